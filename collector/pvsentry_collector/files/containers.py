"""Telling a file's format from its content, and finding the tables in it."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count
from json import detect_encoding
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, cast

import pyarrow as pa

from pvsentry.errors import InputError
from pvsentry_collector.files import solar_log
from pvsentry_collector.files.converted import as_csv, upright
from pvsentry_collector.files.header import Known
from pvsentry_collector.files.json_tables import json_rows
from pvsentry_collector.files.parquet import ParquetTable
from pvsentry_collector.files.tables import Opener, Part, Table
from pvsentry_collector.files.text import TextTable
from pvsentry_collector.files.workbooks import Sheet, page_sheets, workbook_sheets
from pvsentry_site.sources.files import FileSource

MAX_MEMBERS = 10_000
MAX_NESTING = 3
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_PACKING_RATIO = 500
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_JSON = re.compile(r'\{"|\[[{\[]')
_PAGE = re.compile(r"<(!doctype|html|table|meta|head|\?xml)", re.IGNORECASE)
_FREELY_UNPACKED = 20 * 2**20
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, pa.ArrowException)


@contextmanager
def open_parts(path: Path) -> Iterator[list[Part]]:
    """Yield the tables of a file. Whatever goes wrong in reading them raises `InputError`."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("it is not a regular file. Save the readings to one, and name that.")
        with ExitStack() as cleanup:
            yield list(_Unpacker(cleanup).parts(_opener(path), (path.as_posix(),), "", path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (*_DAMAGE, UnicodeError) as error:
        raise InputError(f"{path}: it is damaged or cut short ({error}). Get it again.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None


class _Unpacker:
    """Opens archives and workbooks, whose temporary files last until `cleanup`."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        self._folder: Path | None = None
        self._numbers = count()
        self._members = 0
        self._unpacked = 0

    def parts(
        self, opener: Opener, names: tuple[str, ...], label: str, path: Path | None = None
    ) -> Iterator[Part]:
        if len(names) > MAX_NESTING + 1:
            raise InputError(f"archives nest more than {MAX_NESTING} deep. Unpack it first.")
        with opener() as file:
            start = file.read(2048)
        encoding = detect_encoding(start)
        name = PurePosixPath(names[-1]).name
        text = "".join(start.decode(encoding, "ignore").split())
        if start.startswith(b"\x1f\x8b"):
            inner = names[-1][:-3] if names[-1].lower().endswith(".gz") else names[-1]
            yield from self.parts(partial(self._gunzip, opener), (*names, inner), label)
        elif start.startswith(b"PAR1"):
            yield Part(names, label, partial(ParquetTable, path or self._copy(opener)), "row")
        elif start.startswith(b"PK\x03\x04"):
            yield from self._zip(path or self._copy(opener), names, label)
        elif start.startswith(_OLD_WORKBOOK):
            yield from self._sheets(workbook_sheets(path or self._copy(opener)), names, label)
        elif _PAGE.match(text):
            yield from self._sheets(page_sheets(opener, encoding), names, label)
        elif solar_log.LINE.match(start.decode(encoding, "ignore")):
            rows = solar_log.solar_log_rows(opener, encoding)
            yield Part(names, label, _converted(as_csv(self._new_file(), rows), name, 0))
        elif _JSON.match(text) or names[-1].lower().endswith((".jsonl", ".ndjson")):
            records = json_rows(opener, encoding)
            yield Part(names, label, _converted(as_csv(self._new_file(), records), name, 0))
        else:
            yield Part(names, label, partial(TextTable, opener, name))

    def _zip(self, path: Path, names: tuple[str, ...], label: str) -> Iterator[Part]:
        archive = self._cleanup.enter_context(zipfile.ZipFile(path))
        if _WORKBOOK_MEMBERS & set(archive.namelist()):
            yield from self._sheets(workbook_sheets(path), names, label)
            return
        self._members += len(archive.infolist())
        if self._members > MAX_MEMBERS:
            raise InputError(f"the archive holds over {MAX_MEMBERS:,} files. Unpack it first.")
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            if member.is_dir() or PurePosixPath(member.filename).name.startswith("."):
                continue
            _check_member(archive, member)
            inner = f"{label} {member.filename}".strip()
            yield from self.parts(partial(archive.open, member), (*names, member.filename), inner)

    def _sheets(
        self, sheets: Iterable[Sheet], names: tuple[str, ...], label: str
    ) -> Iterator[Part]:
        for sheet, rows in sheets:
            file = as_csv(self._new_file(), upright(rows))
            table = _converted(file, f"{sheet} | {PurePosixPath(names[-1]).name}", 1)
            yield Part(names, f"{label} sheet '{sheet}'".strip(), table, "row", sheet)

    def _gunzip(self, opener: Opener) -> IO[bytes]:
        return cast("IO[bytes]", _OwningGzip(opener()))

    def _new_file(self) -> Path:
        if self._folder is None:
            self._folder = Path(self._cleanup.enter_context(TemporaryDirectory(prefix="pvsentry-")))
        return self._folder / str(next(self._numbers))

    def _copy(self, opener: Opener) -> Path:
        """Unpack a file whose format cannot be read as a stream."""
        target = self._new_file()
        with opener() as packed, target.open("wb") as file:
            while chunk := packed.read(2**20):
                self._unpacked += file.write(chunk)
                if self._unpacked > MAX_UNPACKED_BYTES:
                    raise InputError(
                        f"it holds over {MAX_UNPACKED_BYTES >> 30} GB. Unpack it first."
                    )
        return target


class _OwningGzip(gzip.GzipFile):
    """Closes the stream that it reads, which `GzipFile` leaves open, and refuses a bomb."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(fileobj=stream, mode="rb")
        self._stream = stream
        self._unpacked = 0

    def read(self, size: int | None = -1) -> bytes:
        return self._counted(super().read(size))

    def read1(self, size: int = -1) -> bytes:
        return self._counted(super().read1(size))

    def _counted(self, chunk: bytes) -> bytes:
        self._unpacked += len(chunk)
        if self._unpacked > max(_FREELY_UNPACKED, MAX_PACKING_RATIO * self._stream.tell()):
            raise InputError(
                f"it unpacks to over {MAX_PACKING_RATIO} times its size, as no table of readings "
                "does. Unpack it, and look at what it holds."
            )
        return chunk

    def close(self) -> None:
        super().close()
        self._stream.close()


def _opener(path: Path) -> Opener:
    return lambda: path.open("rb")


def _check_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    if member.file_size > max(member.compress_size * MAX_PACKING_RATIO, 100 * 2**20):
        raise InputError(
            f"{member.filename} unpacks to over {MAX_PACKING_RATIO} times its size. Unpack it first."
        )
    try:
        archive.open(member).close()
    except RuntimeError:
        raise InputError(
            f"{member.filename} is encrypted, or packed in an unusual way. Unpack it first."
        ) from None


def _converted(path: Path, name: str, first_line: int) -> Callable[[FileSource, Known], Table]:
    def open_table(source: FileSource, known: Known) -> Table:
        commas = source.model_copy(update={"separator": ","})
        table = TextTable(_opener(path), name, commas, known, first_line)
        table.separator = None  # ours says nothing about the decimal mark of text cells
        return table

    return open_table
