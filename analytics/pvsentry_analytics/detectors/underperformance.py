"""Output that stays below the siblings, the asset's own past or the irradiance.

A fault lowers output at every hour, while shade and passing cloud do so only at some. So evidence
is summed over hours of good light, and every normal step takes some of it back.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.arrays import (
    Floats,
    Mask,
    count,
    keep,
    median,
    otherwise,
    recently,
    running_range,
    throughout,
    total,
)
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.learning.naming import name_weak_string
from pvsentry_analytics.models.activity import activity
from pvsentry_analytics.models.dirt.estimate import transmission
from pvsentry_analytics.models.equals import gain_of_equals
from pvsentry_analytics.models.expected import expected, in_watts, shortfall_watts, sibling_ratio
from pvsentry_analytics.models.light import light
from pvsentry_analytics.models.limits import clipped, ordered_down
from pvsentry_analytics.models.output import output, producers
from pvsentry_analytics.models.peers import peers, voltage_peers
from pvsentry_analytics.models.shade import maybe_shaded
from pvsentry_analytics.models.snow import snow
from pvsentry_analytics.models.weather import exposure, weather
from pvsentry_analytics.needs import INVERTER_POWER, IRRADIANCE, SIBLINGS, STRING_OUTPUT, sensor

_CLEAR = 4 * 3600.0
_DEEP_LOSS = 0.25
_STEADY_SECONDS = 2700
_STEADY_RANGE = 0.15
_SHADED_WEIGHT = np.float32(0.7)
_SHADE_MARGIN = 0.06
_BY_VOLTAGE = 0.6  # of the loss, for it to count as lost modules
_SHADE_SECONDS = 1800
_LIGHT_LOAD_WEIGHT = np.float32(0.3)
_FULL_SUN = 500.0  # W/m²
_DEEP_WEIGHT = np.float32(3)
_OTHER_PLANE_LOSS = 0.5  # against siblings that face another way
_MODEL_YIELD = 0.25  # below it, low-light losses and reflection upset the irradiance model


def detect(day: Day) -> Iterator[Finding]:
    """Report strings first, then inverters that no string accounts for, then the whole plant."""
    panels = producers(day)
    for panel in reversed(panels):
        yield _asset_finding(day, panel)
    if panels and len(panels[0].ids) > 1 and light(day).measured.any():
        yield _site_finding(day, panels[0])


def _weigh(loss: Floats, smallest: Floats | float, is_open: Mask) -> Floats:
    """Turn a fractional loss into evidence. An open incident is held to half the threshold."""
    pivot = (np.where(is_open, 0.4, 0.8) * smallest).astype(np.float32)
    return otherwise(np.clip(loss / pivot - 1, -1.5, 1), np.float32(0))


def _free(day: Day, panel: Panel) -> Mask:
    """Find the cells whose output nothing else accounts for."""
    kind = panel.kind
    busy: Mask = (
        day.explained(panel)
        | clipped(day, kind)
        | ordered_down(day, kind)
        | snow(day).cover[:, None]
    )
    return ~(busy | activity(day, kind).idle)


def _weather_ratio(day: Day, panel: Panel) -> Floats:
    allowed = exposure(day, panel.kind)
    ratio = (
        output(day, panel.kind).values / expected(day, panel.kind).by_weather / transmission(day)
    )
    return keep(ratio, allowed.in_plane & (allowed.yield_ >= _MODEL_YIELD))


def _asset_finding(day: Day, panel: Panel) -> Finding:
    free = _free(day, panel)
    ratio, proof = _compare(day, panel)
    proof *= free & light(day).good[:, None]
    # In a half hour of known shade, only a loss too mild to be that shade speaks for a fault.
    shaded = maybe_shaded(day, panel.kind)
    proof = np.where(shaded & (proof > 0), proof * (ratio > 1 - _DEEP_LOSS) * _SHADED_WEIGHT, proof)
    proof = np.where(_is_deep(day, panel, ratio, (proof > 0) & ~shaded), _DEEP_WEIGHT, proof)
    if panel.kind == "string":
        proof = np.where(_with_whole_inverter(day, proof), np.float32(0), proof)

    def describe(row: int, column: int) -> Verdict:
        shown = (proof[:, column] > 0) & (day.times <= day.times[row])
        verdict = _verdict(day, panel, column, ratio[:, column], shown)
        return name_weak_string(day, column, shown, verdict) if panel.kind == "string" else verdict

    hold = panel.group.threshold("underperformance_hold")
    loss = keep(_loss(day, panel, ratio, proof), free)
    return Finding(
        "underperformance", panel, proof, hold, _CLEAR, describe, cumulative=True, loss=loss
    )


def _compare(day: Day, panel: Panel) -> tuple[Floats, Floats]:
    """Return each asset's output over the best yardstick it has, and the evidence in that."""
    is_open, ratio = day.was_open(panel, "underperformance"), sibling_ratio(day, panel.kind)
    smallest = np.where(
        np.isnan(gain_of_equals(day, panel.kind)),
        panel.group.threshold("underperformance_loss"),
        panel.group.threshold("underperformance_equals_loss"),
    )
    proof = _weigh(1 - ratio, smallest, is_open)
    if panel.kind == "string":
        # Voltage hardly follows the light, so it shows a lost module through any passing cloud.
        by_voltage = _weigh(1 - voltage_peers(day)[0], smallest, is_open)
        proof = np.where(by_voltage > 0, np.maximum(proof, by_voltage), proof)
    else:
        # At light load, inverters differ widely in efficiency.
        proof = np.where(
            (light(day).level < 0.2)[:, None], np.minimum(proof, _LIGHT_LOAD_WEIGHT), proof
        )
    if peers(day, panel.kind).compared[light(day).good].all():
        return ratio, proof
    return _without_siblings(day, panel, ratio, proof, is_open)


def _is_deep(day: Day, panel: Panel, ratio: Floats, candidates: Mask) -> Mask:
    """Find large losses that hold their ratio steady, as a fault does and a passing shadow does not."""
    witnessed = peers(day, panel.kind).compared | (
        _in_full_sun(day) & exposure(day, panel.kind).in_plane
    )
    deep: Mask = candidates & (ratio < 1 - _DEEP_LOSS) & witnessed
    deep &= ((light(day).level >= 0.2) & ~snow(day).possible)[:, None] & (
        day.recall(panel, "days_worked") >= 2
    )
    if deep.any():
        deep &= running_range(ratio, day.rows(_STEADY_SECONDS)) < _STEADY_RANGE
    return deep


def _in_full_sun(day: Day) -> Mask:
    """Find the steps in which a sensor beside the modules leaves no doubt of the light."""
    return (weather(day, "poa_global") > _FULL_SUN)[:, None]


def _loss(day: Day, panel: Panel, ratio: Floats, proof: Floats) -> Floats:
    """Return the power that the fault costs, in W, without what shade would have cost anyway.

    A mild fault takes a steady share, so steps that fall far below that share are put down to shade.
    """
    lost = shortfall_watts(day, panel.kind)
    if not (columns := np.flatnonzero((proof > 0).any(axis=0))).size:
        return lost
    lost, ratio, faulty = lost.copy(), ratio[:, columns], proof[:, columns] > 0
    made = in_watts(day, panel.kind, output(day, panel.kind).values)[:, columns]
    share = median(keep(ratio, faulty))
    shaded = (
        (ratio < share - _SHADE_MARGIN)
        & (share > 1 - _DEEP_LOSS)
        & (proof[:, columns] < _DEEP_WEIGHT)
    )
    rows = day.rows(_SHADE_SECONDS)  # a cloud on one asset is briefer, and evens out
    shaded &= (
        recently(throughout(shaded, rows)[::-1], rows)[::-1]
        | maybe_shaded(day, panel.kind)[:, columns]
    )
    own = np.where(shaded, made * (1 / share - 1), lost[:, columns])
    if panel.kind == "string":
        volts = voltage_peers(day)[0][:, columns]
        kept = median(keep(volts, faulty))
        by_voltage = (
            (1 - kept > _BY_VOLTAGE * (1 - share)) & (share < 1) & (kept - share < _SHADE_MARGIN)
        )
        own = np.where(by_voltage, made * (1 / kept - 1) * ~(volts > 1 - (1 - kept) / 4), own)
    lost[:, columns] = own
    return lost


def _without_siblings(
    day: Day, panel: Panel, ratio: Floats, proof: Floats, is_open: Mask
) -> tuple[Floats, Floats]:
    """Where no sibling faces the same way, go by the irradiance, or loosely by the other assets."""
    compared, by_weather = peers(day, panel.kind).compared, _weather_ratio(day, panel)
    alone = np.where(
        exposure(day, panel.kind).in_plane,
        _weigh(1 - by_weather, panel.group.threshold("underperformance_model_loss"), is_open),
        _weigh(1 - ratio, _OTHER_PLANE_LOSS, is_open) * (count(ratio, axis=1) > 1)[:, None],
    )
    return np.where(compared, ratio, otherwise(by_weather, ratio)), np.where(compared, proof, alone)


def _with_whole_inverter(day: Day, proof: Floats) -> Mask:
    """Find strings that are all low together with their inverter, which then takes the incident."""
    strings, inverters = day["string"], day["inverter"]
    low, judged = (
        day.over_descendants(mask, strings, inverters) for mask in (proof > 0, proof != 0)
    )
    together = (low == judged) & (low > 1) & (sibling_ratio(day, "inverter") < 0.97)
    return day.from_ancestor(together, inverters, strings) if together.any() else strings.nowhere


def _verdict(day: Day, panel: Panel, column: int, ratio: Floats, shown: Mask) -> Verdict:
    found, name = peers(day, panel.kind), panel.ids[column]
    loss = 1 - float(median(ratio[shown]))
    voltage_loss = (
        1 - float(median(voltage_peers(day)[0][shown, column]))
        if panel.kind == "string"
        else np.nan
    )
    facts = {"loss": loss, "voltage_loss": voltage_loss}
    if not found.compared[shown, column].any():
        basis = (
            "what the irradiance allows"
            if exposure(day, panel.kind).in_plane[column]
            else "the rest of the plant"
        )
        return Verdict(f"{name} gives {loss:.0%} less than {basis}", 0.7, facts)
    if voltage_loss > max(_BY_VOLTAGE * loss, 0.04):
        summary = (
            f"{name} has lost {voltage_loss:.0%} of its voltage against "
            "its siblings, with its current intact"
        )
        if not np.isnan(modules := panel.group.attribute("modules")[column]):
            summary += f": about {voltage_loss * modules:.1f} of its {modules:.0f} modules"
        return Verdict(summary, 0.85, facts, fault="module_short")
    if np.isnan(gain_of_equals(day, panel.kind)[column]):
        return Verdict(
            f"{name} gives {loss:.0%} less than it used to beside its siblings", 0.85, facts
        )
    sized = not np.isnan(
        np.fmax(panel.group.attribute("dc_kw"), panel.group.attribute("modules"))[column]
    )
    caveat = "" if sized else "; if it is simply smaller, give dc_kw in the site file"
    return Verdict(
        f"{name} gives {loss:.0%} less than its equals{caveat}", 0.85 if sized else 0.7, facts
    )


def _site_finding(day: Day, panel: Panel) -> Finding:
    """Siblings cannot show a loss that they all share."""
    site, due = day.whole_site, expected(day, panel.kind)
    free = _free(day, panel) & peers(day, panel.kind).compared
    ratio = median(keep(_weather_ratio(day, panel), free), axis=1)[:, None]
    proof = _weigh(
        1 - ratio,
        day.threshold("underperformance_model_loss"),
        day.was_open(site, "underperformance"),
    )

    steady = running_range(ratio, day.rows(_STEADY_SECONDS)) < _STEADY_RANGE
    deep = steady & (ratio < 1 - _DEEP_LOSS) & _in_full_sun(day) & ~snow(day).possible[:, None]
    proof = np.where(deep, _DEEP_WEIGHT, proof)

    def describe(row: int, _: int) -> Verdict:
        loss = 1 - float(median(keep(ratio, proof > 0)[: row + 1, 0]))
        summary = (
            f"The whole plant gives {loss:.0%} less than the irradiance "
            "allows, or the sensor reads high"
        )
        return Verdict(summary, 0.65, {"loss": loss})

    lost = total(
        keep(
            in_watts(
                day, panel.kind, due.by_weather * transmission(day) - output(day, panel.kind).values
            ),
            free,
        ),
        axis=1,
    )
    hold = day.threshold("underperformance_hold")
    return Finding(
        "underperformance",
        site,
        proof,
        hold,
        _CLEAR,
        describe,
        cumulative=True,
        loss=lost[:, None],
        members=[(panel, free)],
        variant="weather",
    )


DETECTOR = Detector(
    300,
    detect,
    {
        "underperformance": (INVERTER_POWER | STRING_OUTPUT, IRRADIANCE | SIBLINGS),
        "module_short": (
            sensor("string", "dc_current", "dc_power", assets=2),
            sensor("string", "dc_voltage", assets=2),
        ),
    },
)
