"""Turns every failure that a user can put right into one line."""

import contextlib
import errno
import io
import sys
from collections.abc import Iterator
from typing import Any

import click

from mcclient.formats.errors import UserError
from mcclient.runtime.interrupt import INTERRUPTED_STATUS, INTERRUPTED_TEXT
from mcclient.runtime.terminal import printable


@contextlib.contextmanager
def in_one_line() -> Iterator[None]:
    """What leaves the block is a `click.ClickException` that is safe to print."""
    try:
        yield
    except click.exceptions.NoArgsIsHelpError:
        raise
    except click.UsageError as error:
        problem = " ".join(error.format_message().split())
        advice = f" (see `{error.ctx.command_path} --help`)" if error.ctx else ""
        raise click.UsageError(printable(problem + advice)) from None
    except (click.ClickException, UserError) as error:
        raise click.ClickException(printable(str(error))) from None
    except UnicodeError:
        raise click.ClickException("Some of the text given is not valid Unicode.") from None
    except OSError as error:
        if error.errno == errno.EPIPE:
            raise
        cause = error.strerror or str(error)
        problem = f"{error.filename}: {cause}" if error.filename else cause
        raise click.ClickException(printable(problem)) from None


class Commands(click.Group):
    """The top of `mcctl` and of `mcserver`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with in_one_line():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        # A name that the terminal's code page lacks must not stop a command half way.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with in_one_line():
                return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo(INTERRUPTED_TEXT, err=True)
            ctx.exit(INTERRUPTED_STATUS)
