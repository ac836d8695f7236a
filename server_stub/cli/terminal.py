"""Output in which users' text cannot steer the terminal or forge a line."""

import logging
from collections.abc import Sequence

import click

from mcclient.runtime.terminal import aligned, printable


def say(line: str) -> None:
    click.echo(printable(line))


def warn(text: str) -> None:
    click.echo(f"Warning: {printable(text)}", err=True)


def say_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    click.echo(aligned((header, *rows)))


class LogFormatter(logging.Formatter):
    """One line for each record. Tracebacks are indented, so none can pass for a record."""

    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s: %(message)s")

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))

    def format(self, record: logging.LogRecord) -> str:
        return "\n    ".join(map(printable, super().format(record).split("\n")))
