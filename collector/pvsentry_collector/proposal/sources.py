"""Gathering the tables of all files into assets and `[[sources]]` entries."""

import os
import re
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from glob import escape
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from pvsentry_collector.files.header import NotThisTable
from pvsentry_collector.proposal.canonical import canonical_channels, kind_with
from pvsentry_collector.proposal.columns import PREFIXES, Guess, Mapping, column_key, guess_columns
from pvsentry_collector.proposal.magnitudes import settle_units
from pvsentry_collector.proposal.sample import Sample

Settings = dict[str, Any]

_DATE_IN_NAME = re.compile(r"\d{2,4}([-_.]\d\d){1,2}(\d\d)?|\d{6,14}")


@dataclass
class Entry:
    """One proposed source: its settings, its columns with their doubts, and the files that it is for."""

    settings: Settings
    columns: dict[str, tuple[Settings, list[str]]]
    rivals: dict[str, Settings]
    unread: list[str]
    names: list[str] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    day_first: set[bool | None] = field(default_factory=set)
    doubts: list[str] = field(default_factory=list)


class Draft:
    """What has been learned from the tables so far."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self._kinds: dict[str, str] = {}
        self._canonical: dict[str, set[str]] = {}
        self._names: set[str] = set()
        self._claims: dict[tuple[str, str | None, str], list[tuple[int, int]]] = {}

    @property
    def assets(self) -> dict[str, str]:
        """The kind of each asset that headings name."""
        return {a: kind_with(a, channels) for a, channels in self._canonical.items()} | self._kinds

    def add(self, path: Path, sample: Sample) -> None:
        """Take in a table. Raises `NotThisTable` if none of its columns is recognised."""
        name = PurePosixPath(sample.part.names[-1]).name
        self._names.add(name)
        if channels := canonical_channels(sample.header):
            for asset, own in channels.items():
                self._canonical.setdefault(asset, set()).update(own)
            return
        mapping = guess_columns(sample)
        settle_units(sample, mapping)
        entry = self._entry(sample, mapping)
        entry = next((e for e in self.entries if _reads_alike(e, entry)), entry)
        if not entry.names:
            self.entries.append(entry)
        entry.names.append(name)
        entry.paths.append(path)
        entry.day_first.add(sample.day_first)

    def patterns(self, entry: Entry) -> list[str]:
        """Return `match` patterns for an entry's files and later ones like them, but no others."""
        undated = sorted({_DATE_IN_NAME.sub("*", escape(name)) for name in entry.names})
        start = os.path.commonprefix(undated).rstrip("*0123456789")  # noqa: RUF071
        others = [name.casefold() for name in self._names - set(entry.names)]
        # export.csv is followed by export-2.csv or export (1).csv.
        sequels = [re.sub(r"(?<!\*)(\.[^.*]+)$", r"*\1", name) for name in undated]
        for patterns in (
            [f"{start}*"] if len(undated) > 1 and "[" not in start else sequels,
            undated,
        ):
            if not any(fnmatchcase(n, pattern.casefold()) for n in others for pattern in patterns):
                return patterns
        return sorted(set(map(escape, entry.names)))

    def _entry(self, sample: Sample, mapping: Mapping) -> Entry:
        header = sample.header
        if not mapping.chosen and not mapping.unread:
            raise NotThisTable("it has no column besides the time.")
        time = [column_key(header, position) for position in header.time]
        settings: Settings = {"sheet": sample.part.sheet} if sample.part.sheet else {}
        settings["time"] = time[0] if len(time) == 1 else time
        in_rows = None
        if mapping.asset_column is not None:
            kinds = [guess.kind for guess in mapping.chosen]
            in_rows = "inverter" if "inverter" in kinds or not kinds else kinds[0]
            settings |= {
                "asset_column": column_key(header, mapping.asset_column),
                "asset_kind": in_rows,
            }
        own = {kind: self._device(kind, sample, mapping) for kind in PREFIXES if kind != in_rows}

        def column(guess: Guess) -> Settings:
            asset = guess.asset or own.get(guess.kind)
            spelt = {
                "asset": asset,
                "input": guess.input,
                "channel": guess.channel,
                "unit": guess.unit,
            }
            spelt |= {"energy": guess.energy}
            return {k: v for k, v in spelt.items() if v} | (
                {"scale": guess.scale} if guess.scale != 1 else {}
            )

        columns = {guess.key: (column(guess), guess.doubts) for guess in mapping.chosen}
        for guess in mapping.chosen:
            if asset := columns[guess.key][0].get("asset"):
                self._kinds.setdefault(asset, guess.kind)
        return Entry(settings, columns, {g.key: column(g) for g in mapping.rivals}, mapping.unread)

    def _device(self, kind: str, sample: Sample, mapping: Mapping) -> str:
        """Name a table's own device. One that another file measures at the same times is a second."""
        unnamed = [(g.input, g.channel) for g in mapping.chosen if g.kind == kind and not g.asset]
        first, last = (int(time) for time in np.quantile(sample.times, [0.1, 0.9]))
        names = (
            PREFIXES[kind] + ("" if n == 1 and kind != "inverter" else str(n)) for n in count(1)
        )
        # Among numbered inverters, a column with no number is the plant's total.
        if kind == "inverter" and any(
            g.kind == kind and g.asset and g.channel == "ac_power" for g in mapping.chosen
        ):
            _as_total(mapping)
            return "meter"

        def free(name: str) -> bool:
            spans = (span for one in unnamed for span in self._claims.get((name, *one), ()))
            return not any(start <= last and first <= stop for start, stop in spans)

        name = next(filter(free, names))
        for one in unnamed:
            self._claims.setdefault((name, *one), []).append((first, last))
        return name


def _as_total(mapping: Mapping) -> None:
    for guess in [g for g in mapping.chosen if g.kind == "inverter" and not g.asset]:
        if guess.channel in {"ac_power", "energy_total"}:
            guess.kind, guess.asset = "meter", "total"
            guess.doubts.append("it names no inverter, so it is taken as the total")
        else:
            mapping.chosen = [other for other in mapping.chosen if other is not guess]
            mapping.unread.append(guess.key)


def _reads_alike(one: Entry, other: Entry) -> bool:
    """Say whether two tables have the same columns for the same assets; the first one's units stand."""

    def shape(entry: Entry) -> tuple[Settings, Settings]:
        assets = {key: column.get("asset") for key, (column, _) in entry.columns.items()}
        return entry.settings, assets

    return shape(one) == shape(other)
