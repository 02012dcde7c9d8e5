import re
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
import requests

from pvsentry.errors import InputError
from pvsentry_analytics.api import frame_to_block
from pvsentry_app.desk.accounts import Accounts
from pvsentry_app.desk.server import serving
from pvsentry_app.desk.sessions import Attempts, Sessions
from pvsentry_influx.actions import read_actions
from pvsentry_influx.incidents import Revision, write_revisions
from pvsentry_influx.readings import write_readings
from tests.support.desk import alerting, incident, open_string
from tests.support.plant import Plant

PLANT = Plant(days=1)
PASSWORD = "ten or more letters"
INCIDENTS = [
    incident("cheap", "string_open", "s1", lost=1),
    incident("dear", "string_open", "s3", "10:05", lost=30),
    incident("dearest", "underperformance", "inv1", "10:10", lost=900),
    incident("past", "snow", "plant", "10:15", "11:00"),
]


@pytest.fixture
def url(client):
    write_revisions(client, [Revision(one, 1) for one in INCIDENTS])
    with serving(client.server, [PLANT.site()], port=0) as address:
        yield address.rstrip("/")


@pytest.fixture
def program():
    with requests.Session() as session:
        session.headers["Authorization"] = f"Bearer {Accounts().add_token('scada')}"
        yield session


def csrf(reply):
    return re.search(r'name="csrf" value="([^"]+)"', reply.text)[1]


def sign_in(browser, url, password=PASSWORD, query=""):
    form = {"name": "oncall", "password": password, "csrf": csrf(browser.get(f"{url}/login"))}
    return browser.post(f"{url}/login{query}", form, allow_redirects=False)


def test_health_and_the_login_page_answer_without_credentials(url):
    assert requests.get(f"{url}/healthz").json() == {"status": "ok"}
    assert "plant" not in requests.get(f"{url}/login").text
    assert requests.get(f"{url}/login?key=guess").status_code == 401


def test_a_session_needs_its_csrf_token_and_ends_with_the_password(url, client, home):
    Accounts().set_password("oncall", PASSWORD)
    saved = home / "desk/accounts.json"
    assert PASSWORD not in saved.read_text()
    assert saved.stat().st_mode & 0o077 == 0
    assert (
        requests.post(f"{url}/login", {"name": "oncall", "password": PASSWORD}).status_code == 403
    )
    browser = requests.Session()
    reply = sign_in(browser, url, query="?next=//elsewhere.invalid/")
    assert reply.headers["Location"] == "/"
    assert re.search("HttpOnly.*SameSite=lax", reply.headers["Set-Cookie"])

    page = f"{url}/incidents/dear"
    assert browser.post(page, {"kind": "false"}).status_code == 403
    assert browser.post(page, {"kind": "false", "csrf": "é"}).status_code == 403
    assert (
        browser.post(f"{url}/api/incidents/dear/actions", json={"kind": "false"}).status_code == 403
    )
    assert browser.post(page, {"kind": "acknowledge", "csrf": csrf(browser.get(page))}).ok
    assert [(one.kind, one.user) for one in read_actions(client, "plant")] == [
        ("acknowledge", "oncall")
    ]

    Accounts().set_password("oncall", "another long password")
    assert urlsplit(browser.get(page).url).path == "/login"


def test_the_sixth_attempt_is_refused_even_with_the_right_password(url):
    Accounts().set_password("oncall", PASSWORD)
    browser = requests.Session()
    assert [sign_in(browser, url, "wrong").status_code for _ in range(5)] == [401] * 5
    refused = sign_in(browser, url)
    assert refused.status_code == 429
    assert 0 < int(refused.headers["Retry-After"]) <= 900


def test_attempts_and_sessions_expire():
    clock = [0]
    attempts, sessions = Attempts(lambda: clock[0]), Sessions(lambda: clock[0])
    secret = sessions.start("oncall", None)
    assert [attempts.admit(f"user{n}", "here") for n in range(21)] == [0] * 20 + [900]
    assert attempts.admit("oncall", "there") == 0
    clock[0] = 900
    assert (attempts.admit("oncall", "here"), sessions.find(secret).user) == (0, "oncall")
    clock[0] = 12 * 3600
    assert sessions.find(secret) is None


def test_the_api_lists_acts_and_explains_its_refusals(url, program, client):
    listed = program.get(f"{url}/api/incidents").json()
    assert listed["incidents"] == [one.to_dict() for one in INCIDENTS]
    assert len(program.get(f"{url}/api/incidents?open=true").json()["incidents"]) == 3

    made = program.post(
        f"{url}/api/incidents/dear/actions", json={"kind": "false", "text": "\ud800"}
    )
    assert (made.status_code, made.json()["action"]["user"]) == (201, "token scada")
    assert program.get(f"{url}/api/incidents/dear").json()["review"]["silenced"] == "false"
    actions = f"{url}/api/sites/plant/actions"
    assert program.post(actions, json={"kind": "maintenance", "asset": "s1", "until": "1h"}).ok
    assert alerting(client) == [("dearest", "underperformance")]

    for body, status in [("[]", 400), ("{", 400), ("[" * 60_000, 400), (" " * 70_000, 413)]:
        reply = program.post(actions, body)
        assert (reply.status_code, list(reply.json())) == (status, ["error"])
    for path, status in [("/none", 404), ("?site=none", 404), ("?from=x", 400), ("?sit=x", 400)]:
        assert program.get(f"{url}/api/incidents{path}").status_code == status
    assert len(program.get(actions).json()["actions"]) == 2
    Accounts().remove("tokens", "scada")
    assert program.get(actions).status_code == 401


def test_the_inbox_ranks_by_severity_then_money_and_filters(url, program):
    def listed(query):
        return re.findall(r'href="/incidents/(\w+)"', program.get(f"{url}/?{query}").text)

    assert listed("") == ["dear", "cheap", "dearest"]
    assert listed("severity=warning") == listed("q=INV1") == ["dearest"]
    assert listed("view=history") == listed("view=all&fault=environment") == ["past"]
    assert listed("view=all&through=2026-06-07") == []
    program.post(f"{url}/api/incidents/dear/actions", json={"kind": "shelve", "until": "1h"})
    assert (listed("page=99"), listed("view=silenced")) == (["cheap", "dearest"], ["dear"])
    assert "plant has never been analysed" in program.get(url).text
    assert all(program.get(f"{url}/incidents/{one.id}").ok for one in INCIDENTS)


def test_preview_and_retraining_are_on_the_api_and_the_site_page(url, program, client):
    plant, site = open_string(), f"{url}/api/sites/plant"
    assert program.post(f"{site}/preview", json={"set": {"good_light": 0.2}}).status_code == 400
    write_readings(client, "plant", frame_to_block(plant.frame(), plant.site()))
    slower = program.post(f"{site}/preview", json={"set": {"outage_hold": "20h"}}).json()
    assert [one["fault"] for one in slower["go"]] == ["string_open"]
    program.post(f"{url}/api/incidents/dear/actions", json={"kind": "correct", "fault": "snow"})
    (trial,) = program.post(f"{site}/retrain").json()["trials"]
    assert (trial["fault"], trial["labels"], trial["promoted"]) == ("string_open", 1, False)
    assert "too few labels" in program.post(f"{url}/sites/plant", {"kind": "retrain"}).text
    assert "none to roll back" in program.post(f"{site}/rollback").json()["error"]


def test_an_old_link_leads_to_the_incident_under_its_new_id(url, program, client):
    moved = incident("moved", "string_open", "s3", "09:00")
    gone = [Revision(one, 2, withdrawn=True) for one in INCIDENTS[:2]]
    write_revisions(client, [Revision(moved, 2), *gone])
    assert program.get(f"{url}/incidents/dear").url == f"{url}/incidents/moved"
    assert "later data disproved it" in program.get(f"{url}/incidents/cheap").text


def test_a_taken_port_is_an_error_unless_any_will_do(url, client):
    port = urlsplit(url).port
    with (
        pytest.raises(InputError, match="Choose another --port"),
        serving(client.server, [], port=port),
    ):
        pass
    with serving(client.server, [], port=port, sign_in_link=True, any_port=True) as link:
        assert urlsplit(link).port != port
        assert "<h1>Inbox</h1>" in requests.Session().get(link).text


def test_serve_answers_on_loopback_while_influxdb_is_down(tmp_path, monkeypatch):
    command = [sys.executable, "-m", "pvsentry_app", "serve", "--port", "0", "--site"]
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PVSENTRY_INFLUX_URL", f"http://127.0.0.1:{dead.getsockname()[1]}")
        monkeypatch.setenv("PVSENTRY_DESK_TOKEN", "a token of our own")
        with subprocess.Popen(
            [*command, PLANT.write(tmp_path)[0]], stdout=subprocess.PIPE, text=True
        ) as desk:
            try:
                url = re.search(r"http://127\.0\.0\.1:\d+", desk.stdout.readline())[0]
                assert requests.get(f"{url}/healthz").status_code == 200
                bearer = {"Authorization": "Bearer a token of our own"}
                reply = requests.get(f"{url}/api/incidents", headers=bearer)
                assert reply.status_code == 503
                assert "Check that it is running" in reply.json()["error"]
            finally:
                desk.terminate()
    assert desk.returncode == 0


def test_users_and_tokens_are_managed_on_the_command_line(pvsentry, home):
    add = [sys.executable, "-m", "pvsentry_app", "users", "add", "oncall"]
    assert subprocess.run(add, input=b"short\n", capture_output=True).returncode == 2
    subprocess.run(add, input=f"{PASSWORD}\r\n".encode(), check=True)
    assert Accounts().verify("oncall", PASSWORD)
    token = pvsentry("tokens", "add", "scada").stdout.strip()
    assert Accounts().bearer(token) == "token scada"
    assert token not in (home / "desk/accounts.json").read_text()
    pvsentry("users", "remove", "oncall")
    assert Accounts().names("users") == []
    (home / "desk/accounts.json").write_text("{")
    assert "is damaged" in pvsentry("users", "list", status=2).stderr
