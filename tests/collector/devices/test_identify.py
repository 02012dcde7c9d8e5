import subprocess
import sys
import time
import tomllib
from datetime import timedelta

import pytest

from pvsentry.errors import InputError, PvsentryError
from pvsentry_collector.identify import propose_for_device, search
from pvsentry_collector.identify.found import parse_address
from pvsentry_site.sitefile import load_site, parse_site
from tests.support import device_replies as replies
from tests.support.collector import TOKEN, Broker, certificate, once
from tests.support.devices import INVERTER, sunspec
from tests.support.inverters import (
    Inverter,
    closed_port,
    reached_by,
    tcp_server,
    text,
    udp_server,
    venus_os,
    web_server,
    zeros,
)


def proposed(port, unit=""):
    proposal = propose_for_device(f"127.0.0.1:{port}{unit}", "roof", "Europe/Berlin")
    return parse_site(tomllib.loads(proposal.text)), proposal


@pytest.mark.parametrize("name", replies.INVERTERS)
def test_each_inverter_is_told_from_all_others(name):
    framing, make = replies.INVERTERS[name]
    with reached_by(framing, make()) as port:
        found = search.search(parse_address(f"127.0.0.1:{port}"))
    site = parse_site({"site": {"id": "roof", "timezone": "UTC"}, "sources": found.sources})
    (source,) = site.sources
    assert (source.map, source.framing, source.port, source.unit_id) == (
        name,
        framing,
        port,
        make().unit,
    )


@pytest.mark.parametrize(("type_code", "unit"), [(3450, ""), (0, ""), (0, "/1")])
def test_an_spf_is_never_asked_for_a_register_that_makes_it_cut_the_power(type_code, unit):
    inverter = replies.growatt_spf(type_code)
    with reached_by("tcp", inverter) as port:
        site, _ = proposed(port, unit)
    assert (site.sources[0].map, site.assets["inv1"].kind) == ("growatt-spf", "controller")
    assert max(address for _, address, _ in inverter.requests) == 77


@pytest.mark.parametrize(("kind", "family"), [(7, "3p-hv"), (8, "3p-hv"), (0x0104, "1p")])
def test_later_deye_types(kind, family):
    with reached_by("tcp", replies.deye_3p(kind)) as port:
        (source,) = search.search(parse_address(f"127.0.0.1:{port}")).sources
    assert source["map"] == f"deye-hybrid-{family}"


def test_the_command(tmp_path):
    command = [sys.executable, "-m", "pvsentry_app", "init", "--out", tmp_path / "roof.toml"]
    with reached_by("goodwe", replies.goodwe_hybrid()) as port:
        done = subprocess.run(
            [*command, f"--device=127.0.0.1:{port}"], capture_output=True, text=True
        )
        assert "Found: GoodWe GW10K-ET." in done.stderr
        assert once(load_site(tmp_path / "roof.toml"))["inv1.ac_power"] == 831


def test_the_site_file_needs_no_edit():
    with reached_by("solarman", replies.deye_1p()) as port:
        site, proposal = proposed(port)
        assert once(site)["inv1.battery.dc_power"] == 501
    assert proposal.doubts == 0
    assert {name: (asset.kind, asset.parent) for name, asset in site.assets.items()} == {
        "inv1": ("inverter", None),
        "inv1.battery": ("battery", "inv1"),
        "inv1.meter": ("meter", "inv1"),
        **{f"inv1.mppt{n}": ("string", "inv1") for n in (1, 2, 3)},
    }
    assert "inv1: error 24 (insulation resistance low), 487 W AC, 1099 W DC" in proposal.account


@pytest.mark.parametrize(("unit", "given"), [(1, ""), (126, ""), (9, "/9")])
def test_sunspec_on_its_usual_units_or_the_given_one(unit, given):
    inverter = Inverter(sunspec(INVERTER) | text(40004, "SMA") | text(40020, 'STP "10"'), unit=unit)
    with reached_by("tcp", inverter) as port:
        site, proposal = proposed(port, given)
    assert (site.sources[0].kind, site.sources[0].unit_id) == ("sunspec", unit)
    assert proposal.account == ['Found: SMA STP "10" (SunSpec).', "inv1: 2490 W AC"]


def test_a_sunspec_meter_is_no_inverter():
    with reached_by("tcp", Inverter(sunspec((203, {"W": -1500, "W_SF": 0})))) as port:
        site, _ = proposed(port)
    assert {name: asset.kind for name, asset in site.assets.items()} == {"meter1": "meter"}


def test_an_envoy_is_pinned_and_is_sent_no_token_until_the_user_collects(tmp_path, monkeypatch):
    monkeypatch.setenv("ENPHASE_TOKEN", TOKEN)
    pages = replies.envoy(int(time.time()))
    with web_server(pages, certificate(tmp_path, "DNS:envoy.local"), TOKEN) as (port, seen):
        site, proposal = proposed(port)
        assert [headers["Authorization"] for headers in seen] == [None]
        assert once(site)["envoy.grid_power"] == -129.407
    assert proposal.doubts == 2


def test_an_opendtu():
    with web_server(replies.opendtu()) as (port, _):
        site, _ = proposed(port)
    assert site.lineage("dtu.116171603546.pv2") == ["dtu.116171603546.pv2", "dtu.116171603546"]


def test_two_fronius_inverters_and_their_meter():
    pages = replies.gen24()
    pages["/solar_api/v1/GetInverterInfo.cgi"]["Body"]["Data"]["5"] = {}
    pages[replies.FRONIUS.format(5)] = replies.fronius_inverter(0, 7, PAC=77)
    with web_server(pages) as (port, _):
        values = once(proposed(port)[0])
    names = ("inv1.ac_power", "inv2.ac_power", "inv1.meter.grid_power")
    assert [values[name] for name in names] == [250.9, 77, -2274.9]


def test_the_trackers_of_a_fronius_symo_are_read_by_modbus(monkeypatch):
    pages = {
        "/solar_api/v1/GetInverterInfo.cgi": replies.fronius_reply({"2": {}}),
        replies.FRONIUS.format(2): replies.fronius_inverter(0, 7, PAC=2500, IDC=6.5, UDC=400),
    }
    trackers = {"N": 2, "DCA_SF": -1, "module": [{"DCA": 40}, {"DCA": 25}]}
    symo = Inverter(sunspec(INVERTER, (160, trackers)), unit=2)
    with web_server(pages) as (web, _), reached_by("tcp", symo) as port:
        assert "switch on Modbus TCP" in proposed(web)[1].text.replace("\n# ", " ")
        usual = {web: search.USUAL_PORTS[80], port: search.USUAL_PORTS[502]}
        monkeypatch.setattr(search, "USUAL_PORTS", usual)
        proposal = propose_for_device("127.0.0.1", "roof", "UTC")
        values = once(parse_site(tomllib.loads(proposal.text)))
    assert (proposal.doubts, values["inv1.ac_power"]) == (0, 2500)
    assert {name: value for name, value in values.items() if "mppt" in name} == {
        "inv1.mppt1.dc_current": 4,
        "inv1.mppt2.dc_current": 2.5,
    }


def test_a_victron(tmp_path):
    with Broker(tmp_path) as broker, venus_os(broker.port, replies.VICTRON):
        site, _ = proposed(broker.port)
    assert site.sources[0].kind == "victron"
    assert site.assets["gx.charger279"].kind == "controller"


def test_without_a_port_the_usual_ones_are_tried_in_turn(monkeypatch):
    with (
        closed_port() as shut,
        web_server({}) as (web, _),
        reached_by("tcp", replies.huawei()) as port,
    ):
        ours = {shut: 443, web: 80, port: 502}
        usual = {mine: search.USUAL_PORTS[theirs] for mine, theirs in ours.items()}
        monkeypatch.setattr(search, "USUAL_PORTS", usual)
        monkeypatch.setattr(search, "STICK_PORT", port)
        assert search.search(parse_address("127.0.0.1")).name == "Huawei SUN2000-10KTL-M1"


@pytest.mark.parametrize("word", [0, 0xFFFF, 1])
def test_a_device_that_answers_every_register_alike_is_not_taken_for_a_known_one(word):
    words = dict.fromkeys(zeros((0, 41000)), word)
    with (
        reached_by("tcp", Inverter(words, words)) as port,
        pytest.raises(PvsentryError, match="no device that pvsentry knows"),
    ):
        proposed(port)


def test_a_server_that_speaks_something_else():
    with tcp_server(lambda _: None) as port, pytest.raises(PvsentryError, match=f":{port}/2"):
        proposed(port)


def test_silence():
    with udp_server(lambda _: []) as port, pytest.raises(PvsentryError, match="Nothing answers"):
        search.search(parse_address(f"127.0.0.1:{port}")._replace(timeout=timedelta(seconds=0.05)))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (" Envoy.local ", ("envoy.local", None, None)),
        ("http://192.0.2.1/#/dashboard", ("192.0.2.1", None, None)),
        ("192.0.2.1:1502/3", ("192.0.2.1", 1502, 3)),
        ("2001:db8::1", ("2001:db8::1", None, None)),
        ("[2001:db8::1]:502", ("2001:db8::1", 502, None)),
    ],
)
def test_addresses_as_people_give_them(given, expected):
    assert parse_address(given)[:3] == expected


@pytest.mark.parametrize(
    "given", ["", "192.0.2.0/24", "a b", "a:0", "a:70000", "a:502/256", "admin:secret@a", "a,b"]
)
def test_anything_but_one_address_is_refused(given):
    with pytest.raises(InputError, match="takes one address") as caught:
        parse_address(given)
    assert "secret" not in str(caught.value)
