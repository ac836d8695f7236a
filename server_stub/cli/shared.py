"""What every `mcserver` command does alike: naming the folder, and auditing its changes."""

import contextlib
import functools
import getpass
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from mcclient.runtime.terminal import printable
from server_stub.config.folder import ServerFolder, SetupError
from server_stub.store.accounts import Accounts
from server_stub.store.audit import Audit
from server_stub.store.database import transaction

folder_argument = click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))


@contextlib.contextmanager
def changing(folder: ServerFolder) -> Iterator[sqlite3.Connection]:
    """One transaction, so that a change and its audit entry are kept or lost together."""
    with contextlib.closing(folder.connect()) as connection:
        # The profile that a change hands out must still work after a power cut.
        connection.execute("PRAGMA synchronous = FULL")
        with transaction(connection):
            yield connection


def audit(connection: sqlite3.Connection, action: str, subject: str, detail: str = "") -> None:
    Audit(connection).record(_actor(), action, subject, printable(detail))


def check_named_users(folder: ServerFolder, criteria: dict[str, Any], place: str) -> list[str]:
    """Refuses a bare name in an administrator's criteria. Returns a warning for each unknown ID.

    Those are no error, since users come and go while the criteria stand.
    """
    from mcclient.criteria import CriteriaError, named_users, parse  # Slow to import.

    system = folder.settings.system
    try:
        users = named_users(parse(criteria), system)
    except CriteriaError as error:
        raise SetupError(f"{place} is not valid criteria: {error}") from None
    with contextlib.closing(folder.connect()) as connection:
        unknown = [user for user in sorted(users) if not Accounts(connection).get(user)]
    return [f"{place} names {user}, who is not a user of {system}." for user in unknown]


@functools.cache
def _actor() -> str:
    try:
        login = getpass.getuser()
    except (KeyError, OSError, ImportError):
        login = "unknown"
    sudoer = os.environ.get("SUDO_USER", login)
    return f"local:{login}" if sudoer == login else f"local:{sudoer} as {login}"
