import pytest

from pvsentry.times import now
from tests.support.collector import Broker
from tests.support.home_assistant import REAL, House, real, stand_in


@pytest.fixture(scope="session")
def house(tmp_path_factory):
    """A house whose `url` and `token` are those of a stand-in, or of the real Home Assistant."""
    house, folder = House(now()), tmp_path_factory.mktemp("house")
    with (
        Broker(folder) as broker,
        real(house, folder, broker.port) if REAL else stand_in(house) as (url, token),
    ):
        house.url, house.token, house.broker, house.folder = url, token, broker, folder
        yield house


@pytest.fixture(autouse=True)
def token(house, monkeypatch):
    monkeypatch.setenv("PVSENTRY_SOURCE_TOKEN", house.token)
