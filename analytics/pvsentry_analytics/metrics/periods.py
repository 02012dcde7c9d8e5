"""A day's steps gathered into its hours. What is unknown throughout an hour stays unknown."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from pvsentry.figures import Figures
from pvsentry.times import HOUR
from pvsentry_analytics.engine import Day
from pvsentry_analytics.nanops import Floats, in_periods, mean, total
from pvsentry_analytics.scales import ONE_HOUR


def by_hour(day: Day, values: Floats) -> Floats:
    """Return hours × their steps × assets, so that an hour's figure is a reduction of axis 1."""
    rows = day.rows(ONE_HOUR)
    hours = math.ceil(len(values) / rows)
    return in_periods(values.astype(np.float32, copy=False), hours, rows, np.nan)


def publish_hourly(
    day: Day, name: str, kind: str, assets: list[str], fields: Mapping[str, Floats]
) -> None:
    """Offer figures shaped hours × assets for the measurement `name`."""
    day.figures.append(Figures(name, kind, assets, day.times[:: day.rows(ONE_HOUR)], HOUR, fields))


class Rollups:
    """Collects each kind's `hourly` and `daily` fields, so that a row is written once."""

    def __init__(self, day: Day) -> None:
        self._day = day
        self.hourly: dict[str, dict[str, Floats]] = defaultdict(dict)
        self.daily: dict[str, dict[str, Floats]] = defaultdict(dict)

    def integrate(self, kind: str, rates: Mapping[str, Floats]) -> None:
        """Add fields that are the integrals of `rates` over time in hours."""
        hours = np.float32(self._day.hours)
        for name, values in rates.items():
            self.daily[kind][name] = total(values).astype(np.float32) * hours
            if self._day.is_detailed:
                self.hourly[kind][name] = total(by_hour(self._day, values), 1) * hours

    def average(self, kind: str, name: str, values: Floats) -> None:
        """Add a field that is the mean of the known `values`."""
        self.hourly[kind][name] = mean(by_hour(self._day, values), 1)
        self.daily[kind][name] = mean(values)

    def publish(self) -> None:
        """Publish the collected fields as `hourly` and `daily`."""
        for kind, fields in self.hourly.items():
            publish_hourly(self._day, "hourly", kind, self._day[kind].ids, fields)
        for kind, fields in self.daily.items():
            self._day.publish("daily", self._day[kind], fields)
