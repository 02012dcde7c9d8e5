"""Output that has fallen at once and stays down: a CUSUM test on each asset's residual.

`step_evidence` weighs each step. Once a fall is known, the same test looks for its recovery, and
for a further fall.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pvsentry_analytics.classifiers.weak_strings.naming import name_weak_string
from pvsentry_analytics.engine import (
    INVERTER_POWER,
    IRRADIANCE,
    PEERS,
    STRING_OUTPUT,
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    by_step,
    cached_per_readings,
    cached_per_site,
    has_had,
    sensor,
)
from pvsentry_analytics.expected_power.clear_sky import by_clear_sky, clear_periods
from pvsentry_analytics.expected_power.expectation import Errors, Expectation
from pvsentry_analytics.expected_power.expected import (
    expected,
    in_watts,
    peer_ratio,
    shared_ratio,
    voltage_ratio,
)
from pvsentry_analytics.expected_power.known_loss import STEPS, own_left, share_left
from pvsentry_analytics.expected_power.peers import orientation_groups, voltage_by_peers
from pvsentry_analytics.expected_power.shade import may_be_shaded
from pvsentry_analytics.expected_power.snow import is_mild, may_be_covered
from pvsentry_analytics.expected_power.soiling.estimate import fresh_dust
from pvsentry_analytics.losses.deficit import unexplained
from pvsentry_analytics.losses.scope import is_whole_inverter
from pvsentry_analytics.losses.step_evidence import (
    BY_CLEAR_SKY,
    BY_IRRADIANCE,
    BY_NEIGHBOURS,
    BY_PEERS,
    CLOSES,
    DOUBTFUL,
    OPENS,
    Against,
    Residual,
    weigh,
)
from pvsentry_analytics.nanops import (
    NAN,
    Floats,
    Mask,
    all_of,
    all_unknown,
    any_of,
    anywhere,
    fillna,
    lowest,
    median,
    running_sum,
    total,
    where,
)
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import capacity, output, producers
from pvsentry_analytics.plant.sky import noon_height, sun_height
from pvsentry_analytics.plant.sunshine import sunshine
from pvsentry_analytics.scales import (
    FAIR_LIGHT,
    FEW,
    LIKELY,
    LOW_NOON,
    OBLIQUE_SUN,
    ONE_HOUR,
    PLAUSIBLE,
    WEAK_LIGHT,
)

VARIANTS = ("", "further", "further2")  # the first fall, and those on top of it

# All of these are empirical. Falls are of the natural logarithm of output.
_FURTHER = 0.25  # the smallest further fall
_CLEAR_SECONDS = 4 * ONE_HOUR
_LEAST_VOLTAGE_FALL = 0.022  # what 7 K between two strings does
_UNCHANGED = 0.04  # a fall, or a difference between two, that counts as none
_BY_VOLTAGE = 0.55  # of a loss, for it to count as lost modules
_HAZE = np.float32(0.055)  # day σ against the clear sky, at most, once it has been learned
_DISPATCHED = 1e6  # W, from which a plant commonly takes orders from the grid
_FOLLOWS = 0.02  # a day: the most by which a known fall follows today's
_WIDEST_GAP = 0.1  # between two sound peers
_BEYOND_USUAL = 1.5  # times the day's usual fall


def detect(day: Day) -> Iterator[Finding]:
    """Test the strings, then the inverters that no string accounts for, and then the whole site."""
    for assets in reversed(producers(day)):
        if residual := _of_assets(day, assets):
            yield from _findings(day, _by_ac_meter(day, residual))
    if producers(day) and len((top := producers(day)[0]).ids) > 1:
        members = [(top, unexplained(day, top))]
        yield from (replace(one, members=members) for one in _findings(day, _of_site(day, top)))


def _of_assets(day: Day, assets: AssetFrame) -> Residual | None:
    kind, found = assets.kind, expected(day, assets.kind)
    reference, against = (
        (found.own, BY_PEERS) if any_of(found.by_peers > 0) else _outside(day, assets)
    )
    if not reference:
        return None
    from_above = own_left(day, kind) / share_left(day, kind)
    fall = np.log(reference.values * from_above / output(day, kind).values)
    fall = where(fall, unexplained(day, assets) & light(day).good[:, None])
    if len(assets.ids) == FEW and all_of(orientation_groups(day, kind).alike):
        # The median of three is the weaker of a low asset's two peers, so go halfway to the other.
        fall -= np.fmax(np.fmin(lowest(fall, axis=1), 0), -_WIDEST_GAP)[:, None] / 2
    trust = partial(_trust, day, kind, against)
    return Residual(assets, against, fall, _smallest(assets, against), reference.errors, trust)


def _by_ac_meter(day: Day, residual: Residual) -> Residual:
    """Measure the fall of an inverter's only string on the AC side, where that is more precise."""
    strings, inverters = residual.assets, day["inverter"]
    if strings is inverters or len(inverters.ids) < 2 or inverters not in producers(day):
        return residual
    only = day.over_descendants(anywhere(strings.reporting), strings, inverters) == 1
    if not (any_of(only) and (above := _of_assets(day, inverters))):
        return residual
    errors = residual.errors()
    fall = day.from_ancestor(where(above.fall, only), inverters, strings)
    sigma = day.from_ancestor(where(above.errors().day_sigma, only), inverters, strings)
    better = by_step(day, sigma < errors.day_sigma) & (residual.fall > 0) & (fall == fall)
    errors = errors._replace(day_sigma=np.fmin(sigma, errors.day_sigma))
    return residual._replace(fall=np.where(better, fall, residual.fall), errors=lambda: errors)


def _of_site(day: Day, top: AssetFrame) -> Residual:
    """Compare the plant's typical asset with the references outside it."""
    site, (reference, against) = day.whole_site, _outside(day, top)
    assert reference  # noqa: S101 - the top assets always have the clear sky
    judged = unexplained(day, top) & light(day).good[:, None]
    return Residual(
        site,
        against,
        -np.log(shared_ratio(day, top.kind, where(reference.values, judged))),
        _smallest(site, against),
        lambda: Errors(*(median(one, axis=1)[:, None] for one in reference.errors())),
        lambda: _trust(day, top.kind, against).mean(axis=1, keepdims=True),
    )


@cached_per_site
def _smallest(assets: AssetFrame, against: Against) -> Floats:
    """Return the smallest loss to report. Neighbours share dirt and heat, though less than peers."""
    by_peers = assets.group.threshold("underperformance_loss")
    by_model = assets.group.threshold("underperformance_model_loss")
    return {BY_PEERS: by_peers, BY_NEIGHBOURS: (by_peers + by_model) / 2}.get(against, by_model)


def _outside(day: Day, assets: AssetFrame) -> tuple[Expectation | None, Against]:
    """Return the weather or the neighbours as a reference, or else the clear sky where it holds."""
    kind = assets.kind
    if found := expected(day, kind).outside:
        against = BY_IRRADIANCE if any_of(light(day).measured) else BY_NEIGHBOURS
        return found._replace(values=found.values * fresh_dust(day)), against
    if assets is not producers(day)[0]:
        return None, BY_CLEAR_SKY
    found, hour = by_clear_sky(day, kind).expectation(day), day.rows(ONE_HOUR) - 1
    # An hour at the clear sky's output shows that nothing is lost, whatever the sky is like.
    reached = running_sum(output(day, kind).values, hour) > (1 - _UNCHANGED) * running_sum(
        found.values, hour
    )
    known = by_step(day, clear_periods(day, kind)) | reached

    def errors() -> Errors:
        # The level drifts unseen through a grey spell, but not by as much as that suggests.
        sigma = (wide := found.errors()).day_sigma
        return wide._replace(day_sigma=np.where(sigma < 3 * _HAZE, sigma.clip(0, _HAZE), sigma))

    return Expectation(where(found.values, known), errors), BY_CLEAR_SKY


@cached_per_readings
def _trust(day: Day, kind: str, against: Against) -> Floats:
    """Return the weight of a low step: 1, and less for each other thing that may explain it."""
    weak_light = (light(day).level < WEAK_LIGHT)[:, None] & (kind == "inverter")
    long_shadows = (sun_height(day) < OBLIQUE_SUN)[:, None] & (sunshine(day) > 0)
    watts = total(in_watts(day, kind, capacity(day, kind).values[-1]))
    may_be_ordered = (
        (has_had(day, "curtailment") or watts > _DISPATCHED)
        and "power_limit" not in day["inverter"]
        and expected(day, kind).outside is not None
        and not any_of(expected(day, kind).by_peers > 0)
    )
    doubts = (weak_light | (may_be_covered(day, kind) & (not is_mild(day)))).astype(np.float32)
    doubts += may_be_ordered & ~(light(day).level < FAIR_LIGHT)[:, None]
    if against is BY_CLEAR_SKY and noon_height(day) < min(noon_height(day, 1), LOW_NOON):
        # In late autumn, rows and trees begin to shade an array all day within a week or two.
        doubts = doubts + 1
    return np.asarray(DOUBTFUL ** (doubts + long_shadows + may_be_shaded(day, kind)))


def _findings(day: Day, residual: Residual) -> Iterator[Finding]:
    """Test each fall in turn, and remember those that have an incident open."""
    assets, known = residual.assets, day.recall(residual.assets, STEPS)
    tomorrow, fall, applies = known * NAN, residual.fall, np.True_
    for layer, variant in enumerate(VARIANTS):
        following = day.is_following(assets, "underperformance", variant)
        if not (following or any_of(applies)):
            break
        smallest = np.maximum(residual.smallest, _FURTHER) if layer else residual.smallest
        score = assets.blank(0.0)
        if following or any_of(fall > OPENS * smallest):
            score = weigh(day, residual._replace(fall=fall, smallest=smallest), known[layer])
        if assets.kind == "string" and not layer:
            score = _of_strings(day, residual, score, known[layer])
        if following or any_of(score > 0):
            score = np.where(applies, score, np.float32(-1))
            further = np.nansum(known[layer + 1 :], axis=0)
            yield _finding(day, residual, variant, score, fall - further, np.exp(further))
            # A known fall follows only the days that still show it, or it would absorb its recovery.
            today = np.clip(median(fall) - further - known[layer], -_FOLLOWS, _FOLLOWS)
            today = fillna(today, 0) * (score.sum(axis=0) > 0)
            size = fillna(known[layer] + today, median(where(fall, score > 0)))
            tomorrow[layer] = where(
                np.maximum(size, _FOLLOWS), day.is_open(assets, "underperformance", variant)
            )
        if any_of(applies := known[layer] > 0):
            fall = fall - fillna(known[layer], 0)
    if day.has_any("underperformance") or not all_unknown(known):
        day.remember(assets, STEPS, where(tomorrow, ~day.changed(assets, identity=False)))


def _of_strings(day: Day, residual: Residual, score: Floats, known: Floats) -> Floats:
    """Add what the strings' voltages show, and leave to an inverter what all its strings have.

    Voltage hardly follows the light, so it shows one shorted bypass diode through passing cloud.
    """
    if voltage := voltage_by_peers(day):
        fall = -np.log(voltage_ratio(day))
        lit = (light(day).level > WEAK_LIGHT)[:, None]
        fall = where(fall, (residual.fall > fall - _UNCHANGED) & lit)
        if any_of(fall > _LEAST_VOLTAGE_FALL * np.where(known > 0, CLOSES, 1)):
            of_volts = residual._replace(
                fall=where(fall, residual.trust() == 1),
                smallest=_LEAST_VOLTAGE_FALL / OPENS,
                errors=voltage.expectation(day).errors,
            )
            by_voltage = weigh(day, of_volts, known)
            score = np.where(by_voltage > 0, np.maximum(score, 2 * by_voltage), score)
    if any_of(score > 0) and day["inverter"] in producers(day):
        whole = is_whole_inverter(day, score > 0, residual.fall == residual.fall)
        whole &= ~(peer_ratio(day, "inverter") > 1 - _UNCHANGED)
        score = score * ~day.from_ancestor(whole, day["inverter"], day["string"])
    return score


def _finding(
    day: Day, residual: Residual, variant: str, score: Floats, fall: Floats, regained: Floats
) -> Finding:
    assets = residual.assets

    def describe(row: int, column: int) -> Verdict:
        shown = (score[:, column] > 0) & (day.times <= day.times[row])
        since = np.logical_or.accumulate(shown) & (day.times <= day.times[row])
        mostly_low = 2 * shown.sum() > np.count_nonzero(fall[since, column] == fall[since, column])
        loss = 1 - float(np.exp(-median(fall[since if mostly_low else shown, column])))
        name = day.name(assets, column)
        if variant:
            return Verdict(
                f"{name} was already weak, and has lost a further {loss:.0%}",
                LIKELY,
                {"loss": loss},
            )
        verdict = Verdict(
            f"{name} gives {loss:.0%} less than {residual.against.words}", LIKELY, {"loss": loss}
        )
        if assets.kind == "string":
            return name_weak_string(day, column, shown, _by_voltage(day, column, shown, verdict))
        if residual.against is BY_CLEAR_SKY:
            return replace(
                verdict,
                summary=f"{verdict.summary}. Lasting smoke would look the same",
                confidence=PLAUSIBLE,
            )
        return verdict

    def loss() -> Floats:
        # A fault takes a steady share, so what a step loses beyond that is shade or a passing cloud.
        usual = median(where(fall, score > 0))
        steady = np.where(fall > _BEYOND_USUAL * usual, usual, fall)
        source = producers(day)[0] if assets is day.whole_site else assets
        watts = in_watts(day, source.kind, output(day, source.kind).values)
        if source is not assets:
            watts = total(where(watts, unexplained(day, source)), axis=1)[:, None]
        weak_light = where(usual, np.isnan(fall) & (watts > 0))
        return np.asarray(watts * regained * np.expm1(fillna(steady, weak_light)))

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
    if not lost > max(_BY_VOLTAGE * verdict.evidence["loss"], OPENS * _LEAST_VOLTAGE_FALL):
        return verdict
    summary = f"{strings.ids[column]} has lost {lost:.1%} of its voltage, and little of its current"
    if not np.isnan(modules := strings.group.attribute("modules")[column]):
        summary += f": about {lost * modules:.1f} of its {modules:.0f} modules"
    return replace(verdict, summary=summary, fault="module_short")


DETECTOR = Detector(
    detect,
    {
        "underperformance": (
            INVERTER_POWER | STRING_OUTPUT,
            IRRADIANCE | PEERS,
        ),
        "module_short": (
            sensor("string", "dc_current", "dc_power", assets=2),
            sensor("string", "dc_voltage", assets=2),
        ),
    },
)
