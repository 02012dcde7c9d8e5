"""From registers to numbers."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pvsentry_site.sources.modbus import words_in

_LARGEST_EXPONENT = 10


@dataclass(frozen=True)
class Point:
    """Where a number is and how it is encoded.

    `missing` are the raw values that mean "no reading". None stands for the type's usual one: all
    bits set if it is unsigned, and the sign bit alone if it is signed.
    """

    address: int
    type: str = "uint16"
    table: str = "holding"
    low_first: bool = False
    swap_bytes: bool = False
    scale_address: int | None = None
    missing: tuple[float, ...] | None = None
    mask: int | None = None

    @property
    def end(self) -> int:
        """The address after the number's last register."""
        return self.address + words_in(self.type)


def decode(point: Point, words: Sequence[int], exponent_word: int = 0) -> float | None:
    """Return the number in a point's registers times its power of ten, or None if it is missing."""
    order = "<" if point.swap_bytes else ">"
    raw = struct.pack(f"{order}{len(words)}H", *(reversed(words) if point.low_first else words))
    exponent = int.from_bytes(struct.pack(f"{order}H", exponent_word), signed=True)
    unsigned, bits = int.from_bytes(raw), 8 * len(raw)
    value: float
    if point.type == "float32":  # by way of its shortest spelling, so that 49.98 stays 49.98
        value, usual = float(str(np.frombuffer(raw, ">f4")[0])), None
    elif point.type == "float64":
        value, usual = struct.unpack(">d", raw)[0], None
    elif point.type.startswith("int"):
        value, usual = int.from_bytes(raw, signed=True), 1 << (bits - 1)
    else:
        value, usual = unsigned, (1 << bits) - 1
    missing = (usual,) if point.missing is None else point.missing
    if unsigned in missing or value in missing or abs(exponent) > _LARGEST_EXPONENT:
        return None
    if point.mask:
        value = (unsigned & point.mask) // (point.mask & -point.mask)
    scaled = float(value * 10**exponent if exponent >= 0 else value / 10**-exponent)
    return scaled if math.isfinite(scaled) else None


def text_in(words: Sequence[int]) -> str:
    """Return the text in registers, or nothing if they hold anything but printable ASCII."""
    text = struct.pack(f">{len(words)}H", *words).split(b"\0")[0].decode("latin-1").strip()
    return text if text.isascii() and text.isprintable() else ""
