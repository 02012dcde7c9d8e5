import random
import re
from contextlib import closing

import pytest

from pvsentry.errors import InputError
from pvsentry.times import DAY, HOUR, MINUTE
from pvsentry_collector.archive import blocks_of
from pvsentry_collector.history import History
from pvsentry_collector.influxdb import reader
from pvsentry_influx.client import Client, InfluxError
from tests.support.foreign import by_name, entity, read, state

T = 1_749_859_200_000  # 2025-06-14 00:00 UTC
NOON = T + 12 * HOUR
STEP = 5 * MINUTE
AC, STRING = entity("ac", "inv1", "ac_power"), entity("pv1", "s1", "dc_power")


def ticking(name, start, stop, every=STEP, unit="W"):
    return [state(name, 1000 + n, t, unit) for n, t in enumerate(range(start, stop, every))]


def test_any_measurement_tag_and_field_is_mapped_and_converted(theirs):
    theirs.write(
        f'my\\ "pv",id=1,host=a P\\ "kW"=4.1,U="231.5" {T}',
        f'my\\ "pv",id=1,host=b P\\ "kW"=65535,U="n/a" {T + 1}',
        f"my\\ \"pv\",id=x'\\ OR\\ ''\\=' P\\ \"kW\"=2.0 {T}",
        f'my\\ "pv" P\\ "kW"=6.1 {T}',
    )
    power = {"measurement": 'my "pv"', "field": 'P "kW"', "channel": "ac_power", "unit": "kW"}
    site = theirs.site(
        power | {"tags": {"id": 1}, "asset": "inv1", "missing": [65535]},
        power | {"tags": {"id": "x' OR ''='"}, "asset": "inv2"},
        power | {"tags": {"id": ""}, "asset": "grid"},
        {"measurement": 'my "pv"', "field": "U", "asset": "inv1", "channel": "ac_voltage"},
    )
    assert read(site, 0, T + DAY) == {
        "inv1.ac_power": {T: 4100},
        "inv2.ac_power": {T: 2000},
        "grid.ac_power": {T: 6100},
        "inv1.ac_voltage": {T: 231.5},
    }


def test_points_of_one_channel_take_turns_or_are_added(theirs):
    theirs.write(
        state("old", 900, T),
        state("new", 1.2, T + HOUR, "kW"),
        *(state("export", 700, T), state("import", 0, T + 9)),
        *(state("export", 0, T + STEP), state("import", 250, T + STEP + 9)),
        state("import", 300, T + 2 * STEP),
    )
    site = theirs.site(
        entity("old", "inv1", "ac_power"),
        entity("new", "inv1", "ac_power", "kW") | {"unit": "kW"},
        entity("export", "grid", "grid_power"),
        entity("import", "grid", "grid_power", scale=-1, add=True),
    )
    assert read(site, T, T + DAY) == {
        "inv1.ac_power": {T: 900, T + HOUR: 1200},
        "grid.grid_power": {T: 700, T + STEP: -250},
    }


@pytest.mark.parametrize("on_change", [False, True])
def test_a_counter_gives_power(theirs, on_change):
    theirs.write(*(state("yield", 500 + n / 4, NOON + n * STEP, "kWh") for n in range(4)))
    point = entity("yield", "inv1", "ac_power", "kWh", counter=True) | {"unit": "kWh"}
    power = read(theirs.site(point, on_change=on_change), T, T + DAY)["inv1.ac_power"]
    assert power == {NOON: 3000, NOON + STEP: 3000, NOON + 2 * STEP: 3000}


def test_a_changed_value_counts_for_as_long_as_it_stood(theirs):
    theirs.write(
        state("ac", 1000, NOON),
        state("ac", 6000, NOON + 4 * MINUTE),
        state("ac", 0, NOON + 3 * STEP),
    )
    assert read(theirs.site(AC, on_change=True), T, T + DAY)["inv1.ac_power"] == {
        NOON: 2000,
        NOON + STEP: 6000,
        NOON + 2 * STEP: 6000,
        NOON + 3 * STEP: 0,
    }


def test_a_range_is_filled_to_both_its_ends_by_the_points_around_it(theirs):
    theirs.write(*ticking("ac", NOON, NOON + HOUR, 4 * STEP))
    found = read(theirs.site(AC, on_change=True), NOON + 3 * STEP, NOON + 6 * STEP)
    assert list(found["inv1.ac_power"].values()) == [1000, 1001, 1001]


def test_a_zero_from_long_ago_stands_while_the_inverter_reports(theirs):
    theirs.write(state("pv1", 0, T - 40 * DAY), *ticking("ac", NOON, NOON + HOUR))
    found = read(theirs.site(AC, STRING, on_change=True), T, T + DAY)
    assert found["s1.dc_power"] == dict.fromkeys(range(NOON, NOON + HOUR, STEP), 0)


def test_a_zero_stands_only_while_the_writer_runs(theirs):
    theirs.write(state("ac", 0, T - DAY), *ticking("hall", NOON, NOON + 3 * HOUR, HOUR, "°C"))
    found = read(theirs.site(AC, on_change=True, alive_in=["°C"]), T, T + DAY)
    assert found["inv1.ac_power"] == dict.fromkeys(range(NOON, NOON + 2 * HOUR + 1, STEP), 0)


def test_output_does_not_stand_once_its_device_is_unavailable(theirs):
    theirs.write(state("ac", 3456, NOON), state("ac", 0, NOON + 8 * HOUR))
    theirs.write(*ticking("fridge", T, T + DAY))
    power = read(theirs.site(AC, on_change=True), T, T + DAY)["inv1.ac_power"]
    assert {time: watts for time, watts in power.items() if time < NOON + 8 * HOUR} == {NOON: 3456}


def test_a_frozen_mains_voltage_shows_that_an_idle_inverter_is_unavailable(theirs):
    theirs.write(state("ac", 0, T - HOUR), state("mains", 231.2, T - HOUR, "V"))
    theirs.write(*ticking("fridge", T, T + DAY))
    site = theirs.site(AC, entity("mains", "inv1", "ac_voltage", "V"), on_change=True)
    assert read(site, T, T + DAY) == {}


def test_output_stands_at_its_ceiling(theirs):
    theirs.write(state("ac", 800, NOON), state("ac", 790, NOON + 3 * HOUR))
    power = read(theirs.site(AC | {"ceiling": 800}, on_change=True), T, T + DAY)["inv1.ac_power"]
    assert list(power.values()) == [800] * 36 + [790]


@pytest.mark.parametrize("on_change", [False, True])
def test_pages_stay_small_and_do_not_change_the_readings(theirs, monkeypatch, on_change):
    draw = random.Random(1)
    for name in ("ac", "pv1"):
        times = draw.sample(range(T, T + 3 * DAY, 1000), 400)
        theirs.write(
            *(state(name, draw.choice([0, 0, 800, draw.randrange(800)]), t) for t in times)
        )
    site = theirs.site(AC, STRING, on_change=on_change)
    whole = read(site, T, T + 3 * DAY)
    monkeypatch.setattr(reader, "PAGE_VALUES", 100)
    with closing(reader.Reader(site.sources[0], site)) as paged:
        pages = [readings for *_, readings in paged.pages(T, T + 3 * DAY, backwards=True)]
    assert len(pages) > 8
    found = by_name(block for page in pages for block in blocks_of(page))
    assert found == {name: pytest.approx(values) for name, values in whole.items()}


def test_a_range_that_the_server_finds_too_long_is_read_in_parts(theirs, monkeypatch):
    theirs.write(state("pv1", 0, T - 9 * DAY), *ticking("ac", T, T + 9 * DAY, 6 * HOUR))
    site = theirs.site(AC, STRING, on_change=True)
    whole, ask, sent = read(site, T, T + 9 * DAY), Client.series, []

    def as_version_3(client, statement, **params):
        sent.append(statement.split()[0])
        start, stop = map(int, re.findall(r"time [<>=]+ (-?\d+)ms", statement))
        if min(stop, T + 9 * DAY) - max(start, T - 9 * DAY) > 3 * DAY:
            raise InfluxError("Query would exceed file limit of 432 parquet files.")
        return ask(client, statement, **params)

    with monkeypatch.context() as patch:
        patch.setattr(Client, "series", as_version_3)
        assert read(site, T, T + 9 * DAY) == whole
    assert (len(whole["s1.dc_power"]), set(sent)) == (36, {"SELECT"})


def test_tags_that_fit_two_devices_are_warned_of(theirs, caplog):
    theirs.write(f"pv,id=1 value=100 {T}", f"pv,id=2 value=200 {T}")
    read(theirs.site({"measurement": "pv", "asset": "inv1", "channel": "ac_power"}), T, T + DAY)
    assert "pv value has different values at the same time" in caplog.text


def test_errors_name_the_source_and_its_own_settings(theirs, monkeypatch):
    monkeypatch.setenv("PVSENTRY_SOURCE_PASSWORD", "wrong")
    history = History(theirs.site(AC))
    assert list(history.plant_blocks(T, T + DAY, print)) == []
    (error,) = map(str, history.errors)
    assert error.startswith("sources[1] (influxdb, 127.0.0.1:")
    assert error.endswith("Check the source's token_env, or its username and password_env.")
    assert "PVSENTRY_INFLUX" not in error


@pytest.mark.parametrize(
    ("point", "settings", "message"),
    [
        (AC | {"channel": "ac_powr"}, {}, "points[1]: 'ac_powr' is not a channel"),
        (STRING | {"counter": True}, {}, "points[1]: a counter gives power"),
        (AC, {"url": "http://me:secret@localhost"}, "url: must look like"),
        (AC, {"username": None}, "a password needs a username"),
    ],
)
def test_bad_settings_are_named(theirs, point, settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        theirs.site(point, **settings)
