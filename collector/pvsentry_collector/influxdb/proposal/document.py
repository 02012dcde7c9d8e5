"""Writing the site file for a database, and the account of what was taken for what."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry.errors import InputError, suggest
from pvsentry.times import DAY, HOUR, MINUTE, now
from pvsentry.units import conversion
from pvsentry_collector.archive import EARLIEST
from pvsentry_collector.files.periods import SHORTEST_DAY
from pvsentry_collector.influxdb.proposal.access import Access, access_to
from pvsentry_collector.influxdb.proposal.survey import BUCKET, Found, Survey, survey
from pvsentry_collector.proposal import Guess, Proposal, Roles, assign_roles, values
from pvsentry_collector.proposal.account import account_of_roles, why_no_output
from pvsentry_collector.proposal.document import asset_lines, credible_place, marked, site_lines
from pvsentry_collector.proposal.formatting import listed, toml_comment, toml_value
from pvsentry_collector.proposal.roles import NOT_NEEDED
from pvsentry_influx.client import InfluxError
from pvsentry_influx.foreign import ForeignDatabase, Selection

_MOST_LISTED = 40
_RETIRED = 14 * DAY  # a series that ended this long before the others is no longer written
# Home Assistant's measurements in which something in a house changes day and night.
_LIVELY = ("W", "°C", "°F", "%")
_LONGEST_GAP_MINUTES = 180


def propose_from_influx(
    url: str, name: str | None, site_id: str, timezone: str | None, pv: Sequence[str] = ()
) -> Proposal:
    """Propose a site file for a database. Raises `InputError` if it shows no PV output.

    `pv` names the series of PV output, as `NAME` or `NAME=UNIT`.
    """
    access = access_to(url, name or "")
    with closing(access.open()) as database:
        seen = _looked_through(database, pv)
        roles = assign_roles([one.signal for one in seen.found], pv)
        roles.left_out.update(dict.fromkeys(seen.others, NOT_NEEDED))
        if not roles.output:
            raise InputError(f"No series in {name} looks like PV output {why_no_output(roles)}")
        place = _place(database, seen, roles.output.rate)
    lines = [
        "# Proposed by pvsentry init. Look over each line that is marked to be checked, then run",
        "#   pvsentry diagnose --site THIS_FILE --from DAY --to DAY",
        *site_lines(site_id, timezone, place),
        *asset_lines(roles.assets),
        *_source(access, seen, roles),
        *toml_comment(f"Not read: {listed(list(roles.left_out), _MOST_LISTED) or 'nothing'}"),
    ]
    whole = max(one.last for one in seen.found) - min(one.first for one in seen.found) <= 28 * DAY
    return Proposal(
        "\n".join(lines) + "\n",
        [],
        [f"{name} (times in UTC)", *account_of_roles(roles, whole=whole)],
    )


def _looked_through(database: ForeignDatabase, pv: Sequence[str]) -> Survey:
    """Survey a database. One that is not named, or not there, is answered with those that are."""
    name = database.server.database
    try:
        if name:
            return survey(database, pv)
    except InfluxError as error:
        if "not found" not in str(error):
            raise
    problem = f"there is no database '{name}'" if name else "name the database or bucket"
    raise InputError(f"--database: {problem}. {suggest(name, database.neighbours())}")


def _place(
    database: ForeignDatabase, seen: Survey, output: values.Trace
) -> dict[str, float] | None:
    """Return Home Assistant's coordinates, unless the sun shows that they were never set."""
    place = {
        key: value
        for key in seen.fields.get("zone.home", {}).keys() & {"latitude", "longitude"}
        for _, value in database.ends(
            "last", Selection("zone.home", (key,)), EARLIEST, now()
        ).values()
        if isinstance(value, float)
    }
    return credible_place(place, output)


def _source(access: Access, seen: Survey, roles: Roles) -> Iterator[str]:
    by_key = {one.signal.key: one for one in seen.found}
    used = {guess: by_key[guess.signal.key] for guess in roles.guesses}
    yield from ("[[sources]]", 'kind = "influxdb"')
    yield from (f"{key} = {toml_value(value)}" for key, value in access.settings.items())
    if seen.on_change:
        yield "on_change = true  # a value is written only when it changes"
        if lively := _lively(seen, {one.measurement for one in used.values()}):
            yield f"alive_in = {toml_value(lively)}  # points here show that the writer still runs"
        # Two updates of the slowest inverter may be missed.
        pace = max((used[guess].pace for guess in roles.sources if not guess.energy), default=0)
        if pace > BUCKET:
            yield f'max_gap = "{min(3 * pace // MINUTE, _LONGEST_GAP_MINUTES)}min"'
    yield "points = ["
    newest = max(one.last for one in used.values())
    for guess, found in used.items():
        point = _point(guess, found, is_output=guess in roles.sources)
        if seen.on_change and guess.channel == "ac_power" and (ceiling := _ceiling(guess, found)):
            point["ceiling"] = ceiling
        retired = newest - found.last > _RETIRED and not guess.earlier
        doubts = guess.doubts + ["it has long been silent; if it is gone, remove it"] * retired
        yield marked(f"  {toml_value(point)},", doubts)
    yield "]"


def _point(guess: Guess, found: Found, *, is_output: bool) -> dict[str, Any]:
    """Return a guess as a point, which has its own ways to read energy."""
    channel, unit, scale = guess.channel, guess.unit, guess.scale
    counter = is_output and guess.energy == "counter"
    if guess.energy == "interval" and found.pace >= SHORTEST_DAY:
        channel = "energy_day"
    elif guess.energy == "interval":
        unit, scale = "W", float(f"{scale * conversion(unit, 'Wh')[0] * HOUR / found.pace:.6g}")
    settings = {
        "asset": guess.asset,
        "input": guess.input,
        "channel": "ac_power" if counter else channel,
        "measurement": found.measurement,
        "tags": found.tags,
        "field": found.field != "value" and found.field,
        "unit": unit != CHANNELS[guess.kind][channel].unit and unit,
        "scale": scale != 1 and scale,
        "missing": guess.missing,
        "add": guess.add,
        "counter": counter,
    }
    return {key: value for key, value in settings.items() if value}


def _lively(seen: Survey, used: set[str]) -> list[str]:
    if usual := [name for name in _LIVELY if name in seen.fields]:
        return [name for name in usual if name not in used]
    busiest = sorted(seen.found, key=lambda one: -len(one.closings.times))
    return list(dict.fromkeys(one.measurement for one in busiest if one.measurement not in used))[
        :3
    ]


def _ceiling(guess: Guess, found: Found) -> float | None:
    """Return the highest power, if it has more than once stood there for half an hour."""
    times, closing = found.closings
    if guess.energy:
        return None
    levels, gaps = closing * conversion(guess.unit, "W")[0] * guess.scale, np.diff(times)
    stood = levels[:-1][(gaps > 2 * max(BUCKET, found.pace)) & (gaps < DAY / 2)]
    at_top = stood[stood >= 0.99 * values.peak(values.Trace(times, levels))]
    return round(float(np.median(at_top)), 1) if len(at_top) > 1 and at_top.max() > 0 else None
