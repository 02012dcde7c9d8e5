"""Trips that heat, damp or a sudden cloud explain, and warnings that the same weather is coming.

Weather acts on every inverter alike, so it explains only a stop of the whole plant that the grid
does not. The explanation ends with the weather, or sooner; then the outage rules take over.
A real fault that stops the whole plant in such weather is therefore reported late.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.voting import Opinion, consult
from pvsentry_analytics.classifiers.weather_trips import features as inputs
from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.memory import state_array
from pvsentry_analytics.engine.needs import INVERTER_POWER, IRRADIANCE, STRING_OUTPUT, sensor
from pvsentry_analytics.expected_power.expected import expected, shortfall_watts
from pvsentry_analytics.expected_power.snow import snow
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_of,
    any_of,
    anywhere,
    carried,
    cusum,
    highest,
    latch,
    total,
    where,
)
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.grid import grid_state
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import output, producers
from pvsentry_analytics.plant.weather import irradiance_level, weather
from pvsentry_analytics.wording import amount

_CAUSES = {"high_temperature": "Heat", "humidity": "Damp", "cloud": "A sudden cloud"}
_LIMITS = {"high_temperature": "trip_temperature", "humidity": "trip_humidity"}
_HOLD = 300.0  # s; one reading of no output is no trip
_SPELL = 6 * 3600.0  # trips closer together than this are one incident
_WARNING_SPELL = 3 * 86400.0  # so that a heat wave is warned of once
_NEAR_LIMIT = 1.0  # K or points of humidity; further below a limit, no model is needed
_THERMOMETER_ERROR, _HYGROMETER_ERROR = 0.5, 1.0  # K, points
_NEAR_CLOUD = inputs.SUDDEN_CLOUD + 0.05
_TELLING_LIGHT = 0.3  # of full sun; in less, output is a poor measure of snow and dust
_TRIP_CONFIDENCE = 0.7  # the weather fits, but nothing shows that it was the cause

_TRIPPED = state_array("tripped", "Instant of the last trip for a cause", dtype=np.float64)


def detect(day: Day) -> Iterator[Finding]:
    """Report one incident on the site for each event of trips, and for each event of warnings."""
    if "relative_humidity" not in day["weather"] or not producers(day):
        return
    assets = producers(day)[0]
    if assets.kind == "string" and day["controller"].ids:
        return  # it is inverters on the grid that weather trips
    following = any(map(day.has_any, _CAUSES))
    halted = ~anywhere(activity(day, assets.kind).alive, 1)
    if following or any_of(
        halted & (light(day).good | (irradiance_level(day) >= inputs.LEAST_IRRADIANCE))
    ):
        yield from _trips(day, assets, halted)
    if any((armed := _armed(day)).values()) or following:
        yield from _warnings(day, assets, armed)


def _trips(day: Day, assets: AssetFrame, halted: Mask) -> Iterator[Finding]:
    stopped = _stopped(day, assets, halted)
    opinion = _opinion(day, assets, stopped, ahead=False)
    risks = {cause: _is_likely(opinion, cause, len(day.times)) for cause in _CAUSES}
    unexplained = stopped & ~np.any(list(risks.values()), axis=0)
    lasted = cusum(np.where(halted, stopped * day.seconds, -1e9))
    excused = stopped & ~latch(unexplained, ~halted) & (lasted <= day.threshold("trip_expiry"))
    for cause, risky in risks.items():
        yield _trip_finding(day, assets, cause, excused & risky, opinion)
        excused = excused & ~risky


def _model() -> Classifier:
    from pvsentry_analytics.classifiers.weather_trips.training import model

    return model()


def _stopped(day: Day, assets: AssetFrame, halted: Mask) -> Mask:
    """Return where it is news that nothing produces, and weather might explain it."""
    state, site = activity(day, assets.kind), day.whole_site
    known = day.was_open(site, "grid_outage")[0] | all_of(day.was_open(assets, "inverter_outage"))
    dimmed = inputs.light_share(irradiance_level(day), day.seconds) < inputs.SUDDEN_CLOUD
    lit = light(day).good | (dimmed & (irradiance_level(day) >= inputs.LEAST_IRRADIANCE))
    stopped = halted & lit & anywhere(state.idle & ~day.explained(assets), 1) & ~snow(day).cover
    return stopped & ~latch(stopped & grid_state(day).no_voltage, ~halted, known)


def _opinion(day: Day, assets: AssetFrame, asked: Mask, *, ahead: bool) -> Opinion | None:
    """Consult the model on the steps asked about, if their weather is near any limit."""
    if not any_of(asked):
        return None
    heat = weather(day, "temp_air") - day.threshold("trip_temperature")
    damp = weather(day, "relative_humidity") - day.threshold("trip_humidity")
    if ahead:
        heat, damp = inputs.ahead(heat, day.seconds), inputs.ahead(damp, day.seconds)
    else:
        # The inverters trip on the air as it is, which the weather station may read a little low.
        heat, damp = heat + _THERMOMETER_ERROR, damp + _HYGROMETER_ERROR
    share = output(day, assets.kind).values / expected(day, assets.kind).by_weather
    running = activity(day, assets.kind).alive & (light(day).level > _TELLING_LIGHT)[:, None]
    before = carried(highest(where(share, running), axis=1), 1.0)
    found = inputs.features(heat, damp, irradiance_level(day), before, day.seconds)
    near = (heat > -_NEAR_LIMIT) | (damp > -_NEAR_LIMIT) | (found[:, 3] < _NEAR_CLOUD)
    return consult(_model, found[:, None], (asked & near)[:, None]).get(0)


def _is_likely(opinion: Opinion | None, cause: str, rows: int) -> Mask:
    if opinion is None:
        return np.zeros(rows, bool)
    return opinion.probabilities[:, inputs.LABELS.index(cause)] >= inputs.LIKELY


def _verdict(day: Day, opinion: Opinion | None, cause: str, row: int, lead: str) -> Verdict:
    assert opinion  # noqa: S101 - evidence comes only from an opinion
    decision = opinion.decide(np.array([row]), np.array(inputs.LABELS) == cause)
    air, damp = weather(day, "temp_air")[row], weather(day, "relative_humidity")[row]
    sun = irradiance_level(day)[row]
    lead += f" at {amount(air, 'degC')}, {damp:.0f}% humidity and {amount(sun, 'W/m2')}"
    facts = {"temp_air": air, "relative_humidity": damp, "irradiance": sun}
    return decision.verdict(lead, inputs.WORDING, facts)


def _score(present: Mask) -> Floats:
    return np.where(present, np.float32(1), np.float32(-1))[:, None]


def _trip_finding(
    day: Day, assets: AssetFrame, cause: str, present: Mask, opinion: Opinion | None
) -> Finding:
    site, loss = day.whole_site, None
    if any_of(present):
        loss = where(total(shortfall_watts(day, assets.kind), axis=1), present)[:, None]
        if present.sum() * day.seconds > _HOLD:
            day.remember(site, _TRIPPED.of(cause), np.array([day.times[present][-1]], np.float64))

    def describe(row: int, _: int) -> Verdict:
        lead = f"{_CAUSES[cause]} has likely tripped the plant: it stopped"
        verdict = _verdict(day, opinion, cause, row, lead)
        # The model gives the chance of a trip in this weather; here one has happened.
        return Verdict(verdict.summary, _TRIP_CONFIDENCE, verdict.evidence)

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
        for cause, limit in _LIMITS.items()
    }


def _warnings(day: Day, assets: AssetFrame, armed: dict[str, bool]) -> Iterator[Finding]:
    site, rows = day.whole_site, len(day.times)
    running = anywhere(activity(day, assets.kind).alive, 1)
    asked = running & (irradiance_level(day) >= inputs.LEAST_IRRADIANCE) & any(armed.values())
    opinion = _opinion(day, assets, asked, ahead=True)
    for cause in _LIMITS:

        def describe(row: int, _: int, cause: str = cause) -> Verdict:
            lead = f"{_CAUSES[cause]} may trip the plant within half an hour: it is running"
            return _verdict(day, opinion, cause, row, lead)

        score = _score(_is_likely(opinion, cause, rows) & armed[cause])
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
