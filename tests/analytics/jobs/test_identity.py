"""An incident keeps its id for life."""

from dataclasses import replace

import pytest

from pvsentry.faults import FAULTS
from pvsentry.review import Review
from pvsentry.times import DAY, HOUR, from_datetime, iso
from pvsentry_analytics.jobs.identity import Replayed
from pvsentry_analytics.jobs.reconcile import continued, is_disproved, lapsed
from pvsentry_influx.incidents import Revision, latest_revisions
from pvsentry_site.sitefile import parse_site
from tests.support.desk import analysed, incident, moment, open_string
from tests.support.notifying import notify, webhook

SITE = open_string().site()
MIDNIGHT, LAST_RUN = from_datetime(moment("00:00")), from_datetime(moment("15:00"))
TODAY = Replayed(MIDNIGHT - 99 * DAY, MIDNIGHT, LAST_RUN + HOUR, LAST_RUN)
UPGRADED = replace(TODAY, settled=(0, LAST_RUN), inherited={"old": LAST_RUN})
OPEN = incident("old", "inverter_outage", "inv1")


def ids(stored, found, replayed=TODAY):
    """Returns the id that each of those found is stored under."""
    current = continued(SITE, {i.id: Revision(i, 1) for i in stored}, found, replayed)
    return {revision.found_as or key: key for key, revision in current.items()}


@pytest.mark.parametrize(
    ("fault", "asset", "start", "replayed", "kept"),
    [
        ("inverter_outage", "inv1", "08:00", TODAY, True),
        ("inverter_outage", "inv1", "14:00", TODAY, True),
        ("recurring_outage", "inv1", "06:00", TODAY, True),
        ("inverter_outage", "inv1", "15:30", TODAY, False),
        ("inverter_outage", "inv2", "10:00", TODAY, False),
        ("ground_fault", "inv1", "10:00", TODAY, False),
        ("no_data", "inv1", "10:00", TODAY, False),
        ("snow", "inv1", "10:00", TODAY, False),
        ("inverter_outage", "inv1", "15:30", UPGRADED, True),
        ("string_open", "s1", "10:00", UPGRADED, True),
        ("string_open", "s3", "10:00", UPGRADED, False),
        ("ground_fault", "inv1", "10:00", UPGRADED, False),
        ("snow", "plant", "10:00", UPGRADED, False),
    ],
)
def test_what_continues_an_open_outage(fault, asset, start, replayed, kept):
    found = replace(
        incident("new", fault if fault in FAULTS else "soiling", asset, start), fault=fault
    )
    assert ids([OPEN], [found], replayed) == {"new": "old" if kept else "new"}


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        (("underperformance", "s4"), ("module_short", "s4"), True),
        (("module_short", "s4"), ("degradation", "inv2"), True),
        (("tracker_stall", "inv1"), ("shading", "inv1"), True),
        (("thermal_derating", "inv1"), ("underperformance", "plant"), True),
        (("snow", "plant"), ("curtailment", "inv1"), True),
        (("sensor_drift", "met"), ("degradation", "plant"), True),
        (("degradation", "plant"), ("sensor_drift", "met"), True),
        (("sensor_drift", "met"), ("underperformance", "inv1"), False),
    ],
)
def test_a_loss_that_a_new_release_names_otherwise(old, new, kept):
    given = ids([incident("old", *old)], [incident("new", *new, "08:00")], UPGRADED)
    assert given == {"new": "old" if kept else "new"}


def test_an_occurrence_that_the_last_release_closed_is_not_charged_again():
    first = replace(incident("first", "underperformance", "s4", "08:00", "09:00"), lost_kwh=2.0)
    stored = {i.id: Revision(i, 1) for i in (first, incident("old", first.fault, "s4", "12:00"))}
    pause = {"ended": iso(moment("09:00")), "returned": iso(moment("12:00"))}
    both = replace(first, end=None, lost_kwh=5.0, evidence={"returns": 1, "pauses": [pause]})
    (one,) = (r.incident for r in continued(SITE, stored, [both], UPGRADED).values())
    assert (one.id, one.start, one.lost_kwh, one.evidence) == ("old", moment("12:00"), 3, {})


def test_when_it_splits_the_part_that_is_open_keeps_the_id():
    first, second = replace(OPEN, end=moment("11:00")), incident("new", OPEN.fault, "inv1", "13:00")
    given = ids([OPEN], [first, second])
    assert given["new"] == "old"
    assert given["old"] not in {"old", "new"}


def test_when_two_become_one_it_is_the_one_that_was_open():
    stored = [replace(OPEN, end=moment("11:00")), incident("later", OPEN.fault, "inv1", "13:00")]
    assert ids(stored, [OPEN]) == {"old": "later"}


def test_a_recovery_and_a_new_fault_between_two_runs_are_two_incidents():
    found = [replace(OPEN, end=moment("15:05")), incident("new", OPEN.fault, "inv1", "15:40")]
    assert ids([OPEN], found) == {"old": "old", "new": "new"}


def test_a_pattern_that_reaches_back_leaves_closed_incidents_alone():
    stop, pattern = (
        replace(OPEN, end=moment("11:00")),
        replace(OPEN, id="new", fault="recurring_outage"),
    )
    tomorrow = replace(TODAY, since=MIDNIGHT + DAY, horizon=MIDNIGHT + 2 * DAY)
    assert ids([stop], [pattern], tomorrow) == {"new": "new"}
    assert not is_disproved(stop, tomorrow)


def test_an_inherited_incident_lapses_only_if_the_engine_has_seen_its_whole_course():
    later = replace(UPGRADED, horizon=LAST_RUN + 31 * DAY)
    assert (is_disproved(OPEN, TODAY), is_disproved(OPEN, later)) == (True, False)
    assert lapsed(OPEN, Review(), replace(later, horizon=LAST_RUN + 29 * DAY)) is None
    assert lapsed(OPEN, Review(), replace(later, origin=LAST_RUN - HOUR)) is None
    assert lapsed(OPEN, Review(), later).end == moment("15:00")


def test_late_readings_revise_a_settled_past_only_where_they_fill_a_silence():
    silence = incident("silence", "no_data", "plant", "10:00", "12:00")
    stop, hidden = (
        incident("stop", "string_open", "s1", "08:00", "09:00"),
        replace(OPEN, id="hidden"),
    )
    hidden = replace(hidden, end=moment("11:00"))
    replayed = replace(UPGRADED, late=(MIDNIGHT, LAST_RUN)).knowing([silence, stop])
    assert [is_disproved(one, replayed) for one in (silence, stop)] == [True, False]
    assert ids([], [hidden, replace(stop, id="new")], replayed) == {"hidden": "hidden"}
    assert not is_disproved(silence, UPGRADED.knowing([silence]))


def test_an_engine_with_no_past_adds_only_what_no_other_has_judged():
    provisional = replace(TODAY, provisional=True, judged=LAST_RUN)
    fresh = incident("fresh", "string_open", "s3", "14:55")
    assert ids([], [OPEN, fresh], provisional) == {"fresh": "fresh"}
    assert not is_disproved(OPEN, provisional)


@pytest.fixture
def hook(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("PVSENTRY_NOTIFY", server.url)
        monkeypatch.setattr("pvsentry_app.notifications.events.CURRENT", 2**62)
        yield server


def test_one_message_through_late_readings_and_another_step(client, hook):
    plant = open_string()
    plant.factor.loc["2026-06-09 08:00":, "s3"] = 0
    frame = plant.frame()[:"2026-06-09 14:00"]
    late = frame["2026-06-09 07:55":"2026-06-09 08:07"]
    coarse = parse_site(plant.document() | {"analysis": {"step": "15min"}})
    starts = []
    for site, readings in ((SITE, frame.drop(late.index)), (SITE, late), (coarse, frame[-1:])):
        (found,) = analysed(client, site, readings)
        starts.append(f"{found.start:%H:%M}")
        notify(client, site)
    assert starts == ["07:10", "07:00", "07:00"]
    assert [revision.status for revision in latest_revisions(client, "plant").values()] == ["open"]
    assert hook.titles() == ["[critical] string_open on s3 at plant"]
