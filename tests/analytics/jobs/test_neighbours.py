"""Nearby sites as each other's reference."""

from datetime import date, timedelta

import numpy as np
import pytest

from pvsentry.readings import Block, Series
from pvsentry.times import DAY, HOUR, MINUTE
from pvsentry_analytics.engine.nearby import Nearby, Neighbour
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex
from pvsentry_analytics.jobs.analyze import watch_site
from pvsentry_analytics.jobs.neighbours import find_neighbours
from pvsentry_analytics.pipeline import new_engine
from pvsentry_app.running.batch import analyze_together
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import parse_site

FIRST, START, STEP = date(2025, 6, 1), 1_748_736_000_000, 15 * MINUTE
DAYS, STEPS = 16, 96
POWER = (Series("inverter", "inv", "ac_power"),)


def roof(name, km=0.0, **info):
    place = {"id": name, "timezone": "UTC", "latitude": 48 + km / 111.2, "longitude": 0}
    return parse_site(
        {
            "site": place | info,
            "analysis": {"step": "15m"},
            "assets": {"inv": {"kind": "inverter", "dc_kw": 5}},
        }
    )


def at(day, hour=0):
    return day * STEPS + hour * 4


def sky(seed, days=DAYS):
    """Returns a roof's share of full sun under broken cloud that all roofs have in common."""
    hours = (np.arange(days * STEPS) % STEPS + 0.5) / 4
    cloud = np.random.default_rng(0).uniform(0.55, 1, DAYS * STEPS)[: len(hours)]
    noise = np.random.default_rng(seed).normal(1, 0.01, len(hours))
    return np.maximum(np.cos((hours - 12) * np.pi / 15.5), 0) * cloud * noise


def skies(count=4):
    return np.column_stack([sky(seed) for seed in range(2, 2 + count)])


def diagnosed(own, others, *, same_owner=True, snow=0, present=lambda _: slice(None)):
    """Returns the incidents and the site's figures, given the days' light here and nearby."""
    site = roof("home")
    engine, figures = new_engine(site), {}
    for number in range(len(own) // STEPS):
        index, rows = (
            TimeIndex.of(site, FIRST + timedelta(number)),
            slice(at(number), at(number + 1)),
        )
        times = index.start + STEP * np.arange(STEPS)
        sheet = Sheet.from_blocks([Block(times, POWER, 4500 * own[rows, None])], index)
        nearby = None
        if others is not None:
            columns = np.arange(others.shape[1])[present(number)]
            light = others[rows][:, columns].astype(np.float32)
            names = [Neighbour(f"n{column}", STEP, same_owner) for column in columns]
            nearby = Nearby(names, light, np.ones_like(light), np.full_like(light, snow))
        for one in engine.run(index, sheet, index.stop, nearby):
            for field, values in one.fields.items() if one.kind == "site" else ():
                figures.setdefault(f"{one.name}.{field}", []).extend(values[:, 0])
    assert not engine.failures
    return engine.incidents(), {name: np.array(values) for name, values in figures.items()}


def faults(incidents):
    return [(one.fault, f"{one.detected:%d}") for one in incidents]


def test_the_eight_nearest_sites_within_30_km_are_neighbours():
    street = [roof(f"s{n}", n / 10, owner="acme") for n in range(10)]
    others = [roof("edge", 30.75, owner="bolt"), roof("far", 90), roof("model", simulated=True)]
    found = find_neighbours(
        [*others, *street, parse_site({"site": {"id": "x", "timezone": "UTC"}})]
    )
    assert [one.id for one in found["s0"]] == ["s1", "s2", "s3", "s4", "s5", "s6", "s7", "s8"]
    assert found["s0"][0] == Neighbour("s1", 900_000, same_owner=True)
    assert found["edge"] == (Neighbour("s9", 900_000, False), Neighbour("s8", 900_000, False))
    assert found.keys().isdisjoint({"far", "model", "x"})


def test_a_row_covers_its_own_step_and_no_more():
    rows = np.array([[START, 0.5, 1, 0], [START + 30 * MINUTE, -1, 1, 1]])
    index = TimeIndex.of(roof("home"), FIRST)
    found = Nearby.from_rows([Neighbour("a", 30 * MINUTE, True)], {"a": rows}, index)
    np.testing.assert_equal(found.light[:5, 0], [0.5, 0.5, np.nan, np.nan, np.nan])
    np.testing.assert_equal(found.snow[:5, 0], [0, 0, 1, 1, np.nan])


def test_a_lone_roof_gets_an_expected_power_and_shows_a_small_loss_under_cloud():
    own = sky(1)
    own[at(11) :] *= 0.85
    incidents, figures = diagnosed(own, skies())
    assert [one.summary for one in incidents] == ["inv gives 15% less than nearby sites imply"]
    assert f"{incidents[0].start:%d}" == "12"
    assert figures["performance.expected_power"][at(10, 12)] == pytest.approx(
        4500 * own[at(10, 12)], rel=0.03
    )
    assert figures["daily.neighbour_expected_wh"][10] == pytest.approx(
        figures["daily.energy_wh"][10], rel=0.02
    )
    assert set(figures["shared_light.light"][at(15, 9) : at(15, 15)]) == {-1}

    incidents, figures = diagnosed(own, None)
    assert incidents == []
    assert "shared_light.light" not in figures


def test_a_neighbour_that_fails_unnoticed_neither_accuses_nor_excuses():
    own, others = sky(1), skies(3)
    others[at(5) : at(12), 0] *= 0.5
    assert diagnosed(own, others)[0] == []

    own, others = sky(1), skies(3)
    own[at(11) :] *= 0.8
    others[at(11) :, 0] *= 0.8
    assert [one.fault for one in diagnosed(own, others)[0]] == ["underperformance"]


def test_fog_over_one_roof_is_no_loss():
    own = sky(1)
    own[at(13) : at(15)] *= np.tile([0.8, 0.6, 0.7, 0.65], 48)
    assert diagnosed(own, skies())[0] == []


def test_neighbours_of_unlike_yield_may_come_and_go():
    others = skies() * [0.7, 0.7, 1, 1]
    incidents, figures = diagnosed(
        sky(1), others, present=lambda day: slice(2, 4) if day > 11 else slice(None)
    )
    assert incidents == []
    assert figures["daily.ratio"][12] == pytest.approx(1, abs=0.03)


def test_a_shared_storm_is_no_outage_but_a_stop_in_good_light_is():
    own, others = sky(1, 5), skies()
    own[at(4) : at(4, 14)] = 0
    assert faults(diagnosed(own, None)[0]) == [("inverter_outage", "05")]

    (stop,) = diagnosed(own, others)[0]
    assert stop.summary == "inv produces nothing while nearby sites produce"
    assert stop.detected.hour < 8

    others[at(4) : at(4, 14)] *= 0.02
    assert diagnosed(own, others)[0] == []


def test_snow_on_the_neighbours_explains_a_stop_out_of_season():
    own, others = sky(1, 5), skies()
    own[at(4) :], others[at(4) :] = 0, np.nan
    assert faults(diagnosed(own, others)[0]) == [("inverter_outage", "05")]
    assert faults(diagnosed(own, others, snow=1)[0]) == [("snow", "05")]


@pytest.mark.parametrize(
    ("count", "same_owner", "known"), [(1, True, 1), (2, False, 0), (3, False, 1)]
)
def test_other_owners_sites_count_only_three_or_more_at_a_time(count, same_owner, known):
    _, figures = diagnosed(sky(1, 1), skies(count), same_owner=same_owner)
    assert np.isfinite(figures["performance.expected_power"][at(0, 12)]) == known


def store(client, site, light, first=0):
    times = START + STEP * np.arange(len(light))
    write_readings(client, site.id, Block(times[first:], POWER, 4500 * light[first:, None]))


def expected_days(client, site):
    query = 'SELECT "neighbour_expected_wh" FROM "daily" WHERE "site" = $site'
    return [(row["time"] - START) // DAY for row in client.rows(query, site=site.id)]


def test_a_backfill_finds_one_roofs_loss_and_an_outage_of_all(client):
    sites = [roof(name, km, owner=name) for km, name in enumerate(("ash", "elm", "fir", "oak"))]
    for seed, site in enumerate(sites, 1):
        light = sky(seed, 11)
        light[at(7) :] *= 0.75 if site.id == "ash" else 1
        light[at(3) : at(3, 15)] = 0
        store(client, site, light)
    windows = {site.id: (START, START + 11 * DAY) for site in sites}
    assert [run().failures for run in analyze_together(client, sites, windows)] == [{}] * 4

    found = {site.id: read_incidents(client, site.id) for site in sites}
    assert faults(found["ash"]) == [("inverter_outage", "04"), ("underperformance", "08")]
    assert [faults(found[name]) for name in ("elm", "fir", "oak")] == [
        [("inverter_outage", "04")]
    ] * 3
    assert not any(name in str(found["ash"]) for name in ("elm", "fir", "oak"))


def test_a_late_neighbour_delays_nothing_and_yesterday_takes_it_in_once(client):
    early, late = sites = [roof("early"), roof("late", 1)]
    nearby = find_neighbours(sites)

    def run(site, minutes):
        clock = START + DAY + 12 * HOUR + minutes * MINUTE
        return watch_site(client, site, clock, neighbours=nearby[site.id]).changes

    light = sky(1, 2)
    light[at(1, 10) :] = 0
    store(client, early, light[: at(1, 12)])
    assert [one.incident.fault for one in run(early, 0)] == ["inverter_outage"]
    assert expected_days(client, early) == []

    store(client, late, sky(2, 2)[: at(1, 12)])
    run(late, 0)
    (before,) = read_incidents(client, early.id)
    store(client, early, light[: at(1, 12) + 2], at(1, 12))
    run(early, 35)
    assert expected_days(client, early) == [0, 1]
    assert [(one.id, one.end) for one in read_incidents(client, early.id)] == [(before.id, None)]

    query = (
        'SELECT "expected_wh" FROM "daily" WHERE "site" = \'early\' AND "kind" = \'site\' LIMIT 1'
    )
    closed = client.rows(query)
    store(client, late, sky(2, 2)[: at(1, 12)] * 0.9)
    run(late, 35)
    store(client, early, light[: at(1, 13)], at(1, 12) + 2)
    run(early, 70)
    assert client.rows(query) == closed
