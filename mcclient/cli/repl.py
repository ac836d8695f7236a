"""Reads commands from standard input while signed in."""

import asyncio
import contextlib
import difflib
import errno
import functools
import io
import os
import shlex
import signal
import stat
import sys
import threading
import time

import click

from mcclient.cli.command import COMMANDS
from mcclient.cli.signed_in import SignedIn
from mcclient.formats.text import MAX_BYTES, decode_text
from mcclient.runtime.stdin import detach_stdin


@functools.cache
def is_terminal() -> bool:
    """As it was at the start: Windows takes the null device for a terminal."""
    return os.isatty(0)


async def run_lines(signed_in: SignedIn, script: str | None) -> None:
    """Each line waits for the one before. The end of the input ends only this."""
    if script is not None:
        for line in script.split("\n"):
            await signed_in.attempt(_run(signed_in, line))
        return
    lines: asyncio.Queue[bytes] = asyncio.Queue()
    loop = asyncio.get_running_loop()
    if is_terminal() and hasattr(signal, "SIGTTIN"):
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # Or `mcctl listen &` would be suspended.
    with contextlib.suppress(OSError):  # There is no standard input.
        threading.Thread(target=_read, args=(detach_stdin(), loop, lines), daemon=True).start()
    while True:
        await signed_in.attempt(_run(signed_in, await lines.get()))


def read_script() -> str | None:
    """Standard input if it is a file, read whole, since only then can its encoding be told."""
    with contextlib.suppress(OSError), io.FileIO(0, closefd=False) as stdin:
        if stat.S_ISREG(os.fstat(0).st_mode):
            return decode_text(stdin.read(MAX_BYTES), "standard input")
    return None


def _decoded(line: bytes) -> str:
    # A Windows console gives bytes in its code page, whatever `sys.stdin` says.
    own = os.device_encoding(0) or getattr(sys.stdin, "encoding", None)
    for encoding in ("utf-8-sig", own or "ascii"):
        with contextlib.suppress(UnicodeError):
            return line.decode(encoding)
    raise click.UsageError("That line is not in UTF-8, or in the terminal's encoding.")


def _read(source: int, loop: asyncio.AbstractEventLoop, lines: asyncio.Queue[bytes]) -> None:
    """Unbuffered, since a thread that waits inside `sys.stdin` stops Python from exiting."""
    with contextlib.suppress(OSError, RuntimeError), io.FileIO(source) as stdin:
        while True:
            try:
                line = stdin.readline()
            except OSError as error:
                if error.errno != errno.EIO:
                    raise
                time.sleep(0.5)  # A background job, until it is brought to the front.
                continue
            if not line:
                return
            loop.call_soon_threadsafe(lines.put_nowait, line)


async def _run(signed_in: SignedIn, typed: str | bytes) -> None:
    line = (typed if isinstance(typed, str) else _decoded(typed)).strip()
    if line.startswith("#") or not (line or is_terminal()):
        return
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    words.whitespace += "\N{NO-BREAK SPACE}"
    words.escape = ""  # Windows' paths.
    try:
        name, *arguments = list(words) or ["over" if _is_talking(signed_in) else "talk"]
    except ValueError:
        raise click.UsageError("A quotation mark is not closed.") from None
    if name not in COMMANDS:
        near = difflib.get_close_matches(name, COMMANDS, n=1)
        advice = f"Did you mean `{near[0]}`?" if near else "Type `help`."
        raise click.UsageError(f"There is no command “{name}”. {advice}")
    command = COMMANDS[name]
    try:
        params = command.make_context(name, arguments).params
    except click.exceptions.Exit:  # After --help.
        return
    command.verify(params)
    assert command.callback
    await command.callback(signed_in, **params)


def _is_talking(signed_in: SignedIn) -> bool:
    return any(call.burst and not call.burst.is_released for call in signed_in.me.calls.values())
