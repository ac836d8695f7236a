"""A command serves both as `mcctl COMMAND PROFILE` and as a line typed while signed in."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import click

from mcclient.cli.criteria_options import CriteriaOption, CriteriaOptions
from mcclient.cli.option_types import PLACE, Folder, Seconds

COMMANDS: dict[str, "Command"] = {}

_PROFILE_HELP = "PROFILE is your .mcprofile file, from the server's administrator."
_GROUP_HELP = " GROUP is an ID or a name that `mcctl groups` shows."


class _SigningInOption(click.Option):
    pass


class _StayingOption(click.Option):
    pass


_HEADINGS = {
    click.Option: "Options",
    CriteriaOption: "Criteria (any of the places, and any one value of each other option)",
    _StayingOption: "While signed in",
    _SigningInOption: "Signing in",
}


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        rest = super().parse_args(ctx, args)
        if "circle" in ctx.params and not ctx.resilient_parsing:
            ctx.params["criteria_options"] = CriteriaOptions(ctx.params)
        return rest

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for kind, heading in _HEADINGS.items():
            options = (each for each in self.get_params(ctx) if type(each) is kind)
            if rows := [row for each in options if (row := each.get_help_record(ctx))]:
                with formatter.section(heading):
                    formatter.write_dl(rows)


class Command(_Command):
    """Its callback is `async def (signed_in, **params)`."""

    check: Callable[..., None] | None = None
    """Finds options that do not go together, before signing in. It gets those that it names."""

    def verify(self, params: dict[str, Any]) -> None:
        if self.check:
            self.check(**{name: params[name] for name in inspect.signature(self.check).parameters})


def command(
    name: str | None = None, *, check: Callable[..., None] | None = None, **settings: Any
) -> Callable[[Callable[..., Any]], Command]:
    def register(function: Callable[..., Any]) -> Command:
        made = click.command(name, cls=Command, **settings)(function)
        made.check = check
        COMMANDS[str(made.name)] = made
        return made

    return register


def standalone(
    action: Command, *, stays: bool = False, more: Iterable[click.Option] = ()
) -> click.Command:
    """The command, signing in first. One that `stays` can go on listening."""

    def callback(**params: Any) -> None:
        from mcclient.cli.runner import RunOptions, run

        options = RunOptions(**{str(each.name): params.pop(str(each.name)) for each in own})
        action.verify(params)
        run(options, action, params)

    profile = click.Argument(["profile"])
    own = [profile, *more, *(_staying_options() if stays else ()), *_signing_in_options()]
    takes_group = any(each.human_readable_name == "GROUP" for each in action.params)
    return _Command(
        action.name,
        params=[profile, *action.params, *own[1:]],
        callback=callback,
        help=action.help,
        epilog=_PROFILE_HELP + _GROUP_HELP * takes_group,
        no_args_is_help=True,
    )


def _staying_options() -> list[click.Option]:
    option = _StayingOption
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
    option = _SigningInOption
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
