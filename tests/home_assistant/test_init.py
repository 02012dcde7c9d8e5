"""`init --home-assistant`."""

import tomllib
from copy import deepcopy

import pytest

from pvsentry.errors import InputError
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_collector.history import History
from pvsentry_collector.home_assistant.proposal import propose_from_home_assistant
from pvsentry_site.sitefile import parse_site
from tests.support.home_assistant import CLOUD, ENERGY, EXPORT, POWER, House, stand_in
from tests.support.plant import found


def proposed(url, *pv):
    proposal = propose_from_home_assistant(url, "roof", None, pv)
    return parse_site(tomllib.loads(proposal.text)), proposal


def outputs(site):
    entities = site.sources[0].entities
    return [(one.entity, one.counter) for one in entities if one.channel == "ac_power"]


@pytest.fixture(scope="module")
def blank(house):
    return House(house.clock)


def test_the_proposal_needs_no_edit_and_finds_the_one_outage(house):
    site, proposal = proposed(f"{house.url}/energy/overview?kiosk")
    assert (outputs(site), proposal.doubts) == ([(POWER, False)], 0)
    assert (site.info.timezone, site.info.latitude) == (house.config["time_zone"], 10)
    assert house.token not in proposal.text
    blocks = list(History(site).plant_blocks(0, house.at(14), lambda _: None))
    incidents = diagnose_blocks(site, blocks).incidents
    (outage,) = (one for one in incidents if one.fault != "no_data")
    assert found([outage]) == [("inverter_outage", "inv1")]
    assert (outage.start.timestamp(), outage.end) == (house.at(11) / 1000, None)


@pytest.mark.parametrize(
    ("solar", "without", "expected"),
    [
        ({"stat_energy_from": ENERGY, "stat_rate": POWER}, [], (POWER, False)),
        ({"stat_energy_from": CLOUD}, [POWER, ENERGY], (CLOUD, True)),
        ({"stat_energy_from": ENERGY}, [POWER, CLOUD], (ENERGY, True)),
        (None, [ENERGY, CLOUD], (POWER, False)),
    ],
    ids=["its power", "an imported statistic", "a counter alone", "no dashboard"],
)
def test_the_output_is_the_energy_dashboards(house, blank, solar, without, expected):
    other = deepcopy(blank)
    other.energy["energy_sources"] = [{"type": "solar"} | solar] if solar else []
    for entity in without:
        for table in (other.units, other.hours, other.states):
            table.pop(entity, None)
    with stand_in(other, house.token) as (url, _):
        assert outputs(proposed(url)[0]) == [expected]


def test_a_sensor_without_statistics_is_found_and_our_own_are_not(house, blank):
    other = deepcopy(blank)
    other.energy["energy_sources"] = []
    other.units["sensor.roof_power"], other.hours["sensor.roof_power"] = "W", other.hours[POWER]
    other.registry = [{"entity_id": "sensor.roof_power", "unique_id": "pvsentry_roof_power"}]
    for entity in (POWER, ENERGY, CLOUD, EXPORT):
        del other.units[entity], other.hours[entity]
    del other.states[ENERGY]
    with stand_in(other, house.token) as (url, _):
        site, proposal = proposed(url)
    assert (outputs(site), "roof_power" in proposal.text) == ([(POWER, False)], False)


def test_a_missing_token_and_a_wrong_entity_are_named(house, monkeypatch):
    with pytest.raises(
        InputError, match=rf"--pv: .* 'sensor.inverter_power'. Did you mean '{POWER}"
    ):
        proposed(house.url, "sensor.inverter_power")
    monkeypatch.delenv("PVSENTRY_SOURCE_TOKEN")
    with pytest.raises(InputError, match="Set PVSENTRY_SOURCE_TOKEN to a long-lived access token"):
        proposed(house.url)
