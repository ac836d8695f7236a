"""What mcctl prints: lines for people, or JSON lines for programs."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import click

from mcclient.runtime.terminal import aligned, printable

Record = dict[str, Any]


class Output:
    """Users' text passes through here, and can neither steer the terminal nor forge a line."""

    def __init__(self, as_json: bool, on_closed: Callable[[], object]) -> None:
        self.as_json = as_json
        self._on_closed = on_closed

    def event(self, name: str, summary: str, /, **fields: Any) -> None:
        if self.as_json:
            self._write(json.dumps({"event": name, "time_s": round(time.time(), 3)} | fields))
        else:
            self._write(printable(f"{time.strftime('%H:%M:%S')} {summary}"))

    def table(
        self,
        name: str,
        records: Iterable[Record],
        columns: Mapping[str, Callable[[Record], object]],
        empty: str,
    ) -> None:
        if self.as_json:
            for record in records:
                self._write(json.dumps({"record": name} | record))
            return
        rows = [[_cell(read(record)) for read in columns.values()] for record in records]
        if rows:
            self._write(aligned([list(columns), *rows]))
        else:
            self.note(empty)

    def note(self, text: str) -> None:
        """For the person at the terminal, and kept out of what a program reads."""
        click.echo(printable(text), err=True)

    def progress(self, name: str) -> Callable[[int, int], None] | None:
        if not sys.stderr.isatty():
            return None

        def show(done: int, total: int) -> None:
            line = f"\r{printable(name)}: {done / max(total, 1):.0%}"
            click.echo(line, err=True, nl=done >= total)

        return show

    def _write(self, text: str) -> None:
        try:
            click.echo(text)
        except BrokenPipeError:  # As after `| head`. Python would complain again on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self._on_closed()


def clock(time_s: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(time_s))


def _cell(value: object) -> str:
    if isinstance(value, list | tuple):
        value = ", ".join(value)
    return "" if value is None else str(value)
