"""Snow on the modules: a loss that is on record, and wakes nobody."""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.needs import (
    COORDINATES,
    INVERTER_POWER,
    IRRADIANCE,
    PEERS,
    STRING_OUTPUT,
)
from pvsentry_analytics.expected_power.expected import expected, in_watts
from pvsentry_analytics.expected_power.snow import BARE, COVERED, snow
from pvsentry_analytics.nanops import any_of, highest, total, where
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import output, producers
from pvsentry_analytics.plant.weather import weather
from pvsentry_analytics.wording import amount, counted

_HOLD = 3600.0
_CLEAR = 3600.0


def detect(day: Day) -> Iterator[Finding]:
    """Report one incident for the site, for as long as snow is what best explains low output."""
    found, site = snow(day), day.whole_site
    if not producers(day) or not (any_of(found.cover) or day.is_following(site, "snow")):
        return
    lit = light(day)
    # The irradiance shows the whole plant's loss at the top; peers show most at the bottom.
    assets = producers(day)[0 if any_of(lit.measured) else -1]
    expected_power = expected(day, assets.kind)
    clear_output = np.fmax(expected_power.by_weather, expected_power.by_peers)
    measured, state = np.maximum(output(day, assets.kind).values, 0), activity(day, assets.kind)
    free = ~day.explained(assets) & ~day.claimed(assets, "input_unused") & found.sign[:, None]
    low = (lit.level > day.threshold("good_light") / 2)[:, None] & (
        measured < COVERED * clear_output
    )
    low = (low | ((state.idle & lit.daytime[:, None]) | found.dark[:, None])) & free
    # The hour that proved the cover counts too.
    covered = low.any(axis=1) & np.logical_or.accumulate(found.cover[::-1])[::-1]
    score = np.select([covered, ~found.possible, ~found.sign & lit.daytime], [1, -1, -1], 0)
    # Cover that the modules have shed is over, although the ground stays white.
    site_ratio = highest(found.share, axis=1)
    score = np.where(lit.good & (site_ratio > BARE) & ~low.any(axis=1), -1, score).astype(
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
            else f"Output is low on {counted(low[row].sum(), assets.kind)}"
        )
        if facts["snow_depth"] > 0:
            reason, confidence = f"with {amount(facts['snow_depth'], 'cm')} of snow lying", 0.95
        elif not np.isnan(temperature := np.fmin(facts["temp_air"], facts["temp_module"])):
            reason, confidence = f"at {amount(temperature, 'degC')}, in or after frost", 0.8
        else:
            reason, confidence = "in winter; with no thermometer, a fault is not ruled out", 0.6
        return Verdict(f"{symptom} {reason}", confidence, facts | {"output_ratio": ratio})

    lost = total(where(in_watts(day, assets.kind, clear_output - measured), free), axis=1)
    loss = np.maximum(lost, 0)[:, None] if any_of(lit.measured) else None
    yield Finding(
        "snow", site, score[:, None], _HOLD, _CLEAR, describe, loss=loss, members=[(assets, low)]
    )


DETECTOR = Detector(
    detect, {"snow": (INVERTER_POWER | STRING_OUTPUT, IRRADIANCE | PEERS | COORDINATES)}
)
