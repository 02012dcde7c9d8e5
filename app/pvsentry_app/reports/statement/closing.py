"""Closing a month, which freezes its statement, and the revisions that follow."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from pvsentry.actions import Action
from pvsentry.errors import InputError
from pvsentry.times import iso, to_datetime
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.statement.figures import FIGURES, Statement
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.lines import MAX_TEXT_BYTES, point
from pvsentry_site.site import Site

VERSION = 1
# The figures whose change is a revision, and the least change of each. The loss of an incident
# that is still open is shared out anew as it grows, which moves a little between months.
_EXACT = ("metered_kwh", "revenue", "budget_kwh", "weather_adjusted_budget_kwh")
_LEAST_CHANGES = {
    **dict.fromkeys(_EXACT, 0.05),
    **dict.fromkeys(("availability", "contractual_availability"), 0.00005),
    **dict.fromkeys(("energy_availability", "performance_ratio"), 0.0005),
    "unknown_hours": 0.05,
}
_LEAST_LOSS = 0.02  # of a cause's loss
_RULINGS = {"correct", "false", "reclassify", "maintenance"}


@dataclass(frozen=True)
class Closing:
    """A month's statement and days as `user` froze them at the instant `time`."""

    month: str
    user: str
    time: int
    text: str
    statement: Statement
    days: Mapping[str, Statement]


@dataclass(frozen=True)
class Change:
    """One figure of a closed month, before and after. `unit` is as in `FIGURES`."""

    figure: str
    before: float | None
    after: float | None
    unit: str


@dataclass(frozen=True)
class Revision:
    """How a closed month has changed, and the `rulings` that were recorded meanwhile.

    `closing` is the one that adopted it. While that is None, reports keep the earlier figures.
    """

    month: str
    number: int
    changes: list[Change]
    rulings: list[Action]
    closing: Closing | None

    def to_dict(self) -> dict[str, object]:
        """Return the JSON form."""
        return {
            "month": self.month,
            "number": self.number,
            "adopted": self.closing and iso(to_datetime(self.closing.time)),
            "adopted_by": self.closing and self.closing.user,
            "changes": {c.figure: {"before": c.before, "after": c.after} for c in self.changes},
            "actions": [action.to_dict() for action in self.rulings],
        }


def write_closing(client: Client, site_id: str, closing: Closing) -> None:
    """Append a closing. A long record continues in further fields."""
    days = {day: dict(one.sums) for day, one in closing.days.items()}
    text = json.dumps({"version": VERSION, "sums": dict(closing.statement.sums), "days": days})
    size = MAX_TEXT_BYTES
    parts = {f"record_{n // size}": text[n : n + size] for n in range(0, len(text), size)}
    fields = {"user": closing.user, "text": closing.text, **parts}
    client.write(
        point(schema.CLOSING, {"site": site_id, "month": closing.month}, fields, closing.time)
    )


def read_closings(client: Client, site: Site, span: Span) -> dict[str, list[Closing]]:
    """Return by month, oldest first, the closings of the years that a span touches."""
    first, last = (to_datetime(instant, site.zone).year for instant in (span[0], span[1] - 1))
    years = "|".join(map(str, range(first, last + 1)))
    rows = client.rows(
        f'SELECT *::field FROM "{schema.CLOSING}" WHERE "site" = $site AND "month" =~ /^({years})/ '
        'GROUP BY "month"',
        site=site.id,
    )
    found: dict[str, list[Closing]] = {}
    for row in rows:
        record = json.loads("".join(row.get(f"record_{n}") or "" for n in range(len(row))))
        if record["version"] > VERSION:
            raise InputError(f"{site.id} has months closed by a later release. Upgrade pvsentry.")
        days = {day: Statement(sums) for day, sums in record["days"].items()}
        who = row["month"], row["user"], row["time"], row["text"] or ""
        found.setdefault(row["month"], []).append(Closing(*who, Statement(record["sums"]), days))
    return found


def closed_sites(client: Client, month: str) -> dict[str, tuple[str, int]]:
    """Return who last closed a month and when, by the id of each site that has."""
    rows = client.rows(
        f'SELECT last("user") FROM "{schema.CLOSING}" WHERE "month" = $month GROUP BY "site"',
        month=month,
    )
    return {row["site"]: (row["last"], row["time"]) for row in rows}


def changes_between(before: Statement, after: Statement) -> list[Change]:
    """Return the figures, and the losses by cause, that differ by more than rounding.

    There are none once the month's hourly figures have begun to expire.
    """
    if after.missing_hours > before.missing_hours:
        return []
    old, new = before.to_dict(), after.to_dict()
    found = [
        Change(name, old[name], new[name], FIGURES[name])
        for name, least in _LEAST_CHANGES.items()
        if (old[name] is None) != (new[name] is None)
        or abs((old[name] or 0) - (new[name] or 0)) > least
    ]
    was, now = before.under("lost"), after.under("lost")
    for cause in was | now:
        first, second = (round(one.get(cause, 0), 2) for one in (was, now))
        if abs(first - second) > max(_LEAST_LOSS * first, _LEAST_CHANGES["metered_kwh"]):
            found.append(Change(f"lost_to_{cause}", first, second, "kWh"))
    return found


def revisions_of(
    closings: Sequence[Closing], present: Statement, actions: Sequence[Action], span: Span
) -> list[Revision]:
    """Return a month's revisions: one for each later closing, and one for what has changed since."""

    def rulings(since: int, until: float) -> list[Action]:
        bearing = {one.id for one in actions if one.kind in _RULINGS and _touches(one, span)}
        return [a for a in actions if since < a.time <= until and bearing & {a.id, a.undoes}]

    month, last = closings[0].month, closings[-1]
    found = [
        Revision(
            month,
            n,
            changes_between(old.statement, new.statement),
            rulings(old.time, new.time),
            new,
        )
        for n, (old, new) in enumerate(pairwise(closings), 1)
    ]
    if changes := changes_between(last.statement, present):
        found.append(
            Revision(month, len(closings), changes, rulings(last.time, float("inf")), None)
        )
    return found


def _touches(action: Action, span: Span) -> bool:
    subject = action.subject
    start, stop = (subject.start, subject.seen) if subject else (action.start, action.until)
    return (start or 0) < span[1] and (stop or 0) > span[0]
