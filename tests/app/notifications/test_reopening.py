"""A warning that comes back under its old id, from the readings to the people who answer it."""

from dataclasses import replace

import pytest

from pvsentry.times import HOUR, iso, now, to_datetime
from pvsentry_analytics.engine.core import Engine
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_analytics.jobs.edits import Described
from pvsentry_analytics.jobs.outlook import outlooks
from pvsentry_analytics.jobs.walk import Walk
from pvsentry_analytics.jobs.workspace import Place
from pvsentry_app.mqtt.state import site_state
from pvsentry_app.reports.ledger import read_entries
from pvsentry_influx.actions import read_checks
from tests.support.editing import Installation
from tests.support.incidents import incident
from tests.support.notifying import SITE, ended, publish
from tests.support.plant import Plant, found


def test_a_weak_string_that_is_repaired_and_comes_back(client, monkeypatch, hook):
    model = Plant(days=14, step="15min")
    model.factor.loc["2026-06-14":"2026-06-15", "s4"] = 0.6
    model.factor.loc["2026-06-20":, "s4"] = 0.6
    plant = Installation(client, monkeypatch, model.document(), model.frame())

    def act(kind):
        return record_action(client, plant.site, "ana", {"kind": kind, "incident": first.id})

    (first,) = plant.run("06-15 22:00")
    seen, _ = act("acknowledge"), act("repair")
    assert plant.run("06-17 22:00")[0].end is not None
    assert site_state(client, plant.site)["open_incidents"] == 0

    (again,) = plant.run("06-21 22:00")
    assert (again.id, again.start, again.end) == (first.id, first.start, None)
    assert [title for title in hook.titles() if "s4" in title] == [
        "[warning] underperformance on s4 at plant",
        "[resolved] underperformance on s4 at plant",
        "[warning] underperformance on s4 at plant",
    ]
    assert "Back since 2026-06-20" in hook.posts[-1]["message"]
    assert site_state(client, plant.site)["incident"]["id"] == first.id
    # The repair held for more than three days, and the days between lost nothing.
    assert [one.outcome for one in read_checks(client, "plant")] == ["confirmed"]
    healthy = model.frame().loc["2026-06-21", "inv1.ac_power"].sum() / 8000
    daily = outlooks(client, [plant.site])["plant"].per_day[first.id]
    assert daily.kwh == pytest.approx(0.4 * healthy, rel=0.15)

    assert read_entries(client, plant.site)[0].review.acknowledgement is None
    anew = act("acknowledge")
    assert read_entries(client, plant.site)[0].review.acknowledgement == anew != seen


def test_each_silence_is_an_incident_of_its_own():
    plant = Plant(days=4, step="15min")
    frame = plant.frame()
    for day in ("2026-06-09", "2026-06-11"):
        frame.loc[f"{day} 09:00" : f"{day} 15:00"] = float("nan")
    assert found(plant.diagnose(frame)) == [("no_data", "plant")] * 2


def test_a_replay_that_was_interrupted_finds_a_reopened_incident_once(client, monkeypatch):
    reopened = incident(fault="underperformance")
    monkeypatch.setattr(Engine, "incidents", lambda _: [reopened])
    place = Place(reopened.start.date(), None, 0, [ended(reopened)])
    assert Walk(client, Described(SITE, {}), place, 0).incidents() == [reopened]


def test_a_damped_warning_is_news_again_when_it_stays_much_longer(client, hook, monkeypatch):
    weak, start, pauses = incident(fault="underperformance", age=0), now(), []

    def at(hours, one):
        monkeypatch.setattr("time.time_ns", lambda: (start + int(hours * HOUR)) * 10**6)
        publish(client, one())

    def back():
        evidence = {"returns": len(pauses), "pauses": list(pauses)}
        return replace(weak, evidence=evidence if pauses else {})

    for hour in (0, 2, 4):
        at(hour + 0.1, back)
        at(hour + 1, lambda: ended(back()))
        times = (iso(to_datetime(start + (hour + n) * HOUR)) for n in (1, 2))
        pauses.append(dict(zip(("ended", "returned"), times, strict=True)))
    assert "coming and going" in hook.posts[-1]["message"]
    counts = []
    for hour in (6.1, 7, 9, 12):
        at(hour, back)
        counts.append(len(hook.posts))
    assert counts == [5, 5, 6, 6]
