"""Counting spells of one kind across days, so that many of them make one incident."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvsentry.times import DAY, to_datetime
from pvsentry_analytics.arrays import any_of, anywhere
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Finding, Verdict
from pvsentry_analytics.engine.memory import noted
from pvsentry_analytics.engine.panel import Panel

_TIMES = 3
_MOST_KEPT = 100
_LONGER = 2  # a spell outlasts the pattern when it is twice the longest before it
_GAPS_OF_QUIET = 8  # at random intervals, so long a pause comes once in three thousand

_TALLIES = noted("tallies", "By finding and asset, the recent spells and their totals")

Spell = dict[str, Any]
"""`start` and `end` in ms, `seconds` of evidence, `lost_wh` or None, and any facts of its kind."""


@dataclass(frozen=True)
class Habit:
    """What makes spells a pattern.

    Attributes:
        window_days: How near together the first three must be.
        patient_after: How many spells must have passed before the next is waited out.
        patience: The least and the most seconds for which it is.
        quiet_days: The least and the most days without one after which they have ceased.
    """

    fault: str
    window_days: float
    patient_after: int
    patience: tuple[float, float]
    quiet_days: tuple[float, float]
    variant: str = ""


class Tally:
    """One day's additions to a habit's spells, on the assets of one panel."""

    def __init__(self, day: Day, panel: Panel, habit: Habit) -> None:
        self.habit = habit
        self._day = day
        self._panel = panel
        self._open = day.was_open(panel, habit.fault, habit.variant)
        self._added: list[tuple[int, int, float]] = []
        self._records: dict[str, Any] = day.note(_TALLIES).setdefault(
            f"{habit.fault}/{panel.kind}/{habit.variant}", {}
        )
        self._forget()

    def spells(self, column: int) -> list[Spell]:
        """Return an asset's spells that still count, oldest first."""
        found: list[Spell] = self._records.get(self._panel.ids[column], {}).get("spells", [])
        return found

    def is_open(self, column: int) -> bool:
        """Tell whether an asset's spells have become a pattern."""
        return bool(self._open[column])

    def has_any(self) -> bool:
        """Tell whether any asset has spells that still count."""
        return any(record["spells"] for record in self._records.values())

    def patience(self, column: int, *, at_once: bool = False) -> float:
        """Return for how many seconds an asset's next spell is only more of the same.

        `at_once` is for a spell that is known by other means to be of this kind.
        """
        spells = self.spells(column)
        # A few spells on one day are a habit that day, and a week later just one bad day.
        days = {spell["start"] // DAY for spell in spells}
        recent = bool(days) and self._day.number - max(days) <= 1
        known = len(spells if recent else days) >= self.habit.patient_after
        if not (known or at_once or self._open[column]):
            return 0.0
        longest = max((spell["seconds"] for spell in spells), default=0)
        return float(np.clip(_LONGER * longest, *self.habit.patience))

    def add(self, column: int, row: int, spell: Spell, *, paged: bool, unreported: bool) -> None:
        """Count a spell that ended at `row`.

        One that has `paged` does not open the pattern, and one that would else go `unreported` does.
        """
        record = self._records.setdefault(self._panel.ids[column], {"spells": []})
        record["spells"] = [*record["spells"], spell][-_MOST_KEPT:]
        if self._open[column]:
            record["count"] = record.get("count", 0) + 1
            counted = [spell]
        elif unreported or (len(record["spells"]) >= _TIMES and not paged):
            counted, self._open[column] = record["spells"], True
            record |= {"count": len(counted), "since": counted[0]["start"]}
        else:
            return
        losses = [one["lost_wh"] for one in counted if one["lost_wh"] is not None]
        self._added.append((row, column, sum(losses) if losses else np.nan))

    def findings(self, word: Callable[[int, int, list[Spell]], Verdict]) -> list[Finding]:
        """Return the pattern's evidence. `word` takes a column, the count and the latest spells."""
        day, panel = self._day, self._panel
        if not any_of(self._open):
            return []
        proof = np.full(panel.shape, -1, np.float32)
        loss = panel.blank(np.nan)
        for row, column, lost_wh in self._added:
            proof[:row, column], proof[row, column] = np.maximum(proof[:row, column], 0), 1
            loss[row, column] = np.nan_to_num(loss[row, column]) + lost_wh * 3600 / day.seconds
        repaired = anywhere(day.events(panel, "repair"))
        since, quiet = np.full(len(panel.ids), np.nan), np.zeros(len(panel.ids))
        for column in np.flatnonzero(self._open).tolist():
            since[column] = self._records.get(panel.ids[column], {}).get("since", np.nan)
            quiet[column] = self._quiet_seconds(self.spells(column)) * ~repaired[column]

        def describe(_: int, column: int) -> Verdict:
            return word(column, self._records[panel.ids[column]]["count"], self.spells(column))

        habit = self.habit
        return [
            Finding(
                habit.fault,
                panel,
                proof,
                0,
                quiet,
                describe,
                loss=loss,
                explains=False,
                revise=True,
                since=since,
                variant=habit.variant,
            )
        ]

    def _quiet_seconds(self, spells: list[Spell]) -> float:
        days = sorted({spell["start"] // DAY for spell in spells})
        gap = (days[-1] - days[0]) / (len(days) - 1) if len(days) > 1 else 0
        return float(np.clip(_GAPS_OF_QUIET * gap, *self.habit.quiet_days)) * DAY / 1000

    def _forget(self) -> None:
        """Drop the spells that are too old to start a pattern, and those of one that has ceased."""
        oldest = self._day.grid.start - self.habit.window_days * DAY
        for asset, record in list(self._records.items()):
            column = self._panel.group.column.get(asset)
            if column is not None and self._open[column]:
                continue
            record["spells"] = [one for one in record["spells"] if one["start"] >= oldest]
            if "count" in record or not record["spells"]:
                del self._records[asset]


def as_evidence(count: int, spells: list[Spell]) -> dict[str, Any]:
    """Return the count and the latest spells as an incident's evidence holds them."""
    events = [
        {
            "start": to_datetime(spell["start"]).strftime("%Y-%m-%dT%H:%M:%SZ"),
            "minutes": round(min(spell["end"] - spell["start"], DAY) / 60_000),
            "lost_kwh": None if spell["lost_wh"] is None else spell["lost_wh"] / 1000,
            **{name: spell[name] for name in ("asset", "ac_voltage") if name in spell},
        }
        for spell in spells
    ]
    return {"count": count, "events": events}
