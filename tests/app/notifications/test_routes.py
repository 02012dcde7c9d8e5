"""Routes, reminders, digests and notices. Each look is by a new process unless it says otherwise."""

import json
from datetime import datetime

import pytest

from pvsentry.errors import InputError
from pvsentry.threads import kept_running
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_app.notifications import gathering, mailings
from pvsentry_app.notifications.job import Notifier
from pvsentry_app.notifications.messages import Attachment, Message
from pvsentry_app.notifications.routes import Route, RoutesFile, load_routes
from pvsentry_influx.lease import Leases
from pvsentry_influx.notices import Notice, post_notice
from tests.support.desk import command
from tests.support.fleet import outage, roofs
from tests.support.processes import eventually

ON_CALL = """
[[routes]]
name = "on call"
owner = "acme"
severity = "critical"
to_env = "PAGER"
min_daily_loss = 10
remind_after = "4h"
escalate_after = "30min"
escalate_to_env = "BOSS"

[[routes]]
name = "office"
owner = ["acme"]
severity = ["warning"]
to_env = "OFFICE"
hours = "08:00-17:00"
days = ["mon", "tue", "wed", "thu", "fri"]
"""
DIGEST = '[[routes]]\nowner = "acme"\nseverity = []\ndigest = "daily"\nto_env = "OWNER"\n'
STOP = "inverter_outage on inv at r0"


@pytest.fixture
def on_call(world):
    world.routes(ON_CALL, "PAGER", "BOSS", "OFFICE")
    return world


def test_what_matches_no_route_goes_to_the_default_or_else_to_the_log(on_call, monkeypatch, caplog):
    on_call.store(outage(0), outage(1))
    assert on_call.news() == [
        ("PAGER", f"[critical] {STOP}"),
        ("all", "[critical] inverter_outage on inv at r1"),
    ]
    monkeypatch.delenv("PVSENTRY_NOTIFY")
    on_call.store(outage(1, "string_open"))
    assert on_call.news() == []
    assert "Nobody is told of critical incidents at r1" in caplog.text
    assert "Nobody is told of the string_open at r1" in caplog.text


def test_a_small_stop_is_a_ticket_that_waits_for_monday_but_a_danger_pages(on_call):
    on_call.at("06-13 10:00")
    on_call.store(outage(0, "string_open"), outage(0, "ground_fault"), per_day=2)
    on_call.end(outage(0, lost_money=1.0))
    assert on_call.news() == [("PAGER", "[critical] ground_fault on inv at r0")]
    on_call.end(outage(0, "ground_fault"))
    on_call.news()
    on_call.at("06-15 07:59")
    assert on_call.news() == []
    on_call.at("06-15 08:00")
    assert on_call.news() == [("OFFICE", "[warning] string_open on inv at r0")]
    assert "sent as a warning because it loses less than" in on_call.posts[0]["message"]


def test_the_second_recipient_and_reminders_come_until_somebody_acknowledges(
    on_call, mailbox, monkeypatch
):
    monkeypatch.setenv("BOSS", mailbox.url)
    on_call.store(stop := outage(0))
    heard = []
    for minutes in (0, 29, 2, 1, 210, 1):
        on_call.wait(minutes)
        heard.append((len(on_call.news()), len(mailbox)))
    assert heard == [(1, 0), (0, 0), (0, 1), (0, 1), (1, 1), (0, 1)]
    record_action(
        on_call.client, on_call.sites[0], "op", {"kind": "acknowledge", "incident": "in0"}
    )
    on_call.wait(300)
    assert on_call.news() == []
    on_call.end(stop)
    on_call.news()
    assert on_call.hook.titles() == [f"[{k}] {STOP}" for k in ("critical", "reminder", "resolved")]
    assert [mail["Subject"] for mail in mailbox] == [
        f"[unacknowledged] {STOP}",
        f"[resolved] {STOP}",
    ]


def test_the_second_recipient_is_told_when_the_first_cannot_be_reached(on_call):
    on_call.hook.down, notifier = {"/PAGER"}, Notifier()
    on_call.store(outage(0), per_day=11)
    assert on_call.news(notifier) == []
    on_call.wait(31)
    assert on_call.news(notifier) == [("BOSS", f"[unacknowledged] {STOP}")]


def test_a_night_shift_belongs_to_the_day_on_which_it_starts():
    route = Route.model_validate({"to_env": "A", "hours": "22:00-6:00", "days": "fri"})
    moments = ("12 05:00", "12 21:59", "12 22:00", "13 05:59", "13 06:00", "13 23:00")
    working = [route.is_working(datetime.fromisoformat(f"2026-06-{one}")) for one in moments]
    assert working == [False, False, True, True, False, False]


def test_a_digest_comes_once_a_day_and_after_a_stop(world, mailbox, monkeypatch):
    world.sites = roofs(4)
    world.routes(DIGEST)
    monkeypatch.setenv("OWNER", mailbox.url)
    world.news()
    world.store(outage(0, "underperformance"), outage(1, "string_open"), per_day=2)
    world.end(outage(2))
    for moment in ("06-10 23:00", "06-11 06:59", "06-11 09:00", "06-11 09:01"):
        world.at(moment)
        world.news()
    world.end(outage(2, id="missed"))
    world.at("06-14 12:00")
    Notifier().run_once(world.client, world.sites)  # nothing has been analysed for days
    assert [mail["Subject"] for mail in mailbox] == [
        "Daily digest for 2 sites: all is well",
        "Daily digest for 2 sites: 1 open, 1 resolved",
        "Daily digest for 2 sites: 1 open, 1 resolved, 2 without recent readings",
    ]
    lines = mailbox[1].get_content().splitlines()
    assert lines[0] == "1 incident is open, losing about 20.0 kWh (2.00 EUR) a day."
    assert lines[2].startswith("Open: underperformance on inv at r0 (warning) since 2026-06-10")
    assert lines[3:] == ["Resolved: inverter_outage on inv at r2.", "http://localhost:8080"]


def test_a_standby_takes_over_with_no_repeat_and_no_loss(on_call, mailbox, monkeypatch):
    on_call.routes(ON_CALL + DIGEST)
    monkeypatch.setenv("OWNER", mailbox.url)
    monkeypatch.setattr(gathering, "MINUTE", 100)
    on_call.store(outage(0))
    on_call.analysed()
    client, sites = on_call.client, on_call.sites
    first, second = (Leases(name, ["r0", "r1"], renew_seconds=10**6) for name in "ab")
    for leases in (first, second):
        leases.renew(client)
    on_call.wait(1)
    with kept_running(Notifier().works(client.server, second, lambda: sites)):
        with kept_running(Notifier().works(client.server, first, lambda: sites)):
            eventually(lambda: on_call.hook.posts and mailbox)
        on_call.at("06-11 07:05")
        first.release(client)
        eventually(lambda: len(on_call.hook.posts) > 2 and len(mailbox) > 1)
    assert sorted(title.split()[0] for title in on_call.hook.titles()) == [
        "[critical]",
        "[reminder]",
        "[unacknowledged]",
    ]
    assert len(mailbox) == 2


def test_a_mailing_carries_its_attachment(world, mailbox, monkeypatch):
    def compose(*_):
        return Message("June", "Attached.", "info", attachments=[Attachment("june.html", b"<p>")])

    world.routes(DIGEST)
    monkeypatch.setenv("OWNER", mailbox.url)
    monkeypatch.setattr(mailings, "MAILINGS", [mailings.Mailing("x", lambda _, at: at, compose)])
    world.news()
    (file,) = mailbox[0].iter_attachments()
    assert (file.get_filename(), file.get_payload(decode=True)) == ("june.html", b"<p>")


def test_a_notice_reaches_its_user_once_or_else_the_sites_recipients(world):
    world.routes('[[routes]]\nuser = "maria"\nowner = "acme"\nto_env = "MARIA"', "MARIA")
    for _ in range(2):
        post_notice(world.client, Notice("r0", "k1", "Yours", "Text", "maria", "in0"))
        post_notice(world.client, Notice("r1", "k1", "Not hers", "Text", "maria"))
        world.news()
    assert sorted((post["path"], post["message"]) for post in world.hook.posts) == [
        ("/MARIA", "Text\nhttp://localhost:8080/incidents/in0"),
        ("/all", "Text\nhttp://localhost:8080"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ('name = "office"', 'onwer = "x"', "line 13: unknown key 'onwer'. Did you mean 'owner'"),
        ("08:00-17:00", "8 to 5", 'line 17: hours: write it like "08:00-17:00"'),
        ('["warning"]', '"major"', "line 15: severity: Input should be 'critical'"),
        ('"OFFICE"', '"UNSET"', "line 16: UNSET is not set"),
        ('"OFFICE"', '"json://u:sesame@host"', "line 16: to_env: must name an environment"),
        ('to_env = "OFFICE"', "", "line 12: to_env: is required"),
        ('escalate_to_env = "BOSS"', "", "line 2: give both"),
        ('"4h"', "4", "line 8: remind_after: 4 is not a duration"),
        ('name = "office"', 'category = "wind"', "line 13: category: 'wind' is not a category"),
        ('[[routes]]\nname = "office"', "[[route]]", "line 12: the file may hold only"),
        ('"office"', '"office', "not valid TOML.*line 13"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(hook, tmp_path, monkeypatch, old, new, error):
    (tmp_path / "routes.toml").write_text(ON_CALL.replace(old, new))
    monkeypatch.setenv("PVSENTRY_ROUTES", str(tmp_path / "routes.toml"))
    for name in ("PAGER", "BOSS", "OFFICE"):
        monkeypatch.setenv(name, hook.url)
    with pytest.raises(InputError, match=error) as refusal:
        load_routes()
    assert "sesame" not in str(refusal.value)


def test_a_bad_edit_leaves_the_last_good_routes(on_call):
    file, seen = RoutesFile(), []
    for text in ("[[routes", ON_CALL.replace("office", "desk")):
        on_call.path.write_text(text)
        file.refresh()
        file.refresh()
        seen.append((file.current.routes[1].name, bool(file.refusal)))
    assert seen == [("office", True), ("desk", False)]


def test_the_command_says_who_is_told_and_why(on_call, tmp_path):
    site = tmp_path / "r0.toml"
    site.write_text('[site]\nid = "r0"\ntimezone = "UTC"\nowner = "acme"\n')
    on_call.at("06-10 17:00")
    on_call.store(outage(0), per_day=2)
    assert command("routes", "in0", "--site", site).splitlines()[1:] == [
        "on call is not told: the loss is below its min_daily_loss of 10.",
        "office is told: it matches as warning, since the loss is below a route's "
        "min_daily_loss, and waits for working hours.",
        "PVSENTRY_NOTIFY is not told: it gets only what no route takes.",
    ]
    assert json.loads(command("routes", "--site", site, "--json")) == {
        "sites": [{"site": "r0", "critical": ["on call"], "warning": ["office"]}],
        "warnings": [],
    }
