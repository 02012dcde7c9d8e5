"""Reading the InfluxDB line protocol that agents such as Telegraf send."""

import re
from typing import NamedTuple

from pvsentry.errors import InputError

NANOSECONDS = {"ns": 1, "n": 1, "us": 10**3, "u": 10**3, "ms": 10**6, "s": 10**9}
MAX_LINE_CHARACTERS = 64 * 1024

_NAME = r"(?:[^\\ ,=]|\\.)++"
_VALUE = r'"(?:[^\\"]|\\.)*+"|[^ ,"]++'
_LINE = re.compile(
    rf"((?:[^\\ ,]|\\.)++)((?:,{_NAME}={_NAME})*+) ++"
    rf"({_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(-?[0-9]{{1,19}}))?"
)
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_FIELD = re.compile(rf"({_NAME})=({_VALUE}),?")
_ESCAPE = re.compile(r'\\([ ,="\\])')
_INTEGER = re.compile(r"(-?[0-9]+)[iu]")
_BOOLEANS = {"t": "true", "f": "false"}


class Line(NamedTuple):
    """One point. Field values are text, less the marks of their type; `time` is as it was sent."""

    measurement: str
    tags: dict[str, str]
    fields: dict[str, str]
    time: int | None


def parse_line(text: str) -> Line:
    """Read one line, or raise `InputError`."""
    if len(text) > MAX_LINE_CHARACTERS:
        raise InputError(f"it is over {MAX_LINE_CHARACTERS:,} characters long.")
    if not (match := _LINE.fullmatch(text)):
        raise InputError("it is not like 'inverter,asset=inv1 ac_power=4100 1781428200000000000'.")
    measurement, tags, fields, time = match.groups()
    return Line(
        _plain(measurement),
        {_plain(key): _plain(value) for key, value in _TAG.findall(tags)},
        {_plain(key): _value(value) for key, value in _FIELD.findall(fields)},
        None if time is None else int(time),
    )


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> str:
    if text.startswith('"'):
        return _plain(text[1:-1])
    if integer := _INTEGER.fullmatch(text):
        return integer[1]
    return _BOOLEANS.get(text.lower(), text)
