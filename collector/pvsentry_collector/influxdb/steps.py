"""Turning points that are written only on change into one value for each step.

No point means either "as before" or "unavailable", and the writer does not say which. So a value
stands only while something shows that it is still being watched.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pvsentry.channels import CHANNELS
from pvsentry.readings import Series
from pvsentry.times import DAY, HOUR

Times = NDArray[np.int64]
Floats = NDArray[np.float64]

# Up to these levels a quantity that follows the sun or the load is at rest: idle, dark or dead.
_AT_REST = {"W": 5.0, "A": 0.1, "V": 5.0, "Hz": 0.0, "W/m2": 5.0, "lx": 50.0}
_STEADY = {("inverter", "power_limit"), ("battery", "dc_voltage")}
# A moving quantity that has not moved for this long comes from a sensor that was removed.
_LONGEST_UNMOVED = DAY
LONGEST_CLIPPING = 8 * HOUR
_CEILING_TOLERANCE = 0.005


class Trace(NamedTuple):
    """Values at ascending times in milliseconds."""

    times: Times
    values: Floats

    @classmethod
    def joined(cls, parts: Iterable["Trace"]) -> Self:
        """Return the parts as one, without NaN. Where a time repeats, the later part's stands."""
        pieces = [cls(np.empty(0, np.int64), np.empty(0)), *parts]
        times, values = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        known = np.isfinite(values)
        if known.all() and (np.diff(times) > 0).all():
            return cls(times, values)
        ordered, rows = np.unique(times[known][::-1], return_index=True)
        return cls(ordered, values[known][::-1][rows])

    def within(self, start: int, stop: int) -> Self:
        """Return the part in `start` ≤ time < `stop`."""
        rows = slice(*np.searchsorted(self.times, [start, stop]))
        return type(self)(self.times[rows], self.values[rows])


class Spells(NamedTuple):
    """Stretches of time, in ascending order."""

    starts: Times
    stops: Times

    @classmethod
    def of(cls, signs: Iterable[Times], max_gap: int, step: int) -> Self:
        """Return when signs of life come at most `max_gap` apart, to the end of the last's step."""
        times = np.sort(np.concatenate([np.empty(0, np.int64), *signs]), kind="stable")
        if not len(times):
            return cls(times, times)
        breaks = np.flatnonzero(np.diff(times) > max_gap)
        lasts = times[np.append(breaks, -1)]
        return cls(times[np.append(0, breaks + 1)], (lasts // step + 1) * step)

    def cover(self, times: Times) -> NDArray[np.bool_]:
        """Return which of the times lie in a spell."""
        latest = np.searchsorted(self.starts, times, "right") - 1
        return np.asarray(times < np.append(self.stops, np.iinfo(np.int64).min)[latest])


class Watch(NamedTuple):
    """When a series' `device` was reporting, and when the `writer` was running.

    `mains` is the device's AC voltage, which never stands still while it is being read.
    """

    device: Spells
    writer: Spells
    mains: Trace

    def trusts_silence(self, times: Times) -> NDArray[np.bool_]:
        """Return when a change would have been written, though the device itself says nothing."""
        latest = np.searchsorted(self.mains.times, times, "right") - 1
        is_frozen = np.append(self.mains.values, 0)[latest] > _AT_REST["V"]
        return np.asarray(self.writer.cover(times) & ~is_frozen)


def held(trace: Trace, series: Series, ceiling: float | None, watch: Watch, edges: Times) -> Trace:
    """Return a value for each step between `edges` in which the series is known.

    Each value counts for as long as it stood. A value at rest stands while the writer runs, so a
    dead string stays at zero. Any other stands while its device reports, so that an inverter that
    loses its network at noon does not produce all night.
    """
    cuts = np.sort(np.concatenate([edges, trace.times, watch.device.starts]), kind="stable")
    cuts = cuts[(cuts >= edges[0]) & (cuts <= edges[-1]) & (np.diff(cuts, prepend=-1) != 0)]
    latest = np.searchsorted(trace.times, cuts[:-1], "right") - 1
    starts, lengths, latest = (part[latest >= 0] for part in (cuts[:-1], np.diff(cuts), latest))
    values, ages = trace.values[latest], starts - trace.times[latest]
    awake = watch.device.cover(starts)
    stands = awake & (ages < _LONGEST_UNMOVED)
    stands |= _may_rest(series, values) & (awake | watch.trusts_silence(starts))
    if ceiling:
        # Only the point that ends a plateau shows that the device was there all along.
        lasted = np.append(np.diff(trace.times), LONGEST_CLIPPING + 1)[latest]
        stands |= (abs(values / ceiling - 1) <= _CEILING_TOLERANCE) & (lasted <= LONGEST_CLIPPING)
    steps = edges[np.searchsorted(edges, starts[stands], "right") - 1]
    return _combined(series, steps, values[stands], lengths[stands])


def stood(states: Trace, series: Series, running: Spells, edges: Times) -> Trace:
    """Return a value for each step between `edges`, from a writer that says when it has none.

    Each value stands until the next, which may be NaN, but only while the writer is `running`.
    """
    cuts = np.unique(np.concatenate([edges, states.times, running.starts]))
    cuts = cuts[(cuts >= edges[0]) & (cuts <= edges[-1])]
    values = value_at(states, running, cuts[:-1])
    known = np.isfinite(values)
    steps = edges[np.searchsorted(edges, cuts[:-1][known], "right") - 1]
    return _combined(series, steps, values[known], np.diff(cuts)[known])


def value_at(states: Trace, running: Spells, times: Times) -> Floats:
    """Return the value that stood at each of the times, or NaN."""
    values = np.append(states.values, np.nan)[np.searchsorted(states.times, times, "right") - 1]
    return np.where(running.cover(times), values, np.nan)


def averaged(trace: Trace, series: Series, step: int) -> Trace:
    """Return one value for each step that has points."""
    steps = trace.times // step * step
    return _combined(series, steps, trace.values, np.ones(len(steps), np.int64))


def summed(traces: list[Trace]) -> Trace:
    """Return the sum in the steps that all of them have."""
    times, total = traces[0]
    for other in traces[1:]:
        times, ours, theirs = np.intersect1d(times, other.times, True, return_indices=True)
        total = total[ours] + other.values[theirs]
    return Trace(times, total)


def _may_rest(series: Series, values: Floats) -> NDArray[np.bool_]:
    """Return which values can stay exactly the same for days."""
    rest = _AT_REST.get(CHANNELS[series.kind][series.channel].unit)
    if rest is None or (series.kind, series.channel) in _STEADY:
        return np.ones(len(values), bool)
    # An idle inverter draws a little. A battery or a meter works in both directions.
    return np.asarray((abs(values) if series.kind in {"battery", "meter"} else values) <= rest)


def _combined(series: Series, steps: Times, values: Floats, weights: Times) -> Trace:
    """Combine the values of each step. An impossible one shows only where there is no other."""
    channel = CHANNELS[series.kind][series.channel]
    times, firsts = np.unique(steps, return_index=True)
    if not len(times):
        return Trace(times, values)
    lasts = values[np.append(firsts[1:], len(values)) - 1]
    if channel.combine == "last":
        return Trace(times, lasts)
    weights = np.where((values >= channel.low) & (values <= channel.high), weights, 0)
    # Relative to the step's last value, so that an unchanged one comes out exactly.
    base = np.clip(lasts, channel.low, channel.high)
    offsets = values - np.repeat(base, np.diff(firsts, append=len(values)))
    total = np.add.reduceat(weights, firsts)
    means = base + np.add.reduceat(offsets * weights, firsts) / np.maximum(total, 1)
    return Trace(times, np.where(total > 0, means, lasts))
