"""Output that stays below the siblings, the asset's own past or the irradiance.

A fault lowers output at every hour, while shade and passing cloud do so only at some. So evidence
is summed over hours of good light, and every normal step takes some of it back.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.arrays import Floats, Mask, count, keep, median, otherwise, total
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.models.activity import activity
from pvsentry_analytics.models.equals import gain_of_equals
from pvsentry_analytics.models.expected import expected, in_watts, shortfall_watts
from pvsentry_analytics.models.light import light
from pvsentry_analytics.models.limits import clipped, ordered_down
from pvsentry_analytics.models.output import dc_voltage, output, producers
from pvsentry_analytics.models.peers import peers
from pvsentry_analytics.models.shade import maybe_shaded, sibling_ratio
from pvsentry_analytics.models.snow import snow
from pvsentry_analytics.models.weather import exposure
from pvsentry_analytics.needs import INVERTER_POWER, IRRADIANCE, SIBLINGS, STRING_OUTPUT, sensor

_CLEAR = 4 * 3600.0
_DEEP_LOSS = 0.25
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
    ratio = output(day, panel.kind).values / expected(day, panel.kind).by_weather
    return keep(ratio, allowed.in_plane & (allowed.yield_ >= _MODEL_YIELD))


def _asset_finding(day: Day, panel: Panel) -> Finding:
    free, is_open = _free(day, panel), day.was_open(panel, "underperformance")
    found, lit = peers(day, panel.kind), light(day)
    ratio = sibling_ratio(day, panel.kind)
    smallest = np.where(
        np.isnan(gain_of_equals(day, panel.kind)),
        panel.group.threshold("underperformance_loss"),
        panel.group.threshold("underperformance_equals_loss"),
    )
    proof = _weigh(1 - ratio, smallest, is_open)
    if not found.compared[lit.good].all():
        ratio, proof = _without_siblings(day, panel, ratio, proof, is_open)
    proof *= free & lit.good[:, None]
    # Known shade says nothing for a fault, but its absence still speaks against one.
    proof = np.where(maybe_shaded(day, panel.kind), np.minimum(proof, 0), proof)
    deep = (
        (proof > 0)
        & (ratio < 1 - _DEEP_LOSS)
        & found.compared
        & (day.recall(panel, "days_worked") >= 2)
    )
    proof = np.where(
        deep & ((lit.level >= 0.2) & ~snow(day).possible)[:, None], _DEEP_WEIGHT, proof
    )
    if panel.kind == "string":
        proof = np.where(_with_whole_inverter(day, proof), np.float32(0), proof)

    def describe(row: int, column: int) -> Verdict:
        return _verdict(
            day,
            panel,
            column,
            ratio[:, column],
            (proof[:, column] > 0) & (day.times <= day.times[row]),
        )

    hold = panel.group.threshold("underperformance_hold")
    loss = keep(shortfall_watts(day, panel.kind), free)
    return Finding(
        "underperformance", panel, proof, hold, _CLEAR, describe, cumulative=True, loss=loss
    )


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
    volts = dc_voltage(day, panel.kind)[shown, column] / found.voltage_reference[shown, column]
    voltage_loss = 1 - float(median(volts / found.voltage_gain[column]))
    facts = {"loss": loss, "voltage_loss": voltage_loss}
    if not found.compared[shown, column].any():
        basis = (
            "what the irradiance allows"
            if exposure(day, panel.kind).in_plane[column]
            else "the rest of the plant"
        )
        return Verdict(f"{name} gives {loss:.0%} less than {basis}", 0.7, facts)
    if voltage_loss > max(0.6 * loss, 0.04):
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

    def describe(row: int, _: int) -> Verdict:
        loss = 1 - float(median(keep(ratio, proof > 0)[: row + 1, 0]))
        summary = (
            f"The whole plant gives {loss:.0%} less than the irradiance "
            "allows, or the sensor reads high"
        )
        return Verdict(summary, 0.65, {"loss": loss})

    lost = total(
        keep(in_watts(day, panel.kind, due.by_weather - output(day, panel.kind).values), free),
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
