"""Readings outside what is physically possible. They never reach the other detectors."""

from collections.abc import Iterator

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry_analytics.engine import (
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    evidence,
    grouped,
    was_open_for_all,
)
from pvsentry_analytics.nanops import any_of
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.scales import CERTAIN, HALF_HOUR, ONE_HOUR
from pvsentry_analytics.wording import amount

# The times are empirical, and in seconds.
_HOLD = HALF_HOUR
_CLEAR = 2 * ONE_HOUR
_IRRADIANCE = ("poa_global", "ghi")
# Irradiance that is ten times too high is back in range every dusk, and is still wrong.
_IRRADIANCE_CLEAR = 20 * ONE_HOUR


def detect(day: Day) -> Iterator[Finding]:
    """Report a channel that keeps giving impossible values. One now and then is only dropped."""
    any_open = day.any_was_open("sensor_implausible")
    for assets in (day[kind] for kind in CHANNELS):
        for channel in assets.channels:
            if any_of(assets.impossible(channel)) or (any_open and _was_open(day, assets, channel)):
                yield from grouped(day, _finding(day, assets, channel))


def _was_open(day: Day, assets: AssetFrame, channel: str) -> bool:
    finding = assets, "sensor_implausible", channel
    return any_of(day.was_open(*finding)) or was_open_for_all(day, *finding)


def _finding(day: Day, assets: AssetFrame, channel: str) -> Finding:
    bad, limits = assets.impossible(channel), CHANNELS[assets.kind][channel]
    good = assets.fresh(channel) & ~bad
    # A slow logger's bad reading stands until its next one, like a good reading.
    present = bad | (assets.on_time(channel) & np.isnan(assets[channel]))
    present &= np.logical_or.accumulate(bad, axis=0)
    irradiance = channel in _IRRADIANCE
    if assets.kind in {"inverter", "string"}:
        present &= light(day).daytime[:, None]  # many inverters send sentinels while asleep
    persistent = (present.sum(axis=0) * day.seconds > _HOLD) | day.was_open(
        assets, "sensor_implausible", channel
    )

    def describe(_: int, column: int) -> Verdict:
        span = f"{amount(limits.low, '')} to {amount(limits.high, limits.unit)}"
        summary = f"{assets.ids[column]} reports {channel} outside its possible range of {span}"
        return Verdict(
            summary, CERTAIN, {"channel": channel, "low": limits.low, "high": limits.high}
        )

    return Finding(
        "sensor_implausible",
        assets,
        evidence(present, good | (~present & ~np.isnan(assets[channel]))),
        _HOLD,
        _IRRADIANCE_CLEAR if irradiance else _CLEAR,
        describe,
        cumulative=True,
        distrust=[(assets, channel, np.broadcast_to(persistent & irradiance, assets.shape))],
        variant=channel,
    )


DETECTOR = Detector(detect, {"sensor_implausible": ()})
