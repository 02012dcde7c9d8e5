import numpy as np
import pytest

from pvsentry.times import DAY, HOUR, MINUTE
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_app.demo import simulated
from pvsentry_app.demo.plants import demo_plants
from pvsentry_app.demo.stories import RIG
from pvsentry_app.notifications.fleet_events import fleet_events
from tests.support.plant import found

NOW = 1_790_000_123_456


@pytest.fixture
def clock(monkeypatch):
    def turn_to(instant):
        monkeypatch.setattr(simulated, "now", lambda: instant)

    turn_to(NOW)
    return turn_to


def joined(blocks):
    return np.vstack([np.column_stack([block.times, block.values]) for block in blocks])


def test_the_simulated_plants_show_every_promised_fault(clock):
    farm, rig = demo_plants()[:2]
    assert farm.site.info.simulated
    assert rig.site.info.simulated
    assert found(diagnose_blocks(farm.site, farm.history()).incidents) == [
        ("snow", "simulated-farm"),
        ("module_short", "s5"),
        ("inverter_outage", "inv3"),
        ("string_open", "s2"),
    ]
    assert set(found(diagnose_blocks(rig.site, rig.history()).incidents)) >= {
        ("array_circuit_open", "mppt"),
        ("mppt_fault", "mppt"),
        ("battery_fault", "battery"),
        ("inverter_outage", "inv1"),
        ("soiling", "simulated-rig"),
        ("loose_fastener", "rack1"),
        ("foundation_shift", "rack2"),
        ("frame_deformation", "rack3"),
    }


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
