"""Direct notifications, delivered to a real SMTP server and a real webhook."""

import json
import threading
from dataclasses import replace

import pandas as pd
import pytest

from pvsentry.errors import InputError
from pvsentry.times import DAY, HOUR, now
from pvsentry_analytics.engine.service_life import retired
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_app.notifications.job import Notifier
from pvsentry_collector.files import FileReport, read_file
from pvsentry_influx.heartbeat import write_heartbeat
from pvsentry_influx.incidents import Revision, latest_revisions, write_revisions
from pvsentry_influx.readings import write_readings
from tests.support.incidents import incident
from tests.support.notifying import SITE, ended, notify, publish
from tests.support.plant import Plant


def store(client, plant, folder):
    for block in read_file(FileReport(plant.write(folder)[1]), plant.site()):
        write_readings(client, "plant", block)


def test_without_targets_nothing_is_written(client):
    publish(client, incident())
    assert client.rows('SELECT * FROM "notification", "heartbeat"') == []


def test_from_readings_to_one_mail_and_one_post_for_each_event(
    client, hook, mailbox, tmp_path, monkeypatch
):
    monkeypatch.setenv("PVSENTRY_NOTIFY_CRITICAL", mailbox.url)
    monkeypatch.setenv("PVSENTRY_DESK_URL", "https://desk.example.com")
    plant = Plant(days=3, step="15min")
    plant.factor.loc["2026-06-09 11:00":"2026-06-10 10:00", "s3"] = 0
    store(client, plant, tmp_path)
    counts = []
    for moment in ("09 10:00", "09 13:00", "09 15:00", "10 02:00", "10 14:00", "10 15:00"):
        clock = pd.Timestamp(f"2026-06-{moment}+01:00").value // 10**6
        analyze_site(client, plant.site(), clock=clock)
        notify(client)
        counts.append(len(hook.posts))
    assert counts == [0, 1, 1, 1, 2, 2]
    titles = ["[critical] string_open on s3 at plant", "[resolved] string_open on s3 at plant"]
    assert hook.titles() == [mail["Subject"] for mail in mailbox] == titles
    summary, since, loss, action, link = hook.posts[0]["message"].splitlines()
    assert summary.startswith("s3 carries no current")
    assert since == "Since 2026-06-09 11:00 +01."
    assert float(loss.split()[3]) == pytest.approx(4.6, abs=0.8)
    assert loss.endswith("a day from now.")
    assert action.startswith("To do: Check the string fuse")
    assert (
        link
        == f"https://desk.example.com/incidents/{next(iter(latest_revisions(client, 'plant')))}"
    )
    assert action in mailbox[0].get_body(["plain"]).get_content()
    assert hook.posts[1]["message"].startswith("This is over: s3 carries current again.\nIt lasted")
    (fields,) = hook.posts[1]["incidents"]
    assert (fields["asset"], fields["status"], fields["url"]) == ("s3", "closed", link)


def test_an_old_import_that_the_scheduled_job_catches_up_on_tells_nobody(client, hook, tmp_path):
    plant = Plant(days=3, start="2024-06-08", step="15min")
    plant.factor.loc["2024-06-09 11:00":"2024-06-09 15:00", "s1"] = 0
    plant.factor.loc["2024-06-10 11:00":, "s3"] = 0
    store(client, plant, tmp_path)
    changes = analyze_site(client, plant.site()).changes
    notify(client)
    assert sorted(change.status for change in changes) == ["closed", "open"]
    assert hook.posts == []


def test_an_old_fault_of_a_running_plant_is_still_news(client, hook):
    write_heartbeat(client, "plant", "analyze", data_age_seconds=60.0)
    publish(client, incident(age=30 * DAY))
    assert hook.titles() == ["[critical] string_open on s1 at plant"]


def test_a_backfill_and_info_send_nothing(client, hook):
    publish(client, incident("a"), ended(incident("b")), backfill=True)
    publish(client, incident("c", "snow"), ended(incident("d", "snow")))
    assert hook.posts == []


def test_a_shelved_incident_is_told_only_once_it_is_off_the_shelf(client, hook):
    write_revisions(client, [Revision(incident(), now())])
    shelving = record_action(
        client, SITE, "op", {"kind": "shelve", "incident": "a1", "until": "4h"}
    )
    notify(client)
    assert hook.posts == []
    record_action(client, SITE, "op", {"kind": "undo", "undoes": shelving.id})
    notify(client)
    assert hook.titles() == ["[critical] string_open on s1 at plant"]


def test_escalation_reaches_those_who_knew_and_those_on_call(client, hook, monkeypatch):
    monkeypatch.delenv("PVSENTRY_NOTIFY")
    monkeypatch.setenv("PVSENTRY_NOTIFY_CRITICAL", f"{hook.url}/pager")
    monkeypatch.setenv("PVSENTRY_NOTIFY_WARNING", f"{hook.url}/tickets")
    weak = incident(fault="underperformance")
    for severity in ("warning", "critical", "warning", "critical"):
        publish(client, replace(weak, severity=severity))
    posts = sorted(hook.posts, key=lambda post: post["path"])  # targets are told side by side
    assert [(post["path"], post["title"].partition("]")[0]) for post in posts] == [
        ("/pager", "[critical"),
        ("/tickets", "[warning"),
        ("/tickets", "[escalated to critical"),
    ]


def test_a_failed_target_is_retried_alone_and_its_secret_stays_out_of_sight(
    client, hook, monkeypatch, caplog
):
    def heartbeat():
        return client.rows('SELECT last("ok"), "error" FROM "heartbeat" WHERE "job" = \'notify\'')[
            0
        ]

    monkeypatch.setenv("PVSENTRY_NOTIFY", f"{hook.url}/flaky {hook.url}/steady")
    hook.down = {"/flaky"}
    publish(client, incident())
    assert "PVSENTRY_NOTIFY, entry 1 (JSON)" in heartbeat()["error"]
    hook.down = set()
    notify(client)
    notify(client)
    assert [post["path"] for post in hook.posts] == ["/steady", "/flaky"]
    assert heartbeat()["last"] == 1
    stored = client.rows('SELECT * FROM "notification", "heartbeat"')
    assert "sesame" not in caplog.text + str(stored)


def test_another_machine_repeats_nothing(client, hook, monkeypatch, tmp_path):
    publish(client, incident())
    monkeypatch.setenv("PVSENTRY_HOME", str(tmp_path / "elsewhere"))
    notify(client)
    assert len(hook.posts) == 1


def test_runs_at_the_same_time_send_once(client, hook):
    write_revisions(client, [Revision(incident(), now())])
    runs = [threading.Thread(target=notify, args=[client]) for _ in range(4)]
    for step in ("start", "join"):
        for run in runs:
            getattr(run, step)()
    assert len(hook.posts) == 1


def test_a_burst_is_one_message(client, hook):
    publish(client, *(incident(f"i{n}", asset=f"s{n}", lost_kwh=float(n)) for n in range(40)))
    notify(client)
    assert hook.titles() == ["40 incidents at plant: 40 opened"]
    lines = hook.posts[0]["message"].splitlines()
    assert lines[0].startswith("[critical] string_open on s39:")
    assert lines[-2:] == [f"And {42 - len(lines)} more.", "http://localhost:8080"]
    assert 1700 < len(hook.titles()[0] + hook.posts[0]["message"]) < 2000
    assert len(hook.posts[0]["incidents"]) == 40


def test_a_withdrawal_goes_only_to_those_who_were_told(client, hook):
    publish(client, incident("a"))
    publish(client, incident("a"), incident("b"), withdrawn=True)
    assert hook.titles()[1:] == ["[withdrawn] string_open on s1 at plant"]


def test_a_withdrawal_does_not_say_that_all_is_well_while_the_asset_has_another_incident(
    client, hook
):
    publish(client, incident("a"))
    publish(client, incident("b", "ground_fault", summary="s1 leaks to earth"))
    publish(client, incident("a"), withdrawn=True)
    assert hook.posts[2]["message"].splitlines()[0] == (
        "Later readings showed that this alert was wrong. "
        "Another incident is open there: s1 leaks to earth."
    )


def test_an_incident_that_came_and_went_is_told_only_if_it_just_ended(client, hook):
    publish(client, ended(incident("a")), ended(incident("b", asset="s2", age=DAY), ago=2 * HOUR))
    notify(client)
    assert hook.titles() == ["[resolved] string_open on s1 at plant"]


def test_an_asset_that_was_removed_is_not_said_to_work_again(client, hook):
    publish(client, incident())
    publish(client, retired(incident(), now()))
    assert hook.posts[1]["message"].startswith("This is over: s1 has left service.")


def test_markup_in_a_summary_stays_text_in_a_mail(client, mailbox, monkeypatch):
    monkeypatch.setenv("PVSENTRY_NOTIFY", mailbox.url)
    publish(client, incident(summary="<b>Süd</b>", lost_kwh=None, lost_money=None))
    assert mailbox[0].get_content_type() == "text/plain"
    lines = mailbox[0].get_content().splitlines()
    assert (lines[0], lines[2]) == ("<b>Süd</b>.", "Lost so far: unknown.")


def test_a_bad_url_is_refused_unquoted(monkeypatch, caplog):
    monkeypatch.setenv("PVSENTRY_NOTIFY_WARNING", "nonsense://sesame")
    with pytest.raises(InputError, match="PVSENTRY_NOTIFY_WARNING, entry 1") as refusal:
        Notifier()
    assert "sesame" not in str(refusal.value) + caplog.text


def test_the_test_command_sends_a_sample_and_names_what_failed(
    hook, mailbox, pvsentry, monkeypatch
):
    monkeypatch.setenv("PVSENTRY_NOTIFY_WARNING", mailbox.url)
    hook.down = {"/all"}
    done = pvsentry("notify-test", "--json", status=1)
    assert [target["sent"] for target in json.loads(done.stdout)["targets"]] == [False, True]
    assert mailbox[0]["Subject"] == "Test: [warning] string_open on s1 at sample-site"
    assert "sesame" not in done.stdout + done.stderr


def test_the_test_command_says_what_to_set(pvsentry):
    assert "Set PVSENTRY_NOTIFY" in pvsentry("notify-test", status=2).stderr
