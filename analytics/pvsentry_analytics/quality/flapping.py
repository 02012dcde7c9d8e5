"""A link that keeps dropping: one `no_data` for all its short gaps. A long one still alerts."""

from dataclasses import replace

import numpy as np

from pvsentry_analytics.engine import (
    FAINT,
    Day,
    Event,
    EventCount,
    Finding,
    Recurrence,
    Verdict,
    as_evidence,
    state_note,
)
from pvsentry_analytics.nanops import any_of, columns_with, runs
from pvsentry_analytics.scales import CERTAIN, FEW, ONE_HOUR
from pvsentry_analytics.wording import counted, lasting

# Empirical.
_RECURRENCE = Recurrence(
    "no_data", 45, 2, (6 * ONE_HOUR, 10 * ONE_HOUR), (60, 120), variant="flapping"
)

_ONGOING = state_note("ongoing_gaps", "By finding and asset, the gap that was still on at midnight")


class Flapping:
    """The site's count of gaps. Once they are a pattern, a short one opens no incident of its own."""

    def __init__(self, day: Day) -> None:
        self._day = day
        self._tally = EventCount(day, day.whole_site, _RECURRENCE)

    @staticmethod
    def awaits_any(day: Day) -> bool:
        """Tell whether any gap is still to be counted."""
        return any(day.note(_ONGOING).values())

    def awaits(self, finding: Finding) -> bool:
        """Tell whether one of a finding's gaps is still to be counted."""
        return bool(self._day.note(_ONGOING).get(finding.key))

    def without_usual(self, finding: Finding) -> Finding:
        """Count a finding's gaps, and return it with the usual ones too faint to open an incident."""
        ongoing, assets = self._day.note(_ONGOING).setdefault(finding.key, {}), finding.assets
        score = finding.evidence.copy()
        waiting = {assets.group.column[name] for name in ongoing if name in assets.group.column}
        for column in sorted({*columns_with(score > 0).tolist(), *waiting}):
            name, hold = assets.ids[column], assets.group.threshold("no_data_hold")[column]
            earlier = ongoing.pop(name, None)
            if earlier and score[0, column] < 0:  # it ended at midnight, as a missing file does
                self._count(earlier, 0, hold)
            for first, stop in runs(score[:, column] >= 0):
                if event := self._gap(name, score[first:stop, column], first, earlier, hold):
                    ongoing[name] = event
        return replace(finding, evidence=score)

    def findings(self) -> list[Finding]:
        """Return the evidence for a flapping link."""
        return self._tally.findings(self._word)

    def _gap(
        self, name: str, score: np.ndarray, first: int, earlier: Event | None, hold: float
    ) -> Event | None:
        """Count one gap, or return it if it has not ended. A usual gap's `score` becomes `FAINT`."""
        day, tally, stop = self._day, self._tally, first + len(score)
        event = earlier if first == 0 else None
        if not event and not any_of(score):
            return None
        event = event or {
            "asset": name,
            "start": int(day.times[first + score.argmax()]),
            "seconds": 0,
        }
        seconds = event["seconds"] + np.cumsum(score > 0) * day.seconds
        known = tally.is_open(0) or any(
            one["asset"] in {name, day.site.id} for one in tally.events(0)
        )
        patience = tally.patience(0) * known
        proven = event.get("proven", 0) + float(score.sum()) * day.seconds
        score[(seconds <= patience) & (score > 0)] = FAINT
        event = event | {"seconds": round(seconds[-1]), "proven": proven, "lost_wh": None}
        event["paged"] = bool(seconds[-1] > patience)
        if stop == len(day.times):
            return event
        self._count(event, stop, hold)
        return None

    def _count(self, event: Event, row: int, hold: float) -> None:
        """Count a gap that ended at `row`, if it was long enough to be `no_data`."""
        if hold < event["proven"]:
            event, paged = event | {"end": int(self._day.times[row])}, event.get("paged", True)
            self._tally.add(0, row, event, paged=paged, unreported=not paged)

    def _word(self, _: int, count: int, events: list[Event]) -> Verdict:
        names = sorted({one["asset"] for one in events})
        whose = ", ".join(names) if len(names) <= FEW else counted(len(names), "asset")
        summary = (
            f"Readings of {whose} have dropped out {counted(count, 'time')}, usually for "
            f"{lasting(np.median([one['seconds'] for one in events]))} of daylight; "
            "further short gaps will be added to this incident"
        )
        action = "Check the logger's network link and power supply for an intermittent fault"
        return Verdict(summary, CERTAIN, as_evidence(count, events), action=action)
