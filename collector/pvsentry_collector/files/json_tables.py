"""Finding the table in JSON: lines, an array, or the series anywhere inside an API's reply."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from io import TextIOWrapper
from typing import Any

from pvsentry.errors import InputError
from pvsentry.units import unit_in
from pvsentry_collector.files.header_search import looks_like_time
from pvsentry_collector.files.tables import Opener
from pvsentry_collector.files.text import MAX_COLUMNS, MAX_LINE

MAX_DOCUMENT_BYTES = 50 * 2**20
_MOST_NESTING = 8
_LONGEST_INNER_LIST = 64  # such as an inverter's DC inputs
_MOST_CELLS = 100_000_000
_UNIT_KEY = re.compile(r"units?(_of_measurement)?|uom", re.IGNORECASE)
_NAME_KEY = re.compile(r"\w*(name|type|label)|target|key|id|sn|serial\w*", re.IGNORECASE)

Record = dict[str, Any]


@dataclass(frozen=True)
class _Series:
    """Records found in a document, and what the objects around them call them."""

    records: list[Record]
    label: tuple[str, ...]
    unit: str | None


def json_rows(opener: Opener, encoding: str) -> Iterator[list[Any]]:
    """Yield a header, and then a row for each record, whose nested keys are joined by dots."""
    with TextIOWrapper(opener(), encoding, "replace") as file:
        document = _document(file)
    if document is None:
        return _rows(lambda: _lines(opener, encoding))
    if not (found := list(_find(document, (), None, 0))):
        raise InputError(
            "it is JSON, but holds no list of readings with times. Export a period, not one moment."
        )
    records = _alone(found[0]) if len(found) == 1 else _merged(found)
    return _rows(lambda: records)


def _rows(records: Any) -> Iterator[list[Any]]:
    names: dict[str, None] = {}
    for count, record in enumerate(records(), 1):
        names |= dict.fromkeys(record or ())
        if len(names) > MAX_COLUMNS or (len(names) > 5000 and len(names) * count > _MOST_CELLS):
            raise InputError(f"it has over {len(names) - 1:,} different keys. Is it a table?")
    yield list(names)
    for record in records():
        yield ["(not JSON)"] * len(names) if record is None else [*map(record.get, names)]


def _document(file: TextIOWrapper) -> Any:
    """Return the one value that a file holds, or None if it is JSON Lines."""
    text = file.read(MAX_LINE)
    first, _, rest = text.lstrip().partition("\n")
    second = rest.lstrip().partition("\n")[0]
    records = [line for line in (first, second) if line.startswith("{") and _parsed(line)]
    if records and second and not first.startswith("["):
        return None
    document = _parsed(text + file.read(MAX_DOCUMENT_BYTES - len(text)))
    if document is None:
        raise InputError(
            f"it is not a valid JSON array or object of up to {MAX_DOCUMENT_BYTES >> 20} MB. "
            "Get it again, or write one object a line (JSON Lines)."
        )
    return document


def _lines(opener: Opener, encoding: str) -> Iterator[Record | None]:
    with TextIOWrapper(opener(), encoding, "replace") as file:
        blank = 0
        while line := file.readline(MAX_LINE):
            blank = blank + 1 if line.isspace() else 0
            if blank > 100_000:
                raise InputError("it has over 100,000 empty lines in a row. Is it a table?")
            item = {} if blank else _parsed(line)
            yield dict(_flat(item)) if isinstance(item, dict) else None


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _flat(record: Record, prefix: str = "", depth: int = 1) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, list) and len(value) <= _LONGEST_INNER_LIST:
            value = dict(_keyed(value))
        if isinstance(value, dict) and depth < _MOST_NESTING:
            yield from _flat(value, f"{prefix}{key}.", depth + 1)
        else:
            yield prefix + key, "(nested)" if isinstance(value, dict | list) else value


def _keyed(items: list[Any]) -> Iterator[tuple[str, Any]]:
    """Key a list inside a record by number, or by name where it lists names and values."""
    for number, item in enumerate(items, 1):
        if isinstance(item, dict) and "value" in item and isinstance(item.get("name"), str):
            yield (
                f"{item['name']} ({item['unit']})" if item.get("unit") else item["name"],
                item["value"],
            )
        else:
            yield str(number), item


def _is_time(value: Any) -> bool:
    return isinstance(value, str | int | float) and looks_like_time(str(value))


def _find(node: Any, label: tuple[str, ...], unit: str | None, depth: int) -> Iterator[_Series]:
    if depth > _MOST_NESTING or not isinstance(node, dict | list) or not node:
        return
    if isinstance(node, dict):
        texts = {key: value for key, value in node.items() if isinstance(value, str)}
        unit = next((v for key, v in texts.items() if _UNIT_KEY.fullmatch(key)), unit)
        label += tuple(v for key, v in texts.items() if _NAME_KEY.fullmatch(key))[:2]
        if isinstance(tags := node.get("tags", node.get("metric")), dict):
            label += tuple(map(str, tags.values()))
    if records := _as_records(node):
        yield _Series(records, label, unit)
        return
    children = node.items() if isinstance(node, dict) else (("", item) for item in node)
    inner = [one for key, child in children for one in _find(child, (*label, key), unit, depth + 1)]
    yield from inner
    if not inner and not depth:
        # Left to the reader, which may be told the time's key and format.
        items = node if isinstance(node, list) else [node]
        if records := [dict(_flat(item)) for item in items if isinstance(item, dict)]:
            yield _Series(records, (), None)


def _as_records(node: Record | list[Any]) -> list[Record] | None:
    """Return the records of a value that is a table in one of the usual shapes."""
    if isinstance(node, list):
        if isinstance(node[0], list):
            return _from_rows(node, None)
        ends = (one for one in (node[0], node[-1]) if isinstance(one, dict))
        timed = any(_is_time(value) for one in ends for _, value in _flat(one))
        if not timed or any(
            len(one.records) > 1 for one in _find(node[0], (), None, _MOST_NESTING - 3)
        ):
            return None
        return [dict(_flat(item)) if isinstance(item, dict) else {} for item in node]
    if all(map(_is_time, node)):
        return [
            {"time": time, **dict(_flat(one if isinstance(one, dict) else {"value": one}))}
            for time, one in node.items()
        ]
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    if rows := "columns" in lists and lists.get("values", lists.get("data")):
        return _from_rows(rows, list(map(str, lists["columns"])))
    times = next((one for one in lists.values() if _is_time(one[0]) and _is_time(one[-1])), [])
    columns = {key: one for key, one in lists.items() if len(one) == len(times)}
    if len(columns) < 2:
        return None
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _from_rows(rows: list[Any], names: list[str] | None) -> list[Record] | None:
    if not all(isinstance(row, list) for row in rows) or not any(map(_is_time, rows[-1])):
        return None
    if names is None and not any(map(_is_time, rows[0])):
        names, rows = list(map(str, rows[0])), rows[1:]
    if names is None:
        values = (f"value{'+' * extra}" for extra in range(len(rows[0])))
        clock = next(n for n, cell in enumerate(rows[0]) if _is_time(cell))
        names = ["time" if n == clock else next(values) for n in range(len(rows[0]))]
    return [dict(zip(names, row, strict=True)) for row in rows if len(row) == len(names)]


def _with_unit(series: _Series, label: str) -> list[Record]:
    """Name a plain `value` for what the document says of it."""
    unit = series.unit if series.unit and unit_in(series.unit, whole=True) else None
    numeric = {
        key
        for record in series.records[:500]
        for key, value in record.items()
        if isinstance(value, int | float) and not _is_time(value)
    }

    def name(key: str) -> str:
        stated = unit and (key == "value" or numeric == {key})
        return f"{label} {key}".strip() + (f" ({unit})" if stated else "")

    if not unit and not label:
        return series.records
    return [{name(key): value for key, value in record.items()} for record in series.records]


def _alone(series: _Series) -> list[Record]:
    """Return a document's one series. Bare values with no unit go by the key that they are under."""
    if series.unit or not series.label or set(series.records[0]) != {"time", "value"}:
        return _with_unit(series, "")
    name = " ".join(filter(None, series.label[-3:])) or "value"
    return [{"time": one.get("time"), name: one.get("value")} for one in series.records]


def _merged(found: list[_Series]) -> list[Record]:
    """Set series with different labels side by side. Those with one label follow each other."""
    shared = set.intersection(*(set(series.label) for series in found))
    if all(set(series.label) == shared for series in found):
        return [record for series in found for record in _with_unit(series, "")]
    rows: dict[tuple[str, int], Record] = {}
    for series in found:
        label = " ".join(part for part in series.label if part not in shared)
        seen: dict[str, int] = {}
        for record in _with_unit(series, label):
            clock = next((key for key, value in record.items() if _is_time(value)), None)
            if clock is not None:
                time = str(record[clock])
                seen[time] = seen.get(time, 0) + 1  # the hour that autumn repeats
                row = rows.setdefault((time, seen[time]), {"time": record[clock]})
                row |= {key: value for key, value in record.items() if key != clock}
    return list(rows.values())
