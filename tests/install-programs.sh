#!/bin/sh
# Installs the programs that the tests drive: Grafana's libraries with npm, Docker Compose with
# micromamba, and as root Debian's packages. A test whose program is missing is skipped, or in CI fails.
set -eu

cd "$(dirname "$0")/.."
for tool in npm micromamba; do
    command -v $tool >/dev/null || echo "$tool is not installed, so some tests cannot run." >&2
done
node=tests/grafana/node
if command -v npm >/dev/null && ! cmp -s $node/package-lock.json $node/node_modules/.installed; then
    (cd $node && npm ci --no-audit --no-fund --loglevel=error && cp package-lock.json node_modules/.installed)
fi
if command -v micromamba >/dev/null && [ ! -e .venv/compose/bin/docker-compose ]; then
    micromamba create --quiet --yes --prefix "$PWD/.venv/compose" -c conda-forge docker-compose
fi

missing=""
for program in chromium mosquitto ngspice shellcheck victoria-metrics; do
    PATH="$PATH:/usr/sbin" command -v "$program" >/dev/null || missing="$missing $program"
done
command -v systemd-analyze >/dev/null || missing="$missing systemd"
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    # One unreachable third-party repository fails the update, and need not stop the install.
    apt-get -qq update || true
    # shellcheck disable=SC2086 # one word per package
    DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends $missing >/dev/null
else
    echo "Some tests will be skipped. To run them, install:$missing" >&2
fi
