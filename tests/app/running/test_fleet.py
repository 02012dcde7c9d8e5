import json
import os
import sys
import threading
from contextlib import ExitStack
from datetime import timedelta

import pytest

from pvsentry_analytics import diagnose
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.jobs.schedule import Job, scheduled
from pvsentry_app.running.fleet import Fleet
from pvsentry_app.running.jobs import FleetJobs
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.lease import Leases
from pvsentry_influx.private import free_port
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import load_site
from tests.support.plant import Plant
from tests.support.processes import PVSENTRY, eventually, running

NAMES = ("east", "north", "west")


@pytest.fixture
def fleet(client, tmp_path):
    """A folder of three sites with stored readings, and the incidents that each should get."""
    folder, wanted = tmp_path / "sites", {}
    folder.mkdir()
    for number, name in enumerate(NAMES):
        plant = Plant(days=12, step="15min", seed=number)
        plant.factor.loc["2026-06-10 10:00":"2026-06-17", f"s{number + 1}"] = 0
        text = plant.write(tmp_path)[0].read_text().replace('"plant"', f'"{name}"')
        (folder / f"{name}.toml").write_text(text + '[analysis]\nevery = "1s"\n')
        site = load_site(folder / f"{name}.toml")
        write_readings(client, name, frame_to_block(plant.frame(), site))
        wanted[name] = diagnose(plant.frame(), site)
    return folder, wanted


def stored(client):
    return {name: read_incidents(client, name) for name in NAMES}


def beats(client):
    rows = client.rows(
        'SELECT last("ok") FROM "heartbeat" WHERE "job" = \'analyze\' GROUP BY "site"'
    )
    return {row["site"]: row["last"] for row in rows}


def test_a_broken_site_file_affects_only_its_own_site(client, fleet, tmp_path):
    folder, wanted = fleet
    (folder / "south.toml").write_text('[site]\nid = "south"\ntimezon = "UTC"\n')
    with running(*PVSENTRY, "analyze", "--site", folder, log=tmp_path / "log") as process:
        eventually(lambda: len(beats(client)) == 4 and all(stored(client).values()))
    assert beats(client) == {"east": 1, "north": 1, "west": 1, "south": 0}
    assert stored(client) == wanted
    assert process.returncode == 0
    assert "Did you mean 'timezone'?" in (tmp_path / "log").read_text()


def test_two_processes_do_not_double_an_incident(client, fleet, tmp_path):
    folder, wanted = fleet
    with ExitStack() as stack:
        for name in ("one", "two"):
            environment = os.environ | {"PVSENTRY_HOME": str(tmp_path / name)}
            stack.enter_context(
                running(
                    *PVSENTRY,
                    "analyze",
                    "--site",
                    folder,
                    log=tmp_path / f"{name}.log",
                    env=environment,
                )
            )
        eventually(
            lambda: len(client.rows('SHOW TAG VALUES FROM "lease" WITH KEY = "holder"')) == 2
        )
        eventually(lambda: all(stored(client).values()))
    assert stored(client) == wanted
    assert client.rows('SELECT count("status") FROM "incident"')[0]["count"] == sum(
        map(len, wanted.values())
    )


def test_the_lease_passes_on_when_its_holder_stops_or_dies(client):
    first, second, third = (Leases(name, ["plant"], renew_seconds=60) for name in "cba")
    assert [one.holds(client, "plant") for one in (first, second)] == [True, False]
    first.release(client)
    assert second.holds(client, "plant")
    impatient = Leases("z", ["plant"], renew_seconds=0.7)
    assert not third.holds(client, "plant")
    assert eventually(lambda: impatient.holds(client, "plant"))


def test_only_the_holder_of_the_lease_works(client):
    Leases("elsewhere", ["taken"]).renew(client)
    done = []
    jobs = [
        Job(site, "note", timedelta(seconds=0.1), lambda _, site=site: done.append(site))
        for site in ("taken", "free")
    ]
    with scheduled(jobs, client.server):
        eventually(lambda: len(done) >= 3)
    assert set(done) == {"free"}


def test_a_process_that_cannot_load_a_site_leaves_it_to_a_standby(client, tmp_path):
    (tmp_path / "good.toml").write_text('[site]\nid = "good"\ntimezone = "UTC"\n')
    (tmp_path / "plant.toml").write_text("[site")
    with scheduled(FleetJobs(Fleet([tmp_path])).current(), client.server):
        eventually(lambda: beats(client) == {"good": 1, "plant": 0})
        standby = Leases("standby", ["good", "plant"])
        assert [standby.holds(client, site) for site in ("good", "plant")] == [False, True]


def test_a_process_whose_analysis_keeps_failing_steps_back(client):
    tries = []
    job = Job("plant", "analyze", timedelta(seconds=0.1), lambda _: tries.append(1) or 1 / 0)
    with scheduled([job], client.server):
        eventually(lambda: tries)
        standby = Leases("standby", ["plant"])
        assert eventually(lambda: standby.holds(client, "plant"))


def test_a_job_that_never_ends_does_not_hold_up_the_stop(client, monkeypatch):
    monkeypatch.setattr("pvsentry_analytics.jobs.schedule._SECONDS_TO_STOP", 0.2)
    began, over = threading.Event(), threading.Event()
    job = Job("plant", "analyze", timedelta(days=1), lambda _: began.set() or over.wait())
    with scheduled([job], client.server):
        assert began.wait(120)
    over.set()


@pytest.fixture
def dask(tmp_path):
    """A real scheduler and two workers, each with a state folder of its own."""
    address, program = f"tcp://127.0.0.1:{free_port()}", (sys.executable, "-m", "dask")
    with ExitStack() as stack:
        options = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        stack.enter_context(
            running(
                *program, "scheduler", "--host", address, *options, log=tmp_path / "scheduler.log"
            )
        )
        workers = {
            name: stack.enter_context(
                running(
                    *program,
                    "worker",
                    address,
                    "--host",
                    "127.0.0.1",
                    "--no-nanny",
                    "--nthreads",
                    "1",
                    *options,
                    log=tmp_path / f"{name}.log",
                    env=os.environ | {"PVSENTRY_HOME": str(tmp_path / name)},
                )
            )
            for name in ("worker1", "worker2")
        }
        eventually(
            lambda: all(
                "Registered to" in (tmp_path / f"{name}.log").read_text() for name in workers
            )
        )
        yield address, workers


def test_a_cluster_gives_the_serial_result_when_a_worker_is_killed(client, fleet, dask, tmp_path):
    (folder, wanted), (address, workers) = fleet, dask
    command = (*PVSENTRY, "analyze", "--site", folder, "--cluster", address)
    with running(*command, "--from", "2026-01-01", "--json", log=tmp_path / "backfill") as backfill:
        busy = eventually(
            lambda: [name for name in workers if any((tmp_path / name).rglob("cursor.json"))]
        )
        workers[busy[0]].kill()
        assert backfill.wait(300) == 0
    assert stored(client) == wanted
    assert [
        site["site"] for site in json.loads((tmp_path / "backfill").read_text())["sites"]
    ] == list(NAMES)
    with running(*command, log=tmp_path / "scheduled"):
        eventually(lambda: len(beats(client)) == 3)
    assert (beats(client), stored(client)) == (dict.fromkeys(NAMES, 1), wanted)
    assert client.rows('SELECT count("status") FROM "incident"')[0]["count"] == sum(
        map(len, wanted.values())
    )
