"""Publishes hourly rollups that keep the peaks, so that a long chart hides no gust or deep discharge."""

from collections.abc import Mapping

from pvsentry.channels import CHANNELS
from pvsentry_analytics.engine import Day
from pvsentry_analytics.metrics.periods import by_hour, publish_hourly
from pvsentry_analytics.nanops import Floats, highest, lowest, mean, total

KINDS = ("weather", "structure", "battery", "controller")
FIGURES = ("dust_model", "structure_state", "battery_state")


def publish(day: Day) -> None:
    """Publish `<measurement>_hourly` for the readings of `KINDS`, and for `FIGURES`."""
    if not day.is_detailed:
        return
    for found in [figures for figures in day.figures if figures.name in FIGURES and figures.assets]:
        fields = _rolled_up(day, found.fields)
        publish_hourly(day, f"{found.name}_hourly", found.kind, list(found.assets), fields)
    for assets in (day[kind] for kind in KINDS if day[kind].channels):
        fields = _rolled_up(day, {channel: assets[channel] for channel in assets.channels})
        for channel in assets.channels:
            if CHANNELS[assets.kind][channel].combine == "sum":
                fields[f"{channel}_sum"] = total(by_hour(day, assets[channel]), 1)
        publish_hourly(day, f"{assets.kind}_hourly", assets.kind, assets.ids, fields)


def _rolled_up(day: Day, steps: Mapping[str, Floats]) -> dict[str, Floats]:
    return {
        f"{name}_{figure}": reduce(by_hour(day, values), 1)
        for name, values in steps.items()
        for figure, reduce in (("mean", mean), ("min", lowest), ("max", highest))
    }
