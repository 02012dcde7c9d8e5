import subprocess

import pytest
from paho.mqtt.client import Client

from tests.support.collector import (
    TOKEN,
    Broker,
    certificate,
    feeding,
    once,
    problem,
    set_aside,
    site_with,
    spooled,
)
from tests.support.processes import eventually
from tests.support.programs import require


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


def values(spool):
    return [line.split()[1] for line in spooled(spool)]


def test_topics_name_assets_and_channels_and_a_bad_message_costs_only_itself(broker, spool):
    with feeding(site_with(broker.source | {"topic": "p/{asset}/{channel}"}), spool):
        broker.await_subscriber()
        broker.publish(
            ("p/inv1/ac_power", "{oops"),
            ("p/inv9/ac_power", "1"),
            ("p/inv1/ac_power", "unavailable"),
            ("p/inv1/load_on", "ON"),
            ("p/met/ghi", {"value": 812.5, "time": "2025-06-14T11:10:00"}),
        )
        eventually(lambda: len(spooled(spool)) == 2)
    assert values(spool) == ["load_on=1.0", "ghi=812.5"]
    assert spooled(spool)[1] == "weather,asset=met,site=plant ghi=812.5 1749892200000"
    first, second = (one["reason"] for one in set_aside(spool.rejects_path))
    assert "'p/inv1/ac_power': it is not JSON" in first
    assert "asset 'inv9' is not under [assets]" in second


def test_a_retained_message_counts_only_if_it_carries_its_time(broker, spool):
    broker.publish(("p/a", {"ac_power": 1}), ("p/b", {"ac_power": 2, "time": 1.75e9}), retain=True)
    with feeding(site_with(broker.source | {"topic": "p/#", "asset": "inv1"}), spool):
        eventually(lambda: spooled(spool))
    assert values(spool) == ["ac_power=2.0"]


def test_a_message_that_was_stored_but_not_acknowledged_is_not_stored_again(broker, spool):
    site = site_with(broker.source | {"topic": "p", "asset": "inv1"})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Client, "ack", lambda *_: None)
        with feeding(site, spool):
            broker.await_subscriber()
            broker.publish(("p", {"ac_power": 1}))
            eventually(lambda: spooled(spool))
    broker.publish(("p", {"ac_power": 1}), ("p", {"dc_power": 2}))
    with feeding(site, spool):
        eventually(lambda: "dc_power" in values(spool)[-1])
    assert ",".join(values(spool)) == "ac_power=1.0,ac_power=1.0,dc_power=2.0"


def test_tls_and_credentials(tmp_path):
    cert, key = certificate(tmp_path)
    users = tmp_path / "users"
    users.write_text(f"reader:{TOKEN}\n")
    subprocess.run([require("mosquitto_passwd"), "-U", users], check=True, capture_output=True)
    with Broker(tmp_path, f"certfile {cert}\nkeyfile {key}\npassword_file {users}") as broker:
        sign_in = {"auth": {"username": "reader", "password": TOKEN}, "tls": {"ca_certs": cert}}
        broker.publish(("p", {"ac_power": 4100}), retain=True, **sign_in)
        source = broker.source | {"topic": "p", "asset": "inv1", "timeout": "2s", "tls": True}
        source |= {"username": "reader", "password_env": "SECRET"}
        assert once(site_with(source | {"ca_file": cert})) == {"inv1.ac_power": 4100}
        assert "Check ca_file" in problem(site_with(source))
        stranger = site_with(source | {"ca_file": cert, "username": "stranger"})
        assert "Not authorized" in problem(stranger)
