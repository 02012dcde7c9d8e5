"""What live sources have in common: where a value belongs, and how secrets are named."""

from abc import abstractmethod
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, Field

from pvsentry.assets import Asset
from pvsentry.channels import find_channel
from pvsentry.codes import Maker
from pvsentry.errors import InputError, suggest
from pvsentry.readings import Series
from pvsentry.settings import AssetKind, Duration, Identifier, Table, check_identifier
from pvsentry.units import conversion


def _check_interval(span: timedelta) -> timedelta:
    if not timedelta(seconds=1) <= span <= timedelta(days=1):
        raise InputError('must be from "1s" to "1d".')
    return span


def _check_timeout(span: timedelta) -> timedelta:
    if not timedelta(0) < span <= timedelta(minutes=2):
        raise InputError('must be above zero and at most "2min".')
    return span


Interval = Annotated[Duration, AfterValidator(_check_interval)]
Timeout = Annotated[Duration, AfterValidator(_check_timeout)]
Port = Annotated[int, Field(ge=1, le=65535)]
Host = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:%-]{1,253}$")]
Variable = Annotated[str, Field(pattern=r"^[A-Z_][A-Z0-9_]*$")]


class Target(Table):
    """Says which channel a value is. `input` puts it on a part of the device, by default a string."""

    channel: str
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    asset: Identifier | None = None
    input: Identifier | None = None
    asset_kind: AssetKind | None = None


class Binding(NamedTuple):
    """A target's series, and the conversion to that channel's own unit."""

    series: Series
    factor: float
    offset: float

    def convert(self, value: float) -> float:
        """Return the value in the channel's unit, without the noise of binary fractions."""
        return float(f"{value * self.factor + self.offset:.15g}")


class LiveSource(Table):
    """A source that delivers readings while the collector runs."""

    @property
    @abstractmethod
    def place(self) -> str:
        """Where the source is, for messages. It holds no secret."""

    def check(self, assets: Mapping[str, Asset]) -> None:
        """Raise `InputError`, starting with the key, for an unknown asset, channel or unit."""

    def series(self, assets: Mapping[str, Asset]) -> set[Series]:
        """Return what this source is known to report before it has been heard from."""
        return set()

    def located_in(self, folder: Path) -> Self:
        """Return this source completed from the files that it names, starting at `folder`."""
        return self


class DeviceSource(LiveSource):
    """A source whose values belong to `asset`.

    A part of the device is the asset `<asset>.<input>`, unless `inputs` names a listed one for it.
    `codes` is the maker whose status and error codes the device gives.
    """

    asset: Identifier | None = None
    asset_kind: AssetKind | None = None
    inputs: dict[Identifier, Identifier] = Field(default_factory=dict)
    codes: Maker | None = None

    def part_name(self, part: str) -> str:
        """Return the asset that an input of `asset` is."""
        return self.inputs.get(part, f"{self.asset}.{part}")

    def reads(self, asset: str) -> bool:
        """Return whether an asset is this device or one of its parts."""
        names = [self.asset, *self.inputs.values(), *(t.asset for t in self.targets().values())]
        return any(f"{asset}.".startswith(f"{name}.") for name in names if name)

    def bind(
        self, target: Target, assets: Mapping[str, Asset], owner: str | None = None
    ) -> Binding:
        """Resolve a target. `owner` is the asset that a message names, if it names one."""
        name = target.asset or owner or self.asset
        if name is None:
            raise InputError("it belongs to no asset. Set asset.")
        kind = target.asset_kind or ("string" if target.input else self.asset_kind)
        if target.input:
            name = self.inputs.get(target.input, f"{name}.{target.input}")
        kind = self.kind_of(check_identifier(name), assets, kind)
        channel = find_channel(kind, target.channel)
        factor, offset = conversion(target.unit, channel.unit)
        series = Series(kind, name, channel.name)
        return Binding(series, target.scale * factor, target.offset * factor + offset)

    @staticmethod
    def kind_of(name: str, assets: Mapping[str, Asset], unlisted: str | None) -> str:
        """Return an asset's kind, which is `unlisted` if the site file does not have it."""
        if name in assets:
            return assets[name].kind
        if unlisted is None:
            raise InputError(
                f"asset '{name}' is not under [assets]; add it, or set asset_kind. "
                + suggest(name, assets)
            )
        return unlisted

    def targets(self) -> dict[str, Target]:
        """Return the mapped values, each under its key in the site file."""
        return {}

    def owners(self, assets: Mapping[str, Asset]) -> list[str | None]:
        """Return the assets that messages may name; None stands for `asset`."""
        return [None]

    def check(self, assets: Mapping[str, Asset]) -> None:
        """Raise `InputError`, starting with the key, for an unknown asset, channel or unit."""
        for part, name in self.inputs.items():
            if name not in assets:
                raise InputError(f"inputs.{part}: no asset '{name}'. {suggest(name, assets)}")
        if self.asset:
            try:
                self.kind_of(self.asset, assets, self.asset_kind)
            except InputError as error:
                raise InputError(f"asset: {error}") from None
        self.series(assets)

    def series(self, assets: Mapping[str, Asset]) -> set[Series]:
        """Return the series of the mapped values."""
        found = set()
        for key, target in self.targets().items():
            errors = []
            owners = [None] if target.asset else self.owners(assets)
            for owner in owners:
                try:
                    found.add(self.bind(target, assets, owner).series)
                except InputError as error:
                    errors.append(error)
            if errors and len(errors) == len(owners):
                raise InputError(f"{key}: {errors[0]}")
        return found


class SelectiveSource(DeviceSource):
    """A source whose `ignore` lists inputs that are not in use, and channels that it gets wrong."""

    ignore: list[Identifier] = Field(default_factory=list)

    def ignores(self, part: str | None, channel: str) -> bool:
        """Return whether a channel of an input, or of the device itself, is to be left out."""
        return part in self.ignore or channel in self.ignore
