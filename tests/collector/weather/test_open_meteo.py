import threading
from contextlib import closing

import pytest

from pvsentry.errors import InputError
from pvsentry.readings import Block, Series
from pvsentry.times import DAY, HOUR, now
from pvsentry_collector.feed import Inlet
from pvsentry_collector.history import History
from pvsentry_collector.sample import sample
from pvsentry_collector.spool import Spool
from pvsentry_collector.weather.feed import WeatherFeed
from pvsentry_collector.weather.open_meteo import OpenMeteo, WeatherError
from pvsentry_collector.wiring import Wiring
from pvsentry_site.sitefile import parse_site
from tests.support.collector import problem, spooled
from tests.support.foreign import by_name
from tests.support.open_meteo import ENTRY_LEVEL_KEY, open_meteo

NOON = 1_749_902_400_000  # 2025-06-14 12:00 UTC
PLACE = {"id": "plant", "timezone": "Europe/Berlin", "latitude": 49.30412, "longitude": 11.9}


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with open_meteo() as running:
        yield running


def site_of(service, assets=None, place=PLACE, **settings):
    source = {"kind": "open_meteo", "url": service.url, "asset": "sky"} | settings
    return parse_site({"site": place, "assets": assets or {}, "sources": [source]})


def weather(site, start, stop):
    return by_name(OpenMeteo(site.sources[0], site).blocks(start, stop))


def test_the_asset_is_modelled_whether_it_is_listed_or_not(service):
    assert site_of(service).assets["sky"].modelled
    listed = site_of(service, {"sky": {"kind": "weather", "tilt": 30}}).assets["sky"]
    assert (listed.modelled, listed.tilt) == (True, 30)


def test_it_needs_coordinates_and_a_weather_asset(service):
    with pytest.raises(InputError, match=r"set site\.latitude"):
        site_of(service, place={"id": "plant", "timezone": "UTC"})
    with pytest.raises(InputError, match="'sky' is of kind inverter"):
        site_of(service, {"sky": {"kind": "inverter"}})


def test_means_and_sums_are_stamped_with_the_start_of_their_hour(service):
    site = site_of(service, {"sky": {"kind": "weather", "tilt": 45, "azimuth": 195}})
    assert weather(site, NOON + 11 * HOUR, NOON + 12 * HOUR) == {
        f"sky.{channel}": {NOON + 11 * HOUR: value}
        for channel, value in {
            "ghi": 0,
            "poa_global": 0,
            "precipitation": 0,
            "temp_air": 23,
            "relative_humidity": 23,
            "wind_speed": 23,
            "snow_depth": 25,
        }.items()
    }
    path, query = service.requests[0]
    assert (path, query["latitude"], query["azimuth"]) == ("/v1/archive", "49.3", "15.0")


def test_satellites_come_before_the_model_where_they_have_seen(service):
    service.satellite = lambda _, second: 640 if second * 1000 == NOON + HOUR else None
    site = site_of(service)
    assert weather(site, NOON, NOON + 2 * HOUR)["sky.ghi"] == {NOON: 640, NOON + HOUR: 14}
    service.satellite_refusal = 400, {"error": True, "reason": "No data is available"}
    assert weather(site, NOON, NOON + HOUR)["sky.ghi"] == {NOON: 13}


def test_years_take_a_request_each_and_no_forecast_is_taken(service):
    clock = now()
    ghi = weather(site_of(service, satellite=False), clock - 500 * DAY, clock + DAY)["sky.ghi"]
    assert [path for path, _ in service.requests] == ["/v1/archive", "/v1/archive", "/v1/forecast"]
    assert sorted(ghi) == list(range(min(ghi), max(ghi) + 1, HOUR))
    assert clock - 2 * HOUR < max(ghi) <= now() - HOUR


def test_the_feed_stores_only_what_is_new_or_revised(service, tmp_path, monkeypatch):
    monkeypatch.setattr("pvsentry_collector.weather.feed.now", lambda: NOON)
    site = site_of(service, since="2025-06-01")
    with closing(Spool(tmp_path / "plant.sqlite", 2**30)) as spool:
        feed = WeatherFeed(site.sources[0], Inlet(site, "sky", spool))
        feed.poll()
        assert (first := len(spooled(spool))) == 13 * 24 + 14
        service.satellite = lambda _, second: 640 if second * 1000 == NOON - DAY else None
        feed.poll()
        service.satellite_refusal = 503, {}
        feed.poll()
        revised = f"weather,asset=sky,site=plant ghi=640.0 {NOON - DAY - HOUR}"
        assert spooled(spool)[first:] == [revised]
        WeatherFeed(site.sources[0], Inlet(site, "sky", spool)).poll()
    assert service.requests[-1][1]["start_date"] == "2025-06-11"


@pytest.mark.parametrize(("limit", "seconds"), [("Minutely", 60), ("Hourly", 3600)])
def test_a_rate_limit_is_waited_out_and_the_key_is_never_shown(
    service, monkeypatch, limit, seconds
):
    monkeypatch.setenv("KEY", "k3y")
    service.refusal = 429, {"error": True, "reason": f"{limit} API request limit exceeded for k3y"}
    with pytest.raises(WeatherError, match=r"HTTP 429\. .* exceeded for \.\.\.$") as raised:
        weather(site_of(service, api_key_env="KEY"), NOON, NOON + HOUR)
    assert (raised.value.wait, service.requests[0][1]["apikey"]) == (seconds, "k3y")


@pytest.mark.parametrize(
    "body", [[], {"hourly": {"time": [1], "snow_depth": [1, 2]}}, {"hourly": {"time": ["x"]}}]
)
def test_an_answer_that_is_not_weather_is_named(service, body):
    service.refusal = 200, body
    assert problem(site_of(service)) == "its answer is not hourly weather. Check url."


def test_weather_covers_the_plant_s_readings_and_its_failure_is_no_error(service, caplog):
    plant = [Block.at(NOON + t, {Series("inverter", "inv1", "ac_power"): 1}) for t in (-9, HOUR)]
    found = by_name(History(site_of(service)).with_weather(plant))
    assert found["sky.ghi"] == {NOON: 13, NOON + HOUR: 14}
    service.refusal = 503, {}
    history = History(site_of(service))
    assert (list(history.with_weather(plant)), history.errors) == (plant, [])
    assert "HTTP 503. Going on without that weather." in caplog.text


def test_a_key_without_the_archive_gets_three_months_and_is_told_of_the_rest(service, monkeypatch):
    monkeypatch.setenv("KEY", ENTRY_LEVEL_KEY)
    site, clock, hours = site_of(service, api_key_env="KEY"), now(), []
    assert len(weather(site, clock - 90 * DAY, clock)["sky.ghi"]) == 90 * 24
    assert problem(site) is None
    blocks = OpenMeteo(site.sources[0], site).blocks(clock - 200 * DAY, clock)
    with pytest.raises(WeatherError, match=r"Enterprise plan\. Without the archive there is no"):
        hours.extend(time for block in blocks for time in block.times)
    assert len(hours) // 24 == 92
    assert "Get a key that" in problem(site_of(service, api_key_env="KEY", since="2025-01-01"))


def test_twenty_sites_take_turns_and_those_nearby_share_their_requests(service):
    service.seconds = 0.01
    places = [PLACE | {"id": f"s{n}", "latitude": 40 + n // 2 + n % 2 / 50} for n in range(20)]
    inlets = sample([site_of(service, place=one, satellite=False) for one in places]).inlets
    assert [(inlet.problem, len(inlet.sampled)) for inlet in inlets] == [(None, 6)] * 20
    asked = [query["latitude"] for path, query in service.requests if path == "/v1/forecast"]
    assert asked == [f"{latitude}.0" for latitude in range(40, 50)]


def test_after_a_rate_limit_no_site_asks_until_it_has_passed(service, monkeypatch):
    monkeypatch.setattr("pvsentry_collector.weather.feed._DEFAULT_HISTORY", DAY)
    service.refusal = 429, {"error": True, "reason": "Hourly API request limit exceeded"}
    wiring, waits = Wiring(), []
    places = [PLACE | {"latitude": latitude} for latitude in (40, 41)]
    inlets = [wiring.add_site(site_of(service, place=place), None)[0] for place in places]

    class Stop(threading.Event):
        def wait(self, seconds):
            if seconds:
                waits.append((round(seconds, -2), len(service.requests)))
                service.refusal = None
            if len(waits) == 2:
                self.set()

    wiring.feeds[0].run(Stop())
    assert waits == [(3600, 1), (1800, 5)]
    assert [(inlet.problem, bool(inlet.sampled)) for inlet in inlets] == [(None, True)] * 2
