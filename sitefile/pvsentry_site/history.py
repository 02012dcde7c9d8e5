"""The dates in a site file (`from`, `until`, `replaces`, `[[changes]]`), and what held on a day."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from pvsentry.assets import Asset
from pvsentry.errors import InputError, suggest
from pvsentry.settings import Date, Identifier, Table
from pvsentry.thresholds import parse_thresholds

MAX_CHANGES = 5000
_UNDATED_ASSET_KEYS = {"kind", "from", "until", "replaces"}
_UNDATED_SITE_KEYS = {
    *("id", "timezone", "name", "owner", "tags", "latitude", "longitude", "currency", "simulated")
}
_NOT_INHERITED = {"since", "until", "replaces", "codes", "serial"}

_T = TypeVar("_T", bound=Table)
Assets = Mapping[str, Asset]


class Change(BaseModel):
    """One `[[changes]]` table: new values from `date` on, for an asset or else for `[site]`."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    date: Date
    asset: Identifier | None = None

    @property
    def given(self) -> dict[str, Any]:
        """The keys that change, with their new values."""
        return self.model_extra or {}


def changed(table: _T, changes: Iterable[Change], day: dt.date) -> _T:
    """Return a table with those of its changes, given in date order, that were made by `day`."""
    for change in changes:
        if change.date <= day:
            values = dict(change.given)
            thresholds = values.pop("thresholds", None)
            if thresholds and isinstance(table, Asset):
                values["thresholds"] = table.thresholds | thresholds
            table = table.model_copy(update=values)
    return table


def assets_on(assets: Assets, changes: Sequence[Change], day: dt.date) -> dict[str, Asset]:
    """Return the assets in service on a day, with that day's keys.

    The children of a replaced asset belong to whichever of its succession is in service. If none
    is, they are out of service too.
    """
    own, lines = _by_asset(changes), successions(assets)
    found = {
        name: changed(asset, own.get(name, ()), day)
        for name, asset in assets.items()
        if asset.is_in_service(day)
    }
    for name, asset in found.items():
        for key in ("parent", "against"):
            if (other := getattr(asset, key)) in lines and other not in found:
                serving = next((one for one in lines[other] if one in found), other)
                found[name] = found[name].model_copy(update={key: serving})
    while orphans := [n for n, one in found.items() if _lacks_a_relative(one, found)]:
        for name in orphans:
            del found[name]
    return found


def successions(assets: Assets) -> dict[str, list[str]]:
    """Return, for each asset that replaced another or was replaced, all of them, oldest first."""
    successor = {asset.replaces: name for name, asset in assets.items() if asset.replaces}
    lines: dict[str, list[str]] = {}
    for first in successor.keys() - successor.values():
        line = [first]
        while line[-1] in successor:
            line.append(successor[line[-1]])
        lines |= dict.fromkeys(line, line)
    return lines


def with_implied_dates(assets: Assets) -> dict[str, Asset]:
    """Return the assets with the dates that `replaces` implies. Raises `InputError` if they clash.

    An input listed as `<new>.<input>` replaces `<old>.<input>` when `<new>` replaces `<old>`.
    """
    found = dict(assets)
    successor: dict[str, str] = {}
    for name in sorted(assets, key=len):
        device, _, suffix = name.rpartition(".")
        if device == found[name].parent and device in found and not found[name].replaces:
            twin = f"{found[device].replaces}.{suffix}"
            if found[device].replaces and twin in found:
                since = found[name].since or found[device].since
                found[name] = found[name].model_copy(update={"replaces": twin, "since": since})
        if old := found[name].replaces:
            if successor.setdefault(old, name) != name:
                raise InputError(
                    f"assets.{name}.replaces: {successor[old]} already replaces {old}. Let one "
                    "asset replace it, and give the other only a from date."
                )
            since = _day_of_replacement(name, old, found)
            found[name] = found[name].model_copy(update={"since": since})
            found[old] = found[old].model_copy(update={"until": found[old].until or since})
    for name, asset in found.items():
        if asset.since and asset.until and asset.until <= asset.since:
            raise InputError(
                f"assets.{name}: it would be gone on {asset.until}, but is only in service from "
                f"{asset.since}. Correct one of the dates."
            )
    return found


def with_inherited_keys(assets: Assets, changes: Sequence[Change]) -> dict[str, Asset]:
    """Return the assets, with each replacement's missing keys as its predecessor last had them."""
    found, own = dict(assets), _by_asset(changes)
    for name in sorted(assets, key=lambda name: assets[name].since or dt.date.min):
        if old := assets[name].replaces:
            last = changed(found[old], own.get(old, ()), dt.date.max)
            keys = Asset.model_fields.keys() - _NOT_INHERITED - assets[name].model_fields_set
            values = {key: getattr(last, key) for key in keys}
            values["thresholds"] = last.thresholds | assets[name].thresholds
            found[name] = assets[name].model_copy(update=values)
    return found


def checked(changes: Sequence[Change], info: Table, assets: Assets) -> list[Change]:
    """Return the changes in date order, with their values read as their tables read them."""
    tables: dict[str | None, Table] = {None: info}
    tables.update(assets)
    made: dict[tuple[dt.date, str | None, str], Any] = {}
    found = []
    for number, change in sorted(enumerate(changes, 1), key=lambda pair: pair[1].date):
        try:
            _check_subject(change, assets)
            tables[change.asset] = table = _validated(tables[change.asset], change)
            values = {key: getattr(table, key) for key in change.given.keys() - {"thresholds"}}
            thresholds = parse_thresholds(change.given.get("thresholds", {}))
            for key, value in (values | thresholds).items():
                if made.setdefault((change.date, change.asset, key), value) != value:
                    raise InputError(
                        f"another change gives {key} a different value on {change.date}. Keep one."
                    )
        except InputError as error:
            raise InputError(f"changes[{number}]: {error}") from None
        values |= {"thresholds": thresholds} if thresholds else {}
        found.append(change.model_copy(update=values))
    return found


def check_parents(assets: Assets, changes: Sequence[Change], depth: int) -> None:
    """Raise `InputError` if dates leave an asset without a parent, or in a loop of parents."""
    lines = successions(assets)
    moves = [(c.asset, c.given["parent"]) for c in changes if c.asset and "parent" in c.given]
    moved = {name for name, _ in moves}
    for name, parent in [*((name, one.parent) for name, one in assets.items()), *moves]:
        if parent is None:
            continue
        if parent not in assets:
            raise InputError(
                f"assets.{name}.parent: no asset '{parent}'. {suggest(parent, assets)}"
            )
        line = lines.get(parent, [parent])
        if name in line:
            raise InputError(f"assets.{name}.parent: it would be its own parent. Remove the key.")
        first = max(assets[name].since or dt.date.min, assets[line[0]].since or dt.date.min)
        gone = min(assets[name].until or dt.date.max, assets[line[-1]].until or dt.date.max)
        if first >= gone and name not in moved:
            raise InputError(
                f"assets.{name}: its parent {parent} is not in service on any of its days. "
                "Correct the dates or the parent."
            )
    # Only a move or a replacement can close a loop, and only of an asset that is a parent.
    parents = {one.parent for one in assets.values()} | {parent for _, parent in moves}
    days = {c.date for c in changes if c.asset in parents and "parent" in c.given}
    days |= {one.since for one in assets.values() if one.since and one.replaces and one.parent}
    for day in sorted(days):
        standing = assets_on(assets, changes, day)
        above = set(standing)
        for _ in range(depth):
            above = {parent for name in above if (parent := standing[name].parent)}
        if above:
            raise InputError(
                f"From {day} the parents of {min(above)} form a loop, or nest more than {depth} "
                "deep. Remove a parent."
            )


def _by_asset(changes: Iterable[Change]) -> dict[str | None, list[Change]]:
    found = defaultdict(list)
    for change in changes:
        found[change.asset].append(change)
    return found


def _lacks_a_relative(asset: Asset, assets: Assets) -> bool:
    return any(other and other not in assets for other in (asset.parent, asset.against))


def _day_of_replacement(name: str, old: str, assets: Assets) -> dt.date:
    key = f"assets.{name}.replaces"
    if old == name or old not in assets:
        raise InputError(
            f"{key}: no other asset is called '{old}'. Keep the replaced asset in the file, with "
            f"an until date. {suggest(old, assets.keys() - {name})}"
        )
    new, before = assets[name], assets[old]
    if before.kind != new.kind:
        raise InputError(f"{key}: {old} is of kind {before.kind}, not {new.kind}. Correct one.")
    if not (since := new.since or before.until):
        raise InputError(f"{key}: say when. Add from, the first day of {name}, like 2026-06-12.")
    if before.until and before.until > since:
        raise InputError(
            f"{key}: {name} begins on {since}, but {old} is in service until {before.until}. "
            "Give both the day of the replacement."
        )
    return since


def _check_subject(change: Change, assets: Assets) -> None:
    if not change.given:
        raise InputError("it changes nothing. Add a key, such as dc_kw or tariff.")
    if change.asset is None:
        if key := min(change.given.keys() & _UNDATED_SITE_KEYS, default=None):
            raise InputError(f"{key} cannot have a date. Correct it in [site].")
        if key := min(
            change.given.keys() & Asset.model_fields.keys() - {"thresholds"}, default=None
        ):
            raise InputError(f'{key} is a key of an asset. Say which, like asset = "inv1".')
        return
    if change.asset not in assets:
        raise InputError(f"no asset '{change.asset}'. {suggest(change.asset, assets)}")
    if key := min(change.given.keys() & _UNDATED_ASSET_KEYS, default=None):
        raise InputError(f"{key} cannot have a date. Set it in [assets.{change.asset}].")
    if not assets[change.asset].is_in_service(change.date):
        raise InputError(
            f"{change.asset} is not in service on {change.date}. Correct the date or the asset."
        )


def _validated(table: _T, change: Change) -> _T:
    """Return a table with a change made, checked as the table itself was."""
    fields = type(table).model_fields
    before = {fields[key].alias or key: getattr(table, key) for key in table.model_fields_set}
    given = before | change.given
    given.pop("thresholds", None)  # they are checked apart, and merged
    try:
        return type(table).model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        problem = first.get("ctx", {}).get("error") or f"{first['msg']}."
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{key}: {problem}" if key else str(problem)) from None
