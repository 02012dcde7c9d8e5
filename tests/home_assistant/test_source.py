"""The `home_assistant` source."""

import json
import logging
import ssl
import threading
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import pytest

from pvsentry.errors import InputError
from pvsentry.times import HOUR, MINUTE, to_datetime
from pvsentry_collector.history import History
from pvsentry_collector.home_assistant.api import Api
from pvsentry_collector.spool import Spool
from pvsentry_collector.wiring import Wiring
from tests.support.collector import once, problem, site_with, spooled
from tests.support.foreign import by_name
from tests.support.home_assistant import BALCONY, CLOUD, ENERGY, POWER, REAL, House, stand_in
from tests.support.inverters import closed_port, web_server

REPLIES = Path(__file__).with_name("replies.json")


def site_of(url, *entities):
    source = {"kind": "home_assistant", "url": url, "token_env": "PVSENTRY_SOURCE_TOKEN"}
    listed = [{"channel": "ac_power"} | one for one in entities or [{"entity": POWER}]]
    return site_with(source | {"asset": "inv1", "entities": listed})


def read(house, first, last, *entities):
    """Returns the power by the hours since the last midnight."""
    history = History(site_of(house.url, *entities))
    found = by_name(history.plant_blocks(house.at(first), house.at(last), lambda _: None))
    assert history.errors == []
    power = found.get("inv1.ac_power", {})
    return {round((time - house.midnight) / HOUR, 2): watts for time, watts in power.items()}


def hourly_mean(house, hour):
    return sum(house.watts(house.at(hour + n / 12)) for n in range(12)) / 12


def test_the_stand_in_answers_as_home_assistant_did(house):
    """With the real one, this records its answers first."""
    if REAL:
        span = {"start_time": house.at(-12.1), "end_time": house.at(-11.8)}
        hours = {"start_time": house.at(-110), "end_time": house.at(-108), "period": "hour"}
        history = {"type": "history/history_during_period", "significant_changes_only": False}
        history |= span | {"entity_ids": [POWER, "sun.sun", "sensor.absent"]}
        statistics = {"type": "recorder/statistics_during_period", **hours}
        statistics |= {
            "statistic_ids": [POWER, ENERGY, CLOUD],
            "types": ["mean", "state", "change"],
        }
        asked = [history | {key: True} for key in ("minimal_response", "no_attributes")]
        asked += [history, statistics]
        asked = [
            {k: to_datetime(v).isoformat() if k.endswith("_time") else v for k, v in one.items()}
            for one in asked
        ]
        asked += [{"type": "recorder/get_statistics_metadata", "statistic_ids": [CLOUD]}]
        asked += [{"type": "energy/get_prefs"}, {"type": "get_config"}]
        with closing(Api(house.url, house.token, "", ssl.create_default_context(), 60)) as api:
            pairs = [[one, api.ask(one["type"], **one)] for one in asked]
        pairs[-1][1] = {key: pairs[-1][1][key] for key in (*house.config, "version")}
        lines = ",\n".join(json.dumps(pair) for pair in pairs)
        REPLIES.write_text(f'{{"clock": {house.clock}, "replies": [\n{lines}\n]}}\n')
    recorded = json.loads(REPLIES.read_text())
    then = House(recorded["clock"])
    for asked, reply in recorded["replies"]:
        assert_within(then.answer(**asked), reply)


def assert_within(ours, theirs):
    """Ours may leave out keys that pvsentry does not read, but no row and no entity."""
    if isinstance(ours, list):
        for pair in zip(ours, theirs, strict=True):
            assert_within(*pair)
    elif isinstance(ours, dict):
        assert {key for key in theirs if "." in key or ":" in key} <= ours.keys()
        for key, value in ours.items():
            assert_within(value, theirs[key])
    else:
        assert ours == (pytest.approx(theirs, abs=1e-6) if isinstance(ours, float) else theirs)


def test_statistics_give_each_hour_and_states_each_step(house):
    power = read(house, -1000, 14)
    assert [hour for hour in power if hour < -47.8] == [*range(-480, -47), -47.92, -47.83]
    assert power[-108] == pytest.approx(hourly_mean(house, -108), abs=0.01)
    assert power[-36.5] == house.watts(house.at(-36.5)) > 4000
    assert [power[hour] for hour in (-26, 2, 13.5)] == [0, 0, 0]  # written once, and still so


def test_unavailable_is_missing_and_so_is_the_time_that_home_assistant_was_down(house):
    known = sorted(read(house, -24, 0))
    gaps = [(a, b) for a, b in pairwise(known) if b - a > 0.1]
    assert gaps == [(-22.33, -15), (-12.08, -11)]


def test_without_the_sun_on_record_a_stopped_inverter_still_reads_zero(house):
    other = House(house.clock)
    del other.states["sun.sun"]
    with stand_in(other, house.token) as (other.url, _):
        assert set(read(other, 12, 14).values()) == {0}


def test_a_state_that_the_recorder_has_purged_is_taken_from_the_present(house):
    other = House(house.clock)
    answer = other.answer
    other.answer = lambda **asked: {} if "history" in asked["type"] else answer(**asked)
    with stand_in(other, house.token) as (other.url, _):
        assert list(read(other, 12, 14).values()) == [0] * 24


def test_a_change_of_unit_is_followed(house):
    assert set(read(house, -14, -6, {"entity": BALCONY}).values()) == {400}


def test_entities_add_up(house):
    power = read(house, 9, 10, {"entity": POWER}, {"entity": BALCONY, "add": True})
    assert power[9.5] == house.watts(house.at(9.5)) + 400


@pytest.mark.parametrize(("entity", "hour"), [(ENERGY, -108), (ENERGY, -36), (CLOUD, -36)])
def test_a_counter_gives_power(house, entity, hour):
    power = list(read(house, hour, hour + 1, {"entity": entity, "counter": True}).values())
    assert len(power) == (12 if (entity, hour) == (ENERGY, -36) else 1)
    assert sum(power) / len(power) == pytest.approx(hourly_mean(house, hour), abs=11)


def test_it_is_followed_from_the_present_back_and_nothing_is_stored_twice(house, tmp_path):
    with closing(Spool(tmp_path / "spool.sqlite", 2**30)) as spool:
        (wiring := Wiring()).add_site(site_of(house.url), spool)
        (follower,), stop = wiring.feeds, threading.Event()
        follower.poll(stop)
        newest = max(int(line.rpartition(" ")[2]) for line in spooled(spool))
        while follower.read_history(stop):
            pass
        before = set(spooled(spool))
        follower.poll(stop)
        assert len(spooled(spool)) - len(before) <= 5  # the first poll's, and a step just begun
    assert newest > house.clock - 5 * MINUTE
    assert {int(line.rpartition(" ")[2]) for line in before} >= {house.at(-480), house.at(9)}


def test_a_wrong_entity_or_channel_is_named_and_costs_only_itself(house):
    wrong = [{"entity": "sensor.inverter_ac_powr"}, {"entity": ENERGY, "channel": "dc_power"}]
    site = site_of(house.url, {"entity": POWER}, *wrong)
    history = History(site)
    assert list(by_name(history.plant_blocks(house.at(9), house.at(10), print))) == [
        "inv1.ac_power"
    ]
    (error,) = history.errors
    assert isinstance(error, InputError)
    for text in (str(error), problem(site)):
        assert (
            f"no entity sensor.inverter_ac_powr. Correct it under entities. Did you mean '{POWER}'"
            in text
        )
        assert f"{ENERGY} is in kWh, which does not fit dc_power" in text


def test_a_wrong_token_is_named_but_never_shown_and_is_tried_once(house, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    assert once(site_of(house.url)) == {"inv1.ac_power": 0}
    monkeypatch.setenv("PVSENTRY_SOURCE_TOKEN", "an-old-token")
    (wiring := Wiring()).add_site(site_of(house.url), None)
    before = getattr(house, "sign_ins", None)
    for _ in range(2):
        with pytest.raises(InputError, match=r"the token in PVSENTRY_SOURCE_TOKEN\. Create a long"):
            wiring.feeds[0].poll(threading.Event())
    assert REAL or house.sign_ins == before + 1
    ours = " ".join(r.getMessage() for r in caplog.records if r.name != "websockets.server")
    assert [token for token in ("an-old-token", house.token[-12:]) if token in ours] == []


def test_a_server_that_is_away_or_something_else_is_named():
    with closed_port() as shut, web_server({}) as (web, _):
        away, other = (problem(site_of(f"http://127.0.0.1:{port}")) for port in (shut, web))
    assert f"No answer from Home Assistant at 127.0.0.1:{shut} (Connection refused)" in away
    assert "does not answer as Home Assistant does" in other


@pytest.mark.parametrize(
    ("url", "entity", "expected"),
    [
        ("homeassistant.local:8123", POWER, "url: must look like"),
        ("http://me:secret@localhost", POWER, "with no token in it"),
        ("http://localhost", "Inverter AC power", "is no entity id"),
    ],
)
def test_mistakes_in_the_site_file(url, entity, expected):
    with pytest.raises(InputError, match=expected):
        site_of(url, {"entity": entity})
