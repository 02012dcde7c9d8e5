"""A `[[sources]]` table that maps the columns of exported files."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from pvsentry.assets import Asset
from pvsentry.channels import find_channel
from pvsentry.errors import InputError, suggest
from pvsentry.readings import Series
from pvsentry.settings import AssetKind, Identifier, Table, Timezone
from pvsentry.units import conversion


class Column(Table):
    """Says which channel a column holds. `input` puts it on the string `<asset>.<input>`."""

    channel: str
    unit: str | None = None
    scale: float = 1.0
    asset: Identifier | None = None
    input: Identifier | None = None


class FileSource(Table):
    """Maps the columns of exported files whose names fit `match`."""

    kind: Literal["file"]
    match: str = "*"
    time: str = "time"
    time_format: str | None = None
    day_first: bool | None = None
    timezone: Timezone | None = None
    asset: Identifier | None = None
    asset_column: str | None = None
    asset_kind: AssetKind | None = None
    columns: dict[str, Column] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _every_column_has_an_asset(self) -> Self:
        for name, column in self.columns.items():
            if not (column.asset or self.asset or self.asset_column):
                raise InputError(f"column '{name}' has no asset. Set asset or asset_column.")
        return self

    def check(self, assets: Mapping[str, Asset]) -> None:
        """Raise `InputError` if a column names an unknown asset, channel or unit."""
        for name, column in self.columns.items():
            try:
                if kind := self.kind_of(column, column.asset or self.asset, assets):
                    conversion(column.unit, find_channel(kind, column.channel).unit)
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
                if kind:
                    found.add(
                        Series(
                            kind,
                            f"{owner}.{column.input}" if column.input else owner,
                            column.channel,
                        )
                    )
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
