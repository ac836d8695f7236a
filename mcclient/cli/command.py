"""A command serves both as `mcctl COMMAND PROFILE` and as a line typed while signed in."""

import inspect
from collections.abc import Callable
from typing import Any

import click

from mcclient.cli.criteria_options import CriteriaOption, CriteriaOptions

COMMANDS: dict[str, "Command"] = {}


class SigningInOption(click.Option):
    pass


class StayingOption(click.Option):
    pass


_HEADINGS = {
    click.Option: "Options",
    CriteriaOption: "Criteria (any of the places, and any one value of each other option)",
    StayingOption: "While signed in",
    SigningInOption: "Signing in",
}


class BaseCommand(click.Command):
    """Gathers the criteria options into one, and lists options under headings."""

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


class Command(BaseCommand):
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
