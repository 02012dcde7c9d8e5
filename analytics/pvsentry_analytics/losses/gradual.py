"""Losses that no step shows: a slow fall over weeks, or an asset that stands under its equals.

An asset is compared with the peers in its plane. A lone asset, and the typical asset of a plant, is
compared with the irradiance, or else with its clear days. What is found is described by the signs
of `_signs`, and goes to the cause in `causes.OF_WEEKS` that fits best.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pvsentry.faults import Severity
from pvsentry.times import DAY
from pvsentry_analytics.engine import (
    HISTORY_DAYS,
    INVERTER_POWER,
    IRRADIANCE,
    STRING_OUTPUT,
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    evidence,
    state_array,
)
from pvsentry_analytics.expected_power.known_loss import GRADUAL
from pvsentry_analytics.expected_power.peers import orientation_groups
from pvsentry_analytics.losses import record
from pvsentry_analytics.losses.causes import OF_WEEKS, UNKNOWN, Ranking, Signs, rank, signed
from pvsentry_analytics.losses.degradation_rate import (
    FAST_AGEING,
    NORMAL_AGEING,
    ageing,
    years_recorded,
)
from pvsentry_analytics.losses.equals import level_of_equals
from pvsentry_analytics.losses.ramp import Change, find_change, recent_level
from pvsentry_analytics.losses.scope import is_open_in_family, is_whole_inverter
from pvsentry_analytics.losses.settled import Settled
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    count,
    fillna,
    mean,
    median,
    middle,
    total,
    unknown_throughout,
    where,
)
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import producers
from pvsentry_analytics.plant.review import REVIEW_DAYS, is_new
from pvsentry_analytics.plant.season import typical_temp_air
from pvsentry_analytics.plant.sky import noon_height
from pvsentry_analytics.plant.weather import exposure, has_sensor, is_modelled
from pvsentry_analytics.scales import FEW, LIKELY, LOW_NOON, MANY, SIGMAS, YEAR_DAYS

# All of these are empirical. Changes are of the natural logarithm of output.
_LEAST = 0.13  # more than the seasons move an asset against its reference
_IN_VOLTAGE = 0.6  # of that, for a change that neither dirt nor shade can make
_RISE = 0.75  # of that, for a rise, which no fault of the plant makes
_SLOWLY = 0.85  # of the site's smallest loss, which a ramp passes soon after
_RECOVERED = 0.4  # of the smallest change that is reported
_PER_KELVIN = 0.003  # of the season: spectrum, angles and the temperature coefficient
_SUNK = 3  # degrees, by which the noon sun must have moved for that to matter
_FAR = 0.25  # of its elevation
_MOST, _LITTLE = 0.55, 0.3  # of a change, that another series shows
_PAIR = {"string": 1.25, "inverter": 2}  # times `_LEAST`: two may be on different roofs
_WET_DAYS = 6
_FIRST_DAYS, _PLAIN = 10, 1.4  # a loss under that many times the margin waits for so many days
_LOSSES = (
    "underperformance",
    "module_short",
    "degradation",
    "string_open",
    "recurring_outage",
    "tracker_stall",
    "thermal_derating",
)

_LEVELS = state_array(
    "gradual", "The last level or count, and the level before an open incident", 2
)


@dataclass(frozen=True)
class _Loss(Settled):
    """A settled loss, with the scores of its causes and whether it lies mostly `in_voltage`."""

    ranking: Ranking
    in_voltage: Mask


def detect(day: Day) -> Iterator[Finding]:
    """Compare assets with their peers, and then the plant with the weather and with last year."""
    record.forget_changed(day)
    if not (producers(day) and _is_due(day)):
        return
    found = {one.kind: _against_peers(day, one) for one in producers(day) if len(one.ids) > 1}
    if len(found) == 2:
        inverters, strings = found["inverter"], found["string"]
        whole = (
            is_whole_inverter(day, strings.present, strings.fall == strings.fall)
            & inverters.present
        )
        some = day.over_descendants(strings.present, strings.assets, inverters.assets) > 0
        below = day.from_ancestor(whole, inverters.assets, strings.assets)
        found["inverter"] = replace(inverters, present=inverters.present & (whole | ~some))
        found["string"] = replace(strings, present=strings.present & ~below)
    for loss in found.values():
        yield from _findings(day, loss, "standing", "its peers")
        is_open = day.is_open(loss.assets, "underperformance", "standing")
        day.remember(loss.assets, GRADUAL, where(-np.expm1(-loss.fall), is_open))
    yield from _against_weather(day, producers(day)[0])
    yield from _yearly(day, producers(day)[0])


def _is_due(day: Day) -> bool:
    slow = any(
        variant in {"standing", "weather", "yearly"}
        for _, variant in day.followed("underperformance")
    )
    young = is_new(day, producers(day)[0].kind) and len(producers(day)[-1].ids) > 1
    return day.number % REVIEW_DAYS == 0 or slow or young or day.has_any("sensor_drift")


def _against_peers(day: Day, assets: AssetFrame) -> _Loss:
    sunny, overcast = day.recall(assets, record.BY_PEERS).swapaxes(0, 1)
    groups, volts = orientation_groups(day, assets.kind), day.recall(assets, record.VOLTAGE)
    is_open = day.was_open(assets, "underperformance", "standing")

    def beside_peers(change: Floats) -> Floats:
        return change + groups.typical(-change)  # of two, the one that moved down is the measure

    # Each series is taken beside the peers' on the same day, so that what they share drops out.
    sunny, overcast, voltage = (
        beside_peers(one - (now := middle(one[:HISTORY_DAYS]))) + now
        for one in (sunny, overcast, volts)
    )
    level, error = recent_level(sunny, 45)
    change = find_change(sunny, level)
    margin = assets.group.threshold("underperformance_equals_loss")
    eased = np.where(is_open, margin / 2, margin)
    equals = level_of_equals(
        day, assets.kind, np.exp(level), np.exp(median(volts[:HISTORY_DAYS])), groups.members, eased
    )
    offset = np.log(equals) - level
    # Under a low sun, sound rows differ by more: they see other parts of the sky, and each other.
    least = margin * (2 if noon_height(day) < LOW_NOON else 1)
    from_start = ~(change.fall > offset / 2) & (offset > 0)
    standing = offset - fillna(change.fall, 0) * from_start
    stands = (standing - SIGMAS * error > least / 2) & (standing - error > least)
    energy = np.log(total(day.recall(assets, record.ENERGY)[:_FIRST_DAYS]))
    stands &= ~(offset - beside_peers(energy - level) < offset / 2)
    stands &= (count(sunny) >= _FIRST_DAYS) | (offset > _PLAIN * margin)

    signs = _signs(day, change, overcast, voltage)
    smallest = np.maximum(assets.group.threshold("underperformance_loss"), _LEAST)
    smallest = smallest * np.where(groups.size(groups.alike) == 2, _PAIR[assets.kind], 1)
    fallen = change.fall - error > smallest * np.where(signs["in_voltage"] > 0, _IN_VOLTAGE, 1)
    in_overcast = offset - beside_peers(recent_level(overcast, MANY)[0] - level)
    at_start = {
        "gradual": 0,
        "in_voltage": 0,
        "rained_on": 0,
        "low_sun": (noon_height(day) < LOW_NOON) * 2 / 3,
    }
    at_start_too = at_start | {"in_overcast": _shows(in_overcast, offset)}
    signs |= {name: np.where(from_start, sign, signs[name]) for name, sign in at_start_too.items()}
    ranking = rank(
        OF_WEEKS,
        signs | {"one_string": ~from_start & (assets.kind == "string"), "from_start": from_start},
        len(level),
    )

    last, before = day.recall(assets, _LEVELS)
    before = where(before, is_open) + fillna(groups.typical(level - last), 0)
    before = fillna(level + offset, fillna(before, level + change.fall))
    day.remember(assets, _LEVELS, np.array([fillna(level, last), before]))
    present = (
        groups.alike
        & ~ranking.won_by(UNKNOWN)
        & (stands | fallen & ~from_start)
        & ~is_open_in_family(day, assets, _LOSSES)
    )
    present |= is_open & fallen & ranking.won_by("degradation")  # what passed for dirt has gone on
    absent = before - level + error < margin / 2
    days_ago = np.where(
        from_start, record.DAYS - np.argmax(sunny[::-1] == sunny[::-1], axis=0), change.days_ago
    )
    in_voltage = signs["in_voltage"] > 0
    return _Loss(assets, before - level, days_ago, present, absent, from_start, ranking, in_voltage)


def _against_weather(day: Day, top: AssetFrame) -> Iterator[Finding]:
    scope, stations = top if len(top.ids) == 1 else day.whole_site, day["weather"]
    sunny, overcast = (_typical(one) for one in day.recall(top, record.BY_WEATHER).swapaxes(0, 1))
    clear, volts = (_typical(day.recall(top, one)) for one in (record.BY_CLEAR_SKY, record.VOLTAGE))
    sensed = not all_unknown(sunny)
    series = sunny if sensed else clear
    level, error = recent_level(series, 7)
    change = max(
        (find_change(series, level, way) for way in (1, -1)),
        key=lambda one: fillna(abs(one.fall), 0)[0],
    )
    drifting, was_open = (
        any_of(day.was_open(stations, "sensor_drift")),
        day.was_open(scope, "underperformance", "weather"),
    )
    if not (abs(change.fall[0]) > _IN_VOLTAGE * _LEAST or drifting or was_open[0]):
        return
    signs = _signs(day, change, overcast, volts)
    # The clear sky tells which of the two has moved: the plant, or the sensor.
    plant = change.of(clear)
    tight = has_sensor(day, "poa_global") or (
        has_sensor(day, "ghi") and exposure(day, top.kind).in_plane.all()
    )
    moved = -_shows(plant, change.fall) * tight
    of_sensor: Signs = {
        "sensor_moved": moved,
        "rise": change.fall < 0,
        "loose_reference": not tight,
    }
    ranking = rank(OF_WEEKS, signs | of_sensor, 1)
    days_ago = int(change.blocks_ago[0]) * record.BLOCK_DAYS
    warmer = typical_temp_air(day) - typical_temp_air(day, days_ago)
    by_season = _PER_KELVIN * np.maximum(warmer * np.sign(change.fall), 0)
    in_voltage, is_drift = signs["in_voltage"] > 0, ranking.won_by("sensor_drift") & (moved >= 0)
    smallest = np.maximum(scope.group.threshold("underperformance_model_loss") * _SLOWLY, _LEAST)
    smallest = smallest * np.select([in_voltage, change.fall < 0], [_IN_VOLTAGE, _RISE], 1)
    changed = abs(change.fall) - by_season - error > smallest

    # The typical asset's level jumps when an asset joins or leaves the record.
    recorded = (count(day.recall(top, record.BY_WEATHER)[:, 0]) > 0).sum(keepdims=True)
    were_recorded, earlier = day.recall(scope, _LEVELS.of("weather"))
    earlier = where(earlier, (was_open | drifting) & (recorded == were_recorded))
    earlier = fillna(earlier, level + change.fall)
    day.remember(scope, _LEVELS.of("weather"), np.array([recorded, earlier]))
    fall = earlier - level
    over = (
        abs(earlier - recent_level(series, FEW)[0]) < _RECOVERED * _IN_VOLTAGE * _LEAST + by_season
    )
    present = changed & (fall > 0) & ~is_open_in_family(day, scope, _LOSSES) & (not drifting)
    present &= ranking.won_by("degradation") | ranking.won_by("underperformance")
    absent, never = over | (fall < 0), np.zeros(1, bool)
    loss = _Loss(scope, fall, change.days_ago, present, absent, never, ranking, in_voltage)
    yield from _findings(day, loss, "weather", "the irradiance" if sensed else "its clear days")
    if stations.ids:
        yield _drift(
            day, replace(loss, present=changed & is_drift & ~was_open & ~over, absent=over)
        )


def _signs(day: Day, change: Change, overcast: Floats, volts: Floats) -> dict[str, Floats]:
    """Describe a change: whether it is `gradual`, also shows `in_overcast` weather or `in_voltage`,
    has been `rained_on`, and came or went with a `low_sun`.
    """
    since = np.arange(record.DAYS)[:, None] < change.days_ago
    wet_days = total(day.recall(day.whole_site, record.WET) * since)
    then = np.array(
        [
            noon_height(day, int(one) * record.BLOCK_DAYS)
            for one in range(record.DAYS // record.BLOCK_DAYS)
        ]
    )
    lowest_noon = np.minimum.accumulate(then)[change.blocks_ago]
    moved = np.maximum.accumulate(then)[change.blocks_ago] - lowest_noon
    return {
        "gradual": signed(change.is_gradual, ~change.is_gradual),
        "in_overcast": _shows(change.of(overcast), change.fall),
        "in_voltage": _shows(change.of(volts), change.fall),
        "rained_on": signed(wet_days >= _WET_DAYS, wet_days < _WET_DAYS),
        "low_sun": ((moved > _SUNK) & (lowest_noon < LOW_NOON))
        * np.minimum(moved / lowest_noon / _FAR, 1).astype(np.float32),
    }


def _shows(other: Floats, fall: Floats) -> Floats:
    """Return 1 where another series shows most of a fall, and -1 where it shows little."""
    return signed(other / fall > _MOST, other / fall < _LITTLE)


def _typical(days: Floats) -> Floats:
    """Return the median asset's series as one column, on days on which most assets have a value."""
    if days.shape[1] == 1:
        return days
    level = median(days)
    most = 2 * count(days, axis=1) >= np.count_nonzero(level == level)
    return where(median(days - level, axis=1) + mean(level), most)[:, None]


def _findings(day: Day, loss: _Loss, variant: str, against: str) -> Iterator[Finding]:
    assets, share = loss.assets, -np.expm1(-loss.fall)

    def describe(_: int, column: int) -> Verdict:
        name = day.name(assets, column)
        cause, facts = loss.ranking.best(column), {"loss": share[column]}
        summary = f"{name} has slowly lost {share[column]:.0%} against {against}"
        severity: Severity | None = "info" if cause == "soiling" else None
        if loss.from_start[column]:
            summary = (
                f"{name} gives {share[column]:.0%} less than others of its size and orientation"
            )
            if np.isnan(np.fmax(*map(assets.group.attribute, ("dc_kw", "modules")))[column]):
                summary += ". If it is simply smaller, give its dc_kw in the site file"
                # A few inverters of unknown size are too often different for this to be an alarm.
                severity = "info" if assets.kind == "inverter" and len(assets.ids) < MANY else None
        elif loss.in_voltage[column]:
            summary += ", most of it in voltage, which dirt does not lower"
        elif cause == "degradation":
            summary += ", and rain has not brought it back"
        elif cause == "soiling":
            summary += " in dry weather, probably to dirt"
        return loss.ranking.qualify(Verdict(summary, LIKELY, facts, cause, severity), column)

    return loss.findings(day, variant, describe)


def _drift(day: Day, loss: _Loss) -> Finding:
    stations, reads = day["weather"], float(np.exp(loss.fall[0]))
    channel = "poa_global" if "poa_global" in stations else "ghi"
    sensors = ~unknown_throughout(stations[channel]) & ~is_modelled(day)

    def describe(_: int, column: int) -> Verdict:
        summary = (
            f"{channel} of {stations.ids[column]} has slowly come to read {abs(reads - 1):.0%} "
            f"{'low' if reads < 1 else 'high'} against both the plant and the clear sky"
        )
        return loss.ranking.qualify(
            Verdict(summary, LIKELY, {"channel": channel, "factor": reads}), 0
        )

    awake = light(day).daytime[:, None] & sensors
    since = day.time_index.start - np.repeat(loss.days_ago, len(sensors)).astype(np.float64) * DAY
    score = evidence(awake & loss.present, awake & loss.absent)
    return Finding("sensor_drift", stations, score, 0, 0, describe, explains=False, since=since)


def _yearly(day: Day, top: AssetFrame) -> Iterator[Finding]:
    """Report a rate of degradation that is surely beyond normal ageing."""
    rate, low, high, sensed = ageing(day, top.kind)
    fast = (rate < FAST_AGEING) & (high < NORMAL_AGEING) & (sensed > 0)
    fall = (NORMAL_AGEING / 2 - rate) / 100 * years_recorded(day, top)

    def describe(_: int, column: int) -> Verdict:
        summary = (
            f"{top.ids[column]} loses {-rate[column]:.1f}% a year ({-high[column]:.1f} "
            f"to {-low[column]:.1f}), where under {-NORMAL_AGEING:.0f}% is normal"
        )
        facts = {"loss": fall[column], "percent_per_year": rate[column]}
        return Verdict(summary, LIKELY, facts, "degradation")

    fast, over = fast & ~is_open_in_family(day, top, _LOSSES), rate > NORMAL_AGEING
    loss = Settled(top, fall, np.full(len(fall), YEAR_DAYS), fast, over, np.zeros_like(fast))
    return loss.findings(day, "yearly", describe)


DETECTOR = Detector(
    detect,
    {
        "degradation": (INVERTER_POWER | STRING_OUTPUT,),
        "sensor_drift": (INVERTER_POWER | STRING_OUTPUT, IRRADIANCE),
    },
)
