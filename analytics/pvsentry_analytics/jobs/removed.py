"""Assets that were deleted from the site file. They are retired, and their past stays as it was.

An asset that was added in the same edit is taken to replace one of its kind that was deleted.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

from pvsentry.assets import Asset
from pvsentry.times import DAY, MINUTE, midnight, to_datetime
from pvsentry_influx.client import Client
from pvsentry_influx.readings import asset_span
from pvsentry_site.history import Change
from pvsentry_site.site import Site

_UNSETTLED = 30 * DAY  # for which readings that are imported late may still move the date
_LONGEST_STEP = 15 * MINUTE

Document = Mapping[str, Any]


@dataclass(frozen=True)
class Removed:
    """A deleted asset, as JSON can hold it.

    Attributes:
        table, changes: What the site file last said of it.
        left: The instant up to which it had been analysed; None if it had an `until` of its own.
        until: The first day without it.
        successor: The asset that replaces it, if any.
    """

    table: dict[str, Any]
    changes: list[dict[str, Any]]
    left: int | None
    until: str
    successor: str = ""


def newly_removed(
    client: Client, site: Site, before: Document, analysed: int, clock: int
) -> Iterator[tuple[str, Removed]]:
    """Yield the assets of an earlier site file that this one lacks, if they have any readings."""
    old = before.get("assets", {})
    gone = [name for name in old if name not in site.assets]
    successors = {old[name].get("replaces"): name for name in old if name in site.assets}
    for kind in {old[name]["kind"] for name in gone}:
        went = [n for n in gone if old[n]["kind"] == kind and "until" not in old[n]]
        came = [n for n, one in site.assets.items() if one.kind == kind and n not in old]
        if len(went) == len(came):
            successors |= zip(went, came, strict=True)
    spans = {name: asset_span(client, site.id, old[name]["kind"], name, clock) for name in gone}
    # One that only groups others has no readings of its own.
    parents = {one.get("parent") for name, one in old.items() if spans.get(name, True)}
    for name in gone:
        if (span := spans[name]) or name in parents:
            left = None if "until" in old[name] else max(analysed, span[1] if span else 0)
            until = old[name].get("until") or str(_day(site, (left or 0)) + timedelta(days=1))
            changes = [one for one in before.get("changes", ()) if one.get("asset") == name]
            yield name, Removed(old[name], changes, left, until, successors.get(name, ""))


def reconsidered(
    client: Client, site: Site, removed: Mapping[str, Removed], clock: int
) -> dict[str, Removed]:
    """Return those that are still removed, each with the date that the readings now give it."""
    found = {}
    for name, one in removed.items():
        if name in site.assets:
            continue
        if one.left is None or (one.successor == "" and not site.may_have(name)):
            found[name] = one
        elif not one.successor:
            # A source may go on sending an asset that is merely no longer listed.
            span = asset_span(client, site.id, one.table["kind"], name, clock)
            if not span or span[1] < midnight(date.fromisoformat(one.until), site.zone):
                found[name] = one
        elif clock - one.left < _UNSETTLED or one.until == _morrow(site, one.left):
            found[name] = _with_handover(client, site, name, one, clock)
        else:
            found[name] = one
    return found


def with_removed(site: Site, removed: Mapping[str, Removed]) -> Site:
    """Return the site as if its file had kept each removed asset, with an `until`."""
    if not (removed := {name: one for name, one in removed.items() if name not in site.assets}):
        return site
    assets, changes = dict(site.assets), list(site.changes)
    for name, one in removed.items():
        assets[name] = _asset(one.table | {"until": one.until})
        for change in one.changes:
            keys = change.keys() - {"date", "asset"}
            values = _asset(one.table | {key: change[key] for key in keys})
            given = {key: getattr(values, key) for key in keys}
            changes.append(Change(date=change["date"], asset=name, **given))
    replaced = {asset.replaces for asset in assets.values()}
    for name, one in removed.items():
        asset, heir = assets[name], assets.get(one.successor)
        lost = [key for key in ("parent", "replaces") if getattr(asset, key) not in assets]
        assets[name] = asset.model_copy(update=dict.fromkeys(lost))
        if heir and heir.kind == asset.kind and not (heir.replaces or name in replaced):
            since = heir.since or asset.until
            assets[one.successor] = heir.model_copy(update={"replaces": name, "since": since})
    changes.sort(key=lambda change: change.date)
    return site.model_copy(update={"assets": assets, "changes": changes})


def _with_handover(client: Client, site: Site, name: str, one: Removed, clock: int) -> Removed:
    """Date a replacement by its first reading. One that ran beside the old asset is none."""
    left, kind, heir = one.left or 0, one.table["kind"], site.assets.get(one.successor)
    if heir is None:
        return one
    if heir.since:
        began = midnight(heir.since, site.zone)
    elif span := asset_span(client, site.id, kind, one.successor, clock):
        began = span[0]
    else:
        return one
    own = asset_span(client, site.id, kind, name, clock)
    output = asset_span(client, site.id, kind, name, clock, producing=True)
    day = _day(site, began)
    if not heir.since and (own is None or began < own[0] + DAY):
        day = _day(site, left + _LONGEST_STEP)  # its past was imported again under the new id
    elif output and _day(site, output[1]) > day:
        return replace(one, successor="", until=_morrow(site, left))
    return replace(one, until=str(min(day, date.fromisoformat(_morrow(site, left)))))


def _asset(table: Document) -> Asset:
    """Read an asset's table as it was dumped, with its thresholds already in their units."""
    asset = Asset.model_validate({k: v for k, v in table.items() if k != "thresholds"})
    return asset.model_copy(update={"thresholds": table.get("thresholds", {})})


def _day(site: Site, instant: int) -> date:
    return to_datetime(instant, site.zone).date()


def _morrow(site: Site, instant: int) -> str:
    return str(_day(site, instant) + timedelta(days=1))
