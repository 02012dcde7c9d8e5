"""Inverters that produce nothing in good light, singly or all together with the grid."""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine import (
    COORDINATES,
    FAINT,
    INVERTER_POWER,
    IRRADIANCE,
    Day,
    Detector,
    Finding,
    Verdict,
    sensor,
)
from pvsentry_analytics.expected_power.expected import shortfall_watts
from pvsentry_analytics.expected_power.stoppage import describe_light
from pvsentry_analytics.faults.stoppage.stops import Stops, plant_stops, shared_watts, unless_usual
from pvsentry_analytics.nanops import Floats, any_of, anywhere, where
from pvsentry_analytics.plant.grid import grid_state
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import output, producers
from pvsentry_analytics.scales import CERTAIN, LIKELY, PLAUSIBLE
from pvsentry_analytics.wording import counted
from pvsentry_site.device_codes import code_meaning


def detect(day: Day) -> Iterator[Finding]:
    """Report the whole plant stopping as one incident, and otherwise each inverter."""
    if not producers(day):
        return
    found = plant_stops(day)
    if any_of(found.shared > 0) or day.is_following(day.whole_site, "grid_outage"):
        yield _site_finding(day, found)
    if found.top.kind == "inverter" and (any_of(found.own > 0) or day.has_any("inverter_outage")):
        yield _inverter_finding(day, unless_usual(day, found.top, found.own))


def _site_finding(day: Day, found: Stops) -> Finding:
    assets, score, grid = found.top, found.news, grid_state(day)

    def describe(row: int, _: int) -> Verdict:
        stopped = int((score[row] > FAINT).sum())
        lead = f"{counted(stopped, assets.kind)} stopped {describe_light(day, row)}"
        facts = {"stopped": stopped, "light": light(day).level[row]}
        if assets.kind == "string":
            return Verdict(
                f"All {lead}, so the inverter that they feed is down",
                LIKELY,
                facts,
                fault="inverter_outage",
            )
        if grid.gone[row]:
            return Verdict(f"{lead}, and the grid voltage is gone", CERTAIN, facts)
        if grid.there[row]:
            return Verdict(
                f"{lead}; the grid voltage is present, so a disturbance "
                "or a protection relay tripped them",
                PLAUSIBLE,
                facts,
            )
        return Verdict(
            f"{lead}; with no AC voltage reading, a grid outage cannot be told from "
            "a tripped main breaker",
            PLAUSIBLE,
            facts,
        )

    return Finding(
        "grid_outage",
        day.whole_site,
        unless_usual(day, day.whole_site, found.shared),
        day.threshold("outage_hold"),
        day.threshold("outage_clear"),
        describe,
        loss=lambda: shared_watts(day),
        members=[(assets, score > FAINT)],
    )


def _inverter_finding(day: Day, score: Floats) -> Finding:
    assets, strings = day["inverter"], day["string"]
    measured = output(day, "inverter")

    def describe(row: int, column: int) -> Verdict:
        summary = f"{assets.ids[column]} produces nothing {describe_light(day, row, 'inverter')}"
        facts = {
            "output": measured.values[row, column],
            "missing_watts": shortfall_watts(day, "inverter")[row, column],
            "light": light(day).level[row],
        }
        facts |= {
            c: assets[c][row, column]
            for c in ("error_code", "ac_voltage", "dc_voltage")
            if c in assets
        }
        if (code := assets["error_code"][row, column]) and not np.isnan(code):
            meaning = code_meaning(day.site, assets.ids[column], code)
            summary += f"; it reports {meaning}" if meaning else f"; its error code is {code:.0f}"
        elif status := code_meaning(
            day.site, assets.ids[column], assets["status_code"][row, column], "status_code"
        ):
            summary += f"; its status is {status}"
        if day.over_descendants(anywhere(strings.reporting)[None], strings, assets)[0, column] == 1:
            summary += "; it has only one string, so an open string would look the same"
        return Verdict(summary, CERTAIN if light(day).good[row] else PLAUSIBLE, facts)

    return Finding(
        "inverter_outage",
        assets,
        score,
        assets.group.threshold("outage_hold"),
        assets.group.threshold("outage_clear"),
        describe,
        loss=lambda: where(shortfall_watts(day, "inverter"), score > 0),
    )


DETECTOR = Detector(
    detect,
    {
        "inverter_outage": (INVERTER_POWER | sensor("string", "dc_current", "dc_power", assets=2),),
        "grid_outage": (
            sensor("inverter", "ac_voltage", "frequency")
            | sensor("inverter", "ac_power", "dc_power", assets=2),
            IRRADIANCE | COORDINATES,
        ),
    },
)
