"""Deciding which of a table's columns to read, and for which asset."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from pvsentry.channels import CHANNELS
from pvsentry.units import convertible
from pvsentry_collector.files.header import Header
from pvsentry_collector.files.mapping import asset_id
from pvsentry_collector.proposal.sample import Sample
from pvsentry_collector.proposal.vocabulary import Meaning, meaning_of

PREFIXES = {
    "inverter": "inv",
    "weather": "met",
    "meter": "meter",
    "battery": "battery",
    "controller": "controller",
    "structure": "rack",
}


@dataclass
class Guess:
    """A column as it will be proposed. `asset` is None for the table's own device of that kind."""

    key: str
    kind: str
    channel: str
    unit: str | None
    asset: str | None
    input: str | None
    values: NDArray[np.float64]
    daily: bool = False
    scale: float = 1
    energy: str | None = None
    doubts: list[str] = field(default_factory=list)


@dataclass
class Mapping:
    """The columns to read, the rival of each that lost to one, and the names of the rest."""

    chosen: list[Guess]
    rivals: list[Guess]
    unread: list[str]
    asset_column: int | None


def guess_columns(sample: Sample) -> Mapping:
    """Interpret every column by its heading."""
    header = sample.header
    positions = [p for p in sample.cells if p not in header.time]
    meanings = {p: m for p in positions if (m := _meaning(header, p))}
    numbers = {p: sample.numbers(p) for p in meanings}
    meanings = _in_context({p: m for p, m in meanings.items() if not np.isnan(numbers[p]).all()})
    guesses = [_guess(header, p, m, numbers[p]) for p, m in meanings.items()]
    _name_by_label(list(meanings.values()), guesses)
    _tell_namesakes_apart(header, list(meanings), guesses)
    others = [p for p in positions if p not in meanings]
    asset_column = sample.asset_column(others)
    if asset_column is not None and not sample.codes(asset_column).any():
        asset_column = asset_column if any(g.kind == "inverter" for g in guesses) else None
    best: dict[tuple[str | None, ...], Guess] = {}
    for guess in sorted(guesses, key=lambda g: (bool(g.doubts), g.daily)):
        best.setdefault((guess.kind, guess.asset, guess.input, guess.channel), guess)
    winners = set(map(id, best.values()))
    return Mapping(
        [guess for guess in guesses if id(guess) in winners],
        [guess for guess in guesses if id(guess) not in winners],
        [header.title(p) for p in others if p != asset_column],
        asset_column,
    )


def column_key(header: Header, position: int) -> str:
    """Return the plainest name by which the reader finds a column."""
    name = header.title(position)
    found = header.find(name)
    if found == [position]:
        return name
    for group in reversed(header.groups(position)):
        if header.find(f"{group} / {name}") == [position]:
            return f"{group} / {name}"
    return f"{name}#{found.index(position) + 1}" if position in found else f"#{position + 1}"


def _meaning(header: Header, position: int) -> Meaning | None:
    groups = " | ".join(header.groups(position))
    return meaning_of(header.title(position), groups, header.unit(position))


def _in_context(meanings: dict[int, Meaning]) -> dict[int, Meaning]:
    """Settle what depends on the other columns of the table."""
    kinds = {meaning.kind for meaning in meanings.values()}
    has_ac = any(meaning.channel.startswith("ac_") for meaning in meanings.values())
    settled = {}
    for position, meaning in meanings.items():
        if meaning.channel == "temperature":
            inverter = "inverter" in kinds and meaning.device is None
            kind, channel = ("inverter", "temp_inverter") if inverter else ("weather", "temp_air")
            meaning = replace(
                meaning, kind=kind, channel=channel, doubt="the heading does not say of what"
            )
        elif "battery" in kinds and not has_ac and meaning.kind == "inverter":
            meaning = replace(meaning, kind="controller", input=None)
        if meaning.channel in CHANNELS[meaning.kind]:
            settled[position] = meaning
    return settled


def _guess(header: Header, position: int, meaning: Meaning, values: NDArray[np.float64]) -> Guess:
    asset = PREFIXES[meaning.kind] + meaning.device if meaning.device else None
    doubts = [meaning.doubt] if meaning.doubt else []
    unit = meaning.unit
    if unit and not convertible(unit, CHANNELS[meaning.kind][meaning.channel].unit):
        doubts.append(f"its heading says {unit}, which does not fit")
        unit = None
    key = column_key(header, position)
    return Guess(
        key,
        meaning.kind,
        meaning.channel,
        unit,
        asset,
        meaning.input,
        values,
        meaning.daily,
        doubts=doubts,
    )


def _name_by_label(meanings: list[Meaning], guesses: list[Guess]) -> None:
    """Columns like `East power` and `West power` are of inverters that go by those words."""
    unnamed = [
        (m.label, g)
        for m, g in zip(meanings, guesses, strict=True)
        if g.kind == "inverter" and not g.asset and m.label
    ]
    labels = {label for label, guess in unnamed if guess.channel == "ac_power"}
    for label, guess in unnamed:
        if len(labels) > 1 and label in labels:
            guess.asset = asset_id(label)
            if guess.channel == "ac_power":
                guess.doubts.append("taken to be an inverter of its own")


def _tell_namesakes_apart(header: Header, positions: list[int], guesses: list[Guess]) -> None:
    """Columns of one name belong to the devices above them, or else to one DC input after another."""
    turns: Counter[tuple[str | None, str]] = Counter()
    for position, guess in zip(positions, guesses, strict=True):
        name = header.title(position)
        if len(header.find(name)) < 2:
            continue
        device, slash, _ = guess.key.partition(" / ")
        if slash and device != name:
            guess.asset = guess.asset or asset_id(device)
        elif guess.channel.startswith("dc_") and guess.kind == "inverter" and not guess.input:
            turns[guess.asset, name] += 1
            guess.input = str(turns[guess.asset, name])
            guess.doubts.append("columns of one name are taken as DC inputs in turn")
