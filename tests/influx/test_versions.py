"""The way from a reading to a report, through a proxy that answers as InfluxDB 2 and 3 would."""

import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from pvsentry.errors import InputError
from pvsentry.times import DAY, now
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_influx.client import Client
from pvsentry_influx.connect import prepare
from pvsentry_influx.heartbeat import has_timeline, last_heartbeat_field, write_heartbeat
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.lines import point
from pvsentry_influx.readings import write_readings
from pvsentry_influx.retention import Retention, expire, tidy
from pvsentry_influx.series import last_analysis, stored_assets
from tests.support.influx_proxy import ORGANISATION
from tests.support.plant import Plant, found


def versions(*numbers):
    return pytest.mark.parametrize("client", numbers, indirect=True)


def store(client, measurement, *ages, **fields):
    tags = {"site": "plant"}
    client.write(
        "".join(point(measurement, tags, {"age": a} | fields, now() - a * DAY) for a in ages)
    )


def ages(client, measurement):
    return [row["age"] for row in client.rows(f'SELECT "age" FROM "{measurement}"')]


@versions(2, 3)
def test_old_readings_are_analysed_and_their_assets_are_known(client):
    plant = Plant(days=2, step="15min", inverters=1)
    plant.factor.loc["2026-06-09 10:00":, "s1"] = 0
    site = plant.site()
    write_readings(client, site.id, frame_to_block(plant.frame(), site))
    analyze_site(client, site)
    assert analyze_site(client, site).changes == []
    assert found(read_incidents(client, site.id)) == [("string_open", "s1")]
    assert sorted(stored_assets(client, site.id)) == ["inv1", "met", "s1", "s2"]
    assert last_analysis(client, site.id)[1] == ""


@versions(1, 2, 3)
def test_a_field_that_no_heartbeat_has_is_absent(client):
    write_heartbeat(client, "plant", "collect")
    assert last_heartbeat_field(client, "plant", "data_age_seconds") is None
    assert not has_timeline(client, "plant")
    client.ping()


@versions(2)
def test_retention_goes_on_after_its_first_delete(client):
    for measurement in ("weather", "string", "daily"):
        store(client, measurement, 400, 1)
    expire(client, "plant", Retention(90, 90), now())
    assert [ages(client, name) for name in ("weather", "string", "daily")] == [[1], [1], [1]]


@versions(3)
def test_a_server_that_cannot_delete_refuses_a_term_and_is_not_tidied(client):
    store(client, "lease", 3)
    tidy(client, "plant", now())
    with pytest.raises(InputError, match=r"cannot delete rows\. Unset PVSENTRY_KEEP_RAW_DAYS"):
        expire(client, "plant", Retention(None, 90), now())


@versions(1, 2)
def test_housekeeping_rows_expire_but_not_those_that_the_analysis_resumes_from(client):
    store(client, "lease", 3, 0)
    store(client, "ingest", 400, 200, 1)
    store(client, "heartbeat", 400, 150, timeline="a")
    store(client, "string", 400)
    tidy(client, "plant", now())
    names = ("lease", "ingest", "heartbeat", "string")
    assert [ages(client, name) for name in names] == [[0], [200, 1], [150], [400]]


@versions(3)
def test_a_body_over_the_limit_goes_in_parts(client):
    client.write("".join(point("m", {}, {"text": "x" * 59_000}, n + 1) for n in range(190)))
    assert client.rows('SELECT count("text") FROM "m"')[0]["count"] == 190


@versions(2)
def test_a_missing_bucket_is_named(client):
    with (
        closing(Client(replace(client.server, database="absent"))) as other,
        pytest.raises(InputError, match="Database absent does not exist"),
    ):
        prepare(other)


@versions(2)
def test_the_organisation_is_the_tokens_own_unless_a_wrong_one_is_set(client):
    for age, org in enumerate(("", ORGANISATION)):
        store(Client(replace(client.server, org=org)), "m", age)
    with pytest.raises(InputError, match=r"no organisation 'soler'\. Correct PVSENTRY_INFLUX_ORG"):
        store(Client(replace(client.server, org="soler")), "m", 2)
    assert ages(client, "m") == [1, 0]


@versions(3)
def test_a_program_that_wrote_with_a_token_ends_without_a_traceback(client):
    code = (
        "import atexit, gc; atexit.register(gc.freeze)\n"  # as the command line does
        "from pvsentry_influx import client, connect\n"
        "def main(): client.Client(connect.configured_server()).write('m age=7 1')\n"
        "main()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.stderr, ages(client, "m")) == ("", [7])
