"""Writes a release's stores into `stores/<version>`, by running a plant on it for 17 days.

Run it with that release's own Python, from that release's checkout:

    PYTHONPATH=. .venv/bin/python path/to/this/make_stores.py VERSION

`stores/0.1.0` was written by commit a0da09f, `0.2.0` by 3a5b093 and `0.3.0` by e3804bb, each with this
script as it was when the folder was added. Commit 3a5b093 calls itself 0.1.0, and so does its backup.

Stores are never made again or edited: every later commit must open them as they are. The plant is
synthetic, and its password and token guard nothing.
"""

import gzip
import json
import os
import shutil
import sys
import tarfile
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from pvsentry.errors import PvsentryError
from pvsentry_analytics.api import frame_to_block
from pvsentry_app.desk.accounts import Accounts
from pvsentry_collector.spool import Spool, spool_path
from pvsentry_influx.connect import connect
from pvsentry_influx.lines import point, reading_lines
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import load_site
from tests.support.desk import command
from tests.support.plant import Plant

NOTIFY = "json://127.0.0.1:1/hook"
PASSWORD = "a password of release one"
LAST_RUN, LAST_SPOOLED = "2025-06-09 12:00", "2025-06-09 13:00"
STOPS = [
    slice(f"2025-05-{d} {10 + d % 3}:00", f"2025-05-{d} {10 + d % 3}:59") for d in range(25, 31)
]


def readings():
    """Six ordered stops in May. In June a weak string, a rack that shifts and an open string."""
    plant = Plant(days=18, start="2025-05-24", step="15min")
    for stop in STOPS:
        plant.factor.loc[stop, ["s1", "s2"]] = 0
    plant.factor.loc["2025-06-02":, "s4"] = 0.8
    plant.factor.loc["2025-06-08 10:00":"2025-06-10 08:59", "s2"] = 0
    frame = plant.frame().round(2)
    noise = np.random.default_rng(1).normal(0, 0.02, len(frame))
    frame["rack.tilt_x"] = (30 + noise + 2 * (frame.index >= "2025-06-02 14:00")).round(2)
    frame["met.illuminance"] = (110 * frame["met.poa_global"]).round()
    frame["inv1.error_code"] = 0.0
    for stop in STOPS:
        frame.loc[stop, "inv1.error_code"] = 7
    return plant, frame


def operate(client, path, frame):
    site, at, stored = load_site(path), ("--site", path), frame.index[0] - pd.Timedelta("1s")

    def run_until(moment):
        nonlocal stored
        set_clock(moment)
        new = frame[(frame.index > stored) & (frame.index <= moment)]
        write_readings(client, site.id, frame_to_block(new, site))
        stored = moment
        command("analyze", *at, "--once")
        return json.loads(command("incidents", *at, "--json"))["incidents"]

    for stop in run_until("2025-05-31 12:00"):
        command("act", "correct", stop["id"], "--fault", "curtailment", "--user", "ana", *at)
    assert json.loads(command("retrain", *at, "--json"))["trials"][0]["promoted"]
    still_open = {i["fault"]: i["id"] for i in run_until("2025-06-08 15:00") if not i["end"]}
    assert still_open.keys() == {"underperformance", "foundation_shift", "string_open"}
    for action in (
        ("acknowledge", still_open["string_open"]),
        ("acknowledge", still_open["foundation_shift"]),
        ("comment", still_open["string_open"], "--text", 'Fuse "F2" ordered, 15 A ☀'),
        ("shelve", still_open["underperformance"], "--until", "30d"),
        ("maintenance", "--asset", "inv2", "--start", "2025-07-20T08:00", "--until", "6h"),
    ):
        command("act", *action, "--user", "oncall", *at)
    run_until("2025-06-09 11:00")
    run_until(LAST_RUN)
    waiting = frame_to_block(frame[LAST_RUN:LAST_SPOOLED][1:], site)
    with closing(Spool(spool_path(site.id), 2**30)) as spool:
        lines = [line for body in reading_lines(site.id, waiting) for line in body.splitlines()]
        spool.put(lines, {"folder/seen": "yes"})
    return {name: json.loads(command(name, *at, "--json")) for name in ("incidents", "actions")}


def fail_to_start(site):
    """Leaves an open trouble in the watch's journal: at 12:05 the database's program is missing."""
    set_clock("2025-06-09 12:04")
    with (
        patch.dict(os.environ, PATH=""),
        patch("apprise.Apprise.notify", return_value=True) as sent,
        suppress(PvsentryError),
    ):
        command("analyze", "--site", site)
    assert sent.call_count == 1


def train(out):
    chance = np.random.default_rng(0)
    states = ["ok", "open", "short"] * 20
    table = pd.DataFrame({"amps": [8, 0, 8] * 20, "volts": [400, 400, 300] * 20})
    table = (table + chance.normal(0, [0.2, 3], table.shape)).round(2)
    with tempfile.TemporaryDirectory() as folder:
        table.assign(state=states).to_csv(Path(folder) / "table.csv", index=False)
        options = ("--label", "state", "--normal", "ok", "--report", Path(folder) / "report.txt")
        command("train", Path(folder) / "table.csv", "--out", out / "table.skops", *options)
    table[:3].to_csv(out / "rows.csv", index=False)
    return json.loads(
        command("classify", out / "rows.csv", "--model", out / "table.skops", "--json")
    )


def dump(client):
    """Yields all that the database holds, as line protocol."""
    for part in list(client.series("SHOW FIELD KEYS")):
        types = {name: {"float": float}.get(kind, lambda v: v) for name, kind in part["values"]}
        for series in client.series(f'SELECT *::field FROM "{part["name"]}" GROUP BY *'):
            for instant, *values in series["values"]:
                named = zip(series["columns"][1:], values, strict=True)
                fields = {name: types[name](value) for name, value in named if value is not None}
                yield point(part["name"], series.get("tags", {}), fields, instant)


def set_clock(moment, real=time.time_ns):
    shift = pd.Timestamp(moment, tz="Etc/GMT-1").value + 60 * 10**9 - real()
    time.time_ns = lambda: real() + shift


def main():
    (out := Path(__file__).parent / "stores" / sys.argv[1]).mkdir(parents=True)
    plant, frame = readings()
    site, data = plant.write(out, frame[LAST_SPOOLED:][1:])
    data.rename(out / "later.csv")
    more = '[assets.rack]\nkind = "structure"\n[analysis]\nstep = "15min"\n'
    # Retraining needs each stop as an incident of its own.
    more += '[thresholds]\nrecurring_patience = "0s"\n'
    site.write_text(site.read_text() + more)
    home = Path(tempfile.mkdtemp())
    os.environ |= {"PVSENTRY_HOME": str(home), "PVSENTRY_NOTIFY": NOTIFY}
    set_clock("2025-05-24")
    with connect() as client, patch("apprise.Apprise.notify", return_value=True) as sent:
        facts = operate(client, site, frame)
        text = "".join(dump(client))
    (out / "database.lp.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    Accounts().set_password("oncall", PASSWORD)
    facts |= {"notify": NOTIFY, "sent": [call.args[1] for call in sent.call_args_list]}
    facts |= {"password": PASSWORD, "token": command("tokens", "add", "scada").strip()}
    (out / "facts.json").write_text(json.dumps(facts | {"classify": train(out)}, indent=1) + "\n")
    command("backup", "--out", out / "backup.tar.gz")
    fail_to_start(site)
    shutil.rmtree(home / "influxdb")
    with tarfile.open(out / "home.tar.xz", "w:xz") as archive:
        for path in sorted(home.iterdir()):
            archive.add(path, path.name)
    shutil.rmtree(home)


if __name__ == "__main__":
    main()
