"""What the analysis has learned of a plant: how it ages, and what it is like."""

from dataclasses import dataclass

from pvsentry_analytics.classifiers.common.wiring import in_order
from pvsentry_analytics.plant.description import describe
from pvsentry_app.reports.traces import Traces
from pvsentry_influx import schema

_MOST_RATES = 20


@dataclass(frozen=True)
class Rate:
    """The change of performance in percent a year, negative for a loss, and its interval."""

    asset: str
    percent_per_year: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Learned:
    """`rates` begin with the site's, and go on with the inverters that age fastest.

    `profiles` pairs the assets that are alike with the phrases that describe them, the site first
    and strings last.
    """

    rates: list[Rate]
    profiles: list[tuple[list[str], list[str]]]


def read_learned(traces: Traces, name: str, stop: int) -> Learned:
    """Gather what was known at the instant `stop`, of the whole site or of one asset."""
    return Learned(_rates(traces, name, stop), _profiles(traces, name, stop))


def _rates(traces: Traces, name: str, stop: int) -> list[Rate]:
    site_id = traces.site.id
    rows = traces.records.latest(schema.DEGRADATION, "percent_per_year", stop)
    rates = [
        Rate(asset, row["percent_per_year"], row.get("low"), row.get("high"))
        for asset, row in rows.items()
        if name in {site_id, asset}
    ]
    rates.sort(key=lambda rate: (rate.asset != site_id, rate.percent_per_year, rate.asset))
    # A site's only inverter would say the same again.
    return rates[: 1 if len(traces.layout.groups["inverter"].ids) < 2 else _MOST_RATES]


def _profiles(traces: Traces, name: str, stop: int) -> list[tuple[list[str], list[str]]]:
    site_id = traces.site.id
    rows = traces.records.latest(schema.PROFILE, None, stop)
    wanted = in_order(asset for asset in rows if name in {site_id, asset})
    alike: dict[tuple[str, ...], list[str]] = {}
    for asset in sorted(wanted, key=lambda one: (one != site_id, traces.kind(one) == "string")):
        if phrases := tuple(describe(rows[asset])):
            alike.setdefault(phrases, []).append(asset)
    return [(assets, list(phrases)) for phrases, assets in alike.items()]
