"""After an upgrade, open incidents keep their ids and answers, and nobody hears of it."""

import json
import shutil
import tarfile
from dataclasses import replace
from datetime import timedelta

import pytest

from pvsentry.times import iso
from pvsentry_analytics.engine.checkpoint import VERSION
from pvsentry_analytics.engine.core import Engine
from pvsentry_analytics.jobs import analyze
from pvsentry_analytics.jobs.analyze import analyze_site, watch_site
from pvsentry_analytics.jobs.background import REPLAYS
from pvsentry_analytics.jobs.workspace import Workspace
from pvsentry_influx.readings import log_arrival
from tests.promises.conftest import STORES, instant
from tests.promises.test_stores import within
from tests.support.notifying import notify
from tests.support.processes import eventually

RESOLVED = ["[resolved] string_open on s2 at plant"]


def state_version(store):
    with tarfile.open(store / "home.tar.xz") as archive:
        (cursor,) = (one for one in archive if one.name.endswith("/cursor.json"))
        return json.load(archive.extractfile(cursor)).get("engine", 1)


# Only an upgrade that raises the state's version makes the analysis learn the plant again.
when_learned_again = pytest.mark.parametrize(
    "store",
    [pytest.param(one, id=one.name) for one in STORES if state_version(one) < VERSION],
    indirect=True,
)


def assert_undisturbed(old):
    now, before = old.printed("incidents"), old.facts["incidents"]
    assert [i["id"] for i in now["incidents"] if i["end"]] == [
        i["id"] for i in before["incidents"] if i["end"]
    ]
    past = [i for i in before["incidents"] if i["end"]]
    assert within([i for i in now["incidents"] if i["end"]], past) == past
    assert {i["id"] for i in now["incidents"] if not i["end"] and i["severity"] != "info"} == {
        i["id"] for i in old.was_open.values()
    }
    assert within(now["reviews"], before["reviews"]) == before["reviews"]
    assert old.hook.posts == []


def figures(old):
    rows = old.client.rows(f'SELECT * FROM "daily" WHERE time < {instant("06-09")}ms')
    # A field that a later release adds is null in the rows from before it.
    return [{name: value for name, value in row.items() if value is not None} for row in rows]


@pytest.mark.parametrize("expired", [None, "06-04 07:30"])
@pytest.mark.parametrize("state", ["kept", "lost"])
def test_open_incidents_go_on_and_the_past_stays(old, home, state, expired):
    if state == "lost":
        shutil.rmtree(home / "sites")
    if expired:
        old.expire(expired)
    before = figures(old)
    old.run()
    assert_undisturbed(old)
    old.store_later("06-10 14:00")
    old.run()
    assert old.hook.titles() == RESOLVED
    assert figures(old) == before
    weak, shifted = (
        old.stored()[old.was_open[f]["id"]] for f in ("underperformance", "foundation_shift")
    )
    assert (weak.status, shifted.status) == ("open", "open")
    growth = weak.incident.lost_kwh / old.was_open["underperformance"]["lost_kwh"]
    assert (1 if expired else 0.8) < growth < 1.3
    if expired:
        assert iso(weak.incident.start) == old.was_open["underperformance"]["start"]
    # Only the old checkpoints know how the rack stood before the readings that are left.
    unfound = Workspace(old.site, "pvsentry").cursor(lambda _: True).inherited
    assert (shifted.incident.id in unfound) == (state == "lost" and expired is not None)


@when_learned_again
def test_an_engine_that_finds_them_otherwise_or_later_or_never(old, monkeypatch):
    learned = False

    def incidents(engine, incidents=Engine.incidents):
        found = [
            replace(one, id=one.id[::-1], start=one.start + timedelta(hours=2))
            for one in incidents(engine)
            if one.asset in ("inv1", "s2") or (one.asset == "s4" and learned)
        ]
        return [replace(i, fault="degradation") if i.asset == "s4" else i for i in found]

    monkeypatch.setattr(Engine, "incidents", incidents)
    old.run()
    assert_undisturbed(old)
    learned = True
    old.store_later("06-10 06:00")
    old.run()
    assert_undisturbed(old)
    assert old.stored()[old.was_open["underperformance"]["id"]].incident.fault == "degradation"


@when_learned_again
def test_an_engine_that_finds_two_faults_for_one_pages_for_neither(old, monkeypatch):
    def incidents(engine, incidents=Engine.incidents):
        found = incidents(engine)
        return found + [
            replace(i, id="part", fault="module_short") for i in found if i.asset == "s4"
        ]

    monkeypatch.setattr(Engine, "incidents", incidents)
    old.run()
    old.store_later("06-10 14:00")
    old.run()
    assert old.hook.titles() == RESOLVED
    assert (
        old.stored()["part"].incident.evidence["part_of"] == old.was_open["underperformance"]["id"]
    )
    states = old.client.rows(
        'SELECT max("open") AS "open", max("active") AS "active" FROM "incident_state" '
        "WHERE \"incident\" = 'part'"
    )
    assert [(row["open"], row["active"]) for row in states] == [(1, 0)]


@when_learned_again
def test_with_no_readings_left_they_stay_open_until_somebody_has_been_there(old):
    old.expire("06-10")
    old.run()
    assert_undisturbed(old)
    old.printed("act", "repair", old.was_open["foundation_shift"]["id"])
    old.run()
    (post,) = old.hook.posts
    assert post["title"] == "[resolved] foundation_shift on rack at plant"
    assert "no recovery was seen" in post["message"]


@when_learned_again
def test_alerts_go_on_while_the_plant_is_learned_again(old, monkeypatch):
    monkeypatch.setattr(analyze, "_SECONDS_FOR_A_REPLAY", 0)
    with Workspace(old.site, "pvsentry").lock("replay.lock"):  # as if it took hours
        old.run(watch_site)
        assert_undisturbed(old)
        old.store_later("06-10 14:00")
        old.run(watch_site)
        assert old.hook.titles() == RESOLVED
    eventually(lambda: not watch_site(old.client, old.site).is_behind)
    REPLAYS.halt()
    notify(old.client, old.site)
    assert old.hook.titles() == RESOLVED
    assert "withdrawn" not in {revision.status for revision in old.stored().values()}


@when_learned_again
def test_a_backfill_is_what_changes_the_past(old, monkeypatch):
    def incidents(engine, incidents=Engine.incidents):
        return [one for one in incidents(engine) if one.asset != "inv1"]

    monkeypatch.setattr(Engine, "incidents", incidents)
    log_arrival(old.client, "plant", instant("05-24"), instant("06-09"), 1)  # a file, once more
    old.run()
    assert_undisturbed(old)
    analyze_site(old.client, old.site, window=(instant("05-28"), instant("06-10")))
    stops = [r.status for r in sorted(old.stored().values(), key=lambda r: r.incident.start)]
    assert stops[:6] == ["closed"] * 3 + ["withdrawn"] * 3
