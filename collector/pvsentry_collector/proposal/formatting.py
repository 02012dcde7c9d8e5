"""Spelling names, values and comments in a proposed site file."""

import json
import re
import textwrap
from typing import Any


def printable(text: str) -> str:
    """Return text that stays on one line."""
    return "".join(character if character.isprintable() else " " for character in text)


def toml_comment(text: str) -> list[str]:
    """Return text as the lines of a comment."""
    return textwrap.wrap(printable(text), 100, initial_indent="# ", subsequent_indent="#   ")


def toml_key(name: str) -> str:
    """Spell a key, in quotes if it needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: Any) -> str:
    """Spell a value in TOML, whose strings, numbers and lists are JSON's but for one character."""
    if isinstance(value, dict):
        pairs = (f"{toml_key(key)} = {toml_value(one)}" for key, one in value.items())
        return "{ " + ", ".join(pairs) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def rounded(amount: float, unit: str) -> str:
    """Spell an amount in W or Wh with a prefix, to about three digits."""
    size, prefix = (1e6, "M") if amount >= 1e7 else (1e3, "k")
    digits = 0 if amount >= 100 * size else 1 if amount >= size else 2
    return f"{amount / size:,.{digits}f} {prefix}{unit}"


def listed(names: list[str], most: int = 4) -> str:
    """Join the first few names, and count the rest."""
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
