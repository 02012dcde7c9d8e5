"""Gathering the tables of all files into assets and `[[sources]]` entries."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from glob import escape
from itertools import count
from pathlib import Path

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry.errors import InputError
from pvsentry.times import DAY
from pvsentry.units import unit_in
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.canonical import kind_with
from pvsentry_collector.proposal.entries import Entry, entry_for, is_busy
from pvsentry_collector.proposal.roles import Roles, assign_roles, named_outputs
from pvsentry_collector.proposal.runs import Run, liveliness, name_of, shape_of, signals_of, undated
from pvsentry_collector.proposal.sample import Sample
from pvsentry_collector.proposal.series import Series
from pvsentry_collector.proposal.signals import DEFAULT_IDS, Guess

_DEVICES_TRIED = 3
_SAME_PLANT = 0.06  # between the daily energy of two measures of it, such as DC and AC


class Draft:
    """Takes in tables, and then settles them into `entries`, with `errors` for those it cannot."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.errors: dict[Path, InputError] = {}
        self.canonical: dict[str, set[str]] = {}
        self._runs: dict[tuple[object, str, str | None], list[Run]] = {}
        self._tables: list[tuple[str, str | None]] = []
        self._nameless: list[tuple[Path, Sample]] = []
        self._borrowing: set[str] = set()
        self._claims: dict[tuple[str, str | None, str], list[tuple[int, int]]] = {}

    @property
    def assets(self) -> dict[str, str]:
        """The kind of each asset that headings name."""
        mapped = {g.asset: g.kind for entry in self.entries for g in entry.roles.guesses if g.asset}
        kinds = {a: kind_with(a, channels) for a, channels in self.canonical.items()} | mapped
        if not {"inverter", "string", "controller"} & set(kinds.values()):
            # A meter's power counts as no output, so where it is all there is, it is the plant.
            metering = (
                a for a, own in self.canonical.items() if own <= CHANNELS["inverter"].keys()
            )
            kinds |= {asset: "inverter" for asset in metering if kinds[asset] == "meter"}
        return kinds

    def add(self, path: Path, sample: Sample) -> None:
        """Take in a table."""
        self._tables.append((name_of(sample), sample.part.sheet))
        for asset, own in sample.canonical.items():
            self.canonical.setdefault(asset, set()).update(own)
        if sample.canonical:
            return
        if all(_is_blank(one.signal.name) for one in sample.series.values()):
            self._nameless.append((path, sample))
        else:
            self._add_to_run(path, sample)

    def _add_nameless(self) -> None:
        """Give each table with blank headings those of a file that is named and laid out like it."""
        like = {
            (name, len(runs[0].samples[0].series)): runs[0].samples[0]
            for (_, name, _), runs in self._runs.items()
        }
        for path, sample in self._nameless:
            if model := like.get((undated(name_of(sample)), len(sample.series))):
                for own, theirs in zip(sample.series.values(), model.series.values(), strict=True):
                    own.signal = replace(theirs.signal, key=own.signal.key)
                sample.notes.append(f"it has no headings, and is read like {name_of(model)}.")
                self._borrowing.add(name_of(sample))
            self._add_to_run(path, sample)

    def _add_to_run(self, path: Path, sample: Sample) -> None:
        key = (shape_of(sample), undated(name_of(sample)), sample.part.sheet)
        runs = self._runs.setdefault(key, [])
        if not (run := next((run for run in runs if not run.clashes_with(sample)), None)):
            runs.append(run := Run())
        run.add(path, sample)

    def settle(self, pv: Sequence[str]) -> None:
        """Interpret each shape of table once, and name its assets."""
        self._add_nameless()
        shapes = self._by_shape()
        firsts = (one for runs in shapes for one in runs[0].samples[0].series.values())
        metered = any(one.signal.meaning.quantity == "irradiance" for one in firsts)
        keys = [key for runs in shapes for run in runs for s in run.samples for key in s.series]
        named = named_outputs(pv, keys) if keys else {}
        for runs in shapes:
            series = [run.series() for run in runs]
            try:
                roles = _roles_of(series, named, metered=metered)
            except InputError as error:
                path = runs[0].paths[0]
                self.errors |= {path: InputError(f"{path}: {error}")}
                continue
            for run, own in zip(runs, series, strict=True):
                entry = entry_for(run, own, roles)
                outputs = entry.outputs.values()
                if outputs and not named and all(f.sunny is False and is_busy(f) for f in outputs):
                    reasons = dict.fromkeys(own, "does not follow the sun")
                    entry = Entry(run, entry.settings, Roles(None, [], [], reasons), {})
                self.entries.append(entry)
        self._mark_echoes()
        for entry in self.entries:
            self._name_assets(entry)

    def patterns(self, entry: Entry) -> Iterator[dict[str, str]]:
        """Yield `match` and `sheet` for an entry's tables and later ones like them, but no others."""
        own = {(name_of(sample), sample.part.sheet) for sample in entry.run.samples}
        names = {name for name, _ in own}
        shared = any(name in names for name, _ in set(self._tables) - own)
        for sheet in sorted({sheet or "" for _, sheet in own}) if shared else [""]:
            for pattern in self._matches(names):
                yield {"match": pattern} | ({"sheet": sheet} if sheet else {})

    def _matches(self, names: set[str]) -> list[str]:
        general = sorted(set(map(undated, names)))
        start = os.path.commonprefix(general).rstrip("*0123456789")  # noqa: RUF071
        others = [
            name.casefold() for name, _ in self._tables if name not in names | self._borrowing
        ]
        # export.csv is followed by export-2.csv or export (1).csv.
        sequels = [re.sub(r"(?<!\*)(\.[^.*]+)$", r"*\1", name) for name in general]
        for patterns in (
            [f"{start}*"] if len(general) > 1 and "[" not in start else sequels,
            general,
        ):
            if not any(fnmatchcase(n, pattern.casefold()) for n in others for pattern in patterns):
                return patterns
        return sorted(map(escape, names))

    def _by_shape(self) -> list[list[Run]]:
        """Join the runs of one shape that follow each other under different names."""
        shapes: dict[object, list[Run]] = {}
        for (shape, _, _), runs in self._runs.items():
            joined = shapes.setdefault(shape, [])
            for run in runs:
                fitting = (j for j in joined if not any(map(j.clashes_with, run.samples)))
                if earlier := next(fitting, None):
                    for path, sample in zip(run.paths, run.samples, strict=True):
                        earlier.add(path, sample)
                else:
                    joined.append(run)
        return list(shapes.values())

    def _mark_echoes(self) -> None:
        """Find the entries that hold the output of others again, such as its daily totals."""
        made = [entry for entry in self.entries if entry.outputs]
        made.sort(
            key=lambda entry: (
                values.spacing(entry.watts),
                -len(entry.outputs) - len(entry.roles.sources),
            )
        )
        if len(made) > 2:
            largest = max(made, key=lambda entry: sum(f.energy for f in entry.outputs.values()))
            parts = [entry for entry in made if entry is not largest]
            if values.is_sum(largest.watts, [part.watts for part in parts], 0.004):
                _as_echo(largest, parts)
                made = parts
        for number, entry in enumerate(made):
            finer = [e for e in made[:number] if e.counts and e.run.shape != entry.run.shape]
            for others in ([finer] if len(finer) > 1 else []) + [[one] for one in finer]:
                if _same_energy(entry, others):
                    _as_echo(entry, others)
                    break

    def _name_assets(self, entry: Entry) -> None:
        """Name a table's devices. One that another table measures at the same times is a second."""
        in_rows = None
        if "asset_column" in entry.settings and entry.roles.guesses:
            kinds = [guess.kind for guess in entry.roles.guesses]
            in_rows = "inverter" if "inverter" in kinds else kinds[0]
            entry.settings["asset_kind"] = in_rows
        devices: dict[tuple[str, str], list[Guess]] = {}
        for guess in entry.roles.guesses:
            devices.setdefault((guess.kind, guess.asset or ""), []).append(guess)
        for (kind, wanted), guesses in devices.items():
            lone = wanted == DEFAULT_IDS[kind] and sum(one == kind for one, _ in devices) == 1
            name = self._free_name(wanted, guesses, _spans(entry), lone=lone, echo=not entry.counts)
            for guess in guesses:
                guess.asset = None if lone and kind == in_rows else name

    def _free_name(
        self,
        wanted: str,
        guesses: list[Guess],
        own: list[tuple[int, int]],
        *,
        lone: bool,
        echo: bool,
    ) -> str:
        places = {
            (g.input, "output" if g.channel in {"ac_power", "energy_total"} else g.channel)
            for g in guesses
        }
        stem = wanted.removesuffix("1") if lone else f"{wanted}-"
        names = (f"{stem}{n}" if n > 1 else wanted for n in count(1))

        def free(name: str) -> bool:
            spans = (one for place in places for one in self._claims.get((name, *place), ()))
            return echo or not any(a <= d and c <= b for a, b in spans for c, d in own)

        name = next(filter(free, names))
        for place in () if echo else places:
            self._claims.setdefault((name, *place), []).extend(own)
        return name


def _is_blank(heading: str) -> bool:
    return not heading or unit_in(heading, whole=True) == heading


def _roles_of(
    series: list[dict[str, Series]], named: dict[str, str | None], *, metered: bool
) -> Roles:
    """Interpret runs of one shape by their liveliest device that has any output."""
    devices = [
        (n, d, changes) for n, one in enumerate(series) for d, changes in liveliness(one).items()
    ]
    devices.sort(key=lambda device: -device[2])
    for number, device, _ in devices[:_DEVICES_TRIED] or [(0, "", 0)]:
        pv = [f"{key}={unit or ''}" for key, unit in named.items() if key in series[number]]
        roles = assign_roles(signals_of(series[number], device), pv, metered=metered)
        if roles.output:
            break
    return roles


def _spans(entry: Entry) -> list[tuple[int, int]]:
    """Return the unbroken stretches of an entry, without the edges at which files may overlap."""
    traces = [entry.watts] if entry.outputs else [g.signal.trace for g in entry.roles.guesses]
    series = max(traces, key=lambda one: len(one.times))
    breaks = np.flatnonzero(np.diff(series.times) > max(DAY, 1.5 * values.spacing(series))) + 1
    return [
        (int(times[len(times) // 10]), int(times[-1 - len(times) // 10]))
        for times in np.split(series.times, breaks)
        if len(times)
    ]


def _by_day(entry: Entry) -> values.Trace:
    """Return an entry's energy on each day, as the day's mean power."""
    watts = entry.watts
    if values.spacing(watts) >= DAY * 0.8:
        return watts
    days = np.unique(watts.times // DAY)
    cuts = np.searchsorted(watts.times, days[1:] * DAY)
    pieces = zip(np.split(watts.times, cuts), np.split(watts.values, cuts), strict=True)
    return values.Trace(
        days * DAY, np.array([values.integral(values.Trace(*p)) / 24 for p in pieces])
    )


def _same_energy(entry: Entry, others: list[Entry]) -> bool:
    own, theirs = _by_day(entry), values.added([_by_day(other) for other in others])
    if values.spacing(own) > 20 * DAY:
        return _same_by_period(own, theirs)
    table = values.side_by_side([own, theirs], DAY)[1]
    both = table[(table > 0).all(axis=1)]
    return bool(len(both) and abs(np.median(both[:, 0] / both[:, 1]) - 1) < _SAME_PLANT)


def _same_by_period(totals: values.Trace, finer: values.Trace) -> bool:
    """Compare the mean power of months or years with that of some of their days."""
    step = values.spacing(totals)
    which = np.searchsorted(totals.times, finer.times, "right") - 1
    within = (which >= 0) & (finer.times < totals.times[which] + 1.1 * step)
    counts = np.bincount(which[within], minlength=len(totals.times))
    sums = np.bincount(which[within], finer.values[within], len(counts))
    shared = (sums > 0) & (totals.values > 0)
    whole = shared & (counts * max(values.spacing(finer), DAY) > 0.9 * step)
    if whole.any():
        ratios = sums[whole] / counts[whole] / totals.values[whole]
        return bool(abs(np.median(ratios) - 1) < 2 * _SAME_PLANT)  # months differ in length too
    # A few days say little of their month. They are of the same plant unless they exceed it.
    return bool(shared.any() and (sums * DAY <= 1.1 * step * totals.values)[shared].all())


def _as_echo(entry: Entry, others: list[Entry]) -> None:
    """Keep an entry from adding to the energy where the others already have it."""
    entry.counts = False
    name = name_of(others[0].run.samples[0])
    lone = len(others) == 1 and all(
        "asset_column" not in one.settings and len({g.asset for g in one.roles.sources}) == 1
        for one in (entry, others[0])
    )
    if lone:
        entry.doubts.append(f"it has the same output as {name}, and fills in only what that lacks.")
        return
    entry.doubts.append(f"it has the same output as {name}, so it is read as a meter.")
    entry.roles.guesses[:] = [
        g for g in entry.roles.guesses if g.kind != "inverter" or g in entry.roles.sources
    ]
    for guess in entry.roles.sources:
        guess.kind, guess.input, guess.asset = "meter", None, f"{guess.asset}-total"
        guess.channel = guess.channel if guess.channel in CHANNELS["meter"] else "ac_power"
