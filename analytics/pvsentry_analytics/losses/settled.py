"""A loss that earlier days have established, as a finding that opens or closes with the morning."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pvsentry.times import DAY
from pvsentry_analytics.engine import AssetFrame, Day, Describe, Finding, evidence
from pvsentry_analytics.expected_power.expected import in_watts
from pvsentry_analytics.losses import record
from pvsentry_analytics.nanops import Floats, Mask, any_of, fillna, total
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import output, producers


@dataclass(frozen=True)
class Settled:
    """Per asset: a `fall` of the logarithm of output that began `days_ago`.

    It is to be reported where it is `present`, and is over where it is `absent`. It has grown from
    nothing, unless it was there `from_start`.
    """

    assets: AssetFrame
    fall: Floats
    days_ago: Floats
    present: Mask
    absent: Mask
    from_start: Mask

    def findings(self, day: Day, variant: str, describe: Describe) -> Iterator[Finding]:
        """Yield it as `underperformance`. A new incident is charged with the earlier days' loss.

        It explains no cell, so the other tests go on looking for new faults beneath it.
        """
        if not (any_of(self.present) or day.is_following(self.assets, "underperformance", variant)):
            return
        assets, awake = self.assets, light(day).daytime[:, None]
        source = producers(day)[0] if assets is day.whole_site else assets
        measured = in_watts(day, source.kind, np.maximum(output(day, source.kind).values, 0))
        # A ramp has cost half of its present share on average.
        earlier_wh = record.energy_since(day, source, self.days_ago) / (2 - self.from_start)
        if source is not assets:
            measured, earlier_wh = total(measured, axis=1)[:, None], total(earlier_wh[:, None])
        new = self.present & ~day.was_open(assets, "underperformance", variant)
        first = int(awake.argmax())
        measured = measured.copy()
        measured[first, new] = (fillna(measured[first], 0) + earlier_wh / day.hours)[new]
        yield Finding(
            "underperformance",
            assets,
            evidence(awake & self.present, awake & self.absent),
            0,
            0,
            describe,
            loss=measured * np.expm1(self.fall),
            explains=False,
            revise=True,
            since=day.time_index.start - self.days_ago.astype(np.float64) * DAY,
            variant=variant,
        )
