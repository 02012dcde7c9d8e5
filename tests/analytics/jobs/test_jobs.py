from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pvsentry.times import DAY, HOUR, MINUTE
from pvsentry_analytics import diagnose
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_influx.incidents import latest_revisions, read_incidents
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import parse_site
from tests.support.plant import Plant, found, local


class Feed:
    """A plant with four faults, whose readings are stored a portion at a time."""

    def __init__(self, client, days=3):
        plant = Plant(days=days)
        plant.factor.loc["2026-06-08 15:00":"2026-06-09 09:00", "s1"] = 0
        plant.factor.loc["2026-06-09 07:00":, "s4"] = 0.85
        plant.factor.loc["2026-06-10 10:00":"2026-06-10 11:00", ["s1", "s2"]] = 0
        self.frame = plant.frame()
        self.frame.loc[
            "2026-06-09 13:00":"2026-06-09 14:30", ["s2.dc_current", "s2.dc_voltage"]
        ] = np.nan
        self.client, self.site, self.document = client, plant.site(), plant.document()
        self.block = frame_to_block(self.frame, self.site)
        self.start, self.last = int(self.block.times[0]), int(self.block.times[-1])

    def store(self, since=0, until=99):
        """Stores the readings from one number of days to another."""
        days = (self.block.times - self.start) / DAY
        write_readings(self.client, "plant", self.block.rows((days >= since) & (days < until)))

    def analyze(self, clock=None, **options):
        outcome = analyze_site(self.client, self.site, clock=clock or self.last, **options)
        assert outcome.failures == {}
        return outcome

    def stored(self):
        return read_incidents(self.client, "plant")

    def diagnosed(self):
        return diagnose(self.frame, self.site)


def but_for_ids(incidents):
    """One that was stored before all of its readings had come keeps the id that it got then."""
    return [replace(incident, id="") for incident in incidents]


@pytest.fixture
def feed(client):
    return Feed(client)


def test_a_backfill_matches_diagnose(feed):
    feed.store()
    feed.analyze(window=(0, feed.last + DAY), clock=feed.last + 400 * DAY)
    assert feed.stored() == feed.diagnosed()
    assert found(feed.stored()) == [
        ("string_open", "s1"),
        ("underperformance", "s4"),
        ("no_data", "s2"),
        ("inverter_outage", "inv1"),
    ]


def test_the_scheduled_job_fed_a_little_at_a_time_matches_diagnose(feed):
    """Each run starts from the files on disk, exactly as after a restart."""
    chance, row, rows = np.random.default_rng(5), 0, len(feed.block.times)
    while row < rows:
        eventful = 178 <= row < 186 or 284 <= row < 292 or 694 <= row < 714
        stop = min(
            row + (1 if eventful else int(chance.integers(2, 12 if row % 288 > 60 else 40))), rows
        )
        write_readings(feed.client, "plant", feed.block.rows(slice(row, stop)))
        feed.analyze(int(feed.block.times[stop - 1]) + MINUTE)
        row = stop
    assert feed.stored() == feed.diagnosed()
    assert [r.status for r in latest_revisions(feed.client, "plant").values()].count(
        "withdrawn"
    ) == 0


def test_running_twice_changes_nothing(feed):
    feed.store()
    assert len(feed.analyze().changes) == 4
    feed.store()
    assert feed.analyze().changes == feed.analyze(window=(0, feed.last + 1)).changes == []
    assert feed.client.rows('SELECT count("status") FROM "incident"')[0]["count"] == 4


def test_it_catches_up_after_days_of_downtime(feed):
    feed.store(until=0.7)
    feed.analyze(feed.start + int(0.7 * DAY))
    feed.store(since=0.7)
    feed.analyze()
    assert feed.stored() == feed.diagnosed()


@pytest.mark.parametrize("gap", [(0, 0.9), (1.3, 1.5), (2.3, 2.6)])
def test_late_data_corrects_the_record(feed, gap):
    feed.store(until=gap[0])
    feed.store(since=gap[1])
    feed.analyze()
    assert feed.stored() != feed.diagnosed()
    feed.store(*gap)
    feed.analyze()
    assert but_for_ids(feed.stored()) == but_for_ids(feed.diagnosed())


def test_backfills_in_pieces_and_out_of_order_add_up(feed):
    feed.store()
    for first, stop in ((2, 3), (0, 1), (1, 2)):
        feed.analyze(window=(feed.start + first * DAY, feed.start + stop * DAY))
    assert but_for_ids(feed.stored()) == but_for_ids(feed.diagnosed())


def test_the_scheduled_job_covers_what_came_before_a_backfill(feed):
    feed.store()
    feed.analyze(window=(feed.start + 2 * DAY, feed.last + 1))
    feed.analyze()
    assert but_for_ids(feed.stored()) == but_for_ids(feed.diagnosed())


def test_a_backfill_from_another_machine_disturbs_nothing(feed, monkeypatch, home):
    feed.store()
    feed.analyze()
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("PVSENTRY_HOME", str(home / "laptop"))
        assert feed.analyze(window=(feed.start + 2 * DAY, feed.start + 60 * HOUR)).changes == []
    replayed = []
    feed.analyze(progress=lambda days: replayed.extend(days) or days)
    assert len(replayed) == 1


def test_a_backfill_keeps_the_incidents_of_expired_readings(feed):
    feed.store()
    feed.analyze()
    before = [incident for incident in feed.stored() if incident.end]
    for kind in ("weather", "inverter", "string"):
        feed.client.rows(f'DELETE FROM "{kind}" WHERE time < {feed.start + 2 * DAY}ms')
    feed.analyze(window=(0, feed.last + 1))
    assert [i.id for i in feed.stored() if i.end] == [i.id for i in before]


@pytest.mark.parametrize("pattern", ["cursor.json", "state-*", "sheet-*"])
def test_damaged_state_is_rebuilt(feed, home, pattern):
    feed.store(until=2.2)
    feed.analyze(feed.start + int(2.2 * DAY))
    damaged = list(home.rglob(pattern))
    for path in damaged:
        path.write_bytes(path.read_bytes()[:40])
    feed.store(since=2.2)
    feed.analyze()
    assert damaged
    assert feed.stored() == feed.diagnosed()


def test_an_asset_can_be_added_without_losing_an_open_incident(feed):
    feed.store(until=2.2)
    feed.analyze(feed.start + int(2.2 * DAY))
    feed.document["assets"]["a-new-rack"] = {"kind": "structure"}
    feed.document["assets"]["a-new-string"] = {"kind": "string", "parent": "inv1"}
    before, feed.site = feed.diagnosed(), parse_site(feed.document)
    feed.store(since=2.2)
    feed.analyze()
    assert [i for i in feed.stored() if i.asset != "a-new-string"] == before


def test_state_is_republished_at_night_and_ends_in_zero(feed):
    def state():
        rows = feed.client.rows(
            'SELECT "active" FROM "incident_state" WHERE "fault" = \'string_open\''
        )
        return [row["active"] for row in rows]

    for day in (0.8, 1.0, 1.1, 1.5):
        feed.store(until=day)
        feed.analyze(feed.start + int(day * DAY))
    assert state() == [1, 1, 1, 0]
    assert [row["ok"] for row in feed.client.rows('SELECT "ok" FROM "heartbeat"')] == [1, 1, 1, 1]


def test_a_live_site_that_goes_silent_is_reported_but_an_archive_is_not(feed):
    feed.store(until=0.4)
    feed.analyze(feed.start + 30 * DAY)
    assert feed.stored() == []
    feed.analyze(feed.start + 12 * HOUR)
    (incident,) = feed.stored()
    assert (incident.fault, local(incident.start), local(incident.detected)) == (
        "no_data",
        "08 09:40",
        "08 10:10",
    )


def test_a_day_of_25_hours_is_analysed_whole(client):
    plant = Plant(days=3, start="2026-10-24")
    plant.factor.loc["2026-10-25 12:00":"2026-10-26 11:55", "s1"] = 0
    frame = plant.frame().tz_localize("Etc/GMT-1")
    site = parse_site(plant.document() | {"site": {"id": "plant", "timezone": "Europe/Vienna"}})
    write_readings(client, "plant", frame_to_block(frame, site))
    analyze_site(client, site, window=(0, 2**42))
    (incident,) = read_incidents(client, "plant")
    assert (incident.start, incident.end) == (
        pd.Timestamp("2026-10-25 11:00Z"),
        pd.Timestamp("2026-10-26 11:00Z"),
    )
    assert (
        client.rows('SELECT count("power") FROM "performance" WHERE "kind" = \'site\'')[0]["count"]
        == 864
    )
