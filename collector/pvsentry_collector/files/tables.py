"""Opening a file as a table: its column names, and its rows in batches."""

import codecs
import csv
import gzip
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from pvsentry.errors import InputError

_VALUES_PER_BATCH = 3_000_000
_HEAD_BYTES = 4 * 2**20
_HEAD_LINES = 50


@dataclass(frozen=True)
class Table:
    """`batches` have these `names` as columns, and the file's line or row numbers as index."""

    names: list[str]
    batches: Iterator[pd.DataFrame]


def open_table(path: Path, time_column: str) -> Table:
    """Open Parquet or delimited text, whose header is the first line that has `time_column`."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PAR1":
        parquet = pq.ParquetFile(path)
        return Table(parquet.schema_arrow.names, _parquet_batches(parquet))
    return _open_text(path, time_column, compressed=magic.startswith(b"\x1f\x8b"))


def _parquet_batches(parquet: pq.ParquetFile) -> Iterator[pd.DataFrame]:
    row = 1
    for batch in parquet.iter_batches(max(_VALUES_PER_BATCH // len(parquet.schema), 1)):
        frame = batch.to_pandas(ignore_metadata=True)
        frame.index += row
        row += len(frame)
        yield frame


def _open_text(path: Path, time_column: str, *, compressed: bool) -> Table:
    with gzip.open(path) if compressed else path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = _encoding(head)
    lines = io.StringIO(head.decode(encoding, "replace"), newline=None).readlines()[:_HEAD_LINES]
    for number, line in enumerate(lines):
        for separator in ",;\t":
            names = [name.strip() for name in next(csv.reader([line], delimiter=separator), [])]
            if len(names) > 1 and time_column.casefold() in map(str.casefold, names):
                reader = pd.read_csv(
                    path,
                    sep=separator,
                    header=None,
                    names=range(len(names)),
                    usecols=range(len(names)),
                    skiprows=number + 1,
                    skip_blank_lines=False,
                    encoding=encoding,
                    compression="gzip" if compressed else None,
                    dtype=str,
                    chunksize=max(_VALUES_PER_BATCH // len(names), 1),
                )
                return Table(
                    names,
                    (f.set_axis(names, axis=1).set_axis(f.index + number + 2) for f in reader),
                )
    raise InputError(
        f"no header with a '{time_column}' column in the first {_HEAD_LINES} lines. "
        "Add a [[sources]] entry that matches this file and names its time column."
    )


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"
