"""Output held below what the light allows: by order, by an export limit or by a full battery.

Without a reading that says so, it goes by the shape that `held` finds. Derating has the same shape,
so heat and a high grid voltage are looked for first, and the summary says when it cannot be sure.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Describe, Detector, Finding, Verdict, evidence
from pvsentry_analytics.engine.grouping import grouped, is_following_for_all
from pvsentry_analytics.engine.needs import INVERTER_POWER, IRRADIANCE, PEERS, sensor
from pvsentry_analytics.expected_power.expected import expected, in_watts
from pvsentry_analytics.expected_power.power_limited import held
from pvsentry_analytics.expected_power.snow import snow
from pvsentry_analytics.nanops import Floats, Mask, any_of, where
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.limits import limits
from pvsentry_analytics.plant.output import capacity, has_output, is_hybrid, output
from pvsentry_analytics.plant.weather import weather
from pvsentry_analytics.wording import amount

_HOLD = 600.0
_CLEAR = 1800.0
_UNSTATED_HOLD = 2700.0
_DAILY_CLEAR = 100 * 3600.0  # a battery fills on every sunny day, and that is one note
_LOWERED = 0.9  # of capacity
_METER_ERROR = 1.03
_NO_OUTLET = "no_outlet"


def detect(day: Day) -> Iterator[Finding]:
    """Report each event at an ordered limit, and one note for as long as there is no outlet."""
    if not has_output(day, "inverter"):
        return
    assets, found = day["inverter"], held(day)
    if "power_limit" not in assets and not any_of(found.short) and not day.has_any("curtailment"):
        return
    # Snow that slides off as the sun climbs holds the output level too.
    known = (weather(day, "snow_depth") > 0) | day.was_open(day.whole_site, "snow")
    sliding = snow(day).cover & known
    unnamed = ~day.explained(assets) & ~sliding[:, None]
    no_outlet = export(day).no_outlet[:, None] | (found.likely & _battery_is_unread(day))
    yield from _no_outlet(day, found.short & unnamed & no_outlet)
    # The habit of a plant that has no outlet is no sign of an order.
    shaped = found.capped if _lacks_outlet(day) else found.likely
    yield from _limited(day, shaped & unnamed & ~no_outlet & np.isnan(assets["power_limit"]))


def _battery_is_unread(day: Day) -> Mask:
    return is_hybrid(day) & (not day["battery"].channels and "power_limit" not in day["inverter"])


def _lacks_outlet(day: Day) -> bool:
    note = day["inverter"], "curtailment", _NO_OUTLET
    return day.is_following(*note) or is_following_for_all(day, *note)


def _limited(day: Day, shaped: Mask) -> Iterator[Finding]:
    assets, measured = day["inverter"], output(day, "inverter").values
    expected_power = np.where(shaped, held(day).expected_power, expected(day, "inverter").best)
    lowered = limits(day).ordered & (
        assets["power_limit"] < _LOWERED * capacity(day, "inverter").values
    )
    ordered = limits(day).ordered & light(day).daytime[:, None]
    ordered &= (expected_power > _METER_ERROR * measured) | (np.isnan(expected_power) & lowered)

    def describe(row: int, column: int) -> Verdict:
        name, level = assets.ids[column], amount(measured[row, column], "W")
        facts = _facts(measured, expected_power, row, column) | {
            "power_limit": assets["power_limit"][row, column]
        }
        possible = _possible(expected_power[row, column])
        if ordered[row, column]:
            return Verdict(f"{name} is held at its power limit of {level}{possible}", 0.98, facts)
        summary = (
            f"{name} is held near {level}{possible}; with no power_limit "
            "reading, an order and derating look alike"
        )
        return Verdict(summary, 0.7, facts)

    free = light(day).daytime[:, None] & ~np.isnan(measured) & ~shaped & ~limits(day).ordered
    score = evidence(ordered | shaped, free, lowered & (expected_power > measured))
    hold = _HOLD if "power_limit" in assets else _UNSTATED_HOLD
    yield from _findings(day, score, expected_power, (hold, _CLEAR), describe, "")


def _no_outlet(day: Day, present: Mask) -> Iterator[Finding]:
    assets, measured, expected_power = (
        day["inverter"],
        output(day, "inverter").values,
        held(day).expected_power,
    )
    outlet = export(day)

    def describe(row: int, column: int) -> Verdict:
        causes = ["the battery is full"] if outlet.battery_full[row] else []
        if outlet.at_limit[row]:
            causes.append(f"export is at its limit of {amount(outlet.limit, 'W')}")
        why = (
            f"because {' and '.join(causes)}" if causes else "probably because its battery is full"
        )
        summary = (
            f"{assets.ids[column]} backs off to {amount(measured[row, column], 'W')}"
            f"{_possible(expected_power[row, column])}, {why}"
        )
        action = "Nothing is broken. More storage, or loads moved to midday, would use this energy"
        return Verdict(
            summary,
            0.9 if causes else 0.6,
            _facts(measured, expected_power, row, column),
            action=action,
        )

    score = evidence(present, light(day).good[:, None] & ~np.isnan(measured))
    day.claim("curtailment", assets, present)
    yield from _findings(
        day, score, expected_power, (_UNSTATED_HOLD, _DAILY_CLEAR), describe, _NO_OUTLET
    )


def _findings(
    day: Day,
    score: Floats,
    expected_power: Floats,
    times: tuple[float, float],
    describe: Describe,
    variant: str,
) -> Iterator[Finding]:
    measured = np.maximum(output(day, "inverter").values, 0)
    loss = where(in_watts(day, "inverter", expected_power - measured), score > 0)
    finding = Finding(
        "curtailment",
        day["inverter"],
        score,
        *times,
        describe,
        loss=loss,
        explains=not variant,
        variant=variant,
    )
    return grouped(day, finding)


def _facts(measured: Floats, expected_power: Floats, row: int, column: int) -> dict[str, float]:
    return {"output": measured[row, column], "expected": expected_power[row, column]}


def _possible(watts: float) -> str:
    return "" if np.isnan(watts) else f" when {amount(watts, 'W')} is possible"


DETECTOR = Detector(
    detect,
    {"curtailment": (INVERTER_POWER, sensor("inverter", "power_limit") | IRRADIANCE | PEERS)},
)
