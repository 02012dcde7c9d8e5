"""Situations that users of other monitoring tools have reported."""

import numpy as np
import pandas as pd
import pytest

from pvsentry_analytics import diagnose
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.metrics.totals import Totals
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_site.sitefile import parse_site
from tests.support.plant import Plant, found, local


def steady(columns, start="2026-06-09 11:00", hours=2):
    return pd.DataFrame(columns, pd.date_range(start, periods=12 * hours, freq="5min"))


def site_of(**assets):
    return {
        "site": {"id": "plant", "timezone": "Etc/GMT-1"},
        "assets": {"met": {"kind": "weather"}, **assets},
    }


THREE_STRINGS = site_of(**{f"s{n}": {"kind": "string", "modules": 10} for n in (1, 2, 3)})


def sleeping_plant():
    plant = Plant(days=3, inverters=1)
    frame = plant.frame(strings=False)
    frame.loc[frame["met.poa_global"] < 20, "inv1.ac_power"] = np.nan
    return plant, frame


def test_an_inverter_that_sleeps_at_night_raises_nothing():
    plant, frame = sleeping_plant()
    assert plant.diagnose(frame, strings=False) == []


def test_an_inverter_that_fails_to_wake_is_reported_after_half_an_hour_of_sun():
    plant, frame = sleeping_plant()
    frame.loc["2026-06-10":, "inv1.ac_power"] = np.nan
    sunny = frame.loc["2026-06-10", "met.poa_global"].ge(100).idxmax()
    (incident,) = plant.diagnose(frame, strings=False)
    assert (incident.fault, incident.asset) == ("no_data", "inv1")
    assert local(incident.detected) == f"{sunny + pd.Timedelta('30min'):%d %H:%M}"


def test_a_blown_fuse_names_its_string():
    frame = steady(
        {"s1.dc_current": 8.1, "s2.dc_current": 8.0, "s3.dc_current": 0, "met.poa_global": 800}
    )
    (incident,) = diagnose(frame, THREE_STRINGS)
    assert (incident.fault, incident.asset) == ("string_open", "s3")
    assert incident.summary == "s3 carries no current while its peers average 8.05 A"


@pytest.mark.parametrize("irradiance", [{"met.poa_global": 10}, {}])
def test_dawn_is_no_blown_fuse(irradiance):
    frame = steady(
        {"s1.dc_current": 0.1, "s2.dc_current": 0.1, "s3.dc_current": 0} | irradiance,
        "2026-06-09 04:30",
        1,
    )
    assert diagnose(frame, THREE_STRINGS) == []


@pytest.mark.parametrize("sign", [{"met.snow_depth": 8, "met.temp_air": 3}, {"met.temp_air": -3}])
def test_all_strings_at_zero_after_snowfall_is_a_snow_notice(sign):
    frame = steady(
        {f"s{n}.dc_current": 0 for n in (1, 2, 3)} | {"met.poa_global": 600} | sign,
        "2026-01-20 11:00",
    )
    assert [(i.fault, i.severity) for i in diagnose(frame, THREE_STRINGS)] == [("snow", "info")]


def test_dead_and_silent_are_told_apart():
    site = site_of(**{name: {"kind": "string", "dc_kw": 0.4} for name in "abcd"})
    frame = steady({"a.dc_power": 0, "b.dc_power": np.nan, "c.dc_power": 300, "d.dc_power": 300})
    dead, silent = diagnose(frame, site)
    assert found([dead, silent]) == [("string_open", "a"), ("no_data", "b")]
    assert (dead.lost_kwh, silent.lost_kwh) == (pytest.approx(0.6, rel=0.01), None)


def test_an_hour_at_a_quarter_of_what_is_possible_is_six_kwh_curtailed():
    frame = steady(
        {"inv.ac_power": 8000.0, "inv.power_limit": 10000, "met.poa_global": 850},
        "2026-06-09 10:00",
        4,
    )
    frame.loc["2026-06-09 12:00":"2026-06-09 12:55", ["inv.ac_power", "inv.power_limit"]] = 2000
    (incident,) = diagnose(frame, site_of(inv={"kind": "inverter", "dc_kw": 10}))
    assert (incident.fault, incident.severity, incident.lost_kwh) == ("curtailment", "info", 6)


def test_curtailed_days_stay_out_of_the_baseline():
    plant = Plant(days=6, inverters=1)
    plant.limit.loc["2026-06-09":"2026-06-12"] = 1000
    healthy = plant.frame()["inv1.ac_power"]
    plant.factor.loc["2026-06-13 11:00":"2026-06-13 11:55"] = 0
    frame = plant.frame().assign(**{"inv1.power_limit": plant.limit.clip(upper=6000)})
    note, outage = plant.diagnose(frame)
    assert found([note, outage]) == [("curtailment", "inv1"), ("inverter_outage", "inv1")]
    assert note.evidence["returns"] == 3
    assert outage.lost_kwh == pytest.approx(
        healthy["2026-06-13 11:00":"2026-06-13 11:55"].mean() / 1000, rel=0.03
    )


def test_a_repeated_fault_does_not_restart_the_delay():
    plant = Plant(days=1)
    plant.factor.loc["2026-06-08 12:00":, ["s1", "s2"]] = 0
    seen = [
        plant.diagnose(plant.frame().loc[: f"2026-06-08 12:{minute}"])
        for minute in ("10", "15", "30")
    ]
    assert [[local(i.detected) for i in incidents] for incidents in seen] == [
        [],
        ["08 12:15"],
        ["08 12:15"],
    ]


@pytest.mark.parametrize("size", [{}, {"ac_kw": 50}])
def test_night_is_not_clipping(size):
    hours = np.arange(288) / 12
    power = np.interp(hours, [5, 10.5, 10.51, 13.5, 13.51, 19], [0, 47000, 50000, 50000, 47000, 0])
    site = parse_site(site_of(inv={"kind": "inverter"} | size))
    block, totals = (
        frame_to_block(steady({"inv.ac_power": power}, "2026-06-09", 24), site),
        Totals(),
    )
    assert diagnose_blocks(site, [block], on_figures=totals.add).incidents == []
    assert totals.to_dict()["clipped_hours"] == 3


def test_bare_ground_ends_the_excuse_of_snow_even_in_frost():
    plant = Plant(days=7, start="2026-02-08", temp=-8, inverters=1)
    plant.factor.loc["2026-02-10":] = 0
    frame = plant.frame().assign(**{"met.snow_depth": 0.0})
    frame.loc["2026-02-10":"2026-02-12", "met.snow_depth"] = 5
    snow, outage = plant.diagnose(frame)
    assert found([snow, outage]) == [("snow", "plant"), ("inverter_outage", "inv1")]
    assert (local(snow.end), local(outage.start)[:2]) == ("13 00:00", "13")
