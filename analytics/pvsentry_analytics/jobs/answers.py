"""Taking an operator's answer, from the desk, its API or the command line."""

import secrets
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pvsentry.actions import KINDS, WORK, Action, Kind, in_force
from pvsentry.errors import InputError, suggest
from pvsentry.incident import Incident
from pvsentry.review import subject_of
from pvsentry.settings import parse_duration
from pvsentry.times import DAY, MINUTE, millis, now, parse_instant, to_datetime
from pvsentry_analytics.jobs.publish import last_seen, republish
from pvsentry_influx.actions import read_actions, write_action
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import Revision, find_incident
from pvsentry_influx.readings import log_arrival
from pvsentry_influx.series import stored_assets
from pvsentry_site.site import Site

MAX_TEXT = 2000
_LONGEST_SILENCE_DAYS = 366
_CLOCK_SKEW = 10 * MINUTE
_WORK_FIELDS = ((), ("incident", "asset", "start"))
# For each kind, the fields that it needs and those that it may have. Any may have `text`.
_FIELDS: dict[Kind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "acknowledge": (("incident",), ()),
    "comment": (("incident", "text"), ()),
    "correct": (("incident", "fault"), ()),
    "false": (("incident",), ()),
    "shelve": (("incident", "until"), ()),
    "wash": _WORK_FIELDS,
    "repair": _WORK_FIELDS,
    "rezero": _WORK_FIELDS,
    "maintenance": (("until",), ("asset", "start")),
    "undo": (("undoes",), ()),
}


def record_action(client: Client, site: Site, user: str, request: Mapping[str, Any]) -> Action:
    """Check a request, store its action, and bring incidents and alert state into line at once.

    Raises:
        InputError: The request is wrong, and nothing was stored.
    """
    kind, given = _checked(request)
    earlier = read_actions(client, site.id)
    time = max([now(), *(action.time + 1 for action in earlier[-1:])])
    action = Action(secrets.token_hex(8), site.id, kind, user, time, text=given.get("text", ""))
    incident = _incident(client, site, given["incident"]) if "incident" in given else None
    if incident:
        subject = subject_of(incident, last_seen(client, site.id, [incident]))
        action = replace(
            action,
            subject=subject,
            fault=_fault(site, given["fault"]) if "fault" in given else incident.fault,
        )
    action = _timed(action, site, given)
    if kind in {*WORK, "maintenance"}:
        action = _placed(client, action, site, given.get("asset"), incident)
    target = _undone(earlier, given["undoes"]) if kind == "undo" else action
    if kind == "undo":
        action = replace(action, undoes=target.id, subject=target.subject)
    write_action(client, action)
    if target.kind in WORK and target.start is not None:
        log_arrival(client, site.id, target.start, target.start, 0)
    rules = target.kind in {"correct", "false"}
    republish(client, site, lambda _, review: rules and target in review.history)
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
            raise InputError(f"{name[:40]!r} is over {MAX_TEXT:,} characters. Shorten it.")
        if value and value.strip():
            given[name] = value.strip().encode(errors="replace").decode()
    word = given.pop("kind", "")
    if not (kind := next((known for known in KINDS if known == word), None)):
        raise InputError(f"{word!r} is not a kind of action. {suggest(word, KINDS)}")
    needed, optional = _FIELDS[kind]
    if extra := sorted(given.keys() - {*needed, *optional, "text"}):
        takes = ", ".join(dict.fromkeys([*needed, *optional, "text"]))
        raise InputError(f"{kind} takes no {extra[0][:40]!r}. It takes: {takes}.")
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"{kind} needs '{missing[0]}'. Add it.")
    return kind, given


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


def _timed(action: Action, site: Site, given: Mapping[str, str]) -> Action:
    start = parse_instant(given["start"], site.zone, "start") if "start" in given else action.time
    if action.kind in WORK:
        if start > action.time + _CLOCK_SKEW:
            raise InputError(
                f"start: {given['start']} is in the future. Record work once it is done."
            )
        return replace(action, start=start)
    if "until" not in given:
        return action
    if given["until"].endswith(("s", "m", "min", "h", "d")):
        until = start + millis(parse_duration(given["until"]))
    else:
        until = parse_instant(given["until"], site.zone, "until")
    if not start < until <= start + _LONGEST_SILENCE_DAYS * DAY:
        begins = f"{to_datetime(start, site.zone):%Y-%m-%d %H:%M}"
        raise InputError(
            f"until: {given['until']} must be after {begins}, "
            f"and within {_LONGEST_SILENCE_DAYS} days of it."
        )
    return replace(action, start=start, until=until)


def _placed(
    client: Client, action: Action, site: Site, asset: str | None, incident: Incident | None
) -> Action:
    asset = asset or (incident.asset if incident else site.id)
    if asset == site.id:
        return action
    if asset not in site.assets and asset not in (stored := stored_assets(client, site.id)):
        advice = suggest(asset, {*site.assets, *stored})
        raise InputError(f"asset: {site.id} has no asset {asset!r}. {advice}")
    if action.kind in WORK:
        return replace(action, asset=asset)
    below = [name for name in site.assets if asset in site.lineage(name)[1:]]
    return replace(action, asset=asset, covers=[asset, *below])


def _undone(actions: list[Action], action_id: str) -> Action:
    for action in in_force(actions):
        if action.id == action_id:
            return action
    raise InputError(f"No action {action_id!r} is in force. See `pvsentry actions`.")
