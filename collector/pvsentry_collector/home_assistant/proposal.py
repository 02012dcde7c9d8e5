"""Proposing a site file from the entities of a Home Assistant, and its energy dashboard."""

import os
import ssl
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from typing import Any

import numpy as np

from pvsentry.errors import InputError
from pvsentry.times import DAY, HOUR, MINUTE, now
from pvsentry.units import conversion, convertible
from pvsentry_collector.home_assistant.api import Api, Refused
from pvsentry_collector.home_assistant.recorder import Recorder, Run
from pvsentry_collector.influxdb.steps import Trace
from pvsentry_collector.proposal import (
    Guess,
    Proposal,
    Roles,
    Signal,
    assign_roles,
    could_matter,
    values,
)
from pvsentry_collector.proposal.account import account_of_roles, why_no_output
from pvsentry_collector.proposal.document import asset_lines, credible_place, marked, site_lines
from pvsentry_collector.proposal.formatting import listed, toml_comment, toml_value
from pvsentry_collector.proposal.roles import NOT_NEEDED, named_outputs
from pvsentry_site.sources.home_assistant import home_assistant_url

TOKEN_VARIABLE = "PVSENTRY_SOURCE_TOKEN"  # noqa: S105 - its name
_SECONDS = 120
_DAYS_OF_STATISTICS, _DAYS_OF_STATES = 28, 3
# States are far more work for Home Assistant than statistics are.
_MOST_ENTITIES, _MOST_WITHOUT_STATISTICS = 1000, 40
_MOST_LISTED = 40
_WEATHER = (
    "",
    "# Expected power needs irradiance. To get it from Open-Meteo, which is then sent the site's",
    "# coordinates, take the # off these two lines.",
    "# [[sources]]",
    '# kind = "open_meteo"',
)
# A power sensor measures what a counter does if they differ by less than this, hour by hour.
_SAME_OUTPUT = 0.15  # empirical: a counter in steps of 0.1 kWh is that coarse on a dull day


def propose_from_home_assistant(
    url: str, site_id: str, timezone: str | None, pv: Sequence[str] = ()
) -> Proposal:
    """Propose a site file. Raises `InputError` if no entity is PV output.

    `pv` names the entities of PV output. Without it, the energy dashboard's solar sources do.
    """
    try:
        url = home_assistant_url(url)
    except InputError as error:
        raise InputError(f"--home-assistant: {error}") from None
    if not (token := os.environ.get(TOKEN_VARIABLE, "").strip()):
        raise InputError(
            f"Set {TOKEN_VARIABLE} to a long-lived access token. "
            "Create one in your profile in Home Assistant, under Security."
        )
    with closing(Api(url, token, TOKEN_VARIABLE, ssl.create_default_context(), _SECONDS)) as api:
        config, solar, recorder = api.ask("get_config"), _solar_sources(api), Recorder(api)
        units = _units(recorder)
        wanted = [*named_outputs(pv, list(units)), *(e for pair in solar for e in pair if e)]
        wanted += [entity for entity, unit in units.items() if could_matter(_name(entity), unit)]
        signals = _signals(recorder, list(dict.fromkeys(wanted))[:_MOST_ENTITIES], units)
    outputs = [_best_of(source, signals) for source in solar]
    roles = _without_spare_counters(
        assign_roles(list(signals.values()), pv or list(dict.fromkeys(filter(None, outputs))))
    )
    if not roles.output:
        raise InputError(f"No entity looks like PV output {why_no_output(roles)}")
    place = {key: config[key] for key in ("latitude", "longitude")}
    lines = [
        "# Proposed by pvsentry init. Look over each line that is marked to be checked, then run",
        "#   pvsentry diagnose --site THIS_FILE",
        *site_lines(
            site_id, timezone or config["time_zone"], credible_place(place, roles.output.rate)
        ),
        *asset_lines(roles.assets),
        *_source(url, roles, units),
        *toml_comment(f"Not read: {listed(list(roles.left_out), _MOST_LISTED) or 'nothing'}"),
        *(() if "weather" in roles.assets.values() else _WEATHER),
    ]
    account = ["Home Assistant (times in UTC)", *account_of_roles(roles, whole=False)]
    if not pv and not all(outputs):
        idle = [pair[1] for pair, output in zip(solar, outputs, strict=True) if not output]
        account.append(f"The energy dashboard has {listed(idle)}, which has no recent values.")
    return Proposal("\n".join(lines) + "\n", [], account)


def _solar_sources(api: Api) -> list[tuple[str | None, str]]:
    """Return the power entity, if any, and the counter of each solar source of the dashboard."""
    with suppress(Refused):  # it has never been set up
        sources = api.ask("energy/get_prefs")["energy_sources"]
        return [
            (s.get("stat_rate"), s["stat_energy_from"]) for s in sources if s["type"] == "solar"
        ]
    return []


def _units(recorder: Recorder) -> dict[str, str | None]:
    """Return the unit of every sensor and imported statistic, but for those that pvsentry makes."""
    sensors = {
        entity: state["attributes"].get("unit_of_measurement")
        for entity, state in recorder.present().items()
        if entity.startswith("sensor.")
    }
    ours = set()
    with suppress(Refused):
        registry = recorder.api.ask("config/entity_registry/list")
        ours = {
            one["entity_id"] for one in registry if str(one["unique_id"]).startswith("pvsentry_")
        }
    return {e: unit for e, unit in (sensors | recorder.units()).items() if e not in ours}


def _name(entity: str) -> str:
    return entity.removeprefix("sensor.").replace(":", "_")


def _signals(
    recorder: Recorder, entities: Sequence[str], units: Mapping[str, str | None]
) -> dict[str, Signal]:
    """Return each entity's recent values by the hour. A counter's are its total at the hour's end."""
    stop, traces = now() // HOUR * HOUR, {}
    for entity, kinds in recorder.statistics(
        entities, stop - _DAYS_OF_STATISTICS * DAY, stop
    ).items():
        times, changes = kinds["change"]
        traces[entity] = Trace(times + HOUR, np.cumsum(changes)) if len(times) else kinds["mean"]
    others = [entity for entity in entities if entity not in traces][:_MOST_WITHOUT_STATISTICS]
    start = stop - _DAYS_OF_STATES * DAY
    for entity, runs in recorder.states(others, start, stop).items():
        traces[entity] = _hourly_means(runs[-1], start, stop)
    return {
        entity: Signal(entity, _name(entity), units.get(entity), values.trace(*trace))
        for entity, trace in traces.items()
        if np.isfinite(trace.values).any()
    }


def _hourly_means(run: Run, start: int, stop: int) -> Trace:
    times = np.arange(start, stop, 5 * MINUTE)
    latest = np.searchsorted(run.states.times, times, "right") - 1
    return Trace(times[::12], np.append(run.states.values, np.nan)[latest].reshape(-1, 12).mean(1))


def _best_of(source: tuple[str | None, str], signals: Mapping[str, Signal]) -> str | None:
    """Return a solar source's power entity, or one that agrees with its counter, or the counter."""
    rate, counter = source
    if rate in signals:
        return rate
    if counter not in signals or not convertible(signals[counter].unit, "Wh"):
        return None
    times, totals = signals[counter].trace
    is_hour = np.diff(times) == HOUR
    hours, made = (
        times[:-1][is_hour],
        np.diff(totals)[is_hour] * conversion(signals[counter].unit, "Wh")[0],
    )
    errors = {counter: _SAME_OUTPUT}
    for entity, signal in signals.items():
        if convertible(signal.unit, "W"):
            _, ours, theirs = np.intersect1d(hours, signal.trace.times, return_indices=True)
            watts = signal.trace.values[theirs] * conversion(signal.unit, "W")[0]
            # One that was added lately would cost the history that the counter has.
            if made[ours].sum() > made.sum() / 2:
                errors[entity] = np.abs(watts - made[ours]).sum() / made[ours].sum()
    return min(errors, key=errors.__getitem__)


def _without_spare_counters(roles: Roles) -> Roles:
    """Leave out the counters beside a power sensor, which add nothing and may restart each day."""
    spare = [guess for guess in roles.guesses if guess.energy and guess not in roles.sources]
    left_out = roles.left_out | {guess.signal.key: NOT_NEEDED for guess in spare}
    return Roles(
        roles.output, [g for g in roles.guesses if g not in spare], roles.sources, left_out
    )


def _source(url: str, roles: Roles, units: Mapping[str, str | None]) -> Iterator[str]:
    yield from ("[[sources]]", 'kind = "home_assistant"', f"url = {toml_value(url)}")
    yield from (f'token_env = "{TOKEN_VARIABLE}"', "entities = [")
    for guess in roles.guesses:
        yield marked(f"  {toml_value(_entity(guess, units[guess.signal.key]))},", guess.doubts)
    yield "]"


def _entity(guess: Guess, own_unit: str | None) -> dict[str, Any]:
    """Return a guess as an entity. It keeps its own unit, so that a change of that is followed."""
    settings = {
        "entity": guess.signal.key,
        "asset": guess.asset,
        "input": guess.input,
        "channel": "ac_power" if guess.energy else guess.channel,
        "unit": guess.unit != own_unit and guess.unit,
        "scale": guess.scale != 1 and guess.scale,
        "missing": guess.missing,
        "add": guess.add,
        "counter": bool(guess.energy),
    }
    return {key: value for key, value in settings.items() if value}
