"""Brings the real stack up. It needs Docker Compose, and runs only with `COMPOSE_SMOKE=1`."""

import os
import secrets
import subprocess
import time
from contextlib import suppress

import pandas as pd
import pytest
import requests

from pvsentry_influx.private import free_port
from tests.support.grafana import DASHBOARDS, ROOT, rules
from tests.support.plant import Plant

pytestmark = pytest.mark.skipif(not os.environ.get("COMPOSE_SMOKE"), reason="set COMPOSE_SMOKE=1")


@pytest.fixture
def compose(tmp_path, monkeypatch):
    """Runs `docker compose` on a project, ports and sites of its own, with nobody to notify."""
    (sites := tmp_path / "sites").mkdir(mode=0o755)
    (tmp_path / "env").touch()
    monkeypatch.setenv("PVSENTRY_SITES", str(sites))
    for name in ("INFLUX", "GRAFANA", "DESK"):
        monkeypatch.setenv(f"PVSENTRY_{name}_PORT", str(free_port()))
    project = ["-p", f"pvsentry-smoke-{secrets.token_hex(4)}", "--env-file", tmp_path / "env"]

    def run(*arguments):
        command = ["docker", "compose", *project, *arguments]
        return subprocess.run(
            command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    yield run
    print(run("logs", "--tail=50"))
    run("down", "--volumes")


def eventually(ask):
    deadline = time.monotonic() + 600
    while time.monotonic() < deadline:
        with suppress(requests.RequestException):
            if answer := ask():
                return answer
        time.sleep(5)
    pytest.fail("not within ten minutes")


def test_grafana_loads_everything_and_an_open_string_fires(compose, tmp_path):
    first = pd.Timestamp.now().normalize() - pd.Timedelta(days=10)
    plant = Plant(days=3, start=first)
    plant.factor.loc[first + pd.Timedelta(days=2) :, "s3"] = 0
    site_file, _ = plant.write(tmp_path / "sites")
    (tmp_path / "sites/inbox").mkdir()
    with site_file.open("a") as file:
        file.write('[[sources]]\nkind = "folder"\npath = "inbox"\n')
    plant.frame().to_csv(tmp_path / "sites/inbox/readings.csv")
    compose("up", "-d", "--build")
    grafana = requests.Session()
    grafana.auth = ("admin", compose("exec", "-T", "grafana", "cat", "/run/pvsentry/admin"))

    def get(path):
        reply = grafana.get(f"http://127.0.0.1:{os.environ['PVSENTRY_GRAFANA_PORT']}/api/{path}")
        reply.raise_for_status()
        return reply.json()

    def alerts():
        firing = get("alertmanager/grafana/api/v2/alerts")
        return [alert for alert in firing if alert["labels"].get("fault") == "string_open"]

    assert eventually(lambda: get("datasources/uid/pvsentry-influxdb/health"))["status"] == "OK"
    eventually(lambda: len(get("search?tag=pvsentry")) == len(DASHBOARDS))
    loaded = get("v1/provisioning/alert-rules")
    assert {rule["uid"] for rule in loaded} == {rule["uid"] for rule in rules()}
    (alert,) = eventually(alerts)
    assert (alert["labels"]["site"], alert["labels"]["asset"]) == ("plant", "s3")
    assert alert["annotations"]["runbook_url"].endswith(alert["labels"]["incident"])
    assert requests.get(f"http://127.0.0.1:{os.environ['PVSENTRY_DESK_PORT']}/healthz").ok
