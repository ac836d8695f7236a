"""Brings server.sqlite up to this release's format. `migrations/N_*.sql` makes format N."""

import contextlib
import logging
import sqlite3
from importlib import resources
from pathlib import Path

from mcclient.formats.secret_file import write_secret
from server_stub.config.errors import SetupError

log = logging.getLogger(__name__)

DATABASE_FORMAT = 3


def migrations() -> dict[int, str]:
    files = resources.files("server_stub.store.sqlite").joinpath("migrations").iterdir()
    found = {int(f.name[:4]): f.read_text("utf-8") for f in files if f.name.endswith(".sql")}
    return dict(sorted(found.items()))


def format_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def migrate(connection: sqlite3.Connection, path: Path, *, keep_copies: bool = True) -> None:
    """Each step is whole or not at all, and the first is not begun without a copy."""
    for number, script in migrations().items():
        if (before := format_of(connection)) >= number:
            continue
        if keep_copies:
            copy = _keep_copy(connection, path.with_name(f"{path.name}.format-{before}"))
            log.info(
                "Upgrading the database to format %d. The old one is in %s.", DATABASE_FORMAT, copy
            )
            keep_copies = False
        try:
            connection.executescript(
                f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {number}; COMMIT;"
            )
        except BaseException:
            connection.rollback()
            raise


def delete_copies(path: Path, before_s: float) -> None:
    """They hold messages, which must not outlast their retention there."""
    for copy in path.parent.glob(f"{path.name}.format-*"):
        if copy.stat().st_mtime < before_s:
            copy.unlink()


def _keep_copy(connection: sqlite3.Connection, copy: Path) -> Path:
    try:
        write_secret(copy, b"")
        with contextlib.closing(sqlite3.connect(copy)) as target:
            connection.backup(target)
    except (OSError, sqlite3.Error) as error:
        with contextlib.suppress(OSError):
            copy.unlink()
        cause = getattr(error, "strerror", None) or error
        raise SetupError(
            f"The database was not upgraded, since its copy {copy} cannot be written: {cause}"
        ) from error
    return copy
