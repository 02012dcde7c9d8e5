"""Readings outside what is physically possible. They never reach the other detectors."""

from collections.abc import Iterator

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry_analytics.arrays import any_of
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict, evidence
from pvsentry_analytics.engine.grouping import grouped, was_open_for_all
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.wording import amount

_HOLD = 1800.0
_CLEAR = 7200.0
_IRRADIANCE = ("poa_global", "ghi")
# Irradiance that is ten times too high is back in range every dusk, and is still wrong.
_IRRADIANCE_CLEAR = 20 * 3600.0


def detect(day: Day) -> Iterator[Finding]:
    """Report a channel that keeps giving impossible values. One now and then is only dropped."""
    any_open = day.any_was_open("sensor_implausible")
    for panel in (day[kind] for kind in CHANNELS):
        for channel in panel.channels:
            if any_of(panel.impossible(channel)) or (any_open and _was_open(day, panel, channel)):
                yield from grouped(day, _finding(day, panel, channel))


def _was_open(day: Day, panel: Panel, channel: str) -> bool:
    finding = panel, "sensor_implausible", channel
    return any_of(day.was_open(*finding)) or was_open_for_all(day, *finding)


def _finding(day: Day, panel: Panel, channel: str) -> Finding:
    bad, limits = panel.impossible(channel), CHANNELS[panel.kind][channel]
    good = panel.fresh(channel) & ~bad
    # A slow logger's bad reading stands until its next one, like a good reading.
    present = bad | (panel.on_time(channel) & np.isnan(panel[channel]))
    present &= np.logical_or.accumulate(bad, axis=0)
    irradiance = channel in _IRRADIANCE
    if panel.kind in {"inverter", "string"}:
        present &= light(day).daytime[:, None]  # many inverters send sentinels while asleep
    persistent = (present.sum(axis=0) * day.seconds > _HOLD) | day.was_open(
        panel, "sensor_implausible", channel
    )

    def describe(_: int, column: int) -> Verdict:
        span = f"{amount(limits.low, '')} to {amount(limits.high, limits.unit)}"
        summary = f"{panel.ids[column]} reports {channel} outside the possible {span}"
        return Verdict(summary, 0.99, {"channel": channel, "low": limits.low, "high": limits.high})

    return Finding(
        "sensor_implausible",
        panel,
        evidence(present, good | (~present & ~np.isnan(panel[channel]))),
        _HOLD,
        _IRRADIANCE_CLEAR if irradiance else _CLEAR,
        describe,
        cumulative=True,
        distrust=[(panel, channel, np.broadcast_to(persistent & irradiance, panel.shape))],
        variant=channel,
    )


DETECTOR = Detector(detect, {"sensor_implausible": ()})
