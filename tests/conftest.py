import os
import secrets
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import settings

from pvsentry_influx.client import Client
from pvsentry_influx.connect import prepare
from pvsentry_influx.private import private_server
from tests.support.influx_proxy import answering_as

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# Workers take whole files in this order. A long one that began last would leave the other idle.
LONGEST = (
    *("test_compose", "test_upgrade", "test_fleet", "test_browser", "test_edits", "test_lanes"),
    *(
        "test_every_fault",
        "test_jobs",
        "test_cli",
        "test_demo_plants",
        "test_surface",
        "test_wheel",
    ),
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem not in LONGEST)


def pytest_addoption(parser):
    parser.addoption(
        "--influx",
        type=int,
        choices=(1, 2, 3),
        default=1,
        help="Put a proxy that answers as this version before the tests' InfluxDB.",
    )


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Keeps every test away from the user's own state and servers."""
    for name in [n for n in os.environ if n.startswith("PVSENTRY_") and n != "PVSENTRY_TEST_DATA"]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PVSENTRY_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(scope="session")
def real_data():
    """The folder of public plant data, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared/data"
    folder = Path(os.environ.get("PVSENTRY_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip("real plant data not found; set PVSENTRY_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def influx_server(tmp_path_factory):
    """A real InfluxDB that lasts as long as the test run."""
    manager = private_server("pvsentry")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PVSENTRY_HOME", str(tmp_path_factory.mktemp("influx")))
        server = manager.__enter__()
    yield server
    manager.__exit__(None, None, None)


@pytest.fixture
def client(influx_server, home, monkeypatch, request):
    """A client of an empty database, which commands started by the test use too."""
    server = replace(influx_server, database=f"test_{secrets.token_hex(4)}")
    version = getattr(request, "param", None) or request.config.getoption("--influx")
    with answering_as(version, server) as front, closing(Client(front)) as connected:
        for name in ("url", "database", "user", "password", "token"):
            monkeypatch.setenv(f"PVSENTRY_INFLUX_{name.upper()}", getattr(front, name))
        prepare(connected)
        yield connected
    with closing(Client(server)) as direct:
        direct.rows(f'DROP DATABASE "{server.database}"')


@pytest.fixture
def pvsentry():
    """Runs the command line as a process, and checks its exit status."""

    def run(*arguments, status=0):
        command = [sys.executable, "-m", "pvsentry_app", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run
