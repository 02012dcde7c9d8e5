"""A `[[sources]]` table that maps the columns of exported files."""

from collections.abc import Mapping
from datetime import date as Date  # noqa: N812
from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from pvsentry.assets import Asset
from pvsentry.channels import CHANNELS, find_channel, is_custom_channel
from pvsentry.errors import InputError, suggest
from pvsentry.readings import Series
from pvsentry.settings import AssetKind, Duration, Identifier, Table, Timezone
from pvsentry.units import conversion, convertible

_UNITS = {name: channel.unit for kind in CHANNELS.values() for name, channel in kind.items()}
_POWERS = {"ac_power", "dc_power", "grid_power", "load_power"}


class Column(Table):
    """Says which channel a column holds. `input` puts it on the string `<asset>.<input>`.

    Energy, as `energy_total` or as `ac_power` in a unit like kWh, is turned into power. `energy`
    says which sort it is, where its values should not decide that. With `add`, the column is added
    to the others of its channel, as a phase is.
    """

    channel: str
    unit: str | None = None
    scale: float = 1.0
    asset: Identifier | None = None
    input: Identifier | None = None
    energy: Literal["counter", "interval"] | None = None
    add: bool = False
    optional: bool = False

    @model_validator(mode="after")
    def _channel_exists(self) -> Self:
        if self.channel not in _UNITS and not is_custom_channel(self.channel):
            raise InputError(f"'{self.channel}' is not a channel. {suggest(self.channel, _UNITS)}")
        if self.energy and not self.is_energy:
            raise InputError(
                "energy is for energy_total and the channels of power only. Remove it."
            )
        conversion(self.unit, self._target)
        return self

    @property
    def is_energy(self) -> bool:
        """Whether the column holds energy."""
        as_power = self.energy is not None or convertible(self.unit, "Wh")
        return self.channel == "energy_total" or (self.channel in _POWERS and as_power)

    @property
    def written_unit(self) -> str:
        """The unit of the numbers in the file."""
        return self.unit or self._target

    @property
    def _target(self) -> str:
        return "Wh" if self.is_energy else _UNITS.get(self.channel, "")

    def conversion(self) -> tuple[float, float]:
        """Return the factor and offset that take a cell to its channel's unit, or energy to Wh."""
        factor, offset = conversion(self.unit, self._target)
        return factor * self.scale, offset


class FileSource(Table):
    """Maps the columns of exported files whose names fit `match`. See docs/files.md for the keys."""

    kind: Literal["file"]
    match: str = "*"
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = Field(None, pattern=r"^[\t !#-/:-@\[-`{-~]$")
    decimal: Literal[".", ","] | None = None
    missing: list[float] = Field(default_factory=list)
    time: str | Annotated[list[str], Field(min_length=1, max_length=2)] | None = None
    time_format: str | None = None
    date: Date | None = None
    day_first: bool | None = None
    timezone: Timezone | None = None
    stamp: Literal["start", "end"] = "start"
    interval: Duration | None = Field(None, ge=timedelta(seconds=1), le=timedelta(days=31))
    asset: Identifier | None = None
    asset_column: str | None = None
    asset_kind: AssetKind | None = None
    skip_assets: list[str] = Field(default_factory=list)
    name_column: str | Annotated[list[str], Field(min_length=1, max_length=8)] | None = None
    value_column: str | None = None
    columns: dict[str, Column] = Field(default_factory=dict)

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8").decode(name or "utf-8", "replace")
        except (LookupError, ValueError):
            raise InputError(f'\'{name}\' is not an encoding. Try "utf-8" or "cp1252".') from None
        return name

    @model_validator(mode="after")
    def _every_column_has_an_asset(self) -> Self:
        for name, column in self.columns.items():
            if not (column.asset or self.asset or self.asset_column):
                raise InputError(f"column '{name}' has no asset. Set asset or asset_column.")
        if (self.name_column is None) != (self.value_column is None):
            raise InputError("give both name_column and value_column, or neither.")
        return self

    @property
    def name_columns(self) -> list[str]:
        """The columns that together name each row's series; none if series have their own columns."""
        return [self.name_column] if isinstance(self.name_column, str) else self.name_column or []

    @property
    def time_names(self) -> list[str] | None:
        """The time column, or the date and time-of-day columns; None if they are to be found."""
        return [self.time] if isinstance(self.time, str) else self.time

    def check(self, assets: Mapping[str, Asset]) -> None:
        """Raise `InputError` if a column names an unknown asset, or a channel that it lacks."""
        for name, column in self.columns.items():
            try:
                if kind := self.kind_of(column, column.asset or self.asset, assets):
                    find_channel(kind, column.channel)
            except InputError as error:
                raise InputError(f"columns.{name}: {error}") from None

    def series(self, assets: Mapping[str, Asset]) -> set[Series]:
        """Return what this source reports. Assets named only in the rows appear as two examples."""
        unnamed = [
            name
            for name, asset in assets.items()
            if asset.kind == self.asset_kind or not self.asset_kind
        ]
        found = set()
        for column in self.columns.values():
            named = column.asset or self.asset
            for owner in [named] if named else [*unnamed, "<first>", "<second>"]:
                kind = (
                    self.kind_of(column, owner, assets)
                    if self.asset_kind or owner in assets
                    else None
                )
                name = f"{owner}.{column.input}" if column.input else owner
                channels = {column.channel, column.channel.replace("energy_total", "ac_power")}
                found |= {Series(kind, name, channel) for channel in channels if kind}
        return found

    def kind_of(self, column: Column, asset: str | None, assets: Mapping[str, Asset]) -> str | None:
        """Return the kind of asset that a column measures, or None if only the rows can tell."""
        if column.input:
            return "string"
        if asset and asset in assets:
            return assets[asset].kind
        if asset and not self.asset_kind:
            raise InputError(
                f"asset '{asset}' is not under [assets]; add it, or set asset_kind. "
                + suggest(asset, assets)
            )
        return self.asset_kind
