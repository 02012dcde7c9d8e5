"""Edits of the site file, on a running installation."""

import random
from contextlib import closing
from copy import deepcopy
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest

from pvsentry.errors import InputError, PvsentryError
from pvsentry.times import now
from pvsentry_analytics.jobs import analyze
from pvsentry_analytics.jobs.analysis import Analysis
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_analytics.jobs.rename import rename_asset
from pvsentry_app.reports.sources import stored_period
from pvsentry_influx import schema
from pvsentry_influx.actions import silenced_incidents
from pvsentry_influx.client import Client
from pvsentry_influx.connect import prepare
from pvsentry_influx.series import stored_assets
from tests.support.desk import alerting, command
from tests.support.editing import Installation
from tests.support.notifying import webhook
from tests.support.plant import Plant, found, local

PLANT = Plant(days=5, step="15min", inverters=3)
HEALTHY = PLANT.frame(strings=False)
DEAD = HEALTHY.copy()
DEAD.loc["2026-06-09 10:00":, "inv3.ac_power"] = 0
OUTAGE = "[critical] inverter_outage on inv3 at plant"


def kwh(first, last):
    return HEALTHY["inv3.ac_power"][f"2026-{first}" : f"2026-{last}"].sum() / 4000


@pytest.fixture
def hook(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("PVSENTRY_NOTIFY", server.url)
        monkeypatch.setenv("PVSENTRY_DESK_URL", "https://desk.example")
        server.pages = lambda: [t for t in server.titles() if t.startswith(("[crit", "[warn"))]
        yield server


@pytest.fixture
def install(client, monkeypatch):
    return lambda frame: Installation(client, monkeypatch, PLANT.document(strings=False), frame)


def with_successor(name, since, old=DEAD, new=HEALTHY):
    frame = old.copy()
    frame[f"{name}.ac_power"] = new["inv3.ac_power"][f"2026-{since}" :]
    frame.loc[f"2026-{since}" :, "inv3.ac_power"] = np.nan
    return frame


def test_the_alarm_of_a_mistyped_size_is_withdrawn_once_it_is_corrected(install, hook):
    plant = install(HEALTHY)
    plant.document["assets"]["inv3"]["dc_kw"] = 9
    assert found(plant.run("06-12 12:00")) == [("underperformance", "inv3")]
    plant.document["assets"]["inv3"]["dc_kw"] = 6
    assert plant.run("06-12 12:15") == []
    assert len(hook.posts) == 2
    assert "The site file was edited" in hook.posts[1]["message"]
    assert plant.log() == (
        "The site file was edited: assets.inv3.dc_kw went from 9 to 6. An edit without a date "
        "holds for all time. Figures and incidents are being revised from 2026-06-08. "
        "The revision is complete. Incidents withdrawn: 1. New or changed: 0."
    )


@pytest.mark.parametrize("dated", [True, False])
def test_the_outage_of_a_replaced_inverter_is_closed_and_kept(install, hook, dated):
    plant = install(with_successor("new", "06-11 14:00"))
    [before] = plant.run("06-11 12:00")
    assets = plant.document["assets"]
    if dated:
        assets["new"] = {"kind": "inverter", "from": "2026-06-11", "replaces": "inv3"}
    else:
        assets["new"] = assets.pop("inv3")
    for moment in ("06-11 13:00", "06-11 16:00", "06-12 18:00"):
        [after] = plant.run(moment)
    assert plant.statuses() == [("inverter_outage", "inv3", "closed")]
    assert (after.id, local(after.end)) == (before.id, "11 00:00")
    assert after.lost_kwh == pytest.approx(kwh("06-09 10:00", "06-10"), rel=0.03)
    totals = stored_period(plant.client, plant.site, None, None).totals
    assert totals.lost_kwh == pytest.approx(after.lost_kwh, abs=0.05)
    assert (hook.pages(), len(hook.posts)) == ([OUTAGE], 2)


def test_an_outage_is_kept_if_the_inverter_is_replaced_on_that_same_day(install):
    plant = install(with_successor("new", "06-09 14:00"))
    plant.run("06-09 12:00")
    plant.document["assets"]["new"] = {"kind": "inverter", "from": "2026-06-09", "replaces": "inv3"}
    plant.run("06-09 12:15")
    plant.run("06-10 12:00")
    assert plant.statuses() == [("inverter_outage", "inv3", "closed")]


def test_a_deleted_inverter_is_retired_even_if_the_state_is_lost(install, hook, monkeypatch, home):
    plant = install(DEAD)
    plant.run("06-10 12:00")
    del plant.document["assets"]["inv3"]
    [outage] = plant.run("06-10 15:00")
    assert (local(outage.end), outage.lost_kwh) == (
        "10 12:00",
        pytest.approx(kwh("06-09 10:00", "06-10 12:00"), rel=0.03),
    )
    assert "assets.inv3 was removed. inv3 is retired" in plant.log()
    monkeypatch.setenv("PVSENTRY_HOME", str(home / "standby"))
    plant.run("06-12 12:00")
    analyze.analyze_site(plant.client, plant.site, window=(0, now()))
    assert plant.incidents() == [outage]
    assert (hook.pages(), alerting(plant.client)) == ([OUTAGE], [])


def test_an_input_that_goes_on_reporting_when_no_longer_listed_is_still_judged(install):
    frame = HEALTHY.assign(**{"inv1.a.dc_power": HEALTHY["inv1.ac_power"] / 0.96})
    plant = install(frame)
    plant.document["assets"]["inv1.a"] = {"kind": "string", "parent": "inv1"}
    plant.run("06-09 12:00")
    plant.store(plant.set_clock("06-09 12:15"))
    listed = plant.document["assets"].pop("inv1.a")
    plant.run()
    plant.document["assets"]["inv1.a"] = listed
    plant.store(plant.set_clock("06-10 23:45"))
    del plant.document["assets"]["inv1.a"]
    assert plant.run() == []
    assert plant.total("energy_wh", "inv1.a") == pytest.approx(
        frame["inv1.a.dc_power"][:"2026-06-10"].sum() / 4, rel=0.001
    )


@pytest.mark.parametrize("noticed", [True, False])
def test_a_renamed_inverter_takes_its_history_along(install, hook, tmp_path, noticed):
    plant = install(with_successor("east", "06-10 12:15", new=DEAD))
    [before] = [followed] = plant.run("06-10 12:00")
    plant.document["assets"]["east"] = plant.document["assets"].pop("inv3")
    if noticed:
        plant.run("06-10 12:15")
        [followed] = [one for one in plant.run("06-10 14:00") if not one.end]
        assert followed.asset == "east"
    record_action(plant.client, plant.site, "ann", {"kind": "false", "incident": before.id})
    with pytest.raises(InputError, match="may be two assets"):
        rename_asset(plant.client, plant.site, "inv3", "inv1")
    path = tmp_path / "site.toml"
    path.write_text(
        '[site]\nid = "plant"\ntimezone = "Etc/GMT-1"\nlatitude = 48\nlongitude = 15\n'
        'tariff = 0.1\ncurrency = "EUR"\n[analysis]\nstep = "15min"\n[assets]\n'
        + "".join(f'{n} = {{ kind = "inverter", dc_kw = 6 }}\n' for n in ("inv1", "inv2", "east"))
        + 'met.kind = "weather"'
    )
    assert "with 241 readings" in command("rename", "inv3", "east", "--site", path)
    [after] = plant.run("06-11 12:00")
    assert (after.id, after.asset, after.start, after.end) == (
        followed.id,
        "east",
        before.start,
        None,
    )
    assert silenced_incidents(plant.client, "plant") == {after.id}
    assert "inv3" not in stored_assets(plant.client, "plant")
    assert plant.total("energy_wh", "inv3") is None
    assert plant.total("energy_wh", "east") == pytest.approx(
        1000 * kwh("06-08", "06-09 09:45"), rel=0.001
    )


def test_a_new_tariff_prices_each_kwh_by_its_day(install):
    plant = install(DEAD)
    plant.run("06-10 23:00")
    plant.document["changes"] = [{"date": "2026-06-10", "tariff": 0.2}]
    [outage] = plant.run("06-10 23:15")
    money = 0.1 * kwh("06-09 10:00", "06-09") + 0.2 * kwh("06-10", "06-10")
    assert outage.lost_money == pytest.approx(money, rel=0.03)
    assert "revised from 2026-06-10" in plant.log()
    totals = stored_period(plant.client, plant.site, None, None).totals
    assert totals.lost_money == pytest.approx(outage.lost_money, abs=0.02)


def test_a_corrected_time_zone_leaves_one_row_a_day(install):
    plant = install(HEALTHY)
    plant.document["site"]["timezone"] = "Asia/Kolkata"
    plant.run("06-10 23:00")
    plant.document["site"]["timezone"] = "Etc/GMT-1"
    plant.run("06-10 23:15")
    for measurement in ("daily", "hourly"):
        assert plant.total("energy_wh", "inv3", measurement) == pytest.approx(
            1000 * kwh("06-08", "06-10"), rel=0.001
        )


def test_an_edit_leaves_the_figures_whose_readings_have_expired(install):
    plant = install(HEALTHY)
    plant.run("06-12 23:00")
    for kind in ("weather", "inverter"):
        plant.client.rows(f"DELETE FROM {kind} WHERE time < '2026-06-10T11:00:00Z'")
    plant.document["site"]["tariff"] = 0.3
    assert plant.run("06-12 23:15") == []
    assert plant.total("energy_wh", "inv3") == pytest.approx(1000 * kwh("06-08", "06-12"), rel=1e-3)


def test_a_site_whose_readings_ended_five_days_ago_gets_a_warning(install, hook):
    [silence] = install(HEALTHY[:"2026-06-09"]).run("06-15 12:00")
    assert (silence.fault, silence.asset, silence.severity) == ("no_data", "plant", "warning")
    assert hook.pages() == ["[warning] no_data at plant"]


def test_a_backfill_gives_way_when_the_running_site_file_is_another(install):
    plant = install(HEALTHY)
    plant.run("06-11 12:00")
    steps = Analysis(plant.client, plant.site, "backfill").replay((0, now()))
    next(steps)
    plant.document["site"]["tariff"] = 0.3
    Analysis(plant.client, plant.site, "analyze", scheduled=True).present()
    with pytest.raises(PvsentryError, match="different site file"):
        list(steps)


@pytest.mark.parametrize("written", ["by a collector", "directly"])
def test_the_delay_of_a_late_source_is_learned_and_its_real_silence_is_still_told(
    install, hook, written
):
    hourly = HEALTHY.resample("1h").mean()[:"2026-06-09 10:00"]
    plant = install(hourly)
    ticks = [f"06-08 {hour:02}:{minute}" for hour in range(9, 13) for minute in ("02", "50")]
    for tick in [*ticks, "06-09 11:02", "06-09 11:50", "06-09 13:02"]:
        plant.store(plant.set_clock(tick) - pd.Timedelta(minutes=61))
        if written == "directly":
            plant.client.rows('DELETE FROM "ingest"')
        incidents = plant.run()
        if tick == "06-09 11:50":
            assert len(hook.pages()) <= 1
            assert incidents == []
    assert [(one.fault, local(one.start)) for one in incidents] == [("no_data", "09 11:00")]


EDITS = [
    ("assets.inv1.dc_kw", 8),
    ("assets.inv2.tilt", 30),
    ("assets.inv2.from", "2026-06-09"),
    ("assets.inv3.until", "2026-06-11"),
    ("site.tariff", 0.25),
    ("site.timezone", "Asia/Kolkata"),
    ("thresholds", {"outage_hold": "3h"}),
    ("changes", [{"date": "2026-06-10", "asset": "inv1", "dc_kw": 5}]),
    ("changes", [{"date": "2026-06-11", "tariff": 0.4}]),
    ("events", [{"kind": "repair", "time": "2026-06-10T09:00:00"}]),
]


def toggle(document, original, key, value):
    """Makes an edit, or takes it back if it has been made."""
    *tables, last = key.split(".")
    for name in tables:
        document, original = document[name], original[name]
    if document.pop(last, None) != value:
        document[last] = value
    elif last in original:
        document[last] = original[last]


def results(client, plant):
    # A profile row is also written for the day in progress, so it depends on when runs were made.
    names = ", ".join(f'"{name}"' for name in schema.FIGURES if name != schema.PROFILE)
    rows = {
        (part["name"], part["tags"]["asset"], row[0], field): value
        for part in client.series(f"SELECT * FROM {names} GROUP BY *")
        for row in part["values"]
        for field, value in zip(part["columns"][1:], row[1:], strict=True)
        if value is not None
    }
    return rows, [replace(incident, id="") for incident in plant.incidents()]


@pytest.mark.parametrize("seed", range(2))
def test_any_order_of_edits_restarts_and_backfills_ends_as_one_clean_run(
    install, client, monkeypatch, home, seed
):
    frame = DEAD.copy()
    frame.loc["2026-06-10 09:00":"2026-06-10 11:00", "inv1.ac_power"] = 0
    plant, chance = install(frame), random.Random(seed)
    original = deepcopy(plant.document)
    for moment in sorted(
        f"06-{chance.randint(9, 12):02} {chance.randint(10, 23)}:00" for _ in range(6)
    ):
        plant.store(plant.set_clock(moment))
        for key, value in chance.sample(EDITS, chance.randint(0, 2)):
            toggle(plant.document, original, key, value)
        match chance.choice(["run", "deleted", "backfill", "killed"]):
            case "run":
                plant.run()
            case "deleted":
                table = plant.document["assets"].pop("inv3")
                plant.run()
                plant.document["assets"]["inv3"] = table
            case "backfill":
                start = now() - chance.randint(1, 120) * 3_600_000
                analyze.analyze_site(client, plant.site, window=(start, now()))
            case "killed":
                analysis = Analysis(client, plant.site, "analyze", scheduled=True)
                analysis.present()
                with closing(analysis.replay()) as steps:
                    list(islice(steps, chance.randint(1, 2)))
                analyze._unchanged.clear()
    plant.run("06-12 23:45")
    with closing(
        Client(replace(client.server, database=f"{client.server.database}_clean"))
    ) as other:
        prepare(other)
        clean = Installation(other, monkeypatch, plant.document, frame)
        clean.store(pd.Timestamp.max.tz_localize("UTC"))
        analyze.analyze_site(other, clean.site)
        wanted = results(other, clean)
        other.rows(f'DROP DATABASE "{other.server.database}"')
    assert wanted[1]
    assert results(client, plant) == wanted


@pytest.mark.parametrize("edited", ["06-11 23:00", "06-12 18:00"])
def test_a_size_that_is_edited_as_the_output_steps_holds_from_that_day(install, edited):
    frame = HEALTHY.copy()
    frame.loc["2026-06-12":, "inv3.ac_power"] *= 1.5
    plant = install(frame)
    plant.run(edited)
    plant.document["assets"]["inv3"]["dc_kw"] = 9
    plant.run()
    plant.run("06-12 23:45")
    assert "The new size of inv3 holds from 2026-06-12" in plant.log()
    rated = plant.client.rows("SELECT reference_wh / insolation_wh_m2 AS kw FROM daily")
    assert [round(row["kw"]) for row in rated if row["kw"]] == [18, 18, 18, 18, 21]
