"""Publishes hourly rollups that keep the peaks, so that a long chart hides no gust or deep discharge."""

from collections.abc import Mapping

from pvsentry.channels import CHANNELS
from pvsentry_analytics.accounts.periods import by_hour, publish_hourly
from pvsentry_analytics.arrays import Floats, highest, lowest, mean, total
from pvsentry_analytics.engine.day import Day

KINDS = ("weather", "structure", "battery", "controller")
FIGURES = ("dust_model", "structure_state", "battery_state")


def publish(day: Day) -> None:
    """Publish `<measurement>_hourly` for the readings of `KINDS`, and for `FIGURES`."""
    if not day.is_detailed:
        return
    for found in [figures for figures in day.figures if figures.name in FIGURES and figures.assets]:
        fields = _rolled_up(day, found.fields)
        publish_hourly(day, f"{found.name}_hourly", found.kind, list(found.assets), fields)
    for panel in (day[kind] for kind in KINDS if day[kind].channels):
        fields = _rolled_up(day, {channel: panel[channel] for channel in panel.channels})
        for channel in panel.channels:
            if CHANNELS[panel.kind][channel].combine == "sum":
                fields[f"{channel}_sum"] = total(by_hour(day, panel[channel]), 1)
        publish_hourly(day, f"{panel.kind}_hourly", panel.kind, panel.ids, fields)


def _rolled_up(day: Day, steps: Mapping[str, Floats]) -> dict[str, Floats]:
    return {
        f"{name}_{figure}": reduce(by_hour(day, values), 1)
        for name, values in steps.items()
        for figure, reduce in (("mean", mean), ("min", lowest), ("max", highest))
    }
