import random
import shutil
import sqlite3
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvsentry.errors import InputError
from pvsentry.times import DAY, now
from pvsentry_collector.spool import Spool, SpoolError, store
from tests.support.collector import spooled


def line(number):
    return f"inverter,asset=inv1,site=plant ac_power={number}.0 {1781428200000 + number}"


def fill(spool, numbers):
    for number in numbers:
        spool.put([line(number).encode()])


def opened(path, cap=2**30):
    return closing(Spool(path, cap))


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """The bytes of a spool with readings 0 to 100, a record each."""
    path = tmp_path_factory.mktemp("spool") / "plant.sqlite"
    with opened(path) as spool:
        fill(spool, range(101))
    return path.read_bytes()


@given(
    st.lists(st.tuples(st.sampled_from(["put", "take", "reopen"]), st.integers(1, 200)), max_size=8)
)
def test_it_is_a_queue_across_restarts(steps):
    with tempfile.TemporaryDirectory() as folder:
        spool, expected, total = Spool(Path(folder) / "s.sqlite", 2**30), [], 0
        for action, count in steps:
            if action == "put":
                lines = [line(number) for number in range(total, total + count)]
                total += count
                spool.put([one.encode() for one in lines])
                expected += lines
            elif action == "take" and (records := spool.oldest(count)):
                spool.remove(records)
                del expected[: sum(record.readings for record in records)]
            elif action == "reopen":
                spool.close()
                spool = Spool(spool.path, 2**30)
            assert spooled(spool) == expected
            assert spool.status().spool_readings == len(expected)
        assert spool.status()[3:] == (0, 0, "")
        spool.close()


def test_many_threads_may_fill_it(spool):
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(lambda number: fill(spool, [number]), range(300)))
    assert sorted(spooled(spool)) == sorted(map(line, range(300)))


def test_a_torn_record_costs_only_itself_and_is_reported(tmp_path, filled):
    path = tmp_path / "plant.sqlite"
    path.write_bytes(filled)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA secure_delete = ON")
        database.execute("UPDATE record SET body = substr(body, 1, 50) WHERE id = 101")
    with opened(path) as spool:
        assert spooled(spool) == [line(number) for number in range(100)]
        status = spool.status()
        assert (status.spool_readings, status.dropped_readings) == (100, 1)
        assert "100 readings were recovered, and 1 are known to be lost" in status.trouble
        fill(spool, [200])
        assert spooled(spool)[-2:] == [line(99), line(200)]
    assert path.with_suffix(".damaged").exists()


@pytest.mark.parametrize("wiped", [slice(0, 100), slice(0, 4096), slice(0, 6 * 4096)])
def test_nothing_is_lost_with_the_header_and_the_indexes(tmp_path, filled, wiped):
    raw = bytearray(filled)
    raw[wiped] = b"\xa5" * wiped.stop
    (tmp_path / "plant.sqlite").write_bytes(raw)
    with opened(tmp_path / "plant.sqlite") as spool:
        assert spooled(spool) == [line(number) for number in range(101)]
        assert "damaged" in spool.status().trouble


@pytest.mark.parametrize("seed", range(40))
def test_any_damage_keeps_every_intact_record_and_invents_none(tmp_path, filled, seed):
    path, chance = tmp_path / "plant.sqlite", random.Random(seed)
    path.write_bytes(filled)
    with closing(sqlite3.connect(path)) as database:
        bodies = [body for (body,) in database.execute("SELECT body FROM record ORDER BY id")]
    raw, at = bytearray(filled), chance.randrange(len(filled))
    at -= at % 4096 if seed % 2 else 0
    if seed % 5 == 0:
        del raw[at:]
    else:
        size = min(chance.choice([1, 10, 600, 5000]), len(raw) - at)
        raw[at : at + size] = chance.randbytes(size)
    path.write_bytes(raw)
    intact = [line(number) for number, body in enumerate(bodies) if body in raw]
    with opened(path) as spool:
        assert spooled(spool) == intact
        assert len(intact) == 101 or "damaged" in spool.status().trouble
        fill(spool, [200])
        assert spooled(spool) == [*intact, line(200)]
        spool.remove(spool.oldest(1000))
        assert (spooled(spool), spool.status().spool_readings) == ([], 0)


def test_only_what_is_both_over_the_cap_and_over_seven_days_old_is_dropped(tmp_path, monkeypatch):
    start = now()
    with opened(tmp_path / "plant.sqlite", cap=1) as spool:
        for day in range(10):
            monkeypatch.setattr(store, "now", lambda day=day: start + day * DAY)
            fill(spool, [day])
            spool.trim()
        status = spool.status()
        assert spooled(spool) == [line(day) for day in range(2, 10)]
    assert (status.dropped_readings, status.spool_oldest_seconds) == (2, 7 * 86400)
    assert "PVSENTRY_SPOOL_MB" in status.trouble


def test_old_readings_stay_while_there_is_room(spool, monkeypatch):
    fill(spool, [0])
    monkeypatch.setattr(store, "now", lambda: now() + 400 * DAY)
    spool.trim()
    assert spooled(spool) == [line(0)]


def test_the_last_of_the_disk_is_left_for_draining(spool, monkeypatch):
    fill(spool, [0])
    nearly_full = shutil.disk_usage(spool.path)._replace(free=2**20)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    with pytest.raises(SpoolError, match="the disk is full"):
        fill(spool, [1])
    spool.remove(spool.oldest(1))
    assert spooled(spool) == []


def test_a_spool_that_is_deleted_in_use_is_counted_and_replaced(spool):
    fill(spool, [0, 1])
    spool.path.unlink()
    with pytest.raises(SpoolError):
        fill(spool, [2])
    fill(spool, [3])
    assert (spooled(spool), spool.status().dropped_readings) == ([line(3)], 2)


def test_a_second_collector_is_refused(spool):
    with pytest.raises(InputError, match="Another collector"):
        Spool(spool.path, 1)


def test_the_spool_of_a_later_release_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "plant.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="Upgrade pvsentry"):
        Spool(tmp_path / "plant.sqlite", 1)


def test_damage_during_a_write_to_influxdb_removes_nothing_that_was_not_sent(spool):
    fill(spool, range(3))
    on_their_way = spool.oldest(2)
    with spool.path.open("r+b") as file:
        file.write(bytes(100))
    fill(spool, [3])
    spool.remove(on_their_way)
    assert spooled(spool)[-2:] == [line(2), line(3)]
