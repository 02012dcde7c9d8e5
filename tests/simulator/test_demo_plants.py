from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from pvsentry.times import DAY, HOUR, MINUTE
from pvsentry_analytics import diagnose
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_app.demo import simulated
from pvsentry_app.demo.plants import demo_plants
from pvsentry_app.demo.stories import FARM, RIG
from pvsentry_app.notifications.fleet_events import fleet_events
from pvsentry_simulator.plant import simulate
from tests.support.plant import found
from tests.support.words import check_words

NOW = 1_790_000_123_456


@pytest.fixture
def clock(monkeypatch):
    def turn_to(instant):
        monkeypatch.setattr(simulated, "now", lambda: instant)

    turn_to(NOW)
    return turn_to


def joined(blocks):
    return np.vstack([np.column_stack([block.times, block.values]) for block in blocks])


@pytest.mark.parametrize("start", [date(2026, 12, 14), date(2027, 3, 14), date(2027, 5, 13)])
@pytest.mark.parametrize("story", [FARM, RIG], ids=["farm", "rig"])
def test_the_demo_shows_exactly_the_faults_that_were_put_in(story, start):
    run = simulate(replace(story, start=start))
    # The one shadow that every simulated plant has may be noted.
    incidents = [one for one in diagnose(run.readings, run.site) if one.fault != "shading"]
    put_in = {(one["fault"], one["asset"]): one for one in run.truth["faults"]}
    assert sorted(found(incidents)) == sorted(put_in)
    for incident in incidents:
        check_words(incident, put_in[incident.fault, incident.asset], run)


def test_the_roofs_of_two_owners_share_an_outage(clock):
    roofs = {plant.site.id: plant for plant in demo_plants() if plant.site.info.owner}
    incidents = [
        incident
        for plant in roofs.values()
        for incident in diagnose_blocks(plant.site, plant.history()).incidents
    ]
    sites = {name: plant.site for name, plant in roofs.items()}
    assert len({site.info.owner for site in sites.values()}) == 2
    assert [event.headline for event in fleet_events(incidents, sites)] == [
        "6 sites stopped producing"
    ]


def test_a_later_run_continues_the_history_and_the_feed(clock):
    plant, later = simulated.SimulatedPlant(RIG), NOW + 5 * DAY
    history = joined(plant.history())
    assert NOW - 5 * MINUTE < history[-1, 0] <= NOW
    fed = joined([*plant.feed(NOW, NOW + HOUR), *plant.feed(NOW + HOUR, later)])
    clock(later)
    again = joined(simulated.SimulatedPlant(RIG).history())
    np.testing.assert_array_equal(again, np.vstack([history, fed]))
    assert set(np.diff(again[:, 0])) == {5 * MINUTE}


def test_a_run_years_later_loads_under_a_month(clock):
    simulated.SimulatedPlant(RIG)
    clock(NOW + 1000 * DAY)
    times = joined(simulated.SimulatedPlant(RIG).history())[:, 0]
    assert 14 * DAY <= times[-1] - times[0] < 28 * DAY


def test_a_damaged_record_of_the_first_day_is_replaced(clock):
    simulated.SimulatedPlant(RIG).site_file.with_suffix(".json").write_text("[")
    assert len(joined(simulated.SimulatedPlant(RIG).history())) // 288 == 11
