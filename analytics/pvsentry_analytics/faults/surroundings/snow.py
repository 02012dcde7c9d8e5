"""Snow on the modules: a loss that is on record, and wakes nobody."""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.arrays import any_of, highest, keep, total
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.needs import (
    COORDINATES,
    INVERTER_POWER,
    IRRADIANCE,
    SIBLINGS,
    STRING_OUTPUT,
)
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import output, producers
from pvsentry_analytics.plant.weather import weather
from pvsentry_analytics.wording import amount, counted
from pvsentry_analytics.yardsticks.expected import expected, in_watts
from pvsentry_analytics.yardsticks.snow import BARE, COVERED, snow

_HOLD = 3600.0
_CLEAR = 3600.0


def detect(day: Day) -> Iterator[Finding]:
    """Report one incident for the site, for as long as snow is what best explains low output."""
    found, site = snow(day), day.whole_site
    if not producers(day) or not (any_of(found.cover) or day.is_following(site, "snow")):
        return
    lit = light(day)
    # The irradiance shows the whole plant's loss at the top; siblings show most at the bottom.
    panel = producers(day)[0 if any_of(lit.measured) else -1]
    due = expected(day, panel.kind)
    clear_output = np.fmax(due.by_weather, due.by_siblings)
    made, state = np.maximum(output(day, panel.kind).values, 0), activity(day, panel.kind)
    free = ~day.explained(panel) & ~day.claimed(panel, "input_unused") & found.sign[:, None]
    low = (lit.level > day.threshold("good_light") / 2)[:, None] & (made < COVERED * clear_output)
    low = (low | ((state.idle & lit.daytime[:, None]) | found.dark[:, None])) & free
    # The hour that proved the cover counts too.
    covered = low.any(axis=1) & np.logical_or.accumulate(found.cover[::-1])[::-1]
    proof = np.select([covered, ~found.possible, ~found.sign & lit.daytime], [1, -1, -1], 0)
    # Cover that the modules have shed is over, although the ground stays white.
    site_ratio = highest(found.share, axis=1)
    proof = np.where(lit.good & (site_ratio > BARE) & ~low.any(axis=1), -1, proof).astype(
        np.float32
    )

    def describe(row: int, _: int) -> Verdict:
        facts = {
            name: weather(day, name)[row] for name in ("temp_air", "temp_module", "snow_depth")
        }
        ratio = site_ratio[row]
        symptom = (
            f"Output is {ratio:.0%} of what the light allows"
            if ratio < COVERED
            else f"Output is low on {counted(low[row].sum(), panel.kind)}"
        )
        if facts["snow_depth"] > 0:
            reason, confidence = f"with {amount(facts['snow_depth'], 'cm')} of snow lying", 0.95
        elif not np.isnan(temperature := np.fmin(facts["temp_air"], facts["temp_module"])):
            reason, confidence = f"at {amount(temperature, 'degC')}, in or after frost", 0.8
        else:
            reason, confidence = "in winter; with no thermometer, a fault is not ruled out", 0.6
        return Verdict(f"{symptom} {reason}", confidence, facts | {"output_ratio": ratio})

    lost = total(keep(in_watts(day, panel.kind, clear_output - made), free), axis=1)
    loss = np.maximum(lost, 0)[:, None] if any_of(lit.measured) else None
    yield Finding(
        "snow", site, proof[:, None], _HOLD, _CLEAR, describe, loss=loss, members=[(panel, low)]
    )


DETECTOR = Detector(
    detect, {"snow": (INVERTER_POWER | STRING_OUTPUT, IRRADIANCE | SIBLINGS | COORDINATES)}
)
