import pytest

from pvsentry_collector.feed import SourceDown
from pvsentry_collector.modbus.link import Link
from pvsentry_collector.modbus.sunspec import SunSpecDevice
from tests.support.collector import named, once, problem, site_with
from tests.support.devices import INVERTER, modbus_server, read_dump, sunspec

MPPT = {"DCA_SF": -2, "DCV_SF": -1, "DCW_SF": 0}


def site_at(port, kind="inverter", **settings):
    source = {"kind": "sunspec", "host": "127.0.0.1", "port": port, "asset": "d", **settings}
    return site_with(source, assets={"d": {"kind": kind}, "east": {"kind": "string"}})


def read(registers, kind="inverter", **settings):
    with modbus_server({1: registers}) as (port, seen):
        values = once(site_at(port, kind, **settings))
    assert {function for function, _, _ in seen} == {3}, "it must only ever read"
    return values


@pytest.mark.parametrize(
    ("dump", "kind", "expected"),
    [
        ("101-01", "inverter", {"ac_power": 45, "ac_voltage": 249, "temp_inverter": None}),
        ("103-01", "inverter", {"ac_power": 0, "energy_total": 17_129_352, "temp_inverter": None}),
        ("103-04", "inverter", {"ac_power": 2490, "dc_voltage": 847.6, "temp_inverter": 52.11}),
        (
            "103-05",
            "inverter",
            {"ac_power": 14_470, "dc_voltage": None, "power_limit": None, "mppt1.dc_voltage": 602}
            | {"mppt6.dc_voltage": 363, "mppt6.dc_current": 6.8, "mppt6.dc_power": 2460},
        ),
        ("113-01", "inverter", {"ac_power": 70, "mppt1.dc_voltage": 439.7, "mppt2.dc_power": None}),
        ("203-01", "meter", {"ac_power": 6540, "frequency": 60.01, "energy_total": None}),
        ("203-03", "meter", {"ac_power": 132, "ac_voltage": 123.2}),
        ("402-01", "inverter", {"ac_power": 36_500, "string1.dc_current": None}),
        ("402-01", "string", {"dc_voltage": 338.5, "inverter1.ac_power": 36_500}),
    ],
)
def test_real_devices(real_data, dump, kind, expected):
    values = read(read_dump(real_data / f"sunspec/model-{dump}.txt"), kind)
    assert {name: values.get(f"d.{name}") for name in expected} == expected


@pytest.mark.parametrize("base", [40000, 0, 50000, 4096])
def test_every_usual_base_is_found(base):
    assert read(sunspec(INVERTER, base=base)) == {"d.ac_power": 2490, "d.frequency": 49.98}


@pytest.mark.parametrize("model", [101, 102, 103, 111, 112, 113, 701])
def test_every_inverter_model(model):
    points = {"W": 2490.0} if 110 < model < 120 else {"W": 249, "W_SF": 1}
    assert read(sunspec((model, points))) == {"d.ac_power": 2490}


def test_sentinels_are_missing():
    asleep = {"W": 0, "W_SF": 0, "DCV": 0xFFFF, "DCV_SF": -1, "A": 12, "WH": 0, "WH_SF": 0}
    assert read(sunspec((103, asleep))) == {"d.ac_power": 0}


def test_inputs_are_children_unless_they_are_mapped_or_ignored():
    modules = [{"DCA": 810, "DCV": 4397}, {"DCA": 790}, {"DCA": 0}]
    device = sunspec(INVERTER, (160, MPPT | {"N": 3, "module": modules}))
    assert read(device, inputs={"mppt1": "east"}, ignore=["mppt3", "frequency"]) == {
        "d.ac_power": 2490,
        "east.dc_current": 8.1,
        "east.dc_voltage": 439.7,
        "d.mppt2.dc_current": 7.9,
    }


def test_a_model_longer_than_one_request():
    modules = [{"DCA": 100 * n} for n in range(1, 13)]
    values = read(sunspec((160, MPPT | {"N": 12, "module": modules})))
    assert values == {f"d.mppt{n}.dc_current": n for n in range(1, 13)}


@pytest.mark.parametrize("model", [401, 402, 403, 404])
def test_combiner_strings_are_at_the_voltage_of_their_bus(model):
    points = {"DCA": 161, "DCA_SF": -1, "DCV": 620, "DCV_SF": 0, "N": 2}
    points |= {"string": [{"InDCA": 81}, {"InDCA": 0}]} | ({"InDCA_SF": -1} if model > 402 else {})
    strings = {"d.string1.dc_current": 8.1, "d.string1.dc_voltage": 620}
    strings |= {"d.string2.dc_current": 0, "d.string2.dc_voltage": 620}
    device = sunspec((model, points))
    assert read(device) == strings
    assert read(device, "string") == strings | {"d.dc_current": 16.1, "d.dc_voltage": 620}


def test_a_meter_and_weather_beside_the_inverter():
    device = sunspec(
        INVERTER,
        (1, {}),
        (203, {"W": -1500, "W_SF": 0}),
        (302, {"repeating": [{"POAI": 812}]}),
        (303, {"temp": [{"TmpBOM": 412}, {"TmpBOM": 398}]}),
        (307, {"TmpAmb": -55, "RH": 61}),
    )
    assert read(device, ignore=["frequency"]) == {
        "d.ac_power": 2490,
        "d.meter1.ac_power": -1500,
        "d.weather1.poa_global": 812,
        "d.weather1.temp_module": 41.2,
        "d.weather2.temp_module": 39.8,
        "d.weather1.temp_air": -5.5,
        "d.weather1.relative_humidity": 61,
    }


@pytest.mark.parametrize(("enabled", "expected"), [(1, 6000), (0, None)])
def test_a_power_limit_counts_while_it_is_enabled(enabled, expected):
    limit = {"WMaxLimPct": 6000, "WMaxLimPct_SF": -2, "WMaxLim_Ena": enabled}
    values = read(sunspec(INVERTER, (121, {"WMax": 1000, "WMax_SF": 1}), (123, limit)))
    assert values.get("d.power_limit") == expected


def test_models_that_move_in_a_firmware_update_are_found_again():
    with modbus_server({1: sunspec(INVERTER)}) as (port, _):
        site = site_at(port)
        device = SunSpecDevice(site.sources[0], site, Link(site.sources[0]), only_poll=False)
        assert named(device.read(0).readings)["d.ac_power"] == 2490
    with modbus_server({1: sunspec((113, {"W": 70.0}))}, port):
        with pytest.raises(SourceDown, match="models have changed"):
            device.read(0)
        assert named(device.read(0).readings) == {"d.ac_power": 70}


def test_a_device_without_sunspec_says_what_to_do():
    with modbus_server({1: {0: 1, 1: 2}}) as (port, _):
        assert "no SunSpec marker at 40000, 0, 50000, 4096" in problem(site_at(port))
