"""The fleet page and the top of a site's page."""

import re
from contextlib import contextmanager

import pytest
import requests

from pvsentry.times import DAY, now
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_analytics.jobs.identity import Replayed
from pvsentry_analytics.jobs.publish import publish_incidents
from pvsentry_app.desk import fleet
from pvsentry_app.desk.accounts import Accounts
from pvsentry_app.desk.server import serving
from pvsentry_app.reports.records import Stored
from pvsentry_influx.heartbeat import write_heartbeat
from pvsentry_influx.lines import point
from pvsentry_site.sitefile import parse_site
from tests.support.desk import analysed, incident, open_string


@contextmanager
def desk(client, sites):
    """Yields a function that gets a page, and returns its status and its words."""
    headers = {"Authorization": f"Bearer {Accounts().add_token('test')}"}
    with serving(client.server, sites, port=0) as url:

        def get(path):
            reply = requests.get(url + path, headers=headers)
            return reply.status_code, " ".join(
                re.sub("<[^>]+>", " ", reply.text.split("<main")[1]).split()
            )

        yield get


def test_the_fleet_puts_the_gravest_first_and_never_calls_silence_health(client, monkeypatch):
    names = ("calm", "dear", "excused", "grave", "unwatched")
    sites = {name: parse_site({"site": {"id": name, "timezone": "UTC"}}) for name in names}
    found = [
        incident("a", "underperformance", "inv1", lost=395_563.51, site="dear"),
        incident("b", "string_open", "s1", lost=5.0, site="excused"),
        incident("c", "foundation_shift", "rack1", site="grave"),
    ]
    for one in found:
        publish_incidents(
            client, sites[one.site], [one], Replayed(0, 0, now(), now()), backfill=False
        )
    record_action(client, sites["excused"], "oncall", {"kind": "false", "incident": "b"})
    for name in names[:4]:
        write_heartbeat(client, name, "analyze")
    day = {"energy_wh": 9000.0, "compared_wh": 9000.0, "expected_wh": 10_000.0}
    client.write(
        point("daily", {"site": "calm", "asset": "calm", "kind": "site"}, day, 20_000 * DAY)
    )

    with desk(client, list(sites.values())) as get:
        _, text = get("fleet")
        assert re.findall(r"(\w+) (?:\d+ critical|\d+ warning|none open|\w+ has never)", text) == [
            *("grave", "dear", "unwatched", "calm", "excused")
        ]
        assert "dear 1 warning lost 39,556 396 MWh" in text
        assert "pvsentry up. none known" in text
        assert "calm none open 9.0 kWh 4 Oct 2024 90%" in text
        assert "1 site: 0 with a critical" in get("fleet?q=CAL")[1]
        monkeypatch.setattr(fleet, "_PAGE_ROWS", 4)
        last = get("fleet?page=99")[1]
        assert ("excused" in last, "grave" in last, "Page 2 of 2" in last) == (True, False, True)
        assert "No output is known yet" in get("sites/unwatched")[1]


def test_a_site_page_shows_the_days_and_the_asset_that_its_address_names(client):
    plant = open_string()
    analysed(client, plant.site(), plant.frame())
    with desk(client, [plant.site()]) as get:
        _, text = get("sites/plant")
        for words in ("String open: s3", "8 Jun 2026 to 9 Jun 2026", "Power on 9 Jun 2026 (kW)"):
            assert words in text
        assert "Power of s3 by day and hour" in get("sites/plant?asset=s3&days=all")[1]
        assert "Power on 8 Jun 2026" in get("sites/plant?through=2026-06-08")[1]
        assert "No output is known for these days" in get("sites/plant?from=2031-01-01")[1]
        status, text = get("sites/plant?asset=inv22")
        assert (status, "Did you mean" in text) == (400, True)
        assert get("sites/plant?days=-3")[0] == 400


@pytest.mark.parametrize("client", [1, 3], indirect=True)
def test_the_latest_figures_are_one_whole_row_of_each_asset(client):
    rows = [("a", 1, {"x": 1.0, "y": -2.0}), ("a", 2, {"x": 3.0}), ("b", 1, {"x": 4.0})]
    for asset, day, fields in [*rows, ("a", 9, {"x": 5.0, "y": 5.0})]:
        client.write(point("profile", {"site": "plant", "asset": asset}, fields, day * DAY))
    records = Stored(client, "plant")
    assert records.latest("profile", None, 9 * DAY) == {"a": {"x": 3}, "b": {"x": 4}}
    assert records.latest("profile", "y", 9 * DAY) == {"a": {"x": 1, "y": -2}}


def test_a_sites_page_tells_of_edits_and_of_readings_that_ended_long_ago(client):
    plant = open_string()
    analysed(client, plant.site(), plant.frame())
    document = plant.document()
    document["site"]["tariff"] = 0.2
    analyze_site(client, site := parse_site(document))
    with desk(client, [site]) as get:
        _, page = get("sites/plant")
    assert "site.tariff went from 0.1 to 0.2" in page
    assert "The readings of plant end on 2026-06-09 23:55" in page
