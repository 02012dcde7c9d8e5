"""Every route of the application, whoever adds it, called with each role and for two owners."""

import json
import re
from unittest.mock import Mock

import pytest
import requests
from fastapi.routing import iter_route_contexts

from pvsentry.errors import InputError
from pvsentry.times import DAY, now
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_analytics.jobs.identity import Replayed
from pvsentry_analytics.jobs.publish import publish_incidents
from pvsentry_app.desk import inbox
from pvsentry_app.desk.accounts import Accounts
from pvsentry_app.desk.app import build_app
from pvsentry_app.desk.context import Desk
from pvsentry_app.desk.rights import Rights
from pvsentry_app.desk.server import serving
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Server
from pvsentry_influx.lines import point
from pvsentry_site.sitefile import parse_site
from tests.support.desk import command, incident

SITES = [
    parse_site({"site": {"id": name, "timezone": "UTC", "owner": owner, "tariff": 0.1}})
    for name, owner in (("ours", "acme"), ("rival", "rivalco"))
]
PUBLIC = {"/healthz", "/readyz", "/login"}
FOR_ADMINS = {"/api/sites/{site_id}/retrain", "/api/sites/{site_id}/rollback"}


@pytest.fixture
def url(client):
    for site in SITES:
        name = site.id
        found = incident(f"{name}1", "string_open", f"{name}string", lost=5.0, site=name)
        publish_incidents(client, site, [found], Replayed(0, 0, now(), now()), backfill=False)
        comment = {"kind": "comment", "incident": found.id, "text": f"{name} note"}
        record_action(client, site, f"{name}person", comment)
        tags = {"site": name, "asset": name, "kind": "site"}
        for measurement in ("daily", "hourly"):
            client.write(point(measurement, tags, {"energy_wh": 9e3}, now() // DAY * DAY - DAY))
    with serving(client.server, SITES, port=0) as address:
        yield address.rstrip("/")


def routes():
    app = build_app(Desk(Server("http://127.0.0.1:1"), [], 0), Mock())
    found = {(m, one.path) for one in iter_route_contexts(app.routes) for m in one.methods}
    assert len(found) > 20
    return sorted(route for route in found if route[1] not in PUBLIC)


def caller(url, name, rights):
    headers = {"Authorization": f"Bearer {Accounts().add_token(name, rights)}"}

    def call(method, path, site="ours", **more):
        path = path.replace("{site_id}", site).replace("{incident_id}", f"{site}1")
        path = re.sub("{.*?}", "other", path)
        return requests.request(method, url + path, headers=headers, allow_redirects=False, **more)

    return call


@pytest.mark.parametrize(
    "rights",
    [Rights("viewer", ["acme"]), Rights("operator", sites=["ours"]), Rights("admin", ["acme"])],
    ids=str,
)
def test_no_route_shows_another_owners_site_or_goes_beyond_the_role(url, client, rights):
    call = caller(url, "limited", rights)
    for method, path in routes():
        reply = call(method, path)
        assert not re.search(r"\brival", reply.text), path
        needs = "admin" if path in FOR_ADMINS else "viewer" if method == "GET" else "operator"
        if path != "/logout" and reply.status_code != 404:
            assert (reply.status_code == 403) == (not rights.has(needs)), (method, path)
        assert reply.status_code < 500
        if re.search("{(site|incident)_id}", path):
            other, absent = (call(method, path, name) for name in ("rival", "absent"))
            assert other.status_code == 404, (method, path)
            assert other.text.replace("rival", "absent") == absent.text
        elif method == "GET":
            for query in ("site=rival", "site=rivl", "q=riva", "owner=rivalco", "view=all"):
                text = call(method, f"{path}?{query}").text
                assert not re.search("rival(1|string|person| note)|mean .{1,6}rival", text), path
    assert "Open (1)" in call("GET", "/").text
    assert "1 site" in call("GET", "/fleet").text
    retrained = call("POST", "/sites/ours", data={"kind": "retrain"})
    assert (retrained.status_code == 403) == (rights.role != "admin")
    call("POST", "/api/sites/ours/actions", json={"kind": "false", "incident": "rival1"})
    assert [action.kind for action in read_actions(client, "rival")] == ["comment"]
    done = call("POST", "/api/incidents/ours1/actions", json={"kind": "false"})
    assert done.status_code == (403 if rights.role == "viewer" else 201)


def test_without_credentials_every_route_asks_for_them(url):
    for method, path in [*routes(), ("GET", "/docs"), ("GET", "/healthz/x"), ("GET", "/api/no")]:
        for headers in ({}, {"Authorization": "Bearer "}, {"Authorization": "Bearer wrong"}):
            address = url + re.sub("{.*?}", "ours", path)
            reply = requests.request(method, address, headers=headers, allow_redirects=False)
            if path.startswith("/api/"):
                assert reply.status_code == 401
            else:
                assert (reply.status_code, reply.headers["Location"][:7]) == (303, "/login?")
    assert "ours" not in requests.get(f"{url}/login").text.split("</style>")[1]


def test_a_route_that_declares_nothing_is_only_for_admins_of_all_sites(client, monkeypatch):
    monkeypatch.setattr(inbox.router, "routes", list(inbox.router.routes))
    inbox.router.get("/api/new")(lambda: {"sites": "all"})
    everyone = [Rights("viewer"), Rights("operator"), Rights("admin", ["acme"]), Rights()]
    with serving(client.server, SITES, port=0) as url:
        calls = [caller(url.rstrip("/"), f"t{n}", one) for n, one in enumerate(everyone)]
        assert [call("GET", "/api/new").status_code for call in calls] == [403, 403, 403, 200]


def test_rights_outlast_a_new_password_and_not_a_removal():
    accounts = Accounts()
    accounts.set_password("owner", "ten or more letters", Rights("viewer", ("acme",)))
    accounts.set_password("owner", "another long password")
    assert command("users", "list") == "owner: viewer of the sites of acme\n"
    changed = command("users", "change", "owner", "--role", "operator")
    assert changed == "owner is operator of the sites of acme.\n"
    assert command("users", "change", "owner", "--all-sites") == "owner is operator of all sites.\n"
    command("tokens", "add", "portal", "--role", "viewer", "--only", "a", "--only", "b")
    assert json.loads(command("tokens", "list", "--json")) == {
        "tokens": ["portal"],
        "rights": [{"name": "portal", "role": "viewer", "owners": [], "sites": ["a", "b"]}],
    }
    accounts.remove("tokens", "portal")
    accounts.add_token("portal")
    assert accounts.everyone("tokens") == {"portal": Rights()}
    with pytest.raises(InputError, match="Did you mean 'viewer'"):
        Rights("veiwer")
