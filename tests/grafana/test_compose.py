"""The compose stack without a container engine: its schema, and each service run as a process."""

import os
import re
import shlex
import subprocess
import sys
import time
import tomllib
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import pytest
import requests
import yaml

from pvsentry.times import now
from pvsentry_app.container.passwords import hand_out
from pvsentry_influx.client import Client
from pvsentry_influx.private import free_port
from tests.support.grafana import ROOT, evaluate, rules
from tests.support.programs import require

SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
ENTRYPOINT = yaml.safe_load(
    re.search(r"^ENTRYPOINT (.*)", (ROOT / "Dockerfile").read_text(), re.M)[1]
)
INIT = (ROOT / "influx/init/10-users.sh").read_text()
SITE = """
[site]
id = "roof"
timezone = "UTC"

[assets.inv1]
kind = "inverter"

[[sources]]
kind = "folder"
path = "inbox"
"""


def tool(name, *arguments, **options):
    command = [Path(sys.executable).with_name(name), *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def defaults(text):
    return re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", text)


class Stack:
    """Runs services as processes, with a folder for each volume and the test's InfluxDB."""

    def __init__(self, folder, server):
        self.folder, self.server, self.desk_port = folder, server, free_port()

    def volume(self, name):
        (path := self.folder / name).mkdir(exist_ok=True)
        return path

    def call(self, name, words):
        service = SERVICES[name]
        mounts = (defaults(mount).split(":")[:2] for mount in service["volumes"])
        swaps = {target: str(self.volume(source)) for source, target in mounts} | {
            "/secrets": str(self.folder / "secrets"),
            "http://influxdb:8086": self.server.url,
            "0.0.0.0": "127.0.0.1",
            "8080": str(self.desk_port),
        }
        pattern = re.compile("|".join(map(re.escape, sorted(swaps, key=len, reverse=True))))

        def moved(text):
            return pattern.sub(lambda found: swaps[found[0]], defaults(text))

        given = service["environment"] | {"PVSENTRY_HOME": "/var/lib/pvsentry"}
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PVSENTRY_")}
        environment |= {key: moved(value) for key, value in given.items()}
        environment["PVSENTRY_INFLUX_DATABASE"] = self.server.database
        assert words[0] == "python"
        return {"args": [sys.executable, *map(moved, words[1:])], "env": environment}

    def set_up(self):
        self.volume("secrets")
        for mount in SERVICES["setup"]["volumes"]:
            source, target = mount.split(":")
            if target.startswith("/secrets/"):
                (self.folder / target[1:]).symlink_to(self.volume(source))
        subprocess.run(**self.call("setup", ENTRYPOINT + SERVICES["setup"]["command"]), check=True)

    def health(self, name):
        check = self.call(name, SERVICES[name]["healthcheck"]["test"][1:])
        return subprocess.run(**check, capture_output=True, text=True)

    @contextmanager
    def running(self, name):
        call = self.call(name, ENTRYPOINT + SERVICES[name]["command"])
        with subprocess.Popen(**call, stderr=subprocess.PIPE, text=True) as process:
            try:
                yield process
            finally:
                process.terminate()
                errors = process.communicate(timeout=120)[1]
        assert process.returncode == 0, errors


@pytest.fixture
def stack(client, tmp_path):
    """The stack after its setup, with the users and rights that the init script asks for."""
    stack = Stack(tmp_path, client.server)
    stack.set_up()
    users = re.findall(r"^add_user (\w+) (.*)", INIT, re.M)
    for user, flags in users:
        password = (stack.volume("secrets-influxdb") / user).read_text()
        rights = {"--read-bucket": "READ", "--write-bucket": "WRITE"}
        granted = [rights[word] for word in shlex.split(flags) if word in rights]
        client.rows(f"CREATE USER \"{user}\" WITH PASSWORD '{password}'")
        grant = granted[0] if len(granted) == 1 else "ALL"
        client.rows(f'GRANT {grant} ON "{client.server.database}" TO "{user}"')
    yield stack
    for user, _ in users:
        client.rows(f'DROP USER "{user}"')


def wait_for(condition, *processes):
    deadline = time.monotonic() + 300
    while not condition():
        assert all(p.poll() is None for p in processes), [
            p.stderr.read() for p in processes if p.poll()
        ]
        assert time.monotonic() < deadline
        time.sleep(0.3)


def test_the_file_passes_the_compose_schema_and_podman_compose():
    tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "compose.yaml")
    config = tool("podman-compose", "--dry-run", "--profile", "demo", "config")
    services = yaml.safe_load(config)["services"]
    assert set(services) == {
        "setup",
        "influxdb",
        "grafana",
        "collector",
        "analytics",
        "desk",
        "demo",
    }
    assert all(set(s.get("depends_on", ())) <= set(services) for s in services.values())


def test_docker_compose_accepts_the_file_without_a_warning():
    program = require(str(ROOT / ".venv/compose/bin/docker-compose"))
    command = [program, "--profile", "*", "config", "--services"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (set(done.stdout.split()), done.stderr) == (set(SERVICES), "")


def test_services_restart_are_checked_and_listen_on_loopback_only():
    for name, service in SERVICES.items():
        assert re.fullmatch(r"pvsentry:local|[\w/]+:\d+\.\d+\.\d+", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        if name != "setup":
            assert service["restart"] == "unless-stopped"
            assert service["healthcheck"]["test"]
            assert sum(mount.startswith("secrets-") for mount in service["volumes"]) == 1


def test_the_image_gets_every_package_and_owns_every_folder_that_is_written():
    build = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    allowed = set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert set(build["targets"]["wheel"]["packages"]) <= allowed
    owned = re.search(r"install -d(.*\\\n)*.*", (ROOT / "Dockerfile").read_text())[0].split()
    for service in (s for s in SERVICES.values() if s["image"] == "pvsentry:local"):
        written = {m.split(":")[1] for m in service["volumes"] if not m.endswith(":ro")}
        assert written <= set(owned)


def test_init_scripts_are_executable_and_pass_shellcheck():
    scripts = list(ROOT.glob("influx/init/*"))
    assert all(path.suffix == ".sh" and os.access(path, os.X_OK) for path in scripts)
    subprocess.run([require("shellcheck"), *scripts], check=True)


def test_passwords_differ_and_outlast_a_restart(tmp_path):
    def passwords():
        hand_out(tmp_path)
        return {str(path.relative_to(tmp_path)): path.read_text() for path in tmp_path.glob("*/*")}

    first = passwords()
    (tmp_path / "desk/influx").unlink()
    assert passwords() == first
    assert first["desk/influx"] == first["influxdb/desk"]
    assert len(set(first.values())) == 6


def test_a_reading_goes_through_the_services_each_with_its_own_user(stack, client):
    def beaten(job):
        return client.rows('SELECT last("ok") FROM "heartbeat" WHERE "job" = $job', job=job)

    with stack.running("analytics") as analytics:
        assert "Waiting for a site file" in analytics.stderr.readline()
    sites = stack.volume("./sites")
    (sites / "roof.toml").write_text(SITE)
    (sites / "inbox").mkdir()
    (sites / "inbox/day.csv").write_text("time,inv1.ac_power\n2026-06-08T12:00:00Z,1500\n")
    os.utime(sites / "inbox/day.csv", (0, 0))
    assert "Not analysed lately: roof" in stack.health("analytics").stderr
    assert "Not collected: roof" in stack.health("collector").stderr
    assert stack.health("desk").returncode == 1
    with (
        stack.running("analytics") as analytics,
        stack.running("desk") as desk,
    ):
        wait_for(lambda: beaten("analyze"), analytics)
        with stack.running("collector") as collector:
            wait_for(lambda: client.rows('SELECT "ac_power" FROM "inverter"'), collector)
            assert stack.health("collector").returncode == 0
        wait_for(lambda: stack.health("desk").returncode == 0, desk)
        assert stack.health("analytics").returncode == 0
    assert beaten("analyze")[0]["last"] == beaten("collect")[0]["last"] == 1

    (silent,) = (r for r in rules(stack.volume("provisioned")) if r["title"] == "Collector silent")
    assert evaluate(client, silent, now()) == []

    provisioning = stack.volume("provisioned") / "provisioning"
    (source,) = yaml.safe_load((provisioning / "datasources/pvsentry.yaml").read_text())[
        "datasources"
    ]
    assert source["secureJsonData"]["basicAuthPassword"].startswith("$__file{")
    password = (stack.volume("secrets-grafana") / "influx").read_text()
    with closing(
        Client(replace(client.server, user=source["basicAuthUser"], password=password))
    ) as g:
        assert g.rows('SELECT "ac_power" FROM "inverter"')[0]["ac_power"] == 1500


def test_the_demo_service_turns_healthy_and_hands_its_sites_to_the_desk(stack, client, monkeypatch):
    def analysed():
        return client.rows(
            'SELECT last("ok") FROM "heartbeat" WHERE "job" = \'analyze\' GROUP BY "site"'
        )

    def at_the_desk(site):
        url = f"http://127.0.0.1:{stack.desk_port}/sites/{site}"
        return requests.get(url, headers={"Authorization": "Bearer " + "t" * 16}, timeout=60).ok

    monkeypatch.setitem(SERVICES["desk"]["environment"], "PVSENTRY_DESK_TOKEN", "t" * 16)
    (stack.volume("./sites") / "roof.toml").write_text(SITE)
    with stack.running("desk") as desk:
        assert any("Ctrl-C" in line for line in desk.stderr)
        with stack.running("demo") as demo:
            # It says so once it has loaded.
            log = "".join(takewhile(lambda line: "Ctrl-C" not in line, demo.stderr))
            check = stack.health("demo")
            assert check.returncode == 0, check.stderr
        wait_for(lambda: at_the_desk(analysed()[0]["site"]), desk)
    assert not re.search("not installed|http://", log)
    shared = {path.stem for path in stack.volume("demo-sites").iterdir()}
    assert shared == {row["site"] for row in analysed()}
