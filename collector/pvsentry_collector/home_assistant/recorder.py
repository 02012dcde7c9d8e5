"""What Home Assistant has recorded: each state for some days, and hourly statistics for ever."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from pvsentry.times import HOUR, MINUTE, from_datetime, now, to_datetime
from pvsentry_collector.home_assistant.api import Api
from pvsentry_collector.influxdb.steps import Spells, Times, Trace

# Its attributes change at least every 20 minutes, which shows when Home Assistant was running.
_SUN = "sun.sun"
LONGEST_QUIET = 45 * MINUTE
_ENTITIES_PER_REQUEST = 10
_UNIT = "unit_of_measurement"


class Run(NamedTuple):
    """An entity's states while it had one unit. A state that is no number is NaN."""

    unit: str | None
    states: Trace


class Recorder:
    """Asks for history. Times are in milliseconds, and ranges are `start` ≤ time < `stop`."""

    def __init__(self, api: Api) -> None:
        self.api = api

    def states(self, entities: Sequence[str], start: int, stop: int) -> dict[str, list[Run]]:
        """Return the states of each entity that has any, from the one that stood at `start`."""
        found = self._history(entities, start, stop, minimal_response=True)
        # A minimal answer gives the unit of the first state only, and owners do change units.
        last = self._history(list(found), (end := min(stop, now())) - 1, end)
        for entity, rows in last.items():
            if _unit(found[entity][0]) != _unit(rows[-1]):
                found |= self._history([entity], start, stop)
        return {entity: _runs(rows) for entity, rows in found.items()}

    def has_states(self, entities: Sequence[str], instant: int) -> set[str]:
        """Return those entities whose state at an instant is on record."""
        return set(self._history(entities, instant - 1, instant, no_attributes=True))

    def present(self) -> dict[str, dict[str, Any]]:
        """Return the present state object of every entity."""
        return {state["entity_id"]: state for state in self.api.ask("get_states")}

    def running(self, signs: Sequence[Times], start: int, stop: int, step: int) -> Spells:
        """Return when Home Assistant was running, given some times at which it recorded a state.

        It leaves no mark when it stops, so the last states would stand until it is back. Where
        `sun.sun` is not being recorded that cannot be told, and it counts as running.
        """
        clock, sun = now(), self._sun_times(start, stop)
        lately = sun if stop >= clock else self._sun_times(clock - LONGEST_QUIET, clock)
        is_recorded = len(sun) and len(lately) > 1 and lately[-1] > clock - LONGEST_QUIET
        unknown = np.arange(start, (sun[0] if is_recorded else stop) + step, step)
        return Spells.of([*signs, sun, unknown, np.array([clock])], LONGEST_QUIET, step)

    def units(self, entities: Sequence[str] | None = None) -> dict[str, str | None]:
        """Return the unit in which the statistics come, for each of these that has any, or all."""
        chosen = {"statistic_ids": list(entities)} if entities else {}
        found = self.api.ask("recorder/get_statistics_metadata", **chosen)
        return {one["statistic_id"]: one["display_unit_of_measurement"] for one in found}

    def statistics(
        self, entities: Sequence[str], start: int, stop: int, period: str = "hour"
    ) -> dict[str, dict[str, Trace]]:
        """Return each entity's `mean`, and a counter's `state` and `change`, by the period's start."""
        kinds = ["mean", "state", "change"]
        if not entities:
            return {}
        found = self.api.ask(
            "recorder/statistics_during_period",
            statistic_ids=list(entities),
            period=period,
            types=kinds,
            **_range(start // HOUR * HOUR, stop),
        )
        return {
            entity: {kind: _statistic(rows, kind) for kind in kinds}
            for entity, rows in found.items()
        }

    def _sun_times(self, start: int, stop: int) -> Times:
        rows = self._history([_SUN], start, stop, no_attributes=True).get(_SUN, [])
        return _times([row["lu"] for row in rows])

    def _history(
        self, entities: Sequence[str], start: int, stop: int, **options: bool
    ) -> dict[str, list[dict[str, Any]]]:
        found: dict[str, list[dict[str, Any]]] = {}
        entities = [one for one in entities if ":" not in one]  # imported statistics have no states
        for first in range(0, len(entities), _ENTITIES_PER_REQUEST):
            found |= self.api.ask(
                "history/history_during_period",
                entity_ids=entities[first : first + _ENTITIES_PER_REQUEST],
                significant_changes_only=False,
                **_range(start, stop),
                **options,
            )
        return {entity: rows for entity, rows in found.items() if rows}


def present_run(state: Mapping[str, Any]) -> Run:
    """Return an entity's present state, from when it took it."""
    since = from_datetime(datetime.fromisoformat(state["last_changed"]))
    trace = Trace(np.array([since]), np.array([_number(state["state"])]))
    return Run(state["attributes"].get(_UNIT), trace)


def hourly_power(changes: Trace) -> Trace:
    """Return the mean power of each hour from a counter's changes, in its unit per hour.

    An hour that follows a gap is left out, since it holds the energy of the whole gap.
    """
    kept = (np.diff(changes.times, prepend=-1) == HOUR) & (changes.values >= 0)
    return Trace(changes.times[kept], changes.values[kept])


def _runs(rows: Sequence[Mapping[str, Any]]) -> list[Run]:
    unit, keyed = None, []
    for row in rows:
        unit = _unit(row) or unit
        keyed.append((unit, row["lu"], _number(row["s"])))
    runs = []
    for unit, group in groupby(keyed, key=lambda row: row[0]):
        _, seconds, values = zip(*group, strict=True)
        runs.append(Run(unit, Trace(_times(seconds), np.array(values))))
    return runs


def _unit(row: Mapping[str, Any]) -> str | None:
    return row.get("a", {}).get(_UNIT) or None


def _number(state: object) -> float:
    """Return a state as a number; NaN for `unavailable`, `unknown` and other text."""
    try:
        return float(str(state))
    except ValueError:
        return math.nan


def _times(seconds: Sequence[float]) -> Times:
    return np.array([round(1000 * second) for second in seconds], np.int64)


def _statistic(rows: Sequence[Mapping[str, Any]], kind: str) -> Trace:
    times = np.array([row["start"] for row in rows], np.int64)
    return Trace.joined([Trace(times, np.array([row.get(kind) for row in rows], float))])


def _range(start: int, stop: int) -> dict[str, Any]:
    return {"start_time": to_datetime(start).isoformat(), "end_time": to_datetime(stop).isoformat()}
