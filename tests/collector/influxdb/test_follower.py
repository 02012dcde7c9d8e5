import threading
from contextlib import closing

import pytest

from pvsentry.times import DAY, HOUR, MINUTE, now
from pvsentry_collector import follower
from pvsentry_collector.feed import Inlet
from pvsentry_collector.history import open_archive
from pvsentry_collector.service import collecting
from pvsentry_collector.spool import Spool
from pvsentry_collector.wiring import Wiring
from tests.support.collector import once, problem, spooled
from tests.support.foreign import entity, state
from tests.support.processes import eventually

AC = entity("ac", "inv1", "ac_power")


@pytest.fixture
def spool(tmp_path, monkeypatch):
    monkeypatch.setattr(follower, "_LONGEST_BETWEEN_COUNTS_SECONDS", 0)
    with closing(Spool(tmp_path / "plant.sqlite", 2**30)) as opened:
        yield opened


def started(site, spool):
    return follower.Follower(
        site.sources[0],
        open_archive(site.sources[0], site, is_stored=True),
        Inlet(site, "theirs", spool),
    )


def news(feed, spool):
    """Polls, reads all history, and returns the values that reached the spool."""
    never = threading.Event()
    feed.poll(never)
    while feed.read_history(never):
        pass
    lines = spooled(spool)
    if lines:
        spool.remove(spool.oldest(10**9))
    return [float(line.split()[1].partition("=")[2]) for line in lines if line]


def test_history_comes_newest_first_then_only_new_and_late_points(theirs, spool):
    clock = now()
    theirs.write(*(state("ac", days, clock - days * DAY - MINUTE) for days in (0, 100, 900)))
    feed = started(theirs.site(AC), spool)
    assert list(dict.fromkeys(news(feed, spool))) == [0, 100, 900]
    assert news(feed, spool) == []
    theirs.write(state("ac", 7, now()))
    assert news(feed, spool) == [7]
    theirs.write(state("ac", 8, clock - 5 * DAY))
    assert news(feed, spool) == [8]


def test_a_restart_resumes_and_finds_what_came_meanwhile(theirs, spool, monkeypatch):
    clock, site = now(), theirs.site(AC)
    theirs.write(state("ac", 1, clock - 60 * DAY))
    with monkeypatch.context() as patch:
        patch.setattr(follower, "now", lambda: clock - 20 * DAY)
        assert news(started(site, spool), spool) == [1]
    theirs.write(*(state("ac", days, clock - days * DAY) for days in (22, 15, 0)))
    assert news(started(site, spool), spool) == [22, 15, 0]


def test_a_restart_goes_on_with_a_history_that_was_half_read(theirs, spool):
    clock, site, never = now(), theirs.site(AC), threading.Event()
    theirs.write(state("ac", 1, clock - 2 * HOUR), state("ac", 2, clock - 50 * DAY))
    first = started(site, spool)
    first.poll(never)
    assert first.read_history(never)
    assert news(started(site, spool), spool) == [1, 2]


def test_since_limits_the_history(theirs, spool):
    theirs.write(state("ac", 1, 1_600_000_000_000), state("ac", 2, 1_750_000_000_000))
    assert news(started(theirs.site(AC, since="2025-01-01"), spool), spool) == [2]


def test_the_collector_copies_to_its_own_database_and_leaves_theirs_alone(theirs, client):
    theirs.write(state("ac", 4100, now() - 3 * DAY))
    site = theirs.site(AC, interval="1s")

    def stored():
        return [row["ac_power"] for row in client.rows('SELECT "ac_power" FROM "inverter"')]

    with collecting(client.server, [site]):
        eventually(stored)
        theirs.write(state("ac", 4200, now()))
        eventually(lambda: stored() == [4100, 4200])
    assert theirs.client.rows("SHOW MEASUREMENTS") == [{"name": "W"}]


def test_a_sample_has_the_newest_values_or_says_why_not(theirs):
    assert problem(theirs.site(AC)) == "none of its points has a value in the last day."
    assert "database not found" in problem(theirs.site(AC, database="absent"))
    theirs.write(state("ac", 1, now() - HOUR), state("ac", 2, now() - MINUTE))
    assert once(theirs.site(AC)) == {"inv1.ac_power": 2}


def test_results_are_never_stored_in_the_source(theirs, client):
    wiring = Wiring()
    wiring.add_site(theirs.site(AC, database=client.server.database), None)
    assert "is also where pvsentry stores its results" in str(wiring.errors[0])
