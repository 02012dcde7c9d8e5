"""A plant at a glance: the pictures that the desk's site page and the period report share."""

from collections.abc import Sequence
from dataclasses import dataclass

from pvsentry.incident import Incident
from pvsentry_app.reports.attempt import attempt
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.charts import Chart
from pvsentry_app.reports.learned import Learned, read_learned
from pvsentry_app.reports.maps import HeatMap, carpets, heat_map
from pvsentry_app.reports.pictures import energy_chart, index_chart, power_chart, with_incidents
from pvsentry_app.reports.soiling import DustRegression, dust_regression
from pvsentry_app.reports.traces import Traces

_DAWN_SHARE = 0.003  # of the best day's energy; more than a night of sensor noise


@dataclass(frozen=True)
class Overview:
    """The pictures of `name`, which is the site or one asset. None is what the readings cannot give.

    `long_term` and `learned` go by all that is known up to the end of the period.
    """

    name: str
    last_day: Chart | None
    energy: Chart | None
    carpets: list[Chart]
    heat_maps: list[HeatMap]
    long_term: Chart | None
    learned: Learned
    dust: DustRegression | None


def build_overview(
    traces: Traces, name: str, span: Span, incidents: Sequence[Incident]
) -> Overview:
    """Draw a period, with those of the `incidents` that concern `name` marked."""
    marked = [one for one in incidents if concerns(traces, one, name)]
    last_day, energy = (
        chart and with_incidents(chart, marked, traces)
        for chart in (
            attempt(power_chart, traces, name, _last_day(traces, name, span)),
            attempt(energy_chart, traces, name, span),
        )
    )
    return Overview(
        name,
        last_day,
        energy,
        [chart for chart in attempt(carpets, traces, name, span) or () if chart],
        [
            found
            for kind in ("inverter", "string")
            if (found := attempt(heat_map, traces, kind, span))
        ],
        attempt(index_chart, traces, name, (0, span[1])),
        read_learned(traces, name, span[1]),
        attempt(dust_regression, traces, span) if name == traces.site.id else None,
    )


def _last_day(traces: Traces, name: str, span: Span) -> Span:
    """Return the last day with a known energy, or the day before if it has had no light yet."""
    days = traces.days(name, span).dropna(subset="energy_wh")
    most = days[["energy_wh", "expected_wh"]].max(axis=1)
    if len(most) > 1 and most.iloc[-1] < _DAWN_SHARE * most.max():
        most = most.iloc[:-1]
    last = int(most.index[-1]) if len(most) else span[1] - 1
    return traces.whole_days((last, last))


def concerns(traces: Traces, incident: Incident, name: str) -> bool:
    """Tell whether an incident is on an asset, above it or below it."""
    layout = traces.layout
    if name not in layout.assets:
        return True
    places = {incident.asset, *incident.affected} & layout.assets.keys()
    return not places or any(
        place in layout.lineage(name) or name in layout.lineage(place) for place in places
    )
