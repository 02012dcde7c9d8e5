"""Racks that have tilted, bent or come loose. They are judged at night and under snow too."""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine import Day, Detector, Finding, Verdict, evidence, sensor
from pvsentry_analytics.faults.structure.strain import Strain, strain
from pvsentry_analytics.faults.structure.zero import from_zero
from pvsentry_analytics.nanops import Floats, Indices, Mask, count, delayed, latch, where
from pvsentry_analytics.plant.persistence import just_read
from pvsentry_analytics.plant.weather import weather
from pvsentry_analytics.scales import LIKELY, ONE_HOUR, POSSIBLE
from pvsentry_analytics.wording import amount

_AXES = ("tilt_x", "tilt_y")
# All of these are empirical.
_RECOVERED = 0.6  # of the limit, so that a reading which hovers at it makes one incident
_CLEAR = ONE_HOUR  # s
_STANDS_OUT = 2.5  # times the other racks' vibration; exposure to the wind differs by less
_RATTLE_CLEAR = 2 * ONE_HOUR  # s of quiet in strong wind
_CALM_WEIGHT = np.float32(0.1)  # a loose rack, too, is quiet while nothing shakes it


def detect(day: Day) -> Iterator[Finding]:
    """Publish `structure_state`, and report each rack by itself."""
    assets = day["structure"]
    if not assets.ids:
        return
    tilts = {axis: from_zero(day, axis, assets[axis], assets.fresh(axis)) for axis in _AXES}
    bending = strain(day)
    foundation = _foundation(day, tilts)
    yield foundation
    deformation = _deformation(day, bending)
    yield deformation
    yield _fastener(day, tilted=foundation.evidence > 0)

    # In sunshine only a lower bound is known, which is worth showing until a night has measured it.
    shows_by_day = (deformation.evidence == 1) & ~day.was_open(assets, "frame_deformation")

    def limit(name: str, readings: Floats) -> Floats:
        return where(assets.group.threshold(name), ~np.isnan(readings))

    fields = {f"{axis}_deviation": change for axis, change in tilts.items()} | {
        "tilt_limit": limit("tilt_limit", np.fmax(*tilts.values())),
        "compensated_strain": where(bending.least, ~bending.sunlit | shows_by_day),
        "strain_limit": limit("strain_limit", bending.compensated) + bending.doubt,
        "vibration_peak": assets["vibration"],
        "vibration_limit": limit("vibration_limit", assets["vibration"]),
    }
    day.publish("structure_state", assets, fields)


def _foundation(day: Day, tilts: dict[str, Floats]) -> Finding:
    """Return the evidence that a rack's tilt has left its baseline.

    It assumes a fixed rack, and takes a remounted sensor for a shift.
    """
    assets = day["structure"]
    limit, moved = assets.group.threshold("tilt_limit"), np.fmax(*map(np.abs, tilts.values()))

    def describe(row: int, column: int) -> Verdict:
        axis = next(name for name in _AXES if abs(tilts[name][row, column]) == moved[row, column])
        now, change = assets[axis][row, column], tilts[axis][row, column]
        return Verdict(
            f"{assets.ids[column]} has moved by {abs(change):.1f}°: {axis} is {now:.1f}°, "
            f"and its baseline {now - change:z.1f}°",
            LIKELY,
            {f"{name}_deviation": tilts[name][row, column] for name in _AXES}
            | {"tilt_limit": limit[column]},
        )

    score = evidence((moved > limit) & just_read(day, assets, *_AXES), moved < _RECOVERED * limit)
    hold = assets.group.threshold("tilt_hold")
    return Finding("foundation_shift", assets, score, hold, _CLEAR, describe, revise=True)


def _deformation(day: Day, bending: Strain) -> Finding:
    """Return the evidence of strain that neither air temperature nor sunshine can explain.

    If it is only sure at night, a jump in strain during the day before dates its start.
    """
    assets = day["structure"]
    limit = assets.group.threshold("strain_limit")

    def describe(row: int, column: int) -> Verdict:
        by_night = _last_hour(day, beyond & ~bending.sunlit, row, column)
        rows = by_night if len(by_night) else _last_hour(day, beyond, row, column)
        change, error = (
            float(np.median(one[rows, column])) for one in (bending.least, bending.error)
        )
        size, warming = amount(abs(change), "um/m", 2), bending.warming[row, column]
        if error:
            size += f" (give or take {amount(error, '', 1)})"
        if not len(by_night):
            size = f"at least {size}"
        side = "below" if change < 0 else "above"
        lead = f"The strain of {assets.ids[column]} is {size} {side} its baseline"
        facts = {
            "compensated_strain": change,
            "strain_error": error,
            "strain_limit": limit[column],
            "temperature_change": warming,
            "strain_per_kelvin": bending.per_kelvin[column],
        }
        if not np.isnan(bending.per_kelvin[column]):
            return Verdict(f"{lead}, beyond what temperature explains", LIKELY, facts)
        if not assets.group.threshold("thermal_compensation")[column]:
            return Verdict(f"{lead}, with thermal compensation off", LIKELY, facts)
        if np.isnan(warming):
            return Verdict(
                f"{lead}; with no thermometer, expansion is not ruled out", POSSIBLE, facts
            )
        caveat = f"it may be thermal, as the response to {warming:+.0f} K has not been learned yet"
        return Verdict(f"{lead}; {caveat}", POSSIBLE, facts)

    beyond = (abs(bending.least) > limit + bending.doubt) & just_read(day, assets, "strain")
    # With the sun on it a rack may hide any damage, unless it has just been given a new baseline.
    rezeroed = latch(day.events(assets, "rezero"), beyond)
    recovered = np.where(
        rezeroed,
        abs(bending.least) < _RECOVERED * limit,
        (bending.most < _RECOVERED * limit) & (bending.most + bending.error < limit),
    )
    jumped = abs(bending.compensated - delayed(bending.compensated)) > limit
    since_jump = latch(jumped, abs(bending.compensated) < limit)
    score = evidence(beyond, recovered, suspect=since_jump)
    hold = assets.group.threshold("strain_hold")
    return Finding("frame_deformation", assets, score, hold, _CLEAR, describe, revise=True)


def _last_hour(day: Day, present: Mask, row: int, column: int) -> Indices:
    """Return the rows up to `row` of the last hour's worth of steps in which a fault is present."""
    return np.flatnonzero(present[: row + 1, column])[-day.rows(ONE_HOUR) :]


def _fastener(day: Day, tilted: Mask) -> Finding:
    """Return the evidence that one rack vibrates while the others do not.

    Racks that all come loose at once are taken for wind.
    """
    assets = day["structure"]
    peak, limit = assets["vibration"], assets.group.threshold("vibration_limit")
    others, wind = _other_racks(peak), weather(day, "wind_speed")[:, None]
    gale = wind >= assets.group.threshold("strong_wind")
    shared = (others * _STANDS_OUT > peak) | (gale & ~(others < limit / 2))
    counted = just_read(day, assets, "vibration")
    score = evidence((peak > limit) & ~shared & ~tilted, peak <= limit) * counted
    score = np.where((score < 0) & ~gale, score * _CALM_WEIGHT, score)
    score[day.events(assets, "repair", "rezero")] = -2 * _RATTLE_CLEAR / day.seconds

    def describe(row: int, column: int) -> Verdict:
        peaks = peak[: row + 1, column][score[: row + 1, column] > 0]
        typical = float(np.median(peaks))
        lead = (
            f"{assets.ids[column]} keeps shaking, with typical peaks of {amount(typical, 'g', 2)}"
        )
        facts = {
            "vibration_typical": typical,
            "vibration_peak": float(peaks.max()),
            "other_racks": others[row, column],
            "wind_speed": wind[row, 0],
        }
        if not np.isnan(others[row, column]):
            usual = amount(others[row, column], "g", 2)
            return Verdict(f"{lead}, while the other racks show {usual}", LIKELY, facts)
        if not np.isnan(wind[row, 0]):
            return Verdict(f"{lead}, in wind of only {amount(wind[row, 0], 'm/s')}", LIKELY, facts)
        return Verdict(
            f"{lead}; with no second rack or anemometer, it may be wind", POSSIBLE, facts
        )

    hold = assets.group.threshold("vibration_hold")
    return Finding(
        "loose_fastener", assets, score, hold, _RATTLE_CLEAR, describe, cumulative=True, revise=True
    )


def _other_racks(peak: Floats) -> Floats:
    """Return the lower median of the racks' peaks [g], leaving out the highest."""
    known = count(peak, axis=1)[:, None]
    middle = np.take_along_axis(np.sort(peak, axis=1), np.maximum(known - 2, 0) // 2, axis=1)
    return np.broadcast_to(where(middle, known > 1), peak.shape)


DETECTOR = Detector(
    detect,
    {
        "foundation_shift": (sensor("structure", *_AXES),),
        "frame_deformation": (sensor("structure", "strain"),),
        "loose_fastener": (sensor("structure", "vibration"),),
    },
)
