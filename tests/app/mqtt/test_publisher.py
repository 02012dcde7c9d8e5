"""Publishing to a real Mosquitto. `tests/home_assistant` shows what Home Assistant makes of it."""

import json
import subprocess
import time
from contextlib import contextmanager

import pytest
from jinja2 import Template
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from pvsentry.errors import InputError
from pvsentry.threads import kept_running
from pvsentry.times import HOUR, MINUTE, now
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_analytics.jobs.identity import Replayed
from pvsentry_analytics.jobs.outlook import outlooks
from pvsentry_analytics.jobs.publish import publish_incidents
from pvsentry_app.mqtt import publisher
from pvsentry_app.mqtt.connection import Connection, configured_broker
from pvsentry_app.running.fleet import Fleet
from pvsentry_influx.heartbeat import recent_heartbeats, write_heartbeat
from pvsentry_influx.lines import point
from tests.support.collector import Broker, certificate
from tests.support.incidents import incident
from tests.support.processes import eventually
from tests.support.programs import require

SITE = '[site]\nid = "{}"\ntimezone = "UTC"\n{}\n[assets]\ns1 = {{ kind = "string" }}'
PRICED = 'tariff = 0.12\ncurrency = "EUR"'


@pytest.fixture
def broker(tmp_path, monkeypatch):
    with Broker(tmp_path) as running:
        monkeypatch.setenv("PVSENTRY_MQTT_URL", f"mqtt://127.0.0.1:{running.port}")
        yield running


@pytest.fixture
def sites(tmp_path):
    (folder := tmp_path / "sites").mkdir()
    (folder / "plant.toml").write_text(SITE.format("plant", PRICED))
    return folder


def retained(broker):
    """Returns what a subscriber that comes now is given."""
    found, client = {}, Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: found.update(
        {message.topic: message.payload.decode()}
    )
    client.connect("127.0.0.1", broker.port)
    client.subscribe("#")
    client.publish("end", "")
    while "end" not in found:
        client.loop()
    client.disconnect()
    return {topic: payload for topic, payload in found.items() if payload}


def entities(broker, node="pvsentry_plant"):
    """Returns each entity's state, as its discovery message says to work it out."""
    topics, states = retained(broker), {}
    for topic, payload in topics.items():
        if f"/{node}/" in topic:
            config = json.loads(payload)
            state = json.loads(topics[config["state_topic"]])
            text = Template(config["value_template"]).render(value_json=state)
            is_up = topics.get(config["availability_topic"]) == "online"
            states[topic.split("/")[3]] = text if is_up else "unavailable"
    return states


def publish_once(client, *paths):
    publisher.Publisher(configured_broker(), client.server, Fleet(paths)).once()


def store(client, site, *incidents):
    publish_incidents(client, site, incidents, Replayed(0, 0, now(), now()), backfill=False)
    write_heartbeat(client, site.id, "analyze")


def test_the_entities_show_the_stored_incidents_and_figures(client, broker, sites):
    (site,) = Fleet([sites]).sites
    worst = incident("a", summary='"s1" {{ is }} dead ' + "x" * 300)
    lesser = incident("b", "underperformance", lost_kwh=20.0, lost_money=2.4)
    store(client, site, worst, lesser, incident("c", "snow", lost_kwh=99.0))
    tags = {"site": "plant", "asset": "plant", "kind": "site"}
    both = {"power": 1500.0, "expected_power": 3000.0}
    client.write(point("performance", tags, both, now() - 2 * HOUR))
    client.write(point("performance", tags, {"power": 900.0}, now()))  # its weather is yet to come
    client.write(point("daily", tags, {"compared_wh": 6e3, "expected_wh": 8e3}, now() - HOUR))
    publish_once(client, sites)
    shown = entities(broker)
    assert shown.pop("analysed").endswith("Z")
    assert shown == {
        "problem": "ON",
        "open_incidents": "2",
        "incident": worst.summary[:255],
        "action": worst.action,
        "power": "1500.0",
        "expected_power": "3000.0",
        "share_of_expected": "75.0",
        "lost_kwh": "126.9",
        "lost_money": "4.3",
    }
    desk = outlooks(client, [site])["plant"]
    assert (desk.lost_kwh, desk.lost_money) == pytest.approx((126.9, 4.3))
    for key in "abc":
        record_action(client, site, "owner", {"kind": "false", "incident": key})
    publish_once(client, sites)
    assert [entities(broker)[key] for key in ("problem", "incident", "lost_kwh")] == [
        "OFF",
        "No incident",
        "0.0",
    ]


def test_what_is_old_is_unknown_and_a_failed_analysis_is_a_problem(client, broker, sites):
    tags = {"site": "plant", "asset": "plant", "kind": "site"}
    client.write(point("performance", tags, {"expected_power": 3000.0}, now() - 31 * MINUTE))
    write_heartbeat(client, "plant", "analyze", "the disk is full")
    publish_once(client, sites)
    shown = entities(broker)
    assert [shown[key] for key in ("expected_power", "share_of_expected")] == ["None", "None"]
    assert shown["problem"] == "ON"
    assert shown["incident"] == "The last analysis of plant failed: the disk is full"


def test_what_is_gone_is_removed_but_not_a_site_that_another_command_serves(client, broker, sites):
    for name in ("a.b", "a_b"):
        (sites / f"{name}.toml").write_text(SITE.format(name, ""))
    publish_once(client, sites)
    assert len({t.split("/")[2] for t in retained(broker) if t.endswith("/config")}) == 3
    (sites / "a.b.toml").unlink()
    (sites / "plant.toml").write_text(SITE.format("plant", ""))
    publish_once(client, sites / "plant.toml")
    left = [topic for topic in retained(broker) if not topic.endswith("/status")]
    assert {topic.split("/")[-2 if topic.endswith("state") else 2] for topic in left} == {
        *("plant", "pvsentry_plant", "a_b", "pvsentry_a_b")
    }
    assert "lost_money" not in entities(broker)


@contextmanager
def service(client, sites):
    running = publisher.Publisher(configured_broker(), client.server, Fleet([sites]))
    with kept_running([("publisher", running.run)]):
        time.sleep(0.05)
        yield


def test_the_service_waits_for_a_broker_and_for_an_analysis(client, tmp_path, sites, monkeypatch):
    broker = Broker(tmp_path)
    monkeypatch.setenv("PVSENTRY_MQTT_URL", f"mqtt://127.0.0.1:{broker.port}")
    monkeypatch.setattr(publisher, "_LOOK_SECONDS", 0.1)

    def beat():
        return recent_heartbeats(client, 0).get(("plant", "mqtt"), {})

    with service(client, sites):
        assert "cannot be reached (Connection refused)" in eventually(beat)["error"]
        with broker:
            time.sleep(0.4)
            assert retained(broker) == {}
            store(client, Fleet([sites]).sites[0], incident())
            eventually(lambda: entities(broker).get("problem") == "ON" and beat()["last"])
        (tmp_path / "mosquitto.db").unlink()  # it comes back with nothing retained
        broker.__enter__()
        eventually(lambda: entities(broker).get("problem") == "ON")
    try:
        assert set(entities(broker).values()) == {"unavailable"}
    finally:
        broker.__exit__()


def test_the_last_will_says_offline(broker):
    connection = Connection(configured_broker(), "status")
    connection.publish({"status": "online"})
    connection._client.socket().shutdown(2)
    eventually(lambda: retained(broker) == {"status": "offline"})
    connection.close()


def test_tls_and_a_password_which_is_never_shown(client, tmp_path, sites, monkeypatch, caplog):
    (cert, key), users = certificate(tmp_path), tmp_path / "users"
    subprocess.run([require("mosquitto_passwd"), "-c", "-b", users, "pv", "s3/cr@t"], check=True)
    with Broker(tmp_path, f"password_file {users}\ncertfile {cert}\nkeyfile {key}") as broker:

        def outcome(scheme, password):
            monkeypatch.setenv(
                "PVSENTRY_MQTT_URL", f"{scheme}://pv:{password}@127.0.0.1:{broker.port}"
            )
            publish_once(client, sites)
            return recent_heartbeats(client, 0)["plant", "mqtt"]["error"] or ""

        assert "not trusted. Name its authority in SSL_CERT_FILE" in outcome("mqtts", "s3%2Fcr@t")
        monkeypatch.setenv("SSL_CERT_FILE", cert)
        assert "Check the port and the scheme" in outcome("mqtt", "s3%2Fcr@t")
        assert "Check the user and password in PVSENTRY_MQTT_URL" in outcome("mqtts", "s3wrong")
        assert outcome("mqtts", "s3%2Fcr@t") == ""
    assert "s3" not in caplog.text


@pytest.mark.parametrize("url", ["localhost", "http://a", "mqtt://u:s3/cret@a", "mqtt://u:s3#c@a"])
def test_a_bad_url_is_refused_unquoted(url, monkeypatch):
    monkeypatch.setenv("PVSENTRY_MQTT_URL", url)
    with pytest.raises(InputError, match="PVSENTRY_MQTT_URL must look like") as caught:
        configured_broker()
    assert "s3" not in str(caught.value)


def test_analyze_once_publishes(client, broker, sites, pvsentry):
    pvsentry("analyze", "--once", "--site", sites)
    assert entities(broker)["open_incidents"] == "0"
