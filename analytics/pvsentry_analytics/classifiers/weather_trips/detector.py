"""Trips that heat, damp or a sudden cloud explain, and warnings that the same weather is coming.

Weather acts on every inverter alike, so it explains only a stop of the whole plant that the grid
does not. The explanation ends with the weather, or sooner; then the outage rules take over.
A real fault that stops the whole plant in such weather is therefore reported late. Which weather
that is, `conditions` learns for each plant.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.classifiers.weather_trips.conditions import (
    SETTINGS,
    SUDDEN_CLOUD,
    learn_trips,
    readings,
    trip_limit,
)
from pvsentry_analytics.engine import (
    INVERTER_POWER,
    IRRADIANCE,
    STRING_OUTPUT,
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    sensor,
    state_array,
)
from pvsentry_analytics.expected_power.expected import shortfall_watts
from pvsentry_analytics.expected_power.snow import snow_cover
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_of,
    any_of,
    anywhere,
    cusum,
    delayed,
    fillna,
    latch,
    total,
    where,
)
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.grid import grid_state
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import producers
from pvsentry_analytics.plant.weather import irradiance_level, weather
from pvsentry_analytics.wording import amount

# The briefest weather comes first, as a trip is least likely to meet it by chance.
_CAUSES = {"cloud": "A sudden cloud", "high_temperature": "Heat", "humidity": "Damp"}
_UNITS = {"high_temperature": "degC", "humidity": "%", "cloud": "% of the light lost"}
_HOLD = 300.0  # s; one reading of no output is no trip
_SPELL = 6 * 3600.0  # trips closer together than this are one incident
_WARNING_SPELL = 3 * 86400.0  # so that a heat wave is warned of once
_LEAST_IRRADIANCE = 50.0  # W/m²; in less, an inverter may simply be asleep
_TREND_SECONDS = 1800
# The weather fits, but nothing shows that it was the cause, except a history of the same.
_CONFIDENCE = {"default": 0.6, "site file": 0.7, "learned": 0.8}

_TRIPPED = state_array("tripped", "Instant of the last trip for a cause", dtype=np.float64)


def detect(day: Day) -> Iterator[Finding]:
    """Report one incident on the site for each run of trips, and for each run of warnings."""
    if "relative_humidity" not in day["weather"] or not producers(day):
        return
    assets = producers(day)[0]
    if assets.kind == "string" and day["controller"].ids:
        return  # it is inverters on the grid that weather trips
    following = any(map(day.has_any, _CAUSES))
    halted = ~anywhere(activity(day, assets.kind).alive, 1)
    lit = light(day).good | (irradiance_level(day) >= _LEAST_IRRADIANCE)
    stopped = _stopped(day, assets, halted) if any_of(halted & lit) else halted & lit
    learn_trips(day, lit & ~halted, stopped)
    if following or any_of(stopped):
        yield from _trips(day, assets, halted, stopped)
    if any((armed := _armed(day)).values()) or following:
        yield from _warnings(day, ~halted, armed)


def _trips(day: Day, assets: AssetFrame, halted: Mask, stopped: Mask) -> Iterator[Finding]:
    risks = {one: trip_limit(day, one).reached(one, readings(day, one)) for one in _CAUSES}
    unexplained = stopped & ~np.any(list(risks.values()), axis=0)
    lasted = cusum(np.where(halted, stopped * day.seconds, -1e9))
    excused = stopped & ~latch(unexplained, ~halted) & (lasted <= day.threshold("trip_expiry"))
    for cause, risky in risks.items():
        yield _trip_finding(day, assets, cause, excused & risky)
        excused = excused & ~risky


def _stopped(day: Day, assets: AssetFrame, halted: Mask) -> Mask:
    """Return where it is news that nothing produces, and weather might explain it."""
    state, site = activity(day, assets.kind), day.whole_site
    known = day.was_open(site, "grid_outage")[0] | all_of(day.was_open(assets, "inverter_outage"))
    dimmed = readings(day, "cloud") > SUDDEN_CLOUD
    lit = light(day).good | (dimmed & (irradiance_level(day) >= _LEAST_IRRADIANCE))
    stopped = halted & lit & anywhere(state.idle & ~day.explained(assets), 1) & ~snow_cover(day)
    return stopped & ~latch(stopped & grid_state(day).no_voltage, ~halted, known)


def _verdict(day: Day, cause: str, row: int, lead: str) -> Verdict:
    air, damp = weather(day, "temp_air")[row], weather(day, "relative_humidity")[row]
    sun, limit = irradiance_level(day)[row], trip_limit(day, cause)
    spelt = amount(limit.value, _UNITS[cause]).replace(" %", "%")
    why = {
        "site file": f"The site file says that it trips at {spelt} or more",
        "learned": f"It has tripped on {limit.trips:.0f} days at {spelt} or more, in "
        f"{amount(limit.hours, 'h', 2)} of such weather",
        "default": f"Inverters may trip at {spelt} or more, and this plant has seldom run in "
        "such weather",
    }
    facts = {"temp_air": air, "relative_humidity": damp, "irradiance": sun}
    return Verdict(
        f"{lead} at {amount(air, 'degC')}, {damp:.0f}% humidity and {amount(sun, 'W/m2')}. "
        + why[limit.basis],
        _CONFIDENCE[limit.basis],
        facts | {"trip_limit": limit.value, "trip_limit_basis": limit.basis},
    )


def _score(present: Mask) -> Floats:
    return np.where(present, np.float32(1), np.float32(-1))[:, None]


def _trip_finding(day: Day, assets: AssetFrame, cause: str, present: Mask) -> Finding:
    site, loss = day.whole_site, None
    if any_of(present):
        loss = where(total(shortfall_watts(day, assets.kind), axis=1), present)[:, None]
        if present.sum() * day.seconds > _HOLD:
            day.remember(site, _TRIPPED.of(cause), np.array([day.times[present][-1]], np.float64))

    def describe(row: int, _: int) -> Verdict:
        return _verdict(
            day, cause, row, f"{_CAUSES[cause]} has likely tripped the plant: it stopped"
        )

    members = [(assets, activity(day, assets.kind).idle)]
    return Finding(
        cause, site, _score(present), _HOLD, _SPELL, describe, loss=loss, members=members
    )


def _armed(day: Day) -> dict[str, bool]:
    """Warn only a site that has lately tripped in such weather, or whose file gives the limit."""
    memory = day.threshold("trip_memory") * 1000
    return {
        cause: limit in day.site.thresholds
        or bool(day.time_index.start - day.recall(day.whole_site, _TRIPPED.of(cause))[0] < memory)
        for cause, limit in SETTINGS.items()
    }


def _warnings(day: Day, running: Mask, armed: dict[str, bool]) -> Iterator[Finding]:
    """Warn where the weather, rising as in the last half hour, will reach the limit in the next."""
    site, asked = day.whole_site, running & (irradiance_level(day) >= _LEAST_IRRADIANCE)
    for cause in SETTINGS:

        def describe(row: int, _: int, cause: str = cause) -> Verdict:
            lead = f"{_CAUSES[cause]} may trip the plant within half an hour: it is running"
            return _verdict(day, cause, row, lead)

        values = readings(day, cause)
        rise = fillna(values - delayed(values, day.rows(_TREND_SECONDS)), 0).clip(0)
        score = _score(asked & armed[cause] & (values + rise >= trip_limit(day, cause).value))
        yield Finding(
            cause, site, score, 0, _WARNING_SPELL, describe, explains=False, variant="warning"
        )


_NEEDS = (
    sensor("weather", "temp_air"),
    sensor("weather", "relative_humidity"),
    IRRADIANCE,
    INVERTER_POWER | STRING_OUTPUT,
)
DETECTOR = Detector(detect, dict.fromkeys(_CAUSES, _NEEDS))
