# docker compose up -d --build                  the plants in ./sites
# docker compose --profile demo up -d --build   the demo plants too
# Settings go in .env. See docs/compose.md.
name: pvsentry

x-logging: &logging
  driver: json-file
  options: {max-size: 10m, max-file: "3"}

x-pvsentry: &pvsentry
  image: pvsentry:local
  pull_policy: never
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 1m
  logging: *logging
  depends_on:
    influxdb: {condition: service_healthy}

x-database: &database
  PVSENTRY_INFLUX_URL: http://influxdb:8086
  PVSENTRY_INFLUX_PASSWORD_FILE: /run/pvsentry/influx

x-checks: &checks
  interval: 30s
  timeout: 20s
  retries: 3
  start_period: 2m

services:
  # Makes the passwords on the first start, and Grafana's provisioning on every start.
  setup:
    image: pvsentry:local
    pull_policy: build
    build: .
    command: [setup, /secrets, --out=/provisioned, --password-file=/run/pvsentry/influx]
    restart: "no"
    read_only: true
    cap_drop: [ALL]
    network_mode: none
    environment:
      PVSENTRY_INFLUX_URL: http://influxdb:8086
      PVSENTRY_DESK_URL: ${PVSENTRY_DESK_URL:-}
      PVSENTRY_ALERT: ${PVSENTRY_ALERT:-}
      PVSENTRY_ALERT_CRITICAL: ${PVSENTRY_ALERT_CRITICAL:-}
      PVSENTRY_ALERT_WARNING: ${PVSENTRY_ALERT_WARNING:-}
      PVSENTRY_SILENT_AFTER: ${PVSENTRY_SILENT_AFTER:-15}
      PVSENTRY_WATCH_COLLECTOR: ${PVSENTRY_WATCH_COLLECTOR:-true}
    volumes:
      - provisioned:/provisioned
      - secrets-influxdb:/secrets/influxdb
      - secrets-grafana:/secrets/grafana
      - secrets-collector:/secrets/collector
      - secrets-analytics:/secrets/analytics
      - secrets-desk:/secrets/desk

  influxdb:
    image: influxdb:2.9.1
    restart: unless-stopped
    logging: *logging
    depends_on:
      setup: {condition: service_completed_successfully}
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD_FILE: /run/pvsentry/admin
      DOCKER_INFLUXDB_INIT_ORG: pvsentry
      DOCKER_INFLUXDB_INIT_BUCKET: pvsentry
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:${PVSENTRY_INFLUX_PORT:-8086}:8086"]
    volumes:
      - influxdb-data:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
      - secrets-influxdb:/run/pvsentry:ro
      - ./influx/init:/docker-entrypoint-initdb.d:ro
    healthcheck:
      <<: *checks
      interval: 10s
      start_period: 10m
      test: [CMD, curl, -fsS, "http://localhost:8086/health"]

  grafana:
    image: grafana/grafana:13.2.3
    restart: unless-stopped
    logging: *logging
    # Contact points hold secrets, so only the group of the setup service may read them.
    group_add: ["10001"]
    depends_on:
      influxdb: {condition: service_healthy}
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/pvsentry/admin
      GF_PATHS_PROVISIONING: /provisioned/provisioning
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /provisioned/dashboards/fleet.json
      GF_SERVER_ROOT_URL: ${PVSENTRY_GRAFANA_URL:-http://localhost:3000}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      # InfluxDB support is a plugin, which would otherwise move on without the image's tag.
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
      GF_SMTP_ENABLED: ${GF_SMTP_ENABLED:-false}
      GF_SMTP_HOST: ${GF_SMTP_HOST:-}
      GF_SMTP_USER: ${GF_SMTP_USER:-}
      GF_SMTP_PASSWORD: ${GF_SMTP_PASSWORD:-}
      GF_SMTP_FROM_ADDRESS: ${GF_SMTP_FROM_ADDRESS:-}
    ports: ["127.0.0.1:${PVSENTRY_GRAFANA_PORT:-3000}:3000"]
    volumes:
      - grafana-data:/var/lib/grafana
      - provisioned:/provisioned:ro
      - secrets-grafana:/run/pvsentry:ro
    healthcheck:
      <<: *checks
      test: [CMD, curl, -fsS, "http://localhost:3000/api/health"]

  collector:
    <<: *pvsentry
    command: [collect, --site=/sites]
    # It spools while InfluxDB is down, so it does not wait for it.
    depends_on:
      setup: {condition: service_completed_successfully}
    # The passwords and tokens that sources name with their *_env settings.
    env_file:
      - {path: "${PVSENTRY_SITES:-./sites}/.env", required: false}
    environment:
      <<: *database
      PVSENTRY_INFLUX_USER: collector
    volumes:
      - spool:/var/lib/pvsentry
      - secrets-collector:/run/pvsentry:ro
      - ${PVSENTRY_SITES:-./sites}:/sites:ro
    healthcheck:
      <<: *checks
      test: [CMD, python, -m, pvsentry_app.container, health, collect, /sites]

  analytics:
    <<: *pvsentry
    command: [analyze, --site=/sites]
    # PVSENTRY_ROUTES, and the addresses that the routes name with to_env.
    env_file:
      - {path: "${PVSENTRY_SITES:-./sites}/routes/.env", required: false}
    environment:
      <<: *database
      PVSENTRY_INFLUX_USER: analytics
      PVSENTRY_DESK_URL: ${PVSENTRY_DESK_URL:-}
      PVSENTRY_NOTIFY: ${PVSENTRY_NOTIFY:-}
      PVSENTRY_NOTIFY_CRITICAL: ${PVSENTRY_NOTIFY_CRITICAL:-}
      PVSENTRY_NOTIFY_WARNING: ${PVSENTRY_NOTIFY_WARNING:-}
      PVSENTRY_MQTT_URL: ${PVSENTRY_MQTT_URL:-}
      PVSENTRY_HEARTBEAT_URL: ${PVSENTRY_HEARTBEAT_URL:-}
      PVSENTRY_KEEP_RAW_DAYS: ${PVSENTRY_KEEP_RAW_DAYS:-}
      PVSENTRY_KEEP_ROLLUP_DAYS: ${PVSENTRY_KEEP_ROLLUP_DAYS:-}
    volumes:
      - state:/var/lib/pvsentry
      - secrets-analytics:/run/pvsentry:ro
      - ${PVSENTRY_SITES:-./sites}:/sites:ro
    healthcheck:
      <<: *checks
      test: [CMD, python, -m, pvsentry_app.container, health, analyze, /sites]

  desk:
    <<: *pvsentry
    command: [serve, --site=/sites, --site=/demo-sites, --host=0.0.0.0, --port=8080]
    environment:
      <<: *database
      PVSENTRY_INFLUX_USER: desk
      PVSENTRY_DESK_TOKEN: ${PVSENTRY_DESK_TOKEN:-}
    ports: ["127.0.0.1:${PVSENTRY_DESK_PORT:-8080}:8080"]
    volumes:
      - state:/var/lib/pvsentry
      - secrets-desk:/run/pvsentry:ro
      - ${PVSENTRY_SITES:-./sites}:/sites:ro
      - demo-sites:/demo-sites:ro
    healthcheck:
      <<: *checks
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:8080/healthz", timeout=5)

  demo:
    <<: *pvsentry
    profiles: [demo]
    command: [demo-with-desk, /demo-sites]
    environment:
      <<: *database
      PVSENTRY_INFLUX_USER: analytics
    volumes:
      - state:/var/lib/pvsentry
      - secrets-analytics:/run/pvsentry:ro
      - demo-sites:/demo-sites
    healthcheck:
      <<: *checks
      start_period: 10m
      test: [CMD, python, -m, pvsentry_app.container, health, analyze, /demo-sites]

volumes:
  influxdb-data:
  influxdb-config:
  grafana-data:
  provisioned:
  spool:
  state:
  demo-sites:
  secrets-influxdb:
  secrets-grafana:
  secrets-collector:
  secrets-analytics:
  secrets-desk:
