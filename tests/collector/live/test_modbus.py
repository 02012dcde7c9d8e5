from pathlib import Path

import pytest
from pymodbus.framer import FramerType

from pvsentry_collector.feed import SourceDown
from pvsentry_collector.modbus.link import Link
from pvsentry_collector.modbus.mapped import MappedDevice
from pvsentry_influx.private import free_port
from pvsentry_site.sitefile import load_site
from tests.support.collector import feeding, named, once, problem, site_with
from tests.support.devices import (
    modbus_server,
    reply,
    scripted_gateway,
    scripted_line,
    serial_cable,
)
from tests.support.processes import eventually

EXAMPLES = Path(__file__).parents[3] / "examples/live"
POWER = {"address": 0, "channel": "ac_power"}
VOLTAGE = {"address": 50, "channel": "dc_voltage"}


def source(where, *registers, **settings):
    way = {"host": "127.0.0.1", "port": where} if isinstance(where, int) else {"serial_port": where}
    return {"kind": "modbus", "asset": "inv1", "registers": list(registers), **way, **settings}


def device_of(site):
    return MappedDevice(site.sources[0], site, Link(site.sources[0]))


def example(name, serial_port):
    site = load_site(EXAMPLES / name)
    rewired = site.sources[0].model_copy(update={"serial_port": serial_port})
    return site.model_copy(update={"sources": [rewired]})


def test_the_epever_example_over_rtu():
    words = {0x3100: 1875, 0x3101: 412, 0x3102: 0x86A0, 0x3103: 1, 0x310C: 1321, 0x310D: 30}
    words |= {0x3110: 0xFE0C, 0x311A: 87, 0x3201: 0x4009, 0x3202: 1}
    words |= {0x331A: 1322, 0x331B: 0xFF6A, 0x331C: 0xFFFF}
    with serial_cable() as (near, far), modbus_server({1: words}, serial_port=far) as (_, seen):
        assert once(example("epever.toml", near)) == {
            "controller.dc_voltage": 18.75,
            "controller.dc_current": 4.12,
            "controller.dc_power": 1000.0,
            "controller.load_voltage": 13.21,
            "controller.load_current": 0.3,
            "controller.error_code": 0,
            "controller.load_on": 1,
            "bank.temp_battery": -5.0,
            "bank.state_of_charge": 87,
            "bank.dc_voltage": 13.22,
            "bank.dc_current": -1.5,
        }
    assert {function for function, _, _ in seen} == {4}


def test_the_plc_rig_example_is_one_request_over_rtu():
    words = dict.fromkeys(range(23), 0) | {0: 8125, 2: 1, 3: 14464, 7: 1100, 9: 5210, 15: 2350}
    words |= {16: 0xFDA8, 17: 0x8000, 22: 0xFC18}
    with serial_cable() as (near, far), modbus_server({1: words}, serial_port=far) as (_, seen):
        values = once(example("plc-rig.toml", near))
    assert seen == [(3, 0, 23)]
    assert {name: value for name, value in values.items() if value} == {
        "met.poa_global": 812.5,
        "met.illuminance": 80_000,
        "s2.dc_current": 1.1,
        "bank.dc_voltage": 52.1,
        "rack.tilt_y": 23.5,
        "rack.vibration": -0.6,
        "v4.differential_voltage": -10,
    }
    assert "rack.strain" not in values


def test_rtu_frames_through_a_transparent_gateway():
    with modbus_server({7: {0: 4100}}, framer=FramerType.RTU) as (port, _):
        site = site_with(source(port, POWER, framing="rtu", unit_id=7))
        assert once(site) == {"inv1.ac_power": 4100}


def test_a_coil():
    with modbus_server({1: {0: 1}}) as (port, seen):
        coil = {"address": 0, "table": "coil", "channel": "load_on"}
        assert once(site_with(source(port, coil))) == {"inv1.load_on": 1}
    assert seen == [(1, 0, 1)]


def test_a_map_file_beside_the_site_file(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'word_order = "low_first"\n'
        'registers = [{ address = 0, type = "uint32", channel = "energy_total", unit = "kWh" }]'
    )
    with modbus_server({1: {0: 100, 1: 0}}) as (port, _):
        settings = {"kind": "modbus", "host": "127.0.0.1", "port": port, "asset": "inv1"}
        site = site_with(settings | {"map": "mine.toml"}).located_in(tmp_path)
        assert once(site) == {"inv1.energy_total": 100_000}


def test_a_refused_register_costs_only_itself():
    with modbus_server({1: {0: 4100}}) as (port, _):
        assert once(site_with(source(port, POWER, VOLTAGE))) == {"inv1.ac_power": 4100}
        assert "refuses holding 50 to 50" in problem(site_with(source(port, VOLTAGE)))


def test_a_changing_scale_is_read_with_its_value_on_every_poll():
    answers, asked = iter([[3200, 0, 0xFFFF], [31000, 0, 0xFFFE]]), []

    def answer(number, _, address, count):
        asked.append((address, count))
        return [(number, reply(next(answers)))]

    with scripted_gateway(answer) as (port, _):
        device = device_of(site_with(source(port, POWER | {"scale_register": 2})))
        assert [device.read(0).readings[0].value for _ in range(2)] == [320, 310]
    assert asked == [(0, 3), (0, 3)]


def test_firmware_that_became_signed_is_refused_with_a_hint():
    assets = {"inv1": {"kind": "inverter", "ac_kw": 10}}
    with modbus_server({1: {0: 65036}}) as (port, _):
        old = device_of(site_with(source(port, POWER), assets=assets)).read(0)
        new = once(site_with(source(port, POWER | {"type": "int16"}), assets=assets))
    assert new == {"inv1.ac_power": -500}
    assert old.readings == []
    assert [reject.reason for reject in old.rejects] == [
        'inv1.ac_power at register 0 reads 65036 W, which is out of range. With type = "int16" '
        "it would be -500: the map may not match this firmware."
    ]


def test_a_late_tcp_reply_is_not_taken_for_the_next():
    held = []

    def answer(number, _, address, count):
        held.append((number, reply([number + 100])))
        return [] if number == 2 else [held.pop(0) for _ in range(len(held))]

    with scripted_gateway(answer) as (port, _):
        device = device_of(site_with(source(port, POWER, VOLTAGE, timeout="1s")))
        with pytest.raises(SourceDown, match="no answer in 1 s"):
            device.read(0)
        assert named(device.read(0).readings) == {"inv1.ac_power": 103, "inv1.dc_voltage": 104}


def test_a_late_rtu_reply_of_the_same_length_is_not_taken_for_the_next():
    held, asked = [], []

    def answer(_, address, count):
        asked.append(address)
        held.append(reply([{0: 4100, 50: 600}[address]] * count))
        return [] if len(asked) == 2 else [held.pop(0) for _ in range(len(held))]

    with scripted_line(answer) as line:
        device = device_of(site_with(source(line, POWER, VOLTAGE, timeout="1s")))
        with pytest.raises(SourceDown, match="no answer"):
            device.read(0)
        assert named(device.read(0).readings) == {"inv1.ac_power": 4100, "inv1.dc_voltage": 600}
        device.close()


@pytest.mark.parametrize("settings", [{"connect_delay": "1.5s"}, {"timeout": "1.5s"}])
def test_three_units_share_a_gateway_that_takes_one_client_and_is_deaf_at_first(settings):
    def answer(number, unit, *_):
        return [(number, reply([1000 * unit]))]

    with scripted_gateway(answer, deaf_seconds=1) as (port, connections):
        units = [
            source(port, POWER, unit_id=n, asset=f"u{n}", asset_kind="inverter", **settings)
            for n in (1, 2, 3)
        ]
        values = once(site_with(*units))
    assert values == {"u1.ac_power": 1000, "u2.ac_power": 2000, "u3.ac_power": 3000}
    assert len(connections) == 1


def test_a_device_that_hangs_does_not_hold_up_another():
    with (
        scripted_gateway(lambda *_: []) as (dead, _),
        modbus_server({1: {0: 4100}}) as (alive, _),
    ):
        site = site_with(source(dead, POWER, timeout="2min"), source(alive, POWER, interval="1s"))
        running = feeding(site)
        hung, working = running.__enter__()
        eventually(lambda: len(working.sampled) >= 3)
        assert (hung.sampled, hung.problem) == ([], None)  # it is still on its first request
    running.__exit__(None, None, None)


def test_a_silent_unit_does_not_take_the_turns_of_others_on_its_gateway():
    asked = []

    def answer(number, unit, *_):
        asked.append(unit)
        return [(number, reply([4100]))] if unit == 1 else []

    with scripted_gateway(answer) as (port, _):
        units = [source(port, POWER, unit_id=n, interval="1s", timeout="1.5s") for n in (1, 2)]
        with feeding(site_with(*units)):
            eventually(lambda: len(asked) >= 5)
    assert asked[:5] == [1, 2, 1, 1, 1]


def test_a_sleeping_device_is_missing_is_logged_once_and_is_picked_up_when_it_wakes(caplog):
    port = free_port()
    with feeding(site_with(source(port, POWER, interval="1s"))) as (inlet,):
        for day, power in enumerate((4100, 4200), 1):
            eventually(lambda: inlet.problem)
            assert caplog.text.count("is down") == day
            with modbus_server({1: {0: power}}, port):
                eventually(lambda: named(inlet.sampled) == {"inv1.ac_power": power})  # noqa: B023
    assert {reading.value for reading in inlet.sampled} == {4100, 4200}
