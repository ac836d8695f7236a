"""A command as `mcctl COMMAND PROFILE`: with the options for signing in, and for staying."""

from collections.abc import Iterable
from typing import Any

import click

from mcclient.cli.command import BaseCommand, Command, SigningInOption, StayingOption
from mcclient.cli.option_types import PLACE, Folder, Seconds

_PROFILE_HELP = "PROFILE is your .mcprofile file, from the server's administrator."
_GROUP_HELP = " GROUP is an ID or a name that `mcctl groups` shows."


def standalone(
    command: Command, *, stays: bool = False, more: Iterable[click.Option] = ()
) -> click.Command:
    """The command, signing in first. One that `stays` can go on listening."""

    def callback(**params: Any) -> None:
        from mcclient.cli.runner import RunOptions, run  # Slow, and not needed for --help.

        options = RunOptions(**{str(each.name): params.pop(str(each.name)) for each in own})
        command.verify(params)
        run(options, command, params)

    profile = click.Argument(["profile"])
    own = [profile, *more, *(_staying_options() if stays else ()), *_signing_in_options()]
    takes_group = any(each.human_readable_name == "GROUP" for each in command.params)
    return BaseCommand(
        command.name,
        params=[profile, *command.params, *own[1:]],
        callback=callback,
        help=command.help,
        epilog=_PROFILE_HELP + _GROUP_HELP * takes_group,
        no_args_is_help=True,
    )


def _staying_options() -> list[click.Option]:
    option = StayingOption
    return [
        option(["--for", "stay_s"], type=Seconds(), help="Stay this long, then sign out."),
        option(["--save"], type=Folder(), help="Keep each burst heard as an Ogg Opus file."),
        option(["--download"], type=Folder(), help="Fetch each file that is sent to you."),
        option(["--manual"], is_flag=True, help="Wait for `accept` before entering other calls."),
        option(
            ["--sound-card/--no-sound-card"],
            default=None,
            help="Use the microphone and loudspeaker. On by default while in or awaiting calls.",
        ),
    ]


def _signing_in_options() -> list[click.Option]:
    option = SigningInOption
    return [
        option(["--json", "as_json"], is_flag=True, help="Print one JSON object a line."),
        option(["--at"], type=PLACE, help="Your position, which does not age."),
        option(
            ["--position"],
            metavar="SOURCE",
            help="Follow gpsd[:HOST[:PORT]], serial:DEVICE[@BAUD], or a GPX or NMEA file.",
        ),
        option(["--my-status"], metavar="TEXT", help="Your status."),
        option(
            ["--my-alias", "my_aliases"],
            metavar="ALIAS",
            multiple=True,
            help="Activate a functional alias. Repeatable.",
        ),
        option(["--trace"], metavar="FILE.pcap", help="Write decrypted packets for Wireshark."),
    ]
