"""Opening server.sqlite, and transactions on it."""

import contextlib
import sqlite3
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

from mcclient.formats.secret_file import write_secret
from mcclient.protocol.refusal import Refused
from server_stub.config.errors import SetupError

DATABASE_FORMAT = 1
BUSY_TIMEOUT_S = 10.0
BRIEF_WAIT_MS = 100
"""The running server's wait: an import can hold the database for seconds."""
_CHECKPOINT_PAGES = 1000


def create_database(path: Path) -> None:
    # SQLite gives its journal files the mode of the database.
    write_secret(path, b"")
    schema = resources.files("server_stub.store").joinpath("schema.sql").read_text("utf-8")
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.executescript(
            f"BEGIN; {schema}; PRAGMA user_version = {DATABASE_FORMAT}; COMMIT;"
        )


def open_database(path: Path) -> sqlite3.Connection:
    """A connection on which each statement commits by itself, except inside `transaction`."""
    with contextlib.ExitStack() as on_failure:
        try:
            connection = sqlite3.connect(
                f"{path.absolute().as_uri()}?mode=rw",
                uri=True,
                timeout=BUSY_TIMEOUT_S,
                isolation_level=None,
            )
            on_failure.callback(connection.close)
            _check_format(path, connection.execute("PRAGMA user_version").fetchone()[0])
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = NORMAL")
            connection.execute("PRAGMA wal_autocheckpoint = 0")  # See `take_charge`.
            connection.execute("PRAGMA foreign_keys = ON")
            # Or, on some builds of SQLite, expired text stays in free pages and goes into backups.
            connection.execute("PRAGMA secure_delete = ON")
        except sqlite3.Error as error:
            raise SetupError(f"{path}: {explain(error)}") from error
        on_failure.pop_all()
    return connection


def take_charge(connection: sqlite3.Connection) -> None:
    """Make this the running server's connection, the only one that checkpoints.

    Before SQLite 3.51.3, checkpoints from two connections can race a write and lose it (the
    "WAL-reset bug"). With no server running, the last connection to close makes one.
    """
    connection.execute(f"PRAGMA busy_timeout = {BRIEF_WAIT_MS}")
    connection.execute(f"PRAGMA wal_autocheckpoint = {_CHECKPOINT_PAGES}")


def _check_format(path: Path, version: int) -> None:
    if version > DATABASE_FORMAT:
        raise SetupError(
            f"{path} was written by a newer version (format {version}; this one reads "
            f"{DATABASE_FORMAT}). Upgrade to use it."
        )
    if version < 1:
        raise SetupError(f"{path} is empty or not a server's database. Restore a backup.")


def explain(error: sqlite3.Error) -> str:
    """What went wrong with the database, in an administrator's terms."""
    match getattr(error, "sqlite_errorcode", 0) & 0xFF:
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


@contextlib.contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    """All or nothing. One opened inside another is simply part of the outer."""
    if connection.in_transaction:
        yield
        return
    _begin(connection)
    try:
        yield
        connection.commit()
    except BaseException:
        connection.rollback()
        raise


def _begin(connection: sqlite3.Connection) -> None:
    """Brief waits add up, so after one in vain there is none until the lock has been had again."""
    (wait_ms,) = connection.execute("PRAGMA busy_timeout").fetchone()
    try:
        connection.execute("BEGIN IMMEDIATE")
    except sqlite3.Error as error:
        if is_locked(error) and wait_ms == BRIEF_WAIT_MS:
            connection.execute("PRAGMA busy_timeout = 0")
        raise
    if wait_ms == 0:
        connection.execute(f"PRAGMA busy_timeout = {BRIEF_WAIT_MS}")


@contextlib.contextmanager
def durably(connection: sqlite3.Connection) -> Iterator[None]:
    """A transaction that outlasts a power cut. Others outlast only the death of the process."""
    connection.execute("PRAGMA synchronous = FULL")
    try:
        with transaction(connection):
            yield
    finally:
        connection.execute("PRAGMA synchronous = NORMAL")


@contextlib.contextmanager
def or_refusal(connection: sqlite3.Connection, subject: str) -> Iterator[None]:
    """A durable transaction whose failure is told to the user who asked for it."""
    try:
        with durably(connection):
            yield
    except sqlite3.Error as error:
        reason = "busy" if is_locked(error) else "storage"
        raise Refused(reason, f"{subject} was not stored on the server. {explain(error)}") from None


def is_locked(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
