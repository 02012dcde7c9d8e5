import os
import threading

import pytest

from pvsentry_collector.feed import Inlet
from pvsentry_collector.folder import WatchedFolder
from tests.support.collector import once, problem, set_aside, site_with, spooled

HEADER = "time,inv1.ac_power\n"


def row(minute, power):
    return f"2025-06-14T09:{minute:02}:00Z,{power}\n"


def write(path, text, *, at_rest=True):
    path.write_text(text)
    if at_rest:
        os.utime(path, (0, path.stat().st_mtime - 60))
    else:  # as if it had been written this instant, however slowly the test runs
        os.utime(path, (0, 2e9))


@pytest.fixture
def drop(tmp_path):
    (tmp_path / "drop").mkdir()
    return tmp_path / "drop"


@pytest.fixture
def site(drop):
    return site_with({"kind": "folder", "path": "drop"}).located_in(drop.parent)


@pytest.fixture
def look(site, spool, monkeypatch):
    """Looks once, as a collector that has just started, and returns the powers that it took in."""
    monkeypatch.setattr("pvsentry_collector.folder.time.time", lambda: 2e9)

    def scan():
        WatchedFolder(site.sources[0], Inlet(site, "folder", spool)).scan(threading.Event())
        lines = spooled(spool)
        if lines:
            spool.remove(spool.oldest(10**9))
        return [float(line.split()[1].removeprefix("ac_power=")) for line in lines]

    return scan


def test_dropped_files_are_read_once_and_unfinished_ones_not_at_all(drop, look):
    write(drop / "a.csv", HEADER + row(0, 1) + row(5, 2).strip())
    write(drop / "b.csv.part", HEADER + row(10, 3))
    write(drop / ".c.csv", HEADER + row(15, 4))
    assert (look(), look()) == ([1, 2], [])
    (drop / "b.csv.part").rename(drop / "b.csv")
    assert look() == [3]


def test_a_growing_file_gives_its_new_rows_and_never_half_a_number(drop, look):
    text = HEADER + row(0, 1) + row(5, 2) + row(10, 3)
    write(drop / "a.csv", text + row(15, 4100)[:-3], at_rest=False)
    assert look() == [1, 2, 3]
    write(drop / "a.csv", text + row(15, 4100) + row(20, 5), at_rest=False)
    assert look() == [3, 4100, 5]


def test_a_corrected_or_late_row_is_taken_in(drop, look):
    write(drop / "a.csv", HEADER + row(0, 1) + row(10, 3))
    look()
    write(drop / "a.csv", HEADER + row(0, 1) + row(10, 3) + row(5, 2))
    assert 2 in look()
    write(drop / "a.csv", HEADER + row(0, 19) + row(10, 3) + row(5, 2))
    assert 19 in look()


def test_an_unreadable_file_is_reported_and_stops_no_other(drop, look, spool):
    write(drop / "a.csv", "not a table\n")
    write(drop / "b.csv", HEADER + row(0, 1))
    assert look() == [1]
    assert [one["reason"].split(":")[0] for one in set_aside(spool.rejects_path)] == [
        str(drop / "a.csv")
    ]


def test_a_sample_is_the_latest_row_and_a_missing_folder_is_down(drop, site):
    write(drop / "a.csv", HEADER + row(5, 2) + row(0, 1))
    assert once(site) == {"inv1.ac_power": 2}
    drop.rename(drop.with_name("gone"))
    assert "Check path" in problem(site)
