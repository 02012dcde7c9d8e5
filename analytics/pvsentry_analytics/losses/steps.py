"""Output that has fallen at once and stays down: a CUSUM test on each asset's residual.

A fault lowers output at every hour, while shade and passing cloud do so only at some. So each step
of good light adds to the evidence if it is low by more than the reference's error, and takes from
it if it is not. Once a fall is known, the same test looks for its recovery, and for a further fall.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pvsentry_analytics.classifiers.weak_strings.naming import name_weak_string
from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.needs import INVERTER_POWER, IRRADIANCE, PEERS, STRING_OUTPUT, sensor
from pvsentry_analytics.engine.returns import has_had
from pvsentry_analytics.engine.slots import by_step
from pvsentry_analytics.expected_power.clear_sky import by_clear_sky, clear_periods
from pvsentry_analytics.expected_power.expectation import Expectation
from pvsentry_analytics.expected_power.expected import (
    expected,
    in_watts,
    peer_ratio,
    shared_ratio,
    voltage_ratio,
)
from pvsentry_analytics.expected_power.known_loss import STEPS, share_left_from_above
from pvsentry_analytics.expected_power.neighbours import under_other_clouds
from pvsentry_analytics.expected_power.peers import voltage_by_peers
from pvsentry_analytics.expected_power.shade import may_be_shaded
from pvsentry_analytics.expected_power.snow import is_mild, may_be_covered
from pvsentry_analytics.expected_power.soiling.estimate import fresh_dust
from pvsentry_analytics.losses.deficit import unexplained
from pvsentry_analytics.losses.scope import is_whole_inverter
from pvsentry_analytics.losses.signs import LOW_SUN
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    any_of,
    fillna,
    median,
    running_range,
    running_sum,
    total,
    where,
)
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import capacity, output, producers
from pvsentry_analytics.plant.sky import sun_height
from pvsentry_analytics.plant.sunshine import sunshine

VARIANTS = ("", "further", "further2")  # the first fall, and those on top of it

# All of these are empirical. Falls are of the natural logarithm of output.
_OPENS, _CLOSES = 0.8, 0.4  # of the smallest loss to report: where the evidence changes sign
_FURTHER = 0.25  # the smallest further fall
_DEEP, _DEEP_WEIGHT = 0.29, np.float32(3)
_STEADY, _STEADY_SECONDS = 0.2, 3600  # the range of a deep fall, for it to count that much
_MOST_AGAINST = -1.5  # a fault lowers every hour, so one normal step outweighs one low step
_CLEAR_SECONDS = 4 * 3600.0
_TIGHT = 0.05  # day σ, beyond which the evidence adds up more slowly
_DOUBTFUL = np.float32(0.3)  # weight of a low step for each other thing that may explain it
_WEAK_LIGHT = 0.2  # of full sun; in less, inverters differ widely in efficiency
_FADING = np.float32(0.01)  # so that a suspicion which nothing confirms is dropped
_LEAST_VOLTAGE_FALL = 0.022  # what 7 K between two strings does
_SAME = 0.04  # by which the power may fall less than the voltage
_BY_VOLTAGE = 0.55  # of a loss, for it to count as lost modules
_HAZE = np.float32(0.07)  # day σ against the clear sky, at most, once it has been learned
_HAZY_SECONDS = 2 * 3600  # the most that one day proves, against the clear sky
_REACHED_WEIGHT = np.float32(2)  # of a step at the clear sky's output
_DISPATCHED = 1e6  # W, from which a plant commonly takes orders from the grid
_ORDERS_BITE = 0.4  # of full sun; in less, an order rarely holds a plant down
_CLEAR_SKY = "on earlier clear days"
_NEARBY = "nearby sites imply"
_FOLLOWS = 0.02  # a day: the most by which a known fall follows today's


@dataclass(frozen=True)
class _Residual:
    """One scope's steps against one reference. All arrays are time × assets.

    Attributes:
        fall: The logarithm of expected over measured output; NaN where it is not judged.
        smallest: Per asset, the smallest loss that the site file wants reported.
        reference: Its errors. Its values are not used.
        trust: From 0 to 1: how surely a low step is not shade, snow or haze.
        watts: The measured output.
        against: What the reference is, in words.
    """

    assets: AssetFrame
    fall: Floats
    smallest: Floats
    reference: Expectation
    trust: Floats
    watts: Floats
    against: str

    @property
    def is_clear_sky(self) -> bool:
        return self.against == _CLEAR_SKY


def detect(day: Day) -> Iterator[Finding]:
    """Test the strings, then the inverters that no string accounts for, and then the whole site."""
    for assets in reversed(producers(day)):
        if residual := _of_assets(day, assets):
            yield from _findings(day, residual)
    if producers(day) and len((top := producers(day)[0]).ids) > 1:
        members = [(top, unexplained(day, top))]
        yield from (replace(one, members=members) for one in _findings(day, _of_site(day, top)))


def _of_assets(day: Day, assets: AssetFrame) -> _Residual | None:
    kind, found = assets.kind, expected(day, assets.kind)
    measured, setting = output(day, kind).values, "underperformance_model_loss"
    if any_of(found.by_peers > 0):
        reference, setting, against = (
            found.own,
            "underperformance_loss",
            "it used to beside its peers",
        )
    else:
        reference, against = _outside(day, assets)
    if not reference:
        return None
    ratio = measured / (reference.values * share_left_from_above(day, kind))
    fall = where(-np.log(ratio), unexplained(day, assets) & light(day).good[:, None])
    trust = _trust(day, kind, against)
    watts = in_watts(day, kind, measured)
    return _Residual(
        assets, fall, assets.group.threshold(setting), reference, trust, watts, against
    )


def _of_site(day: Day, top: AssetFrame) -> _Residual:
    """Compare the plant's typical asset with the references outside it."""
    site, free = day.whole_site, unexplained(day, top)
    reference, against = _outside(day, top)
    assert reference  # noqa: S101 - the top assets always have the clear sky
    fall = -np.log(shared_ratio(day, top.kind, where(reference.values, free)))
    errors = (reference.day_sigma, reference.slot_sigma, reference.headroom)
    typical = Expectation(fall, *(median(one, axis=1)[:, None] for one in errors))
    trust = _trust(day, top.kind, against)
    watts = total(where(in_watts(day, top.kind, output(day, top.kind).values), free), axis=1)
    smallest = site.group.threshold("underperformance_model_loss")
    fall = where(fall, light(day).good[:, None])
    return _Residual(
        site, fall, smallest, typical, trust.mean(1, keepdims=True), watts[:, None], against
    )


def _outside(day: Day, assets: AssetFrame) -> tuple[Expectation | None, str]:
    """Return the weather or the neighbours as a reference, or else the clear sky where it holds."""
    kind = assets.kind
    if found := expected(day, kind).outside:
        words = "the irradiance allows" if any_of(light(day).measured) else _NEARBY
        return replace(found, values=found.values * fresh_dust(day)), words
    if assets is not producers(day)[0]:
        return None, ""
    found, hour = by_clear_sky(day, kind).expectation, day.rows(3600) - 1
    # An hour at the clear sky's output shows that nothing is lost, whatever the sky is like.
    reached = running_sum(output(day, kind).values, hour) > (1 - _SAME) * running_sum(
        found.values, hour
    )
    known = by_step(day, clear_periods(day, kind)) | reached
    # The level drifts unseen through a grey spell, but not by as much as that suggests.
    sigma = np.where(found.day_sigma < 2 * _HAZE, found.day_sigma.clip(0, _HAZE), found.day_sigma)
    return replace(found, values=where(found.values, known), day_sigma=sigma), _CLEAR_SKY


def _trust(day: Day, kind: str, against: str) -> Floats:
    """Return the weight of a low step: 1, and less for each other thing that may explain it."""
    weak_light = (light(day).level < _WEAK_LIGHT)[:, None] & (kind == "inverter")
    long_shadows = (sun_height(day) < LOW_SUN)[:, None] & (sunshine(day) > 0)
    watts = total(in_watts(day, kind, capacity(day, kind).values[-1]))
    may_be_ordered = (
        (has_had(day, "curtailment") or watts > _DISPATCHED)
        and "power_limit" not in day["inverter"]
        and expected(day, kind).outside is not None
        and not any_of(expected(day, kind).by_peers > 0)
    )
    doubts = (weak_light | (may_be_covered(day, kind) & (not is_mild(day)))).astype(np.float32)
    doubts += may_be_ordered & ~(light(day).level < _ORDERS_BITE)[:, None]
    if against == _NEARBY:
        doubts = doubts + under_other_clouds(day, kind)
    return np.asarray(_DOUBTFUL ** (doubts + long_shadows + may_be_shaded(day, kind)))


def _findings(day: Day, residual: _Residual) -> Iterator[Finding]:
    """Test each fall in turn, and remember those that have an incident open."""
    assets, known = residual.assets, day.recall(residual.assets, STEPS)
    tomorrow = np.full_like(known, np.nan)
    for layer, variant in enumerate(VARIANTS):
        above = np.nansum(known[:layer], axis=0)
        applies = known[layer - 1] > 0 if layer else np.ones(len(above), bool)
        following = day.is_following(assets, "underperformance", variant)
        if not (following or any_of(applies)):
            break
        fall = residual.fall - above
        smallest = np.maximum(residual.smallest, _FURTHER * (layer > 0))
        score = _weigh(day, residual, fall, residual.reference, smallest, known[layer])
        if assets.kind == "string" and not layer:
            score = _of_strings(day, residual, score, known[layer])
        if following or any_of(score > 0):
            score = np.where(applies, score, np.float32(-1))
            further = np.nansum(known[layer + 1 :], axis=0)
            yield _finding(day, residual, variant, score, fall - further, np.exp(further))
            today = np.clip(median(fall) - further - known[layer], -_FOLLOWS, _FOLLOWS)
            size = fillna(known[layer] + fillna(today, 0), median(where(fall, score > 0)))
            tomorrow[layer] = where(
                np.maximum(size, _FOLLOWS), day.is_open(assets, "underperformance", variant)
            )
    day.remember(assets, STEPS, where(tomorrow, ~day.changed(assets, identity=False)))


def _weigh(
    day: Day,
    residual: _Residual,
    fall: Floats,
    errors: Expectation,
    smallest: Floats,
    known: Floats,
) -> Floats:
    """Return seconds of evidence per second: positive for a fall, and negative against one.

    A fall that is `known` has recovered when less than half of it is left.
    """
    pivot = np.where(
        known > 0, np.maximum(_CLOSES * smallest, known / 2), errors.margin(_OPENS * smallest)
    )
    # A fall that is too small to be sure of, against a loose reference, is not evidence of none.
    denied = np.where(known > 0, pivot, np.maximum(_OPENS * smallest, pivot / 2))
    beyond = fall - np.clip(fall, by_step(day, denied), by_step(day, pivot))
    score = beyond / by_step(day, np.maximum(pivot / 2, errors.slot_sigma))
    weight = np.minimum(pivot / errors.slot_sigma, 1) ** 2
    weight *= np.maximum(np.minimum(_TIGHT / errors.day_sigma, 1), known > 0)
    score = fillna(np.clip(score, _MOST_AGAINST, 1) * by_step(day, weight), 0)
    fading = _FADING * light(day).good[:, None] * ~(known > 0)
    if not any_of(score > 0):
        return np.asarray(
            score * (_REACHED_WEIGHT if residual.is_clear_sky else 1) - fading, np.float32
        )
    # A fault takes a steady share. One that keeps changing is cloud, a limit or a shadow's edge.
    swing = running_range(fall, day.rows(_STEADY_SECONDS))
    unsteady = swing > by_step(day, np.maximum(_STEADY, 4 * errors.slot_sigma))
    deep = (
        (fall > np.maximum(_DEEP, by_step(day, 2 * pivot)))
        & (swing < _STEADY)
        & (residual.trust == 1)
    )
    gains = score.clip(0) * residual.trust * np.where(deep, _DEEP_WEIGHT, np.float32(1))
    if residual.is_clear_sky:
        # Haze can last all day, so it takes several days to agree, and one normal hour undoes them.
        gains *= gains.cumsum(axis=0) * day.seconds <= _HAZY_SECONDS
        score = score * _REACHED_WEIGHT * residual.trust
    score = np.where(score > 0, gains, score) * np.where(unsteady, _DOUBTFUL, np.float32(1))
    return np.asarray(score - fading, np.float32)


def _of_strings(day: Day, residual: _Residual, score: Floats, known: Floats) -> Floats:
    """Add what the strings' voltages show, and leave to an inverter what all its strings have.

    Voltage hardly follows the light, so it shows one shorted bypass diode through passing cloud.
    """
    if voltage := voltage_by_peers(day):
        fall = -np.log(voltage_ratio(day))
        fall = where(fall, (residual.fall > fall - _SAME) & (residual.trust == 1))
        fall = where(fall, (light(day).level > _WEAK_LIGHT)[:, None])
        if any_of(fall > _CLOSES * _LEAST_VOLTAGE_FALL):
            smallest = np.full(len(known), _LEAST_VOLTAGE_FALL / _OPENS, np.float32)
            by_voltage = _weigh(day, residual, fall, voltage.expectation, smallest, known)
            score = np.where(by_voltage > 0, np.maximum(score, by_voltage), score)
    if any_of(score > 0) and day["inverter"] in producers(day):
        whole = is_whole_inverter(day, score > 0, residual.fall == residual.fall)
        whole &= ~(peer_ratio(day, "inverter") > 1 - _SAME)
        score = score * ~day.from_ancestor(whole, day["inverter"], day["string"])
    return score


def _finding(
    day: Day, residual: _Residual, variant: str, score: Floats, fall: Floats, regained: Floats
) -> Finding:
    assets = residual.assets

    def describe(row: int, column: int) -> Verdict:
        shown = (score[:, column] > 0) & (day.times <= day.times[row])
        since = np.logical_or.accumulate(shown) & (day.times <= day.times[row])
        mostly_low = 2 * shown.sum() > np.count_nonzero(fall[since, column] == fall[since, column])
        loss = 1 - float(np.exp(-median(fall[since if mostly_low else shown, column])))
        name = "The whole plant" if assets is day.whole_site else assets.ids[column]
        if variant:
            return Verdict(
                f"{name} was already weak, and has lost a further {loss:.0%}", 0.8, {"loss": loss}
            )
        verdict = Verdict(
            f"{name} gives {loss:.0%} less than {residual.against}", 0.85, {"loss": loss}
        )
        if assets.kind == "string":
            return name_weak_string(day, column, shown, _by_voltage(day, column, shown, verdict))
        if residual.is_clear_sky:
            return replace(
                verdict,
                summary=f"{verdict.summary}. Lasting smoke would look the same",
                confidence=0.65,
            )
        return verdict

    def loss() -> Floats:
        # A fault takes a steady share, so what a step loses beyond that is shade or a passing cloud.
        usual = median(where(fall, score > 0))
        steady = np.where((fall > 2 * usual) & (residual.trust < 1), usual, fall)
        weak_light = where(usual, np.isnan(fall) & (residual.watts > 0))
        return np.asarray(residual.watts * regained * np.expm1(fillna(steady, weak_light)))

    hold = assets.group.threshold("underperformance_hold")
    return Finding(
        "underperformance",
        assets,
        score,
        hold,
        _CLEAR_SECONDS,
        describe,
        cumulative=True,
        loss=loss,
        revise=assets.kind != "string",  # the first hours alone can misstate the size
        variant=variant,
    )


def _by_voltage(day: Day, column: int, shown: Mask, verdict: Verdict) -> Verdict:
    """Name a string's loss `module_short` if it lies mostly in the voltage."""
    strings, lost = day["string"], 1 - float(median(voltage_ratio(day)[shown, column]))
    verdict = replace(verdict, evidence={**verdict.evidence, "voltage_loss": lost})
    if not lost > max(_BY_VOLTAGE * verdict.evidence["loss"], _OPENS * _LEAST_VOLTAGE_FALL):
        return verdict
    summary = f"{strings.ids[column]} has lost {lost:.1%} of its voltage, but none of its current"
    if not np.isnan(modules := strings.group.attribute("modules")[column]):
        summary += f": about {lost * modules:.1f} of its {modules:.0f} modules"
    return replace(verdict, summary=summary, fault="module_short")


DETECTOR = Detector(
    detect,
    {
        "underperformance": (INVERTER_POWER | STRING_OUTPUT, IRRADIANCE | PEERS),
        "module_short": (
            sensor("string", "dc_current", "dc_power", assets=2),
            sensor("string", "dc_voltage", assets=2),
        ),
    },
)
