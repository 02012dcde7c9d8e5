"""What a series is, going by its values alone: plain checks on times and arrays.

Times are milliseconds on any one clock. Nothing here knows the plant's place, so night is
whenever the series rests, and a log kept in UTC passes like one in local time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pvsentry.times import DAY, HOUR, MINUTE
from pvsentry_collector.files.counters import counter_power, looks_like_counter

Times = NDArray[np.int64]
Floats = NDArray[np.float64]

_NIGHT_HOURS = 4  # the shortest night south of the polar circle
_DARK = 0.015  # of the brightest hour: standby draw and meter noise stay below it
_TWILIGHT = 0.1  # the midnight sun, or a logger that holds its last value
_BELL = 0.8  # correlation with an arc of the sun that a broken day still reaches
_CLEAR_BELL = 0.93
_COARSEST = 4 * HOUR  # with fewer readings than this a day has no shape
_HELD = 6.5 * HOUR  # for which a house's load never stands still
_NEAR_DAYS = 5  # on either side, within which days are about as long
_GAP = 2.5  # times the usual spacing
# The ends of 16 and 32 bits under each usual scale, and the nines of older programs.
_ENDS = [-(2**15), 2**15 - 1, 2**16 - 1, -(2**31), 2**31 - 1, 2**32 - 1]
_SENTINELS = [*np.outer(_ENDS, [1, 0.1, 0.01, 0.001]).ravel(), -999, -9999, -99999]
_EDGE = 8  # values at each end of a range, among which its sentinels are
_DAYS_COMPARED = 4
_MOST_SUMMED_IN_FULL = 12
_LEAST_FACTOR, _MOST_FACTOR = (
    0.88,
    1.1,
)  # AC is a little under DC, and either may stand for the other

SAME_SHAPE = 0.12
"""The `scatter`, by the hour, that two measures of one flow stay under; empirical."""


class Trace(NamedTuple):
    """A series in time order, with no time twice and no NaN. Make it with `trace`."""

    times: Times
    values: Floats


NOTHING = Trace(np.empty(0, np.int64), np.empty(0))


def trace(times: NDArray[np.int64], values: NDArray[np.float64]) -> Trace:
    """Return readings in order, without the missing ones. Of a repeated time the first is kept."""
    known = np.isfinite(values)
    times, values = np.asarray(times, np.int64)[known], np.asarray(values, np.float64)[known]
    if (np.diff(times) > 0).all():
        return Trace(times, values)
    ordered, rows = np.unique(times, return_index=True)
    return Trace(ordered, values[rows])


def scaled(series: Trace, factor: float) -> Trace:
    """Return a series times a factor."""
    return Trace(series.times, series.values * factor)


def sentinels(readings: Floats) -> list[float]:
    """Return the values by which a logger says "no reading", if they lie far beyond all others."""
    distinct = np.unique(readings)
    distinct = np.unique([*distinct[:_EDGE], *distinct[-_EDGE:]])
    marked = np.isclose(distinct[:, None], _SENTINELS, rtol=1e-7, atol=0).any(axis=1)
    usual = abs(distinct[~marked]).max(initial=0)
    return [float(one) for one in distinct[marked] if abs(one) > 1.5 * usual and not marked.all()]


def without(series: Trace, missing: Sequence[float]) -> Trace:
    """Return a series without the readings that have one of some values."""
    real = ~np.isin(series.values, missing)
    return series if real.all() else Trace(series.times[real], series.values[real])


def spacing(series: Trace) -> int:
    """Return the usual time between readings, or 0 if there is just one."""
    steps = np.diff(series.times)
    middle = (len(steps) - 1) // 2
    return int(np.partition(steps, middle)[middle]) if len(steps) else 0


def peak(series: Trace) -> float:
    """Return the highest level that is no spike."""
    return float(np.quantile(series.values, 0.99, method="lower")) if len(series.values) else 0.0


def integral(series: Trace) -> float:
    """Return the sum of value × hours, such as Wh from W. A reading does not stand over a gap."""
    usual = spacing(series)
    steps = np.diff(series.times, append=series.times[-1:] + usual)
    steps = np.where(steps > max(_GAP * usual, 15 * MINUTE), usual, steps)
    return float(series.values @ steps) / HOUR


def is_counter(series: Trace) -> bool | None:
    """Tell a lifetime or daily counter from power or energy per interval. None if unsure."""
    positive = series.values[series.values > 0]
    steps = np.diff(positive)
    # A counter falls only to start again. Totals in spring may mostly rise, but they also sag.
    sags = np.count_nonzero((steps < 0) & (positive[1:] > positive[:-1] / 2))
    if spacing(series) > DAY / 2 and sags > max(0.08 * len(steps), 1):
        return False
    if (verdict := looks_like_counter(*series)) is not None:
        return verdict
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not rises:
        return False if falls else None
    if not falls:
        # Totals can rise for months on end, but not by so little of their level.
        slight = steps.max() < 0.1 * positive.max()
        return True if slight or (rises >= 10 and spacing(series) < DAY / 2) else None
    restarts = np.count_nonzero(positive[1:] < positive[:-1] / 2)
    return None if restarts == falls and spacing(series) < DAY / 2 else False


def counter_rate(counter: Trace) -> Trace:
    """Return a counter's gain per hour, without its restarts and its jumps."""
    rate = counter_power(*counter)[0]
    rate[:-1][np.diff(counter.times) > max(_GAP * spacing(counter), HOUR)] = np.nan
    return trace(counter.times, rate)


def _profile(series: Trace) -> Floats:
    """Return the mean at each hour of the day; NaN for hours that have no reading."""
    hours = series.times % DAY // HOUR
    counts = np.bincount(hours, minlength=24)
    top = 2 * np.quantile(np.abs(series.values), 0.99)
    sums = np.bincount(hours, np.clip(series.values, -top, top), 24)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _best_arc(profile: Floats, seen: NDArray[np.bool_]) -> float:
    """Return the best correlation of a day's profile with an arc of the sun."""
    noons, lengths = (grid.ravel() for grid in np.meshgrid(np.arange(48) / 2, range(6, 24, 2)))
    away = (np.flatnonzero(seen) + 0.5 - noons[:, None] + 12) % 24 - 12
    arcs = np.cos(np.clip(away / lengths[:, None], -0.5, 0.5) * np.pi)
    arcs -= arcs.mean(axis=1, keepdims=True)
    levels = profile[seen] - profile[seen].mean()
    fits = arcs @ levels / (np.linalg.norm(arcs, axis=1) * np.linalg.norm(levels) + 1e-12)
    return float(fits.max())


def solar_noon(series: Trace) -> float:
    """Return the hour of the day, on the series' own clock, around which it is centred."""
    turns = np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)
    return float(np.angle(np.nan_to_num(_profile(series)) @ turns) * 12 / np.pi % 24)


def _without_held(power: Trace) -> Trace:
    """Return a series with zero where a logger held its last, low value through a night."""
    times, levels = power
    starts = np.flatnonzero(np.diff(levels, prepend=np.nan) != 0)
    counts = np.diff(starts, append=len(levels))
    held = (times[starts + counts - 1] - times[starts] > _HELD) & (levels[starts] < peak(power) / 3)
    return Trace(times, np.where(np.repeat(held, counts), 0, levels))


def night_share(power: Trace) -> float:
    """Return the share of a flow that lies over nine hours from the middle of its day."""
    away = abs((power.times / HOUR - solar_noon(power) + 12) % 24 - 12)
    levels = np.maximum(power.values, 0)
    return float(levels[away > 9].sum() / max(levels.sum(), 1e-9))


def follows_sun(power: Trace) -> bool | None:
    """Say whether power rests at night and rises and falls with the sun.

    None where the readings cannot tell: a few hours of them, or one a day.
    """
    top, power = peak(power), _without_held(power)
    if top <= 0 or np.mean(power.values < -0.1 * top) > 0.03:
        return False
    profile = _profile(power)
    seen = ~np.isnan(profile)
    if not 0 < spacing(power) <= _COARSEST or seen.sum() < 5:
        return None
    if not (brightest := np.nanmax(profile)) > 0:
        return False
    levels = profile / brightest
    fit = _best_arc(levels, seen)
    nights = np.array([np.roll(levels, -hour)[:_NIGHT_HOURS] for hour in range(24)])
    if np.isnan(nights).all(axis=1).any():
        # The logger sleeps, or the day is not whole: then dawn and dusk must show.
        ends = levels[seen & ~(np.roll(seen, 1) & np.roll(seen, -1))]
        return True if fit > _BELL and ends.max() < 0.45 and ends.min() < 0.2 else None
    night = np.nanmean(nights, axis=1).min()
    # A logger that stuck through a night or two must not hide that the other nights are dark.
    darkest = np.nanargmin(np.nanmean(nights, axis=1))
    resting = power.values[(power.times % DAY // HOUR - darkest) % 24 < _NIGHT_HOURS]
    if night >= _DARK and np.quantile(resting, 0.45) <= 0 and not is_restless(power):
        return None
    if night < _DARK:
        return True if fit > _BELL else None
    return None if night < _TWILIGHT and fit > _CLEAR_BELL else False


def is_restless(power: Trace) -> bool:
    """Say whether a series changes around the clock, as a load does and a faulty inverter does not."""
    changing = np.mean(np.diff(power.values) != 0) if len(power.values) > 1 else 0
    return bool(changing > (0.5 if np.mean(power.values != 0) > 0.95 else 0.8))


def is_two_way(flow: Trace, least: float) -> bool:
    """Say whether a series often goes beyond `least` in each direction, as a battery's does."""
    return bool(min(np.mean(flow.values > least), np.mean(flow.values < -least)) > 0.05)


def flows_all_day(power: Trace) -> bool | None:
    """Say whether a flow lasts as long on dull days as on bright ones.

    Output does, and what is left to export after a house has been served does not. None if no day
    is dull, or the readings are too far apart to time its dawn.
    """
    days = np.unique(power.times // DAY, return_inverse=True)[1]
    flowing = np.bincount(days, power.values > 0)
    made, rows = np.bincount(days, np.maximum(power.values, 0)), np.bincount(days)
    whole = (made > 0) & (rows > 0.7 * np.median(rows))
    if not whole.any():
        return None
    longest, best = (
        sliding_window_view(np.pad(one[whole], _NEAR_DAYS), 2 * _NEAR_DAYS + 1).max(axis=1)
        for one in (flowing, made)
    )
    dull = made[whole] < 0.75 * best
    full = flowing[whole] >= np.minimum(0.92 * longest, longest - 1)
    if dull.any() and (full[dull].mean() < 0.7 or full.mean() < 0.8):
        return False
    return True if dull.any() and spacing(power) <= 20 * MINUTE else None


def output_sign(power: Trace) -> int:
    """Return -1 if a series is mostly negative, as from a meter that counts production so."""
    return -1 if peak(scaled(power, -1)) > 5 * max(peak(power), 0) else 1


def side_by_side(traces: Sequence[Trace], step: int = 0) -> tuple[Times, Floats]:
    """Return the start of each step of a common grid, and steps × series of means or NaN."""
    step = max(step, MINUTE, *map(spacing, traces))
    # Rounding keeps a day that starts an hour early, as in summer time, in its own step.
    slack = 2 * HOUR if step > DAY / 2 else 0
    bins = [(one.times + slack) // step for one in traces]
    grid = np.unique(np.concatenate(bins))
    table = np.full((len(grid), len(traces)), np.nan)
    for column, (own, one) in enumerate(zip(bins, traces, strict=True)):
        rows = np.searchsorted(grid, own)
        counts = np.bincount(rows, minlength=len(grid))
        sums = np.bincount(rows, one.values, len(grid))
        table[counts > 0, column] = sums[counts > 0] / counts[counts > 0]
    return grid * step, table


def coarsened(series: Trace) -> Trace:
    """Return the means of each hour, or of each ten minutes if there is less than half a day."""
    brief = len(series.times) < 2 or series.times[-1] - series.times[0] < DAY / 2
    times, table = side_by_side([series], 10 * MINUTE if brief else HOUR)
    return Trace(times, table[:, 0])


def added(traces: Sequence[Trace]) -> Trace:
    """Return the sum of some series, wherever any of them has a reading."""
    if len(traces) == 1:
        return traces[0]
    times, table = side_by_side(traces)
    return Trace(times, np.nansum(table, axis=1))


def multiplied(one: Trace, other: Trace) -> Trace:
    """Return the product of two series, such as voltage and current."""
    times, table = side_by_side([one, other])
    return trace(times, table.prod(axis=1))


def _paired(one: Trace, other: Trace, step: int = 0) -> tuple[Floats, Floats]:
    table = side_by_side([one, other], step)[1]
    both = table[~np.isnan(table).any(axis=1)]
    return both[:, 0], both[:, 1]


def ratio(over: Trace, under: Trace) -> float:
    """Return the ratio of two series' sums over the times that they share, or NaN."""
    above, below = (np.maximum(one, 0).sum() for one in _paired(over, under))
    return float(above / below) if above > 0 and below > 0 else np.nan


def scatter(one: Trace, other: Trace, step: int = 0) -> float:
    """Return how far two series are from proportional, as a share of their size. 0 is exactly."""
    first, second = (np.maximum(own, 0) for own in _paired(one, other, step))
    if not (first.any() and second.any()):
        return np.inf
    return float(np.abs(first / first.sum() - second / second.sum()).sum())


def correlation(one: Trace, other: Trace) -> float:
    """Return the correlation of two series, or 0 if either stands still."""
    first, second = _paired(one, other)
    if len(first) < 3 or not (np.ptp(first) and np.ptp(second)):
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def agreement(one: Trace, other: Trace) -> float | None:
    """Return the power of 1000 between two series, if they are one flow but for that, or None."""
    step = thousands(ratio(one, other), 1.15)
    # A counter ticks coarsely and is stamped otherwise than power, which three hours even out.
    return step if step and scatter(one, other, 3 * HOUR) < 2.5 * SAME_SHAPE else None


def is_sum(whole: Trace, parts: Sequence[Trace], slack: float) -> bool:
    """Say whether one series is the others added up, reading by reading, within a share `slack`."""
    total = added(parts)
    return abs(ratio(whole, total) - 1) < slack and scatter(whole, total) < 2 * slack


class Fit(NamedTuple):
    """The sum of `members`, times `factor`, misses the target by the share `error`."""

    members: list[int]
    factor: float
    error: float


def best_subset(target: Trace, parts: Sequence[Trace]) -> Fit:
    """Return the parts whose sum is nearest to a power. Of many, only all and each are tried."""
    table = side_by_side([target, *parts])[1]
    table = np.nan_to_num(table[~np.isnan(table[:, 0])]).clip(min=0)
    table = table[table[:, 1:].any(axis=1)]  # parts may have been added to a database later
    wanted, given = table[:, 0], table[:, 1:]
    if not wanted.any():
        return Fit([], 1, np.inf)
    if len(parts) <= _MOST_SUMMED_IN_FULL:
        choices = (np.arange(1, 2 ** len(parts))[:, None] >> np.arange(len(parts))) & 1
    else:
        likely = np.linalg.lstsq(given, wanted)[0] > 0.5
        choices = np.vstack([likely, np.ones(len(parts)), np.eye(len(parts))])
    own = ((choices @ (given.T @ given)) * choices).sum(axis=1)
    shared = choices @ (given.T @ wanted)
    factors = np.clip(shared / np.maximum(own, 1e-12), _LEAST_FACTOR, _MOST_FACTOR)
    squares = wanted @ wanted - 2 * factors * shared + factors**2 * own
    best = int(squares.argmin())
    error = float(np.sqrt(max(squares[best], 0) / (wanted @ wanted)))
    return Fit(np.flatnonzero(choices[best]).tolist(), float(factors[best]), error)


def lies_within(part: Trace, whole: Trace) -> bool:
    """Say whether one flow is hardly ever above another."""
    below, above = _paired(part, whole)
    return bool(len(below) and np.mean(below > 1.05 * above + 0.02 * peak(whole)) < 0.02)


def gives_way(drawn: Trace, fed: Trace) -> bool:
    """Say whether one flow all but stops while another is strong, as import does during export."""
    ours, theirs = _paired(drawn, fed)
    strong, idle = theirs > 0.3 * peak(fed), theirs <= 0
    return bool(strong.any() and idle.any() and abs(ours[strong]).mean() < 0.2 * ours[idle].mean())


def alike(one: Trace, other: Trace) -> bool:
    """Say whether two series could be arrays under one sky, though they may face different ways.

    Export is not like output, as it starts only once the house is served; nor is self-consumption,
    which does not grow on a bright day. The first or last days will do, as one may be at fault.
    """
    times, table = side_by_side([one, other], 15 * MINUTE)
    both = ~np.isnan(table).any(axis=1)
    table, days = np.maximum(table[both], 0), np.unique(times[both] // DAY, return_inverse=True)[1]
    spans = [days >= 0]
    if len(days) and days[-1] >= _DAYS_COMPARED and spacing(one) < _COARSEST:
        spans += [days < _DAYS_COMPARED, days > days[-1] - _DAYS_COMPARED]
    return any(_alike(table[rows], days[rows] - days[rows][:1]) for rows in spans)


def _alike(table: Floats, days: NDArray[np.intp]) -> bool:
    if not table.any(axis=0).all():
        return False
    table = table / table.max(axis=0)
    daily = np.column_stack([np.bincount(days, column) for column in table.T])
    # Days on which one of them was out say nothing of what it is.
    working = (daily > 0.03 * daily.max(axis=0)).all(axis=1)
    if working.mean() < 0.3:
        return False
    rows = table[working[days] & (table.max(axis=1) > 0.04)]
    shares = np.log(daily[working, 0] / daily[working, 1])
    steady = np.quantile(np.abs(shares - np.median(shares)), 0.7) < 0.25
    together = np.mean(rows.min(axis=1) > 0.002) > 0.93
    return bool(together and steady and np.abs(np.diff(rows / rows.sum(axis=0))).sum() < 0.7)


def thousands(factor: float, slack: float = 4) -> float | None:
    """Return the power of 1000 that a ratio is within `slack` times of: the step between units."""
    if not 0 < factor < np.inf:
        return None
    nearest = float(1000.0 ** round(np.log10(factor) / 3))
    return nearest if 1 / slack < factor / nearest < slack else None


def grid_sign(grid: Trace, output: Trace) -> int | None:
    """Return the factor that makes grid power positive while exporting. None if unsure."""
    return _sign_of(correlation(grid, output))


def battery_sign(battery: Trace, charge: Trace | None, output: Trace | None) -> int | None:
    """Return the factor that makes battery power positive while charging. None if unsure.

    The state of `charge` decides. Without it, a battery is taken to charge in the sun.
    """
    if charge is not None and len(charge.times) > 2:
        rising = Trace(charge.times[:-1], np.diff(charge.values) / np.diff(charge.times))
        if sign := _sign_of(correlation(battery, rising)):
            return sign
    return None if output is None else _sign_of(correlation(battery, output))


def _sign_of(coefficient: float) -> int | None:
    return None if abs(coefficient) < 0.2 else 1 if coefficient > 0 else -1
