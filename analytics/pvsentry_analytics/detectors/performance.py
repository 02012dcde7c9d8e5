"""Publishes actual and expected output, for dashboards and reports."""

from collections.abc import Iterator

import numpy as np

from pvsentry.figures import Figures
from pvsentry.times import HOUR
from pvsentry_analytics.arrays import Floats, Indices, Mask, anywhere, keep, otherwise, total
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.models.expected import expected, in_watts
from pvsentry_analytics.models.light import light
from pvsentry_analytics.models.limits import clipped
from pvsentry_analytics.models.output import output, producers


def detect(day: Day) -> Iterator[Finding]:
    """Publish `performance` at every step, and `hourly`, which also covers strings."""
    for rank, panel in enumerate(producers(day)):
        made, due = output(day, panel.kind).values, expected(day, panel.kind)
        power, clipping = in_watts(day, panel.kind, made), clipped(day, panel.kind)
        _publish(
            day,
            panel,
            power,
            in_watts(day, panel.kind, due.best),
            clipping,
            keep(made / due.best, light(day).good[:, None]),
        )
        if rank == 0:
            # For the whole plant the weather is the yardstick, or snow would look normal.
            site_due = keep(
                in_watts(day, panel.kind, otherwise(due.by_weather, due.best)), ~np.isnan(power)
            )
            sums = [total(values, axis=1)[:, None] for values in (power, site_due)]
            ratio = keep(sums[0] / sums[1], light(day).good[:, None])
            _publish(day, day.whole_site, sums[0], sums[1], anywhere(clipping, 1)[:, None], ratio)
    return iter(())


def _publish(
    day: Day, panel: Panel, power: Floats, due: Floats, clipping: Mask, ratio: Floats
) -> None:
    if panel.kind != "string":
        day.publish("performance", panel, {"power": power, "expected_power": due, "ratio": ratio})
    firsts = np.arange(0, len(day.times), day.rows(3600))
    hours = np.float32(day.seconds / 3600)
    fields = {
        "energy_wh": _hourly_sum(power, firsts) * hours,
        "expected_wh": _hourly_sum(keep(due, ~np.isnan(power)), firsts) * hours,
        "ratio": _hourly_sum(ratio, firsts)
        / np.add.reduceat(~np.isnan(ratio), firsts, dtype=np.float32),
    }
    if panel.kind != "string":
        fields["clipped_hours"] = (
            _hourly_sum(keep(clipping.astype(np.float32), ~np.isnan(power)), firsts) * hours
        )
    day.figures.append(Figures("hourly", panel.kind, panel.ids, day.times[firsts], HOUR, fields))


def _hourly_sum(values: Floats, firsts: Indices) -> Floats:
    known = ~np.isnan(values)
    return keep(
        np.add.reduceat(np.where(known, values, np.float32(0)), firsts),
        np.logical_or.reduceat(known, firsts),
    )


DETECTOR = Detector(900, detect, {})
