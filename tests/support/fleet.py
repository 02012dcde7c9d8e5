"""A fleet's stored incidents on a clock that the test moves, and the messages that they cause."""

import time
from dataclasses import replace
from datetime import datetime

from pvsentry.outlook import Loss, Outlook
from pvsentry.times import MINUTE, from_datetime, now, to_datetime
from pvsentry_app.notifications.job import Notifier
from pvsentry_influx.heartbeat import write_heartbeats
from pvsentry_influx.incidents import Revision, write_revisions
from pvsentry_influx.outlook import write_outlook
from pvsentry_site.sitefile import parse_site
from tests.support.incidents import incident


def roofs(count, **info):
    """Returns neighbouring sites r0, r1 and so on. The even ones are acme's, the odd bolt's."""
    return [
        parse_site(
            {
                "site": {
                    "id": f"r{n}",
                    "timezone": "UTC",
                    "owner": ("acme", "bolt")[n % 2],
                    "latitude": 48 + n / 1000,
                    "longitude": 0,
                }
                | info
            }
        )
        for n in range(count)
    ]


def outage(number, fault="inverter_outage", **changes):
    """Returns an incident of the roof with that number."""
    fields = {"site": f"r{number}", "asset": "inv", "summary": "inv gives nothing"}
    return incident(f"{fault[:2]}{number}", fault, 0, **fields | changes)


class World:
    """It begins at 10:00 UTC on Wednesday, 10 June 2026."""

    def __init__(self, client, hook, monkeypatch, folder):
        self.client, self.hook, self.sites = client, hook, roofs(2)
        self.path = folder / "routes.toml"
        self._patch, self._real_time, self._heard = monkeypatch, time.time_ns, 0
        self.at("06-10 10:00")

    def at(self, moment):
        self._set(from_datetime(datetime.fromisoformat(f"2026-{moment}")))

    def wait(self, minutes):
        self._set(now() + int(minutes * MINUTE))

    def _set(self, instant):
        shift = instant * 10**6 - self._real_time()
        self._patch.setattr(time, "time_ns", lambda: self._real_time() + shift)

    def routes(self, text, *variables):
        """Each variable leads to the webhook's path of that name."""
        self.path.write_text(text)
        self._patch.setenv("PVSENTRY_ROUTES", str(self.path))
        for name in variables:
            self._patch.setenv(name, f"{self.hook.url}/{name}")

    def store(self, *incidents, per_day=None, **marks):
        """`per_day` is the money that each loses a day."""
        write_revisions(self.client, [Revision(one, now(), **marks) for one in incidents])
        for site in {one.site for one in incidents} if per_day else ():
            losses = {one.id: Loss(10 * per_day, per_day) for one in incidents}
            write_outlook(self.client, site, "EUR", Outlook(per_day=losses), now())

    def end(self, *incidents):
        self.store(*(replace(one, end=to_datetime(now())) for one in incidents))

    def analysed(self):
        errors = {site.id: "" for site in self.sites}
        write_heartbeats(self.client, "analyze", errors, data_age_seconds=0.0)

    def news(self, notifier=None):
        """Runs a notifier, by default as a process that has just started, and returns its posts."""
        self.analysed()
        if notifier:
            notifier.tell(self.client, self.sites, patient=True)
        else:
            Notifier().run_once(self.client, self.sites)
        self.posts, self._heard = self.hook.posts[self._heard :], len(self.hook.posts)
        return sorted((post["path"][1:], post.get("title")) for post in self.posts)
