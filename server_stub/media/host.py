"""Signalling's handle on the media engine, which runs in a process of its own."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path

from mcclient.runtime.child_process import ChildProcess
from server_stub.media.interface import Command, Event, Probe, ProcessSettings

__all__ = ["MediaHost", "start_engine"]

_PROBE_S = 1.0
_PROBES_UNANSWERED = 5
"""Counted and not timed, so that a stall on this side is not blamed on the engine."""


class MediaHost:
    def __init__(self, process: ChildProcess[Event]) -> None:
        self._process = process
        self._closing = False

    @property
    def pid(self) -> int:
        return self._process.pid

    def send(self, commands: Sequence[Command]) -> None:
        """Never blocks. After the engine has ended, commands are dropped."""
        self._process.send(commands)

    async def wait_failed(self) -> None:
        """Returns if the engine's process ends or hangs, unless `close` ended it."""
        process, unanswered = self._process, 0
        while not process.ended.is_set():
            heard = process.events_received
            process.send([Probe()])
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_PROBE_S):
                    await process.ended.wait()
            unanswered = unanswered + 1 if process.events_received == heard else 0
            if unanswered >= _PROBES_UNANSWERED:
                process.kill()
        if self._closing:
            await asyncio.get_running_loop().create_future()

    async def close(self) -> None:
        """Returns when the process has gone and the port is free."""
        self._closing = True
        await self._process.close()


async def start_engine(
    host: str, port: int, on_event: Callable[[Event], None], *, trace: Path | None = None
) -> MediaHost:
    """Raises `OSError` if the UDP port cannot be bound or the trace cannot be written."""
    process = ChildProcess(Event, on_event)
    settings = ProcessSettings(host, port, str(trace) if trace else None)
    await process.start("server_stub.media.process", settings)
    return MediaHost(process)
