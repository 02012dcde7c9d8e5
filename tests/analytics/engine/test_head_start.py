"""A large file's first days are judged while the rest is read, and that must change nothing."""

from dataclasses import replace
from threading import Event

import numpy as np
import pytest

from pvsentry.errors import InputError
from pvsentry.times import DAY
from pvsentry_analytics import offline
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.engine.buffer import DayBuffer
from pvsentry_analytics.engine.core import Engine
from pvsentry_analytics.metrics.totals import Totals
from tests.support.plant import Plant, found

PLANT = Plant(days=5)
PLANT.factor.loc["2026-06-08 11:00":"2026-06-08 15:00", "s1"] = 0
WHOLE = frame_to_block(PLANT.frame(), PLANT.site())
DAYS = [WHOLE.rows(slice(288 * day, 288 * (day + 1))) for day in range(5)]


def diagnosed(blocks, detailed=False):
    totals = Totals()
    result = offline.diagnose_blocks(PLANT.site(), blocks, on_figures=totals.add, detailed=detailed)
    assert not result.failures
    return result.incidents, totals.to_dict()


@pytest.fixture
def slowly(monkeypatch):
    """Makes every file large. Gives a reader that waits for a day to be judged, and the days."""
    begun, judged, run = Event(), [], Engine.run

    def watched(engine, time_index, *rest):
        judged.append(time_index.day.day)
        begun.set()
        return run(engine, time_index, *rest)

    def read(first, rest):
        monkeypatch.setattr(Engine, "run", watched)
        monkeypatch.setattr(offline, "DayBuffer", lambda site, **to: DayBuffer(site, 1, **to))

        def blocks():
            yield from first
            assert begun.wait(60)
            yield from rest

        return diagnosed(blocks()), judged

    return read


def test_the_daily_totals_and_the_incidents_need_no_detail():
    incidents, totals = diagnosed([WHOLE], detailed=True)
    assert found(incidents) == [("string_open", "s1")]
    assert None not in totals.values()
    assert diagnosed([WHOLE]) == (incidents, totals)


def test_days_that_come_in_order_are_judged_once(slowly):
    wanted = diagnosed([WHOLE])
    assert slowly(DAYS[:2], DAYS[2:]) == (wanted, [8, 9, 10, 11, 12])


@pytest.mark.parametrize(
    ("first", "rest"),
    [
        pytest.param(DAYS[1:3], [*DAYS[3:], DAYS[0]], id="an earlier day"),
        pytest.param(
            [DAYS[0].rows(np.s_[:100]), DAYS[1]],
            [DAYS[0].rows(np.s_[100:]), *DAYS[2:]],
            id="the rest of a day",
        ),
        pytest.param(
            [replace(DAYS[0], times=DAYS[0].times - 9000 * DAY), DAYS[0]], DAYS[1:], id="a stray"
        ),
    ],
)
def test_later_readings_void_what_was_judged_without_them(slowly, first, rest):
    wanted = diagnosed([WHOLE])
    result, judged = slowly(first, rest)
    assert (result, judged[-5:]) == (wanted, [8, 9, 10, 11, 12])
    assert len(judged) > 5


def test_a_day_without_readings_is_not_skipped(slowly):
    wanted = diagnosed([DAYS[0], *DAYS[2:]])
    assert slowly([DAYS[0], DAYS[2]], DAYS[3:]) == (wanted, [8, 9, 10, 11, 12])


def test_an_error_in_reading_reaches_the_caller(slowly):
    def damaged():
        yield DAYS[2]
        raise InputError("cut short")

    with pytest.raises(InputError, match="cut short"):
        slowly(DAYS[:2], damaged())
