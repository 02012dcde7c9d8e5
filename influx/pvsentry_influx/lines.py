"""InfluxDB line protocol, with timestamps in milliseconds."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsentry.readings import Block

FieldValue = float | int | bool | str | np.generic | None

MAX_TEXT_BYTES = 60_000
_VALUES_PER_REQUEST = 50_000
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_TAG_ESCAPES = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\=", "\\": "/"})


def series_key(measurement: str, tags: Mapping[str, str]) -> str:
    """Return the start of a line. A backslash in a tag becomes `/`: servers disagree on it."""
    pairs = (f",{_name(key)}={_name(value)}" for key, value in sorted(tags.items()) if value)
    return measurement + "".join(pairs)


def _name(text: str) -> str:
    """Escape a tag key, tag value or field key."""
    return _CONTROL.sub(" ", text).translate(_TAG_ESCAPES).encode(errors="replace").decode()


def point(
    measurement: str, tags: Mapping[str, str], fields: Mapping[str, FieldValue], time: int
) -> str:
    """Return one line, or nothing if no field is left once None, NaN and infinity are left out.

    Each field has its Python type.
    """
    spelt = ((name, _field(value)) for name, value in fields.items())
    body = ",".join(f"{_name(name)}={value}" for name, value in spelt if value is not None)
    return f"{series_key(measurement, tags)} {body} {time}\n" if body else ""


def _field(value: FieldValue) -> str | None:
    if isinstance(value, np.generic):
        value = value.item()
    match value:
        case bool():
            return "true" if value else "false"
        case int():
            return f"{value}i"
        case float() if math.isfinite(value):
            return repr(float(value))
        case str():
            text = _CONTROL.sub(" ", value).encode(errors="replace")[:MAX_TEXT_BYTES]
            return (
                '"' + text.decode(errors="ignore").replace("\\", "\\\\").replace('"', '\\"') + '"'
            )
        case _:
            return None


def table(
    keys: Sequence[str], times: NDArray[np.int64], fields: Mapping[str, NDArray[Any]]
) -> Iterator[bytes]:
    """Yield request bodies for float fields shaped times × keys, leaving out what is not finite."""
    if not len(times):
        return
    starts, stamps = pa.array(keys, pa.string()), pa.array(times).cast(pa.string())
    # Series by series: the server takes that order fastest.
    flat = {name: values.ravel(order="F") for name, values in fields.items()}
    cells = np.flatnonzero(np.logical_or.reduce([np.isfinite(v) for v in flat.values()]))
    per_request = max(_VALUES_PER_REQUEST // len(fields), 1)
    for first in range(0, len(cells), per_request):
        chosen = cells[first : first + per_request]
        key, row = np.divmod(chosen, len(times))
        pairs = [_pairs(name, values[chosen]) for name, values in flat.items()]
        body = pc.binary_join_element_wise(*pairs, ",", null_handling="skip")
        lines = pc.binary_join_element_wise(starts.take(key), body, stamps.take(row), " ")
        whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
        yield whole[0].as_buffer().to_pybytes() + b"\n"


def _pairs(name: str, values: NDArray[Any]) -> Any:
    text = pa.array(values, mask=~np.isfinite(values)).cast(pa.string())
    return pc.binary_join_element_wise(f"{_name(name)}=", text, "")


def reading_lines(site_id: str, block: Block) -> Iterator[bytes]:
    """Yield request bodies that store a block of readings."""
    columns: dict[tuple[str, str], dict[str, int]] = {}
    for column, (kind, asset, channel) in enumerate(block.series):
        columns.setdefault((kind, asset), {})[channel] = column
    alike: dict[tuple[str, ...], list[tuple[str, str]]] = {}
    for owner, channels in columns.items():
        alike.setdefault(tuple(sorted(channels)), []).append(owner)
    for names, owners in alike.items():
        keys = [series_key(kind, {"site": site_id, "asset": asset}) for kind, asset in owners]
        fields = {name: block.values[:, [columns[o][name] for o in owners]] for name in names}
        yield from table(keys, block.times, fields)
