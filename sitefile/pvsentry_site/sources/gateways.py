"""Gateways that speak for several devices in a protocol of their own: Enphase, OpenDTU and Victron."""

from collections.abc import Mapping
from datetime import timedelta
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from pvsentry.assets import Asset
from pvsentry.errors import InputError
from pvsentry.readings import Series
from pvsentry.settings import Identifier
from pvsentry_site.sources.access import WebAccess, web_root
from pvsentry_site.sources.base import Host, Interval, Port
from pvsentry_site.sources.mapped import MappedSource


class GatewaySource(WebAccess, MappedSource):
    """A gateway. What it finds behind it are the inputs of `asset`, which has its meter's readings."""

    usual: ClassVar[Mapping[str, tuple[str, ...]]]  # channels, by the kind of the input
    has_meter: ClassVar[bool] = True

    asset: Identifier
    host: Host
    port: Port | None = None
    tls: bool = False
    interval: Interval = timedelta(seconds=30)

    @property
    def uses_tls(self) -> bool:
        """Whether the connection is encrypted."""
        return self.tls or self.names_certificate

    @property
    def root(self) -> str:
        """The URL of a gateway that is a web server."""
        return web_root(self.host, self.port, tls=self.uses_tls)

    @property
    def place(self) -> str:
        """The gateway's address."""
        return f"{self.host}:{self.port}" if self.port else self.host

    @model_validator(mode="after")
    def _host_has_no_port(self) -> Self:
        web_root(self.host, self.port, tls=self.tls)
        return self

    def check(self, assets: Mapping[str, Asset]) -> None:
        """Also refuse an asset that cannot take a meter's readings."""
        super().check(assets)
        kind = self.kind_of(self.asset, assets, self.asset_kind)
        if self.has_meter and kind != "meter":
            raise InputError(
                f"asset: '{self.asset}' stands for the gateway and its meter, so make it of kind "
                "meter. Use inputs to send a device behind it to a listed asset."
            )

    def series(self, assets: Mapping[str, Asset]) -> set[Series]:
        """Return what the devices behind it usually report; only it can tell for sure.

        While none is listed, two of the commonest kind stand for them.
        """
        kinds = {name: one.kind for name, one in assets.items() if self.reads(name)}
        if not kinds.keys() - {self.asset}:
            commonest = next(iter(self.usual))
            kinds |= {self.part_name(part): commonest for part in ("_first", "_second")}
        usual = {"meter": ("grid_power", "load_power") if self.has_meter else (), **self.usual}
        return {
            Series(kind, name, channel)
            for name, kind in kinds.items()
            for channel in usual.get(kind, ())
            if channel not in self.ignore
        }


class EnphaseSource(GatewaySource):
    """An Envoy or IQ Gateway."""

    usual: ClassVar = {"inverter": ("ac_power",), "battery": ("dc_power", "state_of_charge")}

    kind: Literal["enphase"]


class OpenDtuSource(GatewaySource):
    """An OpenDTU, which listens to Hoymiles microinverters."""

    usual: ClassVar = {
        "inverter": ("ac_power", "ac_voltage", "frequency", "energy_total", "temp_inverter"),
        "string": ("dc_voltage", "dc_current", "dc_power"),
    }
    has_meter: ClassVar = False

    kind: Literal["opendtu"]


class VictronSource(GatewaySource):
    """A GX device. `portal_id` picks one where several share a broker."""

    usual: ClassVar = {
        "controller": ("dc_voltage", "dc_current", "dc_power"),
        "inverter": ("ac_power", "energy_total"),
        "battery": ("dc_voltage", "dc_current", "state_of_charge"),
    }

    kind: Literal["victron"]
    portal_id: str | None = Field(None, pattern=r"^[A-Za-z0-9]{1,64}$")
