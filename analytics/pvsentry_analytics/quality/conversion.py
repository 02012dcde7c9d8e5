"""An inverter whose AC and DC power cannot both be true, as when one is in the wrong unit.

Only powers of ten count. Any other ratio may be strings that nothing measures.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine import (
    Day,
    Detector,
    Finding,
    Verdict,
    evidence,
    grouped,
    state_array,
)
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    anywhere,
    fillna,
    highest,
    latch,
    median,
    where,
)
from pvsentry_analytics.plant.logger import interval
from pvsentry_analytics.plant.output import PEAK, dc_power, is_hybrid, pv_input, rated_watts
from pvsentry_analytics.scales import CERTAIN, DIM_LIGHT, HALF_HOUR
from pvsentry_analytics.wording import amount

# All of these are empirical.
_HOLD = HALF_HOUR
_FACTORS = (0.001, 0.01, 0.1, 10, 100, 1000)
_EFFICIENCY = 0.96
_LEAST_WATTS = 100
_TOLERANCE = 0.12  # of a factor
_AGREEMENT = 2  # the factor within which AC and DC agree
_BEYOND_ITS_SIZE = 1.5  # times its size, above which a power is the wrong one

_MISCONVERTED = state_array("misconverted", "1 while AC and DC power disagree")


def detect(day: Day) -> Iterator[Finding]:
    """Compare AC with DC power. DC is taken to be wrong, unless it fits the inverter's size."""
    assets = day["inverter"]
    if "ac_power" not in assets:
        return
    ac, dc = assets["ac_power"], pv_input(day)
    if all_unknown(ac + dc):
        return
    ratio = dc * _EFFICIENCY / ac
    # Near standby the two differ by any factor, so only the upper part of the day's range counts.
    larger = np.maximum(ac, dc)
    working = (
        (larger > DIM_LIGHT * np.fmax(np.fmax.accumulate(larger, axis=0), day.recall(assets, PEAK)))
        & (larger > _LEAST_WATTS)
        & (np.minimum(ac, dc) > 0)
        & ~is_hybrid(day)
    )
    agree = working & (ratio > 1 / _AGREEMENT) & (ratio < _AGREEMENT)
    if (
        any_of(working & ~agree)
        or any_of(day.recall(assets, _MISCONVERTED) > 0)
        or day.has_any("sensor_implausible")
    ):
        yield from grouped(day, _finding(day, where(ratio, working), agree))


def _finding(day: Day, ratio: Floats, agree: Mask) -> Finding:
    assets = day["inverter"]
    ac, dc = assets["ac_power"], pv_input(day)
    by_strings = ~anywhere(~np.isnan(dc_power(day, "inverter")))
    factor = np.select([abs(ratio / f - 1) < _TOLERANCE for f in _FACTORS], _FACTORS, np.nan)
    # The measured strings may well be a tenth, or a hundredth, of an inverter's.
    factor = where(factor, ~(by_strings & (factor > _FACTORS[0]) & (factor < 1)))
    present = ~np.isnan(factor)
    wrong = latch(present, agree, day.recall(assets, _MISCONVERTED) > 0)
    day.remember(assets, _MISCONVERTED, wrong[-1])
    ac_is_wrong = _ac_is_wrong(day, ac, dc, present)

    def describe(row: int, column: int) -> Verdict:
        channel, times = (
            ("ac_power", 1 / factor[row, column])
            if ac_is_wrong[column]
            else ("dc_power", factor[row, column])
        )
        size = f"{times:,.0f} times too large" if times > 1 else f"{1 / times:,.0f} times too small"
        return Verdict(
            f"{channel} of {assets.ids[column]} looks {size}: {amount(dc[row, column], 'W')} DC "
            f"against {amount(ac[row, column], 'W')} AC",
            CERTAIN,
            {
                "channel": channel,
                "factor": times,
                "ac_power": ac[row, column],
                "dc_power": dc[row, column],
            },
        )

    blamed = {"ac_power": ac_is_wrong, "dc_power": ~ac_is_wrong, "dc_current": ~ac_is_wrong}
    hidden = [(assets, channel, wrong & which) for channel, which in blamed.items()]
    strings = day.from_ancestor(wrong & by_strings & ~ac_is_wrong, assets, day["string"])
    hidden += [(day["string"], channel, strings) for channel in ("dc_power", "dc_current")]
    return Finding(
        "sensor_implausible",
        assets,
        evidence(present, agree),
        float(np.fmax(_HOLD, 2 * interval(day, assets, "ac_power"))),
        _HOLD,
        describe,
        distrust=hidden,
        variant="conversion",
    )


def _ac_is_wrong(day: Day, ac: Floats, dc: Floats, disagree: Mask) -> Mask:
    """Find the inverters whose DC power is the nearer to their size, their past or their peers."""
    assets = day["inverter"]
    agreeing = median(where(highest(ac), ~anywhere(disagree)))
    most = _BEYOND_ITS_SIZE * fillna(
        fillna(rated_watts(assets), day.recall(assets, PEAK)), agreeing
    )
    top_ac, top_dc = (np.max(np.where(disagree, power, 0), axis=0) for power in (ac, dc))
    too_high = (top_ac > most) & (top_dc < top_ac)
    return np.asarray(too_high | ((top_ac < top_dc) & (top_dc < most)))


DETECTOR = Detector(detect, {"sensor_implausible": ()})
