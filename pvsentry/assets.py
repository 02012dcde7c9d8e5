"""The things that a plant is made of."""

from typing import Literal

from pydantic import Field

from pvsentry.settings import AssetKind, Identifier, Table
from pvsentry.thresholds import Thresholds


class Asset(Table):
    """One `[assets.<id>]` table. Sizes are in kW; angles in degrees, azimuth clockwise from north."""

    kind: AssetKind
    parent: Identifier | None = None
    dc_kw: float | None = Field(None, gt=0)
    ac_kw: float | None = Field(None, gt=0)
    modules: int | None = Field(None, gt=0)
    tilt: float | None = Field(None, ge=0, le=90)
    azimuth: float | None = Field(None, ge=0, le=360)
    nominal_voltage: float | None = Field(None, gt=0)
    chemistry: Literal["lead-acid", "lfp"] | None = None
    thresholds: Thresholds = Field(default_factory=dict)
