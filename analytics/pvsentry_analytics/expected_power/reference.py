"""A reference: a measure of the light, and the baseline that turns it into expected output."""

from dataclasses import dataclass

from pvsentry_analytics.expected_power.baseline import Baseline, Table
from pvsentry_analytics.expected_power.expectation import Expectation
from pvsentry_analytics.nanops import Floats


@dataclass(frozen=True)
class Reference:
    """One reference for the assets of one kind, today.

    Attributes:
        baseline: Where the ratios to it are stored.
        table: Those ratios as they stand today.
        signal: What it measures, as time × assets or as one column, in a unit of its own.
        expectation: The signal times the ratio, with its errors.
        seasonal_change: What geometry adds to the log of the sunny ratios by tomorrow.
        plant_signal: For peers: the signal by all assets, where `signal` is by one's own group.
    """

    baseline: Baseline
    table: Table
    signal: Floats
    expectation: Expectation
    seasonal_change: Floats | float = 0
    plant_signal: Floats | None = None
