"""Noticing that a site file was edited: what changed, and from which day the results are wrong.

The results are then made again from that day, so they are those of the file as it now stands.
"""

import hashlib
import json
import logging
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from datetime import date, datetime, timedelta
from typing import Any, Self

from pvsentry.times import midnight, to_datetime
from pvsentry_analytics.jobs.cursor import Cursor
from pvsentry_analytics.jobs.removed import (
    Document,
    Removed,
    newly_removed,
    reconsidered,
    with_removed,
)
from pvsentry_analytics.jobs.resized import Resized, dated, newly_resized, with_resized
from pvsentry_analytics.jobs.timestamp_outliers import first_of_history
from pvsentry_analytics.jobs.workspace import Workspace
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.edits import log_edit, read_records, write_records
from pvsentry_influx.incidents import Revision
from pvsentry_influx.results import has_outlived_readings
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

_MOST_LISTED = 12
_LONGEST_VALUE = 100
# What no stored figure or incident depends on. Sources may also hold secrets.
_IRRELEVANT: dict[str, Any] = {
    "sources": True,
    "assets": {"__all__": {"serial"}},
    "analysis": {"every", "max_delay"},
    "info": {
        *("name", "owner", "tags", "visit_cost", "simulated", "revenue_meters"),
        *("budget_kwh", "budget_insolation", "budget_file", "excluded_categories"),
    },
}


@dataclass(frozen=True)
class Described:
    """A site with its implied history, and the instants at which removed assets left service."""

    site: Site
    left: Mapping[str, int]


@dataclass(frozen=True)
class Implied:
    """The history that edits without a date have implied, and that the site file does not hold."""

    removed: dict[str, Removed]
    resized: dict[str, Resized]

    @classmethod
    def stored(cls, client: Client, site_id: str) -> Self:
        """Read it from the database."""
        removed = read_records(client, schema.REMOVED_ASSET, site_id)
        resized = read_records(client, schema.RESIZED_ASSET, site_id)
        return cls(
            {name: Removed(**record) for name, record in removed.items()},
            {name: Resized(**record) for name, record in resized.items()},
        )

    def store(self, client: Client, site_id: str, before: "Implied") -> None:
        """Write what differs from `before`."""
        old, new = before.records(), self.records()
        for key, name in (("removed", schema.REMOVED_ASSET), ("resized", schema.RESIZED_ASSET)):
            ids = [n for n in old[key] | new[key] if old[key].get(n) != new[key].get(n)]
            write_records(client, name, site_id, {n: new[key].get(n) for n in ids})

    def records(self) -> dict[str, Any]:
        """Return it as JSON."""
        return asdict(self)

    def applied_to(self, site: Site) -> Site:
        """Return the site as if its file held this history."""
        return with_removed(with_resized(site, self.resized), self.removed)


def is_edited(site: Site, workspace: Workspace) -> bool:
    """Tell whether the last run had another site file."""
    before = workspace.description()
    return before is not None and before["document"] != _document(site)


def take_in_edits(
    client: Client, site: Site, workspace: Workspace, cursor: Cursor, clock: int
) -> Described:
    """Compare the site file with the last run's, and have the cursor revise what that outdates."""
    document, before = _document(site), workspace.description()
    stored, analysed = Implied.stored(client, site.id), cursor.horizon or 0
    removed, resized = stored.removed, stored.resized
    if before and before["document"] != document and analysed:
        old = before["document"]
        removed = dict(newly_removed(client, site, old, analysed, clock)) | removed
        resized = resized | dict(newly_resized(site, old, resized, analysed))
    implied = Implied(
        reconsidered(client, site, removed, clock), dated(client, site, resized, analysed)
    )
    implied.store(client, site.id, stored)
    state = {"document": document, **implied.records()}
    if not before or any(before.get(key) != state[key] for key in state):
        now = description(site, implied)
        if before and analysed:
            day = _first_difference(site, before, now)
            sentences = list(_describe(before, now, implied))
            if day == date.min and before["document"] != document:
                sentences.append("An edit without a date holds for all time.")
            if _grid(before["document"]) != _grid(document):
                cursor.restarted = False  # its open incidents are to be judged afresh too
            revise_from(client, site, workspace, cursor, day, sentences)
        workspace.save_description(now)
    left = {name: one.left for name, one in implied.removed.items() if one.left}
    return Described(implied.applied_to(site), left)


def description(site: Site, implied: Implied) -> dict[str, Any]:
    """Return, as JSON, what a later run needs in order to tell what has changed and since when."""
    periods = _periods(implied.applied_to(site))
    return {"document": _document(site), **implied.records(), "periods": periods}


def revise_from(
    client: Client,
    site: Site,
    workspace: Workspace,
    cursor: Cursor,
    day: date | None,
    sentences: list[str],
) -> None:
    """Leave all results from a day on to a replay, and say why. With None, only say it."""
    horizon = cursor.horizon or 0
    first = first_of_history(client, site.id, cursor.origin or 0, horizon, is_live=False)
    if day and first is not None and day <= to_datetime(horizon, site.zone).date():
        first_day = to_datetime(first, site.zone).date()
        has_expired = has_outlived_readings(client, site.id, first)
        workspace.outdate_after(day if day > first_day else date.min, keep_memory=has_expired)
        if has_expired:  # what is left of that day would give it too little energy
            first = midnight(first_day + timedelta(days=1), site.zone)
        else:
            workspace.forget_seeds()
        start = max(first, midnight(max(day, first_day), site.zone))
        cursor.reopen(min(start, horizon))
        cursor.edited = True
        workspace.save_cursor(cursor)
        since = to_datetime(start, site.zone).date()
        sentences = [*sentences, f"Figures and incidents are being revised from {since}."]
    if sentences:
        _say(client, site.id, sentences)


def report_revision(client: Client, site_id: str, changes: list[Revision]) -> None:
    """Say what came of an edit, once its replay is done."""
    withdrawn = sum(one.withdrawn for one in changes)
    sentence = (
        f"The revision is complete. Incidents withdrawn: {withdrawn}. "
        f"New or changed: {len(changes) - withdrawn}."
    )
    _say(client, site_id, [sentence])


def _say(client: Client, site_id: str, sentences: list[str]) -> None:
    log.info("%s: %s", site_id, " ".join(sentences))
    log_edit(client, site_id, sentences)


def _document(site: Site, exclude: Mapping[str, Any] = {}) -> dict[str, Any]:
    """Return what the results depend on. Defaults are left out, so a new key is no edit."""
    document = site.model_dump(
        mode="json", by_alias=True, exclude_defaults=True, exclude=_IRRELEVANT | dict(exclude)
    )
    return {key: value for key, value in document.items() if value}


def _grid(document: Document) -> tuple[object, object]:
    return document["site"]["timezone"], document.get("analysis")


def _periods(site: Site) -> dict[str, str]:
    """Return a hash of the plant from each day on which it changes."""
    exclude = {"events": True, "assets": {"__all__": {"serial", "until"}}}
    texts = (
        (day, json.dumps(_document(site.on(day), exclude), sort_keys=True))
        for day in (date.min, *site.change_dates())
    )
    return {day.isoformat(): hashlib.sha256(text.encode()).hexdigest()[:16] for day, text in texts}


def _first_difference(site: Site, before: Document, now: Document) -> date | None:
    """Return the first day on which two descriptions differ; `date.min` if they always did."""
    days, hashes = [], ["", ""]
    for day in sorted(before["periods"].keys() | now["periods"].keys()):
        hashes = [
            one["periods"].get(day, last) for one, last in zip((before, now), hashes, strict=True)
        ]
        if hashes[0] != hashes[1]:
            days.append(date.fromisoformat(day))
            break
    old, new = (one["document"].get("events", []) for one in (before, now))
    for event in (*old, *new):
        if (event in old) != (event in new):
            moment = datetime.fromisoformat(event["time"])
            days.append((moment.astimezone(site.zone) if moment.tzinfo else moment).date())
    for name in before["removed"].keys() | now["removed"].keys():
        records = [one["removed"].get(name) for one in (before, now)]
        if records[0] != records[1] and (left := (records[0] or records[1])["left"]):
            days.append(to_datetime(left, site.zone).date())
    return min(days, default=None)


def _describe(before: Document, now: Document, implied: Implied) -> Iterator[str]:
    if changed := list(_differences(before["document"], now["document"], "")):
        more = len(changed) - _MOST_LISTED
        listed = "; ".join(changed[:_MOST_LISTED]) + f"; and {more} more" * (more > 0)
        yield f"The site file was edited: {listed}."
    if before["document"]["site"]["timezone"] != now["document"]["site"]["timezone"]:
        yield "Stored readings keep the times that they were given when they were imported."
    news = [n for n, record in now["removed"].items() if before["removed"].get(n) != record]
    for name in news[:_MOST_LISTED]:
        if heir := implied.removed[name].successor:
            yield (
                f"{heir} is taken to replace {name} from {implied.removed[name].until}. "
                f"If it is the same asset, run: pvsentry rename {name} {heir}."
            )
        else:
            yield f"{name} is retired, and its past is kept."
    for name, one in implied.resized.items():
        if one.since and before.get("resized", {}).get(name, {}).get("since") != one.since:
            yield f"The new size of {name} holds from {one.since}, when its output changed to match."
    for name in sorted(before["removed"].keys() - now["removed"].keys())[:_MOST_LISTED]:
        yield f"{name} is no longer taken as retired."


def _differences(old: Any, new: Any, key: str) -> Iterator[str]:
    """Yield a phrase for each key of the file whose value differs."""
    if old == new:
        return
    if isinstance(old or new, list) and isinstance((old or new)[0], dict):
        old, new = old or [], new or []
        yield from (f"{key} lost {_spelt(one)}" for one in old if one not in new)
        yield from (f"{key} gained {_spelt(one)}" for one in new if one not in old)
    elif isinstance(old or new, dict) and (bool(old and new) or not key.startswith("assets.")):
        old, new = old or {}, new or {}
        for name in {**old, **new}:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old is None or new is None:
        value = "" if isinstance(new, dict) else f" as {_spelt(new)}"
        yield f"{key} was removed" if new is None else f"{key} was added{value}"
    else:
        yield f"{key} went from {_spelt(old)} to {_spelt(new)}"


def _spelt(value: Any) -> str:
    if isinstance(value, dict):
        shown = (key for key in value if key != "options")  # a plug-in's may hold a secret
        text = f"({', '.join(f'{key} = {_spelt(value[key])}' for key in shown)})"
    else:
        text = f"{value:g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
