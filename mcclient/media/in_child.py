"""The application's handle on a media engine in its own process, which it restarts if it dies."""

import asyncio
import logging
from collections.abc import Callable
from pathlib import Path

from mcclient.audio.interface import (
    ArmMicrophone,
    AudioCommand,
    AudioEvent,
    ChooseDevices,
    SetLowDelay,
)
from mcclient.media.interface import (
    BurstEnded,
    CallStats,
    Command,
    EngineRestarted,
    Event,
    PathChanged,
    Press,
    ProcessSettings,
    StatsChanged,
    Tap,
)
from mcclient.runtime.child_process import ChildProcess

_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 10.0
_STOPPED = "The sound engine stopped unexpectedly."
_LASTING = (ChooseDevices, SetLowDelay, ArmMicrophone, Tap)

log = logging.getLogger(__name__)


class ChildEngine:
    _process: ChildProcess[Event | AudioEvent | StatsChanged]
    _supervisor: asyncio.Task[None]

    def __init__(self, on_event: Callable[[Event | AudioEvent], None]) -> None:
        self._on_event = on_event
        self._stats: dict[int, CallStats] = {}
        self._bursts: set[int] = set()
        self._settings: dict[type, Command | AudioCommand] = {}
        """The latest of each command that a new process must be given again."""

    @property
    def pid(self) -> int:
        return self._process.pid

    async def start(self, trace: Path | None) -> None:
        await self._spawn(trace)
        self._supervisor = asyncio.create_task(self._supervise())

    def send(self, command: Command | AudioCommand) -> None:
        if isinstance(command, _LASTING):
            self._settings[type(command)] = command
        elif isinstance(command, Press):
            self._bursts.add(command.burst)
            if self._process.ended.is_set():
                asyncio.get_running_loop().call_soon(self._end_burst, command.burst)
        self._process.send([command])

    def stats(self, call_no: int) -> CallStats:
        return self._stats.get(call_no, CallStats())

    async def close(self) -> None:
        self._supervisor.cancel()
        try:
            await asyncio.wait([self._supervisor])
        finally:
            await self._process.close()
            for burst in list(self._bursts):
                self._end_burst(burst, "left", "The client was closed.")

    async def _spawn(self, trace: Path | None) -> None:
        process = ChildProcess(Event | AudioEvent | StatsChanged, self._receive)
        await process.start(
            "mcclient.media.process", ProcessSettings(str(trace) if trace else None)
        )
        self._process = process

    async def _supervise(self) -> None:
        loop = asyncio.get_running_loop()
        retry_s = _FIRST_RETRY_S
        while True:
            started_at = loop.time()
            await self._process.ended.wait()
            if loop.time() - started_at > _LAST_RETRY_S:
                retry_s = _FIRST_RETRY_S
            log.error("%s Starting it again.", _STOPPED)
            self._receive(PathChanged("none", None))
            for burst in list(self._bursts):
                self._end_burst(burst)
            await self._process.close()
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)
            try:
                await self._spawn(None)  # The trace of what went wrong is not overwritten.
            except OSError as error:
                log.error("The sound engine cannot start: %s", error)
                continue
            self._process.send(list(self._settings.values()))
            self._receive(EngineRestarted(f"{_STOPPED} It has been started again."))

    def _end_burst(self, burst: int, reason: str = "engine_failed", text: str = _STOPPED) -> None:
        if burst in self._bursts:
            self._receive(BurstEnded(burst, reason, text))

    def _receive(self, event: Event | AudioEvent | StatsChanged) -> None:
        if isinstance(event, StatsChanged):
            self._stats = event.stats
            return
        if isinstance(event, BurstEnded):
            self._bursts.discard(event.burst)
        self._on_event(event)
