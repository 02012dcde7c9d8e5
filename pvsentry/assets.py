"""The things that a plant is made of."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from pvsentry.codes import Maker
from pvsentry.errors import InputError
from pvsentry.settings import AssetKind, Date, Identifier, Table
from pvsentry.thresholds import Thresholds


class Datasheet(Table):
    """A PV module at standard test conditions, in V and A. `cells` are those in series."""

    v_oc: float = Field(gt=0, le=500)
    i_sc: float = Field(gt=0, le=50)
    v_mp: float
    i_mp: float
    cells: int = Field(gt=0, le=500)
    bypass_diodes: int = Field(3, gt=0, le=12)

    @model_validator(mode="after")
    def _is_a_module(self) -> Self:
        if not (self.v_oc / 2 < self.v_mp < self.v_oc and self.i_sc / 2 < self.i_mp < self.i_sc):
            raise InputError(
                "v_mp must lie between half of v_oc and v_oc, and i_mp between half of i_sc and i_sc."
            )
        return self


class Asset(Table):
    """One `[assets.<id>]` table. Sizes are in kW; angles in degrees, azimuth clockwise from north.

    Strings inherit `module` and `blocking_diodes`. A zone's `position` counts from its string's
    negative pole. A zone with `against` is a differential voltmeter, between the node above that
    many modules of its string and the same node of the string named. A `modelled` weather asset
    gives satellite or model data, not that of sensors at the plant.

    It is in service from the day `since` (`from` in the file) up to the day before `until`.
    """

    kind: AssetKind
    parent: Identifier | None = None
    since: Date | None = Field(None, alias="from")
    until: Date | None = None
    replaces: Identifier | None = None
    serial: str | None = Field(None, max_length=100)
    dc_kw: float | None = Field(None, gt=0)
    ac_kw: float | None = Field(None, gt=0)
    modules: int | None = Field(None, gt=0)
    tilt: float | None = Field(None, ge=0, le=90)
    azimuth: float | None = Field(None, ge=0, le=360)
    tracking: bool | None = None
    export_limit_kw: float | None = Field(None, ge=0)
    modelled: bool = False
    codes: Maker | None = None
    nominal_voltage: float | None = Field(None, gt=0)
    chemistry: Literal["lead-acid", "lfp"] | None = None
    module: Datasheet | None = None
    blocking_diodes: bool | None = None
    diode_calibration: str | None = None
    position: int | None = Field(None, gt=0)
    against: Identifier | None = None
    thresholds: Thresholds = Field(default_factory=dict)

    def is_in_service(self, day: date) -> bool:
        """Tell whether a day lies within its own dates."""
        return (self.since or date.min) <= day < (self.until or date.max)

    @model_validator(mode="after")
    def _voltmeter_has_a_place(self) -> Self:
        if self.against and not (self.kind == "zone" and self.parent and self.position):
            raise InputError('against needs kind = "zone", a string as parent, and a position.')
        return self
