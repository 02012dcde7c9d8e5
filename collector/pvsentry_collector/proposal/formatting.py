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
