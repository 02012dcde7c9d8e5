"""Publishes actual and expected output and its hourly and daily rollups, for dashboards and reports."""

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.layout import SITE
from pvsentry_analytics.expected_power.expected import expected, in_watts
from pvsentry_analytics.expected_power.soiling.estimate import followed_dust
from pvsentry_analytics.faults.stoppage.stops import PATTERNS
from pvsentry_analytics.metrics.booked import add_booked_energy
from pvsentry_analytics.metrics.ledger import losses, service
from pvsentry_analytics.metrics.periods import Rollups
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    anywhere,
    fillna,
    mean,
    quantile,
    total,
    where,
)
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.limits import clipped, ordered_down
from pvsentry_analytics.plant.output import dc_kw, metered, output, producers
from pvsentry_analytics.plant.weather import exposure, weather

_FROM_ABOVE = ("inverter_outage", "grid_outage", "curtailment", "thermal_derating", *PATTERNS)
_SPREAD = {"string_lowest": 0.0, "string_p5": 0.05, "string_median": 0.5}


def publish(day: Day) -> None:
    """Publish `performance` at every step, and `hourly` and `daily`, which also cover strings."""
    rollups = Rollups(day)
    for rank, assets in enumerate(producers(day) if day.is_detailed else producers(day)[:1]):
        power = in_watts(day, assets.kind, metered(day, assets.kind))
        rollups.integrate(assets.kind, {"energy_wh": power})
        if day.is_detailed:
            _add_assets(day, assets, power, rollups)
        if rank == 0:
            _add_site(day, assets, power, rollups)
            _add_reference(day, assets, power, rollups)
    if found := service(day):
        assets, states = found
        rollups.integrate(SITE, {name: mean(v, axis=1)[:, None] for name, v in states.items()})
        if assets.kind != "string" and day.is_detailed:
            rollups.integrate(assets.kind, states)
    if "reference_wh" in (site := rollups.daily.get(SITE, {})):
        site["performance_ratio"] = where(
            site["rated_wh"] / site["reference_wh"], site["reference_wh"] > 0
        )
    add_booked_energy(day, rollups.daily)
    rollups.publish()


def _add_assets(day: Day, assets: AssetFrame, power: Floats, rollups: Rollups) -> None:
    """Add the figures of each asset of a kind, given their power in W."""
    measured, best = output(day, assets.kind).values, expected(day, assets.kind).best
    expected_power = in_watts(day, assets.kind, best)
    judged = light(day).good[:, None] & (best > 0)
    ratio = where(measured / best, judged & ~_held_back(day) if assets.kind == "string" else judged)
    rates = {"expected_wh": where(expected_power, ~np.isnan(power))}
    rollups.average(assets.kind, "ratio", ratio)
    if assets.kind == "string":
        for name, share in _SPREAD.items():
            rollups.hourly[SITE][name] = quantile(rollups.hourly["string"]["ratio"], share, 1)[
                :, None
            ]
            rollups.daily[SITE][name] = quantile(rollups.daily["string"]["ratio"][:, None], share)
    else:
        day.publish(
            "performance",
            assets,
            {"power": power, "expected_power": expected_power, "ratio": ratio},
        )
        rates["compared_wh"] = where(power, ~np.isnan(expected_power))
        rates["clipped_hours"] = where(
            clipped(day, assets.kind).astype(np.float32), ~np.isnan(power)
        )
    rollups.integrate(assets.kind, rates)


def _held_back(day: Day) -> Mask:
    """Find where a string is held down from above, which says nothing of the string."""
    inverters = day["inverter"]
    held = day.claimed(inverters, *_FROM_ABOVE) | ordered_down(day, "inverter")
    below: Mask = day.from_ancestor(held, inverters, day["string"])
    return below | day.claimed(day.whole_site, *_FROM_ABOVE)


def _add_site(day: Day, assets: AssetFrame, power: Floats, rollups: Rollups) -> None:
    # For the whole plant the weather is the reference, or snow would look normal.
    bases = expected(day, assets.kind)
    expected_power = where(
        in_watts(day, assets.kind, fillna(bases.by_weather, bases.best)), ~np.isnan(power)
    )
    expected_power = expected_power / np.float32(followed_dust(day, assets.kind))
    measured, site_expected = _summed(power), _summed(expected_power)
    clipping = anywhere(clipped(day, assets.kind), 1)[:, None].astype(np.float32)
    rates = {
        "energy_wh": measured,
        "expected_wh": site_expected,
        "clipped_hours": where(clipping, measured == measured),
    }
    if day.is_detailed:
        rates["compared_wh"] = _summed(where(power, ~np.isnan(expected_power)))
        rates |= {
            f"lost_{c}_wh": where(watts, ~np.isnan(site_expected))
            for c, watts in losses(day).items()
        }
        ratio = where(
            rates["compared_wh"] / site_expected, light(day).good[:, None] & (site_expected > 0)
        )
        fields = {"power": measured, "expected_power": site_expected, "ratio": ratio}
        day.publish("performance", day.whole_site, fields)
        rollups.average(SITE, "ratio", ratio)
    rollups.integrate(SITE, rates)


def _add_reference(day: Day, assets: AssetFrame, power: Floats, rollups: Rollups) -> None:
    """Set the output of the assets with a known size against that size in the measured light."""
    if "poa_global" not in day["weather"]:
        return
    # A power worked out from a current and the size would only give the size back.
    rated_kw = where(
        dc_kw(day, assets.kind),
        exposure(day, assets.kind).in_plane & output(day, assets.kind).in_watts,
    )
    if all_unknown(rated_kw):
        return
    poa = np.maximum(weather(day, "poa_global"), 0)[:, None]
    reference = where(poa * rated_kw, ~np.isnan(power))
    rates = {"reference_wh": reference, "rated_wh": where(power, ~np.isnan(reference))}
    rollups.integrate(SITE, {name: _summed(values) for name, values in rates.items()})


def _summed(values: Floats) -> Floats:
    return values if values.shape[1] == 1 else total(values, axis=1)[:, None]
