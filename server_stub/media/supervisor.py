"""Keeps a media engine running. A new one takes the place of one that ends or hangs."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from server_stub.media.host import MediaHost, start_engine
from server_stub.media.interface import Command, Event

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 5.0


class MediaSupervisor:
    _engine: MediaHost

    def __init__(self, host: str, port: int, on_event: Callable[[Event], None]) -> None:
        self._where, self._on_event = (host, port), on_event
        self.is_running = False

    async def start(self, trace: Path | None) -> None:
        """Raises `OSError`."""
        self._engine = await start_engine(*self._where, self._on_event, trace=trace)
        self.is_running = True

    def send(self, commands: Sequence[Command]) -> None:
        """Dropped while there is no engine."""
        self._engine.send(commands)

    async def keep_running(self, on_replaced: Callable[[], None]) -> None:
        """`on_replaced` must give the new engine everything afresh, under new keys."""
        while True:
            await self._engine.wait_failed()
            self.is_running = False
            log.error("The media engine ended or hung. Another is being started.")
            await self._engine.close()
            await self._restart()
            on_replaced()

    async def close(self) -> None:
        await self._engine.close()

    async def _restart(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self.is_running:
            try:
                await self.start(None)  # The trace of what went wrong is not overwritten.
            except OSError as error:
                log.error("The media engine cannot start, so there is no voice: %s", error)
                await asyncio.sleep(retry_s)
                retry_s = min(2 * retry_s, _LAST_RETRY_S)
