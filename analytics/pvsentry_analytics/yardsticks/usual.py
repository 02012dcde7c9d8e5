"""How an asset usually compares with a reference, by half hour and by sky, and how well that is known.

Planes, trackers, shade and a sensor that faces another way all make the ratio depend on where the
sun is and on whether it is out. So it is learned for each half hour, once for sunshine and once for
dull weather, from the last few days of each. That follows the seasons and anything else that is
gradual; `patterns` looks for what creeps. It fails for a few days when shade comes all at once.
"""

import numpy as np

from pvsentry_analytics.arrays import (
    SIGMAS_PER_MEDIAN,
    Floats,
    Mask,
    all_of,
    all_unknown,
    any_of,
    any_unknown,
    count,
    highest,
    keep,
    lowest,
    median,
    middle,
    otherwise,
    quantile,
)
from pvsentry_analytics.engine.caching import settled
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import HISTORY_DAYS, kept, push
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.engine.slots import SLOTS, by_step, rolled, slot_ratios
from pvsentry_analytics.plant.planes import is_given
from pvsentry_analytics.plant.sky import declination_rate
from pvsentry_analytics.plant.sunshine import DULL, SUNNY, slot_light
from pvsentry_analytics.yardsticks.expectation import (
    LEAST_SLOTS,
    SIGMAS,
    DayLevel,
    Expectation,
    Usual,
)
from pvsentry_analytics.yardsticks.shadows import may_be_shaded, sun_weight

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
_PER_DEGREE = 0.08  # of the gap between sunny and dull, as the sun's path moves
_OUTDATED = 0.04  # error from that, beyond which a half hour cannot be judged
_ROOT_SLOTS = 4  # of the sixteen or so half hours that a day averages over
_FEW = 4  # assets, among which one that is low moves the others' reference
_OUTLIER = 2  # times the scatter
_THROUGHOUT = 0.75  # of the half hours
_DOUBTED_DAYS = 10  # of being low throughout with no incident, after which the past was wrong


class Yardstick:
    """One reference's tables. `name` tells them from the other references' in a checkpoint."""

    def __init__(self, name: str) -> None:
        self._ratios = kept(f"{name}.ratios", "The last ratios, by sky and slot", _DAYS, 2, SLOTS)
        self._dated = kept(f"{name}.dated", "The day on which they centre", 2, SLOTS)
        self._gains = kept(f"{name}.gains", "Whole days' ratios, by sky", HISTORY_DAYS, 2)
        self._scatter = kept(f"{name}.scatter", "How far a day strays from what was expected")
        self._settled = kept(f"{name}.settled", "A slow mean of the gain")
        self._noise = kept(f"{name}.noise", "How far a half hour strays from its day")
        self._doubted = kept(f"{name}.doubted", "Days on end that were low throughout")

    def gain(self, day: Day, panel: Panel) -> Floats:
        """Return each asset's usual ratio in unshaded sunshine; NaN with no past."""
        return _usual(day, self, panel.kind).gain

    def expect(
        self, day: Day, panel: Panel, reference: Floats, first_gain: Floats, first_scatter: Floats
    ) -> Expectation:
        """Scale a reference to each asset. The `first_` figures serve an asset that has no past."""
        usual = _usual(day, self, panel.kind)
        gain, scatter = (
            otherwise(usual.gain, first_gain),
            otherwise(usual.scatter, np.maximum(first_scatter, usual.noise / _ROOT_SLOTS)),
        )
        # The past has an error of its own, which is large while it is short.
        strays = scatter * np.sqrt(1 + 2 / np.maximum(usual.days, 1), dtype=np.float32)
        unseen = np.isnan(usual.ratio)
        other_sky = otherwise(usual.ratio[::-1], gain)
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
        return Expectation(reference, values, error, shadow, gain, strays, usual)

    def learn(
        self,
        day: Day,
        panel: Panel,
        made: Floats,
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
        ratios = keep(slot_ratios(day, made, found.reference, usable), level > _LEAST_LIGHT)
        if all_unknown(ratios):
            return DayLevel(ratios[0], ratios[0], faulty, faulty & False)
        firm, sunny = (level > _FIRM_LIGHT) & (ratios > 0), sun > (DULL + SUNNY) / 2
        shares = slot_ratios(day, made, found.values, usable & ~found.shadow)
        # A dark day teaches the tables too, so it must be able to show that it is low.
        dark = count(keep(shares, firm)) < LEAST_SLOTS
        shares = keep(shares, firm | (dark & (ratios > 0)))
        suspect = self._judge(day, panel, shares, sunny, found, faulty, material)
        self._add_scatter(day, panel, keep(shares, ~dark), found, faulty)
        skies = np.array([sun >= SUNNY, sun <= DULL])
        lit = keep(ratios, firm & ~(found.usual.dim & (sun > DULL)))
        shapes = ratios
        if any_of(suspect):
            # By the gain, which stands still meanwhile: the tables themselves would drift for ever.
            gains = _of_sky(sunny, otherwise(found.usual.by_sky, found.gain))
            lowered = median(
                keep(np.where(dark, ratios, lit) / gains, ~np.isnan(shares)), least=LEAST_SLOTS
            )
            shapes = ratios / np.where(suspect, lowered, 1)
        self._add(day, panel, keep(shapes, skies))
        self._add_noise(day, panel, keep(ratios, firm), sunny, found.usual)
        # A day of broken cloud stands in for both until either has been seen.
        kinds = skies | (~skies[::-1] & (found.usual.days < 1))
        levels = median(keep(lit, kinds & ~suspect), axis=1, least=LEAST_SLOTS)
        self._add_gains(day, panel, levels, found)
        risen = found.usual.days < _DOUBTED_DAYS
        if any_of(risen):
            risen &= median(ratios, least=LEAST_SLOTS) > _RISEN * found.gain
        return DayLevel(levels[0], levels[1], suspect, risen)

    def forget(self, day: Day, panel: Panel, assets: Mask) -> None:
        """Drop the past of assets whose reference has become another, or whose past was wrong."""
        for what in (
            self._ratios,
            self._dated,
            self._gains,
            self._settled,
            self._scatter,
            self._noise,
        ):
            day.recall(panel, what)[..., assets] = np.nan

    def rescale(self, day: Day, panel: Panel, factor: Floats) -> None:
        """Follow a reference that will be smaller by `factor` from now on."""
        for what in (self._ratios, self._gains, self._settled):
            day.recall(panel, what)[:] *= factor

    def summarise(self, day: Day, panel: Panel) -> Usual:
        """Return what the tables say."""
        age = day.number - day.recall(panel, self._dated)
        ratios = keep(day.recall(panel, self._ratios), age <= _STALE_DAYS)
        ratio, gains = middle(ratios), day.recall(panel, self._gains)
        error = SIGMAS_PER_MEDIAN * median(abs(ratios - ratio)) + _DRIFT * age * ratio
        # Where the ratio changes quickly, as at the edge of a shadow, a few days move it far.
        edges = abs(ratio - rolled(ratio, 1, axis=1))
        error += otherwise(np.fmax(edges, rolled(edges, -1, axis=1)), 0) * _EDGE
        by_sky, moved = middle(gains), age[0] * abs(declination_rate(day))
        unlike = otherwise(abs(by_sky[0] / by_sky[1] - 1), _UNSEEN * ~is_given(panel))
        noise = otherwise(day.recall(panel, self._noise), 0)
        error = np.maximum(error, noise * ratio)
        return Usual(
            gain=otherwise(by_sky[0], by_sky[1]),
            by_sky=by_sky,
            settled=day.recall(panel, self._settled) * np.float32(_SEASONS),
            days=highest(count(gains).astype(np.float32)),
            scatter=np.maximum(day.recall(panel, self._scatter), noise / _ROOT_SLOTS),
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
        panel: Panel,
        shares: Floats,
        sunny: Mask,
        found: Expectation,
        faulty: Mask,
        material: Floats,
    ) -> Mask:
        """Return the assets whose level is not to be learned."""
        share, has_past = median(shares, least=LEAST_SLOTS), found.usual.days > 0
        best = quantile(keep(shares, _of_sky(sunny, found.usual.seen) > 0), _THROUGHOUT)
        low = (
            (best < 1 - np.maximum(material / 2, _OUTLIER * found.scatter)) & has_past & (share > 0)
        )
        doubted = day.recall(panel, self._doubted)
        doubted[:] = np.where(np.isnan(share), doubted, (otherwise(doubted, 0) + 1) * low)
        # A fault is measured from a past. If that has been lost, it can only be learned anew.
        return np.asarray((faulty & has_past) | (low & (doubted <= _DOUBTED_DAYS)))

    def _add_noise(self, day: Day, panel: Panel, ratios: Floats, sunny: Mask, usual: Usual) -> None:
        noise = day.recall(panel, self._noise)
        today = _noise(ratios, _of_sky(sunny, usual.ratio), _of_sky(sunny, usual.seen))
        change = np.minimum(today - noise, noise + _SAME / 2) * _NOISE_MEMORY
        noise[:] = otherwise(noise + change, np.fmax(noise, today))

    def _add_gains(self, day: Day, panel: Panel, levels: Floats, found: Expectation) -> None:
        push(day.recall(panel, self._gains), levels)
        settled, gain = (
            day.recall(panel, self._settled),
            keep(found.gain, found.usual.days >= _DAYS),
        )
        settled[:] = otherwise(
            np.minimum(gain, settled + (gain - settled) * _SETTLING), np.fmax(settled, gain)
        )

    def _add(self, day: Day, panel: Panel, ratios: Floats) -> None:
        table, dated = day.recall(panel, self._ratios), day.recall(panel, self._dated)
        if any_of(stale := day.number - dated > _STALE_DAYS):
            table[:, stale], dated[stale] = np.nan, np.nan
        push(table, ratios)
        dated[:] = np.where(
            np.isnan(ratios), dated, day.number - otherwise(day.number - dated, 0) * _LAG
        )

    def _add_scatter(
        self, day: Day, panel: Panel, shares: Floats, found: Expectation, faulty: Mask
    ) -> None:
        days, scatter = found.usual.days, day.recall(panel, self._scatter)
        # The first low day may be chance, but the next are the fault's doing, or a sibling's.
        chance = ~(faulty | (day.recall(panel, self._doubted) > 1))
        chance &= all_of(chance) or len(chance) > _FEW
        off = keep(median(shares, least=LEAST_SLOTS) - 1, chance & (days > 0))
        before = found.scatter**2 / (1 + 2 / np.maximum(days, 1))
        memory = np.maximum(1 / (days + _PRIOR_DAYS), _SCATTER_MEMORY)
        squared = np.minimum(off**2, (_OUTLIER * found.scatter) ** 2)
        scatter[:] = otherwise(np.sqrt(before * (1 - memory) + squared * memory), scatter)


def _of_sky(sunny: Mask, both: Floats) -> Floats:
    return np.asarray(np.where(sunny, both[0], both[1]))


def _noise(ratios: Floats, usual: Floats, seen: Floats) -> Floats:
    """Return how far today's half hours stray from the tables, or without any, from a smooth day."""
    shares = keep(ratios / usual, seen > 1)
    noise = _NOISE_PER_MEDIAN * median(abs(shares / median(shares) - 1), least=2 * LEAST_SLOTS)
    if any_unknown(noise):
        bend = abs(ratios[:-4] + ratios[4:] - 2 * ratios[2:-2]) / ratios[2:-2]
        noise = otherwise(
            noise, SIGMAS_PER_MEDIAN / _BEND_PER_NOISE * median(bend, least=2 * LEAST_SLOTS)
        )
    return noise


@settled
def _usual(day: Day, yardstick: Yardstick, kind: str) -> Usual:
    return yardstick.summarise(day, day[kind])
