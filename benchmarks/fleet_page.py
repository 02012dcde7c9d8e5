"""The time to open `/fleet` for 150 and for 1,500 sites: `python -m benchmarks.fleet_page`.

Each site has 30 days of figures, a week of hourly heartbeats and ten closed incidents, and every
fifth has an open one. The two fleets are asked in turn, so that both meet the same load.
"""

import os
import statistics
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import requests

from benchmarks.measure import print_table
from pvsentry.incident import Incident
from pvsentry.times import DAY, HOUR, now, to_datetime
from pvsentry_app.desk.accounts import Accounts
from pvsentry_app.desk.server import serving
from pvsentry_influx.client import Client
from pvsentry_influx.connect import prepare
from pvsentry_influx.incidents import Revision, write_revisions
from pvsentry_influx.lines import point
from pvsentry_influx.private import private_server
from pvsentry_site.site import Site
from pvsentry_site.sitefile import parse_site

SIZES = (150, 1500)
ROUNDS = 7
TARGET = 3


def store_fleet(client: Client, count: int) -> list[Site]:
    """Store the past of a fleet, and return its sites."""
    present, info = now(), {"timezone": "UTC", "tariff": 0.2, "visit_cost": 150}
    sites = [parse_site({"site": {"id": f"roof{n}", **info}}) for n in range(count)]
    day = {"energy_wh": 9e4, "compared_wh": 9e4, "expected_wh": 9.5e4}
    lines, revisions = [], []
    for number, site in enumerate(sites):
        tags = {"site": site.id, "asset": site.id, "kind": "site"}
        lines += [point("daily", tags, day, (present // DAY - back) * DAY) for back in range(30)]
        beat = {"site": site.id, "job": "analyze"}, {"ok": 1, "error": ""}
        lines += [point("heartbeat", *beat, present - back * HOUR) for back in range(7 * 24)]
        for back in range(number % 5 > 0, 11):
            start = to_datetime(present - (70 + back) * DAY)
            found = Incident(
                *(f"{number}x{back}", site.id, "s1", "string_open", "equipment", "critical"),
                *(start, start, start if back else None, 900.0, 180.0, 0.9, "s1 is open", "Check"),
            )
            revisions.append(Revision(found, present))
    client.write("".join(lines))
    write_revisions(client, revisions)
    return sites


def main() -> None:
    """Print the median time of each size, and their ratio."""
    with ExitStack() as stack:
        os.environ["PVSENTRY_HOME"] = stack.enter_context(tempfile.TemporaryDirectory())
        server = stack.enter_context(private_server("pvsentry"))
        headers = {"Authorization": f"Bearer {Accounts().add_token('benchmark')}"}
        urls = {}
        for count in SIZES:
            client = stack.enter_context(closing(Client(replace(server, database=f"f{count}"))))
            prepare(client)
            sites = store_fleet(client, count)
            urls[count] = stack.enter_context(serving(client.server, sites, port=0))

        def seconds(count: int) -> float:
            began = time.perf_counter()
            reply = requests.get(f"{urls[count]}fleet", headers=headers, timeout=600)
            if f"{count // 5} with a critical incident" not in reply.text:
                raise SystemExit(f"The page of {count} sites is wrong.")
            return time.perf_counter() - began

        # No analysis has run, so the first request stores each site's sums.
        first = {count: seconds(count) for count in SIZES}
        rounds = [{count: seconds(count) for count in SIZES} for _ in range(ROUNDS)]
    medians = {count: statistics.median(one[count] for one in rounds) for count in SIZES}
    rows = [
        {"sites": n, "seconds": took, "ratio": took / medians[SIZES[0]], "without sums": first[n]}
        for n, took in medians.items()
    ]
    print_table(f"The fleet page (target: a ratio of at most {TARGET})", rows)


if __name__ == "__main__":
    main()
