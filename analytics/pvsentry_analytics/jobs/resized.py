"""Sizes that were edited without a date, although the readings show when the array changed.

Such an edit is no correction: the old size was right until then. It is read as a dated change.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from pvsentry.times import DAY, HOUR, to_datetime
from pvsentry_analytics.nanops import Floats
from pvsentry_influx.client import Client
from pvsentry_influx.readings import hourly_means, last_reading
from pvsentry_site.history import Change
from pvsentry_site.site import Site

_SIZES = ("dc_kw", "modules", "ac_kw")
_CHANNELS = {"inverter": ("ac_power", "dc_power"), "string": ("dc_power", "dc_current")}
# All empirical.
_LOOKED_BACK, _AWAITED = 90 * DAY, 7 * DAY
_LEAST_CHANGE = 0.05  # of the logarithm of the size; a smaller one is lost in the scatter
_TOLERANCE = 1 / 3  # of the change, by which the step in output may differ from it
_LEAST_DAYS_BEFORE = 3
_GOOD_LIGHT = 0.2  # of the reference's highest hour
_MOST_PEERS, _MOST_ASSETS = 8, 50

_looked: dict[tuple[str, str, str], tuple[int, float, int]] = {}


@dataclass(frozen=True)
class Resized:
    """An asset's size keys `before` and `after` an edit, made when it was analysed up to `edited`.

    `since` is the day on which its output changed by as much; empty while none is known.
    """

    before: dict[str, Any]
    after: dict[str, Any]
    edited: int
    since: str = ""

    @property
    def step(self) -> float:
        """The logarithm of the new size over the old; 0 if either is not given."""
        key = next((k for k in ("dc_kw", "modules") if self.before[k] and self.after[k]), None)
        return float(np.log(self.after[key] / self.before[key])) if key else 0.0


def newly_resized(
    site: Site, before: Mapping[str, Any], known: Mapping[str, Resized], analysed: int
) -> Iterator[tuple[str, Resized]]:
    """Yield the producers that an earlier site file gave another size."""

    def edits() -> Iterator[tuple[str, Resized]]:
        for name, table in before.get("assets", {}).items():
            if name in site.assets and table["kind"] in _CHANNELS:
                one = Resized({key: table.get(key) for key in _SIZES}, _sizes(site, name), analysed)
                earlier = known.get(name)
                if earlier and earlier.since and abs(one.step) < _TOLERANCE * abs(earlier.step):
                    yield name, replace(earlier, after=one.after)
                elif abs(one.step) >= _LEAST_CHANGE:
                    yield name, one

    return islice(edits(), _MOST_ASSETS)


def dated(
    client: Client, site: Site, resized: Mapping[str, Resized], analysed: int
) -> dict[str, Resized]:
    """Return the edits that still stand and have a date, or may yet get one from new readings."""
    found, declared = {}, {change.asset for change in site.changes if change.given.keys() & _SIZES}
    for name, one in resized.items():
        if name in site.assets and name not in declared and _sizes(site, name) == one.after:
            since = one.since
            if not since and _has_new_readings(client, site.id, name, one):
                since = _day_of_step(client, site, name, one)
            if since or analysed < one.edited + _AWAITED:
                found[name] = replace(one, since=since)
    return found


def with_resized(site: Site, resized: Mapping[str, Resized]) -> Site:
    """Return the site as if its file gave each of those edits its date."""
    assets, changes = dict(site.assets), list(site.changes)
    for name, one in resized.items():
        if one.since and name in assets and _sizes(site, name) == one.after:
            assets[name] = assets[name].model_copy(update=one.before)
            changes.append(Change.model_validate({"date": one.since, "asset": name, **one.after}))
    changes.sort(key=lambda change: change.date)
    return site.model_copy(update={"assets": assets, "changes": changes})


def _sizes(site: Site, name: str) -> dict[str, Any]:
    return {key: getattr(site.assets[name], key) for key in _SIZES}


def _has_new_readings(client: Client, site_id: str, name: str, edit: Resized) -> bool:
    """Tell whether an hour has been added since the last look, which reads months."""
    newest = last_reading(client, site_id, edit.edited, edit.edited + 2 * _AWAITED) or 0
    key, look = (client.server.database, site_id, name), (edit.edited, edit.step, newest // HOUR)
    is_new, _looked[key] = _looked.get(key) != look, look
    return is_new


def _day_of_step(client: Client, site: Site, name: str, edit: Resized) -> str:
    """Return the day from which an asset's output is higher or lower by as much as its size."""
    days, levels = _daily_levels(client, site, name, edit.edited)
    if not (splits := range(_LEAST_DAYS_BEFORE, len(days))):
        return ""

    def misfit(split: int) -> float:
        rest = levels - edit.step * (np.arange(len(levels)) >= split)
        return float(np.abs(rest - np.median(rest)).sum())

    split = min(splits, key=misfit)
    step = np.median(levels[split:]) - np.median(levels[:split])
    return days[split] if abs(step / edit.step - 1) < _TOLERANCE else ""


def _daily_levels(client: Client, site: Site, name: str, edited: int) -> tuple[list[str], Floats]:
    """Return days, and on each the logarithm of an asset's output over its peers' or the light."""
    kind, start = site.assets[name].kind, (edited - _LOOKED_BACK) // HOUR * HOUR
    span = start, edited + 2 * _AWAITED

    def read(kind: str, names: list[str], channels: tuple[str, ...]) -> Iterator[Floats]:
        for asset in names:
            found = (hourly_means(client, site.id, kind, asset, c, span) for c in channels)
            yield from islice((means for means in found if (means > 0).any()), 1)

    def others(kind: str) -> list[str]:
        return [n for n, one in site.assets.items() if one.kind == kind and n != name][:_MOST_PEERS]

    own = next(read(kind, [name], _CHANNELS[kind]), None)
    references = list(read(kind, others(kind), _CHANNELS[kind]))
    references = references or list(read("weather", others("weather"), ("poa_global", "ghi")))
    if own is None or not references:
        return [], np.empty(0)
    ratios: dict[str, list[float]] = {}
    for reference in references:
        hours = np.flatnonzero((reference > _GOOD_LIGHT * np.nanmax(reference)) & (own > 0))
        logs = np.log(own[hours] / reference[hours])
        for hour, value in zip(hours, logs - np.median(logs) if len(logs) else logs, strict=True):
            day = to_datetime(span[0] + int(hour) * HOUR, site.zone).date()
            ratios.setdefault(day.isoformat(), []).append(value)
    days = sorted(ratios)
    return days, np.array([np.median(ratios[day]) for day in days])
