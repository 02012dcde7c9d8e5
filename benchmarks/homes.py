"""What a scheduled minute costs for each home of a fleet, in processor time.

Run as `python -m benchmarks.homes [--homes 10] [--release COMMIT]`. The last release, or the one
named, is measured in the same way in the same run. The homes are simulated, with
one inverter and two strings, and one in ten has an open string. Each run goes through the scheduled
jobs, lease and heartbeat included, with a clock that jumps from minute to minute of an afternoon.
"""

import argparse
import json
import os
import subprocess
import tempfile
import threading
import time
from contextlib import closing
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import psutil

from pvsentry.readings import Block, Series
from pvsentry.times import DAY, HOUR, MINUTE
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.schedule import analysis_job, run_job
from pvsentry_app.notifications import job as notifying
from pvsentry_influx.client import Client
from pvsentry_influx.connect import connect
from pvsentry_influx.heartbeat import write_heartbeat
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.lease import Leases
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import parse_site

MIDNIGHT = 1_749_427_200_000  # 9 June 2025
BEGINS = MIDNIGHT + 15 * HOUR
WARM_MINUTES, MINUTES = 5, 10
SERIES = (
    Series("inverter", "inv", "ac_power"),
    *(
        Series("string", s, channel)
        for s in ("s1", "s2")
        for channel in ("dc_current", "dc_voltage")
    ),
)
_REAL_TIME = time.time_ns


def set_clock(instant: int) -> None:
    """Let the present be an instant, from which it runs on."""
    shift = instant * 10**6 - _REAL_TIME()
    time.time_ns = lambda: _REAL_TIME() + shift


class Home:
    """A roof that reports every `interval` milliseconds."""

    def __init__(self, number: int, interval: int) -> None:
        strings = {name: {"kind": "string", "parent": "inv", "dc_kw": 3} for name in ("s1", "s2")}
        self.site = parse_site(
            {
                "site": {"id": f"home{number}", "timezone": "UTC", "latitude": 48, "longitude": 0},
                "assets": {"inv": {"kind": "inverter", "dc_kw": 6}, **strings},
                "sources": [{"kind": "http_push", "token_env": "TOKEN"}],
            }
        )
        self.is_faulty = number % 10 == 0
        times = np.arange(MIDNIGHT - DAY, MIDNIGHT + DAY, interval) + number % 5 * MINUTE
        sun = np.maximum(np.cos((times % DAY / HOUR - 12) * np.pi / 15.5), 0)
        noise = np.random.default_rng(number).normal(1, 0.005, (4, len(times)))
        amps, volts = 7 * sun * noise[:2], 380 * (sun > 0) * noise[2:]
        amps[0, self.is_faulty & (times > MIDNIGHT + 10 * HOUR)] = 0
        columns = [0.96 * (amps * volts).sum(axis=0), amps[0], volts[0], amps[1], volts[1]]
        self._readings = Block(times, SERIES, np.column_stack(columns).round(2))
        self._stored = 0

    def report(self, client: Client, until: int) -> None:
        """Store the readings that have been taken since the last call."""
        times = self._readings.times
        write_readings(
            client, self.site.id, self._readings.rows((times > self._stored) & (times <= until))
        )
        write_heartbeat(client, self.site.id, "collect", spool_oldest_seconds=0.0, doubts="[]")
        self._stored = until


def measure(count: int, interval: int) -> dict[str, float]:
    """Return the milliseconds of processor time for each home and minute."""
    homes = [Home(number, interval) for number in range(count)]
    set_clock(BEGINS)
    with connect() as client:
        record = Path(os.environ["PVSENTRY_HOME"], "influxdb/server.json")
        influxd = psutil.Process(json.loads(record.read_bytes())["pid"])
        for home in homes:
            home.report(client, BEGINS)
            analyze_site(client, home.site)
        sites = [home.site for home in homes]
        leases = Leases("benchmark", [site.id for site in sites], renew_seconds=60)
        analyses = [partial(run_job, analysis_job(site), client.server, leases) for site in sites]
        jobs = {"analysis": analyses, "notifying": _notifying(client, sites, leases)}
        spent = dict.fromkeys([*jobs, "influxd"], 0.0)
        for minute in range(-WARM_MINUTES, MINUTES):
            set_clock(moment := BEGINS + (minute + WARM_MINUTES + 1) * MINUTE)
            leases.renew(client)
            for home in homes:
                home.report(client, moment)
            before = sum(influxd.cpu_times()[:2])
            for name, some in jobs.items():
                began = time.process_time()
                for job in some:
                    job()
                spent[name] += (time.process_time() - began) * (minute >= 0)
            spent["influxd"] += (sum(influxd.cpu_times()[:2]) - before) * (minute >= 0)
        _check(client, homes)
    return {name: 1000 * seconds / MINUTES / count for name, seconds in spent.items()}


def _notifying(client: Client, sites: list, leases: Leases) -> list:
    if hasattr(notifying, "notification_jobs"):  # release 0.2.0 has a job for each site
        jobs = notifying.notification_jobs(sites)
        return [partial(run_job, job, client.server, leases) for job in jobs]
    notifier = notifying.Notifier()

    def held() -> list:
        return [site for site in sites if leases.holds(client, site.id)]

    return [
        lambda: notifier.tell(client, held(), patient=True),
        lambda: notifier.mail(client, held(), sites),
    ]


def _check(client: Client, homes: list[Home]) -> None:
    beats = client.rows(
        'SELECT count("ok") FROM "heartbeat" WHERE "job" = \'analyze\' AND "ok" = 1'
    )
    found = [any(not i.end for i in read_incidents(client, home.site.id)) for home in homes]
    runs = len(homes) * (1 + WARM_MINUTES + MINUTES)
    if found != [home.is_faulty for home in homes] or beats[0]["count"] != runs:
        raise SystemExit("a run failed, or a fault was missed, so the time means nothing")


def _in_a_process(python: tuple[str, ...], count: int, minutes: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as home, closing(_Webhook()) as hook:
        settings = {"PVSENTRY_HOME": home, "PVSENTRY_INFLUX_URL": "", "PVSENTRY_NOTIFY": hook.url}
        command = [*python, __file__, "--homes", str(count), "--measure", str(minutes)]
        return json.loads(subprocess.check_output(command, env=os.environ | settings, cwd=home))


class _Webhook(HTTPServer):
    """Takes every notification."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response_only(200)
            self.end_headers()

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.url = f"json://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()


def main() -> None:
    """Print the cost of a minute, and how many homes one core can watch."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=10)
    parser.add_argument("--release", metavar="COMMIT")
    parser.add_argument("--measure", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(options.homes, options.measure * MINUTE)))
        return
    # Not above: the measuring process may be running another release, without these modules.
    from benchmarks.measure import print_table
    from benchmarks.release import HERE, RELEASE, checked_out, python_for

    rows, commit = [], options.release or RELEASE
    with checked_out(commit) as release:
        pythons = {"this": python_for(HERE), commit: python_for(release)}
        for minutes in (1, 5):
            costs = {
                name: _in_a_process(python, options.homes, minutes)
                for name, python in pythons.items()
            }
            own = {name: cost["analysis"] + cost["notifying"] for name, cost in costs.items()}
            rows += [
                {"release": name, "minutes between readings": minutes}
                | {f"{part}, ms": spent for part, spent in cost.items()}
                | {"homes a core": round(MINUTE / own[name]), "ratio": own[commit] / own[name]}
                for name, cost in costs.items()
            ]
    print_table(
        f"A scheduled minute for each of {options.homes:,} homes (simulated; target: 2,000 a core)",
        rows,
    )


if __name__ == "__main__":
    main()
