"""Rows into blocks of readings: in each channel's unit, and with a column for each asset."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pvsentry.errors import InputError
from pvsentry.readings import Block, Series
from pvsentry.times import HOUR, millis
from pvsentry_collector.files.energy import EnergyLedger
from pvsentry_collector.files.mapping import Energy, Target, target_of
from pvsentry_collector.files.plan import Plan
from pvsentry_collector.files.report import FileReport, quoted
from pvsentry_collector.files.rows import Rows
from pvsentry_site.sources.files import Column

_MOST_PADDING = 3


class BlockMaker:
    """Makes the blocks of a plan's columns, and hands their energy to the ledger."""

    def __init__(self, plan: Plan, report: FileReport, ledger: EnergyLedger) -> None:
        self._plan, self._columns = plan, plan.columns
        self._report, self._ledger = report, ledger
        self._energy = [self._energy_of(position, column) for position, column in plan.columns]
        self._targets: dict[int | None, list[Target | None]] = {}

    def blocks(self, rows: Rows, tally: FileReport) -> Iterator[Block]:
        """Yield the readings of some rows, and count repeated times in `tally`."""
        self._count_repeats(rows, tally)
        if rows.assets is None:
            yield from self._block(rows.times, rows.values, [None])
            return
        assets, asset = np.unique(rows.assets, return_inverse=True)
        times, time = np.unique(rows.times, return_inverse=True)
        if len(times) * len(assets) <= _MOST_PADDING * len(time):
            width = len(self._columns)
            wide = np.full((len(times), len(assets) * width), np.nan, order="F")
            for number, values in enumerate(rows.values.T):
                known = ~np.isnan(values)
                wide[time[known], asset[known] * width + number] = values[known]
            yield from self._block(times, wide, assets.tolist())
            return
        # Devices with clocks of their own share no times, and side by side would be mostly gaps.
        in_turn = np.argsort(asset, kind="stable")
        groups = np.split(in_turn, np.cumsum(np.bincount(asset))[:-1])
        for owner, own in zip(assets.tolist(), groups, strict=True):
            yield from self._block(rows.times[own], rows.values[own], [owner])

    def _block(
        self, times: NDArray[np.int64], values: NDArray[np.float64], owners: list[int | None]
    ) -> Iterator[Block]:
        if owners == [None] and self._as_they_are:
            yield from self._counted(times, self._as_they_are, values)
            return
        kept: dict[Series, int] = {}
        for number, target, energy in self._converted(values, owners):
            if energy:
                channel = target.series.channel.replace("energy_total", "ac_power")
                power, column = target.series._replace(channel=channel), values[:, number]
                self._ledger.add(power, energy, times, column, self._report, self._plan.written)
            if not energy or (energy.counter and target.series.channel == "energy_total"):
                # In a long table, a column with an asset of its own comes up with every device.
                first = kept.setdefault(target.series, number)
                if first != number:
                    np.copyto(values[:, first], values[:, number], where=np.isnan(values[:, first]))
        values = values if len(kept) == values.shape[1] else values[:, list(kept.values())]
        yield from self._counted(times, tuple(kept), values)

    def _counted(
        self, times: NDArray[np.int64], series: tuple[Series, ...], values: NDArray[np.float64]
    ) -> Iterator[Block]:
        if count := np.count_nonzero(np.isfinite(values)):
            block = Block(times - self._plan.shift, series, values)
            self._report.readings += int(count)
            self._ledger.saw(block, self._report)
            yield block

    @cached_property
    def _as_they_are(self) -> tuple[Series, ...]:
        """The series of the columns, if none needs any work; else nothing."""
        targets = self._meanings(None)
        series = tuple(one.series for one in targets if one and (one.factor, one.offset) == (1, 0))
        return series if len(set(series)) == len(targets) and not any(self._energy) else ()

    def _converted(
        self, values: NDArray[np.float64], owners: list[int | None]
    ) -> list[tuple[int, Target, Energy | None]]:
        """Convert the columns in place, add parts to their whole, and return what is left."""
        found = []
        for turn, owner in enumerate(owners):
            wholes: dict[tuple[Series, bool], int] = {}
            meanings = zip(self._meanings(owner), self._energy, self._columns, strict=True)
            first = turn * len(self._columns)
            for number, (target, energy, (_, column)) in enumerate(meanings, first):
                if target is None:
                    continue
                if (target.factor, target.offset) != (1, 0):
                    with np.errstate(over="ignore"):
                        values[:, number] = values[:, number] * target.factor + target.offset
                whole = wholes.setdefault((target.series, energy is None), number)
                if column.add and whole != number:
                    both = values[:, [whole, number]]
                    values[:, whole] = np.where(np.isnan(both).all(1), np.nan, np.nansum(both, 1))
                else:
                    found.append((number, target, energy))
        return found

    def _meanings(self, owner: int | None) -> list[Target | None]:
        if owner not in self._targets:
            plan = self._plan
            name = (
                plan.owners.ids[owner] if plan.owners and owner is not None else plan.source.asset
            )
            self._targets[owner] = [self._meaning(column, name) for _, column in self._columns]
        return self._targets[owner]

    def _meaning(self, column: Column, asset: str | None) -> Target | None:
        try:
            return target_of(column, asset, self._plan.source, self._plan.site)
        except InputError as error:
            self._report.note(f"{column.channel} of {asset} is passed over: {error}")
            return None

    def _energy_of(self, position: int, column: Column) -> Energy | None:
        plan = self._plan
        interval = millis(plan.source.interval) if plan.source.interval else None
        mean = not column.is_energy and column.channel == "ac_power" and (interval or 0) > HOUR
        if not (column.is_energy or mean):
            return None
        counter = column.energy == "counter" if column.energy else column.channel == "energy_total"
        title = quoted(plan.table.header.title(position))
        stated = mean or column.energy is not None
        return Energy(title, counter, stated, interval, plan.shift, plan.site.zone, mean)

    def _count_repeats(self, rows: Rows, tally: FileReport) -> None:
        if (np.diff(rows.times) > 0).all():
            return
        assets = np.zeros(len(rows.times), np.intp) if rows.strands is None else rows.strands
        order = np.lexsort((rows.times, assets))
        again = order[1:][(np.diff(rows.times[order]) == 0) & (np.diff(assets[order]) == 0)]
        if len(again):
            advice = "; if rows are of several devices, set asset_column" * (rows.assets is None)
            reason = f"row that repeats a time (its readings replace the earlier ones{advice})"
            tally.add_problem(
                reason, len(again), self._plan.part.place(int(rows.numbers[again].min()))
            )
