"""What a server's processes ask of the operating system, each with its fallback."""

import asyncio
import contextlib
import ctypes
import os
import signal
import sys
import threading

from mcclient.runtime.stdin import detach_stdin

_OPEN_FILES = (65_536, 10_240)
"""macOS reports no limit, and may refuse more than the second."""
_PR_SET_THP_DISABLE = 41


def new_loop() -> asyncio.AbstractEventLoop:
    if sys.platform != "win32":
        with contextlib.suppress(ImportError):
            import uvloop

            return uvloop.new_event_loop()
    return asyncio.new_event_loop()


def allow_many_connections() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for wanted in _OPEN_FILES if hard == resource.RLIM_INFINITY else (hard,):
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
                return


def keep_pages_small() -> None:
    """Each connection has a 256 KB TLS buffer, nearly unused, that huge pages would make resident.

    A kernel that refuses costs only memory.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def stop_request(exit_with_stdin: bool) -> asyncio.Event:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()

    def request(*_: object) -> None:
        with contextlib.suppress(RuntimeError):
            loop.call_soon_threadsafe(stop.set)

    def watch(stdin: int) -> None:
        with contextlib.suppress(OSError):
            while os.read(stdin, 4096):
                pass
        request()

    # Ctrl-Break is the only signal that Windows lets one program send to just one other.
    for number in {signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGBREAK", signal.SIGINT)}:
        try:
            loop.add_signal_handler(number, stop.set)
        except NotImplementedError:
            signal.signal(number, request)
    if exit_with_stdin:
        threading.Thread(target=watch, args=(detach_stdin(),), daemon=True).start()
    return stop
