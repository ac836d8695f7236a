"""`mcclient`: the console, the field view and the demo. Qt is imported only when it is needed."""

from pathlib import Path
from typing import Any

import click

from mcclient.runtime.terminal import printable
from ui.display import require_display

_HELP = {"help_option_names": ["-h", "--help"]}


def _demo() -> click.Command:
    from ui.demo.main import demo

    return demo


class _Command(click.Command):
    """Takes a profile or the word "demo", and turns each mistake into one line."""

    def make_context(
        self,
        info_name: str | None,
        args: list[str],
        parent: click.Context | None = None,
        **extra: Any,
    ) -> click.Context:
        try:
            if args[:1] == ["demo"]:
                info_name = f"{info_name} demo"
                return _demo().make_context(info_name, args[1:], parent, **_HELP | extra)
            return super().make_context(info_name, args, parent, **extra)
        except click.UsageError as error:
            problem = f"{error.format_message()} (see `{info_name} --help`)"
            raise click.UsageError(printable(problem)) from None

    def invoke(self, ctx: click.Context) -> Any:
        return super().invoke(ctx) if ctx.command is self else ctx.command.invoke(ctx)


@click.command("mcclient", cls=_Command, context_settings=_HELP)
@click.argument("profile", required=False, type=click.Path(path_type=Path, readable=False))
@click.option("--field", is_flag=True, help="Open the field view, even for a dispatcher.")
@click.version_option(package_name="mcclient")
@click.pass_context
def main(ctx: click.Context, profile: Path | None, field: bool) -> None:
    """Push-to-talk with everyone inside an area on the map.

    A dispatcher's PROFILE opens the console, and anyone else's the field view.

    \b
      mcclient alice.mcprofile   sign in
      mcclient                   choose a profile in a window
      mcclient demo              try it on a simulated city, with no set-up
    """
    require_display()
    from mcclient import ProfileError, load_profile

    try:
        if profile:
            load_profile(profile)
    except ProfileError as error:
        raise click.ClickException(printable(str(error))) from None

    from ui.app import run
    from ui.launcher import Launcher

    launcher = Launcher(profile, field)
    run(launcher.main)
    if launcher.wants_demo:
        ctx.invoke(_demo())
