"""`mcserver audit`, `backup` and `restore`."""

import contextlib
import datetime
import json
import sqlite3
from pathlib import Path

import click
import msgspec

from server_stub.cli.shared import audit, changing, folder_argument
from server_stub.cli.terminal import say, say_table
from server_stub.config import names
from server_stub.config.folder import ServerFolder
from server_stub.store.audit import Audit
from server_stub.store.database import explain

_file_argument = click.argument("file", type=click.Path(dir_okay=False, path_type=Path))


@click.command("audit")
@folder_argument
@click.option("--user", metavar="NAME", help="Only what this user did, or what was done to them.")
@click.option("--last", metavar="N", type=click.IntRange(1, 10**9), help="Only the newest N.")
@click.option("--json", "as_json", is_flag=True, help="One JSON object on each line.")
def show_audit(directory: Path, user: str | None, last: int | None, as_json: bool) -> None:
    """Show who changed what, oldest first."""
    folder = ServerFolder(directory)
    if user and not user.startswith(("sip:", "local:")):
        user = names.user_id(user, folder.settings.system)
    with contextlib.closing(folder.connect()) as connection:
        entries = Audit(connection).entries(last=last, about=user)
    if as_json:
        for entry in entries:
            click.echo(json.dumps(msgspec.structs.asdict(entry)))
    else:
        rows = [(_when(e.time_s), e.actor, e.action, e.subject, e.detail) for e in entries]
        say_table(("TIME (UTC)", "WHO", "DID", "TO", "DETAIL"), rows)


def _when(time_s: float) -> str:
    return f"{datetime.datetime.fromtimestamp(time_s, datetime.UTC):%Y-%m-%d %H:%M:%S}"


@click.command()
@folder_argument
@_file_argument
def backup(directory: Path, file: Path) -> None:
    """Copy the whole server into FILE, a ZIP archive. The server may keep running.

    FILE holds the server's private key and every message, so keep it safe.
    """
    from server_stub.admin.backup import make_backup

    folder = ServerFolder(directory)
    make_backup(folder, file)
    say(f"Backed up {folder.settings.system} to {file} ({file.stat().st_size:,} bytes).")
    try:
        with changing(folder) as connection:
            audit(connection, "back up", folder.settings.system, str(file.absolute()))
    except sqlite3.Error as error:
        # A full disk is just when a backup is wanted.
        say(f"The backup is sound, but is missing from the audit log. {explain(error)}")


@click.command()
@_file_argument
@folder_argument
def restore(file: Path, directory: Path) -> None:
    """Unpack the backup FILE into DIR, a new or empty folder.

    Profiles work as they did when the backup was made, also those revoked since.
    """
    from server_stub.admin.backup import restore_backup

    folder = restore_backup(file, directory)
    with changing(folder) as connection:
        audit(connection, "restore", folder.settings.system, str(file.absolute()))
    say(f"Restored {folder.settings.system} to {directory}. Start it with `mcserver run`.")
