"""Repeated stops that end by themselves, reported as one warning that counts them.

A stop is a `late_start` if the inverter had not yet run that day, `grid_overvoltage` if the AC
voltage had just reached its limit, and otherwise part of a `recurring_outage`. Once they are a
pattern, the next stop pages only if it lasts longer than the others. A logger that writes zeros for
more than one reading cannot be told from a trip.
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from pvsentry_analytics.engine import (
    FAINT,
    INVERTER_POWER,
    STRING_OUTPUT,
    AssetFrame,
    Day,
    Detector,
    Event,
    EventCount,
    Finding,
    Recurrence,
    Verdict,
    as_evidence,
    sensor,
    state_note,
)
from pvsentry_analytics.expected_power.expected import in_watts, shortfall_watts
from pvsentry_analytics.expected_power.snow import snow
from pvsentry_analytics.faults.stoppage.stops import plant_stops, shared_watts, string_stops
from pvsentry_analytics.nanops import (
    Floats,
    Indices,
    all_unknown,
    any_of,
    columns_with,
    highest,
    runs,
)
from pvsentry_analytics.patterns.overvoltage import Overvoltage, overvoltage
from pvsentry_analytics.plant.activity import TRICKLE, activity
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.logger import span
from pvsentry_analytics.plant.output import (
    OUTPUT_CHANNELS,
    capacity,
    has_output,
    load_factor,
    producers,
)
from pvsentry_analytics.plant.voltage import OPEN_CIRCUIT, voltage_share
from pvsentry_analytics.scales import (
    DIM_LIGHT,
    HALF_HOUR,
    LIKELY,
    ONE_HOUR,
    PLAUSIBLE,
    QUARTER_HOUR,
)
from pvsentry_analytics.wording import counted, lasting

# All of these are empirical.
_TRIPS = Recurrence("recurring_outage", 21, 2, (2 * ONE_HOUR, 6 * ONE_HOUR), (7, 21))
# Dew is gone by noon, and comes in periods of weather that can be a season apart.
_LATE = Recurrence("late_start", 30, 1, (5 * ONE_HOUR, 7 * ONE_HOUR), (30, 180))
_LEAST_TRIP_SECONDS = 600
_LEAST_LATE_SECONDS = HALF_HOUR
_LEAST_HOURS = 0.2  # of full output, that the stops of a pattern must have cost
_WAKING_SECONDS = QUARTER_HOUR

_ONGOING = state_note("ongoing_stops", "By kind and asset, the stop that was still on at dusk")


def detect_above(day: Day) -> Iterator[Finding]:
    """Count the stops of the whole plant and of each inverter."""
    found = plant_stops(day) if producers(day) else None
    grid, site = overvoltage(day), day.whole_site
    yield from _count(day, site, found.shared if found else None, grid)
    own = found.own if found and found.top.kind == "inverter" else None
    yield from _count(day, day["inverter"], own, grid)


def detect_strings(day: Day) -> Iterator[Finding]:
    """Count the stops of single strings, as with a loose connector."""
    score = string_stops(day) if has_output(day, "string") else None
    yield from _count(day, day["string"], score, None)


def _count(
    day: Day, assets: AssetFrame, score: Floats | None, grid: Overvoltage | None
) -> list[Finding]:
    ongoing = day.note(_ONGOING).setdefault(assets.kind, {})
    stopped = score is not None and (any_of(score > FAINT) or bool(ongoing))
    if not (stopped or any(day.is_following(assets, one.fault) for one in (_TRIPS, _LATE))):
        return []
    trips, late = EventCount(day, assets, _TRIPS), EventCount(day, assets, _LATE)
    if stopped and score is not None:
        counter = _Counter(day, assets, score, trips, late, grid)
        waiting = {assets.group.column[name] for name in ongoing if name in assets.group.column}
        for column in sorted({*columns_with(score > FAINT).tolist(), *waiting}):
            earlier = ongoing.pop(assets.ids[column], None)
            if event := counter.follow(column, earlier):
                ongoing[assets.ids[column]] = event
    return [
        *trips.findings(partial(_word_trips, day, assets)),
        *late.findings(partial(_word_late, day, assets)),
    ]


class _Counter:
    """Splits the evidence on one kind of asset into stops, and counts each under its cause."""

    def __init__(
        self,
        day: Day,
        assets: AssetFrame,
        score: Floats,
        trips: EventCount,
        late: EventCount,
        grid: Overvoltage | None,
    ) -> None:
        self._day, self._assets, self._score = day, assets, score
        self._trips, self._late, self._grid = trips, late, grid
        self._is_site = assets is day.whole_site
        self._kind = plant_stops(day).top.kind if self._is_site else assets.kind

    @cached_property
    def _watts(self) -> Floats:
        day = self._day
        return shared_watts(day) if self._is_site else shortfall_watts(day, self._assets.kind)

    def _size(self, column: int) -> float:
        sizes = in_watts(self._day, self._kind, capacity(self._day, self._kind).values[-1])
        return float(sizes.sum() if self._is_site else sizes[column])

    def follow(self, column: int, earlier: Event | None) -> Event | None:
        """Count an asset's stops that have ended, and return the one that has not."""
        rows = len(self._score)
        for first, stop in runs(self._score[:, column] >= 0):
            before = earlier if first == 0 else None
            if not (before or any_of(self._score[first:stop, column] > FAINT)):
                continue
            event = self._measure(column, first, stop, before)
            tally, place = self._tally_of(event, column)
            # Dew that holds back one inverter will hold back its neighbour.
            shared = tally is self._late and tally.has_any() and not tally.events(place)
            patience = tally.patience(place, at_once=shared or event.get("over_limit", False))
            patience = min(patience, self._assets.group.threshold("recurring_patience")[column])
            if (
                event["code"]
                and event["code"] not in {one.get("code") for one in tally.events(place)}
                and not event.get("over_limit")
            ):
                patience = 0  # it reports another cause than the others did
            self._wait(tally, column, first, stop, patience - (before or {}).get("seconds", 0))
            hold = self._assets.group.threshold("outage_hold")[column]
            counts = event["seconds"] >= self._least(event) or event["seconds"] > hold
            if stop == rows:
                return event if counts and not event["late"] else None
            if counts and event["seconds"] <= tally.recurrence.patience[1]:
                tally.add(
                    place,
                    stop,
                    event,
                    paged=event["seconds"] > max(hold, patience),
                    unreported=hold < event["seconds"] <= patience and not shared,
                    least_wh=_LEAST_HOURS * self._size(column),
                )
        return None

    def _measure(self, column: int, first: int, stop: int, before: Event | None) -> Event:
        day, score = self._day, self._score[first:stop, column]
        shown = np.flatnonzero(score > FAINT) + first
        watts = self._watts[shown, column]
        lost = float(np.nansum(watts)) * day.hours if any_of(np.isfinite(watts)) else None
        seconds = float(score.sum()) * day.seconds
        end = int(day.times[stop - 1]) + day.time_index.step
        if before:
            lost = before["lost_wh"] if lost is None else lost + (before["lost_wh"] or 0)
            return before | {"end": end, "seconds": before["seconds"] + seconds, "lost_wh": lost}
        assets = slice(None) if self._is_site else slice(column, column + 1)
        late = first == 0 and self._kind == "inverter"
        if late and self._woke_at_once(assets, shown, stop):
            seconds = len(shown) * day.seconds
        event = {
            "start": int(day.times[shown[0]]),
            "end": end,
            "seconds": round(seconds),
            "lost_wh": lost,
            "late": late,
            "asset": self._assets.ids[column],
            "tripped": bool(
                any_of(activity(day, self._kind).tripped[shown, assets])
                or (first > 0 and self._score[shown, column].min() >= 1)
            ),
            "code": float(
                np.nan_to_num(highest(day[self._kind]["error_code"][shown, assets].ravel()))
            ),
            "unloaded": any_of(voltage_share(day, self._kind)[shown, assets] > OPEN_CIRCUIT),
        }
        if self._grid and not late and self._kind == "inverter":
            event |= self._grid.before_stop(int(shown[0]), assets)
        return event

    def _woke_at_once(self, assets: slice, shown: Indices, stop: int) -> bool:
        """Tell whether output began so abruptly that there must have been light before it.

        This is for mornings on which nothing measures the light.
        """
        day, factor = self._day, load_factor(self._day, self._kind)[:, assets]
        blind = all_unknown(light(day).level[shown]) and not any_of(snow(day).possible[shown])
        # The longer a logger's interval, the higher its first reading of an ordinary dawn.
        least = DIM_LIGHT * max(span(day, day[self._kind], *OUTPUT_CHANNELS) / _WAKING_SECONDS, 1)
        woke = highest(factor[stop : stop + day.rows(_WAKING_SECONDS)].ravel()) > least
        return bool(
            blind and woke and not any_of(factor[: stop - day.rows(_WAKING_SECONDS)] >= TRICKLE)
        )

    def _tally_of(self, event: Event, column: int) -> tuple[EventCount, int]:
        if self._grid and "ac_voltage" in event:
            return self._grid.tally, 0
        return (
            (self._late, self._late.shared_by(column)) if event["late"] else (self._trips, column)
        )

    def _wait(self, tally: EventCount, column: int, first: int, stop: int, seconds: float) -> None:
        if seconds > 0:
            usual = np.zeros(self._assets.shape, bool)
            score = self._score[first:stop, column]
            usual[first:stop, column] = (np.cumsum(score) * self._day.seconds <= seconds) & (
                score > 0
            )
            self._day.claim(tally.recurrence.fault, self._assets, usual)

    def _least(self, event: Event) -> float:
        """Return the seconds that a stop must last to be counted.

        One reading of zero may be the logger's fault, so it counts only if a voltage confirms it.
        """
        if event["late"] or not event["tripped"]:
            return _LEAST_LATE_SECONDS
        return 1 if event["unloaded"] or "ac_voltage" in event else _LEAST_TRIP_SECONDS


def _word_trips(
    day: Day, assets: AssetFrame, column: int, count: int, events: list[Event]
) -> Verdict:
    name = day.name(assets, column)
    summary = (
        f"{name} has stopped and restarted {counted(count, 'time')}, "
        f"usually for {lasting(np.median([one['seconds'] for one in events]))}"
    )
    if assets.kind == "string":
        return Verdict(summary, LIKELY, as_evidence(count, events), action=_CONNECTORS)
    unread = [name for name in _TELLING if name not in day["inverter"]]
    if unread:
        summary += f"; a reading of {' or '.join(unread)} would help to tell why"
    return Verdict(summary, LIKELY, as_evidence(count, events))


def _word_late(
    day: Day, assets: AssetFrame, column: int, count: int, events: list[Event]
) -> Verdict:
    names = {one["asset"] for one in events}
    lead = f"has started late on {counted(count, 'morning')}"
    if len(names) > 1:
        lead = f"and {counted(len(names) - 1, 'other')} have started late {count} times in all"
    summary = (
        f"{day.name(assets, column)} {lead}, "
        f"usually by {lasting(np.median([one['seconds'] for one in events]))} of good light"
    )
    if any(one["unloaded"] for one in events):
        summary += ", waiting at open-circuit voltage as it does when the insulation is damp"
        return Verdict(summary, LIKELY, as_evidence(count, events))
    if "dc_voltage" not in day["inverter"] and "dc_voltage" not in day["string"]:
        summary += "; a reading of dc_voltage would rule out deep shade"
    return Verdict(summary, PLAUSIBLE, as_evidence(count, events))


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
