"""Writing the site file for a database, and the account of what was taken for what."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from datetime import tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry.errors import InputError, suggest
from pvsentry.times import DAY, MINUTE, now, to_datetime
from pvsentry_collector.influxdb.proposal.access import Access, access_to
from pvsentry_collector.influxdb.proposal.draft import Draft, Use
from pvsentry_collector.influxdb.proposal.inverters import add_inverters
from pvsentry_collector.influxdb.proposal.surroundings import add_surroundings
from pvsentry_collector.influxdb.proposal.survey import BUCKET, RECENT, Found, Survey, survey
from pvsentry_collector.influxdb.reader import EARLIEST
from pvsentry_collector.proposal import Proposal, values
from pvsentry_collector.proposal.document import MARK
from pvsentry_collector.proposal.formatting import printable, toml_comment, toml_key, toml_value
from pvsentry_influx.client import InfluxError
from pvsentry_influx.foreign import ForeignDatabase, Selection

_MOST_LISTED = 40
_MOST_IN_ACCOUNT = 8
# Home Assistant's measurements in which something in a house changes day and night.
_LIVELY = ("W", "°C", "°F", "%")
_USUAL_GAP_MINUTES, _LONGEST_GAP_MINUTES = 30, 180
# Arrays that face east or west move the peak of output this far from noon.
_NOON_SLACK_HOURS = 2.5


def propose_from_influx(url: str, name: str | None, site_id: str, timezone: str | None) -> Proposal:
    """Propose a site file for a database. Raises `InputError` if it shows no PV output."""
    access = access_to(url, name or "")
    with closing(access.open()) as database:
        seen = _looked_through(database)
        add_inverters(seen.found, draft := Draft())
        if not draft.uses:
            raise InputError(_nothing_found(database.server.database, seen, draft))
        place = None
        if draft.outputs:
            add_surroundings(seen.found, draft)
            place = _place(database, seen, draft)
    lines = [
        "# Proposed by pvsentry init. Look over each line that is marked to be checked, then run",
        "#   pvsentry diagnose --site THIS_FILE --from DAY --to DAY",
        *_site(site_id, timezone, place),
        *_assets(draft),
        *_source(access, seen, draft),
        *_unread(seen, draft),
    ]
    account = _account(seen, draft, ZoneInfo(timezone or "UTC"))
    return Proposal("\n".join(lines) + "\n", [], [printable(line) for line in account])


def _looked_through(database: ForeignDatabase) -> Survey:
    """Survey a database. One that is not named, or not there, is answered with those that are."""
    name = database.server.database
    try:
        if name:
            return survey(database)
    except InfluxError as error:
        if "not found" not in str(error):
            raise
    problem = f"there is no database '{name}'" if name else "name the database or bucket"
    raise InputError(f"--database: {problem}. {suggest(name, database.neighbours())}")


def _nothing_found(name: str, seen: Survey, draft: Draft) -> str:
    reasons = [
        f"{one.title}: {why}." for one, why in list(draft.left_out.items())[:_MOST_IN_ACCOUNT]
    ]
    names = [one.title for one in seen.found] + seen.others
    return "\n".join(
        map(
            printable,
            [
                f"No series in {name} looks like PV output. It has: {_listed(names, _MOST_LISTED)}.",
                *reasons,
                "Write the source by hand, as docs/influxdb.md shows.",
            ],
        )
    )


def _listed(names: list[str], most: int) -> str:
    unique = list(dict.fromkeys(names))
    return ", ".join(unique[:most]) + f" and {len(unique) - most:,} more" * (len(unique) > most)


def _place(database: ForeignDatabase, seen: Survey, draft: Draft) -> dict[str, float] | None:
    """Return Home Assistant's coordinates, unless the sun shows that they were never set."""
    place = {
        key: round(value, 2)
        for key in seen.fields.get("zone.home", {}).keys() & {"latitude", "longitude"}
        for _, value in database.ends(
            "last", Selection("zone.home", (key,)), EARLIEST, now()
        ).values()
        if isinstance(value, float)
    }
    if len(place) < 2 or abs(place["latitude"]) > 90 or abs(place["longitude"]) > 180:
        return None
    noon = values.solar_noon(values.added(list(draft.outputs.values())))
    is_right = abs((noon + place["longitude"] / 15) % 24 - 12) < _NOON_SLACK_HOURS
    return dict(sorted(place.items())) if is_right else None


def _marked(line: str, doubts: list[str]) -> str:
    return line + (f"  # {MARK} {printable('; '.join(doubts))}" if doubts else "")


def _site(site_id: str, timezone: str | None, place: Mapping[str, float] | None) -> Iterator[str]:
    yield from ("", "[site]", f"id = {toml_value(site_id)}")
    unset = [] if timezone else ['SET THIS to the plant\'s zone, like "Europe/Berlin"']
    yield _marked(f"timezone = {toml_value(timezone or 'UTC')}", unset)
    if place:
        yield from (f"{key} = {value}  # Home Assistant's home" for key, value in place.items())
    else:
        yield "# latitude = 49.3    # with the place, a dark day can be told from night"
        yield "# longitude = 11.9"
    yield from ("# tariff = 0.12      # per kWh, to put a price on losses", '# currency = "EUR"')


def _assets(draft: Draft) -> Iterator[str]:
    yield ""
    yield "# Sizes are learned. An input that never carries current is unused until it has dc_kw."
    yield "[assets]"
    for name, table in draft.assets.items():
        doubts = [draft.doubts[name]] if name in draft.doubts else []
        yield _marked(f"{toml_key(name)} = {toml_value(table)}", doubts)


def _source(access: Access, seen: Survey, draft: Draft) -> Iterator[str]:
    yield from ("", "[[sources]]", 'kind = "influxdb"')
    yield from (f"{key} = {toml_value(value)}" for key, value in access.settings.items())
    if seen.on_change:
        yield "on_change = true  # a value is written only when it changes"
        used = {use.found.measurement for *_, use in draft.uses}
        if lively := _lively(seen, used):
            yield f"alive_in = {toml_value(lively)}  # points here show that the writer still runs"
        if (gap := _gap_minutes(draft)) > _USUAL_GAP_MINUTES:
            yield f'max_gap = "{gap}min"'
    yield "points = ["
    for asset, channel, use in draft.uses:
        point = _point(use, asset, draft.assets[asset]["kind"], channel)
        if seen.on_change and channel == "ac_power" and (ceiling := _ceiling(use)):
            point["ceiling"] = ceiling
        yield _marked(f"  {toml_value(point)},", use.doubts)
    yield "]"


def _point(use: Use, asset: str, kind: str, channel: str) -> dict[str, Any]:
    found = use.found
    settings = {
        "asset": asset,
        "channel": channel,
        "measurement": found.measurement,
        "tags": found.tags,
        "field": found.field != "value" and found.field,
        "unit": use.unit != CHANNELS[kind][channel].unit and use.unit,
        "scale": use.sign < 0 and -1,
        "missing": list(found.missing),
        "add": use.add,
        "counter": use.is_counter,
    }
    return {key: value for key, value in settings.items() if value}


def _lively(seen: Survey, used: set[str]) -> list[str]:
    if usual := [name for name in _LIVELY if name in seen.fields]:
        return [name for name in usual if name not in used]
    busiest = sorted(seen.found, key=lambda one: -len(one.closings.times))
    return list(dict.fromkeys(one.measurement for one in busiest if one.measurement not in used))[
        :3
    ]


def _gap_minutes(draft: Draft) -> int:
    """Return how long the slowest inverter may be quiet: two of its updates can be missed."""
    outputs = (use for asset, _, use in draft.uses if asset in draft.outputs and not use.is_counter)
    powers = (use.found.closings for use in outputs if use.found.naming.quantity == "power")
    spacing = max(map(values.spacing, powers), default=0)
    return min(3 * spacing // MINUTE, _LONGEST_GAP_MINUTES) if spacing > BUCKET else 0


def _ceiling(use: Use) -> float | None:
    """Return the highest power, if it has more than once stood there for half an hour."""
    times, closing = use.found.closings
    levels = use.converted(closing)
    gaps = np.diff(times)
    stood = levels[:-1][
        (gaps > 2 * max(BUCKET, values.spacing(use.found.closings))) & (gaps < DAY / 2)
    ]
    at_top = stood[stood >= 0.99 * values.peak(values.Trace(times, levels))]
    if use.is_counter or len(at_top) < 2 or at_top.max() <= 0:
        return None
    return round(float(np.median(at_top)), 1)


def _ignored(seen: Survey, draft: Draft) -> tuple[dict[Found, str], list[str]]:
    """Return the series that were left out for a reason, and the names of the rest."""
    taken = {use.found for *_, use in draft.uses}
    reasons = {one: why for one, why in draft.left_out.items() if one not in taken}
    rest = [one.title for one in seen.found if one not in taken and one not in reasons]
    return reasons, list(dict.fromkeys(rest + seen.others))


def _unread(seen: Survey, draft: Draft) -> Iterator[str]:
    reasons, rest = _ignored(seen, draft)
    for one, why in list(reasons.items())[:_MOST_LISTED]:
        yield from toml_comment(f"Left out {one.title}: {why}.")
    if rest:
        yield from toml_comment(f"Not read: {_listed(rest, _MOST_LISTED)}")


def _account(seen: Survey, draft: Draft, zone: tzinfo) -> Iterator[str]:
    with_ac = {asset for asset, channel, _ in draft.uses if channel == "ac_power"}
    by_kind: dict[str, list[str]] = {}
    for asset, channel, use in draft.uses:
        kind = draft.assets[asset]["kind"]
        if kind == "string":
            by_kind.setdefault("Strings", []).append(asset)
        elif kind != "inverter":
            by_kind.setdefault("Also read", []).append(f"{asset} {channel}")
        elif channel == "ac_power" or (channel == "dc_power" and asset not in with_ac):
            by_kind.setdefault("PV output", []).append(use.found.title)
    yield from (f"{head}: {_listed(names, _MOST_IN_ACCOUNT)}" for head, names in by_kind.items())
    first = min(use.found.first for *_, use in draft.uses)
    last = max(use.found.last for *_, use in draft.uses)
    yield f"Readings from {to_datetime(first, zone).date()} to {to_datetime(last, zone).date()}"
    if draft.outputs:
        times, watts = values.added(list(draft.outputs.values()))
        recent = times > times[-1] - RECENT
        days = max(round((times[-1] - times[recent][0]) / DAY), 1)
        energy = values.integral(values.Trace(times[recent], watts[recent])) / 1000
        yield (
            f"In the last {days} days of them: about {energy:,.0f} kWh, "
            f"with a peak of {watts[recent].max() / 1000:,.1f} kW"
        )
    reasons, rest = _ignored(seen, draft)
    if ignored := [one.title for one in reasons] + rest:
        yield f"Ignored: {_listed(ignored, _MOST_IN_ACCOUNT)}"
