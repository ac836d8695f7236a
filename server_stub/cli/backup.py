"""`mcserver backup` and `restore`."""

from pathlib import Path

import click

from server_stub.cli.changes import audit, changing, folder_argument
from server_stub.cli.terminal import say
from server_stub.store.database import StoreError
from server_stub.store.folder import ServerFolder

_file_argument = click.argument("file", type=click.Path(dir_okay=False, path_type=Path))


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
        with changing(folder) as database:
            audit(database, "back up", folder.settings.system, str(file.absolute()))
    except StoreError as error:
        # A full disk is just when a backup is wanted.
        say(f"The backup is sound, but is missing from the audit log. {error}")


@click.command()
@_file_argument
@folder_argument
def restore(file: Path, directory: Path) -> None:
    """Unpack the backup FILE into DIR, a new or empty folder.

    Profiles work as they did when the backup was made, also those revoked since.
    """
    from server_stub.admin.backup import restore_backup

    folder = restore_backup(file, directory)
    with changing(folder) as database:
        audit(database, "restore", folder.settings.system, str(file.absolute()))
    say(f"Restored {folder.settings.system} to {directory}. Start it with `mcserver run`.")
