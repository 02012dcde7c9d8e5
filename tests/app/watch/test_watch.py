"""The watch over a real database and real jobs, with a real webhook and less patience."""

import shutil
from contextlib import ExitStack

import pytest

from pvsentry.errors import InputError, PvsentryError
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.schedule import analysis_job
from pvsentry_app.running import jobs
from pvsentry_app.running.fleet import Fleet
from pvsentry_app.running.services import analytics
from pvsentry_app.watch import alerts
from pvsentry_influx.private import free_port
from tests.support.influx_proxy import TOKEN, answering_as
from tests.support.notifying import webhook
from tests.support.processes import eventually

SITE = '[site]\nid = "plant"\ntimezone = "UTC"\n[analysis]\nevery = "1s"\n'


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setattr(alerts, "_LEAST_PATIENCE", 1000)
    with webhook() as server:
        monkeypatch.setenv("PVSENTRY_NOTIFY", f"{server.url}/hook")
        server.news = lambda: [t.split()[0] + t.partition(":")[2] for t in server.titles()]
        yield server


@pytest.fixture
def fleet(tmp_path):
    (tmp_path / "plant.toml").write_text(SITE)
    return Fleet([tmp_path / "plant.toml"])


def test_an_outage_is_told_once_through_a_restart_and_so_is_its_end(
    client, hook, fleet, monkeypatch
):
    port = free_port()
    monkeypatch.setenv("PVSENTRY_INFLUX_URL", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("PVSENTRY_INFLUX_TOKEN", TOKEN)
    with analytics(fleet):
        eventually(hook.news)
    with analytics(fleet) as (_, checkup):
        assert checkup.health().headlines == ["the database is not working"]
        with answering_as(2, client.server, port):
            eventually(lambda: checkup.health().is_ready and len(hook.posts) > 1)
    assert hook.news() == [
        "[critical] the database is not working",
        "[resolved] the database works again",
    ]
    assert (
        f"No complete answer from InfluxDB at http://127.0.0.1:{port}" in hook.posts[0]["message"]
    )


def test_a_failing_analysis_is_told_and_withholds_the_heartbeat(client, hook, fleet, monkeypatch):
    def analyze(*arguments):
        if broken:
            raise PvsentryError("its state is of a later release")
        return analyze_site(*arguments)

    broken = True
    monkeypatch.setattr(jobs, "analysis_job", lambda site, _: analysis_job(site, analyze))
    monkeypatch.setenv("PVSENTRY_HEARTBEAT_URL", f"http://127.0.0.1:{hook.server_port}/ping")
    with analytics(fleet):
        eventually(hook.news)
        assert hook.gets == []
        broken = False
        eventually(lambda: hook.gets and len(hook.posts) > 1)
    assert hook.news() == [
        "[critical] the analysis is not working",
        "[resolved] the analysis works again",
    ]
    assert "plant: its state is of a later release" in hook.posts[0]["message"]


def test_a_disk_that_fills_is_told_of_before_it_is_full(client, hook, fleet, monkeypatch):
    usage = shutil.disk_usage(".")._replace(total=10**11, free=100 * 2**20)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with analytics(fleet):
        eventually(hook.news)
    assert hook.news() == ["[warning] the disk is nearly full"]
    assert "100 MB are free" in hook.posts[0]["message"]


def test_a_database_that_cannot_start_is_told_once(hook, fleet, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    for _ in range(3):
        with pytest.raises(PvsentryError, match="No InfluxDB"), ExitStack() as stack:
            stack.enter_context(analytics(fleet))
    assert hook.news() == ["[critical] the database is not working"]


def test_a_bad_heartbeat_url_is_refused_without_being_repeated(fleet, monkeypatch):
    monkeypatch.setenv("PVSENTRY_HEARTBEAT_URL", "example.com/secret")
    with pytest.raises(InputError, match="must look like") as caught, analytics(fleet):
        pass
    assert "secret" not in str(caught.value)


def test_a_new_site_file_that_does_not_load_is_that_sites_problem_alone(client, hook, tmp_path):
    (tmp_path / "plant.toml").write_text(SITE)
    (tmp_path / "new.toml").write_text('[site]\nid = "new"\ntimezon = "UTC"\n')
    with analytics(Fleet([tmp_path])) as (_, checkup):
        eventually(lambda: hook.posts and checkup.health().is_ready)
    assert hook.news() == ["[warning] a site file does not load"]
    assert "Did you mean 'timezone'?" in hook.posts[0]["message"]
