import numpy as np
import pytest

from pvsentry.times import HOUR, MINUTE
from pvsentry_collector.proposal import values as v

TIMES = np.arange(4 * 96) * 15 * MINUTE
HOURS = TIMES / HOUR % 24
RANDOM = np.random.default_rng(1)
SKY = np.repeat([1, 0.3, 0.8, 0.5], 96) * RANDOM.uniform(0.8, 1, len(TIMES))
PV = 5000 * SKY * np.maximum(np.sin((HOURS - 6) / 14 * np.pi), 0) * (HOURS > 6)
LOAD = 250 + 1500 * RANDOM.random(len(TIMES)) ** 4 * (HOURS > 6)


def of(values, rows=slice(None), shift=0):
    return v.trace(TIMES[rows] + shift, np.asarray(values, float)[rows])


@pytest.mark.parametrize(
    ("series", "verdict"),
    [
        (of(PV), True),
        (of(PV, shift=9 * HOUR), True),
        (of(PV, PV > 0), True),
        (of(LOAD), False),
        (of(PV + 400 + 9 * SKY), False),
        (of(np.maximum(PV, 400)), None),
        (of(PV - LOAD), False),
        (of(0 * PV), False),
        (of(PV, slice(40, 52)), None),
        (of(LOAD, (HOURS > 7) & (HOURS < 19)), None),
    ],
)
def test_what_follows_the_sun(series, verdict):
    assert v.follows_sun(series) is verdict


def test_power_agrees_with_its_counter_but_for_the_unit():
    counter = of(8000 + np.cumsum(PV) / 4000)
    assert (v.is_counter(counter), v.is_counter(of(PV))) == (True, False)
    assert v.thousands(v.ratio(of(PV), v.counter_rate(counter)), 1.05) == 1000
    assert v.integral(of(PV)) == pytest.approx(PV.sum() / 4)


@pytest.mark.parametrize(
    ("totals", "verdict"),
    [([21, 9, 25, 24], False), ([8021, 8030, 8055], True), ([90, 180, 350, 500], None)],
)
def test_a_few_totals_are_not_taken_for_a_counter(totals, verdict):
    days = np.arange(len(totals)) * 24 * HOUR
    assert v.is_counter(v.trace(days, np.array(totals, float))) is verdict


def test_export_and_self_consumption_are_not_like_output():
    west = PV * (0.4 + HOURS / 24)
    assert v.alike(of(PV), of(west))
    assert not v.alike(of(PV), of(np.maximum(PV - LOAD, 0)))
    assert not v.alike(of(PV), of(np.minimum(PV, LOAD)))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_signs_of_grid_and_battery(sign):
    charging = np.clip(PV - LOAD, -500, 500)
    assert v.grid_sign(of(sign * (PV - LOAD)), of(PV)) == sign
    assert v.battery_sign(of(sign * charging), of(np.cumsum(charging)), None) == sign
    assert v.battery_sign(of(sign * charging), None, of(PV)) == sign
