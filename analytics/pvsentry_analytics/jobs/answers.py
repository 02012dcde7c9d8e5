"""Taking an operator's answer, from the desk, its API or the command line."""

import hashlib
import secrets
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from pvsentry.actions import KINDS, WORK, Action, Kind, in_force
from pvsentry.availability import CATEGORIES
from pvsentry.errors import InputError, suggest
from pvsentry.incident import Incident
from pvsentry.review import subject_of
from pvsentry.settings import parse_duration
from pvsentry.times import (
    DAY,
    MINUTE,
    midnight,
    millis,
    now,
    parse_instant,
    spell_time,
    to_datetime,
)
from pvsentry_analytics.jobs.outlook import outlooks
from pvsentry_analytics.jobs.publish import last_seen, republish
from pvsentry_analytics.jobs.workspace import Workspace
from pvsentry_influx.actions import read_actions, write_action
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import Revision, find_incident, read_incidents
from pvsentry_influx.notices import Notice, post_notice
from pvsentry_influx.readings import log_arrival
from pvsentry_influx.series import stored_assets
from pvsentry_site.site import Site

MAX_TEXT = 2000
_LONGEST_SPAN_DAYS = 366
_CLOCK_SKEW = 10 * MINUTE
_REPEAT_WITHIN = 10 * MINUTE
_MOST_BUNDLED = 1000
_MOST_LISTED = 10
_WORK_FIELDS = ((), ("incident", "asset", "start"))
# For each kind, the fields that it needs and those that it may have. Any may have `text`.
FIELDS: dict[Kind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "acknowledge": (("incident",), ()),
    "comment": (("incident", "text"), ()),
    "correct": (("incident", "fault"), ()),
    "false": (("incident",), ()),
    "shelve": (("incident", "until"), ()),
    "wash": _WORK_FIELDS,
    "repair": _WORK_FIELDS,
    "rezero": _WORK_FIELDS,
    "maintenance": (("until",), ("asset", "start")),
    "assign": (("assignee",), ("incident", "due")),
    "visit": (("due",), ()),
    "reclassify": (("incident", "category"), ()),
    "undo": (("undoes",), ()),
}
_WHEN_MISSING = {
    "text": "Write a comment first.",
    "until": "Choose how long it lasts, or when it ends.",
    "assignee": "Choose who is to do it.",
    "due": "Choose a day.",
    "fault": "Choose the real cause.",
}


class RefusedAction(InputError):
    """A wrong request. Its message names fields and commands; `for_forms` says it without them."""

    def __init__(self, message: str, for_forms: str) -> None:
        super().__init__(message)
        self.for_forms = for_forms


def record_action(
    client: Client,
    site: Site,
    user: str,
    request: Mapping[str, Any],
    *,
    assignees: Collection[str] | None = None,
    key: str = "",
    clock: int | None = None,
) -> Action:
    """Check a request, store its action, and bring incidents and alert state into line at once.

    A request that repeats an earlier one stores nothing, and returns the earlier action.

    Args:
        client: The database.
        site: The site that it concerns.
        user: Who acts.
        request: `kind`, and the text of its `FIELDS`.
        assignees: The users to whom work may be assigned. None accepts any name.
        key: The caller's name for this request, which marks a repeat however late it comes.
        clock: Stands in for the present instant.

    Raises:
        InputError: The request is wrong, and nothing was stored.
    """
    kind, given = _checked(request)
    name = hashlib.sha256(f"{site.id}\n{user}\n{key}".encode()).hexdigest()[:16]
    with Workspace(site, client.server.database).lock("actions.lock"):
        earlier = read_actions(client, site.id)
        time = max([clock or now(), *(action.time + 1 for action in earlier[-1:])])
        action = Action(name if key else secrets.token_hex(8), site.id, kind, user, time)
        if keyed := next((one for one in earlier if one.id == action.id), None):
            action = _as_requested_before(keyed, kind, given)
        else:
            action = _completed(client, site, action, given, earlier, assignees)
            action = _repeated(action, earlier) or action
        if action not in earlier:
            write_action(client, action)
    # A repeat does the rest again, since the first request may have broken off here.
    target = next((one for one in earlier if one.id == action.undoes), action)
    if target.kind in WORK and target.start is not None:
        log_arrival(client, site.id, target.start, target.start, 0)
    rules = target.kind in {"correct", "false"}
    republish(client, site, lambda _, review: rules and target in review.history)
    if target.kind == "assign":
        post_notice(client, _assignment_notice(client, site, target, action))
    return action


def stored_revision(client: Client, site: Site, incident_id: str) -> Revision:
    """Return the incident that a user named, or raise `InputError`."""
    if not (incident_id.isalnum() and (revision := find_incident(client, site.id, incident_id))):
        raise InputError(f"{site.id} has no incident {incident_id!r}. See `pvsentry incidents`.")
    return revision


def _checked(request: Mapping[str, Any]) -> tuple[Kind, dict[str, str]]:
    given = {}
    for name, value in request.items():
        if not isinstance(value, str | None):
            raise InputError(f"{name[:40]!r} must be text.")
        if value and len(value) > MAX_TEXT:
            raise RefusedAction(
                f"{name[:40]!r} is over {MAX_TEXT:,} characters. Shorten it.",
                f"The text is over {MAX_TEXT:,} characters. Shorten it.",
            )
        if value and value.strip():
            given[name] = value.strip().encode(errors="replace").decode()
    word = given.pop("kind", "")
    if not (kind := next((known for known in KINDS if known == word), None)):
        raise InputError(f"{word!r} is not a kind of action. {suggest(word, KINDS)}")
    needed, optional = FIELDS[kind]
    if extra := sorted(given.keys() - {*needed, *optional, "text"}):
        takes = ", ".join(dict.fromkeys([*needed, *optional, "text"]))
        raise InputError(f"{kind} takes no {extra[0][:40]!r}. It takes: {takes}.")
    if missing := [name for name in needed if name not in given]:
        message = f"{kind} needs '{missing[0]}'. Add it."
        raise RefusedAction(message, _WHEN_MISSING.get(missing[0], message))
    return kind, given


def _completed(
    client: Client,
    site: Site,
    action: Action,
    given: Mapping[str, str],
    earlier: Sequence[Action],
    assignees: Collection[str] | None,
) -> Action:
    """Return a bare action with all that the request says of it."""
    action = _timed(replace(action, text=given.get("text", "")), site, given)
    incident = _incident(client, site, given["incident"]) if "incident" in given else None
    if incident:
        subject = subject_of(incident, last_seen(client, site.id, [incident]))
        action = replace(action, subject=subject, fault=incident.fault, severity=incident.severity)
        if code := given.get("fault"):
            is_own = code == subject.fault
            severity = subject.severity if is_own else site.faults[_fault(site, code)].severity
            action = replace(action, fault=code, severity=severity)
    if action.kind in {*WORK, "maintenance"}:
        return _placed(client, action, site, given.get("asset"), incident)
    if action.kind == "assign":
        bundle = [] if incident else _bundle(client, site)
        return replace(action, assignee=_assignee(given["assignee"], assignees), incidents=bundle)
    if action.kind == "reclassify":
        if (category := given["category"]) not in CATEGORIES:
            raise InputError(f"category: {category!r} is unknown. {suggest(category, CATEGORIES)}")
        return replace(action, category=category)
    if action.kind == "undo":
        target = _undone(earlier, given["undoes"])
        return replace(action, undoes=target.id, subject=target.subject, incidents=target.incidents)
    return action


def _repeated(action: Action, earlier: Sequence[Action]) -> Action | None:
    """Return the action that this one would only repeat, as after a double tap or a retry.

    That is the last one in force of its sort and place, if the same user asked for the same.
    Requests that may fairly be made again, such as a comment or "4h from now", count as repeats
    only for ten minutes.
    """
    if action.kind == "undo":
        return next((one for one in earlier if one.undoes == action.undoes), None)
    alike = [one for one in in_force(earlier) if _slot(one) == _slot(action)]
    for one in reversed(alike if action.kind in {*WORK, "comment", "maintenance"} else alike[-1:]):
        if _content(one) == _content(action):
            is_recent = action.time - one.time < _REPEAT_WITHIN
            if _has_same_times(one, action, is_recent=is_recent):
                return one
    return None


def _slot(action: Action) -> tuple[object, ...]:
    kind = "correct" if action.kind == "false" else action.kind
    return kind, action.subject and action.subject.id, action.asset


def _content(action: Action) -> tuple[object, ...]:
    shown = None if action.kind == "false" else action.severity  # that ruling itself resets it
    cause = action.fault if action.kind == "correct" else None
    detected = action.subject and action.subject.severity
    said = action.kind, action.user, action.text, action.assignee, action.incidents, action.category
    returns = action.subject.returns if action.subject and action.kind == "acknowledge" else 0
    return *said, cause, shown, detected, returns


def _has_same_times(old: Action, new: Action, *, is_recent: bool) -> bool:
    from_now = old.start == old.time and new.start == new.time
    if old.start != new.start and not from_now:
        return False
    if new.until is None:
        return old.until is None and (is_recent or not (from_now or new.kind == "comment"))
    same_length = (old.until or 0) - (old.start or 0) == new.until - (new.start or 0)
    return old.until == new.until or (is_recent and same_length)


def _as_requested_before(action: Action, kind: Kind, given: Mapping[str, str]) -> Action:
    subject = action.subject.id if action.subject and kind != "undo" else None
    if (action.kind, action.text, subject) != (kind, given.get("text", ""), given.get("incident")):
        raise InputError("This Idempotency-Key was used for another request. Send a new one.")
    return action


def _incident(client: Client, site: Site, incident_id: str) -> Incident:
    revision = stored_revision(client, site, incident_id)
    if revision.withdrawn:
        raise InputError(f"Incident {incident_id} was withdrawn, as later data disproved it.")
    return revision.incident


def _fault(site: Site, code: str) -> str:
    if code not in site.faults:
        raise InputError(
            f"fault: {code!r} is not a fault code. {suggest(code, site.faults)} "
            "A cause of your own is declared under [causes] in the site file."
        )
    return code


def _assignee(name: str, assignees: Collection[str] | None) -> str:
    if assignees is not None and name not in assignees:
        raise InputError(
            f"{name[:80]!r} is not an operator of this site. {suggest(name, assignees)}"
        )
    return name


def _bundle(client: Client, site: Site) -> list[str]:
    """Return the ids of the open incidents that a visit would deal with."""
    visit = outlooks(client, [site])[site.id].visit
    if not visit:
        raise InputError(f"{site.id} has no open fault that a visit could mend.")
    return sorted(visit.incidents[:_MOST_BUNDLED])


def _timed(action: Action, site: Site, given: Mapping[str, str]) -> Action:
    start = _instant(given["start"], site, "start") if "start" in given else action.time
    if action.kind in WORK:
        if start > action.time + _CLOCK_SKEW:
            present = spell_time(action.time, site.zone)
            raise RefusedAction(
                f"start: {given['start']} is in the future. Record work once it is done.",
                f"That time is in the future: at the site it is now {present}.",
            )
        return replace(action, start=start)
    if not (name := next((name for name in ("until", "due") if name in given), None)):
        return action
    if given[name].endswith(("s", "m", "min", "h", "d")):
        until = start + millis(parse_duration(given[name]))
    else:
        until = _instant(given[name], site, name)
        if name == "due" and len(given[name]) <= len("2026-06-14"):
            next_day = to_datetime(until, site.zone).date() + timedelta(days=1)
            until = midnight(next_day, site.zone) - MINUTE
    if not start < until <= start + _LONGEST_SPAN_DAYS * DAY:
        begins = spell_time(start, site.zone)
        rule = f"must be after {begins}, and within {_LONGEST_SPAN_DAYS} days of it."
        what = "end" if name == "until" else "day"
        raise RefusedAction(f"{name}: {given[name]} {rule}", f"The {what} {rule}")
    return replace(action, start=start, until=until)


def _instant(text: str, site: Site, name: str) -> int:
    try:
        return parse_instant(text, site.zone, name)
    except InputError as error:
        raise RefusedAction(str(error), f"{text[:40]} is not a date from 1970 to 2200.") from None


def _placed(
    client: Client, action: Action, site: Site, asset: str | None, incident: Incident | None
) -> Action:
    asset = asset or (incident.asset if incident else site.id)
    if asset == site.id:
        return action
    if asset not in site.assets and asset not in (stored := stored_assets(client, site.id)):
        problem = f"no asset {asset!r}. {suggest(asset, {*site.assets, *stored})}"
        raise RefusedAction(f"asset: {site.id} has {problem}", f"This site has {problem}")
    if incident:
        return replace(action, asset=asset)
    below = [name for name in site.assets if asset in site.lineage(name)[1:]]
    return replace(action, asset=asset, covers=[asset, *below])


def _undone(actions: Sequence[Action], action_id: str) -> Action:
    for action in actions:
        if action.id == action_id and action.kind != "undo":
            return action
    raise RefusedAction(
        f"No action {action_id!r} is in force. See `pvsentry actions`.",
        "There is no such action to undo.",
    )


def _assignment_notice(client: Client, site: Site, assignment: Action, action: Action) -> Notice:
    """Return the message for an assignee; `action` is the assignment itself, or its undoing."""
    ids = [assignment.subject.id] if assignment.subject else assignment.incidents
    incidents = [one for one in read_incidents(client, site.id) if one.id in ids]
    place, name = site.info.name or site.id, assignment.assignee
    if action is assignment:
        due = f", due {to_datetime(action.until, site.zone):%Y-%m-%d}" if action.until else ""
        title = f"For {name}: work at {place}{due}"
        lines = [f"{one.summary}. To do: {one.action}." for one in incidents[:_MOST_LISTED]]
        lines += [f"And {len(incidents) - _MOST_LISTED} more."] * (len(incidents) > _MOST_LISTED)
        lines.append(f"Assigned by {action.user}. The desk lists it under My work.")
    else:
        title, lines = f"For {name}: work at {place} is called off", [f"By {action.user}."]
    body = "\n".join(filter(None, [*lines, action.text]))
    return Notice(site.id, f"assigned-{action.id}", title, body, name, ids[0])
