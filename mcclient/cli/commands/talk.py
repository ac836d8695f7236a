"""`mcctl talk`: the talk key of the running app, pressed from outside."""

import click

from mcclient import ptt_socket
from mcclient.runtime.command_errors import in_one_line


@click.command()
@click.argument("action", type=click.Choice([action.value for action in ptt_socket.Action]))
@click.option(
    "--user",
    metavar="NAME",
    help="Whose window, if several are open.  [default: the one last in front]",
)
def talk(action: str, user: str | None) -> None:
    """Press or release the talk key of the running app.

    Bind this to a key in your desktop's own shortcuts, or call it from a pedal's software.
    """
    with in_one_line():
        ptt_socket.send(ptt_socket.Action(action), user)
