"""What creeps over weeks and years."""

import numpy as np
import pandas as pd
import pytest

from pvsentry_analytics import diagnose
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.metrics.totals import Totals
from pvsentry_analytics.offline import diagnose_blocks
from tests.support.plant import Plant, found


def ramp(plant, size, first=20, last=60):
    days = (plant.index - plant.index[0]) / pd.Timedelta(days=1)
    return 1 + size * np.clip((days.to_numpy() - first) / (last - first), 0, 1)


def lone(days=70, cloud=0.1):
    return Plant(days=days, step="30min", start="2026-05-15", inverters=1, cloud=cloud)


def alarms(incidents):
    return [incident for incident in incidents if incident.severity != "info"]


def test_a_slow_loss_of_voltage_is_degradation_and_not_dust():
    plant = lone()
    plant.volts = plant.volts.mul(ramp(plant, -0.2), axis=0)
    frame = plant.frame()
    frame["inv1.dc_voltage"] = frame["s1.dc_voltage"]
    (incident,) = plant.diagnose(frame.filter(regex="inv1|met"), strings=False)
    assert (incident.fault, incident.asset, incident.end) == ("degradation", "inv1", None)
    assert "voltage" in incident.summary


def test_a_slow_loss_of_current_in_dry_weather_is_dust():
    plant = lone()
    plant.factor = plant.factor.mul(ramp(plant, -0.15), axis=0)
    assert {incident.fault for incident in plant.diagnose()} == {"soiling"}


def test_one_string_that_slowly_loses_voltage_is_degradation():
    plant = Plant(days=60, step="30min", start="2026-05-15")
    plant.volts["s3"] = ramp(plant, -0.13, 15, 58)
    assert found(alarms(plant.diagnose(weather=False))) == [("degradation", "s3")]


def test_a_sensor_that_gathers_dirt_drifts_and_its_wipe_is_no_loss_of_the_plant():
    plant = lone(days=80)
    frame = plant.frame(strings=False)
    frame["met.poa_global"] *= np.where(frame.index < "2026-07-24", ramp(plant, -0.2), 1)
    (incident,) = plant.diagnose(frame, strings=False)
    assert (incident.fault, incident.asset, incident.end.month) == ("sensor_drift", "met", 7)


@pytest.mark.parametrize(("known", "by"), [(True, "06-07"), (False, "06-11")])
def test_a_lone_inverter_with_no_sensor_shows_a_loss_on_its_clear_days(known, by):
    plant = lone(days=30, cloud=0.02)
    document = plant.document(known, known, weather=False, strings=False)
    document["site"]["timezone"] = "Africa/Algiers"  # the same clock, but 11° too far south
    assert diagnose(plant.frame(False, False), document) == []
    plant.factor.loc["2026-06-02":] = 0.8
    (incident,) = diagnose(plant.frame(False, False), document)
    assert (incident.fault, incident.asset) == ("underperformance", "inv1")
    assert "06-04" < f"{incident.detected:%m-%d}" <= by
    assert incident.evidence["loss"] == pytest.approx(0.2, abs=0.02)
    lost = plant.frame()["inv1.ac_power"]["2026-06-02":].sum() / 2000 / 4
    assert incident.lost_kwh == pytest.approx(lost, rel=0.12)


def test_a_noisy_plant_takes_longer_but_is_not_exempt():
    plant = Plant(days=30, step="30min", inverters=8)
    frame = plant.frame(weather=False, strings=False)
    frame *= np.random.default_rng(5).normal(1, 0.2, frame.shape)
    frame["inv3.ac_power"] *= 0.88
    assert found(plant.diagnose(frame, weather=False, strings=False)) == [
        ("underperformance", "inv3")
    ]


@pytest.mark.parametrize("weather", [True, False])
def test_two_years_give_the_rate_and_fewer_give_none(weather):
    plant = Plant(days=760, step="1h", start="2024-03-01", inverters=1, cloud=0.03)
    plant.factor = plant.factor.mul(ramp(plant, -0.05, 0, 912), axis=0)
    # A day in five is plenty, and takes a fraction of the time.
    frame = plant.frame(weather, strings=False).loc[
        lambda rows: (rows.index - rows.index[0]).days % 5 == 0
    ]
    site, totals, rates = plant.site(weather=weather, strings=False), Totals(), []

    def take(figures):
        totals.add(figures)
        rates.append(totals.degradation)

    diagnose_blocks(site, [frame_to_block(frame, site)], on_figures=take)
    assert rates[len(rates) * 9 // 10] is None
    rate = totals.degradation
    assert rate["percent_per_year"] == pytest.approx(-2, abs=0.3)
    assert rate["low"] <= rate["percent_per_year"] <= rate["high"]
