"""Listing the series of a database, and taking a sample of those that may belong to a plant."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pvsentry.errors import InputError
from pvsentry.times import DAY, HOUR, MINUTE, now
from pvsentry.units import unit_in
from pvsentry_collector.archive import EARLIEST
from pvsentry_collector.influxdb import steps
from pvsentry_collector.influxdb.fetch import Fetcher
from pvsentry_collector.proposal import Signal, could_matter, values
from pvsentry_collector.proposal.roles import named_outputs
from pvsentry_collector.proposal.values import NOTHING, Trace
from pvsentry_collector.proposal.vocabulary import meaning_of
from pvsentry_influx import schema
from pvsentry_influx.foreign import ForeignDatabase, Selection, numbers
from pvsentry_site.sources.points import Point

MAX_SERIES = 20_000
BUCKET = 15 * MINUTE
_LEAST_BUCKETS = 200  # in a short history, which is sampled more finely
_RECENT, _WEEK = 28 * DAY, 7 * DAY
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
_REGISTER_TYPES = {"holding_register", "input_register"}


@dataclass(eq=False)
class Found:
    """A series, with its `first` and `last` time.

    Once it is sampled, `signal` has each bucket's mean, `closings` its last value, and `pace` the
    usual time between its points in ms.
    """

    measurement: str
    tags: dict[str, str]
    field: str
    first: int
    last: int
    signal: Signal
    closings: Trace = NOTHING
    pace: int = 0

    @property
    def point(self) -> Point:
        """The series as a source would name it, mapped to nothing yet."""
        names: dict[str, Any] = {"measurement": self.measurement, "tags": self.tags}
        return Point.model_construct(**names, field=self.field, channel="")


@dataclass(frozen=True)
class Survey:
    """The series that may matter, and the names of the `others`."""

    found: list[Found]
    others: list[str]
    fields: Mapping[str, Mapping[str, str]]
    on_change: bool


def survey(database: ForeignDatabase, pv: Sequence[str]) -> Survey:
    """Look through a database. Raises `InputError` if it is empty, too large or pvsentry's own.

    A series is sampled if its name is of use or is in `pv`; if none is, all are.
    """
    name, fields = database.server.database, database.fields()
    if "schema_version" in fields.get(schema.META, ()):
        raise InputError(f"{name} is pvsentry's own database. Name the one with your readings.")
    every = [one for pair in fields.items() for one in _listed(database, *pair)]
    if not every:
        raise InputError(f"{name} holds no numbers. Check --database.")
    if (
        len({one.signal.device for one in every}) == 1
        and not meaning_of(every[0].signal.device).marks
    ):
        for one in every:  # the one measurement is no device
            one.signal = replace(one.signal, device="")
    named = named_outputs(pv, [one.signal.key for one in every])
    found = [
        one
        for one in every
        if one.signal.key in named
        or could_matter(one.signal.name, one.signal.unit, one.signal.device)
    ] or every
    if len(found) > MAX_SERIES:
        raise InputError(f"{name} has over {MAX_SERIES:,} series. Write the points by hand.")
    on_change = any("entity_id" in one.tags for one in found) or _never_repeats(database, found)
    _sample(database, found, on_change=on_change)
    others = [one.signal.key for one in every if not len(one.signal.trace.times)]
    return Survey([one for one in found if len(one.signal.trace.times)], others, fields, on_change)


def _listed(
    database: ForeignDatabase, measurement: str, types: Mapping[str, str]
) -> Iterator[Found]:
    """Yield the series of a measurement, unless it is about the computer."""
    if _MACHINE.fullmatch(measurement):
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
            signal = _named(measurement, told, name, unit)
            yield Found(measurement, dict(tags), name, first, last, signal)


def _named(measurement: str, tags: Mapping[str, str], field: str, unit: str | None) -> Signal:
    """Split the names of a series into what it measures and which device it is of.

    Telegraf has the device in a tag and the quantity in the field. With a field called `value`, the
    quantity is in a topic or, as evcc has it, in the measurement.
    """
    # A tag's key counts only where its value is not enough: `mppt=1`, `loadpoint=Garage`.
    said = [
        f"{key} {value}" if len(value) < 3 or meaning_of(key).quantity == "other" else value
        for key, value in tags.items()
        if value
    ]
    parts = [measurement, *said, *[field] * (field != "value")]
    key = " ".join(filter(None, [measurement, *tags.values(), field * (field != "value")]))
    telling = (n for n in reversed(range(len(parts))) if could_matter(parts[n]))
    name = parts.pop(-1 if field != "value" else next(telling, 0))
    return Signal(key, name, unit, NOTHING, " ".join(parts))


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
) -> Iterator[Found]:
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
        # An entity with no unit is a count or a state.
        signal = Signal(entity, entity if unit else "", unit, NOTHING)
        yield Found(measurement, {"entity_id": entity}, "value", *span, signal)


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
    powers = [one for one in found if one.signal.meaning.quantity == "power"][:20]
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
    hints = ("solar", "made", "inverter", "maker", "dc")
    leading = [one for one in found if one.signal.meaning.has(*hints)] or found
    first = min(one.first for one in leading) // BUCKET * BUCKET
    stop = (max(one.last for one in leading) // BUCKET + 1) * BUCKET
    recent = max(first, stop - _RECENT)
    starts = np.linspace(first, recent, _EARLIER_WEEKS, endpoint=False).astype(np.int64)
    edges = sorted({*(starts // BUCKET * BUCKET).tolist(), recent})
    earlier = [(a, min(a + _WEEK, b)) for a, b in pairwise(edges)]
    return [*earlier, (recent, stop)]


def _sample(database: ForeignDatabase, found: Sequence[Found], *, on_change: bool) -> None:
    fetcher, windows = Fetcher(database, [one.point for one in found]), _windows(found)
    bucket = BUCKET if windows[-1][1] - windows[0][0] > _LEAST_BUCKETS * BUCKET / 3 else MINUTE
    pieces: list[list[tuple[steps.Trace, ...]]] = [[] for _ in found]
    for start, stop in windows:
        before = fetcher.latest_before(start, range(len(found))) if on_change else {}
        asked = (fetcher.aggregates(one, start, stop, bucket) for one in ("last", "mean", "count"))
        for index, (last, mean, count) in enumerate(zip(*asked, strict=True)):
            known = steps.Trace.joined([before.get(index, last), last])
            rests = _rests(known, start, stop, found[index]) if on_change else last
            # A field of text has no mean, and its last value stands in.
            pieces[index].append((steps.Trace.joined([rests, last, mean]), last, count))
    for one, parts in zip(found, pieces, strict=True):
        means, one.closings, counts = (
            Trace(*steps.Trace.joined(p)) for p in zip(*parts, strict=True)
        )
        each = int(np.median(counts.values)) if len(counts.values) else 1
        one.pace = (values.spacing(one.closings) or DAY) // each
        sample = (
            one.closings if values.sentinels(one.closings.values) else means
        )  # they spoil means
        if one.signal.meaning.quantity == "energy" and values.is_counter(sample) is False:
            sample = values.scaled(sample, each)  # energy per interval adds up within a bucket
        one.signal = replace(one.signal, trace=sample)


def _rests(lasts: steps.Trace, start: int, stop: int, found: Found) -> steps.Trace:
    """Return the buckets in which a value that is written on change stood, roughly."""
    if not len(lasts.times):
        return lasts
    times = np.arange(start, min(stop, found.last + DAY), BUCKET)
    latest = np.searchsorted(lasts.times, times) - 1
    levels, ages = lasts.values[latest], times - lasts.times[latest]
    if found.signal.meaning.quantity == "energy":
        return steps.Trace(times[latest >= 0], levels[latest >= 0])
    # An inverter that goes to sleep leaves its last few watts behind.
    is_small = abs(levels) <= _DUSK * abs(lasts.values).max()
    stands = (latest >= 0) & (is_small | (ages <= HOUR))
    return steps.Trace(times[stands], np.where(is_small & (ages > HOUR), 0, levels)[stands])
