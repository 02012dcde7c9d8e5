"""Listing the series of a database, and taking a sample of those that may belong to a plant."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from pvsentry.errors import InputError
from pvsentry.times import DAY, HOUR, MINUTE, now
from pvsentry.units import unit_in
from pvsentry_collector.influxdb import steps
from pvsentry_collector.influxdb.fetch import Fetcher
from pvsentry_collector.influxdb.proposal.naming import Naming, naming_of, phrase
from pvsentry_collector.influxdb.reader import EARLIEST
from pvsentry_collector.proposal.values import Shape, Trace, shape_of
from pvsentry_influx import schema
from pvsentry_influx.foreign import ForeignDatabase, Selection, numbers
from pvsentry_site.sources.points import Point

MAX_SERIES = 20_000
BUCKET = 15 * MINUTE
RECENT, _WEEK = 28 * DAY, 7 * DAY
RETIRED = 14 * DAY
"""A series that ended this long before the others is no longer written."""
_EARLIER_WEEKS = 3
_DUSK = 0.05  # of the peak
# What Telegraf says about the computer that it runs on.
_MACHINE = re.compile(
    r"cpu|mem|swap|disk|diskio|kernel|processes|procstat.*|system|net|netstat|nstat|ping|docker.*"
    r"|smart_.*|internal_.*|win_.*|go_.*|influxdb_.*|boltdb_.*|storage_.*|task_.*"
)
# Tags that describe a series, and may change from one point to the next.
_DESCRIPTIVE = re.compile(
    r"status|state|mode|version|firmware|unit|unit_of_measurement|friendly_name|title|vehicle"
)
# Tags that say where a value came from. They change with a new container, or tell devices apart.
_ORIGINS = {"host", "url", "server", "address", "agent_host", "source"}
_NOTHING = Trace(np.empty(0, np.int64), np.empty(0))
# The ends of 16 and 32 bits, as they come out of each usual scale.
_REGISTER_LIMITS = np.outer(
    [-(2**15), 2**15 - 1, 2**16 - 1, -(2**31), 2**31 - 1, 2**32 - 1], [1, 0.1, 0.01, 0.001]
).ravel()
_BEYOND = 1.5
_REGISTER_TYPES = {"holding_register", "input_register"}


@dataclass(eq=False)
class Found:
    """A series, with its first and `last` time, and a sample of each bucket's mean and last value.

    `missing` are the numbers by which it says that it has no reading.
    """

    measurement: str
    tags: dict[str, str]
    field: str
    first: int
    last: int
    naming: Naming
    is_entity: bool = False
    trace: Trace = _NOTHING
    closings: Trace = _NOTHING
    missing: tuple[float, ...] = ()

    @cached_property
    def shape(self) -> Shape | None:
        """What the sample looks like."""
        return shape_of(self.trace)

    @property
    def point(self) -> Point:
        """The series as a source would name it, mapped to nothing yet."""
        names: dict[str, Any] = {"measurement": self.measurement, "tags": self.tags}
        return Point.model_construct(**names, field=self.field, channel="")

    @property
    def title(self) -> str:
        """The name by which its owner knows it."""
        return self.tags["entity_id"] if self.is_entity else self.point.title.removesuffix(" value")


@dataclass(frozen=True)
class Survey:
    """The series that may matter, and the names of the `others`."""

    found: list[Found]
    others: list[str]
    fields: Mapping[str, Mapping[str, str]]
    on_change: bool


def survey(database: ForeignDatabase) -> Survey:
    """Look through a database. Raises `InputError` if it is empty, too large or pvsentry's own."""
    name, fields = database.server.database, database.fields()
    if "schema_version" in fields.get(schema.META, ()):
        raise InputError(f"{name} is pvsentry's own database. Name the one with your readings.")
    found: list[Found] = []
    others: list[str] = []
    for measurement, types in fields.items():
        for title, one in _listed(database, measurement, types):
            if one is None:
                others.append(title)
                continue
            found.append(one)
            if len(found) > MAX_SERIES:
                raise InputError(
                    f"{name} has over {MAX_SERIES:,} series. Write the points by hand."
                )
    if not (found or others):
        raise InputError(f"{name} holds no numbers. Check --database.")
    on_change = any(one.is_entity for one in found) or _never_repeats(database, found)
    if found:
        _sample(database, found, on_change=on_change)
    return Survey([one for one in found if len(one.trace.times)], others, fields, on_change)


def _listed(
    database: ForeignDatabase, measurement: str, types: Mapping[str, str]
) -> Iterator[tuple[str, Found | None]]:
    """Yield the title of each series of a measurement, with the series if its name is of use."""
    if _MACHINE.fullmatch(measurement):
        yield measurement, None
        return
    for name in sorted(types, key=lambda name: name != "value"):
        if types[name] == "boolean" or name.endswith("_str"):
            continue
        spans = _spans(database, measurement, name)
        if any("entity_id" in dict(tags) for tags in spans):
            # Home Assistant's other fields are the attributes of its entities.
            yield from _entities(database, measurement, spans, types) if name == "value" else ()
            return
        identities = _by_identity(spans)
        names = [dict(tags).get("name") for tags in identities]
        # Telegraf's Modbus input has both, and a name says more than an address.
        unsaid = {"slave_id"} if all(names) and len(set(names)) == len(names) else set()
        unsaid |= {key for key in _ORIGINS if len({dict(tags).get(key) for tags in spans}) < 2}
        for tags, (first, last, unit) in identities.items():
            told = {key: value for key, value in tags if key not in unsaid}
            naming = naming_of(phrase(measurement, told, name), unit)
            one = Found(measurement, dict(tags), name, first, last, naming) if naming else None
            yield (
                " ".join(filter(None, [measurement, *told.values(), name * (name != "value")])),
                one,
            )


_Tags = tuple[tuple[str, str], ...]
_Spans = dict[_Tags, tuple[int, int]]


def _spans(database: ForeignDatabase, measurement: str, name: str) -> _Spans:
    """Return the first and last time of each series of a field that holds numbers."""
    which, stop = Selection(measurement, (name,), None), now() + 1
    lasts = database.ends("last", which, EARLIEST, stop)
    lasts = {tags: end for tags, end in lasts.items() if np.isfinite(numbers([end[1]])[0])}
    firsts = database.ends("first", which, EARLIEST, stop) if lasts else {}
    return {tags: (firsts.get(tags, end)[0], end[0]) for tags, end in lasts.items()}


def _entities(
    database: ForeignDatabase, measurement: str, spans: _Spans, types: Mapping[str, str]
) -> Iterator[tuple[str, Found | None]]:
    """Yield Home Assistant's sensors. The unit is the measurement, a tag or a field."""
    units = {}
    if "unit_of_measurement_str" in types:
        which = Selection(measurement, ("unit_of_measurement_str",), ("entity_id",))
        units = {t[0][1]: u for t, (_, u) in database.ends("last", which, EARLIEST, now()).items()}
    merged: dict[str, tuple[int, int]] = {}
    for pairs, (first, last) in spans.items():
        tags = dict(pairs)
        if tags.get("domain", "sensor") == "sensor" and (entity := tags["entity_id"]):
            before = merged.get(entity, (first, last))
            merged[entity] = min(first, before[0]), max(last, before[1])
            units[entity] = units.get(entity) or tags.get("unit_of_measurement")
    for entity, span in merged.items():
        unit = units[entity] or unit_in(measurement, whole=True)
        naming = naming_of([entity], unit) if unit else None
        tags = {"entity_id": entity}
        yield entity, Found(measurement, tags, "value", *span, naming, True) if naming else None


def _by_identity(spans: _Spans) -> dict[_Tags, tuple[int, int, str | None]]:
    """Join the series that differ only in tags that do not name a device. Adds a `unit` tag's unit."""

    def joined(ignored: set[str]) -> dict[_Tags, list[_Tags]]:
        groups: dict[_Tags, list[_Tags]] = {}
        for tags in spans:
            kept = (
                (key, value)
                for key, value in tags
                if not (key in ignored or value in _REGISTER_TYPES or _describes(key, value))
            )
            groups.setdefault(tuple(kept), []).append(tags)
        return groups

    groups = joined(_ORIGINS)
    if any(_overlap(members, spans) for members in groups.values()):
        groups = joined(set())
    return {
        identity: (
            min(spans[tags][0] for tags in members),
            max(spans[tags][1] for tags in members),
            unit_in(dict(members[0]).get("unit", ""), whole=True),
        )
        for identity, members in groups.items()
    }


def _describes(key: str, value: str) -> bool:
    return bool(_DESCRIPTIVE.fullmatch(key)) and not (key == "unit" and value.isdecimal())


def _overlap(members: Sequence[_Tags], spans: _Spans) -> bool:
    """Return whether series from different origins were written side by side."""
    origins = {tuple(p for p in tags if p[0] in _ORIGINS): spans[tags] for tags in members}
    ordered = sorted(origins.values())
    return any(min(a[1], b[1]) - b[0] > HOUR for a, b in pairwise(ordered))


def _never_repeats(database: ForeignDatabase, found: Sequence[Found]) -> bool:
    """Return whether power is written on change: it rests at zero for hours, but never repeats."""
    powers = [one for one in found if one.naming.quantity == "power"][:20]
    if not powers:
        return False
    stop = max(one.last for one in powers) + 1
    traces = Fetcher(database, [one.point for one in powers]).traces(stop - 3 * DAY, stop, np.inf)
    rests = sum(
        np.count_nonzero((t.values[:-1] == 0) & (np.diff(t.times) > 3 * HOUR)) for t in traces
    )
    return bool(rests >= 2) and not any((np.diff(one.values) == 0).any() for one in traces)


def _windows(found: Sequence[Found]) -> list[tuple[int, int]]:
    """Return the last four weeks, and some earlier ones, since a fault or a winter may fill those."""
    leading = [one for one in found if one.naming.has("pv", "inverter", "maker", "string")] or found
    first = min(one.first for one in leading) // BUCKET * BUCKET
    stop = (max(one.last for one in leading) // BUCKET + 1) * BUCKET
    recent = max(first, stop - RECENT)
    starts = np.linspace(first, recent, _EARLIER_WEEKS, endpoint=False).astype(np.int64)
    edges = sorted({*(starts // BUCKET * BUCKET).tolist(), recent})
    earlier = [(a, min(a + _WEEK, b)) for a, b in pairwise(edges)]
    return [*earlier, (recent, stop)]


def _sample(database: ForeignDatabase, found: Sequence[Found], *, on_change: bool) -> None:
    fetcher = Fetcher(database, [one.point for one in found])
    pieces: list[list[steps.Trace]] = [[] for _ in found]
    closings: list[list[steps.Trace]] = [[] for _ in found]
    for start, stop in _windows(found):
        means = fetcher.aggregates("mean", start, stop, BUCKET)
        lasts = fetcher.aggregates("last", start, stop, BUCKET)
        before = fetcher.latest_before(start, range(len(found))) if on_change else {}
        for index, (mean, last) in enumerate(zip(means, lasts, strict=True)):
            closings[index].append(last)
            known = steps.Trace.joined([before.get(index, last), last])
            # A field of text has no mean, and its last value stands in.
            pieces[index] += [_rests(known, start, stop) if on_change else last, last, mean]
    for one, parts, ends in zip(found, pieces, closings, strict=True):
        one.trace, one.closings = (
            Trace(*steps.Trace.joined(parts)),
            Trace(*steps.Trace.joined(ends)),
        )
        if missing := _sentinels(one.closings):  # which spoil the means too
            times, values = one.closings
            is_real = ~np.isin(values, missing)
            one.trace = one.closings = Trace(times[is_real], values[is_real])
            one.missing = missing


def _sentinels(sample: Trace) -> tuple[float, ...]:
    """Return the values that are a register's "not available", and far beyond all others."""
    values = np.unique(sample.values)
    is_marker = np.isclose(values[:, None], _REGISTER_LIMITS, rtol=1e-6, atol=0).any(axis=1)
    usual = abs(values[~is_marker]).max(initial=0)
    return tuple(values[is_marker & (abs(values) > _BEYOND * usual)].tolist())


def _rests(lasts: steps.Trace, start: int, stop: int) -> steps.Trace:
    """Return the buckets in which a value that is written on change stood, roughly."""
    if not len(lasts.times):
        return lasts
    times = np.arange(start, stop, BUCKET)
    latest = np.searchsorted(lasts.times, times) - 1
    values, ages = lasts.values[latest], times - lasts.times[latest]
    # An inverter that goes to sleep leaves its last few watts behind.
    is_small = abs(values) <= _DUSK * abs(lasts.values).max()
    stands = (latest >= 0) & (is_small | (ages <= HOUR))
    values = np.where(is_small & (ages > HOUR), 0, values)
    return steps.Trace(times[stands], values[stands])
