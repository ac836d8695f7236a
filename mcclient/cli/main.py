"""`mcctl`: the commands, gathered."""

import click

from mcclient.cli.command import COMMANDS
from mcclient.cli.commands import (
    e2ee_keys,
    files,
    interactive,  # noqa: F401  Registers the typed commands.
    modify,
    query,
    speech,
    start,
    talk,
)
from mcclient.cli.standalone import standalone
from mcclient.runtime.command_errors import Commands

_KEEP = click.Option(["--keep"], is_flag=True, help="Leave the call running on signing out.")
_UNITS = click.Option(["--units"], is_flag=True, help="Also show every move and change of status.")

_SECTIONS: dict[str, list[click.Command]] = {
    "Take part": [
        standalone(start.call, stays=True, more=[_KEEP]),
        standalone(start.listen, stays=True),
        standalone(start.join, stays=True),
        standalone(start.alert, stays=True),
        standalone(start.send, stays=True),
    ],
    "Manage": [
        standalone(modify.modify),
        standalone(modify.release),
        standalone(modify.acknowledge),
        standalone(modify.cancel),
        standalone(modify.label),
        standalone(query.phone_link),
    ],
    "Look": [
        standalone(start.watch, stays=True, more=[_UNITS]),
        standalone(query.groups),
        standalone(query.participants),
        standalone(query.messages),
        standalone(speech.transmissions),
        standalone(query.timeline),
        standalone(query.units),
        standalone(query.contacts),
        standalone(query.labels),
        standalone(query.whoami),
    ],
    "Without signing in": [talk.talk, files.area, files.track, e2ee_keys.key],
}


class _Commands(Commands):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name == "help" and not ctx.resilient_parsing:
            click.echo(ctx.get_help())
            ctx.exit()
        if cmd_name in COMMANDS and cmd_name not in self.commands and not ctx.resilient_parsing:
            ctx.fail(f"`{cmd_name}` is typed into a running `mcctl listen`, `call` or `join`.")
        return super().get_command(ctx, cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        column = max(map(len, self.commands))
        for heading, commands in _SECTIONS.items():
            with formatter.section(heading):
                formatter.write_dl(
                    [(f"{each.name:{column}}", each.get_short_help_str(90)) for each in commands]
                )


@click.group(
    cls=_Commands,
    commands=[command for commands in _SECTIONS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="mcclient")
def main() -> None:
    """The push-to-talk client without a window.

    \b
      mcctl listen engine-4.mcprofile --at 41.88,-87.63
      mcctl call dispatch.mcprofile --circle 41.88,-87.63,800

    A profile is signed in at one place at a time, so a second command or the app would take it
    over. While `call`, `listen`, `join` or `watch` runs, type further commands into it instead.
    """
