"""How many messages a grid outage and a lost link give in a fleet, from readings to the webhook.

Run as `python -m benchmarks.fleet_events [--homes 150]`. The homes are simulated, and report every
1, 5 or 15 minutes. Each run is the scheduled analysis and notifier, on a clock that jumps.
Two fifths of the homes stop for 45 minutes. Then all lose their link for 75 minutes, after which the
readings arrive late.
"""

import argparse
import os
import tempfile

import numpy as np

from benchmarks.homes import MIDNIGHT, set_clock
from benchmarks.measure import print_table
from pvsentry.readings import Block, Series
from pvsentry.times import DAY, HOUR, MINUTE
from pvsentry_analytics.jobs.analyze import analyze_site, watch_site
from pvsentry_app.notifications.job import Notifier
from pvsentry_influx.client import Client
from pvsentry_influx.connect import connect
from pvsentry_influx.incidents import latest_revisions
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import parse_site
from tests.support.notifying import webhook

OUTAGE = MIDNIGHT + 10 * HOUR, MIDNIGHT + 10 * HOUR + 45 * MINUTE
LOST_LINK = MIDNIGHT + 12 * HOUR, MIDNIGHT + 13 * HOUR + 15 * MINUTE
# In minutes after 10:00: each one while the incidents open, and fewer in between, to save time.
_MINUTES = (*range(14, 27), 30, 45, *range(55, 80, 5), 119, *range(148, 162), 170, 195, 196, 200)
RUNS = [OUTAGE[0] + minute * MINUTE for minute in _MINUTES]
SERIES = tuple(Series("inverter", "inv", channel) for channel in ("ac_power", "ac_voltage"))


class Home:
    """A roof with one inverter and no sensor."""

    def __init__(self, number: int) -> None:
        place = {"latitude": 48 + number / 1000, "longitude": 0, "tariff": 0.2}
        self.site = parse_site(
            {
                "site": {"id": f"home{number}", "timezone": "UTC", **place},
                "assets": {"inv": {"kind": "inverter", "dc_kw": 6}},
                "sources": [{"kind": "http_push", "token_env": "TOKEN"}],
            }
        )
        interval = (1, 5, 15)[number % 3] * MINUTE
        times = np.arange(MIDNIGHT - DAY, MIDNIGHT + DAY, interval) + number % 7 * MINUTE
        sun = np.maximum(np.cos((times % DAY / HOUR - 12) * np.pi / 15.5), 0)
        noise = np.random.default_rng(number).normal(1, 0.01, (2, len(times)))
        has_grid = ~((number % 5 < 2) & (times >= OUTAGE[0]) & (times < OUTAGE[1]))
        values = np.column_stack([5000 * sun * noise[0], 230 * noise[1]]) * has_grid[:, None]
        self._readings, self._stored = Block(times, SERIES, values.round(1)), 0

    def report(self, client: Client, until: int) -> None:
        """Store the readings that have been taken since the last call."""
        times = self._readings.times
        if (new := (times > self._stored) & (times <= until)).any():
            write_readings(client, self.site.id, self._readings.rows(new))
        self._stored = until


def measure(client: Client, homes: list[Home], posts: list[dict]) -> list[dict]:
    """Return a row for each message."""
    sites, notifier, rows = [home.site for home in homes], Notifier(), []
    set_clock(OUTAGE[0])
    for home in homes:
        home.report(client, OUTAGE[0])
        analyze_site(client, home.site)
    for moment in RUNS:
        for number, home in enumerate(homes):
            set_clock(moment + number * 30_000 // len(homes))
            if not LOST_LINK[0] <= moment < LOST_LINK[1]:
                home.report(client, moment)
            watch_site(client, home.site)
        set_clock(moment + 40_000)
        notifier.tell(client, sites, patient=True)
        at = f"{moment % DAY // HOUR}:{moment % HOUR // MINUTE:02}"
        rows += [{"time": at, "message": post["title"]} for post in posts[len(rows) :]]
    return rows


def main() -> None:
    """Print the messages, and the number of incidents behind them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=150)
    homes = [Home(number) for number in range(parser.parse_args().homes)]
    with tempfile.TemporaryDirectory() as folder, webhook() as hook:
        os.environ.update(PVSENTRY_HOME=folder, PVSENTRY_INFLUX_URL="", PVSENTRY_NOTIFY=hook.url)
        with connect() as client:
            rows = measure(client, homes, hook.posts)
            count = sum(len(latest_revisions(client, home.site.id)) for home in homes)
    print_table(
        f"{len(homes)} homes, {count} incidents (simulated; outage from 10:00 to 10:45, "
        "link lost from 12:00 to 13:15; target: two messages for each)",
        rows,
    )


if __name__ == "__main__":
    main()
