"""What all position sources share: one way to read them, and to hear how they are doing."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Callable
from typing import NamedTuple

from mcclient.criteria import Fix
from mcclient.position.point import TrackPoint


class SourceStatus(NamedTuple):
    ok: bool
    """Positions are arriving."""
    text: str
    """A sentence for the user."""


class PositionSource(ABC):
    """`async for fix in source`. The device is open only while it is being iterated.

    A lost device is reported through `status` and `on_status`, and tried again until it is back.
    A slow reader gets the newest fix; older ones are dropped. Each fix is stamped with this
    computer's clock as it arrives, since receivers can be wrong about the date by 1,024 weeks.
    """

    retry_s = 2.0
    silence_s = 10.0
    """How long without a fix counts as having lost the position."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.status = SourceStatus(False, f"{name} has not started")
        self.on_status: Callable[[SourceStatus], None] | None = None
        self._newest: Fix | None = None
        self._news = asyncio.Event()
        self._watchdog: asyncio.TimerHandle | None = None

    async def __aiter__(self) -> AsyncGenerator[Fix, None]:
        self._newest, self._news = None, asyncio.Event()
        self._report(False, f"Waiting for a position from {self.name}")
        task = asyncio.create_task(self._run())
        task.add_done_callback(lambda _: self._news.set())
        try:
            while self._newest or not task.done():
                if fix := self._newest:
                    self._newest = None
                    yield fix
                else:
                    await self._news.wait()
                    self._news.clear()
            task.result()
        finally:
            task.cancel()
            self._stop_watchdog()
            await asyncio.wait([task])

    @abstractmethod
    async def _run(self) -> None:
        """Call `_deliver` for each position, and return only if there will be no more."""

    def _deliver(self, point: TrackPoint) -> None:
        if not point.is_fix:
            return
        self._newest = point.as_fix(time.time())
        self._news.set()
        self._report(True, f"Position from {self.name}")
        self._stop_watchdog()
        self._watchdog = asyncio.get_running_loop().call_later(
            self.silence_s, self._report, False, f"No position from {self.name}: waiting for a fix"
        )

    def _report(self, ok: bool, text: str) -> None:
        if not ok:
            self._stop_watchdog()
        if self.status != (ok, text):
            self.status = SourceStatus(ok, text)
            if self.on_status:
                self.on_status(self.status)

    def _stop_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.cancel()
