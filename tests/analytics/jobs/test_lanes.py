"""Live alerts wait for no replay, no stray reading and no backfill; silence waits for the spool."""

import signal
import time
from contextlib import closing

import numpy as np
import pytest

from pvsentry.readings import Block, Series
from pvsentry.times import DAY, HOUR, MINUTE, now
from pvsentry_analytics import diagnose
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.engine.core import Engine
from pvsentry_analytics.jobs.analysis import Analysis
from pvsentry_analytics.jobs.analyze import analyze_site, watch_site
from pvsentry_analytics.jobs.timestamp_outliers import first_of_history
from pvsentry_collector.drain import Drain
from pvsentry_collector.spool import Spool, spool_path
from pvsentry_influx.heartbeat import last_heartbeat_field
from pvsentry_influx.incidents import latest_revisions, read_incidents
from pvsentry_influx.lines import reading_lines
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import load_site, parse_site
from tests.support.plant import Plant, found
from tests.support.processes import PVSENTRY, eventually, running

YEAR_2000 = 946_728_000_000
LIVE = {"analysis": {"step": "15min"}, "sources": [{"kind": "folder", "path": "."}]}


class Live:
    """A plant on its last day, whose `s1` opens at 11:00."""

    def __init__(self, client, monkeypatch, days):
        plant = Plant(days=days, step="15min")
        plant.factor.loc[plant.index[-52] :, "s1"] = 0
        self.client, self.site, self.frame = (
            client,
            parse_site(plant.document() | LIVE),
            plant.frame(),
        )
        self.block = frame_to_block(self.frame, self.site)
        self.midnight = int(self.block.times[-96])
        self._patch, self._real_time = monkeypatch, time.time_ns
        self.days, run = [], Engine.run
        monkeypatch.setattr(Engine, "run", lambda *a: self.days.append(a[1].day.day) or run(*a))

    def set_clock(self, hour):
        shift = (self.midnight + int(hour * HOUR)) * 10**6 - self._real_time()
        self._patch.setattr(time, "time_ns", lambda: self._real_time() + shift)

    def between(self, first, last):
        hours = (self.block.times - self.midnight) / HOUR
        return self.block.rows((hours > first) & (hours <= last))

    def store(self, first, last):
        write_readings(self.client, "plant", self.between(first, last))

    def ever_stored(self):
        return found(r.incident for r in latest_revisions(self.client, "plant").values())


@pytest.mark.parametrize("comes", ["first", "later"])
def test_a_reading_dated_2000_is_kept_and_nothing_comes_of_it(client, monkeypatch, caplog, comes):
    live = Live(client, monkeypatch, 2)
    stray = Block(np.array([YEAR_2000]), live.block.series, live.block.values[48:49])
    live.set_clock(10)
    if comes == "first":
        write_readings(client, "plant", stray)
        assert watch_site(client, live.site).horizon is None
    live.store(-99, 10)
    watch_site(client, live.site)
    live.set_clock(12)
    batch = live.between(10, 12)
    times, values = np.append(batch.times, stray.times), np.vstack([batch.values, stray.values])
    write_readings(client, "plant", Block(times, batch.series, values))
    assert not watch_site(client, live.site).is_behind
    assert (live.days, live.ever_stored()) == ([8, 9, 9], [("string_open", "s1")])
    assert client.rows('SELECT first("poa_global") FROM "weather"')[0]["time"] == YEAR_2000
    assert comes == "later" or "dated 2000-01-01T12:00:00Z lie far before" in caplog.text


@pytest.mark.parametrize(
    ("days_ago", "first"),
    [
        ([20_000, 9_800, 5, 0], 5),
        ([9_800, 9_700, 5, 0], 5),
        ([45, 44.99, 0], 0),
        ([25, 0], 25),
        ([400, 399, 0], 400),
        ([3000, 2990, 0], 3000),
        ([9_800], 9_800),
    ],
)
def test_where_history_begins(client, days_ago, first):
    clock = now()
    times = clock - (np.array(days_ago) * DAY).astype(np.int64)
    series = (Series("inverter", "inv1", "ac_power"),)
    write_readings(client, "plant", Block(times, series, np.ones((len(times), 1))))
    assert first_of_history(client, "plant", 0, clock, is_live=False) == clock - first * DAY


def test_an_alarm_is_raised_in_the_middle_of_a_backfill_and_keeps_its_id(client, monkeypatch):
    live = Live(client, monkeypatch, 5)
    live.set_clock(10)
    live.store(-999, 10)
    analyze_site(client, live.site)

    def meanwhile(days):
        for time_index in days:
            if time_index.day.day == 9 and not live.ever_stored():
                live.set_clock(12)
                live.store(10, 12)
                alarms.extend(change.incident for change in watch_site(client, live.site).changes)
            yield time_index

    alarms = []
    assert analyze_site(client, live.site, window=(0, now()), progress=meanwhile).changes == []
    assert found(alarms) == [("string_open", "s1")]
    assert read_incidents(client, "plant") == alarms


def test_a_replay_goes_on_where_it_stopped_and_goes_back_for_late_readings(client, monkeypatch):
    live = Live(client, monkeypatch, 7)
    live.set_clock(23.75)
    live.store(-999, -110)
    live.store(-106, 24)
    steps = Analysis(client, live.site, "backfill").replay()
    for _ in range(3):
        next(steps)
    steps.close()
    steps = Analysis(client, live.site, "backfill").replay()
    next(steps)
    live.store(-110, -106)
    list(steps)
    assert live.days == [8, 9, 10, 10, 11, 12, 9, 10, 11, 12, 13, 14]
    assert read_incidents(client, "plant") == diagnose(live.frame, live.site)


@pytest.mark.parametrize("collector", ["comes back", "is dead"])
def test_after_a_database_outage_silence_waits_for_the_spool(client, monkeypatch, collector):
    live = Live(client, monkeypatch, 1)
    monkeypatch.setattr("pvsentry_collector.drain._READINGS_PER_WRITE", 1)
    with closing(Spool(spool_path("plant"), 2**30)) as spool:
        live.set_clock(7)
        live.store(-99, 7)
        Drain(client.server, "plant", spool, []).step(client)
        watch_site(client, live.site)
        for hour in (8, 9, 10):
            live.set_clock(hour)
            spool.put(b"".join(reading_lines("plant", live.between(hour - 1, hour))).splitlines())
        for minute in range(6):
            live.set_clock(10 + minute / 60)
            horizon = watch_site(client, live.site).horizon
            if collector == "comes back":
                Drain(client.server, "plant", spool, []).step(client)
    assert horizon >= live.midnight + 10 * HOUR
    assert live.ever_stored() == ([("no_data", "plant")] if collector == "is dead" else [])


def test_the_engine_runs_once_a_step_unless_the_readings_change(client, monkeypatch):
    live = Live(client, monkeypatch, 1)
    live.set_clock(11.5)
    live.store(-99, 11.5)
    watch_site(client, live.site)
    latest, engine_ran = live.between(11.4, 11.5), []

    def run(minute, factor=None, late=0):
        live.set_clock(11.5 + minute / 60)
        if factor:
            times = latest.times + (minute - late) * MINUTE
            write_readings(client, "plant", Block(times, latest.series, latest.values * factor))
        live.days.clear()
        watch_site(client, live.site)
        engine_ran.extend([minute] * len(live.days))

    run(1)
    run(2, 1.02)
    run(3, 0.3)
    run(4, 1.02, late=60)
    for minute in range(5, 46, 2):
        run(minute)
    # After one step without a reading, every step is analysed as it begins.
    assert engine_ran == [3, 4, 31, 45]
    states = 'SELECT count("active") FROM "incident_state" WHERE "fault" = \'string_open\''
    for statement in ('SELECT count("seconds") FROM "heartbeat"', states):
        assert client.rows(statement)[0]["count"] == 26


def test_a_running_process_obeys_sigterm_in_the_middle_of_a_replay(client, tmp_path):
    plant = Plant(days=1, step="15min")
    path, _ = plant.write(tmp_path)
    path.write_text(path.read_text() + '[analysis]\nevery = "1s"\n')
    site = load_site(path)
    block = frame_to_block(plant.frame(), site)
    write_readings(client, "plant", block)
    analyze_site(client, site)
    # Too many to be strays, and nine years before the rest.
    old = block.times[48] - np.array([3300, 3291]) * DAY
    write_readings(client, "plant", Block(old, block.series, block.values[48:50]))
    runs = 'SELECT count("ok") FROM "heartbeat" WHERE "job" = \'analyze\' AND "ok" = 1'
    with running(*PVSENTRY, "analyze", "--site", path, log=tmp_path / "log") as process:
        eventually(lambda: client.rows(runs)[0]["count"] >= 3)
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0
    assert last_heartbeat_field(client, "plant", "analysed_ms") == old[0]
    assert "Traceback" not in (tmp_path / "log").read_text()
