"""The records of a spool: lines of line protocol, framed so that they outlive a damaged database.

Each has a marker and a checksum, and fits one SQLite page. So it lies in the file in one piece,
and can be found without SQLite.
"""

import mmap
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

PAGE_BYTES = 4096
_MAX_TEXT_BYTES = 3800
_MARKER = b"\xf5pv1"
_FRAME = struct.Struct("<4sIH")  # marker, checksum, length of the rest
_HEADER = struct.Struct("<qqqH")


class Record(NamedTuple):
    """Lines that were accepted at the time `arrived`.

    A spool numbers its readings. `end` is the number of the last one here, and `settled` that of
    the last one that had left the spool by then.
    """

    end: int
    settled: int
    arrived: int
    readings: int
    text: bytes

    @property
    def start(self) -> int:
        """The `end` of the record before this one."""
        return self.end - self.readings

    def pack(self) -> bytes:
        """Return the record as it is stored."""
        rest = _HEADER.pack(*self[:4]) + zlib.compress(self.text)
        return _FRAME.pack(_MARKER, zlib.crc32(rest), len(rest)) + rest


def unpack(raw: object) -> Record | None:
    """Return the record at the start of `raw`, or None if it is torn or altered."""
    if not isinstance(raw, bytes) or len(raw) < _FRAME.size + _HEADER.size:
        return None
    marker, checksum, length = _FRAME.unpack_from(raw)
    rest = raw[_FRAME.size : _FRAME.size + length]
    if marker != _MARKER or length <= _HEADER.size or zlib.crc32(rest) != checksum:
        return None
    end, settled, arrived, readings = _HEADER.unpack_from(rest)
    return Record(end, settled, arrived, readings, zlib.decompress(rest[_HEADER.size :]))


def count_readings(line: bytes) -> int:
    """Return how many fields a line of numbers has."""
    return line.rsplit(b" ", 2)[-2].count(b"=")


def portions(lines: Iterable[bytes]) -> Iterator[list[bytes]]:
    """Group lines into as many as fit a record."""
    portion: list[bytes] = []
    size = 0
    for line in lines:
        if portion and size + len(line) >= _MAX_TEXT_BYTES:
            yield portion
            portion, size = [], 0
        portion.append(line)
        size += len(line) + 1
    if portion:
        yield portion


@contextmanager
def mapped(path: Path) -> Iterator[bytes | mmap.mmap]:
    """Yield the bytes of a file that may be larger than memory."""
    if not path.stat().st_size:
        yield b""
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw:
        yield raw


def carve(raw: bytes | mmap.mmap) -> Iterator[tuple[int, Record]]:
    """Yield every whole record and its position, in any order and maybe more than once."""
    at = -1
    while (at := raw.find(_MARKER, at + 1)) >= 0:
        if record := unpack(raw[at : at + PAGE_BYTES]):
            yield at, record
