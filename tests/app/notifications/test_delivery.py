"""One fault, one message: slow and dead addresses, and services that resolve by name."""

import json
import socket
import time
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvsentry.times import now
from pvsentry_app.notifications import backoff, courier
from pvsentry_app.notifications.delivery import Receipt
from pvsentry_app.notifications.job import Notifier
from pvsentry_app.notifications.messages import Message
from pvsentry_app.notifications.targets import configured_targets
from pvsentry_influx.client import Unavailable
from pvsentry_influx.heartbeat import write_heartbeat
from pvsentry_influx.incidents import Revision, write_revisions
from pvsentry_influx.notifications import Told, write_told
from tests.support.incidents import incident
from tests.support.notifying import SITE, ended, notify, publish
from tests.support.processes import eventually

TEXT = Message("Title", "Body", "failure")


def test_a_webhook_that_answers_too_late_is_told_once_and_delays_nobody(
    client, hook, monkeypatch, caplog
):
    monkeypatch.setenv("PVSENTRY_NOTIFY", f"{hook.url}/slow?rto=0.5 {hook.url}/quick")
    hook.slow = {"/slow": 3}
    publish(client, incident())
    notify(client)
    assert sorted(post["path"] for post in hook.posts) == ["/quick", "/slow"]
    assert "entry 1 (JSON) did not answer in time" in caplog.text


def test_only_a_time_out_after_sending_counts_as_delivered(mailbox, monkeypatch):
    mailbox.seconds = 1.5
    with socket.create_server(("127.0.0.1", 0)) as mute:
        place = f"127.0.0.1:{mute.getsockname()[1]}"
        urls = [f"jsons://{place}?", f"mailto://{place}?from=a@example.com&", f"{mailbox.url}&"]
        monkeypatch.setenv("PVSENTRY_NOTIFY", " ".join(f"{url}cto=0.7&rto=0.7" for url in urls))
        receipts = [target.deliver(TEXT) for target in configured_targets()]
    # The first stalls in its TLS handshake, and the second waits for a greeting.
    assert receipts == [Receipt.FAILED, Receipt.FAILED, Receipt.UNANSWERED]


@pytest.mark.parametrize("more", [",gone@example.com", "&cc=gone@example.com"])
def test_a_dead_address_makes_no_repeats_for_the_others(client, mailbox, monkeypatch, more):
    monkeypatch.setenv("PVSENTRY_NOTIFY", mailbox.url + more)
    mailbox.dead = {"gone@example.com"}
    publish(client, incident())
    notify(client)
    (beat,) = client.rows('SELECT last("error") FROM "heartbeat"')
    assert "Could not notify PVSENTRY_NOTIFY, entry 1, address" in beat["last"]
    mailbox.dead = ()
    notify(client)
    assert [mail["To"] for mail in mailbox] == ["ops@example.com", "gone@example.com"]


def test_what_a_whole_url_was_told_holds_for_each_of_its_addresses(client, mailbox, monkeypatch):
    monkeypatch.setenv("PVSENTRY_NOTIFY", f"{mailbox.url},boss@example.com")
    told = {("plant", "a1"): Told(True, "critical", 1)}
    write_told(client, configured_targets()[0].url_key, told)
    publish(client, incident())
    publish(client, ended(incident()))
    assert [mail["Subject"] for mail in mailbox] == ["[resolved] string_open on s1 at plant"] * 2


def test_a_dead_target_is_tried_ever_more_rarely_but_never_given_up(monkeypatch):
    pause, tries = backoff.Backoff(), []
    for minute in range(60):
        monkeypatch.setattr(backoff.time, "monotonic", lambda minute=minute: 60.0 * minute)
        if pause.is_due():
            tries.append(minute)
            pause.note(failed=minute < 57)
    assert tries == [0, 1, 2, 3, 5, 8, 12, 18, 27, 37, 47, 57, 58, 59]


def test_the_job_backs_off_and_still_delivers(client, hook):
    hook.down = {"/all"}
    write_revisions(client, [Revision(incident(), now())])
    notifier = Notifier()
    for pause in (1, 0, 0, 0):
        notifier.tell(client, [SITE])
        time.sleep(pause)
    assert 2 <= len(hook.refused) < 4
    hook.down = set()
    eventually(lambda: notifier.tell(client, [SITE]) or hook.posts)


def test_a_job_that_has_told_all_still_sees_the_next_revision(client, hook):
    write_heartbeat(client, "plant", "analyze", data_age_seconds=60.0)
    write_revisions(client, [Revision(incident("old", "snow"), now() - 60_000)])
    notifier = Notifier()
    for _ in range(3):
        notifier.tell(client, [SITE])
    for later, one in enumerate((incident(), ended(incident()))):
        write_revisions(client, [Revision(one, now() + later)])
        notifier.tell(client, [SITE])
    assert [title.partition("]")[0] for title in hook.titles()] == ["[critical", "[resolved"]


def test_a_message_is_not_repeated_when_the_database_fails_just_after_it(client, hook, monkeypatch):
    def refuse(_client, _recipient, told):
        if told:
            raise Unavailable("away")

    write_revisions(client, [Revision(incident(), now())])
    notifier = Notifier()
    with monkeypatch.context() as outage:
        outage.setattr(courier, "write_told", refuse)
        with pytest.raises(Unavailable):
            notifier.tell(client, [SITE])
    notifier.tell(client, [SITE])
    notify(client)
    assert len(hook.posts) == 1


def test_pagerduty_is_triggered_and_resolved_by_the_incidents_id(client, service):
    weak, other = incident("a", "underperformance"), incident("b", asset="s2")
    publish(client, weak)
    publish(client, other)
    publish(client, replace(weak, severity="critical"))
    publish(client, ended(weak), ended(incident("unheard", asset="s3")))
    publish(client, other, withdrawn=True, backfill=True)
    assert service.events() == [
        ("trigger", "a"),
        ("trigger", "b"),
        ("trigger", "a"),
        ("resolve", "a"),
        ("resolve", "b"),
    ]


def test_a_burst_is_one_alert_that_ends_with_its_last_incident(client, service):
    burst = [incident(f"i{n}", asset=f"s{n}", lost_kwh=float(n)) for n in range(8)]
    publish(client, *burst)
    publish(client, *map(ended, burst[1:]))
    assert service.events() == [("trigger", "i7-burst")]
    publish(client, ended(burst[0]))
    assert service.events()[1:] == [("resolve", "i7-burst")]


@pytest.mark.parametrize(
    ("url", "closing"),
    [
        ("pagerduty://routingkey@apikey", '"resolve"'),
        ("opsgenie://apikey", "/r1/close"),
        ("jira://apikey", "/r1/close"),
        ("splunk://route@apikey", '"RECOVERY"'),
        ("pagertree://int_0123456789a", '"resolve"'),
        ("signl4://secret", '"resolved"'),
        ("goalert://127.0.0.1:{port}/3b6f5c0e-7a3d-4c55-9d6b-0f6a8c1d2e3f", "close"),
        ("ilert://il1api0123456789", '"RESOLVE"'),
        ("squadcast://0123456789abcdef", '"resolve"'),
        ("incidentio://01GW2G3V0S59R238FAHPDS1R66/token", '"resolved"'),
        ("firehydrant://0123456789abcdef", '"CLOSED"'),
        ("opsimate://apikey@127.0.0.1:{port}", "resolved"),
    ],
)
def test_a_text_opens_an_alert_and_another_resolves_it(service, monkeypatch, url, closing):
    monkeypatch.setenv("PVSENTRY_NOTIFY", url.format(port=service.server_port))
    (target,) = configured_targets()
    target.send(Message("Blind", "The database is away.", "warning", "our-name"))
    target.send(Message("Seeing", "The database is back.", "success", "our-name"))
    opened, closed = map(json.dumps, service.posts)
    assert "our-name" in opened
    assert closing in closed
    assert closing not in opened
    assert "our-name" in closed or "/r1/" in closed


def test_a_url_that_chooses_its_own_action_is_left_to_it(client, service, monkeypatch):
    monkeypatch.setenv("PVSENTRY_NOTIFY", "pagerduty://routingkey@apikey?action=trigger")
    publish(client, incident())
    publish(client, ended(incident()))
    assert [post["event_action"] for post in service.posts] == ["trigger", "trigger"]


def test_pagerduty_gets_the_incident_as_fields(client, service):
    publish(client, incident())
    details = service.posts[0]["payload"]["custom_details"]
    assert details.items() >= {"site": "plant", "fault": "string_open", "lost_kwh": "7.9"}.items()


@pytest.mark.parametrize(
    ("url", "key", "limit"),
    [
        (f"discord://{'1' * 18}/{'t' * 68}", "content", 2000),
        ("pagerduty://routingkey@apikey", "payload", 1024),
        ("ntfy://127.0.0.1:{port}/solar", "message", 4096),
        ("hassio://127.0.0.1:{port}/long-lived-token/notify.mobile_app_x", "message", 2000),
    ],
)
def test_a_burst_fits_each_service_and_keeps_its_link(
    client, service, monkeypatch, url, key, limit
):
    monkeypatch.setenv("PVSENTRY_NOTIFY", url.format(port=service.server_port))
    publish(client, *(incident(f"i{n}", asset=f"s{n}", summary="Süd " * 20) for n in range(40)))
    (post,) = service.posts
    text = post[key]["summary"] if key == "payload" else post[key]
    assert len(text.encode()) <= limit
    assert text.endswith(" more.\nhttp://localhost:8080")


@given(st.text(max_size=300), st.lists(st.text(min_size=1, max_size=80)), st.integers(10, 400))
def test_a_text_never_exceeds_its_room(body, items, room):
    text = Message("", body, "info", items=items, link="https://desk.example.com").text(room)
    assert len(text.encode()) <= room
    assert room < 50 or text.endswith("https://desk.example.com")


def test_a_refused_message_is_shortened_and_one_that_stays_refused_blocks_no_other(client, hook):
    hook.objects = lambda post: len(post["message"]) > 100 or " on bad" in post["title"]
    notifier = Notifier()
    for one in (*(incident(f"b{n}", asset=f"bad{n}") for n in range(3)), incident()):
        write_revisions(client, [Revision(one, now())])
        notifier.tell(client, [SITE])
    (post,) = hook.posts
    assert post["message"] == "s1 carries no current.\nhttp://localhost:8080/incidents/a1"
    (beat,) = client.rows('SELECT last("error") FROM "heartbeat"')
    assert beat["last"].startswith("Could not notify PVSENTRY_NOTIFY, entry 1")


def test_links_to_this_machine_are_warned_of(hook, monkeypatch, caplog):
    monkeypatch.setenv("PVSENTRY_DESK_URL", "https://localhost.example.com")
    Notifier()
    assert not caplog.text
    monkeypatch.delenv("PVSENTRY_DESK_URL")
    Notifier()
    assert "Links in messages lead to http://localhost:8080" in caplog.text
