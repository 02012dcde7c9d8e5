"""One day's readings for all assets of one kind."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from pvsentry_analytics.engine.layout import Group
from pvsentry_analytics.nanops import FEW_COLUMNS, Floats, Indices, Mask, where

Order = Literal["C", "F"]


@dataclass(slots=True)
class ChannelData:
    """One channel, as time × assets. `fresh` marks the steps that have their own reading."""

    values: Floats
    fresh: Mask
    not_overdue: Mask
    impossible: Mask


class AssetFrame:
    """Arrays of time × assets by channel name. A channel that nobody reports is all NaN.

    A reading stands until the next one is due, so slow and fast loggers can be compared step by
    step. `reporting` is false where an asset is overdue on every channel.
    """

    def __init__(self, group: Group, rows: int) -> None:
        self.group = group
        self.site_cache = group.site_cache
        self.kind = group.kind
        self.ids = group.ids
        self.shape = (rows, len(group.ids))
        self.order = order_for(len(group.ids))
        self.nowhere, self.unknown = _blanks(self.shape)
        self.reporting = self.nowhere
        self._channels: dict[str, ChannelData] = {}

    def blank(self, value: float | bool) -> NDArray[Any]:
        """Return a new array of time × assets."""
        dtype = bool if isinstance(value, bool) else np.float32
        blank = np.empty(self.shape, dtype, self.order)
        blank.fill(value)
        return blank

    def spread(self, values: NDArray[Any], columns: Indices | list[int]) -> NDArray[Any]:
        """Give each asset one of the columns of `values`."""
        return take_columns(values, columns, self.order)

    def __getitem__(self, channel: str) -> Floats:
        data = self._channels.get(channel)
        return data.values if data else self.unknown

    def __contains__(self, channel: str) -> bool:
        return channel in self._channels

    @property
    def channels(self) -> list[str]:
        """The channels that any asset reported today."""
        return sorted(self._channels)

    def any_fresh(self, channels: Iterable[str]) -> Mask:
        """Return the steps in which any of the channels has a reading of its own."""
        fresh = [self._channels[name].fresh for name in channels if name in self._channels]
        return reduce(np.logical_or, fresh) if fresh else self.nowhere

    def fresh(self, channel: str) -> Mask:
        """Return the steps that have a reading of their own, not one that still stands."""
        return self._channels[channel].fresh if channel in self._channels else self.nowhere

    def on_time(self, channel: str) -> Mask:
        """Return the steps in which the next reading of a channel is not overdue."""
        return self._channels[channel].not_overdue if channel in self._channels else self.nowhere

    def impossible(self, channel: str) -> Mask:
        """Return the steps in which a reading was outside the channel's range."""
        return self._channels[channel].impossible if channel in self._channels else self.nowhere

    def distrust(self, channel: str, mask: Mask) -> None:
        """Hide readings from every later detector."""
        if channel in self:
            self._channels[channel].values = where(self[channel], ~mask)

    def add(self, channel: str, data: ChannelData) -> None:
        """Add a channel that has readings today."""
        self._channels[channel] = data
        self.reporting = self.reporting | data.not_overdue


@lru_cache(maxsize=64)
def _blanks(shape: tuple[int, int]) -> tuple[Mask, Floats]:
    """Return read-only arrays that are false and NaN throughout."""
    nowhere = np.zeros(shape, bool, order_for(shape[1]))
    nowhere.flags.writeable = False
    if shape[1] > FEW_COLUMNS:
        return nowhere, np.broadcast_to(np.float32(np.nan), shape)
    unknown = np.full(shape, np.nan, np.float32, "F")
    unknown.flags.writeable = False
    return nowhere, unknown


def order_for(assets: int) -> Order:
    """Return the layout of time × assets in which NumPy's inner loops are long.

    An operation on arrays of both layouts takes four times as long.
    """
    return "C" if assets > FEW_COLUMNS else "F"


def take_columns(values: NDArray[Any], columns: Indices | list[int], order: Order) -> NDArray[Any]:
    """Pick along the last axis, into an array of that layout."""
    return values.take(columns, -1) if order == "C" else values.T.take(columns, 0).T
