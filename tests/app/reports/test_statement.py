"""Losses, availability and the budget, on hourly figures made to order."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsentry.actions import Action
from pvsentry.figures import Figures
from pvsentry.review import review_all, subject_of
from pvsentry.times import DAY, HOUR, from_datetime
from pvsentry_analytics.engine.layout import Layout
from pvsentry_app.reports.kept import Kept
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.period import build_period
from pvsentry_app.reports.traces import Traces
from pvsentry_app.reports.waterfall import waterfall_table
from pvsentry_site.sitefile import parse_site
from tests.support.desk import incident, moment
from tests.support.plant import Plant

TIMES = from_datetime(moment("10:00")) + HOUR * np.arange(4)
SPAN = int(TIMES[0]) - 11 * HOUR, int(TIMES[0]) + 13 * HOUR  # the local day, 8 June
DOCUMENT = Plant(days=1).document()
# kWh in the four hours from 10:00 UTC. The plant should make 10 in each.
SHORTFALLS = {"s1": [1, 1, 1, 0], "s2": [0, 1, 0, 0], "inv1": [1, 2, 1, 0], "plant": [1, 2.5, 1, 0]}


def statement(*found, actions=(), span=SPAN, down=(0, 0, 0, 0), hourly=None, top=None, **keys):
    """`down` is inv1's downtime in each hour, and `hourly` has more of the site's fields."""
    site = parse_site(DOCUMENT | (top or {}) | {"site": DOCUMENT["site"] | keys})
    kept, down = Kept(), np.array(down)
    for name, kwh in SHORTFALLS.items():
        made = 10_000 - 1000 * np.array(kwh, float)
        fields = {"expected_wh": np.full(4, 10_000), "energy_wh": made, "compared_wh": made}
        own = {"plant": down / 2, "inv1": down}.get(name)
        if own is not None:
            fields |= {"down_hours": own, "up_hours": 1 - own, "unknown_hours": 0 * own}
        fields |= (hourly or {}) if name == "plant" else {}
        kind = site.assets[name].kind if name in site.assets else "site"
        columns = {k: np.array(v, float)[:, None] for k, v in fields.items()}
        kept.add(Figures("hourly", kind, [name], TIMES, HOUR, columns))
    kept.add(
        Figures(
            "daily",
            "site",
            ["plant"],
            np.array(SPAN[:1]),
            DAY,
            {"energy_wh": np.array([[35_500.0]])},
        )
    )
    reviews = review_all(found, actions)
    entries = [Entry(one, reviews[one.id]) for one in found]
    return build_period(Traces(kept, Layout(site, {})), entries, span, actions).totals


def window(start, until, asset=""):
    times = {"start": from_datetime(moment(start)), "until": from_datetime(moment(until))}
    return Action(
        f"w{start}", "plant", "maintenance", "oncall", 0, asset=asset, covers=[asset], **times
    )


def ruling(kind, one, **more):
    return Action(kind, "plant", kind, "oncall", 1, subject_of(one), **more)


def steps(totals):
    return {step.name: round(step.kwh, 2) for step in totals.waterfall}


OUTAGE = incident("a", "inverter_outage", "inv1", "11:00", "12:00", lost=2)


def test_overlapping_incidents_share_a_loss_instead_of_repeating_it():
    found = statement(
        OUTAGE,
        incident("b", "snow", "plant", "11:00", "12:00", lost=2.5),
        incident("c", "string_open", "s1", "10:00", "13:00", lost=3),
        incident("e", "no_data", "inv2"),
    )
    assert sum(found.under("lost").values()) == pytest.approx(4.5)
    assert found.under("lost")["inverter_outage"] == pytest.approx(2)


def test_a_stop_that_is_also_listed_by_a_recurring_incident_counts_once():
    events = [
        {"start": f"2026-06-08T{hour}:00:00Z", "minutes": 60, "lost_kwh": kwh}
        for hour, kwh in ((11, 2), (12, 1))
    ]
    recurring = incident(
        "r", "recurring_outage", "inv1", "11:00", lost=3, evidence={"events": events}
    )
    assert statement(OUTAGE, recurring).under("lost") == pytest.approx(
        {"inverter_outage": 2, "recurring_outage": 1}
    )


def test_a_loss_that_the_expectation_has_followed_is_charged_in_full():
    found = statement(incident("a", "degradation", "inv1", lost=10))
    assert [(step.name, step.kwh) for step in found.expected_waterfall] == [
        ("expected", 40),
        ("missing_from_expected", 6),
        ("degradation", -10),
        ("unexplained", -0.5),
        ("actual", 35.5),
    ]
    assert steps(found) == {
        "expected": 46,
        "degradation": -10,
        "unexplained": -0.5,
        "metered": 35.5,
    }


FAULTS = ["string_open", "inverter_outage", "soiling", "snow", "underperformance"]


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(FAULTS),
            st.sampled_from(["s1", "s2", "inv1", "inv2", "plant"]),
            st.sampled_from(["09:00", "10:30", "12:00"]),
            st.sampled_from(["12:30", "13:00", None]),
            st.floats(0.01, 9),
        ),
        max_size=6,
    )
)
def test_each_lost_kwh_has_one_cause_and_parts_add_up_to_the_whole(drawn):
    found = [incident(str(n), *one) for n, one in enumerate(drawn)]
    options = {"actions": [window("11:20", "12:10")], "down": (0, 1, 0.5, 0)}
    whole, cut = statement(*found, **options), int(TIMES[2])
    lost, by_incident = whole.lost_kwh, whole.under("incident")
    assert lost == pytest.approx(sum(by_incident.values()))
    assert lost == pytest.approx(sum(line.kwh for line in whole.categories))
    assert all(by_incident.get(one.id, 0) <= one.lost_kwh + 1e-9 for one in found)
    assert sum(line.hours for line in whole.categories) == pytest.approx(4)
    assert sum(one.kwh for one in whole.waterfall[:-1]) == pytest.approx(35.5, abs=0.02)
    printed = [float(x.cells[0].replace("−", "-")) for x in waterfall_table(whole, None).lines]
    assert sum(printed[:-1]) == pytest.approx(printed[-1])
    halves = [statement(*found, span=s, **options) for s in ((SPAN[0], cut), (cut, SPAN[1]))]
    assert sum(one.lost_kwh for one in halves) == pytest.approx(lost)
    # Storing every incident twice adds no more than the plant was measured to have lost.
    twice = statement(*found, *(replace(one, id=f"{one.id}b") for one in found), **options)
    kinds = 1 + len({one.fault for one in found} & {"soiling", "underperformance"})
    assert twice.lost_kwh <= lost + kinds * 4.5 + 1e-6
    if len(found) == 1:
        assert lost == pytest.approx(found[0].lost_kwh)


GRID = incident("g", "grid_outage", "plant", "11:00", "12:00", lost=2, confidence=0.7)


@pytest.mark.parametrize(
    ("found", "actions", "keys", "by_time", "by_energy"),
    [
        (OUTAGE, [], {}, 3.5 / 4, 35.5 / 37.5),
        (OUTAGE, [window("10:45", "12:20")], {}, 1, 1),
        (OUTAGE, [window("11:00", "12:00", "inv1")], {}, 1, 1),
        (OUTAGE, [window("11:00", "12:00", "inv2")], {}, 3.5 / 4, 35.5 / 37.5),
        (OUTAGE, [window("11:00", "11:30"), window("11:10", "11:30")], {}, 3.5 / 3.75, 35.5 / 36.5),
        (OUTAGE, [window("11:00", "12:00")], {"excluded_categories": []}, 3.5 / 4, 35.5 / 37.5),
        (OUTAGE, [ruling("reclassify", OUTAGE, category="force_majeure")], {}, 1, 1),
        (
            OUTAGE,
            [window("11:00", "12:00"), ruling("reclassify", OUTAGE, category="forced_outage")],
            {},
            3.5 / 4,
            35.5 / 37.5,
        ),
        (OUTAGE, [ruling("false", OUTAGE)], {}, 1, 1),
        (GRID, [], {}, 3.5 / 4, 35.5 / 37.5),
        (GRID, [ruling("correct", GRID, fault="grid_outage")], {}, 1, 1),
        (replace(GRID, confidence=0.95), [], {}, 1, 1),
    ],
)
def test_contractual_availability_leaves_out_what_is_excluded(
    found, actions, keys, by_time, by_energy
):
    totals = statement(found, actions=actions, down=(0, 1, 0, 0), **keys)
    assert totals.availability == 3.5 / 4
    assert totals.contractual_availability == pytest.approx(by_time)
    assert totals.energy_availability == pytest.approx(by_energy)


def test_unknown_time_stays_visible_and_counts_only_if_the_contract_says_so():
    silent = {"hourly": {"up_hours": [1, 1, 1, 0], "unknown_hours": [0, 0, 0, 1]}}
    usual = statement(**silent)
    assert [(x.name, x.hours) for x in usual.categories] == [
        ("full_capability", 3),
        ("information_unavailable", 1),
    ]
    assert usual.contractual_availability == 1
    assert statement(**silent, excluded_categories=[]).contractual_availability == 0.75


BUDGET = {"budget_kwh": [1] * 5 + [1500] + [1] * 6, "budget_insolation": [150] * 12}
SUN = {"insolation_wh_m2": [1000] * 4}  # 4 kWh/m², where the budget has 5 a day


def test_the_waterfall_runs_from_the_budget_through_the_weather_to_the_meter():
    totals = statement(OUTAGE, hourly=SUN, **BUDGET)
    assert steps(totals) == {
        "budget": 50,
        "weather": -10,
        "weather_adjusted_budget": 40,
        "inverter_outage": -2,
        "unexplained": -2.5,
        "metered": 35.5,
    }
    assert [step.money for step in totals.waterfall] == pytest.approx([5, -1, 4, -0.2, -0.25, 3.55])
    assert (totals.final_yield, totals.reference_yield) == pytest.approx((35.5 / 12, 4))


def test_the_weather_is_unknown_unless_something_outside_the_plant_shows_it():
    for totals in (statement(**BUDGET), statement(hourly=SUN, budget_kwh=BUDGET["budget_kwh"])):
        assert (totals.budget_kwh, totals.weather_adjusted_budget_kwh) == (pytest.approx(50), None)
        assert steps(totals) == {"budget": 50, "weather_and_unexplained": -14.5, "metered": 35.5}
    borrowed = statement(hourly={"neighbour_expected_wh": [10_000] * 4}, **BUDGET)
    assert borrowed.weather_adjusted_budget_kwh == pytest.approx(40)
    assert statement(hourly=SUN).budget_kwh is None


def test_each_kwh_has_the_price_of_its_day_and_hour():
    doubled = {"changes": [{"date": date(2026, 6, 8), "tariff": 0.2}]}
    assert statement(OUTAGE, top=doubled).lost_money == pytest.approx(0.4)
    totals = statement(OUTAGE, hourly={"price": [np.nan, -1, np.nan, np.nan]})
    assert (totals.lost_money, totals.revenue) == pytest.approx((-2, 2.8 - 7.5))
