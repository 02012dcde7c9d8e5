from datetime import date

import numpy as np
import pytest

from pvsentry.readings import Series
from pvsentry_analytics.engine.core import Engine, Stage
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex
from pvsentry_site.sitefile import parse_site

SITE = parse_site({"site": {"id": "plant", "timezone": "UTC"}, "analysis": {"step": "15min"}})
HOUR_ROWS, DAY_ROWS = 4, 96


def loaded(series, values):
    """Runs an engine over whole days of steps × series, and returns the days."""
    days = []
    engine = Engine(SITE, [Stage("test", days.append)])
    for number, part in enumerate(np.split(values.astype(np.float32), len(values) // DAY_ROWS)):
        time_index = TimeIndex.of(SITE, date(2026, 1, 1 + number))
        engine.run(time_index, Sheet(series, part, np.zeros(part.shape, bool)), time_index.stop)
    return days


def one_reading_at_a_time(values):
    """Each reading stands for the longer of its last two gaps, or else for the one after it."""
    standing, due = np.full(len(values), np.nan), np.zeros(len(values), bool)
    rows = np.flatnonzero(~np.isnan(values))
    gaps = [0, 0, *(gap * (gap <= HOUR_ROWS) for gap in np.diff(rows)), 0]
    for number, row in enumerate(rows):
        interval = max(gaps[number : number + 2])
        standing[row:], due[row:] = np.nan, False
        standing[row : row + (interval or gaps[number + 2] or 1)] = values[row]
        due[row : row + (interval or HOUR_ROWS)] = True
    return standing, due


@pytest.mark.parametrize("strings", [3, 40])
@pytest.mark.parametrize("share", [0.1, 0.3, 0.9])
def test_a_reading_stands_by_its_own_series_alone(strings, share):
    chance = np.random.default_rng(strings)
    channels = ("dc_current", "dc_voltage")
    series = tuple(Series("string", f"s{n:02}", one) for one in channels for n in range(strings))
    shape = (DAY_ROWS, len(series))
    values = np.where(chance.random(shape) < share, chance.integers(1, 9, shape), np.nan)
    (day,) = loaded(series, values)
    for (_, asset, channel), own in zip(series, values.T, strict=True):
        assets, (standing, due) = day["string"], one_reading_at_a_time(own)
        np.testing.assert_array_equal(assets[channel][:, assets.ids.index(asset)], standing)
        np.testing.assert_array_equal(assets.on_time(channel)[:, assets.ids.index(asset)], due)


def test_a_reading_stands_over_midnight_and_an_amount_is_never_repeated():
    series = (Series("weather", "met", "temp_air"), Series("weather", "met", "precipitation"))
    values = np.full((2 * DAY_ROWS, 2), np.nan)
    values[2:DAY_ROWS:HOUR_ROWS] = 5
    first, second = (day["weather"] for day in loaded(series, values))
    np.testing.assert_array_equal(second["temp_air"][:3, 0], [5, 5, np.nan])
    assert np.nansum(first["precipitation"]) == 24 * 5
