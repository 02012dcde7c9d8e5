import numpy as np
import pytest

from pvsentry.readings import Block, Series
from pvsentry.times import DAY, now
from pvsentry.timestamp_outliers import Calendar

SERIES = (Series("inverter", "inv1", "ac_power"),)


@pytest.mark.parametrize(
    ("days_ago", "history", "outliers"),
    [
        ([5, 9_800, 0, 20_000], (5, 0), [(20_000, 20_000), (9_800, 9_800)]),
        ([9_800, 9_700, 5, 0], (5, 0), [(9_800, 9_800), (9_700, 9_700)]),
        ([45, 44.99, 0], (0, 0), [(45, 44.99)]),
        ([25, 0], (25, 0), []),
        ([400, 399, 0], (400, 0), []),
        ([3000, 2990, 0], (3000, 0), []),
        ([9_800], (9_800, 9_800), []),
        ([9_800, 6, 1, -2000], (6, 1), [(9_800, 9_800), (-2000, -2000)]),
        ([-100, -110], (-100, -110), []),
    ],
)
def test_what_blocks_cover(days_ago, history, outliers):
    clock, calendar = now(), Calendar()

    def instants(days):
        return tuple(clock - int(day * DAY) for day in days)

    blocks = [Block(np.array([time]), SERIES, np.ones((1, 1))) for time in instants(days_ago)]
    blank = Block(np.array(instants([12])), SERIES, np.full((1, 1), np.nan))
    assert len(list(calendar.passing([blank, *blocks]))) == len(days_ago) + 1
    assert calendar.extent() == (*instants(history), [instants(one) for one in outliers])
