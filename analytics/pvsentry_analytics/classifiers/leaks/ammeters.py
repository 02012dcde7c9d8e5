"""The two ammeters of a string, with their own zero and gain taken out.

No current flows in the dark, not even through a leak, so what an ammeter reads then is its zero.
A difference of gain is the same share at any current, and is taken from bright, sound hours.
Where the logger sleeps at night, the difference of the zeros is taken from weak, sound hours.

An offset that begins by day reads as a leak until the next night. A leak that is there from the
first day, and within two ammeters' tolerance in full sun, shows only in weak light.
"""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import HISTORY_DAYS, Day, push, state_array
from pvsentry_analytics.nanops import Floats, Mask, count, fillna, median, where
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import dc_current, dc_voltage
from pvsentry_analytics.plant.sun import elevation

_GAIN_TOLERANCE = 0.1  # between two ammeters that are each up to 5% out
_OFFSET_TOLERANCE = 0.03  # likewise, of their range
_USUAL_AMPS = 10.0  # that range, until a bright day has shown it
_BRIGHT_DAYS = 7  # among so many first days, one is taken to have been bright
_WEAK = 0.15  # of the range; there a difference of gain is small beside the offsets
_DARK_LIGHT = 0.005  # of full sun
_DARK_DEGREES = -3
_DARK_VOLTS = 2.0
_BRIGHT = 0.5  # of the highest current; there an offset hardly bends the ratio
_LEARNING_SECONDS = 1800

_ZEROS = state_array("ammeter_zeros", "What the positive and the negative end read in the dark", 2)
_GAINS = state_array("ammeter_gain", "The negative end over the positive, by day", HISTORY_DAYS)
_OFFSETS = state_array(
    "ammeter_offset", "The ends' difference at weak currents, by day", HISTORY_DAYS
)
_RANGE = state_array("ammeter_range", "The highest current that both ends have agreed on")


@dataclass(frozen=True)
class Ends:
    """Time × strings, in A. Both currents are NaN unless they were read together.

    `doubt` is how far they may differ for want of a zero or a gain that is not learned yet.
    """

    top: Floats
    bottom: Floats
    doubt: Floats


def ends(day: Day) -> Ends:
    """Return the corrected currents at the positive and negative ends."""
    zeros, (top, bottom) = _zeroed(day)
    gain, offset = median(day.recall(day["string"], _GAINS)), _offset(day, zeros)
    doubt = _GAIN_TOLERANCE * abs(top) * np.isnan(gain)
    doubt += _OFFSET_TOLERANCE * _full_scale(day, top, bottom) * np.isnan(offset)
    return Ends(top, (bottom - fillna(offset, 0)) / fillna(gain, 1), doubt)


def learn(day: Day, sound: Mask) -> None:
    """Remember the zeros, and the offset and gain in the `sound` cells."""
    assets, (zeros, (top, bottom)) = day["string"], _zeroed(day)
    highest, least = _range(day, top, bottom)[-1], day.rows(_LEARNING_SECONDS)
    gains, offsets = day.recall(assets, _GAINS).copy(), day.recall(assets, _OFFSETS).copy()
    weak = sound & (top < _WEAK * _full_scale(day, top, bottom))
    push(offsets, median(where(bottom - top * fillna(median(gains), 1), weak), least=least))
    offset = np.where(np.isnan(zeros[0]), fillna(median(offsets), 0), 0)
    bright = sound & ~weak & (top > _BRIGHT * highest)
    today = median(where((bottom - offset) / top, bright), least=least)
    push(gains, where(today, abs(today - 1) <= _GAIN_TOLERANCE))
    day.remember(assets, _ZEROS, zeros)
    day.remember(assets, _OFFSETS, offsets)
    day.remember(assets, _GAINS, gains)
    day.remember(assets, _RANGE, highest)


def _offset(day: Day, zeros: Floats) -> Floats:
    """Return the A by which the negative end reads high once the `zeros` are out; NaN if unknown."""
    return np.where(np.isnan(zeros[0]), median(day.recall(day["string"], _OFFSETS)), 0)


def _full_scale(day: Day, top: Floats, bottom: Floats) -> Floats:
    """Return the ammeters' range in A, which a few dull days understate."""
    is_new = count(day.recall(day["string"], _GAINS)) < _BRIGHT_DAYS
    return np.asarray(np.maximum(_range(day, top, bottom), _USUAL_AMPS * is_new))


def _zeroed(day: Day) -> tuple[Floats, Floats]:
    """Return both ends' zeros, which are those of the night before, and their currents less them."""
    assets = day["string"]
    both = np.stack([dc_current(day, "string"), assets["return_current"]])
    # A reading that only stands in for a lost one would be compared with another moment's.
    together = assets.any_fresh(("dc_current", "dc_power")) == assets.fresh("return_current")
    both = where(both, together & ~np.isnan(both).any(axis=0))
    morning = (day.times < (day.time_index.start + day.time_index.stop) / 2)[:, None]
    zeros = median(where(both, _dark(day) & morning), axis=1, least=day.rows(_LEARNING_SECONDS))
    zeros = fillna(zeros, day.recall(assets, _ZEROS))
    return zeros, both - fillna(zeros, 0)[:, None]


def _dark(day: Day) -> Mask:
    """Go by the sun, else by measured light, else by the voltage, else by the time of day."""
    height, seen, volts = elevation(day), light(day), dc_voltage(day, "string")
    small_hours = (
        day.times < day.time_index.start + (day.time_index.stop - day.time_index.start) / 8
    )[:, None]
    dark = np.where(np.isnan(volts), small_hours, volts < _DARK_VOLTS)
    dark = dark & ~seen.good[:, None]
    dark = np.where(seen.measured[:, None], (seen.level < _DARK_LIGHT)[:, None], dark)
    return np.where(np.isnan(height)[:, None], dark, (height < _DARK_DEGREES)[:, None])


def _range(day: Day, top: Floats, bottom: Floats) -> Floats:
    """Return the highest current that both ends have agreed on so far, in A."""
    so_far = np.fmax.accumulate(np.minimum(top, bottom))
    return fillna(np.fmax(so_far, day.recall(day["string"], _RANGE)), 0)
