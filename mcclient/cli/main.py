"""`mcctl`: the commands, gathered."""

import click

from mcclient.cli import files, keys, looking, managing, remote, starting
from mcclient.cli import taking_part as _taking_part  # noqa: F401  Registers the typed verbs.
from mcclient.cli.verb import VERBS, standalone
from mcclient.runtime.command_errors import Commands

_KEEP = click.Option(["--keep"], is_flag=True, help="Leave the call running on signing out.")
_UNITS = click.Option(["--units"], is_flag=True, help="Also show every move and change of status.")

_SECTIONS: dict[str, list[click.Command]] = {
    "Take part": [
        standalone(starting.call, stays=True, more=[_KEEP]),
        standalone(starting.listen, stays=True),
        standalone(starting.join, stays=True),
        standalone(starting.alert, stays=True),
        standalone(starting.send, stays=True),
    ],
    "Manage": [
        standalone(managing.modify),
        standalone(managing.release),
        standalone(managing.acknowledge),
        standalone(managing.cancel),
        standalone(managing.label),
        standalone(looking.phone_link),
    ],
    "Look": [
        standalone(starting.watch, stays=True, more=[_UNITS]),
        standalone(looking.groups),
        standalone(looking.participants),
        standalone(looking.messages),
        standalone(looking.timeline),
        standalone(looking.units),
        standalone(looking.contacts),
        standalone(looking.labels),
        standalone(looking.whoami),
    ],
    "Without signing in": [remote.talk, files.area, files.track, keys.key],
}


class _Commands(Commands):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name == "help" and not ctx.resilient_parsing:
            click.echo(ctx.get_help())
            ctx.exit()
        if cmd_name in VERBS and cmd_name not in self.commands and not ctx.resilient_parsing:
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
