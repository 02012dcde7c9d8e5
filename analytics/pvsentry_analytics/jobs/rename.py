"""Giving an asset's whole history to another id. If it is interrupted, it can be run again."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial

from pvsentry.actions import Action
from pvsentry.errors import InputError, suggest
from pvsentry.incident import Incident
from pvsentry.settings import check_identifier
from pvsentry.times import DAY, now
from pvsentry_analytics.jobs.edits import Implied, description, revise_from, take_in_edits
from pvsentry_analytics.jobs.publish import rewrite_incidents
from pvsentry_analytics.jobs.workspace import Workspace
from pvsentry_influx.actions import read_actions, write_action
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import has_timeline
from pvsentry_influx.readings import asset_span
from pvsentry_influx.renaming import check_can_delete, copy_asset, delete_asset
from pvsentry_influx.series import stored_assets
from pvsentry_site.site import Site

Names = Mapping[str, str]


def rename_asset(client: Client, site: Site, old: str, new: str, *, merge: bool = False) -> int:
    """Move the readings, figures, incidents and actions of `old` and its inputs to `new`.

    Returns the number of readings moved. With `merge`, both may have readings of the same days.
    """
    earlier = Implied.stored(client, site.id)
    kinds = {name: one.table["kind"] for name, one in earlier.removed.items()}
    kinds |= stored_assets(client, site.id)
    names = {
        name: new + name.removeprefix(old)
        for name in kinds
        if name == old or (name.startswith(f"{old}.") and name not in site.assets)
    }
    _check(client, site, old, new, kinds, merge=merge)
    count = sum(copy_asset(client, site.id, kinds[a], a, b) for a, b in names.items())
    workspace = Workspace(site, client.server.database)
    with workspace.lock():
        cursor = workspace.cursor(partial(has_timeline, client, site.id))
        take_in_edits(client, site, workspace, cursor, now())
        rewrite_incidents(client, site, partial(_renamed_incident, names))
        for action in read_actions(client, site.id):
            if (renamed := _renamed_action(names, action)) != action:
                write_action(client, renamed)
        workspace.rename_assets(names)
        for name in sorted(names, reverse=True):
            delete_asset(client, site.id, kinds[name], name)
        stored = Implied.stored(client, site.id)
        implied = Implied(
            {name: one for name, one in stored.removed.items() if name not in names},
            stored.resized | {names[n]: one for n, one in earlier.resized.items() if n in names},
        )
        implied.store(client, site.id, stored)
        workspace.save_description(description(site, implied))
        revise_from(client, site, workspace, cursor, date.min, [f"{old} was renamed {new}."])
    return count


def _check(client: Client, site: Site, old: str, new: str, kinds: Names, *, merge: bool) -> None:
    if old in site.assets:
        raise InputError(
            f"The site file still lists {old}. Rename it there and in its source first."
        )
    if old not in kinds:
        raise InputError(f"Nothing is stored for an asset '{old}'. {suggest(old, kinds)}")
    if old == check_identifier(new) or not site.may_have(new):
        raise InputError(f"The site file has no other asset '{new}'. {suggest(new, site.assets)}")
    kind = site.assets[new].kind if new in site.assets else kinds.get(new, kinds[old])
    if kind != kinds[old]:
        raise InputError(f"{old} is of kind {kinds[old]}, and {new} of kind {kind}.")
    first, second = (asset_span(client, site.id, kind, name, now()) for name in (old, new))
    if first and second and second[0] < first[1] - DAY and not merge:
        raise InputError(
            f"{old} and {new} have readings of the same days, so they may be two assets. If they "
            f"are one, add --merge: the readings of {old} then take the place of those of {new}."
        )
    check_can_delete(client, site.id)


def _renamed_incident(names: Names, incident: Incident) -> Incident:
    ids = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    summary = re.sub(rf"(?<![\w.-])({ids})(?![\w-])", lambda m: names[m[1]], incident.summary)
    return replace(
        incident,
        asset=names.get(incident.asset, incident.asset),
        affected=sorted({names.get(name, name) for name in incident.affected}),
        summary=summary,
    )


def _renamed_action(names: Names, action: Action) -> Action:
    subject = action.subject
    return replace(
        action,
        subject=subject and replace(subject, asset=names.get(subject.asset, subject.asset)),
        asset=names.get(action.asset, action.asset),
        covers=[names.get(name, name) for name in action.covers],
    )
