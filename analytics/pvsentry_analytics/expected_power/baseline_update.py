"""Moving the baselines on by a day: the update step of their Kalman filters.

A day's readings first correct the level that all entries share, and then each entry by what is
left. The sunny entries then move as the clear-sky model says that they should, and grow less certain
as the sun's path moves. Slow changes are therefore followed, and `losses.gradual` looks for them.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day, rolled, slot_means, slot_ratios
from pvsentry_analytics.expected_power.baseline import (
    UNSEEN_LEVEL,
    UNSEEN_SIGMA,
    Reference,
    Table,
    noise_factor,
    stored_table,
)
from pvsentry_analytics.expected_power.peers import Groups
from pvsentry_analytics.nanops import (
    SIGMAS_PER_MEDIAN,
    Floats,
    Mask,
    any_of,
    anywhere,
    fillna,
    middle,
    where,
    within,
)
from pvsentry_analytics.plant.sky import declination_rate, slot_elevation
from pvsentry_analytics.plant.sunshine import slot_light
from pvsentry_analytics.scales import DIM_LIGHT, FEW, LEAST_LIGHT, ONE_HOUR, OUTLIER

# All of these are empirical.
_DOUBTFUL_LEVEL = np.float32(4)  # after only one day, or against a faulty sensor
_TREND_DAYS = 4
_LEAST_RATIO = 0.02  # of the baseline, so that deep shade has a finite logarithm
_WHOLE_DAY = 8  # half hours that make a full measurement of the level
_LEAST_GAIN = 0.2  # the share of a day's surprise that the level always follows
_MEMORY = 0.04  # the weight of one new day in an established σ
_PLAIN_RISE = 0.2
_SUSPECT_SECONDS = 2 * ONE_HOUR  # of evidence for a step, from which the level waits
_DOUBTED_DAYS = 10  # of low output with no incident, after which the baseline was wrong
_HEADROOM_DECAY, _FASTEST_DIRT, _MOST_HEADROOM = 0.99, 0.006, 0.18  # the first two a day
# Growth of σ by the day, and by the degree that the sun's path moves.
_LEVEL_DRIFT, _LEVEL_DRIFT_PER_DEGREE = 0.02, 0.1  # in day σ
_ENTRY_DRIFT, _ENTRY_DRIFT_PER_DEGREE = 0.001, 0.04  # the second with the sun on the horizon
_SHADOWS_FADE = 20  # degrees of elevation, by which that has fallen to 1/e


class Lesson(NamedTuple):
    """What one day shows of some assets beside a reference.

    Attributes:
        measured: Time × assets: their output, or NaN where it was not healthy.
        smallest: The fall of a whole day that may be the start of a fault.
        faulty: The assets whose level must stay as it is, so that a fault does not become normal.
            They still learn their shape, so that new shade is learned meanwhile.
        peers: The orientation groups, if the assets are each other's reference.
    """

    assets: AssetFrame
    reference: Reference
    measured: Floats
    smallest: Floats
    faulty: Mask
    peers: Groups | None = None


def update_baselines(day: Day, lessons: Sequence[Lesson]) -> list[tuple[Floats, Mask]]:
    """Store tomorrow's baselines. All are updated side by side, which takes as long as one.

    Returns for each lesson its half-hourly ratios, and the assets whose level was held.
    """
    edges = [0, *accumulate(len(one.assets.ids) for one in lessons)]
    parts = [(one, slice(*ends)) for one, ends in zip(lessons, pairwise(edges), strict=True)]
    table = Table(np.concatenate([one.reference.table.state for one in lessons], 1))
    steps = np.empty((2, edges[-1], len(day.times)), np.float32)
    for one, own in parts:
        steps[0, own], steps[1, own] = one.measured.T, one.reference.signal.T
    ratios = where(slot_ratios(day, steps[0].T, steps[1].T), slot_light(day)[0] > LEAST_LIGHT)
    new, seen = Table(table.state.copy()), ratios > 0
    skies, seasonal = np.empty_like(table.log_ratio), np.zeros_like(ratios)
    share, smallest, evidence, least, dirties, outside = np.ones((6, edges[-1]), np.float32)
    for one, own in parts:
        found = one.reference
        skies[..., own], smallest[own] = found.skies, one.smallest
        evidence[own] = day.evidence(one.assets, "underperformance")
        least[own], dirties[own] = found.source.least_sigma, found.source.gathers_dirt
        if found.seasonal_change is not None:
            seasonal[:, own] = found.seasonal_change
        if one.peers:  # of two, each is the other's reference and both are corrected
            outside[own] = 0
            share[own] -= (one.peers.size(anywhere(seen[:, own])) == 2) / 2

    offset, coverage = _learn_shape(day, table, ratios, skies, share, new)
    held = _is_low(table, new, offset, coverage, smallest, evidence)
    for one, own in parts:
        held[own] |= one.faulty
        if one.peers:  # of two, the other cannot learn either: it would seem to have gained
            held[own] |= one.peers.size(~held[own]) < 2
    # A day on which a fault begins has a step in it, which is not the shape of other days.
    np.copyto(new.log_ratio, table.log_ratio, where=held & (new.low_days == 1))
    # The first low day may be chance, and so belongs in σ. The next are a fault's doing.
    _learn_day_sigma(new, offset, coverage * (~held | (new.low_days == 1)))
    for error in (new.noise, new.day_sigma):
        np.maximum(error, least, out=error)
    change = _learn_level(new, offset, coverage * ~held)
    # A plain rise that was not held is the asset's own, since no peer was low by it.
    is_own = (change > _PLAIN_RISE) & (table.days > FEW)
    new.log_ratio += (change * np.maximum(is_own, share))[:, None]
    # The level of the first days says little of where the asset belongs.
    _follow_trend(new, change[0], coverage[0] * (table.days[0] > FEW), dirties)
    days = new.days[0] + new.days[1]
    # A sensor that has drifted may be wiped at any time.
    doubtful = (days <= 1) | (day.has_any("sensor_drift") & (outside * dirties > 0))
    np.maximum(new.level_error, _DOUBTFUL_LEVEL * doubtful, out=new.level_error)
    _age(day, new, seasonal)
    new.trend[days == 0] = np.nan  # so that it starts afresh tomorrow
    for one, own in parts:
        if one.peers:
            _keep_in_step(
                day, one.reference, one.peers, seen[:, own], held[own], new.log_ratio[..., own]
            )
        day.remember(one.assets, stored_table(one.reference.source), new.state[:, own])
    return [(ratios[:, own], held[own]) for _, own in parts]


def _is_low(
    table: Table, new: Table, offset: Floats, coverage: Floats, smallest: Floats, evidence: Floats
) -> Mask:
    """Return the assets whose day may be the start of a fault, and count such days in `new`."""
    sigma = table.level_sigma()
    margin = np.maximum(np.maximum(OUTLIER * sigma, table.headroom + sigma), smallest)
    sunny, overcast = (offset + margin) * coverage
    low = (sunny + overcast < 0) & (table.days[0] + table.days[1] > 1)
    low |= evidence > _SUSPECT_SECONDS
    np.copyto(new.low_days, (new.low_days + 1) * low, where=coverage[0] + coverage[1] > 1 / 2)
    return np.asarray(low & (new.low_days <= _DOUBTED_DAYS))


def _keep_in_step(
    day: Day, found: Reference, groups: Groups, seen: Mask, held: Mask, log_ratio: Floats
) -> None:
    """Shift tomorrow's `log_ratio` of some peers, which fix only their ratios to each other.

    Groups form and dissolve, so each follows the whole plant. A level that is held goes along with
    what the others drift together, or the asset would seem to fall further each day.
    """
    if found.plant_signal is not None:
        apart = slot_means(day, np.log(found.signal / found.plant_signal))
        apart = groups.typical(where(apart, seen))
        log_ratio += fillna(_LEAST_GAIN * found.skies * apart.clip(-1, 1), 0)
    if any_of(held):
        moved = middle(where(log_ratio - found.table.log_ratio, seen), axis=1)
        drift = middle(where(moved, ~held), axis=1)[:, None] - moved
        log_ratio += (fillna(drift, 0) * held)[:, None]


def _follow_trend(new: Table, change: Floats, seen: Floats, dirties: Floats) -> None:
    """Follow the daily change of the sunny level, and set the headroom and its error by it."""
    new.trend += seen * (change - new.trend) / _TREND_DAYS
    risen = np.maximum(new.headroom + seen * np.minimum(new.trend, _FASTEST_DIRT), 0)
    new.headroom[:] = np.minimum(risen, _MOST_HEADROOM * dirties) * _HEADROOM_DECAY
    # A level that keeps moving one way, as when shade grows in autumn, is known that much less.
    moving = _TREND_DAYS * abs(new.trend) / new.day_sigma[0]
    new.level_error[0] = np.maximum(new.level_error[0], moving)


def _learn_shape(
    day: Day, table: Table, ratios: Floats, skies: Floats, share: Floats, new: Table
) -> tuple[Floats, Floats]:
    """Correct the entries and the noise in `new`, and return today's offset from the level.

    The offset is 2 × assets, and comes with how much of a whole day it rests on, from 0 to 1.
    """
    parts, dimness = skies * np.exp(table.log_ratio), noise_factor(day) ** 2
    predicted = parts[0] + parts[1]
    skies, residual = parts / predicted, np.log(np.maximum(ratios / predicted, _LEAST_RATIO))
    variance = fillna(table.slot_variance(day, skies), 1)
    skies, spread = fillna(skies, 0) * (residual == residual), OUTLIER * np.sqrt(variance)

    # The offset is a weighted mean of the residuals, with outliers cut off about their median.
    typical = (skies > 1 / 2) & (slot_light(day)[0] > DIM_LIGHT)
    typical &= typical.sum(axis=1, keepdims=True) > 2  # or one wrong reading would be the median
    centre = fillna(middle(where(residual, typical), axis=1), middle(residual))
    weights, residual = skies**2 / variance, fillna(residual, 0)
    about_centre = within(residual - centre[:, None], spread)
    offset = fillna(centre + (weights * about_centre).sum(axis=1) / weights.sum(axis=1), 0)
    coverage = np.minimum((skies**2 / dimness).sum(axis=1) / _WHOLE_DAY, 1)

    # What the offset leaves unexplained corrects each entry, by its Kalman gain.
    surprise = residual - skies[0] * offset[0] - skies[1] * offset[1]
    gain, trusted = fillna(skies * table.entry_sigma**2 / variance, 0), within(surprise, spread)
    new.log_ratio += gain * (share * trusted)
    # A surprise beyond the errors may be new shade, so tomorrow's reading counts for more.
    unexplained = skies * ((surprise - trusted) / 2 / dimness)
    new.entry_sigma[:] = np.sqrt(table.entry_sigma**2 * (1 - gain * skies) + unexplained**2)

    if any_of(first_day := table.days <= 1 / 2):
        # The first surprise is all shape. Only its second difference, of variance 6σ², is noise.
        rough = (2 * surprise - rolled(surprise, 2) - rolled(surprise, -2)) / 6**0.5
        surprise = np.where(first_day[:, None], rough, surprise)
    noise = SIGMAS_PER_MEDIAN * middle(where(abs(surprise), typical), axis=1)
    new.noise += 2 * _learning_rate(table.days) * coverage * fillna(noise - table.noise, 0)
    return offset, coverage


def _learn_day_sigma(new: Table, offset: Floats, coverage: Floats) -> None:
    variance, inflation = new.day_sigma**2, 1 + new.level_error**2
    squared = np.minimum(offset**2 / inflation, OUTLIER**2 * variance)
    variance += _learning_rate(new.days) * coverage / inflation * (squared - variance)
    new.day_sigma[:] = np.maximum(np.sqrt(variance), new.noise / (2 * _WHOLE_DAY) ** (1 / 2))
    new.days += coverage


def _learn_level(new: Table, offset: Floats, coverage: Floats) -> Floats:
    """Return the change of the level under each sky, and correct its error in `new`."""
    sigma, error, reach = new.day_sigma, new.level_error, OUTLIER * new.level_sigma()
    gain = np.maximum(1 - 1 / (error**2 * coverage + 1), _LEAST_GAIN * coverage)
    change = gain * np.where(new.days <= 1, offset, within(offset, reach))
    # No fault raises output, so a rise beyond the error is followed at once if it lasts.
    rise = coverage * np.maximum(offset - change - reach, 0)
    # Dirt moves the ratio under both skies, and the season under only one. So the level of a sky
    # that was not seen today is moved by half as much as the other's, or less if it is steadier.
    steadier = np.minimum(sigma / sigma[::-1], 1) ** 2
    carried_over = (1 - coverage) * steadier * change[::-1] / 2
    error[:] = np.hypot(error * np.sqrt(1 - gain), np.hypot(rise / 2, carried_over) / sigma)
    return np.asarray(change + carried_over)


def _age(day: Day, new: Table, seasonal_change: Floats) -> None:
    """Move the baselines in `new` on to tomorrow."""
    degrees, entry_sigma, error = abs(declination_rate(day)), new.entry_sigma, new.level_error
    shadows = np.exp(np.maximum(slot_elevation(day), 0) / -_SHADOWS_FADE)
    new.log_ratio[0] += seasonal_change
    entry_sigma[0] += _ENTRY_DRIFT_PER_DEGREE * degrees * shadows + np.abs(seasonal_change) / 2
    np.minimum(entry_sigma + _ENTRY_DRIFT, UNSEEN_SIGMA, out=entry_sigma)
    error[0] += _LEVEL_DRIFT_PER_DEGREE * degrees
    np.minimum(error + _LEVEL_DRIFT, np.maximum(error, UNSEEN_LEVEL), out=error)


def _learning_rate(days: Floats) -> Floats:
    return np.maximum(1 / (days + FEW), _MEMORY)
