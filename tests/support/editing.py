"""A running installation whose readings arrive, and whose site file is edited, as a test says."""

import time
from copy import deepcopy

import pandas as pd

from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.jobs.analyze import watch_site
from pvsentry_analytics.jobs.background import REPLAYS
from pvsentry_influx.edits import read_edits
from pvsentry_influx.incidents import latest_revisions, read_incidents
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import parse_site
from tests.support.notifying import notify

ZONE = "Etc/GMT-1"


class Installation:
    """Change `document` to edit the site file. Times are local, and written like `06-10 12:00`."""

    def __init__(self, client, monkeypatch, document, frame):
        self.client, self.frame = client, frame.tz_localize(ZONE)
        self.document = deepcopy(document) | {"analysis": {"step": "15min"}}
        self._patch, self._real_time = monkeypatch, time.time_ns
        self._stored = self.frame.index < self.frame.index[0]
        self._shift = self.frame.index[0].value - self._real_time()

    @property
    def site(self):
        return parse_site(deepcopy(self.document))

    def set_clock(self, moment):
        moment = pd.Timestamp(f"2026-{moment}", tz=ZONE)
        self._shift = max(moment.value - self._real_time(), self._shift)  # never backwards
        self._patch.setattr(time, "time_ns", lambda: self._real_time() + self._shift)
        return moment

    def store(self, until):
        """Stores the readings up to a time, of the assets that the site file lists."""
        site, due = self.site, self.frame.index <= until
        listed = [name for name in self.frame if name.rpartition(".")[0] in site.assets]
        rows = self.frame.loc[due & ~self._stored, listed]
        write_readings(self.client, "plant", frame_to_block(rows, site))
        self._stored |= due

    def run(self, moment=None):
        """Does a scheduled run, with any replay that it starts, and sends the messages."""
        if moment:
            self.store(self.set_clock(moment))
        server, site = self.client.server, self.site
        while (outcome := watch_site(self.client, site)).is_behind or outcome.horizon is None:
            REPLAYS.wait((server.url, server.database, "plant"), 600)
        assert outcome.failures == {}
        notify(self.client, site)
        return self.incidents()

    def incidents(self):
        return read_incidents(self.client, "plant")

    def statuses(self):
        revisions = latest_revisions(self.client, "plant").values()
        return sorted((r.incident.fault, r.incident.asset, r.status) for r in revisions)

    def log(self):
        return " ".join(text for _, text in read_edits(self.client, "plant", 0)[::-1])

    def total(self, field, asset="plant", measurement="daily"):
        rows = self.client.rows(
            f'SELECT sum("{field}") FROM "{measurement}" WHERE "asset" = $asset', asset=asset
        )
        return rows[0]["sum"] if rows else None
