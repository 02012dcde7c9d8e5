"""Assets that send no readings in daylight. Silence at night is normal, and is never read as zero."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry.times import DAY, HOUR
from pvsentry_analytics.engine import (
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    cached_per_site,
    evidence,
    state_array,
)
from pvsentry_analytics.expected_power.snow import snow
from pvsentry_analytics.nanops import (
    Mask,
    all_of,
    all_unknown,
    any_of,
    anywhere,
    at_rows,
    delayed,
    last_true,
    latch,
    recently,
)
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import PRODUCERS, SEEN, has_reported
from pvsentry_analytics.plant.weather import is_modelled
from pvsentry_analytics.quality.flapping import Flapping
from pvsentry_analytics.scales import CERTAIN, FEW, ONE_HOUR, WEAK_LIGHT
from pvsentry_analytics.wording import counted

# Without these the asset is as good as silent, even if its other channels go on.
_VITAL = {
    "weather": ("poa_global", "ghi"),
    "inverter": ("ac_power",),
    "string": ("dc_current", "dc_power"),
}
# The rest are empirical. A weight is the evidence of a silent step.
_SUDDEN_SECONDS = ONE_HOUR
_UNSEEN_LIGHT_WEIGHT = np.float32(1 / 2)
_SNOW_WEIGHT = np.float32(1 / 8)
_RAREST_INTERVAL = 26 * HOUR  # allowed to an asset that reports less than hourly
_NIGHT_WEIGHT = np.float32(1e-3)
_CHANNEL_RETIRED_DAYS = 14  # after which a missing channel is no longer awaited

_SILENT_TOGETHER = state_array("silent_together", "1 while silent since others fell silent too")
_LAST_SEEN = state_array("last_seen", "Days from 1970 to the last reading of a channel")
_REGULAR = state_array("regular", "1 once it has reported twice within an hour")
_LAST_READ = state_array("last_read", "Instant of the last reading", dtype=np.float64)


@dataclass(frozen=True)
class _Silence:
    """Time × assets: those `awaited` to report, and of them those that are `silent`."""

    assets: AssetFrame
    awaited: Mask
    silent: Mask


def detect(day: Day) -> Iterator[Finding]:
    """Report each silence, until they have become one flapping link."""
    flapping = Flapping(day)
    for finding in _silences(day):
        if (
            any_of(finding.evidence > 0)
            or day.is_following(finding.assets, "no_data", finding.variant)
            or flapping.awaits(finding)
        ):
            yield flapping.without_usual(finding)
    yield from flapping.findings()


def _silences(day: Day) -> Iterator[Finding]:
    """Yield each silence once, on the highest asset that it covers: site, inverter or string."""
    found = {kind: _silence(day, day[kind]) for kind in CHANNELS if day[kind].ids}
    if not found or not (
        _may_matter(day, found.values())
        or day.has_any("no_data")
        or Flapping.awaits_any(day)
        or any(any_of(day.recall(day[kind], _SILENT_TOGETHER) > 0) for kind in found)
    ):
        return
    members: dict[str, list[tuple[AssetFrame, Mask]]] = {kind: [] for kind in found}
    own = {kind: silence.silent for kind, silence in found.items()}
    if "inverter" in found and "string" in found:
        strings = found["string"]
        own["inverter"] = own["inverter"] | _all_strings_silent(day, strings)
        own["string"] = strings.silent & ~day.from_ancestor(
            own["inverter"], day["inverter"], strings.assets
        )
        members["inverter"] = [(strings.assets, strings.silent)]
    plant = [silence for kind, silence in found.items() if kind != "weather"]
    heard = sum((silence.awaited & ~silence.silent).sum(axis=1) for silence in plant)
    everything = np.asarray((heard == 0) & (sum(mask.sum(axis=1) for mask in own.values()) > 1))[
        :, None
    ]
    everyone = [(silence.assets, silence.silent) for silence in found.values()]
    yield _finding(day, day.whole_site, everything, ~everything, everyone)
    alone = {kind: mask & ~everything for kind, mask in own.items()}
    fell = {kind: _falls(day, day[kind], alone[kind], own[kind]) for kind in found}
    many = sum(mask.sum(axis=1, keepdims=True) for mask in fell.values()) >= FEW
    grouped = {
        kind: _silent_together(day, day[kind], fell[kind] & many, own[kind]) for kind in found
    }
    largest = max(found, key=lambda kind: len(day[kind].ids))
    for kind, silence in found.items():
        together = grouped[kind]
        # A weather station that went with them hangs on the same logger.
        kinds = [kind, "weather"] if kind == largest and "weather" in found else [kind]
        if kind != "weather" or kind == largest:
            any_left = np.any([anywhere(grouped[one], 1) for one in kinds], axis=0)[:, None]
            if any_of(any_left) or day.is_following(day.whole_site, "no_data", kind):
                lost = [(day[one], grouped[one]) for one in kinds]
                site = _finding(day, day.whole_site, any_left & ~everything, ~any_left, lost)
                yield replace(site, variant=kind)
        yield _finding(
            day,
            silence.assets,
            own[kind] & ~everything & ~together,
            ~(own[kind] | silence.silent),
            members[kind],
        )


def _may_matter(day: Day, found: Iterable[_Silence]) -> bool:
    """Tell whether a gap is still open, or today's gaps add up to more than the shortest hold."""
    silent = reduce(np.logical_or, [anywhere(one.silent, 1) for one in found])
    seconds = np.count_nonzero(silent & light(day).daytime) * day.seconds
    return bool(seconds and (silent[-1] or seconds > _shortest_hold(day)))


@cached_per_site
def _shortest_hold(day: Day) -> float:
    groups = day.layout.groups.values()
    return min(float(one.threshold("no_data_hold").min()) for one in groups if one.ids)


def _falls(day: Day, assets: AssetFrame, alone: Mask, silent: Mask) -> Mask:
    """Find the steps of daylight in which an asset is first missed."""
    if not any_of(alone):
        return assets.nowhere
    missed = silent & light(day).daytime[:, None]
    return np.asarray(
        alone
        & missed
        & ~delayed(latch(missed, ~silent), 1, False)
        & ~day.was_open(assets, "no_data")
    )


def _silent_together(day: Day, assets: AssetFrame, fell: Mask, silent: Mask) -> Mask:
    """Follow assets that were lost in the same step, as with one cable or gateway."""
    before = day.recall(assets, _SILENT_TOGETHER) > 0
    if not (any_of(before) or any_of(fell)):
        return assets.nowhere
    together = latch(fell, ~silent, before)
    day.remember(assets, _SILENT_TOGETHER, together[-1])
    return together


def _finding(
    day: Day, assets: AssetFrame, silent: Mask, heard: Mask, members: list[tuple[AssetFrame, Mask]]
) -> Finding:
    def describe(row: int, column: int) -> Verdict:
        name = assets.ids[column]
        if assets is day.whole_site:
            subject = (
                f"{counted(sum(int(mask[row].sum()) for _, mask in members), 'asset')} "
                f"of {name} send"
            )
        elif assets.reporting[row, column]:
            missing = [
                c
                for c in _VITAL[assets.kind]
                if day.recall(assets, _LAST_SEEN.of(c))[column] > 0
                or any_of(assets.on_time(c)[:row, column])
            ]
            lost = [c for c in missing if not assets.on_time(c)[row, column]]
            subject = (
                f"{' and '.join(lost)} of {name} gives" if lost else f"The strings of {name} send"
            )
        else:
            subject = f"{name} sends"
        return Verdict(f"{subject} no readings in daylight, so any loss is unknown", CERTAIN)

    lit = light(day)
    score = evidence(silent & lit.daytime[:, None], heard)
    if assets is day.whole_site:
        # A logger that is heard only at night has not recovered, but that dates a recovery.
        score = np.where(~lit.daytime[:, None] & heard, -_NIGHT_WEIGHT, score)
    if any_of(score > 0):
        # Inverters and their loggers run on the array, so deep snow or a black sky silences them.
        unseen = np.isnan(lit.level) & ~recently(lit.level > WEAK_LIGHT, day.rows(_SUDDEN_SECONDS))
        patience = np.where(snow(day).possible, _SNOW_WEIGHT, _UNSEEN_LIGHT_WEIGHT)
        score = np.where(score > 0, np.where(unseen, patience, np.float32(1))[:, None], score)
    return Finding(
        "no_data",
        assets,
        score,
        assets.group.threshold("no_data_hold"),
        0,
        describe,
        members=members,
    )


def _silence(day: Day, assets: AssetFrame) -> _Silence:
    seen = has_reported(day, assets.kind)
    awaited = seen | _listed_beside_others(day, assets, seen)
    silent = awaited & ~assets.reporting
    today = np.float32(day.time_index.start // DAY)
    for channel in _VITAL.get(assets.kind, ()):
        on_time, last = assets.on_time(channel), day.recall(assets, _LAST_SEEN.of(channel))
        if all_of(on_time):
            day.remember(assets, _LAST_SEEN.of(channel), today)
        elif channel in assets or not all_unknown(last):
            day.remember(assets, _LAST_SEEN.of(channel), np.where(anywhere(on_time), today, last))
            usual = np.logical_or.accumulate(on_time, axis=0) | (
                today - last <= _CHANNEL_RETIRED_DAYS
            )
            silent |= usual & ~on_time
    if assets.kind == "weather" and any_of(is_modelled(day)):
        awaited, silent = awaited & ~is_modelled(day), silent & ~is_modelled(day)
    if day.changes.installed or day.retired:
        # Installing an asset may take all day.
        ready = ~np.isin(assets.ids, list(day.changes.installed))
        ready = ready & (day.times[:, None] < [day.retired.get(n, np.inf) for n in assets.ids])
        awaited, silent = awaited & ready, silent & ready
    return _Silence(assets, awaited, silent & ~_between_rare_readings(day, assets))


def _between_rare_readings(day: Day, assets: AssetFrame) -> Mask:
    """Return the steps in which an asset that reports less than hourly is not yet overdue."""
    regular = day.recall(assets, _REGULAR) > 0
    if all_of(regular):
        return assets.nowhere
    fresh = assets.any_fresh(assets.channels)
    read = at_rows(
        day.times[:, None].astype(float),
        last_true(fresh),
        day.recall(assets, _LAST_READ),
    )
    since = np.logical_or.accumulate(fresh & (read - delayed(read) <= HOUR), axis=0) | regular
    day.remember(assets, _REGULAR, since[-1])
    day.remember(assets, _LAST_READ, read[-1])
    return np.asarray(~since & (day.times[:, None] - read <= _RAREST_INTERVAL))


def _listed_beside_others(day: Day, assets: AssetFrame, seen: Mask) -> Mask:
    """Return where a listed producer that has never reported is awaited, because its peers report.

    An asset that only groups measured strings is not.
    """
    if assets.kind not in PRODUCERS or all_of(seen):
        return assets.nowhere
    strings = day["string"]
    if assets.kind == "inverter":
        heard_below = strings.reporting.any(axis=0, keepdims=True) | (day.recall(strings, SEEN) > 0)
        return np.asarray(
            seen.any(axis=1, keepdims=True)
            & (day.over_descendants(heard_below, strings, assets) == 0)
        )
    peers = day.from_ancestor(
        day.over_descendants(seen, assets, day["inverter"]) > 0, day["inverter"], assets
    )
    orphans = seen.any(axis=1, keepdims=True) & (assets.group.ancestor("inverter") < 0)
    is_parent = np.isin(np.arange(len(assets.ids)), assets.group.ancestor("string"))
    return np.asarray((peers | orphans) & ~is_parent)


def _all_strings_silent(day: Day, strings: _Silence) -> Mask:
    silent, awaited = (
        day.over_descendants(mask, strings.assets, day["inverter"])
        for mask in (strings.silent, strings.awaited)
    )
    return np.asarray((silent == awaited) & (silent > 1))


DETECTOR = Detector(detect, {"no_data": ()})
