"""`mcserver`: making and running a server."""

import gc
import logging
import os
from pathlib import Path
from typing import Any

import click
import msgspec

from mcclient.runtime.command_errors import Commands
from mcclient.runtime.terminal import printable
from server_stub.cli.audit import show_audit
from server_stub.cli.backup import backup, restore
from server_stub.cli.changes import audit, changing, check_named_users, folder_argument
from server_stub.cli.partner import partner
from server_stub.cli.terminal import LogFormatter, say
from server_stub.cli.users import users
from server_stub.store.database import StoreError
from server_stub.store.folder import SETTINGS, ServerFolder


class _Commands(Commands):
    """Adds the failures that only an administrator meets."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except StoreError as error:
            problem = str(error)
        except msgspec.DecodeError as error:
            problem = f"A stored record is damaged ({error}). Restore a backup."
        raise click.ClickException(printable(problem))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mcclient")
def main() -> None:
    """Set up and run a push-to-talk server. All of its state is in one folder, DIR.

    \b
      mcserver init city --system city.example
      mcserver users add city dispatch --dispatcher
      mcserver run city
    """


@main.command()
@folder_argument
@click.option(
    "--system", required=True, metavar="NAME", help="Ends every user ID: city.example, say."
)
@click.option(
    "--host",
    metavar="HOST",
    help="The name or address at which users reach the server. Without it, only this machine can.",
)
@click.option(
    "--port", type=click.IntRange(1, 65535), default=7400, show_default=True, help="TCP and UDP."
)
@click.option(
    "--listen",
    metavar="ADDRESS",
    help="The address to listen on. By default every network, or loopback if that is the host.",
)
def init(directory: Path, system: str, host: str | None, port: int, listen: str | None) -> None:
    """Make a new server in DIR, a new or empty folder."""
    folder = ServerFolder.create(directory, system, host=host, port=port, listen=listen)
    settings = folder.settings
    with changing(folder) as database:
        audit(database, "create server", settings.system)
    say(f"Made {settings.system} at {settings.host}, port {port}, listening on {settings.listen}.")
    say(f"Its settings are in {directory / SETTINGS}. Next, add users with `mcserver users add`.")


@main.command()
@folder_argument
@click.option(
    "--trace",
    metavar="FILE.pcap",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write media packets for Wireshark, and the order of signalling to FILE.pcap.jsonl.",
)
@click.option("--verbose", is_flag=True, help="Log more detail.")
@click.option(
    "--exit-with-stdin",
    is_flag=True,
    help="Stop when standard input closes, so that the server ends with its parent.",
)
def run(directory: Path, trace: Path | None, verbose: bool, exit_with_stdin: bool) -> None:
    """Run the server until Ctrl-C or SIGTERM.

    Prints a line starting with "ready" once it listens, and logs to standard error.
    """
    folder = ServerFolder(directory)
    handler = logging.StreamHandler()
    handler.setFormatter(LogFormatter())
    # Libraries stay at warnings: their debug output holds keys and tokens.
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("server_stub").setLevel(logging.DEBUG if verbose else logging.INFO)

    # Or numpy starts a thread for each core, which spin for a while.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # What is loaded lasts, so no collection need ever search it.
    from server_stub import server

    gc.freeze()
    gc.enable()
    if policy := folder.settings.policy:
        for warning in check_named_users(folder, policy, f"The policy in {SETTINGS}"):
            logging.getLogger("server_stub").warning("%s", warning)
    server.run(folder, trace=trace, exit_with_stdin=exit_with_stdin)


main.add_command(users)
main.add_command(partner)
main.add_command(show_audit)
main.add_command(backup)
main.add_command(restore)
