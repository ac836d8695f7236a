"""`mcserver audit`."""

import contextlib
import datetime
import json
from pathlib import Path

import click
import msgspec

from server_stub.cli.changes import folder_argument
from server_stub.cli.terminal import say_table
from server_stub.config import names
from server_stub.store.audit import Audit
from server_stub.store.folder import ServerFolder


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
    with contextlib.closing(folder.connect()) as database:
        entries = Audit(database).entries(last=last, about=user)
    if as_json:
        for entry in entries:
            click.echo(json.dumps(msgspec.structs.asdict(entry)))
    else:
        rows = [(_when(e.time_s), e.actor, e.action, e.subject, e.detail) for e in entries]
        say_table(("TIME (UTC)", "WHO", "DID", "TO", "DETAIL"), rows)


def _when(time_s: float) -> str:
    return f"{datetime.datetime.fromtimestamp(time_s, datetime.UTC):%Y-%m-%d %H:%M:%S}"
