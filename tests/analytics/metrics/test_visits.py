from datetime import date

import numpy as np
import pandas as pd
import pytest

from pvsentry.outlook import Loss
from pvsentry.times import DAY, midnight
from pvsentry_analytics.metrics.visits import Forecast, plan_visit, typical_energy
from pvsentry_site.sitefile import parse_site
from tests.support.desk import incident

TODAY = date(2026, 6, 10)
STRING = incident("s", "string_open", "s1")
DUST = incident("d", "soiling", "plant", severity="info")


def site(**keys):
    return parse_site({"site": {"id": "plant", "timezone": "UTC", **keys}})


NOON = midnight(TODAY, site().zone) + DAY // 2


def visit(incidents, shares, in_days=None, **keys):
    """Plans for a site that earns 20 a day, and whose visit costs 100."""
    plant = site(**{"tariff": 0.2, "visit_cost": 100} | keys)
    forecast = Forecast(plant, np.full(365, 100.0), NOON)
    return plan_visit(forecast, incidents, shares, in_days and NOON + in_days * DAY)


@pytest.mark.parametrize(
    ("share", "in_days", "advice", "payback"),
    [
        (0.25, None, "go now", 20),
        (0.1, None, "bundle", 50),
        (0.01, None, "wait", None),
        (0.25, 10, "bundle", 20),
        (0.1, 60, "go now", 50),
    ],
)
def test_the_advice_weighs_the_loss_against_the_cost(share, in_days, advice, payback):
    found = visit([STRING], {"s": share}, in_days)
    assert (found.advice, found.payback_days) == (advice, payback)
    assert found.per_day == Loss(100 * share, 20 * share)
    assert found.until_planned == (in_days and Loss(100 * share * in_days, 20 * share * in_days))


def test_faults_and_a_wash_pay_together_for_a_visit_that_none_pays_for_alone():
    shares = {"s": 0.15, "t": 0.15, "d": 0.1}
    assert visit([STRING], shares).advice == "bundle"
    assert visit([STRING, incident("t", "string_open", "s2")], shares).payback_days == 17
    washed = visit([STRING, DUST], shares, wash_cost=20)
    assert (washed.advice, washed.wash, washed.cost, washed.payback_days) == (
        "go now",
        True,
        120,
        24,
    )
    assert not visit([STRING, DUST], shares, wash_cost=61).wash
    assert visit([DUST, incident("n", "snow", "plant")], shares, wash_cost=20) is None


def test_danger_comes_first_and_what_is_unknown_is_said():
    danger = visit([STRING, incident("h", "hot_spot", "z1")], {"s": 0.001}, in_days=1)
    assert (danger.advice, danger.danger) == ("go now", True)
    assert visit([STRING], {}).reason == "The fault on s1 is critical, and its loss is not known."
    unpriced = visit([STRING], {"s": 0.1}, tariff=None, visit_cost=None)
    assert (unpriced.advice, unpriced.per_day) == ("unknown", Loss(10, None))
    assert unpriced.reason.startswith("Set tariff and visit_cost")


def test_the_season_comes_from_the_sites_own_months_or_else_the_sun():
    def past(*spans):
        days = {n: kwh for first, last, kwh in spans for n in range(first, last)}
        return pd.Series({NOON - DAY // 2 + n * DAY: kwh for n, kwh in days.items()})

    december = (date(2026, 12, 15) - TODAY).days
    north, south = (site(latitude=degrees, longitude=0) for degrees in (48, -48))
    week = past((-7, 0, 100.0))
    assert typical_energy(north, week, TODAY)[[0, december]] == pytest.approx([100, 33], abs=2)
    assert typical_energy(south, week, TODAY)[december] > 280
    assert typical_energy(site(), week, TODAY)[december] == 100
    assert typical_energy(site(budget_kwh=[310] * 12), week, TODAY)[december] == 10
    with_winter = past((december - 379, december - 355, 12.0), (-7, 0, 100.0))
    assert typical_energy(north, with_winter, TODAY)[december] == 12
    assert typical_energy(north, past((-3, 0, 0.0)), TODAY) is None
    seasons = Forecast(north, typical_energy(north, week, TODAY), NOON).seasons(0.1)
    assert list(seasons) == ["Apr to Jun", "Jul to Sep", "Oct to Dec", "Jan to Mar"]
    assert seasons["Oct to Dec"].kwh == pytest.approx(seasons["Jul to Sep"].kwh / 2, rel=0.1)
