"""Expected output with its uncertainty, and how several such estimates become one.

Every σ here is a standard deviation of the natural logarithm of measured over expected output, so
0.02 is about 2%.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pvsentry_analytics.engine import Day, by_step, slot_means
from pvsentry_analytics.nanops import Floats, fillna
from pvsentry_analytics.scales import SIGMAS


class Errors(NamedTuple):
    """The errors of an expectation, as half hours × assets.

    Attributes:
        day_sigma: The error that all hours of a day share.
        slot_sigma: The further error of that half hour alone.
        headroom: How far the asset has risen against the reference in recent months. Such a rise
            usually means that the reference is getting dirty. When rain cleans it, the asset will
            seem to fall back by as much, and that is no loss.
    """

    day_sigma: Floats
    slot_sigma: Floats
    headroom: Floats

    @property
    def sigma(self) -> Floats:
        """The whole error of a half hour."""
        return np.hypot(self.day_sigma, self.slot_sigma)

    def margin(self, smallest: Floats | float) -> Floats:
        """Return the fall, at least `smallest`, that is beyond the error of a whole day."""
        error = np.maximum(SIGMAS * self.day_sigma, self.headroom + self.day_sigma)
        return np.asarray(np.maximum(error, smallest))


class Expectation(NamedTuple):
    """The output that one reference, or several together, lead us to expect of each asset.

    Attributes:
        values: Time × assets, in the unit of each asset's output; NaN where there is no basis.
        errors: Computes their errors, which a day with no low output does not need.
    """

    values: Floats
    errors: Callable[[], Errors]


def combine(day: Day, estimates: Sequence[Expectation]) -> Expectation | None:
    """Return the mean of the estimates, each weighed by the inverse of its variance.

    Its error is the same mean of their errors, and no smaller, since they share the same sky.
    """
    if len(estimates) < 2:
        return estimates[0] if estimates else None
    each, values = [one.errors() for one in estimates], [one.values for one in estimates]
    weights = [by_step(day, e.sigma**-2) * (v == v) for e, v in zip(each, values, strict=True)]
    weighted = sum(w * fillna(v, 0) for v, w in zip(values, weights, strict=True))

    def errors() -> Errors:
        shares = np.array([slot_means(day, one) for one in weights])
        return Errors(*(np.array(each) * (shares / shares.sum(axis=0))[:, None]).sum(axis=0))

    return Expectation(np.asarray(weighted / sum(weights)), errors)
