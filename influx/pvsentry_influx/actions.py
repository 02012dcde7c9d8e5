"""People's actions, stored append-only, and the incidents that they silence."""

import json
from collections.abc import Iterable
from dataclasses import asdict

from pvsentry.actions import WORK, Action, RepairCheck, in_force
from pvsentry.errors import InputError
from pvsentry.review import review_all
from pvsentry.times import now, to_datetime
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.lines import MAX_TEXT_BYTES, FieldValue, point
from pvsentry_site.site import Event, Site

ACTION = "action"
VERSION = 1


def write_action(client: Client, action: Action) -> None:
    """Append an action. Its id is a tag, so that two of the same millisecond are both kept."""
    record = json.dumps({"version": VERSION, **asdict(action)})
    if len(record) > MAX_TEXT_BYTES:
        raise InputError(
            f"This action takes over {MAX_TEXT_BYTES:,} bytes. Shorten its text, or name the "
            "whole site instead of an asset with thousands of others under it."
        )
    fields: dict[str, FieldValue] = {
        "kind": action.kind,
        "user": action.user,
        "incident": action.subject.id if action.subject else "",
        "asset": action.asset or (action.subject.asset if action.subject else action.site),
        "fault": action.fault,
        "text": action.text,
        "assignee": action.assignee or None,
        "start_ms": action.start,
        "until_ms": action.until,
        "record": record,
    }
    client.write(point(ACTION, {"site": action.site, "action": action.id}, fields, action.time))


def read_actions(client: Client, site_id: str) -> list[Action]:
    """Return all of a site's actions, oldest first."""
    rows = client.rows(f'SELECT "record" FROM "{ACTION}" WHERE "site" = $site', site=site_id)
    records = [json.loads(row["record"]) for row in rows]
    if any(record["version"] > VERSION for record in records):
        raise InputError(f"{site_id} has actions stored by a later release. Upgrade pvsentry.")
    return [Action.from_record(record) for record in records]


def sites_with_actions(
    client: Client, kind: str, since: int = 0, *, current: bool = False
) -> set[str]:
    """Return the ids of the sites with an action of a kind that was recorded after an instant.

    With `current`, its `until` must also lie ahead. It may have been undone.
    """
    ahead = f'AND "until_ms" > {now():d} ' if current else ""
    rows = client.rows(
        f'SELECT last("kind") FROM "{ACTION}" WHERE "kind" = $kind AND time > {since:d}ms '
        f'{ahead}GROUP BY "site"',
        kind=kind,
    )
    return {row["site"] for row in rows}


def write_checks(client: Client, site_id: str, checks: Iterable[RepairCheck]) -> None:
    """Append verdicts on repairs. The latest of each action and incident stands."""
    lines = []
    for check in checks:
        tags = {"site": site_id, "action": check.action, "incident": check.incident}
        fields: dict[str, FieldValue] = {
            "outcome": check.outcome,
            "text": check.text,
            "user": check.user,
            "record": json.dumps({"version": VERSION, **asdict(check)}),
        }
        lines.append(point(schema.REPAIR_CHECK, tags, fields, check.time))
    client.write("".join(lines))


def read_checks(client: Client, site_id: str) -> list[RepairCheck]:
    """Return the standing verdicts on a site's repairs."""
    rows = client.rows(
        f'SELECT last("record") FROM "{schema.REPAIR_CHECK}" WHERE "site" = $site '
        'GROUP BY "action", "incident"',
        site=site_id,
    )
    records = (json.loads(row["last"]) for row in rows)
    return [RepairCheck(**record) for record in records if record.pop("version") == VERSION]


def silenced_incidents(client: Client, site_id: str, at: int | None = None) -> set[str]:
    """Return the ids of the incidents that are false, shelved or in maintenance, now or `at`."""
    if not (actions := read_actions(client, site_id)):
        return set()
    instant = now() if at is None else at
    reviews = review_all(read_incidents(client, site_id), actions)
    return {key for key, review in reviews.items() if review.silence(instant)}


def with_recorded_work(client: Client, site: Site) -> Site:
    """Return a site whose events include the washes, repairs and re-zeroing that people recorded."""
    recorded = [
        # Not validated: an asset found in the data need not have an id fit for a site file.
        Event.model_construct(
            kind=kind, time=to_datetime(action.start or 0), asset=action.asset or None
        )
        for action in in_force(read_actions(client, site.id))
        for kind in WORK
        if action.kind == kind
    ]
    return site.model_copy(update={"events": [*site.events, *recorded]})
