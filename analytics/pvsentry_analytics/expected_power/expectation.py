"""Expected output with its uncertainty, and how several such estimates become one.

Every σ here is a standard deviation of the natural logarithm of measured over expected output, so
0.02 is about 2%.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import Day, by_step, slot_means
from pvsentry_analytics.nanops import Floats, fillna

SIGMAS = 3.2  # empirical: how many σ under its expectation an asset must be to count as low


@dataclass(frozen=True)
class Expectation:
    """The output that one reference, or several together, lead us to expect of each asset.

    Attributes:
        values: Time × assets, in the unit of each asset's output; NaN where there is no basis.
        day_sigma: Half hours × assets: the error that all hours of a day share.
        slot_sigma: Half hours × assets: the further error of that half hour alone.
        headroom: Half hours × assets: how far the asset has risen against the reference in recent
            months. Such a rise usually means that the reference is getting dirty. When rain cleans
            it, the asset will seem to fall back by as much, and that is no loss.
    """

    values: Floats
    day_sigma: Floats
    slot_sigma: Floats
    headroom: Floats

    @property
    def sigma(self) -> Floats:
        """The whole error of a half hour, as half hours × assets."""
        return np.hypot(self.day_sigma, self.slot_sigma)

    def margin(self, smallest: Floats | float) -> Floats:
        """Return the fall, at least `smallest`, that is beyond the error of a whole day."""
        error = np.maximum(SIGMAS * self.day_sigma, self.headroom + self.day_sigma)
        return np.asarray(np.maximum(error, smallest))


def combine(day: Day, estimates: Sequence[Expectation]) -> Expectation | None:
    """Return the mean of the estimates, each weighed by the inverse of its variance.

    Its error is the same mean of their errors, and no smaller, since they share the same sky.
    """
    if len(estimates) < 2:
        return estimates[0] if estimates else None
    weights = [by_step(day, one.sigma**-2) * (one.values == one.values) for one in estimates]
    values = sum(w * fillna(one.values, 0) for one, w in zip(estimates, weights, strict=True))
    shares = np.array([slot_means(day, one) for one in weights])
    errors = np.array([(one.day_sigma, one.slot_sigma, one.headroom) for one in estimates])
    errors = (errors * (shares / shares.sum(axis=0))[:, None]).sum(axis=0)
    return Expectation(np.asarray(values / sum(weights)), *errors)
