"""A loss that all assets share, which no peer can show."""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.needs import IRRADIANCE, PEERS
from pvsentry_analytics.expected_power.expectation import Expectation
from pvsentry_analytics.expected_power.expected import by_weather, in_watts
from pvsentry_analytics.expected_power.weakness import CLEAR_SECONDS, unexplained
from pvsentry_analytics.faults.output.shortfall import shortfall_of, weather_ratio
from pvsentry_analytics.nanops import median, total, where
from pvsentry_analytics.plant.output import output, producers


def detect(day: Day) -> Iterator[Finding]:
    """Hold the plant's typical asset against the irradiance."""
    for assets in producers(day)[:1]:
        if len(assets.ids) > 1 and (weather := by_weather(day, assets.kind)):
            yield _site_finding(day, assets, weather)


def _site_finding(day: Day, assets: AssetFrame, weather: Expectation) -> Finding:
    site, free = day.whole_site, unexplained(day, assets) & (weather.usual.days > 1)
    ratios = where(weather_ratio(day, assets.kind), free)
    ratio = median(ratios, axis=1, least=2)[:, None]
    score = shortfall_of(
        day,
        assets.kind,
        ratio,
        site.group.threshold("underperformance_model_loss"),
        median(weather.error, axis=1)[:, None],
        median(weather.scatter[:, None]),
        ~np.isnan(ratio),
        weather.shadow.mean(axis=1, keepdims=True) > 1 / 2,
    ).evidence(day.was_open(site, "underperformance", "weather"))

    def describe(row: int, _: int) -> Verdict:
        loss = 1 - float(median(where(ratio, score > 0)[: row + 1, 0]))
        summary = (
            f"The whole plant gives {loss:.0%} less than the irradiance "
            "allows, or the sensor reads high"
        )
        return Verdict(summary, 0.65, {"loss": loss})

    measured = output(day, assets.kind).values
    return Finding(
        "underperformance",
        site,
        score,
        day.threshold("underperformance_hold"),
        CLEAR_SECONDS,
        describe,
        cumulative=True,
        loss=total(where(in_watts(day, assets.kind, measured / ratio - measured), free), axis=1)[
            :, None
        ],
        members=[(assets, free)],
        variant="weather",
    )


DETECTOR = Detector(detect, {"underperformance": (PEERS, IRRADIANCE)})
