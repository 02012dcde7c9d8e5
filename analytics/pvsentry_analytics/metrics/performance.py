"""Publishes actual and expected output and its hourly and daily rollups, for dashboards and reports."""

import numpy as np

from pvsentry.performance import RECURRING_STOPS
from pvsentry_analytics.engine import SITE, AssetFrame, Day
from pvsentry_analytics.metrics import diagnosed
from pvsentry_analytics.metrics.booked import add_booked_energy
from pvsentry_analytics.metrics.ledger import losses, service
from pvsentry_analytics.metrics.metering import add_counters, add_insolation, site_sum
from pvsentry_analytics.metrics.periods import Rollups
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    anywhere,
    mean,
    quantile,
    where,
)
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.limits import clipped, ordered_down
from pvsentry_analytics.plant.output import dc_kw, output, producers
from pvsentry_analytics.plant.weather import exposure, weather

_FROM_ABOVE = (
    "inverter_outage",
    "grid_outage",
    "curtailment",
    "thermal_derating",
    *RECURRING_STOPS,
)
_DAYLIGHT = 20  # W/m²; empirical. Below it inverters are asleep, and a sensor reads its own offset
_SPREAD = {"string_lowest": 0.0, "string_p5": 0.05, "string_median": 0.5}


def publish(day: Day) -> None:
    """Publish `performance` at every step, and `hourly` and `daily`, which also cover strings."""
    rollups = Rollups(day)
    for rank, assets in enumerate(producers(day) if day.is_detailed else producers(day)[:1]):
        power = diagnosed.measured_power(day, assets.kind)
        rollups.integrate(assets.kind, {"energy_wh": power})
        if day.is_detailed:
            _add_assets(day, assets, power, rollups)
        if rank == 0:
            _add_site(day, assets, power, rollups)
            _add_reference(day, assets, power, rollups)
    if found := service(day):
        assets, states = found
        rollups.integrate(SITE, {name: mean(v, axis=1)[:, None] for name, v in states.items()})
        if day.is_detailed:
            rollups.integrate(assets.kind, states)
    if day.is_detailed:
        add_counters(day, rollups)
        add_insolation(day, rollups)
    if "reference_wh" in (site := rollups.daily.get(SITE, {})):
        site["performance_ratio"] = where(
            site["rated_wh"] / site["reference_wh"], site["reference_wh"] > 0
        )
    add_booked_energy(day, rollups.daily)
    rollups.publish()


def _add_assets(day: Day, assets: AssetFrame, power: Floats, rollups: Rollups) -> None:
    """Add the figures of each asset of a kind, given their power in W."""
    expected_power = diagnosed.expected_power(day, assets.kind)
    judged = light(day).good[:, None] & ~(
        _held_back(day) if assets.kind == "string" else assets.nowhere
    )
    ratio = where(diagnosed.share_of_expected(day, assets.kind), judged)
    rates = {"expected_wh": where(expected_power, ~np.isnan(power))}
    rollups.average(assets.kind, "ratio", ratio)
    if assets.kind == "string":
        for name, share in _SPREAD.items():
            rollups.hourly[SITE][name] = quantile(rollups.hourly["string"]["ratio"], share, 1)[
                :, None
            ]
            rollups.daily[SITE][name] = quantile(rollups.daily["string"]["ratio"][:, None], share)
    else:
        fields = {"power": power, "expected_power": expected_power, "ratio": ratio}
        fields["expected_power_sigma"] = diagnosed.expected_sigma(day, assets.kind)
        day.publish("performance", assets, fields)
        rates["compared_wh"] = where(power, ~np.isnan(expected_power))
        rates["clipped_hours"] = where(
            clipped(day, assets.kind).astype(np.float32), ~np.isnan(power)
        )
    rollups.integrate(assets.kind, rates)


def _held_back(day: Day) -> Mask:
    """Return where a string's inverter is stopped or limited, which says nothing of the string."""
    inverters = day["inverter"]
    held = diagnosed.has_fault(day, inverters, _FROM_ABOVE) | ordered_down(day, "inverter")
    below: Mask = day.from_ancestor(held, inverters, day["string"])
    return below | diagnosed.has_fault(day, day.whole_site, _FROM_ABOVE)


def _add_site(day: Day, assets: AssetFrame, power: Floats, rollups: Rollups) -> None:
    expected_power = where(diagnosed.clean_power(day, assets.kind), ~np.isnan(power))
    measured, site_expected = site_sum(power), site_sum(expected_power)
    clipping = anywhere(clipped(day, assets.kind), 1)[:, None].astype(np.float32)
    rates = {
        "energy_wh": measured,
        "expected_wh": site_expected,
        "clipped_hours": where(clipping, measured == measured),
    }
    if day.is_detailed:
        rates["compared_wh"] = site_sum(where(power, ~np.isnan(expected_power)))
        if any_of(borrowed := diagnosed.is_by_neighbours(day, assets.kind)):
            rates["neighbour_expected_wh"] = site_sum(where(expected_power, borrowed))
        rates |= {
            f"lost_{c}_wh": where(watts, ~np.isnan(site_expected))
            for c, watts in losses(day).items()
        }
        ratio = where(
            rates["compared_wh"] / site_expected, light(day).good[:, None] & (site_expected > 0)
        )
        fields = {"power": measured, "expected_power": site_expected, "ratio": ratio}
        # The assets share one sky and one sensor, so their errors add up in full.
        sigma = where(diagnosed.clean_sigma(day, assets.kind), ~np.isnan(power))
        fields["expected_power_sigma"] = site_sum(sigma)
        day.publish("performance", day.whole_site, fields)
        rollups.average(SITE, "ratio", ratio)
    rollups.integrate(SITE, rates)


def _add_reference(day: Day, assets: AssetFrame, power: Floats, rollups: Rollups) -> None:
    """Add both sides of the performance ratio, over the daylight steps that have both."""
    if "poa_global" not in day["weather"]:
        return
    # A power worked out from a current and the size would only give the size back.
    rated_kw = where(
        dc_kw(day, assets.kind),
        exposure(day, assets.kind).in_plane & output(day, assets.kind).in_watts,
    )
    if all_unknown(rated_kw):
        return
    poa = weather(day, "poa_global")[:, None]
    reference = where(poa * rated_kw, ~np.isnan(power) & (poa >= _DAYLIGHT))
    rates = {"reference_wh": reference, "rated_wh": where(power, ~np.isnan(reference))}
    rollups.integrate(SITE, {name: site_sum(values) for name, values in rates.items()})
