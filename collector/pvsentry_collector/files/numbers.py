"""Numbers as people write them: either decimal mark, thousands marks, signs and units."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsentry import arrow
from pvsentry.errors import InputError
from pvsentry.units import between
from pvsentry_collector.files.report import quoted

_PLAIN = r"^[-+]?(\d+M?\d*|M\d+)([eE][-+]?\d+)?$"
# M is the mark in question and O the other one. These can only be read with M as the decimal mark.
_PROOF = r"(M(\d{1,2}|\d{4,})|(^[^\dMO]*0?|\d{4}|\d[O'’\pZ]\d{3})M\d+|\dO\d{3}O\d{3})[^\dMO]*$"
_EITHER = r"^\D*[1-9]\d{0,2}M\d{3}[^\d.,]*$"
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}([{other}' ]\d{{2,3}})*[{other}' ]\d{{3}}([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_CELL = re.compile(r"([-+(]?) ?([\d.,](?:[\d.,' ]*\d)?\.?)([eE][-+]?\d+)?([-)]?) ?([^\d\s].{0,8})?")
_NO_READING = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "null",
    "none",
    "nil",
    "-",
    "--",
    "---",
    "/",
    "unavailable",
    "unknown",
    "undefined",
}
_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "’": "'"})
_SAMPLE_CELLS = 100_000
_ENOUGH_GROUPED = 50


def is_text(kind: Any) -> bool:
    """Say whether cells of an Arrow type have to be read as text."""
    return not (pa.types.is_floating(kind) or pa.types.is_integer(kind))


def as_text(column: Any) -> Any:
    """Return a column as Arrow strings."""
    return column if column.type == pa.string() else column.cast(pa.string())


def decimal_marks(
    batches: Iterable[Sequence[Any]],
    separator: str | None,
    note: Callable[[str], None],
    customary: Callable[[str], str | None] = lambda _: None,
) -> list[str]:
    """Return each column's decimal mark, reading batches of text columns until one is proven.

    A column with no proof of its own, which only has the likes of 1.234, follows the others.
    Where no number tells, `customary` may, given such a number.
    """
    doubtful = {".": 0, ",": 0}
    example, whole, width = "", False, 0
    for columns in batches:
        width = len(columns)
        rows = max(_SAMPLE_CELLS // width, 100)
        for first in range(0, len(columns[0]), rows):
            cells = pa.concat_arrays([as_text(column.slice(first, rows)) for column in columns])
            whole = whole or bool(_matches(cells, r"^-?[1-9]\d{0,2}$", ".").any())
            text = bytes(cells.buffers()[2] or b"")
            if b"." not in text and b"," not in text:
                continue  # a logger of whole numbers, whose every cell would be searched
            points, commas = (
                _matches(cells, _PROOF, m).reshape(width, -1).sum(axis=1) for m in ".,"
            )
            if points.any() or commas.any():
                usual = "," if commas.sum() > points.sum() else "."
                return [
                    usual if p == c else ".,"[int(c > p)]
                    for p, c in zip(points, commas, strict=True)
                ]
            for mark in doubtful:
                found = _matches(cells, _EITHER, mark)
                doubtful[mark] += int(found.sum())
                example = example or (cells[int(found.argmax())].as_py() if found.any() else "")
    custom = customary(example) if example else None
    if custom and not (whole and doubtful[custom] >= _ENOUGH_GROUPED):
        note(
            f"{quoted(example)} is read with a {'decimal' if doubtful[custom] else 'thousands'} "
            "mark, going by the file's language, separator and units. If that is wrong, set "
            "decimal in [[sources]]."
        )
        return [custom] * width
    return [_unproven_mark(doubtful, example, separator, note, whole=whole)] * width


def customary_mark(
    separator: str | None, units: Iterable[str | None], example: str, *, continental: bool
) -> str | None:
    """Return the decimal mark to expect where every mark has three digits after it.

    Nobody writes watts or watt-hours to three decimals only, and many write kW and kWh so.
    """
    stated = {unit.lower() for unit in units if unit and unit.lower().rstrip("h").endswith("w")}
    mark, other = (",", ".") if "," in example else (".", ",")
    if stated and stated <= {"w", "wh"}:
        grouping = "." if continental else ","
        return other if mark == grouping else None
    if mark == "," and separator != "," and (continental or (separator == ";" and stated)):
        return mark
    return None


def _matches(cells: Any, pattern: str, mark: str) -> NDArray[np.bool_]:
    spelt = pattern.replace("M", re.escape(mark)).replace("O", "," if mark == "." else r"\.")
    return arrow.mask(pc.match_substring_regex(cells, spelt))


def _unproven_mark(
    doubtful: dict[str, int],
    example: str,
    separator: str | None,
    note: Callable[[str], None],
    *,
    whole: bool,
) -> str:
    """Decide where every mark has three digits after it. `whole` is whether the likes of 950 occur."""
    points, commas = doubtful["."], doubtful[","]
    if not commas and (not points or not whole or separator in {",", None}):
        return "."
    # Decimals would sometimes end in a zero and be cut short, or else never be left off.
    grouped = whole and (points + commas >= _ENOUGH_GROUPED or separator == ",")
    if grouped and not (points and commas):
        note(f"{quoted(example)} is read as thousands. If it is not, set decimal in [[sources]].")
        return "." if commas else ","
    raise InputError(
        f"cannot tell whether {quoted(example)} has a decimal or a thousands mark. "
        'Set decimal = "," or "." in a [[sources]] entry for this file.'
    )


def typed_numbers(cells: Any) -> NDArray[np.float64]:
    """Return a record batch of numeric columns as a writable column-major matrix."""
    if pa.float16() in cells.schema.types:
        cells = pa.record_batch([c.cast(pa.float64()) for c in cells.columns], cells.schema.names)
    tensor = cells.to_tensor(null_to_nan=True, row_major=False).to_numpy()
    return np.require(tensor, np.float64, ["F", "W"])


def plain_numbers(columns: Sequence[Any]) -> NDArray[np.float64] | None:
    """Return text columns as a matrix in one go, or None unless every cell is a plain number."""
    try:
        cells = pa.concat_arrays(columns).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return np.array(arrow.floats(cells)).reshape(len(columns), -1).T


def text_numbers(column: Any, mark: str, unit: str) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """Return a column's numbers, in `unit`, and the rows that hold something else."""
    text = as_text(column)
    if mark == "." or not pc.any(pc.match_substring(text, ".")).as_py():
        try:
            return _cast(text, mark), np.empty(0, np.intp)
        except pa.ArrowInvalid:
            pass
    plain = _matches(text, _PLAIN, mark)
    values = np.full(len(text), np.nan)
    values[plain] = _cast(text.filter(arrow.wrapped(plain)), mark)
    rest = text.filter(arrow.wrapped(~plain)).fill_null(arrow.string("")).dictionary_encode()
    read = [_number(cell, mark, unit) for cell in rest.dictionary.to_pylist()]
    which = arrow.codes(rest)
    values[~plain] = np.array(read, np.float64)[which]
    unreadable = np.array([number is None for number in read], bool)[which]
    return values, np.flatnonzero(~plain)[unreadable]


def _cast(text: Any, mark: str) -> NDArray[np.float64]:
    pointed = text if mark == "." else pc.replace_substring(text, ",", ".")
    return arrow.floats(pointed)


def _number(cell: str, mark: str, unit: str) -> float | None:
    """Read one unusual cell. NaN means that it says there is no reading; None, that it is no number."""
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip(' \t="')
    if text.lower() in _NO_READING:
        return math.nan
    if not unit and text.lower() in _SWITCH:
        return _SWITCH[text.lower()]
    if not (match := _CELL.fullmatch(text)):
        return None
    before, digits, exponent, after, suffix = match.groups()
    if before + after not in {"", "+", "-", "()"}:
        return None
    if not exponent:
        digits = _ungrouped(digits, mark)
    try:
        value = float(digits.replace(",", ".") + (exponent or ""))
        factor, offset = between(suffix, unit)
    except ValueError:
        return None
    return (value if before + after in {"", "+"} else -value) * factor + offset


def _ungrouped(digits: str, mark: str) -> str:
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(digits):
        return re.sub(f"[{other}' ]", "", digits)
    if other in digits and _GROUPED[other].fullmatch(digits):
        return re.sub(f"[{mark}' ]", "", digits)
    return digits
