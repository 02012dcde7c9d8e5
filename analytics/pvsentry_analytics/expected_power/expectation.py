"""What a reference has learned, what it expects today, and what today showed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    median,
    quantile,
)

SHADED = 0.85  # of an asset's best
LEAST_SLOTS = 3  # for a day to have a level
SIGMAS = 2.5  # beyond which a half hour is not what it is by chance
_UNSHADED = 0.7  # rank among the half hours
_LUCK = 1 / 3  # of the noise, by which that rank is too high


@dataclass(frozen=True)
class Baseline:
    """What earlier days taught. Ratios are to the reference, as [sunny, overcast] × slots × assets.

    Attributes:
        gain: Per asset, the ratio in unshaded sunshine; NaN with no past.
        by_sky: The same for sunshine and for overcast weather.
        settled: The gain over the last months, plus what the seasons add to it.
        days: How many days that rests on.
        scatter: How far a whole day strays from what was expected, as a share; NaN at first.
        ratio: NaN where it was never seen.
        error: Of `ratio`, in its own unit.
        seen: How many days each ratio rests on.
        noise: How far one half hour strays from its day, as a share.
        most: The highest of them.
        least: Slots × assets: the lowest under either sky.
        outdated: Slots × assets: where the season has moved too far since the sun was last out,
            for an asset that faces another way than its reference.
    """

    gain: Floats
    by_sky: Floats
    settled: Floats
    days: Floats
    scatter: Floats
    ratio: Floats
    error: Floats
    seen: Floats
    noise: Floats
    most: Floats
    least: Floats
    outdated: Mask

    @cached_property
    def best(self) -> Floats:
        """Each asset's ratio without shade, which an overcast sky shows even if the sun never does."""
        overcast = median(self.ratio[1], least=LEAST_SLOTS)
        sunny = quantile(self.ratio[0], _UNSHADED) * (1 - _LUCK * self.noise)
        return np.fmax(sunny, np.minimum(overcast, self.gain))

    @cached_property
    def recent(self) -> Floats:
        """Each asset's typical ratio on the last few sunny days."""
        return median(self.ratio[0])

    @cached_property
    def dim(self) -> Mask:
        """Slots × assets: where an asset is usually far under its best in sunshine."""
        chance = SIGMAS * self.noise / np.sqrt(self.seen[0])
        return np.asarray(self.ratio[0] < np.minimum(SHADED, 1 - chance) * self.best)


@dataclass(frozen=True)
class Expectation:
    """Time × assets: the output to expect by one `reference`, and its `error` as a share.

    `shadow` is where the sun is out, and shade may have grown or the season moved since it was
    last seen.
    """

    reference: Floats
    values: Floats
    error: Floats
    shadow: Mask
    gain: Floats
    scatter: Floats
    usual: Baseline


@dataclass(frozen=True)
class DayLevel:
    """Per asset, today's ratio to the reference in unshaded sunshine and in overcast weather.

    Both are NaN for an asset that is `suspect`. One that has `risen` far above a short past
    was under snow or faulty then.
    """

    sunny: Floats
    overcast: Floats
    suspect: Mask
    risen: Mask
