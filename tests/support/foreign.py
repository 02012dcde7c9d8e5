"""Somebody else's database on the tests' InfluxDB."""

import secrets
from contextlib import closing, contextmanager
from dataclasses import replace

from pvsentry_collector.history import History
from pvsentry_influx.client import Client
from pvsentry_site.sitefile import parse_site

ASSETS = {
    "inv1": {"kind": "inverter"},
    "inv2": {"kind": "inverter"},
    "s1": {"kind": "string", "parent": "inv1"},
    "grid": {"kind": "meter"},
}


class Theirs:
    def __init__(self, client):
        self.client = client
        self.server = client.server

    def write(self, *lines):
        for first in range(0, len(lines), 20_000):
            self.client.write("\n".join(lines[first : first + 20_000]))

    def source(self, *points, **settings):
        return {
            "kind": "influxdb",
            "url": self.server.url,
            "database": self.server.database,
            "username": self.server.user,
            "password_env": "PVSENTRY_SOURCE_PASSWORD",
            "points": list(points),
        } | settings

    def site(self, *points, **settings):
        site = {"id": "plant", "timezone": "UTC"}
        sources = [self.source(*points, **settings)]
        return parse_site({"site": site, "assets": ASSETS, "sources": sources})


@contextmanager
def their_database(influx_server, monkeypatch):
    server = replace(influx_server, database=f"their db-{secrets.token_hex(4)}")
    monkeypatch.setenv("PVSENTRY_SOURCE_USER", server.user)
    monkeypatch.setenv("PVSENTRY_SOURCE_PASSWORD", server.password)
    with closing(Client(server)) as client:
        client.rows(f'CREATE DATABASE "{server.database}"')
        yield Theirs(client)
        client.rows(f'DROP DATABASE "{server.database}"')


def entity(name, asset, channel, unit="W", **more):
    point = {"measurement": unit, "tags": {"entity_id": name}, "asset": asset, "channel": channel}
    return point | more


def state(name, value, time, unit="W"):
    return f"{unit},domain=sensor,entity_id={name} value={value} {time}"


def by_name(blocks):
    """Returns `{"<asset>.<channel>": {time: value}}`."""
    found = {}
    for block in blocks:
        for series, values in zip(block.series, block.values.T.tolist(), strict=True):
            pairs = zip(block.times.tolist(), values, strict=True)
            known = {time: value for time, value in pairs if value == value}
            found.setdefault(f"{series.asset}.{series.channel}", {}).update(known)
    return found


def read(site, start, stop):
    history = History(site)
    found = by_name(history.plant_blocks(start, stop, lambda _: None))
    assert history.errors == []
    return found
