import logging
import os
import shutil
import signal
import sys
from contextlib import closing

import pytest
import yaml

from pvsentry.errors import InputError
from pvsentry_app.running import local_grafana
from pvsentry_influx.client import Client, Server
from tests.support.collector import is_listening
from tests.support.processes import eventually

STAND_IN = f"""#!{sys.executable}
import http.server, os
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
print(os.getpid(), flush=True)
http.server.HTTPServer(("127.0.0.1", int(os.environ["GF_SERVER_HTTP_PORT"])), Handler).serve_forever()
"""


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """The only folder in which Grafana is looked for."""
    (folder := tmp_path / "archive/bin").mkdir(parents=True)
    shutil.copy(shutil.which("false"), folder / "broken")
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setattr(local_grafana, "_PACKAGED", ())
    return folder


def test_without_the_binary_it_says_so_and_carries_on(programs, caplog):
    caplog.set_level(logging.INFO)
    with local_grafana.running_grafana(Server("http://localhost:8086")) as url:
        assert url is None
    assert "Grafana is not installed" in caplog.text


def test_a_broken_install_stops_nothing_and_was_given_a_user_that_only_reads(
    programs, client, home, monkeypatch, caplog
):
    (programs / "broken").rename(programs / "grafana")
    monkeypatch.delenv("PVSENTRY_INFLUX_URL")  # as if this were the private server
    for _ in range(2):
        with local_grafana.running_grafana(client.server) as url:
            assert url is None
    assert f"Grafana did not start; all else carries on. See {home}/grafana" in caplog.text
    text = (home / "grafana/provisioning/datasources/pvsentry.yaml").read_text()
    (source,) = yaml.safe_load(text)["datasources"]
    password = (home / "grafana/influx-password").read_text()
    reader = Server(source["url"], source["jsonData"]["dbName"], source["basicAuthUser"], password)
    with closing(Client(reader)) as grafana:
        assert grafana.rows('SELECT last("schema_version") FROM "pvsentry"')[0]["last"] == 1
        with pytest.raises(InputError, match="403"):
            grafana.write("x y=1 1\n")
    client.rows('DROP USER "grafana"')


def test_one_that_dies_is_started_again(programs, home, monkeypatch):
    (programs / "grafana").write_text(STAND_IN)
    (programs / "grafana").chmod(0o755)
    monkeypatch.setenv("PVSENTRY_INFLUX_URL", "http://localhost:8086")
    output = home / "grafana/grafana.log"
    with local_grafana.running_grafana(Server("http://localhost:8086")) as url:
        assert url
        os.kill(int(first := output.read_text().split()[0]), signal.SIGKILL)
        eventually(lambda: output.with_suffix(".log.1").exists() and is_up(url))
        assert output.read_text().split()[0] != first
    assert not is_up(url)


def is_up(url):
    return is_listening(int(url.rpartition(":")[2]))


def test_it_listens_on_loopback_with_a_password_of_its_own(tmp_path):
    def environment():
        return local_grafana.provision(
            tmp_path, Server("http://localhost:8086"), collector=True, desk=None
        )

    first = environment()
    assert first["GF_SERVER_HTTP_ADDR"] == "127.0.0.1"
    assert len(first["GF_SECURITY_ADMIN_PASSWORD"]) == 48
    assert first["GF_SECURITY_ADMIN_PASSWORD"] == environment()["GF_SECURITY_ADMIN_PASSWORD"]


def test_the_plugins_that_a_linux_package_moved_are_found(programs, home, tmp_path, monkeypatch):
    (programs / "grafana").write_text('#!/bin/sh\necho "$GF_PATHS_BUNDLED_PLUGINS"')
    (programs / "grafana").chmod(0o755)
    monkeypatch.setenv("PVSENTRY_INFLUX_URL", "http://localhost:8086")
    monkeypatch.setattr(local_grafana, "_PACKAGED_DATA", tmp_path / "var")
    (programs.parent / "conf").mkdir()
    (programs.parent / "conf/defaults.ini").touch()
    told = []
    for data in (tmp_path / "var", programs.parent / "data"):
        (data / "plugins-bundled/influxdb").mkdir(parents=True)
        with local_grafana.running_grafana(Server("http://localhost:8086")):
            told.append((home / "grafana/grafana.log").read_text().strip())
    assert told == [f"{tmp_path}/var/plugins-bundled", ""]
