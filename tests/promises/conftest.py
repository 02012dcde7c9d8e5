"""A plant as an earlier release left it: its database, its state folder and what it had printed."""

import gzip
import json
import tarfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from packaging.version import Version
from requests.adapters import HTTPAdapter

from pvsentry.channels import CHANNELS
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import latest_revisions
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import load_site
from tests.support.desk import command
from tests.support.notifying import notify, webhook

STORES = sorted((Path(__file__).parent / "stores").iterdir())


class Upgraded:
    """The last run of the old release was at noon on 9 June 2025."""

    def __init__(self, folder, client, hook, monkeypatch):
        self.folder, self.client, self.hook = folder, client, hook
        self.site = load_site(folder / "site.toml")
        self.facts = json.loads((folder / "facts.json").read_bytes())
        self.was_open = {
            i["fault"]: i for i in self.facts["incidents"]["incidents"] if not i["end"]
        }
        self._patch, self._real_time = monkeypatch, time.time_ns
        self.set_clock("06-09 12:10")

    def set_clock(self, moment, seconds_later=0):
        shift = instant(moment) * 10**6 + seconds_later * 10**9 - self._real_time()
        self._patch.setattr(time, "time_ns", lambda: self._real_time() + shift)

    def printed(self, name, *more):
        return json.loads(command(name, *more, "--site", self.folder / "site.toml", "--json"))

    def expire(self, until):
        for kind in CHANNELS:
            self.client.rows(f'DELETE FROM "{kind}" WHERE time < {instant(until)}ms')

    def store_later(self, until):
        frame = pd.read_csv(self.folder / "later.csv", parse_dates=["time"], index_col="time")
        write_readings(self.client, "plant", frame_to_block(frame[: f"2025-{until}"], self.site))
        self.set_clock(until)

    def run(self, analyze=analyze_site):
        assert analyze(self.client, self.site).failures == {}
        notify(self.client, self.site)

    def stored(self):
        return latest_revisions(self.client, "plant")


def instant(moment):
    return pd.Timestamp(f"2025-{moment}", tz="Etc/GMT-1").value // 10**6


def stores_since(release):
    """Returns the stores of a release and of all later ones, as parameters of a test."""
    return [
        pytest.param(folder, id=folder.name)
        for folder in STORES
        if Version(folder.name) >= Version(release)
    ]


@pytest.fixture(params=STORES, ids=lambda folder: folder.name)
def store(request, home):
    with tarfile.open(request.param / "home.tar.xz") as archive:
        archive.extractall(home, filter="data")
    return request.param


@pytest.fixture
def old(store, influx_server, monkeypatch):
    server = replace(influx_server, database="pvsentry")
    for name in ("url", "database", "user", "password"):
        monkeypatch.setenv(f"PVSENTRY_INFLUX_{name.upper()}", getattr(server, name))
    send = HTTPAdapter.send

    # The record of notifications is kept by URL, and that release's had a port of its own.
    def rerouted(adapter, request, **options):
        request.url = request.url.replace("127.0.0.1:1/", f"127.0.0.1:{hook.server_port}/")
        return send(adapter, request, **options)

    with closing(Client(server)) as client, webhook() as hook:
        client.rows('CREATE DATABASE "pvsentry"')
        client.write(gzip.decompress((store / "database.lp.gz").read_bytes()))
        upgraded = Upgraded(store, client, hook, monkeypatch)
        monkeypatch.setenv("PVSENTRY_NOTIFY", upgraded.facts["notify"])
        monkeypatch.setattr(HTTPAdapter, "send", rerouted)
        yield upgraded
        client.rows('DROP DATABASE "pvsentry"')
