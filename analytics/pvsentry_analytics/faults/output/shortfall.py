"""Each step's output against its best reference, and how much that step is worth as evidence."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.caching import cached_per_readings
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.slots import by_step
from pvsentry_analytics.expected_power.clear import ENVELOPE
from pvsentry_analytics.expected_power.expected import by_peers, by_weather, expected
from pvsentry_analytics.expected_power.snow import snow
from pvsentry_analytics.expected_power.soiling.estimate import fresh_dust
from pvsentry_analytics.expected_power.weakness import (
    DEEP_LOSS,
    DEEP_WEIGHT,
    holds_steady,
    sureness,
    weigh,
)
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    any_of,
    anywhere,
    columns_with,
    count,
    fillna,
    median,
    where,
)
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import output
from pvsentry_analytics.plant.weather import exposure

_MODEL_YIELD = 0.2  # below it, low-light losses and reflection upset the irradiance model
_RIME_WEIGHT = np.float32(0.3)  # after a fall, a little snow stays on some rows until it thaws
_LIGHT_LOAD = 0.2
_LIGHT_LOAD_WEIGHT = np.float32(0.3)  # there, inverters differ widely in efficiency
_SHADOW_WEIGHT = np.float32(0.1)
_MILD_SHADOW_WEIGHT = np.float32(0.6)  # a shadow that reaches a string takes much of it
_FADING = np.float32(0.02)  # so that a suspicion which nothing confirms is dropped
_LEAST_DAYS = 2  # of a past against the irradiance, which one day's weather can mislead
_COMMON = 0.5  # of the smallest loss


@dataclass(frozen=True)
class Shortfall:
    """Time × assets.

    Attributes:
        ratio: Output over expected.
        smallest: The least loss worth reporting by that reference.
        sure: From 0 to 1, what a step is worth before the reference's error; 0 if it is not judged.
        unshaded: Where no new shadow is to be feared.
        firm: Where a deep, steady loss can have no innocent cause.
    """

    day: Day
    ratio: Floats
    smallest: Floats
    error: Floats
    scatter: Floats
    sure: Floats
    unshaded: Mask
    firm: Mask

    def evidence(self, is_open: Mask) -> Floats:
        """Return seconds of proof per second."""
        score = np.zeros_like(self.ratio, np.float32)
        if not (judged := anywhere(self.sure != 0, 1).nonzero()[0]).size:
            return score
        rows = slice(judged[0], judged[-1] + 1)
        smallest, error, scatter = (
            one[rows] if np.ndim(one) == 2 else one
            for one in (self.smallest, self.error, self.scatter)
        )
        loss, sure = 1 - self.ratio[rows], self.sure[rows]
        weight = sure * sureness(loss, smallest, error, scatter)
        shown = weigh(loss, smallest, is_open) * weight
        doubt = np.where(loss > DEEP_LOSS, _SHADOW_WEIGHT, _MILD_SHADOW_WEIGHT)
        shown = np.where(self.unshaded[rows], shown, np.minimum(shown, shown * doubt))
        score[rows] = shown - _FADING * sure * (1 - weight) * ~is_open
        if any_of(deep := self.firm[rows] & (loss > DEEP_LOSS) & (weight >= 1)):
            columns = columns_with(deep)
            steady = deep[:, columns] & holds_steady(self.day, self.ratio[:, columns])[rows]
            score[rows, columns] = np.where(steady, DEEP_WEIGHT, score[rows, columns])
        return score


def own_shortfall(day: Day, assets: AssetFrame, free: Mask) -> Shortfall:
    """Judge each asset's `free` cells. A loss that all share is left to the site."""
    kind, found = assets.kind, expected(day, assets.kind)
    siblings, weather = by_peers(day, kind), by_weather(day, kind)
    ratio = output(day, kind).values / found.best
    smallest = assets.group.threshold("underperformance_loss")
    known = assets.nowhere
    if siblings:
        known = found.compared & (siblings.usual.days > 0)
    if len(assets.ids) == 2:
        # Of two, the other may as well have gained. An asset that matches its own best has not lost.
        best = by_step(day, day.recall(assets, ENVELOPE))
        whole = (output(day, kind).values > best) & ~day.was_open(assets, "underperformance", "")
        ratio = np.where(whole, np.maximum(ratio, 1), ratio)
    if weather and any_of(free & ~found.compared & light(day).good[:, None]):
        by_model = assets.group.threshold("underperformance_model_loss")
        sensed = weather_ratio(day, kind)
        if len(assets.ids) > 1:
            common = (median(sensed, axis=1) < 1 - _COMMON * by_model.min()) & (
                count(sensed, axis=1) > 1
            )
            sensed = where(sensed, ~common[:, None])
        ratio = np.where(found.compared, ratio, sensed)
        smallest = np.where(found.compared, smallest, by_model)
        known = known | (~found.compared & (weather.usual.days >= _LEAST_DAYS))

    return shortfall_of(
        day, kind, ratio, smallest, found.error, found.scatter, free & known, found.shadow
    )


def shortfall_of(
    day: Day,
    kind: str,
    ratio: Floats,
    smallest: Floats,
    error: Floats,
    scatter: Floats,
    judged: Mask,
    shadow: Mask,
) -> Shortfall:
    """Weigh the `judged` cells of any ratio by the light and by the chance of snow."""
    lit = light(day)
    weight = lit.good.astype(np.float32)
    if kind == "inverter":
        weight = np.where(lit.level < _LIGHT_LOAD, weight * _LIGHT_LOAD_WEIGHT, weight)
    if (found := snow(day)).fell and "temp_air" in day["weather"]:
        weight = np.where(found.freezing, weight * _RIME_WEIGHT, weight)
    unshaded = ~shadow
    firm = ((lit.level >= _LIGHT_LOAD) & ~snow(day).possible)[:, None] & unshaded
    return Shortfall(day, ratio, smallest, error, scatter, weight[:, None] * judged, unshaded, firm)


@cached_per_readings
def weather_ratio(day: Day, kind: str) -> Floats:
    """Return output over what the irradiance allows, where the model holds.

    The reference follows dust and a dimming sensor by itself. What it cannot have followed yet, a
    dust storm or a sensor that has been wiped, is taken out.
    """
    found = by_weather(day, kind)
    assert found  # noqa: S101 - callers have checked
    ratio = output(day, kind).values / found.values / fresh_dust(day)
    ratio = ratio * np.maximum(fillna(found.usual.recent / found.usual.settled, 1), 1)
    return where(ratio, exposure(day, kind).yield_ >= _MODEL_YIELD)
