"""A day's readings and expected power as named columns, for plug-in detectors and models."""

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry_analytics.engine import Day
from pvsentry_analytics.nanops import Floats

FIGURES = ("power", "expected_power", "expected_power_sigma")
"""The fields of the `performance` figures that stand beside the channels. All are in W."""


def day_columns(day: Day) -> dict[str, Floats]:
    """Return a value for each step so far, by `<asset>.<channel>`. A column of only NaN is left out.

    Readings that a data check has found wrong are NaN. Call it after the metrics are published.
    """
    tables = [
        (day[kind].ids, channel, day[kind][channel])
        for kind in CHANNELS
        for channel in day[kind].channels
    ]
    tables += [
        (list(figures.assets), name, figures.fields[name])
        for figures in day.figures
        for name in FIGURES
        if figures.name == "performance" and name in figures.fields
    ]
    return {
        f"{assets[column]}.{name}": values[:, column]
        for assets, name, values in tables
        for column in np.flatnonzero(~np.isnan(values).all(axis=0))
    }
