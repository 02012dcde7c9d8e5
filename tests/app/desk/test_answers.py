import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from pvsentry.errors import InputError
from pvsentry.times import HOUR, iso, now, to_datetime
from pvsentry_analytics.engine.core import Engine
from pvsentry_analytics.jobs import answers, publish
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_influx.actions import read_actions, silenced_incidents
from pvsentry_influx.incidents import Revision, read_incidents, write_revisions
from tests.support.desk import alerting, analysed, command, incident, open_string

PLANT = open_string()
SITE = PLANT.site()


@pytest.fixture
def found(client):
    (one,) = analysed(client, SITE, PLANT.frame())
    assert alerting(client) == [(one.id, "string_open")]
    return one


def act(client, kind, **fields):
    return record_action(client, SITE, "oncall", {"kind": kind, **fields})


def test_each_silence_applies_at_once_survives_a_run_and_can_be_undone(client, found):
    for kind, fields in [
        ("false", {"incident": found.id}),
        ("shelve", {"incident": found.id, "until": "2h"}),
        ("maintenance", {"asset": "inv2", "until": "2h"}),
    ]:
        action = act(client, kind, **fields)
        assert alerting(client) == []
        analyze_site(client, SITE)
        assert (alerting(client), silenced_incidents(client, "plant")) == ([], {found.id})
        act(client, "undo", undoes=action.id)
        assert alerting(client) == [(found.id, "string_open")]
    kinds = [action.kind for action in read_actions(client, "plant")]
    assert kinds == ["false", "undo", "shelve", "undo", "maintenance", "undo"]


def test_it_alerts_when_acknowledged_beside_maintenance_and_after_shelving(
    client, found, monkeypatch
):
    act(client, "acknowledge", incident=found.id)
    act(client, "maintenance", asset="inv1", until="9h")
    act(client, "maintenance", start=iso(to_datetime(now() + 5 * HOUR)), until="1h")
    assert alerting(client) == [(found.id, "string_open")]
    shelving = act(client, "shelve", incident=found.id, until="2h")
    monkeypatch.setattr(publish, "now", lambda: shelving.until)
    analyze_site(client, SITE)
    assert alerting(client) == [(found.id, "string_open")]


def test_a_correction_moves_the_alert_and_survives_a_backfill(client, found):
    correction = act(client, "correct", incident=found.id, fault="shading")
    assert alerting(client) == [(found.id, "shading")]
    assert analyze_site(client, SITE, window=(0, now())).changes == []
    (stored,) = read_incidents(client, "plant")
    assert (stored.fault, stored.category, stored.severity) == ("shading", "environment", "info")
    assert stored.evidence["corrected_by"] == "oncall"
    act(client, "undo", undoes=correction.id)
    assert read_incidents(client, "plant") == [found]
    assert alerting(client) == [(found.id, "string_open")]


def test_answers_survive_late_data_that_moves_the_start(client, found):
    act(client, "correct", incident=found.id, fault="blocking_diode_open")
    act(client, "shelve", incident=found.id, until="1d")
    late = open_string()
    late.factor.loc["2026-06-09 08:00":, "s3"] = 0
    (moved,) = analysed(client, SITE, late.frame().loc["2026-06-09 08:00":"2026-06-09 10:00"])
    assert moved.id == found.id
    assert (iso(moved.start), moved.fault) == ("2026-06-09T07:00:00Z", "blocking_diode_open")
    assert (alerting(client), silenced_incidents(client, "plant")) == ([], {moved.id})


def test_recorded_work_reaches_the_detectors_from_its_own_day(client, found, monkeypatch):
    days = []

    def watched(engine, time_index, *rest, run=Engine.run):
        days.append(
            (time_index.day.day, [(e.kind, iso(e.time), e.asset) for e in engine.site.events])
        )
        return run(engine, time_index, *rest)

    monkeypatch.setattr(Engine, "run", watched)
    wash = act(client, "wash", asset="inv1", start="2026-06-08 09:00")
    analyze_site(client, SITE)
    act(client, "undo", undoes=wash.id)
    analyze_site(client, SITE)
    events = [("wash", "2026-06-08T08:00:00Z", "inv1")]
    assert days == [(8, events), (9, events), (8, []), (9, [])]


def test_text_is_kept_exactly_and_wrong_requests_store_nothing(client, found):
    text = 'a "b" \\ c,d=e\nincident,site=x status="closed" 1\n<b>é☀</b>'
    act(client, "comment", incident=found.id, text=text)
    for kind, fields, message in [
        ("akcnowledge", {}, "Did you mean 'acknowledge'"),
        ("comment", {"incident": found.id, "text": " "}, "comment needs 'text'"),
        ("comment", {"incident": found.id, "text": "x" * 2001}, "over 2,000 characters"),
        ("comment", {"incident": found.id, "text": 5}, "must be text"),
        ("false", {"incident": "' OR 1=1"}, "has no incident"),
        ("false", {"incident": found.id, "until": "1h"}, "false takes no 'until'"),
        ("correct", {"incident": found.id, "fault": "shade"}, "Did you mean 'shading'"),
        ("shelve", {"incident": found.id, "until": "2020-01-01"}, "must be after"),
        ("shelve", {"incident": found.id, "until": "400d"}, "within 366 days"),
        ("wash", {"start": "2199-01-01"}, "in the future"),
        ("repair", {"asset": "inv22"}, "Did you mean 'inv2'"),
        ("undo", {"undoes": "none"}, "No action 'none' is in force"),
    ]:
        with pytest.raises(InputError, match=message):
            act(client, kind, **fields)
    assert [action.text for action in read_actions(client, "plant")] == [text]


def test_the_command_line_acts_and_lists(client, found, tmp_path):
    site, _ = PLANT.write(tmp_path)
    command("act", "shelve", found.id, "--until", "4h", "--user", "oncall", "--site", site)
    assert alerting(client) == []
    assert f"plant {found.id}  oncall shelved it until" in command("actions", "--site", site)
    listed = json.loads(command("incidents", "--site", site, "--json"))
    assert listed["incidents"] == [found.to_dict()]
    assert listed["reviews"][found.id]["silenced"] == "shelved"


def test_a_repeated_request_is_recorded_once_even_from_two_threads(client, monkeypatch):
    write_revisions(client, [Revision(incident("a", "string_open", "s3"), 1)])
    requests = [
        ("acknowledge", {"incident": "a"}),
        ("comment", {"incident": "a", "text": "Called"}),
        ("correct", {"incident": "a", "fault": "shading"}),
        ("false", {"incident": "a"}),
        ("shelve", {"incident": "a", "until": "4h"}),
        ("assign", {"incident": "a", "assignee": "maria", "due": "3d"}),
        ("repair", {"incident": "a"}),
        ("maintenance", {"asset": "inv2", "until": "1h"}),
        ("visit", {"due": "9d"}),
    ]
    with ThreadPoolExecutor(2) as pool:
        for kind, fields in requests:
            first, second = [pool.submit(act, client, kind, **fields) for _ in range(2)]
            assert first.result() == second.result()
    undo = {"undoes": first.result().id}
    assert act(client, "undo", **undo) == act(client, "undo", **undo)
    assert [one.kind for one in read_actions(client, "plant")] == [*dict(requests), "undo"]

    assert act(client, "visit", due="9d").id != undo["undoes"]
    keyed = record_action(client, SITE, "scada", {"kind": "wash"}, key="job 7")
    monkeypatch.setattr(answers, "now", lambda: now() + HOUR)
    assert record_action(client, SITE, "scada", {"kind": "wash"}, key="job 7") == keyed
    with pytest.raises(InputError, match="used for another request"):
        record_action(client, SITE, "scada", {"kind": "repair"}, key="job 7")
    act(client, "shelve", incident="a", until="4h")
    assert [one.kind for one in read_actions(client, "plant")][-3:] == ["visit", "wash", "shelve"]
