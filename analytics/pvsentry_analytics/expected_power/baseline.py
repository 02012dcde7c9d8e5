"""How an asset usually compares with a reference, by half hour and by sky, and how well that is known.

Planes, trackers, shade and a sensor that faces another way all make the ratio depend on where the
sun is and on whether it is out. So it is learned for each half hour, once for sunshine and once for
overcast weather, from the last few days of each. That follows the seasons and anything else that is
gradual; `patterns` looks for what creeps. It fails for a few days when shade comes all at once.
"""

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.caching import cached_per_day
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import HISTORY_DAYS, push, state_array
from pvsentry_analytics.engine.slots import SLOTS, by_step, rolled, slot_ratios
from pvsentry_analytics.expected_power.expectation import (
    LEAST_SLOTS,
    SIGMAS,
    Baseline,
    DayLevel,
    Expectation,
)
from pvsentry_analytics.expected_power.shadows import may_be_shaded, sun_weight
from pvsentry_analytics.nanops import (
    SIGMAS_PER_MEDIAN,
    Floats,
    Mask,
    all_of,
    all_unknown,
    any_of,
    any_unknown,
    count,
    fillna,
    highest,
    lowest,
    median,
    middle,
    quantile,
    where,
)
from pvsentry_analytics.plant.planes import is_given
from pvsentry_analytics.plant.sky import declination_rate
from pvsentry_analytics.plant.sunshine import OVERCAST, SUNNY, slot_light

_DAYS = 5  # the median of five outvotes two odd days
_STALE_DAYS = 45  # by when the sun stands too differently
_DRIFT = 0.0007  # error added by each day without a new look
_UNSEEN = 0.15  # error of a half hour that has never been seen
_SAME = 0.02  # nearer than this to its usual ratio, a half hour is not special
_EDGE = 1 / 4  # of the step to the next half hour, by which a few days move a shadow's edge
_LEAST_LIGHT, _FIRM_LIGHT = 0.04, 0.15  # of full sun
_SETTLING = 0.004  # a day, so that the settled gain spans the seasons
_SEASONS = 1.03  # what they add to it
_NOISE_MEMORY, _SCATTER_MEMORY = 0.15, 0.06  # a day
_PRIOR_DAYS = 3  # that the first guess at the scatter is worth
_NOISE_PER_MEDIAN = 1.3  # less than for normal errors, since the tables add their own
_BEND_PER_NOISE = 6**0.5  # of a second difference
_RISEN = 2.0  # times the usual gain
_LAG = 0.6  # of their age, which a new day leaves
_PER_DEGREE = 0.08  # of the gap between sunny and overcast, as the sun's path moves
_OUTDATED = 0.04  # error from that, beyond which a half hour cannot be judged
_ROOT_SLOTS = 4  # of the sixteen or so half hours that a day averages over
_FEW = 4  # assets, among which one that is low moves the others' reference
_OUTLIER = 2  # times the scatter
_THROUGHOUT = 0.75  # of the half hours
_DOUBTED_DAYS = 10  # of being low throughout with no incident, after which the past was wrong


class Reference:
    """One reference's tables. `name` tells them from the other references' in a checkpoint."""

    def __init__(self, name: str) -> None:
        self._ratios = state_array(
            f"{name}.ratios", "The last ratios, by sky and slot", _DAYS, 2, SLOTS
        )
        self._dated = state_array(f"{name}.dated", "The day on which they centre", 2, SLOTS)
        self._gains = state_array(f"{name}.gains", "Whole days' ratios, by sky", HISTORY_DAYS, 2)
        self._scatter = state_array(
            f"{name}.scatter", "How far a day strays from what was expected"
        )
        self._settled = state_array(f"{name}.settled", "A slow mean of the gain")
        self._noise = state_array(f"{name}.noise", "How far a half hour strays from its day")
        self._doubted = state_array(f"{name}.doubted", "Days on end that were low throughout")

    def gain(self, day: Day, assets: AssetFrame) -> Floats:
        """Return each asset's usual ratio in unshaded sunshine; NaN with no past."""
        return _usual(day, self, assets.kind).gain

    def expect(
        self,
        day: Day,
        assets: AssetFrame,
        reference: Floats,
        first_gain: Floats,
        first_scatter: Floats,
    ) -> Expectation:
        """Scale a reference to each asset. The `first_` figures serve an asset that has no past."""
        usual = _usual(day, self, assets.kind)
        gain, scatter = (
            fillna(usual.gain, first_gain),
            fillna(usual.scatter, np.maximum(first_scatter, usual.noise / _ROOT_SLOTS)),
        )
        # The past has an error of its own, which is large while it is short.
        outliers = scatter * np.sqrt(1 + 2 / np.maximum(usual.days, 1), dtype=np.float32)
        unseen = np.isnan(usual.ratio)
        other_sky = fillna(usual.ratio[::-1], gain)
        ratio = np.where(unseen, gain, usual.ratio)
        guess = np.where(unseen[::-1], _UNSEEN * gain, abs(other_sky - gain) + scatter * gain)
        error = np.where(unseen, guess, usual.error + scatter * gain / usual.seen)
        chance = np.maximum(_SAME * gain, SIGMAS * usual.noise * gain / np.sqrt(usual.seen))
        ratio = np.where(abs(ratio - gain) < chance, gain, ratio)
        sun, gap = sun_weight(day), by_step(day, ratio[0] - ratio[1])
        step_ratio = (by_step(day, ratio[1]) + sun * gap).astype(np.float32, copy=False)
        # Under a broken sky the ratio may be anywhere between the two.
        step_error = by_step(day, error[1]) + sun * (
            by_step(day, error[0] - error[1]) + (1 - sun) * 2 * abs(gap)
        )
        shadow = may_be_shaded(day, usual)
        values, error = reference * step_ratio, step_error / step_ratio
        return Expectation(reference, values, error, shadow, gain, outliers, usual)

    def learn(
        self,
        day: Day,
        assets: AssetFrame,
        measured: Floats,
        found: Expectation,
        usable: Mask,
        faulty: Mask,
        material: Floats,
    ) -> DayLevel:
        """Learn from today's `usable` cells, and return the level of the assets that seemed sound.

        An asset that is `faulty`, or low all day by half of what is `material`, teaches only the
        shape of its day. So a fault is never learned away, and never keeps shade from being learned.
        """
        level, sun = slot_light(day)
        ratios = where(slot_ratios(day, measured, found.reference, usable), level > _LEAST_LIGHT)
        if all_unknown(ratios):
            return DayLevel(ratios[0], ratios[0], faulty, faulty & False)
        firm, sunny = (level > _FIRM_LIGHT) & (ratios > 0), sun > (OVERCAST + SUNNY) / 2
        shares = slot_ratios(day, measured, found.values, usable & ~found.shadow)
        # A dark day teaches the tables too, so it must be able to show that it is low.
        dark = count(where(shares, firm)) < LEAST_SLOTS
        shares = where(shares, firm | (dark & (ratios > 0)))
        suspect = self._judge(day, assets, shares, sunny, found, faulty, material)
        self._add_scatter(day, assets, where(shares, ~dark), found, faulty)
        skies = np.array([sun >= SUNNY, sun <= OVERCAST])
        lit = where(ratios, firm & ~(found.usual.dim & (sun > OVERCAST)))
        shapes = ratios
        if any_of(suspect):
            # By the gain, which stands still meanwhile: the tables themselves would drift for ever.
            gains = _of_sky(sunny, fillna(found.usual.by_sky, found.gain))
            lowered = median(
                where(np.where(dark, ratios, lit) / gains, ~np.isnan(shares)), least=LEAST_SLOTS
            )
            shapes = ratios / np.where(suspect, lowered, 1)
        self._add(day, assets, where(shapes, skies))
        self._add_noise(day, assets, where(ratios, firm), sunny, found.usual)
        # A day of broken cloud stands in for both until either has been seen.
        kinds = skies | (~skies[::-1] & (found.usual.days < 1))
        levels = median(where(lit, kinds & ~suspect), axis=1, least=LEAST_SLOTS)
        self._add_gains(day, assets, levels, found)
        risen = found.usual.days < _DOUBTED_DAYS
        if any_of(risen):
            risen &= median(ratios, least=LEAST_SLOTS) > _RISEN * found.gain
        return DayLevel(levels[0], levels[1], suspect, risen)

    def forget(self, day: Day, assets: AssetFrame, chosen: Mask) -> None:
        """Drop the past of assets whose reference has become another, or whose past was wrong."""
        for what in (
            self._ratios,
            self._dated,
            self._gains,
            self._settled,
            self._scatter,
            self._noise,
        ):
            day.recall(assets, what)[..., chosen] = np.nan

    def rescale(self, day: Day, assets: AssetFrame, factor: Floats) -> None:
        """Follow a reference that will be smaller by `factor` from now on."""
        for what in (self._ratios, self._gains, self._settled):
            day.recall(assets, what)[:] *= factor

    def summarise(self, day: Day, assets: AssetFrame) -> Baseline:
        """Return what the tables say."""
        age = day.number - day.recall(assets, self._dated)
        ratios = where(day.recall(assets, self._ratios), age <= _STALE_DAYS)
        ratio, gains = middle(ratios), day.recall(assets, self._gains)
        error = SIGMAS_PER_MEDIAN * median(abs(ratios - ratio)) + _DRIFT * age * ratio
        # Where the ratio changes quickly, as at the edge of a shadow, a few days move it far.
        edges = abs(ratio - rolled(ratio, 1, axis=1))
        error += fillna(np.fmax(edges, rolled(edges, -1, axis=1)), 0) * _EDGE
        by_sky, moved = middle(gains), age[0] * abs(declination_rate(day))
        unlike = fillna(abs(by_sky[0] / by_sky[1] - 1), _UNSEEN * ~is_given(assets))
        noise = fillna(day.recall(assets, self._noise), 0)
        error = np.maximum(error, noise * ratio)
        return Baseline(
            gain=fillna(by_sky[0], by_sky[1]),
            by_sky=by_sky,
            settled=day.recall(assets, self._settled) * np.float32(_SEASONS),
            days=highest(count(gains).astype(np.float32)),
            scatter=np.maximum(day.recall(assets, self._scatter), noise / _ROOT_SLOTS),
            ratio=ratio,
            error=error,
            seen=count(ratios).astype(np.float32),
            noise=noise,
            outdated=moved * _PER_DEGREE * unlike > _OUTDATED,
            most=highest(ratios),
            least=lowest(lowest(ratios)),
        )

    def _judge(
        self,
        day: Day,
        assets: AssetFrame,
        shares: Floats,
        sunny: Mask,
        found: Expectation,
        faulty: Mask,
        material: Floats,
    ) -> Mask:
        """Return the assets whose level is not to be learned."""
        share, has_past = median(shares, least=LEAST_SLOTS), found.usual.days > 0
        best = quantile(where(shares, _of_sky(sunny, found.usual.seen) > 0), _THROUGHOUT)
        low = (
            (best < 1 - np.maximum(material / 2, _OUTLIER * found.scatter)) & has_past & (share > 0)
        )
        doubted = day.recall(assets, self._doubted)
        doubted[:] = np.where(np.isnan(share), doubted, (fillna(doubted, 0) + 1) * low)
        # A fault is measured from a past. If that has been lost, it can only be learned anew.
        return np.asarray((faulty & has_past) | (low & (doubted <= _DOUBTED_DAYS)))

    def _add_noise(
        self, day: Day, assets: AssetFrame, ratios: Floats, sunny: Mask, usual: Baseline
    ) -> None:
        noise = day.recall(assets, self._noise)
        today = _noise(ratios, _of_sky(sunny, usual.ratio), _of_sky(sunny, usual.seen))
        change = np.minimum(today - noise, noise + _SAME / 2) * _NOISE_MEMORY
        noise[:] = fillna(noise + change, np.fmax(noise, today))

    def _add_gains(self, day: Day, assets: AssetFrame, levels: Floats, found: Expectation) -> None:
        push(day.recall(assets, self._gains), levels)
        settled, gain = (
            day.recall(assets, self._settled),
            where(found.gain, found.usual.days >= _DAYS),
        )
        settled[:] = fillna(
            np.minimum(gain, settled + (gain - settled) * _SETTLING), np.fmax(settled, gain)
        )

    def _add(self, day: Day, assets: AssetFrame, ratios: Floats) -> None:
        table, dated = day.recall(assets, self._ratios), day.recall(assets, self._dated)
        if any_of(stale := day.number - dated > _STALE_DAYS):
            table[:, stale], dated[stale] = np.nan, np.nan
        push(table, ratios)
        dated[:] = np.where(
            np.isnan(ratios), dated, day.number - fillna(day.number - dated, 0) * _LAG
        )

    def _add_scatter(
        self, day: Day, assets: AssetFrame, shares: Floats, found: Expectation, faulty: Mask
    ) -> None:
        days, scatter = found.usual.days, day.recall(assets, self._scatter)
        # The first low day may be chance, but the next are the fault's doing, or a peer's.
        chance = ~(faulty | (day.recall(assets, self._doubted) > 1))
        chance &= all_of(chance) or len(chance) > _FEW
        off = where(median(shares, least=LEAST_SLOTS) - 1, chance & (days > 0))
        before = found.scatter**2 / (1 + 2 / np.maximum(days, 1))
        memory = np.maximum(1 / (days + _PRIOR_DAYS), _SCATTER_MEMORY)
        squared = np.minimum(off**2, (_OUTLIER * found.scatter) ** 2)
        scatter[:] = fillna(np.sqrt(before * (1 - memory) + squared * memory), scatter)


def _of_sky(sunny: Mask, both: Floats) -> Floats:
    return np.asarray(np.where(sunny, both[0], both[1]))


def _noise(ratios: Floats, usual: Floats, seen: Floats) -> Floats:
    """Return how far today's half hours stray from the tables, or without any, from a smooth day."""
    shares = where(ratios / usual, seen > 1)
    noise = _NOISE_PER_MEDIAN * median(abs(shares / median(shares) - 1), least=2 * LEAST_SLOTS)
    if any_unknown(noise):
        bend = abs(ratios[:-4] + ratios[4:] - 2 * ratios[2:-2]) / ratios[2:-2]
        noise = fillna(
            noise, SIGMAS_PER_MEDIAN / _BEND_PER_NOISE * median(bend, least=2 * LEAST_SLOTS)
        )
    return noise


@cached_per_day
def _usual(day: Day, reference: Reference, kind: str) -> Baseline:
    return reference.summarise(day, day[kind])
