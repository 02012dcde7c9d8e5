"""The clear sky as a reference, for plants with no irradiance and for doubts about the sensor.

It is an upper limit in any weather, and an expectation only in clear-sky periods. Thin, even cloud
passes for a clear sky, so its errors are mostly on the low side. So it is never averaged with the
other references. For a plant with no irradiance and no neighbours, it limits what the peers imply,
and `losses` compares the output with it.
"""

import numpy as np

from pvsentry_analytics.engine import (
    HISTORY_DAYS,
    SLOTS,
    Day,
    by_step,
    cached_per_readings,
    push,
    state_array,
)
from pvsentry_analytics.expected_power.baseline import Reference, Source, table_of
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    at_rows,
    count,
    fillna,
    highest,
    last_true,
    mean,
    running_sum,
    total,
    where,
)
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.limits import clipped, limits
from pvsentry_analytics.plant.logger import span
from pvsentry_analytics.plant.output import (
    OUTPUT_CHANNELS,
    capacity,
    load_factor,
    output,
    rated_watts,
)
from pvsentry_analytics.plant.planes import (
    as_logged,
    clear_sky,
    clear_sky_by_slot,
    common_plane,
    seasonal_change,
    sunny_ratio,
)
from pvsentry_analytics.plant.review import reviewed
from pvsentry_analytics.plant.sky import on_plane
from pvsentry_analytics.plant.sunshine import clear_sky_periods
from pvsentry_analytics.plant.weather import has_irradiance
from pvsentry_analytics.scales import ONE_HOUR, WEAK_LIGHT

# All of these are empirical.
_FIRST_SIGMA = 0.03
_ORDINARY_CLEARNESS = 0.65  # a day's energy over a clear one's
_WEATHER_LASTS_SECONDS = 3 * ONE_HOUR
_WINTER_NOON = 0.8  # of rated power; under this, an asset's peak is likelier to date from summer
_LEAST_SECONDS = 2 * ONE_HOUR

_SOURCE = Source("clear_sky", gathers_dirt=False)
_ALL_SUNSHINE = np.array([np.ones((SLOTS, 1)), np.zeros((SLOTS, 1))], np.float32)
_CLEARNESS = state_array("clear.clearness", "A day's energy over a clear one's", HISTORY_DAYS)


@cached_per_readings
def by_clear_sky(day: Day, kind: str) -> Reference:
    """Return the clear sky as a reference. Its expectation holds at every step, cloudy or not."""
    assets, plane = day[kind], common_plane(day)

    def first_ratio() -> Floats:
        # An asset with no size is known by its peak, which it gave at a clear noon.
        noon = highest(clear_sky_by_slot(day, kind))
        peak = np.where(np.isnan(rated_watts(assets)), np.maximum(noon, _WINTER_NOON), 1)
        return np.asarray(capacity(day, kind).values[-1] / peak * sunny_ratio(day, kind, plane))

    table = table_of(day, assets, _SOURCE, _FIRST_SIGMA, first_ratio)
    signal = as_logged(day, assets, on_plane(day, plane))
    values = signal * by_step(day, np.exp(table.log_ratio[0]))
    if kind == "inverter":
        values = np.fmin(values, limits(day).ceiling)
    return Reference(_SOURCE, table, signal, values, _ALL_SUNSHINE, _against_common(day, kind))


@reviewed(state_array("season.common", "The daily change against the commonest plane", SLOTS))
def _against_common(day: Day, kind: str) -> Floats:
    return seasonal_change(day, kind, common_plane(day))


def clear_output(day: Day, kind: str) -> Floats:
    """Return what each asset would give under a clear sky, as time × assets."""
    return by_clear_sky(day, kind).values


@cached_per_readings
def clear_periods(day: Day, kind: str) -> Mask:
    """Return the half hours × assets in which the output is as smooth as under a clear sky."""
    share, every = load_factor(day, kind), span(day, day[kind], *OUTPUT_CHANNELS)
    return clear_sky_periods(day, where(share, ~clipped(day, kind)), clear_sky(day, kind), every)


@cached_per_readings
def likely_output(day: Day, kind: str) -> Floats:
    """Estimate a stopped asset's output: the sky stays as it last was, and then turns ordinary."""
    clear, measured = clear_output(day, kind), output(day, kind).values
    seen = activity(day, kind).alive & (clear_sky(day, kind) > WEAK_LIGHT)
    hour = day.rows(ONE_HOUR) - 1
    lately = running_sum(where(measured, seen), hour) / running_sum(where(clear, seen), hour)
    last = last_true(seen)
    since = (np.arange(len(last))[:, None] - last) * day.seconds
    ordinary = fillna(mean(day.recall(day[kind], _CLEARNESS)), _ORDINARY_CLEARNESS)
    change = fillna(np.minimum(at_rows(lately, last), 1) - ordinary, 0)
    return np.asarray(
        clear * (ordinary + change * np.exp(-since / _WEATHER_LASTS_SECONDS)), np.float32
    )


def learn_clearness(day: Day, kind: str, healthy: Mask) -> None:
    """Remember today's energy as a share of a clear day's, over the `healthy` cells."""
    if has_irradiance(day):
        return
    measured = where(output(day, kind).values, healthy & (clear_sky(day, kind) > WEAK_LIGHT))
    share = total(measured) / total(where(clear_output(day, kind), measured == measured))
    enough = count(measured) >= day.rows(_LEAST_SECONDS)
    push(day.recall(day[kind], _CLEARNESS), where(np.minimum(share, 1), enough))
