"""Where pictures and reports get their numbers: InfluxDB, or what was `kept` of a diagnosis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from pvsentry_app.reports.axes import Span
from pvsentry_influx import series
from pvsentry_influx.client import Client


class Records(Protocol):
    """One site's readings and figures. Tables are indexed by instant, with NaN for the unknown."""

    def rows(
        self, measurement: str, asset: str, span: Span, fields: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Return an asset's figures, or the site's, as they are stored: `fields`, or else all."""

    def steps(
        self, measurement: str, assets: list[str], span: Span, step: int, fields: Mapping[str, str]
    ) -> dict[str, pd.DataFrame]:
        """Return each field as steps × assets, combined in the words of `Channel.combine`."""

    def across(
        self, measurement: str, kind: str, field: str, span: Span, *, positive: bool = False
    ) -> pd.DataFrame:
        """Return one figure of every asset of a kind as times × assets, or only its `positive` cells."""

    def latest(self, measurement: str, field: str | None, stop: int) -> dict[str, dict[str, float]]:
        """Return each asset's last row before `stop`, or the last that has a `field`."""


@dataclass(frozen=True)
class Stored:
    """The records of a site in InfluxDB."""

    client: Client
    site_id: str

    def rows(
        self, measurement: str, asset: str, span: Span, fields: Sequence[str] = ()
    ) -> pd.DataFrame:
        """See `Records`."""
        return series.read_rows(self.client, measurement, self.site_id, asset, span, fields)

    def steps(
        self, measurement: str, assets: list[str], span: Span, step: int, fields: Mapping[str, str]
    ) -> dict[str, pd.DataFrame]:
        """See `Records`."""
        return series.read_steps(self.client, measurement, self.site_id, assets, span, step, fields)

    def across(
        self, measurement: str, kind: str, field: str, span: Span, *, positive: bool = False
    ) -> pd.DataFrame:
        """See `Records`."""
        return series.read_across(
            self.client, measurement, self.site_id, kind, field, span, positive=positive
        )

    def latest(self, measurement: str, field: str | None, stop: int) -> dict[str, dict[str, float]]:
        """See `Records`."""
        return series.read_latest(self.client, measurement, self.site_id, field, stop)
