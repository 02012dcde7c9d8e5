"""A loss that the baseline has learned as normal still shows, and is counted once."""

from datetime import date

import pytest

from pvsentry.times import DAY, midnight
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_app.reports.kept import Kept
from pvsentry_app.reports.sources import diagnosed_period
from pvsentry_app.reports.statement.hourly import HourlyFigures
from pvsentry_influx import schema
from tests.support.plant import Plant, found


def test_a_string_that_was_always_weak_shows_in_its_ratio_and_is_charged_once():
    plant, kept = Plant(days=16, step="15min", inverters=3), Kept()
    site, healthy = plant.site(), plant.frame().filter(like="ac_power").sum(axis=1)
    plant.factor["s4"] = 0.8
    blocks = kept.passing([frame_to_block(plant.frame(), site)])
    incidents = diagnose_blocks(site, blocks, on_figures=kept.add).incidents
    assert found(incidents) == [("underperformance", "s4")]
    period = diagnosed_period(site, kept, incidents)
    span = period.start, period.stop
    ratios = [
        kept.rows(schema.DAILY, name, span, ["ratio"])["ratio"].iloc[-1]
        for name in ("s3", "s4", "inv1", "inv2", "plant")
    ]
    assert ratios == pytest.approx([1, 0.8, 1, 0.9, 29 / 30], abs=0.01)
    figures = HourlyFigures(period.traces, period.entries, (), span)
    for day in (date(2026, 6, 10), date(2026, 6, 23)):  # before it was found, and after
        start = midnight(day, site.zone)
        steps = {one.name: one.kwh for one in figures.statement((start, start + DAY)).waterfall}
        possible = healthy[str(day)].sum() / 4000
        assert steps["expected"] == pytest.approx(possible, rel=0.006)
        assert steps["underperformance"] == pytest.approx(-possible / 30, rel=0.1)
