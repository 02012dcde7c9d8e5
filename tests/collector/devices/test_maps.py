import pytest

from pvsentry.errors import InputError
from pvsentry.times import MINUTE
from pvsentry_collector.feed import SourceDown
from pvsentry_site.device_codes import code_meaning
from tests.support import device_replies as replies
from tests.support.collector import named, once, polled, site_with
from tests.support.inverters import Inverter, reached_by, wide, zeros

# In W, V, A, Hz, Wh and °C. Batteries charge, and the site exports, when positive.
EXPECTED = {
    "huawei-sun2000": """ac_power=1250 dc_power=3348 ac_voltage=400.1 ac_current=1.81 frequency=49.98
        temp_inverter=41.2 energy_total=12345670 status_code=512 error_code=2062
        pv1.dc_voltage=412.3 pv1.dc_current=8.12 pv2.dc_voltage=398 pv2.dc_current=-0.01
        meter.grid_power=800 meter.load_power=450 battery.dc_power=2000 battery.state_of_charge=56.5""",
    "sungrow-sg": """ac_power=10200 dc_power=10467 ac_voltage=231.1 ac_current=14.8 frequency=50
        temp_inverter=-2.5 energy_total=70000000 status_code=37120 error_code=39
        meter.grid_power=9000 meter.load_power=1200
        mppt1.dc_voltage=580.1 mppt1.dc_current=9.2 mppt2.dc_voltage=570 mppt2.dc_current=9""",
    "sungrow-sh": """ac_power=2400 dc_power=4009 ac_voltage=230 ac_current=3.5 temp_inverter=38.5
        energy_total=9876500 status_code=64 error_code=39 meter.grid_power=-300 meter.load_power=2700
        mppt1.dc_voltage=400 mppt1.dc_current=5 mppt2.dc_voltage=410 mppt2.dc_current=4.9
        battery.dc_power=1500 battery.dc_voltage=395 battery.state_of_charge=71.2
        battery.temp_battery=21.5""",
    "growatt-mic": (
        GROWATT := """ac_power=1230 dc_power=1273.1 ac_voltage=233.4 ac_current=5.3 frequency=50.01
        temp_inverter=35.2 status_code=1 error_code=203 mppt1.dc_voltage=310.5 mppt1.dc_current=4.1 """
    )
    + "energy_total=4567800",
    "growatt-sph": GROWATT
    + """energy_total=5000000 mppt2.dc_voltage=0 mppt2.dc_current=0 battery.dc_power=-700
        battery.state_of_charge=64 meter.grid_power=-250 meter.load_power=1480""",
    "growatt-min": GROWATT
    + """energy_total=1200 mppt2.dc_voltage=0 mppt2.dc_current=0 battery.dc_power=150
        battery.state_of_charge=80 meter.grid_power=400 meter.load_power=830""",
    "growatt-legacy": """ac_power=1230 dc_power=1273.1 ac_voltage=233.4 ac_current=5.3
        frequency=50.01 temp_inverter=35.2 status_code=3 error_code=26 energy_total=4567800
        mppt1.dc_voltage=310.5 mppt1.dc_current=4.1""",
    "growatt-spf": """dc_power=2000 dc_voltage=240.5 status_code=12 meter.load_power=650
        battery.dc_power=1280 battery.dc_voltage=53.12 battery.state_of_charge=81""",
    "deye-string": """ac_power=1999 ac_voltage=229.8 ac_current=8.7 frequency=50.02 status_code=2
        error_code=0 energy_total=8123400 mppt1.dc_voltage=330 mppt1.dc_current=6.2""",
    "deye-hybrid-1p": """ac_power=487 dc_power=1099 ac_voltage=235.7 frequency=50.01
        temp_inverter=41.2 energy_total=7000100 status_code=4 error_code=24
        meter.grid_power=0 meter.load_power=48 battery.dc_power=501 battery.dc_voltage=53.96
        battery.state_of_charge=98 battery.temp_battery=24 mppt1.dc_voltage=290 mppt1.dc_current=1.9
        mppt2.dc_voltage=180 mppt2.dc_current=0.5 mppt3.dc_voltage=250 mppt3.dc_current=1.9""",
    "deye-hybrid-3p": (
        DEYE := """ac_power=2100 ac_voltage=231 frequency=50 temp_inverter=35 energy_total=50000
        status_code=2 error_code=0 meter.grid_power=250 meter.load_power=1850 mppt1.dc_voltage=400
        mppt1.dc_current=0.5 battery.state_of_charge=45 battery.temp_battery=18 """
    )
    + "dc_power=200 battery.dc_power=-120 battery.dc_voltage=52.4",
    "deye-hybrid-3p-hv": DEYE + "dc_power=2000 battery.dc_power=-1200 battery.dc_voltage=524",
    "solis-string": """ac_power=0 dc_power=0 ac_voltage=240.5 ac_current=0 frequency=50
        temp_inverter=30.1 energy_total=7654000 status_code=4147 error_code=4147
        mppt1.dc_voltage=340 mppt1.dc_current=0""",
    "solis-hybrid": """ac_power=1500 dc_power=600 ac_voltage=240 ac_current=6.2 frequency=49.99
        temp_inverter=33 energy_total=4321000 status_code=3 error_code=0 meter.grid_power=-50
        meter.load_power=1550 battery.dc_power=-950 battery.dc_voltage=51.2
        battery.state_of_charge=77 mppt1.dc_voltage=300 mppt1.dc_current=2""",
    "goodwe-hybrid": """ac_power=831 ac_voltage=239.3 ac_current=1.5 frequency=49.99
        temp_inverter=58.7 energy_total=6085300 status_code=1 error_code=0 meter.grid_power=-3
        meter.load_power=834 battery.dc_power=2512 battery.dc_voltage=254.2
        battery.state_of_charge=68 battery.temp_battery=35 mppt1.dc_voltage=332.6
        mppt1.dc_current=5.1 mppt2.dc_voltage=332.6 mppt2.dc_current=5.3""",
    # Its energy counter reads "not available", which is not zero.
    "goodwe-string": """ac_power=643 ac_voltage=237.2 ac_current=1 frequency=50.08 temp_inverter=45.3
        status_code=1 error_code=0 mppt1.dc_voltage=275.5 mppt1.dc_current=0.6
        mppt2.dc_voltage=510.8 mppt2.dc_current=0.8""",
}
EXPECTED["goodwe-hybrid-large"] = f"""{EXPECTED["goodwe-hybrid"]} ac_power=40000
    meter.grid_power=-33000 meter.load_power=73000 mppt5.dc_voltage=610.2 mppt5.dc_current=8.8
    battery2.dc_power=1500 battery2.dc_voltage=410 battery2.state_of_charge=61
    battery2.temp_battery=21"""
EXPECTED["deye-micro"] = EXPECTED["deye-string"]
ADDRESS = {"host": "192.0.2.1"}


def site_at(port, name, framing="tcp", assets=None, **settings):
    way = {"host": "127.0.0.1", "port": port, "framing": framing}
    brisk = {"connect_delay": "0s", "request_delay": "0s"}
    return site_with({"map": name} | way | brisk | settings, assets=assets or {})


def read(name, inverter, **settings):
    with reached_by("tcp", inverter) as port:
        return once(site_at(port, name, **settings))


@pytest.mark.parametrize("name", replies.INVERTERS)
def test_a_device_is_read_by_name(name):
    framing, make = replies.INVERTERS[name]
    with reached_by(framing, make()) as port:
        values = once(site := site_at(port, name, framing))
    pairs = (pair.split("=") for pair in EXPECTED[name].split())
    assert values == {f"inv1.{channel}": float(value) for channel, value in pairs}
    code = values.get("inv1.error_code", 0)
    assert code_meaning(site, "inv1", code) == ("insulation resistance low" if code else None)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"map": "huawei-sun2000"}, ("tcp", 502, 1)),
        ({"map": "deye-hybrid-1p"}, ("solarman", 8899, 1)),
        ({"map": "goodwe-hybrid"}, ("goodwe", 8899, 247)),
        ({"map": "goodwe-string", "port": 502}, ("tcp", 502, 127)),
        ({"map": "solis-hybrid", "framing": "tcp"}, ("tcp", 502, 1)),
        ({"map": "solis-hybrid", "framing": "rtu", "port": 8899}, ("rtu", 8899, 1)),
        ({"map": "growatt-sph", "framing": "solarman"}, ("solarman", 8899, 1)),
    ],
)
def test_a_map_and_a_host_are_enough(settings, expected):
    (source,) = site_with(ADDRESS | settings, assets={}).sources
    assert (source.framing, source.port, source.unit_id) == expected


@pytest.mark.parametrize(
    ("sources", "expected"),
    [
        ([{"map": "sungrow"}], "Choose from: sungrow-sg, sungrow-sh; pvsentry init --device"),
        ([{"map": "Sunsynk"}], "Choose from: deye-hybrid-1p, "),
        ([{"map": "huawei"}], "huawei-sun2000"),
        ([{"map": "sungrow-sg", "asset": "inv2"}], "asset 'inv2' is not under .* 'inv1'"),
        ([{"map": "sungrow-sg", "ignore": ["mpt2"]}], "ignore: .* Did you mean 'mppt2'"),
        ([{"map": "sungrow-sg"}, {"map": "sungrow-sg", "unit_id": 2}], "is 'inv1' already"),
        ([{"map": "victron", "asset": "inv1"}], "make it of kind meter"),
        ([{"map": "opendtu", "host": "192.0.2.1:80"}], "Set port"),
        ([{"map": "enphase", "fingerprint": "ab:cd"}], "64 hexadecimal digits"),
    ],
)
def test_mistakes_are_named(sources, expected):
    with pytest.raises(InputError, match=expected):
        site_with(*(ADDRESS | source for source in sources))


def test_a_map_file_with_an_endless_key_is_refused_before_it_is_parsed(tmp_path):
    (tmp_path / "mine.toml").write_text("version = 1\n" + ".".join("a" * 30_000) + " = 1")
    site = site_at(1, "mine.toml", kind="modbus", asset="inv1", asset_kind="inverter")
    with pytest.raises(InputError, match="line 2: a key has over 32 dotted parts"):
        site.sources[0].located_in(tmp_path)


def test_a_map_file_may_be_like_a_packaged_one(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'like = "deye-string"\nregisters = [{ address = 79, channel = "frequency", scale = 0.012 }]'
    )
    with reached_by("tcp", replies.deye_string()) as port:
        values = once(
            site_at(
                port, "mine.toml", kind="modbus", asset="inv1", asset_kind="inverter"
            ).located_in(tmp_path)
        )
    assert (values["inv1.frequency"], values["inv1.ac_power"]) == (60.024, 1999)


@pytest.mark.parametrize(
    ("state", "current", "power", "expected"),
    [
        (0b010, 38, 1500, 1500),
        (0b100, 38, 1500, -1500),
        (0, -38, -1500, 1500),
        (0, -38, 1500, 1500),
    ],
)
def test_sungrow_battery_has_one_sign_on_old_and_new_firmware(state, current, power, expected):
    inverter = replies.sungrow_sh()
    inverter.tables[4] |= {13000: state, 13020: current, 13021: power}
    assert read("sungrow-sh", inverter)["inv1.battery.dc_power"] == expected


@pytest.mark.parametrize(
    ("further", "errors", "expected"),
    [({727: 30, 728: 0, 729: 0xFFFF, 730: 5}, [], 2350), ({}, [], 2000), ({727: 30}, [4], None)],
    ids=["eight inputs", "four", "not answered"],
)
def test_deye_counts_the_inputs_that_only_large_models_have(further, errors, expected, caplog):
    inverter = replies.deye_3p(8)
    inverter.tables[3] |= further
    inverter.errors[727] = errors
    assert read("deye-hybrid-3p-hv", inverter).get("inv1.dc_power") == expected
    assert caplog.text == ""


def test_a_deye_microinverter_has_fault_codes_of_its_own():
    meanings = [code_meaning(site_at(1, f"deye-{n}"), "inv1", 2) for n in ("micro", "hybrid-1p")]
    assert meanings == ["DC bus voltage high", "insulation resistance low"]


def test_what_huawei_says_it_lacks_is_not_zero():
    inverter = replies.huawei()
    inverter.tables[3] |= {37100: 0, 30071: 1}
    del inverter.tables[3][37762]
    parts = {name.rpartition(".")[0] for name in read("huawei-sun2000", inverter)}
    assert parts == {"inv1", "inv1.pv1"}


def test_inputs_can_be_ignored_or_sent_to_listed_assets():
    assets = {"roof": {"kind": "inverter"}, "west": {"kind": "string"}}
    settings = {"asset": "roof", "inputs": {"mppt3": "west"}, "ignore": ["mppt1", "frequency"]}
    values = read("deye-string", replies.deye_string(), assets=assets, **settings)
    assert {name: value for name, value in values.items() if "dc_" in name or "freq" in name} == {
        "west.dc_voltage": 0,
        "west.dc_current": 0,
    }


def test_a_spare_input_that_has_worked_reads_zero_when_it_fails_even_after_a_restart(spool):
    inverter = replies.deye_string()
    with reached_by("tcp", inverter) as port:
        seen = []
        for volts, amps in ((2500, 0), (2500, 40), (0, 0)):
            inverter.tables[3] |= {111: volts, 112: amps}
            device, inlet = polled(site_at(port, "deye-string"), spool)
            inlet.accept(batch := device.read(0))
            device.close()
            seen.append(named(batch.readings).get("inv1.mppt2.dc_current"))
    assert seen == [None, 4, 0]


def by_registers(port, *registers, **settings):
    source = {"kind": "modbus", "host": "127.0.0.1", "port": port, "asset": "inv1"}
    return polled(site_with(source | {"registers": list(registers)} | settings))[0]


POWER, VOLTS = {"address": 0, "channel": "ac_power"}, {"address": 50, "channel": "dc_voltage"}


@pytest.mark.parametrize(
    ("errors", "expected"),
    [([6], {"inv1.dc_voltage": 600}), ([6, 6, 6], {}), ([4], {})],
    ids=["busy once", "busy for long", "failed"],
)
def test_a_busy_device_is_asked_again_and_the_rest_of_the_poll_is_kept(errors, expected):
    inverter = Inverter({0: 4100, 50: 600})
    inverter.errors[50] = errors
    with reached_by("tcp", inverter) as port:
        device = by_registers(port, POWER, VOLTS)
        assert named(device.read(0).readings) == {"inv1.ac_power": 4100} | expected
        assert named(device.read(1000).readings) == {"inv1.ac_power": 4100, "inv1.dc_voltage": 600}
        device.close()


def test_a_register_that_a_model_lacks_is_told_once_and_asked_for_rarely():
    inverter = Inverter({0: 4100})
    with reached_by("tcp", inverter) as port:
        device = by_registers(port, POWER, VOLTS, max_gap=60)
        batches = [device.read(instant) for instant in (0, 10_000, 20_000)]
        assert [named(batch.readings) for batch in batches] == [{"inv1.ac_power": 4100}] * 3
        assert [len(batch.rejects) for batch in batches] == [1, 0, 0]
        assert [one[1:] for one in inverter.requests] == [(0, 51), (0, 1), (50, 1), (0, 1), (0, 1)]
        inverter.tables[3][50] = 600
        assert named(device.read(2 * MINUTE).readings)["inv1.dc_voltage"] == 600
        device.close()


def test_a_device_that_refuses_everything_while_it_wakes_is_read_whole_as_soon_as_it_answers():
    inverter = Inverter()
    with reached_by("tcp", inverter) as port:
        device = by_registers(port, POWER, VOLTS, max_gap=60)
        for instant in (0, 10_000):
            with pytest.raises(SourceDown, match="refuses"):
                device.read(instant)
        inverter.tables[3] |= zeros((0, 50)) | {0: 4100}
        assert named(device.read(20_000).readings) == {"inv1.ac_power": 4100, "inv1.dc_voltage": 0}
        device.close()
    assert [one[1:] for one in inverter.requests[3:]] == [(0, 51), (0, 51)]


def test_a_sum_with_a_missing_term_is_missing():
    inverter = replies.growatt_sph()
    inverter.tables[4] |= wide(1021, 0xFFFFFFFF)
    assert "inv1.meter.grid_power" not in read("growatt-sph", inverter)
