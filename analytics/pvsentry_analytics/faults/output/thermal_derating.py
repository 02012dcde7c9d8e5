"""An inverter that folds back because it is hot.

With its temperature, that is a shortfall while it is hotter than inverters like, or than it used
to get. Without, it is one inverter that is held down at high load on warm days while its peers
run free, which an order to that inverter alone would imitate.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.grouping import grouped
from pvsentry_analytics.engine.memory import HISTORY_DAYS, push, state_array
from pvsentry_analytics.engine.needs import INVERTER_POWER, IRRADIANCE, PEERS, sensor
from pvsentry_analytics.expected_power.clear import clear_output
from pvsentry_analytics.expected_power.expected import expected, in_watts
from pvsentry_analytics.expected_power.power_limited import held
from pvsentry_analytics.nanops import (
    Mask,
    any_of,
    anywhere,
    fillna,
    highest,
    median,
    running_sum,
    throughout,
    where,
)
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.grid import grid_voltage
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import has_output, load_factor, output
from pvsentry_analytics.plant.season import typical_temp_air
from pvsentry_analytics.plant.weather import weather
from pvsentry_analytics.wording import amount

_HOT = 65.0  # °C inside; most makers begin to derate between 60 and 85
_WARM = 50.0
_HOTTER = 6.0  # K over its own usual peak
_PLATEAU = 6.0  # K; derating holds the temperature near its highest
_PLATEAU_SECONDS = 1800
_SHORT = 0.92
_WARM_AIR = 22.0  # °C
_HIGH_LOAD = 0.35
_FULL_LIGHT = 0.6
_HOLD = 3 * 3600.0
_UNMEASURED_WEIGHT = np.float32(0.4)
_CLEAR = 40 * 3600.0  # of strong light at full output, so that a cool week does not end it
_RECOVERY_WEIGHT = np.float32(0.1)

_HOTTEST = state_array("hottest", "An inverter's highest temperature, by sunny day", HISTORY_DAYS)


def detect(day: Day) -> Iterator[Finding]:
    """Report one incident for as long as it keeps happening."""
    if not has_output(day, "inverter"):
        return
    assets, found = day["inverter"], held(day)
    if not (any_of(found.short) or "temp_inverter" in assets or day.has_any("thermal_derating")):
        return
    measured, heat = output(day, "inverter").values, assets["temp_inverter"]
    if not (
        any_of(hot := _while_hot(day)) or any_of(found.likely) or day.has_any("thermal_derating")
    ):
        return
    expected_power = fillna(found.expected_power, clear_output(day, "inverter"))
    free = ~day.explained(assets) & ~export(day).no_outlet[:, None]
    sensed, inferred = free & hot, free & _alone_in_heat(day) & np.isnan(heat)
    day.claim("thermal_derating", assets, sensed | inferred)
    whole = (
        (light(day).level > _FULL_LIGHT)[:, None]
        & activity(day, "inverter").alive
        & ~found.short
        & ~hot
    )
    is_open = day.was_open(assets, "thermal_derating") | day.was_open(
        day.whole_site, "thermal_derating"
    )
    against = np.where(is_open, np.float32(1), _RECOVERY_WEIGHT) * whole
    score = np.where(sensed, np.float32(1), np.where(inferred, _UNMEASURED_WEIGHT, -against))

    def describe(row: int, column: int) -> Verdict:
        shown = score[: row + 1, column] > 0
        loss = 1 - float(median((measured / expected_power)[: row + 1, column][shown]))
        lead = f"{assets.ids[column]} folds back" + (f" by {loss:.0%}" if loss > 0 else "")
        facts = {"loss": loss, "temp_inverter": heat[row, column]}
        if sensed[row, column]:
            return Verdict(f"{lead} while it is at {amount(heat[row, column], 'degC')}", 0.9, facts)
        summary = (
            f"{lead} at high load on warm days while its siblings run free; "
            "a reading of temp_inverter would confirm that it is heat"
        )
        return Verdict(summary, 0.65, facts)

    loss = where(in_watts(day, "inverter", expected_power - measured), score > 0)
    yield from grouped(
        day,
        Finding(
            "thermal_derating",
            assets,
            score,
            _HOLD,
            _CLEAR,
            describe,
            cumulative=not any_of(is_open),
            loss=loss,
            explains=False,
        ),
    )


def learn(day: Day) -> None:
    """Remember how hot each inverter gets on a sunny day on which it does not fold back."""
    assets = day["inverter"]
    if "temp_inverter" in assets and any_of(light(day).level > _FULL_LIGHT):
        sound = ~anywhere(day.claimed(assets, "thermal_derating"))
        push(day.recall(assets, _HOTTEST), where(highest(assets["temp_inverter"]), sound))


def _while_hot(day: Day) -> Mask:
    assets, found = day["inverter"], held(day)
    if "temp_inverter" not in assets:
        return assets.nowhere
    heat = assets["temp_inverter"]
    if not any_of(heat > _WARM):
        return assets.nowhere
    usual = median(day.recall(assets, _HOTTEST))
    hotter = heat > np.maximum(usual + _HOTTER, _WARM)
    short = found.short
    if any_of(overheated := heat > np.maximum(usual + 2 * _HOTTER, _HOT)):
        # That far above its past, less proof of a loss will do: a cloud would have cooled it.
        measured, rows = output(day, "inverter").values, day.rows(_PLATEAU_SECONDS) - 1
        expected_power = where(
            fillna(found.expected_power, clear_output(day, "inverter")), ~np.isnan(measured)
        )
        low = (running_sum(measured, rows) < _SHORT * running_sum(expected_power, rows)) & (
            measured < _SHORT * expected_power
        )
        short = short | (throughout(overheated, rows) & low & activity(day, "inverter").alive)
    # An inverter that always runs hot is not derating merely because something else has cut its output.
    hot = hotter | ((heat > _HOT) & found.capped)
    return np.asarray(short & hot & (heat > np.fmax.accumulate(heat, axis=0) - _PLATEAU))


def _alone_in_heat(day: Day) -> Mask:
    found = held(day)
    if len(day["inverter"].ids) < 2 or not any_of(found.likely):
        return day["inverter"].nowhere
    air = fillna(
        weather(day, "temp_air"), typical_temp_air(day.site, day.time_index.day) + _PLATEAU
    )
    working = activity(day, "inverter").alive.sum(axis=1)
    alone = (air > _WARM_AIR) & (2 * found.short.sum(axis=1) <= working)
    loaded = (load_factor(day, "inverter") > _HIGH_LOAD) & expected(day, "inverter").compared
    if voltage := grid_voltage(day):
        loaded &= ~voltage.near
    return np.asarray(found.likely & alone[:, None] & loaded)


DETECTOR = Detector(
    detect,
    {
        "thermal_derating": (
            INVERTER_POWER,
            IRRADIANCE | PEERS,
            sensor("inverter", "temp_inverter")
            | sensor("inverter", "ac_power", "dc_power", assets=2),
        )
    },
)
