"""The SQLite file of a spool: making one, opening one, and rebuilding one that is damaged."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import astuple, dataclass
from pathlib import Path

from pvsentry.errors import InputError
from pvsentry_collector.spool.records import PAGE_BYTES, carve

VERSION = 1
# A version number beyond this is damage, not the work of a later release.
_LAST_CREDIBLE_VERSION = 100
_SCHEMA = f"""
PRAGMA page_size = {PAGE_BYTES};
PRAGMA auto_vacuum = FULL;
PRAGMA user_version = {VERSION};
CREATE TABLE ledger (head, tail, waiting, dropped, rejected, mended);
INSERT INTO ledger VALUES (0, 0, 0, 0, 0, 0);
CREATE TABLE mark (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE record (id INTEGER PRIMARY KEY, body BLOB NOT NULL);
"""


class Damaged(sqlite3.DatabaseError):
    """SQLite can read the file, but what it holds does not add up."""


@dataclass
class Ledger:
    """A spool's accounts, in readings.

    `head` is the number of the last one accepted and `tail` that of the last one to leave. Gaps in
    the numbers up to `mended` come from earlier damage, and are counted in `dropped` already.
    """

    head: int = 0
    tail: int = 0
    waiting: int = 0
    dropped: int = 0
    rejected: int = 0
    mended: int = 0

    def save(self, database: sqlite3.Connection) -> None:
        """Write the accounts, within the caller's transaction."""
        database.execute(
            "UPDATE ledger SET (head, tail, waiting, dropped, rejected, mended) = (?,?,?,?,?,?)",
            astuple(self),
        )


def is_damage(error: Exception) -> bool:
    """Tell a broken file from a disk that is full, slow or read-only."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
    return not isinstance(error, OSError | sqlite3.ProgrammingError) and code in {
        sqlite3.SQLITE_CORRUPT,
        sqlite3.SQLITE_NOTADB,
        sqlite3.SQLITE_ERROR,
        sqlite3.SQLITE_CONSTRAINT,
    }


def open_database(path: Path) -> tuple[sqlite3.Connection, Ledger]:
    """Open a spool's file, creating it if there is none."""
    if not path.exists():
        with _draft(path):
            pass
    database = sqlite3.connect(path, check_same_thread=False)
    try:
        version = database.execute("PRAGMA user_version").fetchone()[0]
        if VERSION < version <= _LAST_CREDIBLE_VERSION:
            raise InputError(f"{path} was written by a later pvsentry. Upgrade pvsentry.")
        # Not a write-ahead log: SQLite silently discards every commit after a damaged frame of one.
        # A journal that persists also keeps its disk space, for deleting when the disk is full.
        database.execute("PRAGMA journal_mode = PERSIST")
        database.execute("PRAGMA synchronous = FULL")
        return database, _read_ledger(database)
    except BaseException:
        database.close()
        raise


def rebuild(path: Path, known: Ledger | None) -> tuple[Ledger, int]:
    """Replace a damaged file by one with all its whole records; keep it as `.damaged`.

    `known` are the accounts, if they are still in memory. Returns the new accounts, and how many
    readings are known to be lost.
    """
    known, marks = _remains(path, known)
    with _draft(path) as database:
        head, tail = known.head, known.tail
        for record in carve(path):
            head, tail = max(head, record.end), max(tail, record.settled)
            database.execute("REPLACE INTO record VALUES (?, ?)", (record.end, record.pack()))
            database.execute("REPLACE INTO temp.size VALUES (?, ?)", (record.end, record.readings))
        database.execute("DELETE FROM record WHERE id <= ?", (tail,))
        total = database.execute("SELECT total(readings) FROM temp.size WHERE id > ?", (tail,))
        waiting = int(total.fetchone()[0])
        counted = known.head - known.tail - known.waiting  # the gaps that earlier damage left
        lost = max(head - tail - waiting - counted, 0)
        ledger = Ledger(head, tail, waiting, known.dropped + lost, known.rejected, mended=head)
        ledger.save(database)
        database.executemany("REPLACE INTO mark VALUES (?, ?)", marks)
        kept = path.with_suffix(".damaged")
        kept.unlink(missing_ok=True)
        with suppress(OSError):  # not every file system has hard links
            kept.hardlink_to(path)
    return ledger, lost


def _read_ledger(database: sqlite3.Connection) -> Ledger:
    row = database.execute(
        "SELECT head, tail, waiting, dropped, rejected, mended FROM ledger"
    ).fetchone()
    if not row or not all(isinstance(number, int) and 0 <= number < 2**60 for number in row):
        raise Damaged("its accounts are unreadable")
    ledger = Ledger(*row)
    if ledger.waiting > ledger.head - ledger.tail:
        raise Damaged("its accounts do not add up")
    return ledger


def _remains(path: Path, known: Ledger | None) -> tuple[Ledger, list[tuple[str, str]]]:
    """Return the accounts and the marks, as far as SQLite can still read them."""
    marks: list[tuple[str, str]] = []
    with closing(sqlite3.connect(path)) as database, suppress(sqlite3.Error, UnicodeError):
        database.execute("PRAGMA writable_schema = ON")  # lets it read a file that was cut short
        known = known or _read_ledger(database)
        marks = database.execute("SELECT key, value FROM mark WHERE value NOT NULL").fetchall()
    return known or Ledger(), marks


@contextmanager
def _draft(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield an empty spool that takes the place of `path` once it is complete."""
    draft = path.with_suffix(".draft")
    draft.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(draft)) as database:
            database.executescript("PRAGMA journal_mode = OFF;" + _SCHEMA)
            database.execute("CREATE TEMP TABLE size (id INTEGER PRIMARY KEY, readings)")
            yield database
            database.commit()
        path.with_name(f"{path.name}-journal").unlink(missing_ok=True)
        draft.replace(path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    finally:
        draft.unlink(missing_ok=True)
