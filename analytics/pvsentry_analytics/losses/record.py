"""A record of each asset's last months, one row a day, for changes that the baseline follows.

Row 0 is yesterday. All but `energy` and `wet` are natural logarithms, and NaN on a day that was
not healthy.
"""

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day, advance, state_array
from pvsentry_analytics.expected_power.baseline_update import Lesson
from pvsentry_analytics.expected_power.irradiance import by_irradiance
from pvsentry_analytics.expected_power.known_loss import all_left, share_left
from pvsentry_analytics.expected_power.peers import by_peers
from pvsentry_analytics.expected_power.shade import FIRM_LIGHT, shade_map
from pvsentry_analytics.nanops import NAN, Floats, Mask, all_unknown, middle, quantile, total, where
from pvsentry_analytics.plant.output import capacity, dc_voltage, mean_of_strings, producers
from pvsentry_analytics.plant.planes import clear_sky_by_slot
from pvsentry_analytics.plant.sunshine import slot_light, slot_skies
from pvsentry_analytics.plant.voltage import standard_voltage
from pvsentry_analytics.scales import FEW, NEARLY_ALL

DAYS, BLOCK_DAYS = 120, 10
_NEAR_NOON = 0.7  # of the clear sky's peak; empirical

# Output over the reference's signal, in unshaded sunshine and under an overcast sky.
BY_PEERS = state_array("record.peers", "Against the peers", DAYS, 2)
BY_WEATHER = state_array("record.weather", "Against the irradiance", DAYS, 2)
BY_CLEAR_SKY = state_array("record.clear_sky", "The best hours near noon, over a clear sky", DAYS)
VOLTAGE = state_array("record.voltage", "Working voltage at 25 °C", DAYS)
ENERGY = state_array("record.energy", "Wh", DAYS)
WET = state_array("record.wet", "1 if it rained", DAYS)


def add_day(day: Day, lesson: Lesson, ratios: Floats, held: Mask) -> None:
    """Add the level of a day's half-hourly `ratios` to a reference, unless it was `held` as low."""
    assets, kind = lesson.assets, lesson.assets.kind
    is_top, by_others = assets is producers(day)[0], lesson.reference is by_peers(day, kind)
    if by_others or (is_top and lesson.reference is by_irradiance(day, kind)):
        logs, sunshine = np.log(where(ratios, ratios > 0)), slot_skies(day)[0]
        if by_others:
            # Peers fix only their ratios to each other, so each half hour has a scale of its own.
            logs -= middle(logs - np.log(capacity(day, kind).values[-1]), axis=1)[:, None]
        skies = np.array([(sunshine > 1 / 2) & (slot_light(day)[0] > FIRM_LIGHT), sunshine == 0])
        logs = where(logs, skies & ~held)
        logs[0, shade_map(day, kind) < 1] = np.nan
        advance(day.recall(assets, BY_PEERS if by_others else BY_WEATHER), middle(logs, 1, FEW))


def add_clear_day(day: Day, assets: AssetFrame, output: Floats | None) -> None:
    """Add the best of the half-hourly `output` in clear-sky periods near noon; None without any."""
    best: Floats = NAN
    if output is not None:
        model = clear_sky_by_slot(day, assets.kind)
        near_noon = where(output / model, model > _NEAR_NOON * model.max())
        best = np.log(quantile(near_noon, NEARLY_ALL, least=FEW) / all_left(day, assets.kind))
    advance(day.recall(assets, BY_CLEAR_SKY), best)


def add_voltage(day: Day, assets: AssetFrame, faulty: Mask) -> None:
    """Add each sound asset's working voltage. An inverter with none takes its strings'."""
    volts = (
        np.log(standard_voltage(day, assets.kind))
        if not all_unknown(dc_voltage(day, assets.kind))
        else NAN
    )
    if assets.kind == "inverter" and "dc_voltage" not in assets and "dc_voltage" in day["string"]:
        sound = share_left(day, "string") == 1
        volts = mean_of_strings(day, where(np.log(standard_voltage(day, "string")), sound))
    advance(day.recall(assets, VOLTAGE), where(volts, ~faulty))


def forget_changed(day: Day) -> None:
    """Blank the record of the assets whose size or orientation the site file changes today."""
    for assets in (day["inverter"], day["string"]) if day.changes.resized else ():
        for what in (BY_PEERS, BY_WEATHER, BY_CLEAR_SKY, VOLTAGE):
            day.recall(assets, what)[..., day.changed(assets, identity=False)] = np.nan


def blocks(days: Floats) -> Floats:
    """Return the median of each ten days, the latest first; NaN for one with too few."""
    tens = days.reshape(-1, BLOCK_DAYS, days.shape[1])
    return middle(tens, axis=1, least=FEW)


def energy_since(day: Day, assets: AssetFrame, days_ago: Floats) -> Floats:
    """Return the Wh that each asset made in its last days, as far as the record goes."""
    return total(day.recall(assets, ENERGY) * (np.arange(DAYS)[:, None] < days_ago))
