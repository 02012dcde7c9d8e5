"""Changes that the site file does not declare: an asset that starts late, or takes another's place.

Each day's changes make one note, which gives the lines to add.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from pvsentry_analytics.engine import (
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    state_array,
    state_note,
)
from pvsentry_analytics.nanops import Mask, all_of, any_of, anywhere
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import (
    DAYS_WORKED,
    PRODUCERS,
    SEEN,
    capacity,
    has_output,
    output,
)
from pvsentry_analytics.scales import FEW, LEAST_LIGHT, LIKELY, QUARTER_HOUR
from pvsentry_analytics.wording import counted

_FAULT = "plant_changed"
_VARIANT = "start."
# All empirical.
_SURE_SECONDS = QUARTER_HOUR  # of readings in daylight, or of output; under `no_data`'s hold
_NOTE_DAYS = 30
_MOST_LISTED = 50
_UNWORDED = Verdict("", 0)  # for evidence that can only close a note

_HEARD = state_array("heard_by_day", "1 once it has reported in daylight")
_PRODUCED = state_array("produced", "1 once it has produced")
_REPLACED = state_note("replaced", "By asset, when another seemed to take its place, and the note")


@dataclass(frozen=True)
class _Start:
    """An asset that began today: in row `first`, and beyond doubt by row `sure`."""

    kind: str
    first: int
    sure: int
    was_silent: bool


def detect(day: Day) -> Iterator[Finding]:
    """Note the assets that begin today, long after the others and with no `from` date."""
    starts = {name: one for kind in PRODUCERS for name, one in _late_starts(day, day[kind])}
    day.started |= {name: int(day.times[one.first]) for name, one in starts.items()}
    new = {
        name: one
        for name, one in starts.items()
        if starts.keys().isdisjoint(day.layout.lineage(name)[1:])
        and (one.was_silent or not _is_expected(day, name, one))
    }
    if new:
        yield _note(day, new, _predecessors(day, new))
    _presume_retired(day)
    yield from _expiries(day)


def _late_starts(day: Day, assets: AssetFrame) -> Iterator[tuple[str, _Start]]:
    """Yield the assets that are first heard, or first produce, today."""
    worked = day.recall(assets, DAYS_WORKED) > 0
    produced = worked | (day.recall(assets, _PRODUCED) > 0)
    if all_of(produced) or not has_output(day, assets.kind):
        return
    heard = produced | (day.recall(assets, _HEARD) > 0)
    values, able = output(day, assets.kind).values, capacity(day, assets.kind)
    reports = ~np.isnan(values) & light(day).daytime[:, None]
    produces = (values > LEAST_LIGHT * able.values) & able.worked
    is_heard, is_producing = _lasted(day, reports), _lasted(day, produces)
    day.remember(assets, _HEARD, heard | is_heard[-1])
    day.remember(assets, _PRODUCED, produced | is_producing[-1])
    if not any(any_of(day.recall(day[kind], DAYS_WORKED) >= FEW) for kind in PRODUCERS):
        return
    for column in np.flatnonzero(np.where(heard, is_producing[-1] & ~produced, is_heard[-1])):
        name = assets.ids[column]
        if not day.layout.inherited(name, "since"):
            signs, sure = (produces, is_producing) if heard[column] else (reports, is_heard)
            rows = int(signs[:, column].argmax()), int(sure[:, column].argmax())
            yield name, _Start(assets.kind, *rows, not heard[column])


def _is_expected(day: Day, name: str, start: _Start) -> bool:
    """Tell whether an asset was under snow, or was already noted when it was first heard."""
    assets = day[start.kind]
    return day.any_was_open("snow") or bool(day.was_open(assets, _FAULT)[assets.group.column[name]])


def _lasted(day: Day, signs: Mask) -> Mask:
    return np.asarray(np.cumsum(signs, axis=0) * day.seconds >= _SURE_SECONDS)


def _predecessors(day: Day, new: Mapping[str, _Start]) -> dict[str, str]:
    """Pair the new assets of a kind with those that have fallen silent, if they are as many."""
    pairs: dict[str, str] = {}
    for kind in PRODUCERS:
        if names := sorted(n for n, one in new.items() if one.kind == kind and one.was_silent):
            assets, since = day[kind], max(new[name].sure for name in names)
            gone = (day.recall(assets, SEEN) > 0) & ~anywhere(
                assets.any_fresh(assets.channels)[since:] | assets.reporting[-1]
            )
            silent = [assets.ids[column] for column in np.flatnonzero(gone)]
            taken = {*day.note(_REPLACED), *pairs.values()}
            old = [name for name in silent if taken.isdisjoint(day.layout.lineage(name))]
            if len(old) == len(names):
                pairs |= zip(names, old, strict=True)
    for name, old_name in pairs.items():
        day.note(_REPLACED)[old_name] = [int(day.times[new[name].first]), _variant(day)]
    return pairs


def _presume_retired(day: Day) -> None:
    """Stop judging each replaced asset, and its silent inputs, unless it is heard again."""
    replaced = day.note(_REPLACED)
    for old, (instant, variant) in list(replaced.items()):
        if old not in day.layout.assets or (variant != _variant(day) and _is_heard(day, old, 0)):
            del replaced[old]
            continue
        below = [name for name in day.layout.assets if old in day.layout.lineage(name)]
        day.retired |= {name: instant for name in below if not _is_heard(day, name, instant)}
        day.retired[old] = instant


def _is_heard(day: Day, name: str, since: int) -> bool:
    assets = day[day.layout.assets[name].kind]
    return any_of(assets.any_fresh(assets.channels)[day.times > since, assets.group.column[name]])


def _variant(day: Day) -> str:
    return f"{_VARIANT}{day.time_index.day}"


def _note(day: Day, new: Mapping[str, _Start], pairs: Mapping[str, str]) -> Finding:
    (name, start), *others = sorted(new.items())
    today = day.time_index.day
    if others:
        summary = f"{counted(len(new), 'asset')} began on {today}, later than the rest of the plant"
        if pairs:
            summary += f", and {len(pairs)} fell silent. Check which replaces which"
    elif pairs:
        summary = (
            f"{name} began on {today} and {pairs[name]} has fallen silent, so it seems to have "
            f"been replaced. No alarm is raised for the silence of {pairs[name]}"
        )
    else:
        summary = f"{name} began on {today}, later than the rest of the plant"
    tables = [table for one in sorted(new)[:_MOST_LISTED] for table in _tables(day, one, pairs)]
    action = None
    if not others:
        keys = " and ".join(_keys(today, pairs.get(name)))
        action = f"If {name} is new, give it {keys} in the site file"
    verdict = Verdict(summary, LIKELY, {"lines": "\n\n".join(tables)}, action=action)
    assets = day.whole_site if others else day[start.kind]
    score = assets.blank(0.0)
    score[start.sure, assets.group.column.get(name, 0)] = 1
    members = [
        (day[kind], ~day[kind].nowhere & np.isin(day[kind].ids, list(new)))
        for kind in (PRODUCERS if others else ())
    ]
    return Finding(
        _FAULT,
        assets,
        score,
        0,
        0,
        lambda *_: verdict,
        members=members,
        explains=False,
        variant=_variant(day),
    )


def _keys(today: date, old: str | None) -> list[str]:
    return [f"from = {today}", *([f"replaces = {json.dumps(old)}"] if old else [])]


def _tables(day: Day, name: str, pairs: Mapping[str, str]) -> Iterator[str]:
    """Yield the TOML that declares a new asset, and any that it replaces."""

    def table(asset: str, keys: Sequence[str]) -> str:
        heading = f"[assets.{json.dumps(asset)}]"
        if asset in day.site.assets:
            return "\n".join([f"# Add to {heading}", *keys])
        found = day.layout.assets[asset]
        parent = [f'parent = "{found.parent}"'] if found.parent in day.site.assets else []
        return "\n".join([heading, f'kind = "{found.kind}"', *parent, *keys])

    if name in pairs and pairs[name] not in day.site.assets:
        yield table(pairs[name], [])
    yield table(name, _keys(day.time_index.day, pairs.get(name)))


def _expiries(day: Day) -> Iterator[Finding]:
    """Close each note after a month, unless it is all that tells of a silent asset."""
    needed = {variant for _, variant in day.note(_REPLACED).values()}
    for kind, variant in day.followed(_FAULT):
        if variant.startswith(_VARIANT) and variant not in needed:
            age = day.time_index.day - date.fromisoformat(variant.removeprefix(_VARIANT))
            if age.days >= _NOTE_DAYS:
                over = day[kind].blank(-1.0)
                yield Finding(_FAULT, day[kind], over, 0, 0, lambda *_: _UNWORDED, variant=variant)


DETECTOR = Detector(detect, {_FAULT: ()})
