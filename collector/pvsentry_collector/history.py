"""Reading a range of the past from the sources that keep one."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, cast

import numpy as np

from pvsentry.errors import InputError, PvsentryError
from pvsentry.readings import Block
from pvsentry.times import HOUR, now
from pvsentry.timestamp_outliers import Calendar
from pvsentry_site.site import Site
from pvsentry_site.sources.archive import ArchiveSource
from pvsentry_site.sources.home_assistant import HomeAssistantSource
from pvsentry_site.sources.influxdb import InfluxSource
from pvsentry_site.sources.open_meteo import OpenMeteoSource

if TYPE_CHECKING:
    from pvsentry_collector.archive import Archive

log = logging.getLogger(__name__)

Advance = Callable[[int], None]
"""Takes the instant up to which a source has been read."""


@dataclass
class SourceReport:
    """What one source gave."""

    source: str
    readings: int = 0
    error: str | None = None


@dataclass
class History:
    """Reads a site's sources that keep a history. One that fails does not stop the others.

    `errors` has the failures of the plant's own readings. Weather that fails is only reported.
    """

    site: Site
    reports: list[SourceReport] = field(default_factory=list)
    errors: list[PvsentryError] = field(default_factory=list)

    @property
    def databases(self) -> list[ArchiveSource]:
        """The site's `influxdb` and `home_assistant` sources."""
        return [one for one in self.site.sources if isinstance(one, ArchiveSource)]

    @property
    def has_weather(self) -> bool:
        """Whether the site has a weather source."""
        return any(isinstance(one, OpenMeteoSource) for one in self.site.sources)

    def plant_blocks(self, start: int, stop: int, advance: Advance) -> Iterator[Block]:
        """Yield the readings of those sources in `start` ≤ time < `stop`."""
        for source in self.databases:
            report = self._report(source)
            try:
                yield from _counted(self._stored(source, start, stop, advance), report)
            except PvsentryError as error:
                report.error = str(error)
                kind = InputError if isinstance(error, InputError) else PvsentryError
                self.errors.append(kind(f"{report.source}: {error}"))

    def with_weather(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Yield the plant's readings, and then the weather from their first to their last.

        Weather beyond them, or back to a stray, would make the plant look silent.
        """
        calendar = Calendar()
        yield from calendar.passing(blocks) if self.has_weather else blocks
        if extent := calendar.extent():
            yield from self.weather_blocks(-(-extent.first // HOUR) * HOUR, extent.last + 1)

    def weather_blocks(self, start: int, stop: int) -> Iterator[Block]:
        """Yield the modelled weather of a range."""
        for source in self.site.sources:
            if not isinstance(source, OpenMeteoSource):
                continue
            from pvsentry_collector.weather.open_meteo import CREDIT, OpenMeteo

            report = self._report(source)
            try:
                yield from _counted(OpenMeteo(source, self.site).blocks(start, stop), report)
            except PvsentryError as error:
                report.error = str(error)
                log.warning("%s: %s Going on without that weather.", report.source, error)
            if report.readings:
                log.info(CREDIT)

    def _report(self, source: ArchiveSource | OpenMeteoSource) -> SourceReport:
        number = next(n for n, one in enumerate(self.site.sources, 1) if one is source)
        self.reports.append(SourceReport(f"sources[{number}] ({source.kind}, {source.place})"))
        return self.reports[-1]

    def _stored(
        self, source: ArchiveSource, start: int, stop: int, advance: Advance
    ) -> Iterator[Block]:
        from pvsentry_collector.archive import blocks_of

        with closing(open_archive(source, self.site)) as reader:
            for _, last, readings in reader.pages(*reader.span(start, min(stop, now() + 1))):
                yield from blocks_of(readings)
                advance(last)
            if reader.mistakes:
                raise InputError(" ".join(reader.mistakes))


def open_archive(source: ArchiveSource, site: Site, *, is_stored: bool = False) -> "Archive":
    """Return the reader of a source. One whose readings are stored must not be our own database."""
    if isinstance(source, HomeAssistantSource):
        from pvsentry_collector.home_assistant.reader import EntityReader

        return EntityReader(source, site)
    from pvsentry_collector.influxdb.fetch import refuse_own_database
    from pvsentry_collector.influxdb.reader import Reader

    database = cast("InfluxSource", source)
    if is_stored:
        refuse_own_database(database)
    return Reader(database, site)


def _counted(blocks: Iterable[Block], report: SourceReport) -> Iterator[Block]:
    for block in blocks:
        report.readings += int(np.count_nonzero(~np.isnan(block.values)))
        yield block
