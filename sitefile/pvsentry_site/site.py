"""A plant as its site file describes it."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from pvsentry.assets import Asset
from pvsentry.errors import InputError, suggest
from pvsentry.settings import Duration, Identifier, Table, Timezone
from pvsentry.thresholds import Thresholds
from pvsentry_site.sources.kinds import Source
from pvsentry_site.sources.mapped import check_shared_assets
from pvsentry_site.sources.open_meteo import OpenMeteoSource

MAX_TREE_DEPTH = 8


class SiteTable(Table):
    """The `[site]` table. `tariff` is money per kWh; `wash_cost` and `visit_cost` are money."""

    id: Identifier
    timezone: Timezone
    name: str | None = None
    owner: Identifier | None = None
    tags: list[Identifier] = Field(default_factory=list, max_length=50)
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    tariff: float | None = Field(None, ge=0)
    currency: str = Field("", max_length=10)
    wash_cost: float | None = Field(None, ge=0)
    visit_cost: float | None = Field(None, ge=0)
    simulated: bool = False

    @model_validator(mode="after")
    def _coordinates_come_in_pairs(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("give both latitude and longitude, or neither.")
        return self


class Analysis(Table):
    """The `[analysis]` table: how finely and how often the site is diagnosed."""

    step: Duration = timedelta(minutes=5)
    every: Duration = Field(timedelta(minutes=1), ge=timedelta(seconds=1))
    max_delay: Duration = timedelta(0)

    @field_validator("step")
    @classmethod
    def _step_tiles_every_day(cls, step: timedelta) -> timedelta:
        if step < timedelta(seconds=10) or timedelta(minutes=15) % step:
            raise InputError('must be at least 10 s and divide 15 minutes, like "1min" or "5min".')
        return step


class Event(Table):
    """Something that people did to the plant. Without `asset` it concerns all of it."""

    kind: Literal["wash", "repair", "rezero"]
    time: datetime
    asset: Identifier | None = None


class Site(Table):
    """A whole site file. `folder` is where its relative paths start."""

    info: SiteTable = Field(alias="site")
    analysis: Analysis = Field(default_factory=Analysis)
    thresholds: Thresholds = Field(default_factory=dict)
    assets: dict[Identifier, Asset] = Field(default_factory=dict)
    sources: list[Source] = Field(default_factory=list)
    events: list[Event] = Field(default_factory=list)
    _folder: Path = Path()

    @property
    def id(self) -> str:
        """The site's id, which also stands as the asset of a site-wide incident."""
        return self.info.id

    @property
    def zone(self) -> ZoneInfo:
        """The time zone of timestamps that have no offset."""
        return ZoneInfo(self.info.timezone)

    @property
    def folder(self) -> Path:
        """The folder of the site file."""
        return self._folder

    def located_in(self, folder: Path) -> Self:
        """Return this site with its relative paths starting at `folder`."""
        located = self.model_copy()
        located._folder = folder
        return located

    def lineage(self, asset_id: str) -> list[str]:
        """Return an asset's id followed by those of its parent, grandparent and so on."""
        line = [asset_id]
        while parent := self.assets[line[-1]].parent:
            if parent not in self.assets:
                advice = suggest(parent, self.assets.keys() - {line[-1]})
                raise InputError(f"assets.{line[-1]}.parent: no asset '{parent}'. {advice}")
            if len(line) == MAX_TREE_DEPTH:
                raise InputError(
                    f"assets.{asset_id}.parent: the parents form a loop, or nest more than "
                    f"{MAX_TREE_DEPTH} deep. Remove a parent."
                )
            line.append(parent)
        return line

    @model_validator(mode="after")
    def _modelled_weather_is_marked(self) -> Self:
        for number, source in enumerate(self.sources, 1):
            if isinstance(source, OpenMeteoSource):
                if self.info.latitude is None:
                    raise InputError(f"sources[{number}]: set site.latitude and site.longitude.")
                self.assets[source.asset] = source.modelled_asset(self.assets)
        return self

    @model_validator(mode="after")
    def _references_resolve(self) -> Self:
        for asset_id in self.assets:
            self.lineage(asset_id)
        check_shared_assets(self.sources)
        for number, source in enumerate(self.sources, 1):
            try:
                source.check(self.assets)
            except InputError as error:
                raise InputError(f"sources[{number}].{error}") from None
        for number, event in enumerate(self.events, 1):
            # With sources that create assets, any name may turn up in the data.
            unlisted = any(getattr(source, "asset_kind", None) for source in self.sources)
            if event.asset not in {None, self.id, *self.assets} and not unlisted:
                advice = suggest(event.asset or "", self.assets)
                raise InputError(f"events[{number}].asset: no asset '{event.asset}'. {advice}")
        return self
