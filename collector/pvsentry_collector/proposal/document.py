"""Writing the proposed site file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pvsentry.errors import InputError
from pvsentry_collector.proposal.canonical import parent_of
from pvsentry_collector.proposal.entries import Entry
from pvsentry_collector.proposal.formatting import (
    listed,
    printable,
    toml_comment,
    toml_key,
    toml_value,
)
from pvsentry_collector.proposal.signals import Guess
from pvsentry_collector.proposal.sources import Draft
from pvsentry_collector.proposal.values import Trace, solar_noon

MARK = "CHECK:"
_MOST_UNREAD_LISTED = 60
# Arrays that face east or west move the peak of output this far from noon.
_NOON_SLACK_HOURS = 2.5
_NO_PLACE = (
    "# latitude = 49.3    # with the place, a dark day can be told from night",
    "# longitude = 11.9",
)


@dataclass(frozen=True)
class Proposal:
    """The text of a site file, and the error of each file that it could not take into account.

    `account` tells an owner, in a few lines, what was taken for what. `refused` are the files
    that the errors are of.
    """

    text: str
    errors: list[InputError]
    account: Sequence[str] = ()
    refused: Sequence[Path] = ()

    @property
    def doubts(self) -> int:
        """How many lines are marked for the user to check."""
        return sum(f"# {MARK}" in line for line in self.text.splitlines())


def site_text(draft: Draft, site_id: str, timezone: str | None, doubts: list[str]) -> str:
    """Return the site file of a draft."""
    lines = [
        "# Proposed by pvsentry init. Look over each line that is marked to be checked, then run",
        "#   pvsentry diagnose FILE... --site THIS_FILE",
        *(line for doubt in doubts for line in toml_comment(f"{MARK} {doubt}")),
        *site_lines(site_id, timezone),
        *asset_lines(draft.assets),
    ]
    for entry in draft.entries:
        for pattern in draft.patterns(entry):
            lines += _source(entry, pattern)
    return "\n".join(lines)


def marked(line: str, doubts: Sequence[str]) -> str:
    """Return a line with a comment that marks it to be checked, if there are doubts."""
    return line + (f"  # {MARK} {printable('; '.join(doubts))}" if doubts else "")


def credible_place(place: Mapping[str, float], output: Trace) -> dict[str, float] | None:
    """Return a latitude and longitude to a kilometre, unless the output's noon contradicts them."""
    if len(place) < 2 or abs(place["latitude"]) > 90 or abs(place["longitude"]) > 180:
        return None
    is_right = abs((solar_noon(output) + place["longitude"] / 15) % 24 - 12) < _NOON_SLACK_HOURS
    return {key: round(value, 2) for key, value in sorted(place.items())} if is_right else None


def site_lines(
    site_id: str, timezone: str | None, place: Mapping[str, float] | None = None
) -> Iterator[str]:
    """Yield the table `[site]`. `place` has the latitude and longitude, if they are known."""
    unset = [] if timezone else ['SET THIS to the plant\'s zone, like "Europe/Berlin"']
    yield from ("", "[site]", f"id = {toml_value(site_id)}")
    yield marked(f"timezone = {toml_value(timezone or 'UTC')}", unset)
    yield from (f"{key} = {value}" for key, value in place.items()) if place else _NO_PLACE
    yield from (
        "# tariff = 0.12      # per kWh, to put a price on losses",
        '# currency = "EUR"',
        "",
    )


def asset_lines(kinds: Mapping[str, str]) -> Iterator[str]:
    """Yield the table `[assets]`, given the kind of each."""
    yield "# Sizes are learned from the data. Give dc_kw, ac_kw, tilt and azimuth if you know them."
    yield "# A DC input that never carries current counts as unused until it has modules or dc_kw:"
    yield '#   "inv1.2" = { kind = "string", parent = "inv1", modules = 12 }'
    yield "[assets]"
    inverters = [asset for asset, kind in kinds.items() if kind == "inverter"]
    for asset, kind in kinds.items():
        parent = parent_of(asset, inverters) if kind == "string" else None
        table = toml_value({"kind": kind} | ({"parent": parent} if parent else {}))
        orphan = kind == "string" and bool(inverters) and not parent
        yield marked(f"{toml_key(asset)} = {table}", ["name its inverter as parent"] * orphan)
    yield ""


def _source(entry: Entry, pattern: dict[str, str]) -> Iterator[str]:
    yield "[[sources]]"
    yield 'kind = "file"'
    for key, value in (pattern | entry.settings).items():
        yield from [f"{key} = {toml_value(value)}"] * (value != [])
    for doubt in entry.doubts:
        yield from toml_comment(f"{MARK} {doubt}")
    yield ""
    yield "[sources.columns]"
    for guess in entry.roles.guesses:
        column = _column(guess) | ({"optional": True} if "name_column" in entry.settings else {})
        yield marked(f"{toml_key(guess.signal.key)} = {toml_value(column)}", guess.doubts)
    if unread := list(entry.roles.left_out):
        yield from toml_comment(f"Not read: {listed(unread, _MOST_UNREAD_LISTED)}")
    yield ""


def _column(guess: Guess) -> dict[str, Any]:
    keys = {
        "asset": guess.asset,
        "input": guess.input,
        "channel": guess.channel,
        "unit": guess.unit,
        "energy": guess.energy,
        "scale": guess.scale != 1 and guess.scale,
        "add": guess.add or guess.earlier,
    }
    return {key: value for key, value in keys.items() if value}
