import math
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from pvsentry_analytics import diagnose
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.expected_power.soiling.trend import Trend
from pvsentry_analytics.expected_power.soiling.wash import advise
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_site.sitefile import parse_site
from tests.support.plant import Plant, found


class Dusty(Plant):
    """The test plant from 1 June, with a soiling ratio for each day."""

    def __init__(self, ratios, inverters=1):
        super().__init__(len(ratios), "2026-06-01", "15min", inverters)
        self.dust = pd.Series(np.repeat(ratios, 96), self.index)
        self.factor = self.factor.mul(self.dust, axis=0)

    def run(self, sensor=None, rain=(), events=(), glass=None, own=None, **site):
        frame, document = self.frame(), self.document()
        frame["met.temp_module"] = self.temp + frame["met.poa_global"] * (1 / 35 - 0.003)
        frame["met.precipitation"] = 0.25 * frame.index.day.isin(rain)
        if sensor:
            through = frame["met.poa_global"] * (self.dust if glass is None else glass)
            frame[f"met.{sensor}"] = through * (110 if sensor == "illuminance" else 1)
        document["site"] |= site
        for name, thresholds in (own or {}).items():
            document["assets"][name]["thresholds"] = thresholds
        plant = parse_site(document | {"analysis": {"step": "15min"}, "events": list(events)})
        figures = []
        result = diagnose_blocks(plant, [frame_to_block(frame, plant)], on_figures=figures.append)
        assert result.failures == {}
        self.figures = {}
        for one in figures:
            if one.name in ("soiling", "dust_fit", "dust_model"):
                times = pd.to_datetime(one.times, unit="ms") + pd.Timedelta(hours=1)
                rows = pd.DataFrame({name: v[:, 0] for name, v in one.fields.items()}, times)
                self.figures[one.name] = pd.concat([self.figures.get(one.name), rows])
        return result.incidents


def falling(days, rate):
    return 1 - rate * np.arange(days)


@pytest.mark.parametrize("sensor", ["illuminance", "poa_soiled"])
def test_the_regression_is_fitted_to_the_site(sensor):
    plant = Dusty(falling(14, 0.008))
    # This glass gathers more than the modules do, which only a fit can know.
    [incident] = plant.run(sensor, glass=plant.dust**1.25)
    assert (incident.fault, incident.asset, incident.severity) == ("soiling", "plant", "info")
    assert plant.figures["soiling"]["soiling_ratio"].iloc[-1] == pytest.approx(0.896, abs=0.01)
    fit = plant.figures["dust_fit"].iloc[-1]
    assert fit["r_squared"] > 0.95
    assert fit["holdout_error"] < 0.01
    assert fit["x2_low"] < fit["x2"] < fit["x2_high"] < 0
    noon = plant.figures["dust_model"].loc["2026-06-14 12:00"]
    assert noon["power"] == pytest.approx(noon["dusty_power"], rel=0.02)
    assert noon["clean_power"] == pytest.approx(noon["power"] / 0.896, rel=0.02)


def test_a_fit_without_dust_is_refused_and_says_what_is_missing():
    plant = Dusty([1] * 7 + [0.9])
    [incident] = plant.run("illuminance")
    fit = plant.figures["dust_fit"].iloc[-1]
    assert (fit["fitted"], round(fit["missing_dust_range"], 2)) == (0, 0.03)
    assert incident.evidence["dust_regression"].startswith("not fitted: it needs a range of dust")


def test_lost_energy_scales_with_the_plant():
    plants = [Dusty([1, 1, 0.9], inverters) for inverters in (1, 3)]
    small, large = (plant.run("illuminance")[0].lost_kwh for plant in plants)
    made = plants[0].frame().loc["2026-06-03", "inv1.ac_power"].sum() / 0.96 / 4000
    assert small == pytest.approx(made / 9, rel=0.12)
    assert large == pytest.approx(3 * small, rel=0.03)


def test_dust_with_an_open_string_gives_both_and_the_three_verdicts():
    plant = Dusty([1, 1, 0.91, 0.91], inverters=2)
    plant.factor.loc["2026-06-04 09:00":, "s3"] = 0
    assert found(plant.run("illuminance")) == [("soiling", "plant"), ("string_open", "s3")]
    assert plant.figures["dust_model"]["verdict"].at_time("12:00").tolist() == [0, 0, 1, 2]
    assert plant.figures["soiling"]["soiling_ratio"].iloc[-1] == pytest.approx(0.91, abs=0.01)


def test_heavy_dust_is_due_for_a_wash_which_ends_the_incident():
    plant = Dusty([1, 1, 0.75, 0.75, 0.75, 1])
    incidents = plant.run("illuminance", events=[{"kind": "wash", "time": "2026-06-06T05:00"}])
    [incident] = [one for one in incidents if one.fault == "soiling"]
    assert (incident.severity, incident.end.day) == ("warning", 6)
    assert incident.action.startswith("Wash the modules now")


def test_an_asset_may_tolerate_less_dust_than_the_site():
    plant = Dusty([1, 1, 0.93, 0.93], inverters=2)
    [incident] = plant.run("illuminance", own={"inv2": {"soiling_limit": 0.95}})
    assert incident.severity == "warning"
    lenient = {"inv1": {"soiling_notice": 0.15}}
    assert plant.run("illuminance", own=lenient)[0].affected == ["s3", "s4"]
    assert plant.run("illuminance", own=lenient | {"inv2": lenient["inv1"]}) == []


def test_heavy_dust_is_not_also_underperformance():
    assert found(Dusty([1, 1, 0.75, 0.75, 0.75]).run("illuminance")) == [("soiling", "plant")]


def test_a_dirty_sensor_over_clean_modules_is_no_soiling():
    plant = Dusty([1] * 4)
    assert plant.run("illuminance", glass=np.repeat([1, 1, 0.8, 0.7], 96)) == []


def test_a_sensor_that_began_dirty_is_calibrated_anew():
    plant = Dusty([0.92, 0.92, 1, 1, 0.92])
    assert [one.start.day for one in plant.run("illuminance")] == [5]


def test_consecutive_rain_days_all_count_as_cleaning():
    plant = Dusty([*falling(14, 0.005), 1, 1, 1, 1])
    [incident] = plant.run(rain=[15, 16, 17, 18])
    days = plant.figures["soiling"]
    assert days["dry_days"].iloc[13:].tolist() == [14] * 5
    assert days["soiling_ratio"].iloc[13:].tolist() == pytest.approx([0.935, 1, 1, 1, 1], abs=0.01)
    assert days["soiling_rate"].iloc[13:].tolist() == pytest.approx([-0.005] * 5, abs=0.0006)
    assert incident.end.day == 15


@pytest.mark.parametrize(
    ("first", "rate", "dry_days", "percent"),
    [(1, 0.007, 14, 4.55), (0.94, 0.007, 14, 10.55), (0.9, 0, 5, 10)],
    ids=["clean at first", "dirty at first", "only the rain shows it"],
)
def test_the_incident_has_all_that_dust_cost_from_the_first_day(first, rate, dry_days, percent):
    plant = Dusty([*(first - rate * np.arange(dry_days)), 1, *falling(6, rate)])
    [incident] = plant.run(rain=[dry_days + 1])
    clean_kwh = (plant.frame()["inv1.ac_power"] / plant.dust).iloc[: 96 * dry_days].sum() / 4000
    assert 100 * incident.lost_kwh / clean_kwh == pytest.approx(percent, rel=0.05)
    assert (incident.start + timedelta(hours=12)).day == 1
    assert incident.end is not None


def test_an_inverter_at_its_rating_loses_nothing_to_dust():
    plant = Dusty([1, 1, 0.9, 0.9])
    frame, document = plant.frame().filter(regex="met|ac_power"), plant.document()
    frame["met.poa_soiled"] = frame["met.poa_global"] * plant.dust
    rating = round(0.8 * frame["inv1.ac_power"].max())
    clean = (frame["inv1.ac_power"] / plant.dust).clip(upper=rating)
    frame["inv1.ac_power"] = frame["inv1.ac_power"].clip(upper=rating)
    document["assets"]["inv1"]["ac_kw"] = rating / 1000
    [incident] = [one for one in diagnose(frame, document) if one.fault == "soiling"]
    truth = (clean - frame["inv1.ac_power"]).sum() / 4000
    assert incident.lost_kwh / truth == pytest.approx(1, abs=0.05)


def test_an_incident_that_can_no_longer_reopen_is_still_corrected():
    ratios = [*(0.95 - 0.002 * np.arange(34)), *[1] * 17]
    wash = [{"kind": "wash", "time": "2026-07-05T02:00"}]
    [at_wash], [later] = (Dusty(ratios[:days]).run(events=wash) for days in (35, 51))
    assert (later.id, later.end) == (at_wash.id, at_wash.end)
    assert later.lost_kwh / at_wash.lost_kwh == pytest.approx(2.4, rel=0.1)  # 8.3% over 3.5%


def test_the_wash_date_follows_from_cost_and_tariff():
    plant = Dusty(falling(16, 0.004))
    [incident] = plant.run(wash_cost=4)
    # A clean day brings about 3.9, so the loss is best let grow to √(2 × 4 × 0.004 / 3.9) = 9%.
    assert incident.evidence["wash_date"] in ("2026-06-23", "2026-06-24", "2026-06-25")
    assert incident.evidence["money_at_stake"] == pytest.approx(0.06 * 3.9 * 30, rel=0.15)
    assert incident.severity == "info"


@pytest.mark.parametrize(
    ("loss", "rate", "cost", "expected"),
    [
        (0.04, 0.002, 250, (0.1, 30, 120)),
        (0.11, 0.002, 250, (0.1, 0, 330)),
        (0.04, 0, 150, (0.05, math.nan, 120)),
        (0.21, 0.002, 1e6, (0.2, 0, 630)),
        (0.1, 0.002, math.nan, (0.2, 50, 300)),
    ],
)
def test_wash_advice(loss, rate, cost, expected):
    advice = advise(loss, rate, 100, cost, payback_days=30, backstop=0.2)
    assert (advice.pays_at, advice.days, advice.money) == pytest.approx(expected, nan_ok=True)


def followed(indices):
    trend, ratios = Trend(), []
    for index in indices * np.random.default_rng(0).normal(1, 0.005, len(indices)):
        trend.pass_day(0)
        trend.observe(index)
        ratios.append(trend.ratio)
    return np.array(ratios)


def test_a_cleaning_that_nobody_recorded_is_seen():
    truth = np.tile(falling(40, 0.003), 3)
    assert abs(followed(truth) - truth).mean() < 0.01


def test_a_sudden_fault_and_its_repair_are_not_dust():
    assert followed(np.repeat([1, 0.85, 1], 20)).min() > 0.98


def test_an_erratic_index_gives_no_estimate():
    erratic = falling(60, 0.002) * np.random.default_rng(1).normal(1, 0.08, 60)
    assert np.isnan(followed(erratic)[25:]).all()


def test_frequent_showers_that_nobody_recorded_do_not_hide_the_dust_between_them():
    truth = np.concatenate([falling(days, 0.007) for days in (3, 5, 4, 2, 6, 4) * 4 + (10,)])
    assert followed(truth)[-1] == pytest.approx(0.937, abs=0.015)
