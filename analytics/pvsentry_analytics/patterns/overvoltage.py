"""Trips and derating that come when the grid's voltage is at its limit.

The stop or the loss must come at the very top of the plant's own voltages, since a grid that is
merely high explains nothing. Means over a quarter of an hour hide the peak that tripped it, so the
voltage given is then too low.
"""

import numpy as np

from pvsentry_analytics.engine import (
    Day,
    Detector,
    Event,
    EventCount,
    Finding,
    Recurrence,
    Verdict,
    as_evidence,
    cached_per_day,
)
from pvsentry_analytics.expected_power.expected import expected
from pvsentry_analytics.nanops import Mask, any_of, anywhere, highest, runs
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.grid import TRIP, GridVoltage, grid_voltage
from pvsentry_analytics.plant.output import output
from pvsentry_analytics.scales import LIKELY, ONE_HOUR
from pvsentry_analytics.wording import amount, counted

# All of these are empirical.
_RECURRENCE = Recurrence("grid_overvoltage", 21, 2, (ONE_HOUR, 4 * ONE_HOUR), (30, 90))
_BEFORE_SECONDS = 600  # inverters go by the mean of ten minutes
_LEAST_DERATING_SECONDS = 1200
_REPORTED_SECONDS = 3 * ONE_HOUR  # of derating, which open the incident without a third event
_RETRIP_SECONDS = ONE_HOUR  # for which a high voltage explains a stop, once there is a pattern


class Overvoltage:
    """The count of these events. There is one for the site, as its inverters share the grid."""

    def __init__(self, day: Day) -> None:
        self._day = day
        self._assets = day["inverter"] if len(day["inverter"].ids) == 1 else day.whole_site
        self._tally: EventCount | None = None

    @property
    def tally(self) -> EventCount:
        """The count, on a lone inverter or else on the site."""
        self._tally = self._tally or EventCount(self._day, self._assets, _RECURRENCE)
        return self._tally

    def before_stop(self, row: int, assets: slice) -> Event:
        """Return the AC voltage [V] before a stop, as facts of its event, if it was at the limit."""
        if not (found := grid_voltage(self._day)):
            return {}
        # Once it is a pattern, an inverter may restart and trip again between two readings.
        is_open = self.tally.is_open(0)
        seconds = max(_RETRIP_SECONDS if is_open else _BEFORE_SECONDS, 2 * found.every)
        rows = slice(max(row - self._day.rows(seconds), 0), row + 1)
        high = found.near if is_open else found.high
        if not any_of(high[rows, assets]):
            return {}
        volts = round(float(highest(found.volts[rows, assets].ravel())), 1)
        return {"ac_voltage": volts, "over_limit": volts >= TRIP * found.nominal - 1 / 2}

    def findings(self) -> list[Finding]:
        """Add the hours of derating to the trips, and return the pattern's evidence."""
        day, inverters = self._day, self._day["inverter"]
        lowered = day.claimed(inverters, _RECURRENCE.fault)
        if any_of(lowered) and (voltage := grid_voltage(day)):
            self._count_derating(voltage, lowered & ~activity(day, "inverter").idle)
        if self._tally or day.is_following(self._assets, _RECURRENCE.fault):
            return self.tally.findings(self._word)
        return []

    def _count_derating(self, voltage: GridVoltage, lowered: Mask) -> None:
        day, found = self._day, expected(self._day, "inverter")
        lost = np.fmax(found.best, found.by_weather) - output(day, "inverter").values
        watts = np.where(lowered, lost, 0).sum(axis=1)
        for first, stop in runs(anywhere(lowered, 1)):
            seconds = (stop - first) * day.seconds
            if seconds >= _LEAST_DERATING_SECONDS and stop < len(watts):
                lost_wh = float(watts[first:stop].sum()) * day.hours
                event = {
                    "start": int(day.times[first]),
                    "end": int(day.times[stop]),
                    "seconds": seconds,
                    "lost_wh": None if np.isnan(lost_wh) else lost_wh,
                    "ac_voltage": round(float(highest(voltage.volts[first:stop].ravel())), 1),
                }
                self.tally.add(0, stop, event, paged=False, unreported=seconds >= _REPORTED_SECONDS)

    def _word(self, _: int, count: int, events: list[Event]) -> Verdict:
        voltage = grid_voltage(self._day)
        assert voltage  # noqa: S101 - only a voltage adds an event
        volts, nominal = np.median([one["ac_voltage"] for one in events]), voltage.nominal
        name = "The plant" if self._assets is self._day.whole_site else self._assets.ids[0]
        summary = (
            f"{name} has tripped or cut its output {counted(count, 'time')} as the grid reached "
            f"about {amount(volts, 'V')}, {volts / nominal - 1:.0%} "
            f"above the nominal {amount(nominal, 'V')}"
        )
        facts = {"trip_voltage": volts, "nominal_voltage": nominal}
        return Verdict(summary, LIKELY, facts | as_evidence(count, events))


@cached_per_day
def overvoltage(day: Day) -> Overvoltage:
    """Return today's count, to which the stops add their trips before `detect` reports it."""
    return Overvoltage(day)


def detect(day: Day) -> list[Finding]:
    """Report the trips and the derating together, once the losses have been judged."""
    return overvoltage(day).findings()


DETECTOR = Detector(detect, {})
