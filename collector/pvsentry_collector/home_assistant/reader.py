"""From the entities of a `home_assistant` source to readings, for any range of time."""

import ssl
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry.errors import InputError, suggest
from pvsentry.times import DAY, HOUR, millis, now
from pvsentry_collector.archive import (
    COUNTER_CONTEXT,
    EARLIEST,
    Readings,
    Term,
    power_of,
    terms_of,
    totals,
)
from pvsentry_collector.home_assistant.api import Api
from pvsentry_collector.home_assistant.recorder import (
    LONGEST_QUIET,
    Recorder,
    Run,
    hourly_power,
    present_run,
)
from pvsentry_collector.influxdb import steps
from pvsentry_collector.influxdb.steps import Spells, Times, Trace
from pvsentry_collector.messages.credentials import read_token, tls_context
from pvsentry_site.site import Site
from pvsentry_site.sources.home_assistant import HomeAssistantSource

_PAGE_OF_STATISTICS = 60 * DAY


class EntityReader:
    """Gives a value for each step where states are on record, and for each hour before that."""

    def __init__(self, source: HomeAssistantSource, site: Site) -> None:
        token = read_token(source.token_env, source.token_file, site.folder) or ""
        tls = tls_context(ssl.Purpose.SERVER_AUTH, site.folder, source.ca_file, None, None)
        origin, seconds = source.token_env or str(source.token_file), source.timeout.total_seconds()
        self._recorder = Recorder(Api(source.url, token, origin, tls, seconds))
        self._source = source
        self._assets = site.assets
        self._step = millis(site.analysis.step)
        self._terms = terms_of(source, site)
        self._ids = list(dict.fromkeys(one.entity for one in source.entities))
        self._mistakes: dict[str, str] = {}
        self.context = COUNTER_CONTEXT if any(term.is_counter for term in self._terms) else 0

    @property
    def mistakes(self) -> list[str]:
        """The entities that do not exist, or whose unit does not fit their channel."""
        return list(self._mistakes.values())

    def close(self) -> None:
        """Release the connection."""
        self._recorder.api.close()

    def first_times(self, start: int, stop: int) -> dict[int, int]:
        """Return a time at or before each entity's first value in a range."""
        months = self._recorder.statistics(self._ids, max(start, EARLIEST), stop, "month")
        firsts = {
            entity: [int(trace.times[0]) for trace in kinds.values() if len(trace.times)]
            for entity, kinds in months.items()
        }
        return {
            index: max(min([self._states_from, *firsts.get(one.entity, ())]), start)
            for index, one in enumerate(self._source.entities)
        }

    def span(self, start: int, stop: int) -> tuple[int, int]:
        """Return the part of a range that may have readings."""
        self._states(now() - 1, now())  # finds the entities that do not exist
        return min(self.first_times(start, stop).values()), stop

    def counts(self, start: int, stop: int) -> dict[int, int]:
        """Count the hours of imported statistics, which integrations may deliver a day late."""
        found = self._recorder.statistics([one for one in self._ids if ":" in one], start, stop)
        traces = (trace for kinds in found.values() for trace in kinds.values())
        return Counter(hour for trace in traces for hour in trace.times.tolist())

    def pages(
        self, start: int, stop: int, *, backwards: bool = False
    ) -> Iterator[tuple[int, int, Readings]]:
        """Yield a range in pages, with the start and stop of each: a day of states, or many hours."""
        split = min(max(self._states_from, start), stop)
        firsts = [*range(start, split, _PAGE_OF_STATISTICS), *range(split, stop, DAY)]
        bounds = list(zip(firsts, [*firsts[1:], stop], strict=False))
        for first, last in reversed(bounds) if backwards else bounds:
            yield first, last, self._read(first, last)

    @cached_property
    def _states_from(self) -> int:
        """A time before which no state is on record. The recorder usually keeps ten days."""
        clock, age = now() // HOUR * HOUR, DAY
        while clock - age > EARLIEST and self._recorder.has_states(self._ids, clock - age):
            age *= 2
        return clock - age

    def _read(self, start: int, stop: int) -> Readings:
        step, margin = self._step, self.context + LONGEST_QUIET
        first, last = (start - margin) // step * step, stop + margin
        runs = self._states(first, last) if stop > self._states_from else {}
        # Hours count up to an entity's first state.
        begins = {entity: int(found[0].states.times[0]) for entity, found in runs.items()}
        older = [entity for entity in self._ids if begins.get(entity, last) > start]
        hours = self._recorder.statistics(older, first - 2 * HOUR, last)
        units = self._recorder.units(list(hours)) if hours else {}
        signs = [run.states.times for found in runs.values() for run in found]
        running = self._recorder.running(signs, first, last, step) if runs else Spells.of([], 0, 1)
        edges = np.append(np.arange(first, end := min(last, now()), step), end)
        traces = []
        for term in self._terms:
            parts = []
            for index in term.indices:
                entity = self._source.entities[index].entity
                if entity in hours:
                    hourly = self._hourly(term, index, hours[entity], units.get(entity))
                    parts.append(hourly.within(start, begins.get(entity, last + HOUR) - HOUR + 1))
                if entity in runs and len(edges) > 1:
                    parts.append(self._stepwise(term, index, runs[entity], running, edges))
            traces.append(Trace.joined(parts))
        return {one: t.within(start, stop) for one, t in totals(self._terms, traces, step).items()}

    def _states(self, start: int, stop: int) -> dict[str, list[Run]]:
        """Return the states on record, or else the present one: the recorder purges that too."""
        runs = self._recorder.states(self._ids, start, stop)
        if lacking := [entity for entity in self._ids if entity not in runs]:
            has_entities = any(":" not in one for one in lacking)
            present = self._recorder.present() if has_entities else {}
            runs |= {one: [present_run(present[one])] for one in lacking if one in present}
            known = present.keys() | self._recorder.units()
            for entity in set(lacking) - known:
                self._mistakes[entity] = (
                    f"Home Assistant has no entity {entity}. Correct it under entities. "
                    + suggest(entity, [one for one in known if one.startswith("sensor.")])
                ).strip()
        return runs

    def _hourly(
        self, term: Term, index: int, statistics: Mapping[str, Trace], unit: str | None
    ) -> Trace:
        if term.is_counter:
            return self._converted(index, unit, hourly_power(statistics["change"]))
        if len(statistics["mean"].times):
            return self._converted(index, unit, statistics["mean"])
        times, values = statistics["state"]  # a counter as it stood at the end of each hour
        return self._converted(index, unit, Trace(times + HOUR, values))

    def _stepwise(
        self, term: Term, index: int, runs: list[Run], running: Spells, edges: Times
    ) -> Trace:
        parts = [self._converted(index, *run) for run in runs]
        states = Trace(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
        if term.is_counter:
            levels = Trace(edges[:-1], steps.value_at(states, running, edges[:-1]))
            return power_of(Trace.joined([levels]), self._step)
        if CHANNELS[term.series.kind][term.series.channel].combine in {"sum", "peak"}:
            return states  # rain and shocks are events, and do not stand
        return steps.stood(states, term.series, running, edges)

    def _converted(self, index: int, unit: str | None, trace: Trace) -> Trace:
        """Return values in their channel's unit, or NaN if they measure something else."""
        one = self._source.entities[index]
        if not np.isfinite(trace.values).any():
            return trace
        try:
            binding = self._source.bind(
                one.model_copy(update={"unit": one.unit or unit}), self._assets
            )
        except InputError:
            advice = "set counter = true" if str(unit).endswith("Wh") else "set its unit"
            self._mistakes[one.entity] = (
                f"{one.entity} is in {unit}, which does not fit {one.channel}. "
                f"Name another entity or channel, or {advice}."
            )
            return Trace(trace.times, np.full(len(trace.times), np.nan))
        self._mistakes.pop(one.entity, None)
        values = np.where(np.isin(trace.values, one.missing), np.nan, trace.values)
        return Trace(trace.times, values * binding.factor + binding.offset)
