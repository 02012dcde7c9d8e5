"""The soiling ratio, from the dust sensor where there is one and else from the trend."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import (
    HISTORY_DAYS,
    Day,
    advance,
    cached_per_readings,
    push,
    state_array,
    state_note,
)
from pvsentry_analytics.expected_power.expected import expected
from pvsentry_analytics.expected_power.snow import snow
from pvsentry_analytics.expected_power.soiling.index import Index, performance_index
from pvsentry_analytics.expected_power.soiling.sensor import Dust, dust, learn_dust
from pvsentry_analytics.expected_power.soiling.settings import of_plant
from pvsentry_analytics.expected_power.soiling.trend import Trend
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    carried,
    fillna,
    lowest,
    median,
    middle,
    where,
)
from pvsentry_analytics.plant.output import output
from pvsentry_analytics.plant.sunshine import was_wet
from pvsentry_analytics.plant.weather import has_irradiance, weather
from pvsentry_analytics.scales import ONE_HOUR

# All of these are empirical.
_SMOOTHING_SECONDS = ONE_HOUR
_OUTPUT_NOISE = 0.025  # σ of the soiling ratio that an hour of output implies
_MOST_DUST_IN_FROST = 0.05  # fall of the ratio in a day; a larger one is snow or rime
_CLEAR_DAY_YIELD = 0.7  # of rated power; on a dimmer day the index is noisier in proportion
_CLEAN_DAYS = 2  # counting that of the cleaning, on which the modules are taken to be clean
_LIKELY_RAIN = 0.35  # share of a cleaning rain, assumed on a very dark day with no gauge
_ESTIMATE = state_note(
    "soiling", "The trend, the days since a cleaning, and the sensor's last ratio"
)

_SENSED = state_array("dirt.sensed", "The dust sensor's ratio on the last days", 5)
_RATIOS = state_array("dirt.ratios", "The soiling ratio, by day", HISTORY_DAYS)
REVISED_DAYS = 120  # for which a day's dirt is corrected by later ones; empirical
_PAST = state_array("dirt.past", "The trend's `past`, newest first", REVISED_DAYS, 4)


@dataclass(frozen=True)
class Soiling:
    """Output as a share of what clean modules would give.

    Attributes:
        ratio: The soiling ratio at each step, from the readings until then; NaN if unknown.
        daily: The soiling ratio of the day so far.
        cleaned: True from the step at which rain or a wash cleaned the modules today.
        by_sensor: Whether the dust sensor gave the ratio.
    """

    ratio: Floats
    daily: float
    cleaned: Mask
    by_sensor: bool
    trend: Trend
    index: Index | None
    dust: Dust | None


def can_be_known(day: Day) -> bool:
    """Tell whether the site has, or has had, the irradiance that an estimate needs."""
    return has_irradiance(day) or bool(day.note(_ESTIMATE))


@cached_per_readings
def soiling(day: Day) -> Soiling:
    """Return today's soiling ratio, by the dust sensor if it gives one and else by the trend."""
    notes, index = day.note(_ESTIMATE), performance_index(day)
    rain = _cleaning(day, index)
    cleaned, trend = rain >= 1, trend_at_dawn(day)
    earlier = notes.get("sensed", np.nan)
    foreseen = trend.foreseen
    found = dust(day, index) if index else None
    sensed = _sensed(day, index, found, earlier) if index and found else np.full(len(rain), np.nan)
    gauged = "precipitation" in day["weather"]
    if cleaned[-1]:
        trend.doubt_first_day()
    trend.pass_day(
        max(float(rain[-1]), _LIKELY_RAIN * (not gauged and index is not None and was_wet(day)))
    )
    trend.has_sensor = not all_unknown(sensed)
    if trend.mean and trend.has_sensor and not trend.wet:
        trend.sense(float(median(sensed)))
    judged = index and not np.isnan(index.daily)
    if index and judged and not trend.wet:
        level = middle(where(index.allowed, ~np.isnan(index.ratio)))
        trend.observe(index.daily, max(float(_CLEAR_DAY_YIELD / level), 1), gauged=gauged)
    if not trend.has_sensor and (judged or np.isnan(earlier)):
        ratio = np.where(cleaned, 1, foreseen)
        return Soiling(ratio, trend.ratio, cleaned, False, trend, index, found)
    washed = np.diff(cleaned, prepend=False)
    ratio = carried(np.where(washed, 1, sensed), earlier)
    daily = fillna(median(where(sensed, cleaned == cleaned[-1])), ratio[-1])
    return Soiling(ratio, float(daily), cleaned, True, trend, index, found)


def trend_at_dawn(day: Day) -> Trend:
    """Return the Kalman filter's state at the end of yesterday."""
    past = day.recall(day.whole_site, _PAST)[..., 0]
    return Trend(**day.note(_ESTIMATE).get("trend", {}), past=past)


def fresh_dust(day: Day) -> Floats:
    """Return the dust sensor's ratio over its median of the last days, at most 1, as one column.

    It is 1 without a sensor. The test for a lasting fall uses it to allow for a dust storm.
    """
    if not (found := soiling(day)).by_sensor:
        return np.ones((1, 1), np.float32)
    lately = median(day.recall(day.whole_site, _SENSED))
    return fillna(np.minimum(found.ratio / fillna(lately, 1), 1), 1).astype(np.float32)[:, None]


def followed_dust(day: Day, kind: str) -> float:
    """Return the soiling ratio that the irradiance reference's baseline already includes.

    The baseline follows slow change, so the performance metrics would show no soiling loss without
    this. It also lags, so it still includes the soiling for some days after a cleaning.
    """
    if not (has_irradiance(day) and (found := soiling(day)).index):
        return 1.0
    dirtiest = np.fmin(found.daily, lowest(day.recall(day.whole_site, _RATIOS))[0])
    if not dirtiest < 1:
        return 1.0
    shares = median(output(day, kind).values / expected(day, kind).by_weather, axis=1)
    level = middle(where(shares / found.ratio, ~np.isnan(found.index.ratio)))
    return float(min(max(1 / fillna(level, 1), dirtiest), 1))


def learn_soiling(day: Day) -> None:
    """Store today's estimate for tomorrow, and update the dust sensor's calibration and fit."""
    found, earlier = soiling(day), day.note(_ESTIMATE)
    if not (found.index or earlier):
        return
    since = 0 if found.cleaned[-1] else earlier.get("days_since_cleaning", _CLEAN_DAYS) + 1
    trend, past = dict(vars(found.trend)), day.recall(day.whole_site, _PAST)[..., 0]
    past[:] = trend.pop("past")
    notes = {"trend": trend, "days_since_cleaning": since}
    if found.cleaned[-1]:  # until its cleaning, the day was as dirty as the one before
        advance(past, fillna(past[0], 0) * (earlier.get("days_since_cleaning", 0) > 0))
    elif np.isnan(found.trend.ratio):
        advance(past, fillna(np.array([np.log(found.daily), 0, 0, 0]), 0))
    else:
        advance(past, found.trend.today)
    if found.by_sensor and not np.isnan(found.daily):
        notes["sensed"] = found.daily
        push(day.recall(day.whole_site, _SENSED), np.array([found.daily]))
    push(day.recall(day.whole_site, _RATIOS), np.array([found.daily]))
    earlier.clear()
    earlier.update(notes)
    if found.index:
        learn_dust(day, found.index, cleaned=0 < since < _CLEAN_DAYS)


def _cleaning(day: Day, index: Index | None) -> Floats:
    """Return today's rain so far as a share of a cleaning rain; 1 from a wash of most assets on."""
    rain: Floats = fillna(weather(day, "precipitation"), 0).cumsum() / of_plant(
        day, "cleaning_rain"
    )
    if not day.site.events:
        return rain
    washed = np.logical_or.accumulate(day.events(index.assets if index else day.whole_site, "wash"))
    return np.asarray(np.fmax(rain, washed.mean(axis=1) > 0.5))


def _sensed(day: Day, index: Index, found: Dust, earlier: float) -> Floats:
    """Return the last hour's soiling ratio by the sensor, or by the output if clearly higher."""
    output = index.ratio * index.allowed / found.clean
    told = _last_hour(day, where(found.ratio, ~np.isnan(output)))
    shown = _last_hour(day, output)
    ratio = np.minimum(np.where(shown > told + 2 * _OUTPUT_NOISE, shown, told), 1)
    is_snow = snow(day).possible & (ratio < earlier - _MOST_DUST_IN_FROST)
    return where(ratio, (ratio > 0) & ~is_snow)


def _last_hour(day: Day, values: Floats) -> Floats:
    """Return the median of the last hour, at each step that has a value of its own."""
    rows = day.rows(_SMOOTHING_SECONDS)
    padded = np.concatenate([np.full(rows - 1, np.nan), values])
    windows = np.lib.stride_tricks.sliding_window_view(padded, rows)
    return where(median(windows, axis=1, least=max(rows // 3, 1)), ~np.isnan(values))
