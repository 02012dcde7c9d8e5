"""Stops that keep coming and mend themselves: one warning that counts them, and names their cause.

A stop is a `late_start` if the inverter had not yet run that day, `grid_overvoltage` if the AC
voltage had just reached its limit, and otherwise part of a `recurring_outage`. Once they are a
pattern the next one is waited out, and pages only if it outlasts the others. A logger that writes
zeros for more than one reading cannot be told from a trip.
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from pvsentry_analytics.arrays import (
    Floats,
    Indices,
    all_unknown,
    any_of,
    columns_with,
    highest,
    runs,
)
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import FAINT, Detector, Finding, Verdict
from pvsentry_analytics.engine.memory import noted
from pvsentry_analytics.engine.needs import (
    INVERTER_POWER,
    STRING_OUTPUT,
    sensor,
)
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.engine.recurrence import Habit, Spell, Tally, as_evidence
from pvsentry_analytics.faults.stoppage.stops import plant_stops, shared_watts, string_stops
from pvsentry_analytics.patterns.overvoltage import Overvoltage
from pvsentry_analytics.plant.activity import TRICKLE, activity
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import has_output, load_factor, producers
from pvsentry_analytics.plant.voltage import OPEN_CIRCUIT, voltage_share
from pvsentry_analytics.wording import counted, lasting
from pvsentry_analytics.yardsticks.expected import shortfall_watts
from pvsentry_analytics.yardsticks.snow import snow

_HOURS = 3600.0
_TRIPS = Habit("recurring_outage", 21, 2, (2 * _HOURS, 6 * _HOURS), (7, 21))
# Dew is gone by noon, and comes with spells of weather that can be a season apart.
_LATE = Habit("late_start", 30, 1, (5 * _HOURS, 7 * _HOURS), (30, 180))
_LEAST_TRIP_SECONDS = 600
_LEAST_LATE_SECONDS = 1800
_WAKES_TO = 0.12  # load factor; at dawn, or as fog lifts, output passes through every lower one
_WAKING_SECONDS = 900

_ONGOING = noted("ongoing_stops", "By kind and asset, the stop that was still on at dusk")


def detect_above(day: Day) -> Iterator[Finding]:
    """Count the stops of the whole plant and of each inverter."""
    found = plant_stops(day) if producers(day) else None
    grid, site = Overvoltage(day), day.whole_site
    yield from _count(day, site, found.shared if found else None, grid)
    own = found.own if found and found.top.kind == "inverter" else None
    yield from _count(day, day["inverter"], own, grid)
    yield from grid.findings()


def detect_strings(day: Day) -> Iterator[Finding]:
    """Count the stops of single strings, as with a loose connector."""
    proof = string_stops(day) if has_output(day, "string") else None
    yield from _count(day, day["string"], proof, None)


def _count(day: Day, panel: Panel, proof: Floats | None, grid: Overvoltage | None) -> list[Finding]:
    ongoing = day.note(_ONGOING).setdefault(panel.kind, {})
    stopped = proof is not None and (any_of(proof > FAINT) or bool(ongoing))
    if not (stopped or any(day.is_following(panel, one.fault) for one in (_TRIPS, _LATE))):
        return []
    trips, late = Tally(day, panel, _TRIPS), Tally(day, panel, _LATE)
    if stopped and proof is not None:
        counter = _Counter(day, panel, proof, trips, late, grid)
        waiting = {panel.group.column[name] for name in ongoing if name in panel.group.column}
        for column in sorted({*columns_with(proof > FAINT).tolist(), *waiting}):
            earlier = ongoing.pop(panel.ids[column], None)
            if spell := counter.follow(column, earlier):
                ongoing[panel.ids[column]] = spell
    return [
        *trips.findings(partial(_word_trips, day, panel)),
        *late.findings(partial(_word_late, day, panel)),
    ]


class _Counter:
    """Cuts one panel's evidence into stops, and hands each to the tally of its kind."""

    def __init__(
        self,
        day: Day,
        panel: Panel,
        proof: Floats,
        trips: Tally,
        late: Tally,
        grid: Overvoltage | None,
    ) -> None:
        self._day, self._panel, self._proof = day, panel, proof
        self._trips, self._late, self._grid = trips, late, grid
        self._is_site = panel is day.whole_site
        self._kind = plant_stops(day).top.kind if self._is_site else panel.kind

    @cached_property
    def _watts(self) -> Floats:
        day = self._day
        return shared_watts(day) if self._is_site else shortfall_watts(day, self._panel.kind)

    def follow(self, column: int, earlier: Spell | None) -> Spell | None:
        """Count an asset's stops that have ended, and return the one that has not."""
        rows = len(self._proof)
        for first, stop in runs(self._proof[:, column] >= 0):
            before = earlier if first == 0 else None
            if not (before or any_of(self._proof[first:stop, column] > FAINT)):
                continue
            spell = self._measure(column, first, stop, before)
            tally, place = self._tally_of(spell, column)
            # Dew that holds back one inverter will hold back its neighbour.
            shared = tally is self._late and tally.has_any() and not tally.spells(place)
            patience = tally.patience(place, at_once=shared or spell.get("over_limit", False))
            patience = min(patience, self._panel.group.threshold("recurring_patience")[column])
            if (
                spell["code"]
                and spell["code"] not in {one.get("code") for one in tally.spells(place)}
                and not spell.get("over_limit")
            ):
                patience = 0  # it reports another cause than the others did
            self._wait(tally, column, first, stop, patience - (before or {}).get("seconds", 0))
            hold = self._panel.group.threshold("outage_hold")[column]
            counts = spell["seconds"] >= self._least(spell) or spell["seconds"] > hold
            if stop == rows:
                return spell if counts and not spell["late"] else None
            if counts and spell["seconds"] <= tally.habit.patience[1]:
                tally.add(
                    place,
                    stop,
                    spell,
                    paged=spell["seconds"] > max(hold, patience),
                    unreported=hold < spell["seconds"] <= patience and not shared,
                )
        return None

    def _measure(self, column: int, first: int, stop: int, before: Spell | None) -> Spell:
        day, proof = self._day, self._proof[first:stop, column]
        shown = np.flatnonzero(proof > FAINT) + first
        watts = self._watts[shown, column]
        lost = float(np.nansum(watts)) * day.seconds / 3600 if any_of(np.isfinite(watts)) else None
        seconds = float(proof.sum()) * day.seconds
        end = int(day.times[stop - 1]) + day.grid.step
        if before:
            lost = before["lost_wh"] if lost is None else lost + (before["lost_wh"] or 0)
            return before | {"end": end, "seconds": before["seconds"] + seconds, "lost_wh": lost}
        assets = slice(None) if self._is_site else slice(column, column + 1)
        late = first == 0 and self._kind == "inverter"
        if late and self._woke_at_once(assets, shown, stop):
            seconds = len(shown) * day.seconds
        spell = {
            "start": int(day.times[shown[0]]),
            "end": end,
            "seconds": round(seconds),
            "lost_wh": lost,
            "late": late,
            "tripped": bool(
                any_of(activity(day, self._kind).tripped[shown, assets])
                or (first > 0 and self._proof[shown, column].min() >= 1)
            ),
            "code": float(
                np.nan_to_num(highest(day[self._kind]["error_code"][shown, assets].ravel()))
            ),
            "unloaded": any_of(voltage_share(day, self._kind)[shown, assets] > OPEN_CIRCUIT),
        }
        if self._grid and not late and self._kind == "inverter":
            spell |= self._grid.before_stop(int(shown[0]), assets)
        return spell

    def _woke_at_once(self, assets: slice, shown: Indices, stop: int) -> bool:
        """Tell whether a morning with no witness of the light proved, by its end, to have had some."""
        day, factor = self._day, load_factor(self._day, self._kind)[:, assets]
        blind = all_unknown(light(day).level[shown]) and not any_of(snow(day).possible[shown])
        woke = highest(factor[stop : stop + day.rows(_WAKING_SECONDS)].ravel()) > _WAKES_TO
        return bool(
            blind and woke and not any_of(factor[: stop - day.rows(_WAKING_SECONDS)] >= TRICKLE)
        )

    def _tally_of(self, spell: Spell, column: int) -> tuple[Tally, int]:
        if self._grid and "ac_voltage" in spell:
            return self._grid.tally, 0
        return (self._late if spell["late"] else self._trips), column

    def _wait(self, tally: Tally, column: int, first: int, stop: int, seconds: float) -> None:
        if seconds > 0:
            usual = np.zeros(self._panel.shape, bool)
            proof = self._proof[first:stop, column]
            usual[first:stop, column] = (np.cumsum(proof) * self._day.seconds <= seconds) & (
                proof > 0
            )
            self._day.claim(tally.habit.fault, self._panel, usual)

    def _least(self, spell: Spell) -> float:
        """One reading of zero is as likely the logger's fault, unless another channel saw it too."""
        if spell["late"] or not spell["tripped"]:
            return _LEAST_LATE_SECONDS
        return 1 if spell["unloaded"] or "ac_voltage" in spell else _LEAST_TRIP_SECONDS


def _word_trips(day: Day, panel: Panel, column: int, count: int, spells: list[Spell]) -> Verdict:
    name = "The whole plant" if panel is day.whole_site else panel.ids[column]
    summary = (
        f"{name} has stopped and restarted {counted(count, 'time')}, "
        f"usually for {lasting(np.median([one['seconds'] for one in spells]))}"
    )
    if panel.kind == "string":
        return Verdict(summary, 0.85, as_evidence(count, spells), action=_CONNECTORS)
    unread = [name for name in _TELLING if name not in day["inverter"]]
    if unread:
        summary += f"; a reading of {' or '.join(unread)} would help to tell why"
    return Verdict(summary, 0.85, as_evidence(count, spells))


def _word_late(day: Day, panel: Panel, column: int, count: int, spells: list[Spell]) -> Verdict:
    name = "The whole plant" if panel is day.whole_site else panel.ids[column]
    summary = (
        f"{name} has started late on {counted(count, 'morning')}, "
        f"usually by {lasting(np.median([one['seconds'] for one in spells]))} of good light"
    )
    if any(one["unloaded"] for one in spells):
        summary += ", waiting at open-circuit voltage as it does when the insulation is damp"
        return Verdict(summary, 0.9, as_evidence(count, spells))
    if "dc_voltage" not in day["inverter"] and "dc_voltage" not in day["string"]:
        summary += "; a reading of dc_voltage would rule out deep shade"
    return Verdict(summary, 0.7, as_evidence(count, spells))


_TELLING = ("error_code", "ac_voltage", "temp_inverter")
_CONNECTORS = "Check the string's connectors and fuse holder for a loose contact, which can arc"

DETECTOR = Detector(
    detect_above,
    {
        "recurring_outage": (INVERTER_POWER | STRING_OUTPUT,),
        "late_start": (INVERTER_POWER,),
        "grid_overvoltage": (
            INVERTER_POWER,
            sensor("inverter", "ac_voltage") | sensor("meter", "ac_voltage"),
        ),
    },
)
OF_STRINGS = Detector(detect_strings, {})
