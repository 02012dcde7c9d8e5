"""Output that is logged at night: a last value held after dusk, or earlier readings sent again.

Neither is energy. Both are left out of energy totals, and one note says how much was left out.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry.times import HOUR
from pvsentry_analytics.engine import (
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    evidence,
    state_array,
)
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    any_of,
    anywhere,
    delayed,
    fillna,
    highest,
    throughout,
    whole_runs,
)
from pvsentry_analytics.plant.hybrid import is_listed
from pvsentry_analytics.plant.output import OUTPUT_CHANNELS, PEAK, dc_power, pv_input
from pvsentry_analytics.plant.sun import elevation
from pvsentry_analytics.scales import KILO, LIKELY, NIGHT, ONE_HOUR

# All empirical.
_NIGHT_HOURS = (22, 3)  # by the clock, where there are no coordinates
_DAWN_HOUR = 6.5  # by which readings that were sent again have ended
_NOISE = 0.003  # of the peak: the offset that a meter shows in the dark
_LEAST_HOURS = 0.06  # at the peak: about 1% of a good day, under which it is only standby
_BELOW_LIMIT = 0.9  # of the peak; a higher plateau is a limit, under a wrong clock
_HELD_SECONDS = 7500  # longer than the ticks of a coarse counter are spread
_CLEAR = 48 * ONE_HOUR
_VARIANT = "night"

_SLEEPS = state_array("night.sleeps", "1 if it was dark through the night of its last working day")
_LEFT_OUT = state_array("night.left_out", "The Wh logged at night since its note was opened")


def detect(day: Day) -> Iterator[Finding]:
    """Hide the inverters' output at night, unless a battery or a wrong clock can explain it."""
    assets = day["inverter"]
    if "ac_power" not in assets and "dc_power" not in assets:
        return
    watts = fillna(assets["ac_power"], dc_power(day, "inverter"))
    peak = np.fmax(day.recall(assets, PEAK), highest(watts))
    hours, height = (day.times - day.time_index.start) / HOUR, elevation(day)
    by_clock = (hours >= _NIGHT_HOURS[0]) | (hours < _NIGHT_HOURS[1])
    night = np.where(np.isnan(height), by_clock, height < NIGHT)[:, None]
    lit, false = watts > _NOISE * peak, assets.nowhere
    if any_of(lit & night):
        same = lit & (watts == delayed(watts)) & (watts < _BELOW_LIMIT * peak)
        false = whole_runs(same, throughout(same, day.rows(_HELD_SECONDS)))
        false = whole_runs(false, false & night)
        # A battery's discharge goes on from the evening, and a wrong clock's day into the morning.
        dawn = np.where(np.isnan(height), hours >= _DAWN_HOUR, (height > 0) | (hours > 12))[:, None]
        apart = whole_runs(lit, lit & night) & ~whole_runs(lit, lit & dawn)
        unfed = pv_input(day) < watts / 4
        false |= apart & ~unfed & (day.recall(assets, _SLEEPS) == 1)
        hours_at_peak = np.where(false, watts, 0).sum(axis=0) * day.hours / peak
        false &= ~is_listed(day) & (hours_at_peak > _LEAST_HOURS)
    slept = ~anywhere(lit & night & ~false)
    day.remember(assets, _SLEEPS, np.where(anywhere(lit), slept, day.recall(assets, _SLEEPS)))
    if any_of(false) or day.is_following(assets, "sensor_implausible", _VARIANT):
        yield _finding(day, assets, watts, false)


def _finding(day: Day, assets: AssetFrame, watts: Floats, false: Mask) -> Finding:
    before = day.recall(assets, _LEFT_OUT)
    before = np.where(day.was_open(assets, "sensor_implausible", _VARIANT), fillna(before, 0), 0)
    left_out = before + np.where(false, watts, 0).sum(axis=0) * day.hours
    day.remember(assets, _LEFT_OUT, left_out)

    def describe(_: int, column: int) -> Verdict:
        kwh = round(float(left_out[column]) / KILO, 2)
        return Verdict(
            f"{assets.ids[column]} reports output at night, and {kwh:,g} kWh of it is left out "
            "of the energy totals",
            LIKELY,
            {"left_out_kwh": kwh},
            severity="info",
            action="Check whether the logger holds its last value or sends old readings again",
        )

    return Finding(
        "sensor_implausible",
        assets,
        evidence(false, ~false),
        0,
        _CLEAR,
        describe,
        distrust=[(assets, channel, false) for channel in OUTPUT_CHANNELS],
        revise=True,
        variant=_VARIANT,
    )


DETECTOR = Detector(detect, {"sensor_implausible": ()})
