#!/bin/sh
# Run once by the InfluxDB 2.x image, on an empty volume: a user per service, with only its rights.
set -eu

secrets="${PVSENTRY_SECRETS:-/run/pvsentry}"
bucket="$DOCKER_INFLUXDB_INIT_BUCKET_ID"

# Queries work through the bucket's virtual mapping, but DELETE needs a real default one.
influx v1 dbrp create --org "$DOCKER_INFLUXDB_INIT_ORG" --bucket-id "$bucket" \
    --db "$DOCKER_INFLUXDB_INIT_BUCKET" --rp autogen --default

add_user() {
    name="$1"
    shift
    password="$(cat "$secrets/$name")"
    # Without a terminal, the CLI takes a password only as an argument.
    influx v1 auth create --org "$DOCKER_INFLUXDB_INIT_ORG" \
        --username "$name" --password "$password" "$@"
}

add_user grafana --read-bucket "$bucket"
add_user collector --write-bucket "$bucket"
add_user analytics --read-bucket "$bucket" --write-bucket "$bucket"
add_user desk --read-bucket "$bucket" --write-bucket "$bucket"
