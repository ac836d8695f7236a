"""Waiting on standard input in a thread."""

import os


def detach_stdin() -> int:
    """A descriptor to read it by. Unless it is a terminal, the usual one becomes empty.

    On Windows, a library that loads looks at standard input, and hangs for as long as a thread
    is waiting on that pipe.
    """
    descriptor = os.dup(0)
    if not os.isatty(0):
        empty = os.open(os.devnull, os.O_RDONLY)
        os.dup2(empty, 0)
        os.close(empty)
    return descriptor
