"""Opening server.sqlite, and statements and transactions on it."""

import contextlib
import functools
import itertools
import sqlite3
from collections.abc import Generator, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from mcclient.formats.secret_file import write_secret
from server_stub.config.errors import SetupError
from server_stub.store.database import Database, StoreError, Values
from server_stub.store.sqlite.migration import DATABASE_FORMAT, delete_copies, format_of, migrate

BUSY_TIMEOUT_S = 10.0
BRIEF_WAIT_MS = 100
"""The running server's wait: an import can hold the database for seconds."""
_CHECKPOINT_PAGES = 1000
_ROWS_PER_STATEMENT = 90
"""Older SQLite takes 999 values in one."""


def create_database(path: Path) -> None:
    # SQLite gives its journal files the mode of the database.
    write_secret(path, b"")
    with _as_store_error(), contextlib.closing(sqlite3.connect(path, isolation_level=None)) as db:
        migrate(db, path, keep_copies=False)


class SqliteDatabase(Database):
    """An earlier format is left as it is until `take_charge`: its server may still be running."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with contextlib.ExitStack() as on_failure:
            try:
                self._db = db = sqlite3.connect(
                    f"{path.absolute().as_uri()}?mode=rw",
                    uri=True,
                    timeout=BUSY_TIMEOUT_S,
                    isolation_level=None,
                    check_same_thread=False,
                )
                on_failure.callback(db.close)
                # Or one damaged row would fail every query that passes it.
                db.text_factory = functools.partial(str, encoding="utf-8", errors="replace")
                _check_format(path, format_of(db))
                db.execute("PRAGMA journal_mode = WAL")
                db.execute("PRAGMA synchronous = NORMAL")
                db.execute("PRAGMA wal_autocheckpoint = 0")  # See `take_charge`.
                db.execute("PRAGMA foreign_keys = ON")
                # Or, on some builds, expired text stays in free pages and goes into backups.
                db.execute("PRAGMA secure_delete = ON")
                # SQLite's own case folding knows only ASCII.
                db.create_function("casefold", 1, _casefold, deterministic=True)
            except sqlite3.Error as error:
                raise SetupError(f"{path}: {_explain(error)}") from error
            on_failure.pop_all()

    def execute(self, statement: str, values: Values = ()) -> int:
        with _as_store_error():
            return self._db.execute(statement, values).rowcount

    def insert_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        # After each statement this thread must win the interpreter back from signalling.
        remaining = iter(rows)
        while batch := list(itertools.islice(remaining, _ROWS_PER_STATEMENT)):
            places = ",".join([f"({','.join('?' * len(batch[0]))})"] * len(batch))
            self.execute(statement.format(places), list(itertools.chain.from_iterable(batch)))

    def rows(self, query: str, values: Values = ()) -> Generator[Any, None, None]:
        with _as_store_error():
            yield from self._db.execute(query, values)

    @contextlib.contextmanager
    def transaction(self, *, durable: bool = False) -> Iterator[None]:
        db = self._db
        if db.in_transaction:
            yield
            return
        with _as_store_error(), contextlib.ExitStack() as afterwards:
            if durable:
                db.execute("PRAGMA synchronous = FULL")
                afterwards.callback(db.execute, "PRAGMA synchronous = NORMAL")
            self._begin()
            try:
                yield
                db.commit()
            except BaseException:
                db.rollback()
                raise

    def take_charge(self) -> None:
        """From here on, only this connection checkpoints.

        Before SQLite 3.51.3, checkpoints from two connections can race a write and lose it (the
        "WAL-reset bug"). With no server running, the last connection to close makes one.
        """
        with _as_store_error():
            migrate(self._db, self._path)
        self.execute(f"PRAGMA busy_timeout = {BRIEF_WAIT_MS}")
        self.execute(f"PRAGMA wal_autocheckpoint = {_CHECKPOINT_PAGES}")

    def outside_changes(self) -> int:
        return int(self.value("PRAGMA data_version"))

    def erase_deleted(self, copies_before_s: float) -> None:
        # The write-ahead log has the old pages. If a reader holds it, the next round empties it.
        self.row("PRAGMA wal_checkpoint(TRUNCATE)")
        delete_copies(self._path, copies_before_s)

    def is_sound(self) -> bool:
        return _is_sound(self._db)

    def copy_to(self, path: Path) -> bool:
        with _as_store_error(), contextlib.closing(sqlite3.connect(path)) as copy:
            self._db.backup(copy)
            return _is_sound(copy)

    def close(self) -> None:
        self._db.close()

    def _begin(self) -> None:
        """Brief waits add up, so after one in vain there is none until the lock has been had."""
        wait_ms = self.value("PRAGMA busy_timeout")
        try:
            self.execute("BEGIN IMMEDIATE")
        except StoreError as error:
            if error.is_locked and wait_ms == BRIEF_WAIT_MS:
                self.execute("PRAGMA busy_timeout = 0")
            raise
        if wait_ms == 0:
            self.execute(f"PRAGMA busy_timeout = {BRIEF_WAIT_MS}")


def _casefold(text: bytes) -> str:
    return text.decode(errors="replace").casefold()


def _is_sound(connection: sqlite3.Connection) -> bool:
    try:
        return bool(connection.execute("PRAGMA quick_check(1)").fetchone() == ("ok",))
    except sqlite3.DatabaseError:
        return False


def _check_format(path: Path, version: int) -> None:
    if version > DATABASE_FORMAT:
        raise SetupError(
            f"{path} was written by a newer version (format {version}; this one reads "
            f"{DATABASE_FORMAT}). Upgrade to use it."
        )
    if version < 1:
        raise SetupError(f"{path} is empty or not a server's database. Restore a backup.")


@contextlib.contextmanager
def _as_store_error() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise StoreError(_explain(error), is_locked=_code(error) == sqlite3.SQLITE_BUSY) from error


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _explain(error: sqlite3.Error) -> str:
    match _code(error):
        case sqlite3.SQLITE_CORRUPT | sqlite3.SQLITE_NOTADB:
            return "The database is damaged. Restore a backup with `mcserver restore`."
        case sqlite3.SQLITE_FULL:
            return "The disk is full."
        case sqlite3.SQLITE_IOERR:
            return "The database cannot be read or written: the disk is full or failing."
        case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED:
            return "Another program keeps the database locked. Try again."
        case sqlite3.SQLITE_READONLY | sqlite3.SQLITE_CANTOPEN:
            return "The database cannot be opened for writing. Run this as the folder's owner."
    return f"The database failed: {error}"
