"""Hybrids by SunSpec, a Fronius by its Solar API, and what the diagnosis makes of them."""

import math
import struct
from datetime import UTC, datetime

import pytest

from pvsentry.readings import Block
from pvsentry.times import MINUTE, from_datetime
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_site.sitefile import parse_site
from tests.support import device_replies as replies
from tests.support.collector import named, once, polled, site_with
from tests.support.devices import INVERTER, sunspec
from tests.support.inverters import Inverter, reached_by, web_server

SCALES = {"DCA_SF": -2, "DCV_SF": -1, "DCW_SF": 0}
MIDNIGHT = from_datetime(datetime(2025, 6, 14, tzinfo=UTC))


def module(name, watts, volts=400):
    return {
        "IDStr": name,
        "DCW": round(watts),
        "DCV": 10 * volts,
        "DCA": round(100 * watts / volts),
    }


def hybrid(array, charging, charge=55):
    """A GEN24, whose own DC total is net of the battery."""
    modules = [module("MPPT 1", 0.6 * array), module("MPPT 2", 0.4 * array)]
    modules += [module("StCha 3", max(charging, 0)), module("StDisCha 4", max(-charging, 0))]
    net = array - charging
    inverter = {"W": round(0.97 * net), "W_SF": 0, "DCW": round(net), "DCW_SF": 0}
    storage = {"WChaMax": 5000, "WChaMax_SF": 0, "ChaState": charge, "ChaState_SF": 0}
    return sunspec((103, inverter), (160, SCALES | {"N": 4, "module": modules}), (124, storage))


def by_sunspec(port, **settings):
    return {"kind": "sunspec", "host": "127.0.0.1", "port": port, "asset": "inv1"} | settings


def read(registers, **settings):
    with reached_by("tcp", Inverter(registers)) as port:
        return once(site_with(by_sunspec(port, **settings)))


def incidents_of(source, days, prepare):
    """Polls every ten minutes under a clear sky. `prepare(hour, share of full sun)` sets the device."""
    place = {"id": "roof", "timezone": "UTC", "latitude": 48, "longitude": 0}
    assets = {"inv1": {"kind": "inverter"}}
    site = parse_site({"site": place, "assets": assets, "sources": [source]})
    device, blocks = polled(site)[0], []
    for minute in range(0, days * 1440, 10):
        prepare(minute / 60, max(math.cos((minute % 1440 - 720) / 450 * math.pi / 2), 0))
        readings = device.read(instant := MIDNIGHT + minute * MINUTE).readings
        blocks.append(Block.at(instant, {one.series: one.value for one in readings}))
    device.close()
    result = diagnose_blocks(site, blocks)
    assert result.failures == {}
    return result.incidents


@pytest.mark.parametrize(("charging", "amps"), [(2000, 5), (-800, -2)])
def test_a_battery_among_the_dc_inputs_is_a_battery(charging, amps):
    assert read(hybrid(5000, charging), max_registers=6) == {
        "inv1.ac_power": round(0.97 * (5000 - charging)),
        "inv1.dc_power": 5000,
        "inv1.mppt1.dc_power": 3000,
        "inv1.mppt1.dc_voltage": 400,
        "inv1.mppt1.dc_current": 7.5,
        "inv1.mppt2.dc_power": 2000,
        "inv1.mppt2.dc_voltage": 400,
        "inv1.mppt2.dc_current": 5,
        "inv1.battery.dc_power": charging,
        "inv1.battery.dc_current": amps,
        "inv1.battery.dc_voltage": 400,
        "inv1.battery.state_of_charge": 55,
    }


def test_a_healthy_hybrid_raises_nothing():
    inverter = Inverter(hybrid(0, 0))
    modules = next(a for a, word in inverter.tables[3].items() if word == 160) + 10

    def prepare(hour, sun):
        array = 6000 * sun
        house = 400 + 300 * abs(math.sin(7 * hour))
        charging = 0 if array > house and hour % 24 >= 10 else array - house  # full by ten
        flows = (0.6 * array, 0.4 * array, max(charging, 0), max(-charging, 0))
        for index, watts in enumerate(flows):
            at = modules + 20 * index + 9
            inverter.tables[3] |= {at: round(watts / 4), at + 2: round(watts)}
        inverter.tables[3][40084] = round(0.97 * (array - charging))

    with reached_by("tcp", inverter) as port:
        incidents = incidents_of(by_sunspec(port), 2, prepare)
    assert [one.summary for one in incidents] == []


def solaredge(array, *charging, base=0xE100, serials=("A1", "B2")):
    """Its DC power is net of its batteries, which are in registers of SolarEdge's own."""
    net = round(array - sum(charging))
    points = {"W": round(0.98 * net), "W_SF": 0, "DCW": net, "DCW_SF": 0, "DCA": 1, "DCA_SF": 0}
    words = sunspec((103, points)) | replies.text(40004, "SolarEdge ")
    words |= dict.fromkeys(range(base, base + 0x200), 0)
    for start, watts, serial in zip((base, base + 0x100), charging, serials, strict=False):
        words |= replies.text(start + 0x30, serial)
        for offset, value in ((0x74, watts), (0x84, 55)):
            words |= replies.low(start + offset, int.from_bytes(struct.pack(">f", value)))
    return words


@pytest.mark.parametrize(
    ("registers", "expected"),
    [
        (solaredge(5000, 2000), {"inv1": 5000, "inv1.battery": 2000}),
        (solaredge(0, -800, base=0xF500), {"inv1": 0, "inv1.battery": -800}),
        (solaredge(5000, 900, 700), {"inv1": 5000, "inv1.battery": 900, "inv1.battery2": 700}),
        (solaredge(5000, 900, 0, serials="AA"), {"inv1": 5000, "inv1.battery": 900}),
        (solaredge(5000), {"inv1": 5000}),
        (solaredge(5000, 900) | replies.low(0xE174, 0xFF7FFFFF), {}),
    ],
    ids=["charging", "at night", "two", "one shown twice", "none", "its power unknown"],
)
def test_the_dc_power_of_a_solaredge_is_that_of_its_array(registers, expected):
    values = {k.removesuffix(".dc_power"): v for k, v in read(registers).items() if "dc_p" in k}
    assert values == expected


def test_a_healthy_solaredge_with_a_battery_raises_nothing():
    inverter = Inverter(solaredge(0, 0))

    def prepare(hour, sun):
        array, house = 6000 * sun, 400 + 300 * abs(math.sin(7 * hour))
        is_full = array > house and hour % 24 >= 10 + hour // 24
        inverter.tables[3] = solaredge(array, 0 if is_full else array - house)

    with reached_by("tcp", inverter) as port:
        assert [one.summary for one in incidents_of(by_sunspec(port), 3, prepare)] == []


def test_a_hybrid_with_no_battery_fitted_has_none():
    storage = {"WChaMax": 0, "WChaMax_SF": 0, "ChaState": 0, "ChaState_SF": 0}
    assert read(sunspec(INVERTER, (124, storage))) == {
        "inv1.ac_power": 2490,
        "inv1.frequency": 49.98,
    }


@pytest.mark.parametrize(("model", "expected"), [("Symo Hybrid 5.0", -900), ("Symo 5.0", None)])
def test_the_second_input_of_a_symo_hybrid_is_its_battery(model, expected):
    modules = [module("String 1", 100), module("String 2", 900)]
    registers = sunspec(INVERTER, (160, SCALES | {"N": 2, "module": modules}), (124, {"ChaSt": 3}))
    values = read(registers | replies.text(40020, model))
    assert values.get("inv1.battery.dc_power") == expected
    assert ("inv1.mppt2.dc_power" in values) == (expected is None)


@pytest.mark.parametrize("offset", [0, 8, 10 + 2 * 20 + 1], ids=["header", "count", "name"])
def test_inputs_that_are_refused_while_the_inverter_wakes_are_found_on_the_next_poll(offset):
    inverter = Inverter(hybrid(5000, 0))
    inverter.errors[next(a for a, word in inverter.tables[3].items() if word == 160) + offset] = [2]
    with reached_by("tcp", inverter) as port:
        device = polled(site_with(by_sunspec(port)))[0]
        first, second = (named(device.read(instant).readings) for instant in (0, 10_000))
        device.close()
    assert not any("mppt" in name for name in first)
    assert {name.split(".")[1] for name in second if "mppt" in name} == {"mppt1", "mppt2"}


def test_a_model_that_stays_busy_costs_only_its_own_values():
    inverter = Inverter(hybrid(5000, 0))
    with reached_by("tcp", inverter) as port:
        device = polled(site_with(by_sunspec(port)))[0]
        device.read(0)
        inverter.errors[inverter.requests[-1][1]] = [6, 6, 6]
        values = named(device.read(10_000).readings)
        device.close()
    assert (values["inv1.ac_power"], "inv1.battery.state_of_charge" in values) == (4850, False)


def test_models_that_join_a_finished_list_are_found_within_five_minutes():
    inverter = Inverter(sunspec(INVERTER))
    with reached_by("tcp", inverter) as port:
        device = polled(site_with(by_sunspec(port)))[0]
        device.read(0)
        inverter.tables[3] = hybrid(5000, 0)
        early, late = (named(device.read(minutes * MINUTE).readings) for minutes in (4, 5))
        device.close()
    assert ("inv1.mppt1.dc_power" in early, late["inv1.mppt1.dc_power"]) == (False, 3000)


def by_api(port, name="fronius-solar-api"):
    return {"map": name, "host": "127.0.0.1", "port": port}


def test_a_gen24_by_its_solar_api():
    with web_server(replies.gen24()) as (port, _):
        assert once(site_with(by_api(port), by_api(port, "fronius-power-flow"))) == {
            "inv1.ac_power": 250.9,
            "inv1.energy_total": 7_512_794,
            "inv1.error_code": 0,
            "inv1.status_code": 7,
            "inv1.mppt1.dc_voltage": 419.1,
            "inv1.mppt1.dc_current": 0.395,
            "inv1.mppt2.dc_voltage": 318.8,
            "inv1.mppt2.dc_current": 0.356,
            "inv1.meter.grid_power": -2274.9,
            "inv1.meter.load_power": 2459.3,
            "inv1.battery.dc_power": -0.159,
            "inv1.battery.state_of_charge": 4.6,
        }


def test_inputs_three_and_four():
    reply = replies.fronius_inverter(0, 7, IDC_3=8.1, UDC_3=600, IDC_4=7.9, UDC_4=610)
    with web_server({replies.FRONIUS.format(1): reply}) as (port, _):
        values = once(site_with(by_api(port)))
    assert {name: value for name, value in values.items() if "mppt" in name} == {
        "inv1.mppt3.dc_current": 8.1,
        "inv1.mppt3.dc_voltage": 600,
        "inv1.mppt4.dc_current": 7.9,
        "inv1.mppt4.dc_voltage": 610,
    }


def test_a_tripped_inverter_that_leaves_its_power_out_is_an_outage_with_its_cause():
    pages = {}

    def prepare(hour, sun):
        running = replies.fronius_inverter(0, 7, PAC=5000 * sun, IDC=12.9 * sun, UDC=400)
        stopped = replies.fronius_inverter(447, 10) if sun else replies.fronius_inverter(307, 3)
        pages[replies.FRONIUS.format(1)] = running if sun and not 35 <= hour < 38 else stopped

    with web_server(pages) as (port, _):
        (incident,) = incidents_of(by_api(port), 2, prepare)
    assert (incident.fault, incident.asset) == ("inverter_outage", "inv1")
    assert incident.evidence["error_code"] == 447
    assert "insulation resistance low" in incident.summary
