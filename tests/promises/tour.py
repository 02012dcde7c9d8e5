"""A walk through the commands and the API, which notes the keys that they print and store."""

import json
import os
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest.mock import patch

import numpy as np
import pandas as pd
import requests

from pvsentry_app.desk.server import serving
from pvsentry_site.sitefile import load_site
from tests.support.desk import command, open_string

# The keys of these are data, such as ids, and so are no promise. What is below them is.
_BY_NAME = {"reviews", "failed_detectors"}
# What these hold depends on the plant, the detector or the model.
_FREE = {"evidence", "not_detectable", "scores", "phases", "sources"}
_SIMULATED = {
    "farm": ("--inverters", 1, "--strings", 2, "--racks", 2, "--dust-sensor", "lux"),
    "rig": ("--racks", 0),
}


def tour(client, folder):
    """Returns a fact for each JSON key, and for each tag and field that was stored."""
    facts = set()

    def run(*arguments, name=None):
        document = json.loads(command(*arguments, "--json"))
        facts.update(f"json {name or arguments[0]} {path}" for path in _paths(document))
        return document

    with _device() as port, patch.dict(os.environ, PVSENTRY_NOTIFY=f"json://127.0.0.1:{port}"):
        site, incident = _operate(run, folder)
        _poll(run, folder, port)
    _learn(run, folder)
    for plant, options in _SIMULATED.items():
        out = folder / plant
        options = (*options, "--plant", plant, "--days", 2, "--step", "15min", "--fair")
        run("simulate", "--out", out, "--fault", "string_open", *options)
        command("import", out / "readings.csv", "--site", out / "site.toml")
        command("analyze", "--site", out / "site.toml", "--to", "2030-01-01")
        truth = json.loads((out / "truth.json").read_bytes())
        facts.update(f"json truth.json {path}" for path in _paths(truth) if "-" not in path)
    return facts | set(_api(client, site, incident)) | set(_stored(client))


def _operate(run, folder):
    site, data = open_string().write(folder)
    site.write_text(
        site.read_text() + '[[sources]]\nkind = "folder"\npath = "."\nmatch = "*.new"\n'
    )
    at = ("--site", site)
    run("init", data, "--timezone", "Etc/GMT-1")
    run("check", *at, data)
    run("diagnose", data, *at)
    run("import", data, *at)
    run("analyze", *at, "--to", "2026-06-10")
    incident = run("incidents", *at)["incidents"][0]["id"]
    run("act", "shelve", incident, "--until", "4h", *at)
    run("act", "correct", incident, "--fault", "shading", *at)
    run("actions", *at)
    run("incidents", *at)
    run("preview", *at, "--set", "outage_hold=40min", "--to", "2026-06-10")
    run("retrain", *at)
    run("report", *at, "--out", folder / "report.csv", "--to", "2026-06-10")
    run("users", "list", name="users list")
    run("tokens", "list", name="tokens list")
    run("notify-test")
    return load_site(site), incident


def _poll(run, folder, port):
    (site := folder / "polled.toml").write_text(
        '[site]\nid = "polled"\ntimezone = "UTC"\n[assets.inv1]\nkind = "inverter"\n'
        f'[[sources]]\nkind = "http_poll"\nurl = "http://127.0.0.1:{port}/"\nasset = "inv1"\n'
        'fields.watts = { channel = "ac_power" }\n'
    )
    run("collect", "--site", site, "--once")


def _learn(run, folder):
    amps = np.random.default_rng(0).normal(0, 0.1, 30) + np.tile([8, 0], 15)
    pd.DataFrame({"amps": amps, "state": ["ok", "open"] * 15}).to_csv(folder / "t.csv", index=False)
    run("train", folder / "t.csv", "--label", "state", "--out", folder / "model.skops")
    run("classify", folder / "t.csv", "--model", folder / "model.skops")


def _api(client, site, incident):
    token = command("tokens", "add", "tour").strip()
    calls = (
        ("GET", "incidents", None),
        ("GET", "incidents/{incident}", None),
        ("POST", "incidents/{incident}/actions", {"kind": "acknowledge"}),
        ("POST", "sites/plant/actions", {"kind": "maintenance", "until": "1h"}),
        ("GET", "sites/plant/actions", None),
        ("POST", "sites/plant/retrain", None),
        ("GET", "incidents/unknown", None),
    )
    with serving(client.server, [site], port=0) as address:
        for method, path, body in calls:
            reply = requests.request(
                method,
                f"{address.rstrip('/')}/api/{path.format(incident=incident)}",
                json=body,
                headers={"Authorization": f"Bearer {token}"},
                timeout=120,
            )
            name = f"{method} /api/{path} {reply.status_code}"
            yield from (f"json {name} {key}" for key in _paths(reply.json()))


def _stored(client):
    for keys, word in (("TAG", "tag"), ("FIELD", "field")):
        for part in client.series(f"SHOW {keys} KEYS"):
            yield from (f"stored {part['name']} {word} {' '.join(row)}" for row in part["values"])


def _paths(node, path=""):
    if isinstance(node, list):
        for item in node:
            yield from _paths(item, f"{path}[]")
    elif isinstance(node, dict) and (last := path.rpartition(".")[2]) not in _FREE:
        for key, value in node.items():
            inner = f"{path}.{'*' if last in _BY_NAME else key}"
            yield inner
            yield from _paths(value, inner)


@contextmanager
def _device():
    """Serves a reading to whoever asks, and takes any notification."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b'{"watts": 4100}')

        do_POST = do_GET  # noqa: N815

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server.server_port
        server.shutdown()
