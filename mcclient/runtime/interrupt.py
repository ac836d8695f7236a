"""Ctrl-C while a command is still loading. Nothing slow may be imported here."""

import contextlib
import os
import signal
from collections.abc import Iterator

INTERRUPTED_STATUS = 130
INTERRUPTED_TEXT = "Interrupted before it was done."


@contextlib.contextmanager
def ctrl_c_exits() -> Iterator[None]:
    """Nothing unwinds, since KeyboardInterrupt in an import prints a traceback, or aborts Qt."""

    def leave(*_: object) -> None:
        with contextlib.suppress(OSError):
            os.write(2, f"{INTERRUPTED_TEXT}\n".encode())
        os._exit(INTERRUPTED_STATUS)

    before = signal.getsignal(signal.SIGINT)
    if before is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
