"""A plant as its site file describes it."""

from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from pvsentry.assets import Asset
from pvsentry.availability import USUALLY_EXCLUDED, Category
from pvsentry.channels import CHANNELS, is_custom_channel
from pvsentry.errors import InputError, suggest
from pvsentry.faults import FAULTS, Fault
from pvsentry.settings import Duration, Identifier, Table, Timezone
from pvsentry.thresholds import Thresholds
from pvsentry.times import midnight
from pvsentry_site import custom, history
from pvsentry_site.history import Change
from pvsentry_site.sources.base import DeviceSource
from pvsentry_site.sources.kinds import Source
from pvsentry_site.sources.mapped import check_shared_assets
from pvsentry_site.sources.open_meteo import OpenMeteoSource
from pvsentry_site.tariffs import TariffPeriod, tariff_at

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
    tariff_periods: list[TariffPeriod] = Field(default_factory=list, max_length=100)
    currency: str = Field("", max_length=10)
    wash_cost: float | None = Field(None, ge=0)
    visit_cost: float | None = Field(None, ge=0)
    budget_kwh: list[NonNegativeFloat] | None = None
    budget_insolation: list[NonNegativeFloat] | None = None
    budget_file: str | None = Field(None, max_length=1000, pattern=r"^[^\x00]+$")
    revenue_meters: list[Identifier] | None = Field(None, max_length=100)
    excluded_categories: list[Category] = Field(list(USUALLY_EXCLUDED), max_length=100)
    simulated: bool = False

    @field_validator("budget_kwh", "budget_insolation")
    @classmethod
    def _has_twelve_months(cls, months: list[float] | None) -> list[float] | None:
        if months is not None and len(months) != 12:
            raise InputError(f"has {len(months)} numbers. Give twelve, January first.")
        return months

    @model_validator(mode="after")
    def _coordinates_come_in_pairs(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("give both latitude and longitude, or neither.")
        return self

    @model_validator(mode="after")
    def _periods_have_a_base(self) -> Self:
        if self.tariff_periods and self.tariff is None:
            raise InputError("tariff_periods needs tariff, the price at all other times. Add it.")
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
    """A whole site file. `folder` is where its relative paths start.

    `assets` lists all that the plant has ever had. They and `info` hold the values from before any
    of the `changes`; `on` gives those of a day.
    """

    info: SiteTable = Field(alias="site")
    analysis: Analysis = Field(default_factory=Analysis)
    thresholds: Thresholds = Field(default_factory=dict)
    assets: dict[Identifier, Asset] = Field(default_factory=dict)
    sources: list[Source] = Field(default_factory=list)
    events: list[Event] = Field(default_factory=list)
    changes: list[Change] = Field(default_factory=list, max_length=history.MAX_CHANGES)
    channels: dict[custom.ChannelName, custom.CustomChannel] = Field(
        {}, max_length=custom.MAX_CHECKS
    )
    causes: dict[custom.CauseCode, custom.Cause] = Field({}, max_length=custom.MAX_CHECKS)
    rules: list[custom.Rule] = Field([], max_length=custom.MAX_CHECKS)
    detectors: list[custom.Plugin] = Field([], max_length=custom.MAX_CHECKS)
    models: list[custom.Model] = Field([], max_length=custom.MAX_CHECKS)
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

    @property
    def checks(self) -> list[custom.Check]:
        """The site's own rules, detectors and models."""
        return [*self.rules, *self.detectors, *self.models]

    @property
    def faults(self) -> dict[str, Fault]:
        """The fault catalogue with the site's own causes, whose wording wins where both have a code."""
        return FAULTS | {
            code: Fault(code, one.category, one.severity, one.meaning, "", one.action)
            for code, one in self.causes.items()
        }

    def unit_of(self, kind: str, channel: str) -> str:
        """Return the unit of a channel that is built in or declared."""
        return (self.channels.get(channel) or CHANNELS[kind][channel]).unit

    def may_have(self, asset_id: str) -> bool:
        """Return whether an asset is listed, is an input of one, or could be added by a source."""
        listed = asset_id in self.assets or asset_id.rpartition(".")[0] in self.assets
        return listed or any(getattr(source, "asset_kind", None) for source in self.sources)

    def located_in(self, folder: Path) -> Self:
        """Return this site with its relative paths starting at `folder`."""
        located = self.model_copy()
        located._folder = folder
        return located

    def change_dates(self) -> list[date]:
        """Return, in order, the days on which the plant differs from the day before."""
        dates = {day for one in self.assets.values() for day in (one.since, one.until) if day}
        return sorted(dates | {change.date for change in self.changes})

    def on(self, day: date) -> Self:
        """Return the site as it was on a local day: the assets in service, with that day's keys."""
        if not self.change_dates():
            return self
        assets = history.assets_on(self.assets, self.changes, day)
        thresholds = dict(self.thresholds)
        for change in self.changes:
            if change.asset is None and change.date <= day:
                thresholds |= change.given.get("thresholds", {})
        values = {"info": self.info_on(day), "assets": assets, "thresholds": thresholds}
        return self.model_copy(update=values | {"changes": []})

    def info_on(self, day: date) -> SiteTable:
        """Return the `[site]` table as it was on a local day."""
        return history.changed(self.info, (c for c in self.changes if c.asset is None), day)

    def succession(self, asset_id: str) -> list[str]:
        """Return an asset with those that it replaced and that replaced it, oldest first."""
        return history.successions(self.assets).get(asset_id, [asset_id])

    def tariffs(self, times: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return the money per kWh at each instant (ms since 1970); NaN where there is no tariff."""
        prices = np.full(len(times), np.nan)
        for day in [None, *sorted({c.date for c in self.changes if c.asset is None})]:
            later = times >= midnight(day, self.zone) if day else np.ones(len(times), bool)
            info = self.info_on(day or date.min)
            prices[later] = tariff_at(times[later], self.zone, info.tariff, info.tariff_periods)
        return prices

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
    def _dates_agree(self) -> Self:
        if self.change_dates() or any(asset.replaces for asset in self.assets.values()):
            self.assets.update(history.with_implied_dates(self.assets))
            self.changes[:] = history.checked(self.changes, self.info, self.assets)
            self.assets.update(history.with_inherited_keys(self.assets, self.changes))
            history.check_parents(self.assets, self.changes, MAX_TREE_DEPTH)
            lines = history.successions(self.assets)
            for check in self.checks:  # one that names an asset goes on with its replacements
                heirs = [
                    n for a in check.assets if a in lines for n in lines[a][lines[a].index(a) :]
                ]
                check.assets[:] = dict.fromkeys([*check.assets, *heirs])
        return self

    @model_validator(mode="after")
    def _references_resolve(self) -> Self:
        for asset_id in self.assets:
            self.lineage(asset_id)
        meters = [name for name, asset in self.assets.items() if asset.kind == "meter"]
        for name in set(self.info.revenue_meters or ()) - set(meters):
            raise InputError(f"site.revenue_meters: no meter '{name}'. {suggest(name, meters)}")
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

    @model_validator(mode="after")
    def _custom_entries_resolve(self) -> Self:
        for number, source in enumerate(self.sources, 1):
            live = source.targets() if isinstance(source, DeviceSource) else {}
            for target in (live or getattr(source, "columns", {})).values():
                if is_custom_channel(target.channel):
                    with custom.at_key(f"sources[{number}]: "):
                        custom.check_channel(target.channel, set(), self.channels)
        names = set()
        for table in ("rules", "detectors", "models"):
            for number, check in enumerate(getattr(self, table), 1):
                with custom.at_key(f"{table}[{number}]."):
                    if check.name in names:
                        raise InputError(f"name: '{check.name}' is used twice. Rename one.")
                    names.add(check.name)
                    custom.check_entry(
                        check, self.assets, self.may_have, self.faults, self.channels
                    )
        return self
