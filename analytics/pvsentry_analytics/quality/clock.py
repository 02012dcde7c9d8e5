"""Timestamps that disagree with the sun, or with the plant's other logger.

A shift too small to put any light into the night is not seen, and wrong coordinates look the same.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvsentry.times import DAY, HOUR
from pvsentry_analytics.engine import (
    COORDINATES,
    FAINT,
    IRRADIANCE,
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    evidence,
    state_array,
)
from pvsentry_analytics.nanops import Floats, Mask, any_of, anywhere, fillna, highest, median
from pvsentry_analytics.plant.output import capacity, output, producers
from pvsentry_analytics.plant.sun import Sun, sun_by_clock
from pvsentry_analytics.plant.weather import has_sensor, weather
from pvsentry_analytics.scales import (
    DIM_LIGHT,
    HORIZON,
    LEAST_LIGHT,
    LIKELY,
    NIGHT,
    ONE_HOUR,
    WEAK_LIGHT,
)

# All of these are empirical.
_LIT = 0.012  # of the day's peak
_TOLERANCE_HOURS = 0.6
_PLAIN_HOURS = 1.8  # a shift that one day is enough to show
_DAY_OF_EVIDENCE = ONE_HOUR  # s that one day counts for, with a smaller shift
_NIGHT_SECONDS = 600
_SENSOR_OFFSET = 25  # W/m², which some read all night
_CLEAR = 3 * ONE_HOUR
_TWO_DAYS = 1.1 * _DAY_OF_EVIDENCE
_GOOD_DAY_IRRADIANCE = 200  # W/m²
_NEARLY_ALL = 0.95  # of the steps
_MOST_OF_DAY = 0.7
_TWILIGHT_HOURS = 0.4  # from the last light that counts to the night
_RIGHT_DAYS = 4  # without a small shift, before its incident closes

_SHIFT = state_array(
    "clock.shift", "The hours by which a clock was found off, and days right since", 2
)


class _Logged(NamedTuple):
    """A measure of the light at each step, and the asset frame whose logger stamped it."""

    level: Floats
    assets: AssetFrame


@dataclass(frozen=True)
class _Daylight:
    """When one logger saw light. `middle` is in hours of the UTC day, `slack` half its interval.

    `ends` are the hours of the local day at which it grew bright and dim.
    """

    lit: Mask
    middle: float
    ends: tuple[float, float]
    slack: float
    complete: bool


def detect(day: Day) -> Iterator[Finding]:
    """Check output and irradiance against the sun or, with no coordinates, against each other."""
    light, sun = _irradiance(day), sun_by_clock(day)
    if not (sun or light):
        return
    loggers = light, _production(day)
    if sun and not day.has_any("clock_shift"):
        night = sun.elevation < NIGHT
        if not any(any_of(_is_lit(one.level) & night) for one in loggers if one):
            return
    sensed, measured = (_daylight(day, *one) if one else None for one in loggers)
    plant_is_off = False
    if sun and (own := measured or sensed):
        offset, score = _against_sun(day, day.whole_site, own, sun)
        plant_is_off = any_of(score > 0)
        yield _finding(day, day.whole_site, score, offset, "the sun")
    if not sensed or not measured:
        return
    offset, score = (
        _against_sun(day, day["weather"], sensed, sun) if sun else _against_plant(sensed, measured)
    )
    stations = day["weather"]
    apart = any_of(score > 0) or (
        any_of(day.was_open(stations, "clock_shift")) and not any_of(score < 0)
    )
    if plant_is_off:
        apart = abs(_wrapped(sensed.middle - measured.middle)) > _TOLERANCE_HOURS
    where = np.broadcast_to(apart, stations.shape)
    hidden = [(stations, channel, where) for channel in stations.channels]
    yield _finding(
        day,
        stations,
        score * (not plant_is_off),
        offset,
        "the sun" if sun else "the plant's output",
        hidden,
    )


def _finding(
    day: Day,
    assets: AssetFrame,
    score: Floats,
    offset: float,
    against: str,
    hidden: list[tuple[AssetFrame, str, Mask]] | None = None,
) -> Finding:
    def describe(_: int, column: int) -> Verdict:
        way = "later" if offset > 0 else "earlier"
        summary = (
            f"Timestamps of {assets.ids[column]} put daylight about "
            f"{abs(offset):.1f} h {way} than {against} does"
        )
        return Verdict(summary, LIKELY, {"offset_hours": offset})

    # One odd day can look like a small shift, or like one between two loggers.
    doubtful = abs(offset) < _PLAIN_HOURS or not sun_by_clock(day)
    if doubtful and any_of(score > FAINT):
        score = np.where(
            score > FAINT, _DAY_OF_EVIDENCE / ((score > FAINT).sum() * day.seconds), score
        ).astype(np.float32)
    cells = score[:, None] * assets.reporting.any(axis=0) if hidden else score[:, None]
    return Finding(
        "clock_shift",
        assets,
        cells,
        _TWO_DAYS * doubtful,
        _CLEAR,
        describe,
        distrust=hidden or (),
    )


def _against_sun(day: Day, assets: AssetFrame, seen: _Daylight, sun: Sun) -> tuple[float, Floats]:
    """Return the offset [h] of a logger's daylight from solar noon, and the evidence of a shift.

    That needs light in the night, since shade and snow also move the middle of a day.
    """
    noon = (day.times[0] + day.time_index.step / 2) % DAY / HOUR - sun.hour_angle[0] / 15
    # Readings are held until the next, which makes one stamped in the middle of its interval late.
    offset = _wrapped(seen.middle - seen.slack - noon)
    at_night = seen.lit & (sun.elevation < NIGHT)
    night_hours = at_night.sum() * day.hours
    if not seen.complete or seen.lit.sum() < _MOST_OF_DAY * (sun.elevation > 0).sum():
        # Part of a day has no middle, and shows only how far its light reaches into the night.
        offset = float(
            np.clip(offset, -night_hours - _TWILIGHT_HOURS, night_hours + _TWILIGHT_HOURS)
        )
    shifted = (
        abs(offset) > _TOLERANCE_HOURS + seen.slack
        and night_hours >= _NIGHT_SECONDS / ONE_HOUR + 3 * seen.slack
        and any_of(~seen.lit & (sun.elevation > HORIZON))
    )
    right = _is_right_again(day, assets, seen, offset) and not shifted
    if shifted and not any_of(day.was_open(assets, "clock_shift")):
        day.remember(day.whole_site, _SHIFT.of(assets.kind), np.array([abs(offset), 0])[:, None])
    return offset, evidence(at_night & shifted, seen.lit & right, seen.lit & shifted)


def _is_right_again(day: Day, assets: AssetFrame, seen: _Daylight, offset: float) -> bool:
    """Tell whether today shows that the clock is right.

    One cloudy evening can hide an hour's shift, so a small one ends only after several such days.
    """
    if not any_of(day.was_open(assets, "clock_shift")):
        return seen.complete or len(day.times) == day.time_index.rows_through(day.time_index.stop)
    if not seen.complete:
        return False
    shift, days = day.recall(day.whole_site, _SHIFT.of(assets.kind))[:, 0]
    right = abs(offset) < np.fmin(_TOLERANCE_HOURS + seen.slack, shift / 2)
    days = (np.nan_to_num(days) + 1) * right
    day.remember(day.whole_site, _SHIFT.of(assets.kind), np.array([shift, days])[:, None])
    return bool(right and (days >= _RIGHT_DAYS or not shift < _PLAIN_HOURS))


def _against_plant(sensed: _Daylight, measured: _Daylight) -> tuple[float, Floats]:
    """Return the offset [h] between two loggers' days, and the evidence of a shift.

    Both dawn and dusk must be that far apart.
    """
    offset = _wrapped(sensed.middle - measured.middle)
    comparable = sensed.complete and measured.complete
    tolerance = _TOLERANCE_HOURS + max(sensed.slack, measured.slack)
    dawn, dusk = np.subtract(sensed.ends, measured.ends) * np.sign(offset)
    alike = min(dawn, dusk) > tolerance and abs(dawn - dusk) < 2 * tolerance
    shifted = comparable and abs(offset) > tolerance and alike
    either = sensed.lit | measured.lit
    return offset, evidence(
        either & shifted & (np.cumsum(either) == either.sum()),
        either & (comparable and abs(offset) < tolerance),
        either & shifted,
    )


def _production(day: Day) -> _Logged | None:
    for assets in producers(day)[:1]:
        values, able = output(day, assets.kind).values, capacity(day, assets.kind)
        # The lower median, because some inverters report tens of watts of their own at dusk.
        shares = (values / able.values[-1])[:, able.worked[-1]]
        share = -median(-shares[:, highest(shares) > DIM_LIGHT], axis=1)
        logger = assets if assets.channels else day["string"]
        return _Logged(share, logger) if highest(share) > WEAK_LIGHT else None
    return None


def _irradiance(day: Day) -> _Logged | None:
    if not (has_sensor(day, "ghi") or has_sensor(day, "poa_global")):
        return None
    level = fillna(weather(day, "ghi"), weather(day, "poa_global"))
    if not highest(level) > _GOOD_DAY_IRRADIANCE:
        return None
    return _Logged(level - _SENSOR_OFFSET, day["weather"])


def _is_lit(level: Floats) -> Mask:
    return level > max(_LIT * float(highest(level)), 0)


def _daylight(day: Day, level: Floats, assets: AssetFrame) -> _Daylight:
    top, known = highest(level), np.flatnonzero(~np.isnan(level))
    lit = _is_lit(level)
    turn = np.exp(2j * np.pi * ((day.times[lit] + day.time_index.step / 2) % DAY) / DAY).sum()
    bright = np.flatnonzero(level > LEAST_LIGHT * top) * day.hours
    readings = anywhere(assets.any_fresh(assets.channels), 1)[known].sum()
    unbroken = len(known) >= _NEARLY_ALL * (known[-1] - known[0] + 1)
    whole_day = len(day.times) == day.time_index.rows_through(day.time_index.stop) and len(
        known
    ) >= _NEARLY_ALL * len(day.times)
    return _Daylight(
        lit,
        middle=float(np.angle(turn) / (2 * np.pi) * 24),
        ends=(float(bright[0]), float(bright[-1])),
        slack=float((len(known) / max(readings, 1) - 1) * day.hours / 2),
        complete=bool(
            whole_day or (unbroken and max(level[known[0]], level[known[-1]]) < LEAST_LIGHT * top)
        ),
    )


def _wrapped(hours: float) -> float:
    return float((hours + 12) % 24 - 12)


DETECTOR = Detector(detect, {"clock_shift": (COORDINATES | IRRADIANCE,)})
