"""Where `diagnose` and `import` get readings: from files, or from a range of the site's sources."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from pvsentry.errors import InputError, PvsentryError
from pvsentry.readings import Block
from pvsentry.times import now, to_datetime
from pvsentry_app.console.inputs import FileBatch, refuse, time_range
from pvsentry_app.console.terminal import progress
from pvsentry_collector.history import History
from pvsentry_site.site import Site
from pvsentry_site.sources.influxdb import InfluxSource


class Origins:
    """The readings that a command was pointed at, with the modelled weather of the same time."""

    def __init__(
        self, site: Site, files: Sequence[Path] | None, start: str | None, stop: str | None
    ) -> None:
        self.files = FileBatch(site, files or [])
        self.history = History(site)
        self._site = site
        self._has_start = start is not None
        if files and (start or stop):
            raise InputError(
                "--from and --to are for a site's sources. Give them or files, not both."
            )
        if not (files or self.history.databases or self.history.has_weather):
            raise InputError(
                f"Name the files to read: {site.id} has no source of kind influxdb or "
                "home_assistant to read instead."
            )
        self._range = time_range(site, start, stop)

    def to_diagnose(self) -> Iterator[Block]:
        """Yield the readings. Raises if the plant has none."""
        if self.files.paths:
            return self.history.with_weather(self.files.blocks())
        if not self.history.databases:
            raise InputError(
                f"Name the files to read: the sources of {self._site.id} give only weather."
            )
        return self.history.with_weather(self._from_databases())

    def to_store(self) -> Iterator[Block]:
        """Yield the readings, which may be weather alone."""
        if self.files.paths:
            return self.history.with_weather(self.files.readable_blocks())
        if self.history.databases:
            from pvsentry_collector.influxdb.fetch import refuse_own_database

            for source in self.history.databases:
                if isinstance(source, InfluxSource):
                    refuse_own_database(source)
            return self.history.with_weather(self._from_databases())
        if not self._has_start:
            raise InputError("Give --from: the day on which the weather is to start.")
        return self._weather_alone()

    def refuse(self) -> None:
        """Raise one error for all that could not be read, once the rest of the work is done."""
        refuse(self.files.errors)
        if errors := self.history.errors:
            kind = InputError if all(isinstance(e, InputError) for e in errors) else PvsentryError
            raise kind("\n".join(map(str, errors)))

    def _from_databases(self) -> Iterator[Block]:
        zone = self._site.zone
        with progress("Reading", None) as advance:
            yield from self.history.plant_blocks(
                *self._range, lambda instant: advance(1, f"{to_datetime(instant, zone):%Y-%m-%d}")
            )
        if not any(report.readings for report in self.history.reports):
            self.refuse()
            start, stop = (to_datetime(min(t, now()), zone).date() for t in self._range)
            raise InputError(
                f"The sources of {self._site.id} have no readings from {start} to {stop}. "
                "Check --from and --to, and the names in points or entities."
            )

    def _weather_alone(self) -> Iterator[Block]:
        yield from self.history.weather_blocks(*self._range)
        if any(report.error for report in self.history.reports):
            self.history.errors.append(
                PvsentryError("The weather is incomplete. Run it again later.")
            )
