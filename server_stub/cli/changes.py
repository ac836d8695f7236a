"""What every `mcserver` command does alike: naming the folder, and auditing its changes."""

import contextlib
import functools
import getpass
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from mcclient.runtime.terminal import printable
from server_stub.store.accounts import Accounts
from server_stub.store.audit import Audit
from server_stub.store.database import Database
from server_stub.store.folder import ServerFolder, SetupError

folder_argument = click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))


@contextlib.contextmanager
def changing(folder: ServerFolder) -> Iterator[Database]:
    """One transaction, so that a change and its audit entry are kept or lost together."""
    # The profile that a change hands out must still work after a power cut.
    with contextlib.closing(folder.connect()) as database, database.transaction(durable=True):
        yield database


def audit(database: Database, action: str, subject: str, detail: str = "") -> None:
    Audit(database).record(actor(), action, subject, printable(detail))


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
    with contextlib.closing(folder.connect()) as database:
        unknown = [user for user in sorted(users) if not Accounts(database).get(user)]
    return [f"{place} names {user}, who is not a user of {system}." for user in unknown]


@functools.cache
def actor() -> str:
    try:
        login = getpass.getuser()
    except (KeyError, OSError, ImportError):
        login = "unknown"
    sudoer = os.environ.get("SUDO_USER", login)
    return f"local:{login}" if sudoer == login else f"local:{sudoer} as {login}"
