import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsentry_collector.feed import SourceDown
from pvsentry_collector.messages.web import Web
from pvsentry_site.device_codes import code_meaning
from tests.support import device_replies as replies
from tests.support.collector import (
    TOKEN,
    Broker,
    certificate,
    feeding,
    fingerprint,
    once,
    polled,
    problem,
    site_with,
)
from tests.support.inverters import venus_os, web_server
from tests.support.processes import eventually


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """Two that signed themselves, for a name other than the one that they are reached by."""
    return [certificate(tmp_path_factory.mktemp("tls"), "DNS:envoy.local") for _ in range(2)]


def site_at(port, name, assets=None, **settings):
    source = {"map": name, "host": "127.0.0.1", "port": port, **settings}
    return site_with(source, assets=assets or {})


def test_an_envoy_behind_its_own_certificate(certificates):
    reported = int(time.time()) - 240
    with web_server(replies.envoy(reported), certificates[0], TOKEN) as (port, _):
        pin = fingerprint(certificates[0][0])
        device, _ = polled(site_at(port, "enphase", fingerprint=pin, token_env="SECRET"))
        batch = device.read(now := 1000 * int(time.time()))
        device.close()
        assert "set token_env" in problem(site_at(port, "enphase", fingerprint=pin))
    assert {(instant, *series): value for instant, series, value in batch.readings} == {
        (1000 * reported, "inverter", "envoy.482243033113", "ac_power"): 211,
        (now, "meter", "envoy", "ac_power"): 1714.424,
        (now, "meter", "envoy", "energy_total"): 3165834.272,
        (now, "meter", "envoy", "grid_power"): -129.407,
        (now, "meter", "envoy", "load_power"): 1843.831,
        (now, "battery", "envoy.battery", "dc_power"): 264,
        (now, "battery", "envoy.battery", "state_of_charge"): 21,
    }


def test_ac_batteries_are_no_microinverters():
    """As recorded on firmware 8.2.4382, from pyenphase (MIT), but for the time."""
    pages = replies.envoy(reported := int(time.time()))
    battery = {"serialNumber": "122122013879", "devType": 11, "lastReportWatts": 2}
    pages["/api/v1/production/inverters"].append(battery | {"lastReportDate": reported})
    pages["/production.json"]["storage"] = [
        {"type": "acb", "activeCount": 3, "readingTime": reported, "wNow": 260, "percentFull": 25}
    ]
    with web_server(pages) as (port, _):
        values = once(site_at(port, "enphase", tls=False))
    assert [name for name in values if name.endswith("3879.ac_power")] == []
    assert [values[f"envoy.ac_battery.{c}"] for c in ("dc_power", "state_of_charge")] == [-260, 25]


def test_the_meter_of_firmware_4_which_names_no_type():
    """As recorded on firmware 4.2.33, from pyenphase (MIT)."""
    meter = {"type": "eim", "activeCount": 1, "whLifetime": 8593158.949, "wNow": 1377.422}
    meters = {"production": [meter], "consumption": [meter | {"activeCount": 0, "wNow": 0}]}
    with web_server({"/api/v1/production/inverters": [], "/production.json": meters}) as (port, _):
        values = once(site_at(port, "enphase", tls=False))
    assert values == {"envoy.ac_power": 1377.422, "envoy.energy_total": 8593158.949}


def test_an_envoy_whose_clock_is_ahead_says_so(caplog):
    with web_server(replies.envoy(int(time.time()) + 7200)) as (port, _):
        assert "envoy.482243033113.ac_power" not in once(site_at(port, "enphase", tls=False))
    assert "its clock is over an hour ahead" in caplog.text


def test_before_it_is_heard_a_gateway_is_known_to_have_inverters_to_compare():
    (source,) = site_at(443, "enphase").sources
    assert [(one.kind, one.channel) for one in source.series({})] == [("inverter", "ac_power")] * 2


def test_an_envoy_that_gives_its_net_consumption_as_the_total():
    pages = replies.envoy(0)
    pages["/production.json"]["consumption"][0]["wNow"] = 129.407
    with web_server(pages) as (port, _):
        assert once(site_at(port, "enphase", tls=False))["envoy.load_power"] == 1843.831


def test_an_envoy_without_meters_or_batteries_gives_no_zeros_for_them(caplog):
    pages = replies.envoy(int(time.time()))
    del pages["/ivp/ensemble/power"]
    for meter in (
        pages["/production.json"]["production"][1],
        *pages["/production.json"]["consumption"],
    ):
        meter |= {"activeCount": 0, "wNow": 0}
    with web_server(pages) as (port, _):
        assert once(site_at(port, "enphase", tls=False)) == {"envoy.482243033113.ac_power": 211}
    assert caplog.text == ""


@pytest.mark.parametrize("name", ["enphase", "fronius-solar-api"])
def test_another_certificate_is_refused_before_the_token_is_sent(certificates, name):
    pinned, shown = (fingerprint(cert) for cert, _ in certificates)
    digits = shown.partition("=")[2].replace(":", "").lower()
    with web_server({}, certificates[1]) as (port, seen):
        refusal = problem(site_at(port, name, fingerprint=pinned, token_env="SECRET"))
        unpinned = problem(site_at(port, "enphase", token_env="SECRET"))
    assert f"not the pinned one, but {digits}" in refusal
    assert f'set fingerprint = "{digits}"' in unpinned
    assert seen == []


def test_a_brokers_certificate_can_be_pinned(certificates, tmp_path):
    (cert, key), (other, _) = certificates
    with Broker(tmp_path, f"allow_anonymous true\ncertfile {cert}\nkeyfile {key}") as broker:
        source = broker.source | {"topic": "p", "asset": "inv1"}
        with feeding(site_with(source | {"fingerprint": fingerprint(cert)})):
            broker.await_subscriber()
        assert "not the pinned one" in problem(
            site_with(source | {"fingerprint": fingerprint(other)})
        )


def test_opendtu_gives_each_module_and_nothing_of_an_inverter_that_it_does_not_hear():
    with web_server(replies.opendtu()) as (port, _):
        assets = {"balcony": {"kind": "inverter"}}
        values = once(site_at(port, "opendtu", assets, inputs={"116171603546": "balcony"}))
    assert values == {
        "balcony.ac_power": 590.2,
        "balcony.ac_voltage": 231.4,
        "balcony.frequency": 50.01,
        "balcony.energy_total": 812_345,
        "balcony.temp_inverter": 38.5,
        "balcony.power_limit": 750,
        "balcony.error_code": 0,
        "balcony.pv1.dc_voltage": 31.2,
        "balcony.pv1.dc_current": 9.9,
        "balcony.pv2.dc_voltage": 31,
        "balcony.pv2.dc_current": 0,
    }


def test_an_older_opendtu_with_a_tripped_inverter():
    inverter = {"serial": "1141", "reachable": True, "producing": False}
    inverter |= {"AC": {"0": {"Power": {"v": 0}, "YieldTotal": {"v": 2.5}}}}
    events = [(1, 0), (141, 0), (147, 28092), (2, 0)]
    log = {"events": [{"message_id": code, "end_time": end} for code, end in events]}
    pages = {
        "/api/livedata/status": {"inverters": [inverter]},
        "/api/eventlog/status?inv=1141": {"1141": log},
    }
    with web_server(pages) as (port, _):
        values = once(site := site_at(port, "opendtu"))
    assert values == {
        "dtu.1141.ac_power": 0,
        "dtu.1141.energy_total": 2500,
        "dtu.1141.error_code": 141,
    }
    assert code_meaning(site, "dtu.1141", 141) == "grid voltage high"


KEYS = st.sampled_from(
    [
        "inverters",
        "serial",
        "reachable",
        "producing",
        "AC",
        "DC",
        "0",
        "Power",
        "v",
        "events",
        "message_id",
        "serialNumber",
        "lastReportDate",
        "lastReportWatts",
        "production",
        "type",
        "activeCount",
        "wNow",
        "devices:",
        "soc",
    ]
)
LEAVES = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["1", "eim", "a b"])
)
DOCUMENTS = st.recursive(LEAVES, lambda x: st.lists(x, max_size=3) | st.dictionaries(KEYS, x))


@pytest.mark.parametrize("name", ["enphase", "opendtu"])
@settings(max_examples=50, derandomize=True, deadline=None)
@given(DOCUMENTS)
def test_any_answer_gives_numbers_or_a_reason(name, document):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Web, "json", lambda *_: document)
        try:
            readings = polled(site_with({"map": name, "host": "192.0.2.1"}))[0].read(0).readings
        except SourceDown:
            return
    assert all(abs(one.value) < 1e30 for one in readings)


@pytest.mark.parametrize(("marks_end", "timeout"), [(True, "30s"), (False, "2s")])
def test_victron_is_woken_read_and_never_written_to(tmp_path, marks_end, timeout):
    with (
        Broker(tmp_path) as broker,
        venus_os(broker.port, replies.VICTRON, marks_end=marks_end) as heard,
    ):
        values = once(site := site_at(broker.port, "victron", timeout=timeout))
    assert heard == ["R/c0619ab12345/keepalive"]
    assert values == {
        "gx.grid_power": 380,
        "gx.load_power": 2140,
        "gx.battery.dc_voltage": 53.1,
        "gx.battery.dc_power": -420,
        "gx.battery.state_of_charge": 81.5,
        "gx.battery.cell_voltage_min": 3.31,
        "gx.charger279.dc_voltage": 120,
        "gx.charger279.dc_current": 5,
        "gx.charger279.dc_power": 600,
        "gx.charger279.error_code": 33,
        "gx.charger0-1.dc_voltage": 300,
        "gx.charger0-1.dc_current": 0,
        "gx.charger0-1.dc_power": 0,
        "gx.charger0-2.dc_voltage": 250,
        "gx.charger0-2.dc_current": 2,
        "gx.charger0-2.dc_power": 500,
        "gx.inverter20.ac_power": 1000,
        "gx.inverter20.energy_total": 12_500,
    }
    assert code_meaning(site, "gx.charger279", 33) == "PV voltage high"


def test_what_a_broker_retains_of_a_gx_that_has_gone_is_no_reading(tmp_path):
    with Broker(tmp_path) as broker:
        paths = ("system/0/Serial", "system/0/Dc/Battery/Soc", "full_publish_completed")
        broker.publish(*((f"N/abc/{path}", {"value": 80}) for path in paths), retain=True)
        site = site_at(broker.port, "victron", timeout="1.5s")
        assert "does not answer the keep-alive" in problem(site)
        broker.publish(("N/def/system/0/Serial", {"value": "def"}), retain=True)
        assert "several GX devices" in problem(site)


def test_any_mqtt_device_can_be_kept_alive(tmp_path):
    with Broker(tmp_path) as broker, venus_os(broker.port, {"power": 936}, "abc") as heard:
        source = broker.source | {"topic": "N/abc/power", "asset": "inv1"}
        source |= {"fields": {"value": {"channel": "ac_power"}}}
        source |= {"keepalive_topic": "R/abc/keepalive", "keepalive_interval": "1s"}
        with feeding(site_with(source)) as (inlet,):
            eventually(lambda: len(inlet.sampled) >= 2)
    assert {one.value for one in inlet.sampled} == {936}
    assert set(heard) == {"R/abc/keepalive"}
