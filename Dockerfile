# One image for the collector, analytics, the desk and the demo.
FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/pvsentry
COPY . /src
RUN /opt/pvsentry/bin/pip install --no-cache-dir -c /src/requirements.lock "/src[demo]"

FROM python:3.11-slim-bookworm
# A new named volume takes its owner from the folder that it is first mounted on.
RUN groupadd --gid 10001 pvsentry \
    && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /var/lib/pvsentry pvsentry \
    && install -d -o pvsentry -g pvsentry /var/lib/pvsentry /provisioned /demo-sites \
        /secrets/influxdb /secrets/grafana /secrets/collector /secrets/analytics /secrets/desk
COPY --from=build /opt/pvsentry /opt/pvsentry
ENV PATH=/opt/pvsentry/bin:$PATH PVSENTRY_HOME=/var/lib/pvsentry PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/pvsentry
ENTRYPOINT ["python", "-m", "pvsentry_app.container"]
CMD ["--help"]
