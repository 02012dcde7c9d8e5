"""Time-of-use tariffs: prices that differ by hour, weekday or month."""

from collections.abc import Sequence
from datetime import datetime, time
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from pvsentry.errors import InputError
from pvsentry.settings import Table
from pvsentry.times import MINUTE, to_datetime

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_WEEKDAYS = get_args(Weekday)


class TariffPeriod(Table):
    """Money per kWh at certain local times. One that ends before it begins runs over midnight."""

    tariff: float
    since: time = Field(time(0), alias="from")
    until: time = time(0)
    days: list[Weekday] = Field(default_factory=list)
    months: list[Annotated[int, Field(ge=1, le=12)]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _times_are_local(self) -> Self:
        if self.since.tzinfo or self.until.tzinfo:
            raise InputError('from and until are local times of day. Write them like "17:00".')
        return self

    def covers(self, local: datetime) -> bool:
        """Tell whether a local time lies in the period."""
        begun, ended = local.time() >= self.since, local.time() >= self.until
        return (
            (begun and not ended if self.since < self.until else begun or not ended)
            and (not self.days or _WEEKDAYS[local.weekday()] in self.days)
            and (not self.months or local.month in self.months)
        )


def tariff_at(
    times: NDArray[np.int64], zone: ZoneInfo, base: float | None, periods: Sequence[TariffPeriod]
) -> NDArray[np.float64]:
    """Return money per kWh at each instant: that of the first period to cover it, or else `base`."""
    if not periods:
        return np.full(len(times), np.nan if base is None else base)
    minutes, places = np.unique(times // MINUTE, return_inverse=True)
    moments = (to_datetime(minute * MINUTE, zone) for minute in minutes)
    prices = [next((one.tariff for one in periods if one.covers(at)), base) for at in moments]
    return np.array(prices, np.float64)[places]
