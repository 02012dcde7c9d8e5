"""Counting events of one kind across days, so that many of them make one incident."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvsentry.times import DAY, to_datetime
from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Finding, Verdict
from pvsentry_analytics.engine.memory import state_note
from pvsentry_analytics.nanops import any_of, anywhere
from pvsentry_analytics.scales import FEW, KILO

# All of these are empirical.
_MOST_KEPT = 100  # events per asset
_LONGER = 2  # an event outlasts the pattern when it is twice the longest before it
_GAPS_OF_QUIET = 8  # mean gaps without an event, which happens by chance once in 3,000

_TALLIES = state_note("tallies", "By finding and asset, the recent events and their totals")

Event = dict[str, Any]
"""`start` and `end` in ms, `seconds` of evidence, `lost_wh` or None, and any facts of its kind."""


@dataclass(frozen=True)
class Recurrence:
    """What makes events a pattern.

    Attributes:
        window_days: How near together the first three must be.
        patient_after: The number of events after which the next opens no incident at first.
        patience: The least and the most seconds for which it then opens none.
        quiet_days: The least and the most days without one after which the pattern closes.
    """

    fault: str
    window_days: float
    patient_after: int
    patience: tuple[float, float]
    quiet_days: tuple[float, float]
    variant: str = ""


class EventCount:
    """One day's additions to a recurrence's events, on the assets of one asset frame."""

    def __init__(self, day: Day, assets: AssetFrame, recurrence: Recurrence) -> None:
        self.recurrence = recurrence
        self._day = day
        self._assets = assets
        self._open = day.was_open(assets, recurrence.fault, recurrence.variant)
        self._added: list[tuple[int, int, float]] = []
        self._records: dict[str, Any] = day.note(_TALLIES).setdefault(
            f"{recurrence.fault}/{assets.kind}/{recurrence.variant}", {}
        )
        self._forget()

    def events(self, column: int) -> list[Event]:
        """Return an asset's events that still count, oldest first."""
        found: list[Event] = self._records.get(self._assets.ids[column], {}).get("spells", [])
        return found

    def is_open(self, column: int) -> bool:
        """Tell whether an asset's events have become a pattern."""
        return bool(self._open[column])

    def shared_by(self, column: int) -> int:
        """Return the asset whose open pattern takes another's events as well, or else that other."""
        return column if self._open[column] or not any_of(self._open) else int(self._open.argmax())

    def has_any(self) -> bool:
        """Tell whether any asset has events that still count."""
        return any(record["spells"] for record in self._records.values())

    def patience(self, column: int, *, at_once: bool = False) -> float:
        """Return the seconds for which an asset's next event is only counted, and pages nobody.

        `at_once` is for an event that is known by other means to be of this kind.
        """
        events = self.events(column)
        # A few events on one day are a recurrence that day, and a week later just one bad day.
        days = {event["start"] // DAY for event in events}
        recent = bool(days) and self._day.number - max(days) <= 1
        known = len(events if recent else days) >= self.recurrence.patient_after
        if not (known or at_once or self._open[column]):
            return 0.0
        longest = max((event["seconds"] for event in events), default=0)
        return float(np.clip(_LONGER * longest, *self.recurrence.patience))

    def add(
        self,
        column: int,
        row: int,
        event: Event,
        *,
        paged: bool,
        unreported: bool,
        least_wh: float = 0,
    ) -> None:
        """Count an event that ended at `row`.

        One that has `paged` does not open the pattern, and one that would else go `unreported` does.
        Neither does while all the events together are known to have cost less than `least_wh`.
        """
        record = self._records.setdefault(self._assets.ids[column], {"spells": []})
        event = event | {"paged": bool(paged)}
        record["spells"] = [*record["spells"], event][-_MOST_KEPT:]
        if self._open[column]:
            record["count"] = record.get("count", 0) + 1
            counted = [event]
        elif not _cost(record["spells"]) < least_wh and (
            unreported or (len(record["spells"]) >= FEW and not paged)
        ):
            counted, self._open[column] = record["spells"], True
            record |= {"count": len(counted), "since": counted[0]["start"]}
        else:
            return
        # One that has paged is an incident of its own, which carries its loss.
        losses = [
            one["lost_wh"] * (not one["paged"]) for one in counted if one["lost_wh"] is not None
        ]
        self._added.append((row, column, sum(losses) if losses else np.nan))

    def findings(self, word: Callable[[int, int, list[Event]], Verdict]) -> list[Finding]:
        """Return the pattern's evidence. `word` takes a column, the count and the latest events."""
        day, assets = self._day, self._assets
        if not any_of(self._open):
            return []
        score = np.full(assets.shape, -1, np.float32)
        loss = assets.blank(np.nan)
        for row, column, lost_wh in self._added:
            score[:row, column], score[row, column] = np.maximum(score[:row, column], 0), 1
            loss[row, column] = np.nan_to_num(loss[row, column]) + lost_wh / day.hours
        repaired = anywhere(day.events(assets, "repair"))
        since, quiet = np.full(len(assets.ids), np.nan), np.zeros(len(assets.ids))
        sharing = assets.blank(False)
        for column in np.flatnonzero(self._open).tolist():
            if len(names := {one.get("asset", "") for one in self.events(column)}) > 1:
                sharing |= np.isin(assets.ids, list(names))
            since[column] = self._records.get(assets.ids[column], {}).get("since", np.nan)
            quiet[column] = self._quiet_seconds(self.events(column)) * ~repaired[column]

        def describe(_: int, column: int) -> Verdict:
            return word(column, self._records[assets.ids[column]]["count"], self.events(column))

        recurrence = self.recurrence
        return [
            Finding(
                recurrence.fault,
                assets,
                score,
                0,
                quiet,
                describe,
                loss=loss,
                members=[(assets, sharing)] if any_of(sharing) else (),
                explains=False,
                revise=True,
                since=since,
                variant=recurrence.variant,
            )
        ]

    def _quiet_seconds(self, events: list[Event]) -> float:
        days = sorted({event["start"] // DAY for event in events})
        gap = (days[-1] - days[0]) / (len(days) - 1) if len(days) > 1 else 0
        return float(np.clip(_GAPS_OF_QUIET * gap, *self.recurrence.quiet_days)) * DAY / KILO

    def _forget(self) -> None:
        """Drop the events that are too old to start a pattern, and those of one that has ceased."""
        oldest = self._day.time_index.start - self.recurrence.window_days * DAY
        for asset, record in list(self._records.items()):
            column = self._assets.group.column.get(asset)
            if column is not None and self._open[column]:
                continue
            record["spells"] = [one for one in record["spells"] if one["start"] >= oldest]
            if "count" in record or not record["spells"]:
                del self._records[asset]


def _cost(events: list[Event]) -> float:
    """Return the Wh lost; infinite if that is unknown, or if someone was woken."""
    return sum(
        np.inf if one["paged"] or one["lost_wh"] is None else one["lost_wh"] for one in events
    )


def as_evidence(count: int, events: list[Event]) -> dict[str, Any]:
    """Return the count and the latest events as an incident's evidence holds them."""
    events = [
        {
            "start": to_datetime(event["start"]).strftime("%Y-%m-%dT%H:%M:%SZ"),
            "minutes": round(min(event["end"] - event["start"], DAY) / 60_000),
            "lost_kwh": None if event["lost_wh"] is None else event["lost_wh"] / KILO,
            **{name: event[name] for name in ("asset", "ac_voltage") if name in event},
        }
        for event in events
    ]
    return {"count": count, "events": events}
