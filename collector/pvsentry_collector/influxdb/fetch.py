"""Asking for a source's points with as few queries as its schema allows."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from pvsentry.errors import InputError
from pvsentry.times import DAY, HOUR
from pvsentry_collector.influxdb.steps import Times, Trace
from pvsentry_collector.messages.credentials import read_secret, read_token
from pvsentry_influx.client import InfluxError, Server
from pvsentry_influx.connect import configured_server
from pvsentry_influx.foreign import ForeignDatabase, Rows, Selection, numbers
from pvsentry_site.sources.influxdb import InfluxSource
from pvsentry_site.sources.points import Point

log = logging.getLogger(__name__)

# The near past is asked first, as it is far cheaper. Writers repeat every value when they restart.
_LOOK_BACK = (2 * DAY, 400 * DAY)
_SHARE_OF_CLASHES = 0.1
_NOT_A_NUMBER = re.compile(r"string|utf8", re.IGNORECASE)


class TooMany(Exception):
    """The range holds more values than should be in memory at once."""


def open_database(source: InfluxSource, folder: Path) -> ForeignDatabase:
    """Return a connection to a source's database. Raises `InputError` for a missing secret."""
    server = Server(
        source.url,
        source.database,
        user=source.username or "",
        password=read_secret("password", source.password_env, source.password_file, folder) or "",
        token=read_token(source.token_env, source.token_file, folder) or "",
    )
    advice = "Check the source's token_env, or its username and password_env."
    return ForeignDatabase(server, source.retention_policy, advice)


def refuse_own_database(source: InfluxSource) -> None:
    """Raise `InputError` if readings would be stored in the database that they are read from."""
    own = None
    with suppress(InputError):  # whoever connects to it says what is wrong
        own = configured_server()
    if own and (own.url, own.database) == (source.url, source.database):
        raise InputError(
            f"{source.database} is also where pvsentry stores its results. "
            "Set PVSENTRY_INFLUX_DATABASE to a database of its own."
        )


class Fetcher:
    """Reads raw values. Results are by each point's index in `points`."""

    def __init__(self, database: ForeignDatabase, points: Sequence[Point]) -> None:
        self.database = database
        self._points = points
        self._clashing: set[int] = set()

    def traces(self, start: int, stop: int, most: float) -> list[Trace]:
        """Return every point's values in `start` ≤ time < `stop`, or raise `TooMany`."""
        parts: list[list[Trace]] = [[] for _ in self._points]
        for which, members in self._selections(range(len(self._points))):
            for rows in self.database.points(which, start, stop):
                for index, trace in self._shared_out(rows, which, members):
                    if (most := most - len(trace.times)) < 0:
                        raise TooMany
                    parts[index].append(trace)
        traces = [Trace.joined(pieces) for pieces in parts]
        for index, pieces in enumerate(parts):
            self._warn_of_clashes(index, pieces)
        return traces

    def latest_before(self, instant: int, indices: Iterable[int]) -> dict[int, Trace]:
        """Return the value that each of these points had, however long ago it was written."""
        found: dict[int, Trace] = {}
        wanted, stop = set(indices), instant
        for span in _LOOK_BACK:
            found |= self.ends("last", wanted - found.keys(), instant - span, stop)
            stop = instant - span
        return found

    def ends(
        self, selector: str, indices: Iterable[int], start: int, stop: int
    ) -> dict[int, Trace]:
        """Return the `first` or `last` value of each of these points that has one in the range."""
        found = {}
        for whole, members in self._selections(indices):
            for field in whole.fields:
                which = replace(whole, fields=(field,))
                for tags, (time, value) in self.database.ends(selector, which, start, stop).items():
                    for index in _meant(which, members, dict(tags)):
                        if self._points[index].field == field:
                            values = np.array(numbers([value]))
                            found[index] = self._trace(index, np.array([time]), values)
        return found

    def aggregates(self, function: str, start: int, stop: int, bucket: int) -> list[Trace]:
        """Return every point's `mean` or `last` in each bucket. A field of text has no mean."""
        parts: list[list[Trace]] = [[] for _ in self._points]
        for which, members in self._selections(range(len(self._points))):
            try:
                for rows in self.database.per_bucket(function, which, start, stop, bucket):
                    for index, trace in self._shared_out(rows, which, members):
                        parts[index].append(trace)
            except InfluxError as error:
                if not _NOT_A_NUMBER.search(str(error)):
                    raise
        return [Trace.joined(pieces) for pieces in parts]

    def counts(self, start: int, stop: int) -> dict[int, int]:
        """Return how many values there are in each hour that has any, by its start."""
        tally: dict[int, int] = {}
        for which, members in self._selections(range(len(self._points))):
            for rows in self.database.per_bucket("count", which, start, stop, HOUR):
                if _meant(which, members, rows.tags):
                    counted = np.nansum(rows.values, axis=1).astype(int).tolist()
                    for hour, count in zip(rows.times.tolist(), counted, strict=True):
                        tally[hour] = tally.get(hour, 0) + count
        return tally

    def signs_of_life(
        self, measurements: Iterable[str], start: int, stop: int, step: int
    ) -> Iterator[Times]:
        """Yield the steps in which anything at all, mapped or not, was written to these."""
        for which in self._everything_in(measurements):
            for rows in self.database.per_bucket("count", which, start, stop, step):
                yield rows.times[np.nansum(rows.values, axis=1) > 0]

    def last_signs_of_life(self, measurements: Iterable[str], start: int, stop: int) -> list[int]:
        """Return when each of these was last written to in a range."""
        ends = (
            self.database.ends("last", w, start, stop) for w in self._everything_in(measurements)
        )
        return [time for found in ends for time, _ in found.values()]

    def _everything_in(self, measurements: Iterable[str]) -> Iterator[Selection]:
        """Select the mapped fields whatever the tags; of an unmapped measurement, the first."""
        for measurement in measurements:
            own = [point.field for point in self._points if point.measurement == measurement]
            for field in dict.fromkeys(own or [self._points[0].field]):
                yield Selection(measurement, (field,))

    def _selections(
        self, indices: Iterable[int]
    ) -> Iterator[tuple[Selection, dict[tuple[str, ...], list[int]]]]:
        """Yield one selection for all points that differ only in field and tag values."""
        groups: dict[tuple[str, tuple[str, ...]], dict[tuple[str, ...], list[int]]] = {}
        for index in sorted(indices):
            point = self._points[index]
            keys = tuple(sorted(point.tags))
            members = groups.setdefault((point.measurement, keys), {})
            members.setdefault(tuple(point.tags[key] for key in keys), []).append(index)
        for (measurement, keys), members in groups.items():
            fields = (self._points[index].field for some in members.values() for index in some)
            yield (
                Selection(measurement, tuple(dict.fromkeys(fields)), keys, tuple(members)),
                members,
            )

    def _shared_out(
        self, rows: Rows, which: Selection, members: Mapping[tuple[str, ...], list[int]]
    ) -> Iterator[tuple[int, Trace]]:
        for index in _meant(which, members, rows.tags):
            column = which.fields.index(self._points[index].field)
            yield index, self._trace(index, rows.times, rows.values[:, column])

    def _trace(self, index: int, times: Times, values: np.ndarray) -> Trace:
        known = np.isfinite(values) & ~np.isin(values, self._points[index].missing)
        return Trace(times[known], values[known])

    def _warn_of_clashes(self, index: int, pieces: Sequence[Trace]) -> None:
        """Tags that fit two devices would mix their readings."""
        if index in self._clashing:
            return
        clashes = sum(
            np.count_nonzero((np.diff(one.times) == 0) & (np.diff(one.values) != 0))
            for one in pieces
        )
        if clashes > _SHARE_OF_CLASHES * sum(len(one.times) for one in pieces):
            self._clashing.add(index)
            log.warning(
                "%s has different values at the same time, so it fits several series. "
                "Add the tag that tells them apart.",
                self._points[index].title,
            )


def _meant(
    which: Selection, members: Mapping[tuple[str, ...], list[int]], tags: Mapping[str, str]
) -> list[int]:
    return members.get(tuple(tags.get(key) or "" for key in which.keys or ()), [])
