"""Publishes actual and expected output and its hourly and daily rollups, for dashboards and reports."""

import numpy as np

from pvsentry_analytics.accounts.booked import add_booked_energy
from pvsentry_analytics.accounts.ledger import losses, service
from pvsentry_analytics.accounts.periods import Rollups
from pvsentry_analytics.arrays import (
    Floats,
    Mask,
    all_unknown,
    anywhere,
    keep,
    mean,
    otherwise,
    quantile,
    total,
)
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.layout import SITE
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.faults.stoppage.stops import PATTERNS
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.limits import clipped, ordered_down
from pvsentry_analytics.plant.output import dc_kw, metered, output, producers
from pvsentry_analytics.plant.weather import exposure, weather
from pvsentry_analytics.yardsticks.dirt.estimate import followed_dust
from pvsentry_analytics.yardsticks.expected import expected, in_watts

_FROM_ABOVE = ("inverter_outage", "grid_outage", "curtailment", "thermal_derating", *PATTERNS)
_SPREAD = {"string_lowest": 0.0, "string_p5": 0.05, "string_median": 0.5}


def publish(day: Day) -> None:
    """Publish `performance` at every step, and `hourly` and `daily`, which also cover strings."""
    rollups = Rollups(day)
    for rank, panel in enumerate(producers(day) if day.is_detailed else producers(day)[:1]):
        power = in_watts(day, panel.kind, metered(day, panel.kind))
        rollups.integrate(panel.kind, {"energy_wh": power})
        if day.is_detailed:
            _add_assets(day, panel, power, rollups)
        if rank == 0:
            _add_site(day, panel, power, rollups)
            _add_reference(day, panel, power, rollups)
    if found := service(day):
        panel, states = found
        rollups.integrate(SITE, {name: mean(v, axis=1)[:, None] for name, v in states.items()})
        if panel.kind != "string" and day.is_detailed:
            rollups.integrate(panel.kind, states)
    if "reference_wh" in (site := rollups.daily.get(SITE, {})):
        site["performance_ratio"] = keep(
            site["rated_wh"] / site["reference_wh"], site["reference_wh"] > 0
        )
    add_booked_energy(day, rollups.daily)
    rollups.publish()


def _add_assets(day: Day, panel: Panel, power: Floats, rollups: Rollups) -> None:
    """Add the figures of each asset of a kind, given their power in W."""
    made, best = output(day, panel.kind).values, expected(day, panel.kind).best
    due = in_watts(day, panel.kind, best)
    judged = light(day).good[:, None] & (best > 0)
    ratio = keep(made / best, judged & ~_held_back(day) if panel.kind == "string" else judged)
    rates = {"expected_wh": keep(due, ~np.isnan(power))}
    rollups.average(panel.kind, "ratio", ratio)
    if panel.kind == "string":
        for name, share in _SPREAD.items():
            rollups.hourly[SITE][name] = quantile(rollups.hourly["string"]["ratio"], share, 1)[
                :, None
            ]
            rollups.daily[SITE][name] = quantile(rollups.daily["string"]["ratio"][:, None], share)
    else:
        day.publish("performance", panel, {"power": power, "expected_power": due, "ratio": ratio})
        rates["compared_wh"] = keep(power, ~np.isnan(due))
        rates["clipped_hours"] = keep(clipped(day, panel.kind).astype(np.float32), ~np.isnan(power))
    rollups.integrate(panel.kind, rates)


def _held_back(day: Day) -> Mask:
    """Find where a string is held down from above, which says nothing of the string."""
    inverters = day["inverter"]
    held = day.claimed(inverters, *_FROM_ABOVE) | ordered_down(day, "inverter")
    below: Mask = day.from_ancestor(held, inverters, day["string"])
    return below | day.claimed(day.whole_site, *_FROM_ABOVE)


def _add_site(day: Day, panel: Panel, power: Floats, rollups: Rollups) -> None:
    # For the whole plant the weather is the yardstick, or snow would look normal.
    bases = expected(day, panel.kind)
    due = keep(in_watts(day, panel.kind, otherwise(bases.by_weather, bases.best)), ~np.isnan(power))
    due = due / np.float32(followed_dust(day, panel.kind))
    made, site_due = _summed(power), _summed(due)
    clipping = anywhere(clipped(day, panel.kind), 1)[:, None].astype(np.float32)
    rates = {
        "energy_wh": made,
        "expected_wh": site_due,
        "clipped_hours": keep(clipping, made == made),
    }
    if day.is_detailed:
        rates["compared_wh"] = _summed(keep(power, ~np.isnan(due)))
        rates |= {
            f"lost_{c}_wh": keep(watts, ~np.isnan(site_due)) for c, watts in losses(day).items()
        }
        ratio = keep(rates["compared_wh"] / site_due, light(day).good[:, None] & (site_due > 0))
        fields = {"power": made, "expected_power": site_due, "ratio": ratio}
        day.publish("performance", day.whole_site, fields)
        rollups.average(SITE, "ratio", ratio)
    rollups.integrate(SITE, rates)


def _add_reference(day: Day, panel: Panel, power: Floats, rollups: Rollups) -> None:
    """Set the output of the assets with a known size against that size in the measured light."""
    if "poa_global" not in day["weather"]:
        return
    # A power worked out from a current and the size would only give the size back.
    rated_kw = keep(
        dc_kw(day, panel.kind),
        exposure(day, panel.kind).in_plane & output(day, panel.kind).in_watts,
    )
    if all_unknown(rated_kw):
        return
    poa = np.maximum(weather(day, "poa_global"), 0)[:, None]
    reference = keep(poa * rated_kw, ~np.isnan(power))
    rates = {"reference_wh": reference, "rated_wh": keep(power, ~np.isnan(reference))}
    rollups.integrate(SITE, {name: _summed(values) for name, values in rates.items()})


def _summed(values: Floats) -> Floats:
    return values if values.shape[1] == 1 else total(values, axis=1)[:, None]
