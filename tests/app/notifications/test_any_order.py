"""Whatever opens, ends or fails to arrive, and in whatever order, a target ends up knowing the truth."""

import random
from dataclasses import replace

import pytest

from pvsentry.recipients import Recipient
from pvsentry.review import Review
from pvsentry.times import DAY, HOUR, MINUTE, to_datetime
from pvsentry_app.notifications.cases import Case, link_fleet_events
from pvsentry_app.notifications.outbox import Outbox, Round
from pvsentry_app.notifications.routes import Routes
from pvsentry_app.notifications.routing import Router
from pvsentry_app.notifications.targets import Target
from pvsentry_influx.incidents import Revision
from tests.support.fleet import outage, roofs

SITES = {site.id: site for site in roofs(8)}


class Story:
    def __init__(self, seed, keeps_alerts):
        everything = Recipient("", "", frozenset({"critical", "warning"}))
        self.target = Target(everything, "k", "", "k", keeps_alerts)
        self.random, self.clock = random.Random(seed), 1_781_085_600_000
        self.revisions, self.told, self.alerts = {}, {}, set()

    def happen(self):
        self.clock += self.random.choice((MINUTE, 10 * MINUTE, 3 * HOUR))
        fault = self.random.choice(("inverter_outage", "no_data", "string_open"))
        opens, moment = self.random.random() < 0.5, to_datetime(self.clock)
        for number in self.random.sample(range(8), self.random.choice((1, 2, 6))):
            same = [r for r in self.open() if (r.site, r.fault) == (f"r{number}", fault)]
            if same and not opens:
                self.end(same[0], withdrawn=self.random.random() < 0.3)
            elif opens and not same:
                new = outage(number, fault, id=f"i{len(self.revisions)}")
                new = replace(new, start=moment, detected=moment)
                self.revisions[new.id] = Revision(new, self.clock)

    def open(self):
        return [r.incident for r in self.revisions.values() if r.status == "open"]

    def end(self, one, withdrawn=False):
        ended = one if withdrawn else replace(one, end=to_datetime(self.clock))
        self.revisions[one.id] = Revision(ended, self.clock, withdrawn)

    def notify(self, failing=0):
        """Returns how many messages arrived."""
        by_site = {name: [] for name in SITES}
        for key, revision in self.revisions.items():
            site = SITES[revision.incident.site]
            told = {"k": self.told[key]} if key in self.told else {}
            others = by_site[site.id]
            others.append(Case(site, revision, Review(), told, self.clock, None, others))
        cases = [case for some in by_site.values() for case in some if case.is_live(self.clock)]
        link_fleet_events(cases, SITES)
        router = Router(Routes(default=[self.target]), self.clock, {})
        routed = {case: router.route(case) for case in cases}
        letters = Outbox(self.target, routed, Round(self.clock, "")).letters()
        arrived = [one for one in letters if not one.message or self.random.random() >= failing]
        for letter in arrived:
            self.told |= {key: told for (_, key), told in letter.news.items()}
            if message := letter.message:
                (self.alerts.discard if message.tone == "success" else self.alerts.add)(
                    message.alert
                )
        return sum(bool(letter.message) for letter in arrived)

    def settle(self):
        self.clock += 2 * DAY
        self.notify()
        self.notify()
        assert self.notify() == 0
        return {key for key, told in self.told.items() if told.is_open}


@pytest.mark.parametrize("keeps_alerts", [False, True])
def test_every_open_incident_is_told_and_every_told_one_is_closed(keeps_alerts):
    for seed in range(20):
        story = Story(seed, keeps_alerts)
        for _ in range(25):
            story.happen()
            story.notify(failing=0.3)
        assert story.settle() >= {one.id for one in story.open()}, seed
        if keeps_alerts:
            assert story.alerts >= {story.told[one.id].alert for one in story.open()}, seed
        for one in story.open():
            story.end(one)
        assert story.settle() == set(), seed
        assert not (keeps_alerts and story.alerts), seed
