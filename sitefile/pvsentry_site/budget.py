"""Reading a monthly energy budget from the table that PVsyst or PVGIS gives."""

import codecs
import csv
import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pvsentry.errors import InputError
from pvsentry_site.site import Site

MAX_BYTES = 2**20
_ENERGY, _INSOLATION = ("e_grid", "e_m"), ("globinc", "h(i)_m")  # PVsyst's name, then PVGIS's
_KWH = {"kwh": 1.0, "mwh": 1e3, "gwh": 1e6}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_HEADER = re.compile(r"(?<!\w)(E_Grid|E_m)(?!\w)", re.IGNORECASE)
_TITLE = re.compile(r"(.+?)(?:\s+[(\[](.+)[)\]])?")
_NUMBER = re.compile(r"[-+]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_WANTED = (
    "Give PVsyst's table of balances and main results, or PVGIS's monthly output, as CSV or text."
)


class Budget(NamedTuple):
    """Twelve months' energy [kWh] and in-plane insolation [kWh/m²], January first, or None."""

    kwh: Sequence[float] | None
    insolation: Sequence[float] | None


def budget_of(site: Site) -> Budget:
    """Return a site's budget. The keys of the site file take precedence over its `budget_file`."""
    info = site.info
    filed = read_budget(site.folder / info.budget_file) if info.budget_file else Budget(None, None)
    return Budget(info.budget_kwh or filed.kwh, info.budget_insolation or filed.insolation)


def read_budget(path: Path) -> Budget:
    """Return the budget in a PVsyst table (CSV or pasted text) or a PVGIS one (CSV or JSON).

    Raises:
        InputError: The file cannot be read, or holds no such table.
    """
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read site.budget_file {path}: {error.strerror}.") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    try:
        if len(raw) > MAX_BYTES:
            raise InputError(f"it is over {MAX_BYTES >> 20} MB. {_WANTED}")
        budget = _from_json(text) if text.lstrip().startswith("{") else _from_table(text)
        if not all(0 <= one < math.inf for values in budget for one in values or ()):
            raise InputError("a month's energy or insolation is negative or endless. Correct it.")
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return budget


def _from_json(text: str) -> Budget:
    try:
        rows = next(iter(json.loads(text)["outputs"]["monthly"].values()))
        months = {row["month"]: row for row in rows}
        return Budget(*([float(months[n + 1][k]) for n in range(12)] for k in ("E_m", "H(i)_m")))
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration, RecursionError):
        raise InputError(f"it has no twelve months under outputs.monthly. {_WANTED}") from None


def _from_table(text: str) -> Budget:
    lines = text.splitlines()
    for number, line in enumerate(lines):
        mark = next((mark for mark in "\t;,|" if mark in line), " ")
        titles = (
            [_TITLE.fullmatch(cell) for cell in _cells(line, mark)] if _HEADER.search(line) else []
        )
        if any(title and title[1].lower() in _ENERGY for title in titles):
            below = [cells for one in lines[number + 1 :] if (cells := _cells(one, mark))]
            return _columns([(t[1].lower(), t[2] or "") for t in titles if t], below)
    raise InputError(f"it has no column E_Grid or E_m. {_WANTED}")


def _cells(line: str, mark: str) -> list[str]:
    """Split a line. Empty cells are dropped, since PVGIS puts two tabs between its columns."""
    cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])
    return [cell for one in cells if (cell := " ".join(one.replace("\0", "").split()))]


def _columns(titles: list[tuple[str, str]], below: list[list[str]]) -> Budget:
    """Read the months below a header, given each column's name and any unit in its title."""
    numeric = [row for row in below if row[1:] and any(map(_NUMBER.fullmatch, row[1:]))]
    rows = _in_order(numeric[:12])
    width = len(rows[0]) - 1
    if len(titles) - width not in {0, 1} or any(len(row) != width + 1 for row in rows):
        raise InputError("some month has fewer or more cells than the header. Fill in each cell.")
    names, units = zip(*titles[-width:], strict=True)
    if below[0] not in numeric and not any(units):
        units = tuple(below[0][not re.search("[/°]|Wh", below[0][0]) :])
    unit = dict(zip(names, (one.lower().strip("[]()") for one in units), strict=False))
    mark = _decimal_mark([cell for row in rows for cell in row[1:]])
    found: list[list[float] | None] = []
    for wanted in (_ENERGY, _INSOLATION):
        name = next((one for one in wanted if one in names), None)
        scale = _scale(name, unit.get(name, "")) if name else 0
        found.append(
            [scale * _number(row, names.index(name) + 1, mark) for row in rows] if name else None
        )
    return Budget(*found)


def _in_order(rows: list[list[str]]) -> list[list[str]]:
    """Sort by month where the labels are numbers or English. In other languages the order holds."""
    labels = [row[0].lower().lstrip("0") for row in rows]
    for known, cut in (([str(n + 1) for n in range(12)], None), (list(_MONTHS), 3)):
        if len(rows) == 12 and all(label[:cut] in known for label in labels):
            by_month = dict(zip((label[:cut] for label in labels), rows, strict=True))
            rows = [by_month[month] for month in known if month in by_month]
    if len(rows) < 12 or rows[-1][0].lower() in {"year", "total", "jahr", "année", "año", "anno"}:
        raise InputError("the table does not have twelve different months. Give a whole year.")
    return rows


def _scale(name: str, unit: str) -> float:
    if name in {"e_m", "h(i)_m"} or (name == "globinc" and re.fullmatch("(kwh/m.{0,2})?", unit)):
        return 1
    if name == "e_grid" and unit in _KWH:
        return _KWH[unit]
    raise InputError(
        f"column {name} has the unit '{unit}'. Give energy in kWh, MWh or GWh and insolation in "
        "kWh/m², in a row below the header."
    )


def _decimal_mark(cells: list[str]) -> str:
    """Return the mark that some cell shows to be decimal, as it cannot be separating thousands."""
    for mark in ".,":
        if any(re.search(rf"\{mark}(\d\d?|\d{{4,}})$|^-?0\{mark}", cell) for cell in cells):
            return mark
    if doubtful := next((cell for cell in cells if "." in cell or "," in cell), None):
        raise InputError(f"'{doubtful}' may be thousands or a decimal. Save it without separators.")
    return "."


def _number(row: list[str], column: int, mark: str) -> float:
    thousands = "," if mark == "." else r"\."
    try:
        return float(
            re.sub(rf"[' {thousands}](?=\d{{3}}(?!\d))", "", row[column]).replace(mark, ".")
        )
    except ValueError:
        raise InputError(f"'{row[column][:40]}' in month {row[0][:40]} is not a number.") from None
