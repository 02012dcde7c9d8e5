"""Whether the messages of live operation agree with what `diagnose` finds in hindsight.

Run as `python -m benchmarks.replay [PLANT] [--days N] [--minutes 45] [--seed 1]`. Without the name
of a labelled plant, a farm is simulated with stops and partial losses. Its readings reach InfluxDB
in slices of so many minutes. The scheduled analysis and the notifier run after each slice, on a
clock that jumps, and a webhook takes the messages. A wrong incident that comes and goes within one
slice is not seen, so shorter slices are the harder test.
"""

import argparse
import os
import tempfile
from collections import Counter
from datetime import date

import pandas as pd

from benchmarks import corpus
from benchmarks.homes import set_clock
from benchmarks.measure import print_table
from pvsentry.incident import Incident
from pvsentry.readings import Block
from pvsentry.times import MINUTE
from pvsentry_analytics import diagnose
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.jobs.background import REPLAYS
from pvsentry_analytics.jobs.schedule import analysis_job, run_job
from pvsentry_app.notifications.job import Notifier
from pvsentry_influx.client import Client
from pvsentry_influx.connect import connect
from pvsentry_influx.incidents import Revision, latest_revisions
from pvsentry_influx.readings import write_readings
from pvsentry_simulator.injection import Injection
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario
from pvsentry_site.site import Site
from pvsentry_site.sitefile import parse_site
from tests.support.notifying import webhook

DAYS = 42
# Times are in days from the first midnight.
FAULTS = (
    Injection("inverter_outage", "inv1", start=5.45, end=5.6),
    Injection("string_open", "s3", start=7.4, end=9.5),
    Injection("underperformance", "s5", start=10.3, end=16.5, size=0.2),
    Injection("grid_outage", start=13.5, end=13.56),
    Injection("curtailment", start=17.42, end=17.6),
    Injection("module_short", "s2", start=19.4, end=25.5),
    Injection("no_data", "inv4", start=22.4, end=22.6),
    Injection("underperformance", "s4", start=26.3, end=30.5, size=0.4),
    Injection("inverter_outage", "inv3", start=28.6, end=29.5),
    Injection("sensor_stuck", "met", start=31.4, end=31.7),
    Injection("thermal_derating", "inv4", start=32),
    Injection("recurring_outage", "inv1", start=35, end=40),
)


def simulated(seed: int) -> tuple[pd.DataFrame, dict]:
    """Return the readings and the site file of a farm with four inverters of two strings each."""
    plant = {"inverters": 4, "strings": 2, "racks": 0, "start": date(2025, 5, 1)}
    run = simulate(Scenario(days=DAYS, seed=seed, injections=FAULTS, **plant))
    return run.readings, run.site


def deliver(client: Client, site: Site, readings: Block, every: int) -> int:
    """Store the readings in slices of `every` ms, and analyse and notify after each.

    Returns the number of slices.
    """
    job, notifier, times = analysis_job(site), Notifier(), readings.times
    moments = range(int(times.min()), int(times.max()) + every, every)
    for moment in moments:
        set_clock(min(moment, int(times.max())) + 10_000)
        if (new := (times > moment - every) & (times <= moment)).any():
            write_readings(client, site.id, readings.rows(new))
        run_job(job, client.server)
        REPLAYS.wait((client.server.url, client.server.database, site.id), 600)
        set_clock(min(moment, int(times.max())) + MINUTE)
        notifier.tell(client, [site], patient=True)
    if failed := client.rows('SELECT * FROM "heartbeat" WHERE "ok" = 0 LIMIT 1'):
        raise SystemExit(f"A run failed, so the figures mean nothing: {failed[0]}")
    return len(moments)


def is_same(live: Incident, alarm: Incident) -> bool:
    """Tell whether two incidents name one fault on one asset, at times that overlap."""
    apart = any(one.end and one.end < other.start for one, other in ((live, alarm), (alarm, live)))
    return (live.fault, live.asset) == (alarm.fault, alarm.asset) and not apart


def compare(alarms: list[Incident], posts: list[dict], stored: dict[str, Revision]) -> list[dict]:
    """Return a row for each alarm of hindsight, and one for each page that belongs to none.

    A page is a message that an incident is open, or the first word of one that has already ended.
    A further page for one alarm is a repeat, unless it is the escalation to critical.
    """
    pages, heard = Counter[tuple[str, str]](), set()
    for told in (one for post in posts for one in post["incidents"]):
        if told["status"] == "open" or told["id"] not in heard:
            pages[told["id"], told["severity"]] += 1
        heard.add(told["id"])

    def row(incident: Incident, outcome: str, repeats: int) -> dict:
        what = {"start": f"{incident.start:%Y-%m-%d %H:%M}", "fault": incident.fault}
        return what | {"asset": incident.asset, "outcome": outcome, "repeats": repeats}

    def take(ids: set[str]) -> list[str]:
        return [key[1] for key in list(pages) if key[0] in ids for _ in range(pages.pop(key))]

    rows = []
    for alarm in alarms:
        same = {
            n for n, one in stored.items() if not one.withdrawn and is_same(one.incident, alarm)
        }
        sent = take(same)
        rows.append(row(alarm, "paged" if sent else "not paged", len(sent) - len(set(sent))))
    for name in {name for name, _ in pages}:
        sent, outcome = take({name}), "withdrawn" if stored[name].withdrawn else "extra"
        rows.append(row(stored[name].incident, outcome, len(sent) - len(set(sent))))
    return sorted(rows, key=lambda one: one["start"])


def main() -> None:
    """Print what became of each alarm and page, and the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plant", nargs="?", help="a folder under PVSENTRY_TEST_PLANTS")
    parser.add_argument("--days", type=int, default=DAYS, help="from the first reading")
    parser.add_argument("--minutes", type=int, default=45, help="of readings in each slice")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    plant = corpus.load(options.plant) if options.plant else None
    frame, document = (plant.frame, plant.document) if plant else simulated(options.seed)
    frame = frame[frame.index < frame.index.min() + pd.Timedelta(days=options.days)]
    site = parse_site(document)
    alarms = [one for one in diagnose(frame, site) if one.severity != "info"]
    with tempfile.TemporaryDirectory() as folder, webhook() as hook:
        os.environ.update(PVSENTRY_HOME=folder, PVSENTRY_INFLUX_URL="", PVSENTRY_NOTIFY=hook.url)
        with connect() as client:
            runs = deliver(client, site, frame_to_block(frame, site), options.minutes * MINUTE)
            rows = compare(alarms, hook.posts, latest_revisions(client, site.id))
    outcomes = Counter(one["outcome"] for one in rows)
    totals = {
        "alarms in hindsight": len(alarms),
        "of those paged": outcomes["paged"],
        "pages withdrawn": outcomes["withdrawn"],
        "extra pages": outcomes["extra"],
        "pages repeated": sum(one["repeats"] for one in rows),
    }
    print_table("Each alarm and page (UTC)", rows)
    print_table(
        f"{options.plant or 'A simulated farm'} in {runs:,} slices of {options.minutes} minutes "
        "(target: every alarm paged once, and nothing else)",
        [totals],
    )


if __name__ == "__main__":
    main()
