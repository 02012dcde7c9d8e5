import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvsentry.times import DAY
from pvsentry_app.reports.period import build_period
from pvsentry_app.reports.statement.hours import Hours, month_span
from pvsentry_app.reports.statement.metering import counted
from pvsentry_site.sitefile import parse_site
from tests.support.plant import Plant
from tests.support.reports import reported

HOURS = Hours(parse_site({"site": {"id": "plant", "timezone": "UTC"}}), (0, 8 * DAY))
DAYLIGHT = HOURS.daylight()
TRUE = 10_000 * DAYLIGHT  # Wh, so 10 kWh a day
GAP = slice(2 * 24 + 11, 6 * 24 + 11)


def metered_kwh(counter, power=TRUE):
    energy = counted(HOURS, counter, power, DAYLIGHT)
    return np.nansum(np.where(np.isnan(energy), power, energy)) / 1000


def changed(values, rows, new):
    values = values.copy()
    values[rows] = new
    return values


LIFETIME = 8.2e6 + TRUE.cumsum()
DAILY = TRUE.reshape(8, 24).cumsum(axis=1).ravel()
NOON = 3 * 24 + 12


@pytest.mark.parametrize(
    ("counter", "power", "kwh"),
    [
        pytest.param(changed(LIFETIME, GAP, np.nan), changed(TRUE, GAP, np.nan), 80, id="gap"),
        pytest.param(changed(LIFETIME, GAP, LIFETIME[58]), changed(TRUE, GAP, 0), 80, id="frozen"),
        pytest.param(LIFETIME, 1.03 * TRUE, 80, id="power reads high"),
        pytest.param(LIFETIME, TRUE * np.nan, 80, id="no power"),
        pytest.param(LIFETIME // 1000 * 1000, TRUE, 80, id="whole kWh"),
        pytest.param(changed(LIFETIME, NOON, 4.29e9), TRUE, 80, id="wild reading"),
        pytest.param(changed(LIFETIME, NOON, 1), TRUE, 80, id="drop"),
        pytest.param(LIFETIME - LIFETIME[NOON] * (np.arange(192) > NOON), TRUE, 80, id="reset"),
        pytest.param(LIFETIME + 3e6 * (np.arange(192) > NOON), TRUE, 80, id="older unit"),
        pytest.param(LIFETIME - 3e6 * (np.arange(192) > NOON), TRUE, 80, id="younger unit"),
        pytest.param(changed(DAILY, DAILY == 0, np.nan), TRUE, 80, id="daily"),
        # Nothing proves the rest of the third day or the three after it.
        pytest.param(
            changed(changed(DAILY, DAILY == 0, np.nan), slice(60, 156), np.nan),
            changed(TRUE, slice(60, 156), np.nan),
            45,
            id="daily with a gap",
        ),
    ],
)
def test_a_counter_gives_what_it_proves(counter, power, kwh):
    assert metered_kwh(counter, power) == pytest.approx(kwh, abs=0.01)


@given(
    st.lists(st.tuples(st.integers(1, 150), st.integers(1, 40)), max_size=5), st.floats(0.9, 1.1)
)
def test_gaps_and_the_error_of_power_never_change_a_lifetime_counters_gain(gaps, error):
    counter, power = LIFETIME.copy(), error * TRUE
    for first, length in gaps:
        counter[first : first + length] = power[first : first + length] = np.nan
    energy = counted(HOURS, counter, power, DAYLIGHT)
    assert np.nansum(energy) == pytest.approx(80_000)
    assert np.nanmin(energy) >= 0


@pytest.fixture(scope="module")
def roof():
    """Four days around a month's end, with nothing logged for the two in the middle."""
    plant = Plant(days=4, start="2026-05-30", step="15min", cloud=0)
    frame = plant.frame(weather=False, strings=False)
    made = frame.sum(axis=1).cumsum().shift(fill_value=0) / 4
    for name in ("inv1", "inv2"):
        frame[f"{name}.energy_total"] = (
            5e6 + frame[f"{name}.ac_power"].cumsum().shift(fill_value=0) / 4
        )
    frame["revenue.energy_total"], frame["house.energy_total"] = 7e6 + 0.98 * made, 1e6 + 0.4 * made
    daily = made.diff().shift(-1).resample("D").sum() / 1000
    return plant, frame.drop(frame.loc["2026-05-31":"2026-06-01"].index), daily


@pytest.mark.parametrize(
    ("meters", "named", "source", "share"),
    [
        ((), {}, "inverter_counters", 1),
        (("revenue", "house"), {}, "revenue_meter", 0.98),
        (("house",), {}, "inverter_counters", 1),
        (("revenue", "house"), {"revenue_meters": ["house"]}, "revenue_meter", 0.4),
        (("revenue",), {"revenue_meters": []}, "inverter_counters", 1),
    ],
)
def test_the_meter_comes_first_and_a_gap_is_shared_between_months(
    roof, meters, named, source, share
):
    plant, frame, daily = roof
    document = plant.document(weather=False, strings=False)
    document["assets"] |= {name: {"kind": "meter"} for name in meters}
    document["site"] |= named
    site = parse_site(document)
    whole = reported(site, frame[[c for c in frame if c.split(".")[0] in site.assets]])
    assert whole.totals.sources == pytest.approx({source: share * daily.sum()}, rel=1e-3)
    assert whole.totals.energy_kwh == pytest.approx(daily.iloc[[0, 3]].sum(), rel=1e-3)
    assert not whole.totals.has_gaps
    may = build_period(whole.traces, [], month_span(site, "2026-05")).totals
    assert may.metered_kwh == pytest.approx(share * daily.iloc[:2].sum(), rel=5e-3)
    assert may.bridged_kwh == pytest.approx(share * daily.iloc[1], rel=1e-2)


def test_without_a_counter_a_gap_is_said_to_be_unknown(roof):
    plant, frame, daily = roof
    site = plant.site(weather=False, strings=False)
    totals = reported(site, frame.filter(like="ac_power")).totals
    assert totals.sources == pytest.approx({"integrated_power": daily.iloc[[0, 3]].sum()}, rel=1e-3)
    assert totals.unmetered_days == pytest.approx(2, abs=0.01)


def test_a_real_roof_with_four_days_missing_keeps_its_months_energy(real_data):
    frame = pd.read_csv(real_data / "bavaria-roof/2009-2011.csv.gz", index_col=0, usecols=[0, 1, 2])
    frame = frame.set_axis(pd.to_datetime(frame.index)).loc["2010-05-29":"2010-07-02"]
    for name in ("inv1", "inv2"):  # the logger's export has no counter, so one is summed from power
        frame[f"{name}.energy_total"] = (9e6 + frame[f"{name}.ac_power"].cumsum() / 12).round()
    counters = frame.filter(like="energy_total").sum(axis=1)
    proven = (counters.loc[:"2010-06-30"].iloc[-1] - counters.loc[:"2010-05-31"].iloc[-1]) / 1000
    assets = {name: {"kind": "inverter"} for name in ("inv1", "inv2")}
    site = parse_site({"site": {"id": "roof", "timezone": "Europe/Berlin"}, "assets": assets})
    whole = reported(site, frame.drop(frame.loc["2010-06-05 11:00":"2010-06-09 11:00"].index))
    june = build_period(whole.traces, [], month_span(site, "2010-06")).totals
    assert june.metered_kwh == pytest.approx(proven, rel=1e-4)
    assert june.energy_kwh < 0.85 * proven


@pytest.mark.parametrize("is_dead", [True, False])
def test_its_counter_tells_a_dead_inverter_from_one_that_only_sent_nothing(is_dead):
    plant, when = Plant(days=3, step="15min"), slice("2026-06-09 10:00", "2026-06-10 10:55")
    healthy = plant.frame(weather=False, strings=False)
    frame = healthy.copy()
    frame.loc[when, "inv1.ac_power"] *= not is_dead
    true_share = frame.sum().sum() / healthy.sum().sum()
    for name in ("inv1", "inv2"):
        frame[f"{name}.energy_total"] = (
            5e6 + frame[f"{name}.ac_power"].cumsum().shift(fill_value=0) / 4
        )
    frame.loc[when, ["inv1.ac_power", "inv1.energy_total"]] = np.nan
    totals = reported(plant.site(weather=False, strings=False), frame).totals
    assert totals.energy_availability == pytest.approx(true_share, abs=0.005)
    assert totals.categories[-1].name == ("forced_outage" if is_dead else "information_unavailable")
    assert totals.contractual_availability == pytest.approx(5 / 6 if is_dead else 1, abs=0.02)
