import json
import re
from pathlib import Path

import pytest

from pvsentry.errors import InputError
from pvsentry.readings import Series
from pvsentry_collector.sample import sample
from pvsentry_influx.private import free_port
from pvsentry_site.sitefile import load_site
from tests.support.collector import (
    collector_process,
    heartbeat,
    site_file,
    site_with,
    stored,
)
from tests.support.devices import INVERTER, modbus_server, sunspec
from tests.support.processes import eventually

ROOT = Path(__file__).parents[3]
TCP = {"kind": "modbus", "host": "127.0.0.1", "asset": "inv1"}
POWER = {"address": 0, "channel": "ac_power"}
MQTT = {"kind": "mqtt", "host": "127.0.0.1", "topic": "p"}


def inverter_at(port):
    return {"kind": "sunspec", "host": "127.0.0.1", "port": port, "asset": "inv1"}


def test_once_prints_the_readings_and_stores_nothing(pvsentry, tmp_path, home):
    with modbus_server({1: sunspec(INVERTER)}) as (port, _):
        path = site_file(tmp_path / "plant.toml", inverter_at(port), inverter_at(free_port()))
        document = json.loads(pvsentry("collect", "--site", path, "--once").stdout)
    first = document["readings"][0]
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", first.pop("time"))
    assert first == {"asset": "inv1", "channel": "ac_power", "value": 2490}
    assert "Connection refused" in document["sources_down"][0]["error"]
    assert not home.exists()
    done = pvsentry("collect", "--site", path, "--once", "--json", status=1)
    assert json.loads(done.stdout)["readings"] == []


def test_a_site_without_live_sources_is_bad_input(pvsentry, tmp_path):
    done = pvsentry("collect", "--site", site_file(tmp_path / "plant.toml"), status=2)
    assert "no live source" in done.stderr


def test_a_broken_site_or_source_stops_no_other(client, tmp_path):
    (tmp_path / "broken.toml").write_text("[site")
    unset = {"kind": "http_push", "port": free_port(), "token_env": "UNSET"}
    with modbus_server({1: sunspec(INVERTER)}) as (port, _):
        good = site_file(tmp_path / "plant.toml", unset, inverter_at(port))
        with collector_process(tmp_path / "broken.toml", good, log=tmp_path / "log"):
            eventually(lambda: stored(client) and heartbeat(client, "broken"))
    assert stored(client)[0] == 2490
    assert (heartbeat(client)["sources_down"], heartbeat(client, "broken")["ok"]) == (1, 0)
    assert "the environment variable UNSET is not set" in (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (TCP, "Set map or registers"),
        (TCP | {"map": "epever"}, "Did you mean 'epever-tracer'?"),
        (TCP | {"map": "fronius-solar-api"}, "for sources of kind 'http_poll'"),
        (TCP | {"registers": [POWER], "serial_port": "x"}, "either host"),
        (TCP | {"registers": [POWER | {"unit": "V"}]}, "sources[1].registers[1]: unit 'V'"),
        (TCP | {"registers": [POWER, POWER]}, "registers[1] is inv1.ac_power already"),
        (TCP | {"registers": [POWER], "interval": "0s"}, "sources[1].interval: must be from"),
        (inverter_at(1) | {"asset": "inv2"}, "sources[1].asset: asset 'inv2' is not under"),
        (inverter_at(1) | {"inputs": {"mppt1": "s1"}}, "sources[1].inputs.mppt1: no asset 's1'"),
        (MQTT | {"topic": "a/#/b"}, "must each fill a level"),
        (MQTT | {"fields": {"p": {"channel": "ghi"}}}, "sources[1].fields.p: it belongs to no"),
        (MQTT | {"asset": "met", "fields": {"p": {"channel": "gih"}}}, "Did you mean 'ghi'?"),
        (MQTT | {"password": "hunter2"}, "Did you mean 'password_env'?"),
        (MQTT | {"username": "u", "password_env": "hunter2"}, "sources[1].password_env"),
        ({"kind": "http_poll", "url": "http://u:hunter2@127.0.0.1/"}, "Credentials go in"),
        ({"kind": "http_push"}, "Set token_env or token_file"),
    ],
)
def test_a_wrong_setting_is_named_and_no_secret_is_repeated(source, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        site_with(source)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("registers = [", "not valid TOML"),
        ("version = 2", "Upgrade pvsentry"),
        ("", "Set map or registers"),
        ('registers = [{ address = -1, channel = "ac_power" }]', "registers[1].address"),
        ('registers = [{ address = 1, channel = "ghi" }]', "not a channel of kind inverter"),
    ],
)
def test_a_wrong_map_file_is_explained(tmp_path, text, message):
    (tmp_path / "map.toml").write_text(text)
    site = site_with(TCP | {"port": free_port(), "map": "map.toml"}).located_in(tmp_path)
    assert message in str(sample([site]).errors[0])


def test_the_examples_load_and_say_what_they_measure():
    sites = [load_site(path) for path in (ROOT / "examples/live").glob("*.toml")]
    series = {one for s in sites for source in s.sources for one in source.series(s.assets)}
    assert {
        Series("battery", "bank", "state_of_charge"),
        Series("string", "east", "dc_current"),
        Series("string", "symo.mppt1", "dc_voltage"),
        Series("weather", "met", "poa_global"),
    } <= series
