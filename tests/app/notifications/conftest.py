from urllib.parse import urlsplit

import pytest
from requests.adapters import HTTPAdapter

from tests.support.fleet import World
from tests.support.notifying import mail_server, webhook


@pytest.fixture
def hook(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("PVSENTRY_NOTIFY", f"{server.url}/all")
        yield server


@pytest.fixture
def mailbox():
    with mail_server() as box:
        yield box


@pytest.fixture
def world(client, hook, monkeypatch, tmp_path):
    return World(client, hook, monkeypatch, tmp_path)


@pytest.fixture
def service(hook, monkeypatch):
    """Sends what is meant for any hosted service to the webhook, so nothing leaves the machine."""
    send = HTTPAdapter.send

    def rerouted(adapter, request, **options):
        if urlsplit(request.url).hostname != "127.0.0.1":
            request.url = f"http://127.0.0.1:{hook.server_port}{request.path_url}"
        return send(adapter, request, **options | {"proxies": {}})

    monkeypatch.setattr(HTTPAdapter, "send", rerouted)
    monkeypatch.setenv("PVSENTRY_NOTIFY", "pagerduty://routingkey@apikey")
    hook.events = lambda: [(post["event_action"], post["dedup_key"]) for post in hook.posts]
    return hook
