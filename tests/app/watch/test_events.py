from hypothesis import given
from hypothesis import strategies as st

from pvsentry.times import HOUR, MINUTE
from pvsentry_app.watch.events import TroubleEvents
from pvsentry_app.watch.journal import load_events, save_events
from pvsentry_app.watch.troubles import Health, Trouble

START = 1000 * HOUR
DATABASE = Trouble("database", "no answer")


def play(minutes, spells=None):
    """Gives a checkup a minute, and returns the kind, subjects and minutes of each spell."""
    spells = spells or TroubleEvents()
    for minute, troubles in enumerate(minutes):
        spells.update(Health(troubles), START + minute * MINUTE, MINUTE)
    return [
        (s.kind, s.subjects, (s.since - START) / MINUTE, s.is_over and (s.until - START) / MINUTE)
        for s in spells.spells
    ]


def failing(*sites):
    return [Trouble("analysis", "broken", site) for site in sites]


def test_a_blip_is_no_spell_and_a_short_recovery_ends_none():
    assert play([[DATABASE], [], []]) == []
    down = [[DATABASE]] * 2
    assert play([*down, [], *down, [], []]) == [("database", [""], 0, 5)]


def test_sites_that_fail_together_share_a_spell_and_a_later_one_has_its_own():
    assert play([failing("a"), failing("a", "b"), *[failing("b", "c")] * 2]) == [
        ("analysis", ["a", "b"], 0, False),
        ("analysis", ["c"], 2, False),
    ]


def test_a_failing_analysis_has_not_recovered_because_the_database_is_away():
    assert play([*[failing("a")] * 2, *[[DATABASE]] * 3, *[failing("a")] * 2]) == [
        ("analysis", ["a"], 0, False),
        ("database", [""], 2, 5),
    ]


@given(st.integers(2, 6), st.integers(2, 12))
def test_a_database_that_comes_and_goes_all_day_is_no_flood(down, up):
    spells = play((([[DATABASE]] * down + [[]] * up) * 200)[: 12 * 60])
    assert 1 <= len(spells) <= 12


def test_a_death_is_a_spell_and_a_quick_restart_is_none(tmp_path):
    spells = TroubleEvents(alive=START - 5 * MINUTE)
    save_events(tmp_path / "spells", spells)
    spells = load_events(tmp_path / "spells")
    spells.resume(START, MINUTE)
    assert play([[], []], spells) == [("stopped", [], -5, 0)]
    spells.resume(START + MINUTE + 5000, MINUTE)
    assert len(spells.spells) == 1


def test_a_process_that_keeps_crashing_before_it_has_analysed_is_still_reported(tmp_path):
    for minute in range(17):
        spells = load_events(tmp_path / "spells")
        spells.resume(START + minute * MINUTE, 2 * MINUTE)
        stalled = Health([Trouble("analysis", "no run", "a", wait=14 * MINUTE)])
        spells.update(stalled, START + minute * MINUTE, 2 * MINUTE)
        save_events(tmp_path / "spells", spells)
    assert [event.kind for event in spells.spells] == ["analysis"]
