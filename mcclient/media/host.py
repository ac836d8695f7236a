"""Where the client library gets its media engine."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from mcclient.audio.interface import AudioCommand, AudioEvent
from mcclient.media.in_child import ChildEngine
from mcclient.media.in_process import InProcessEngine
from mcclient.media.interface import CallStats, Command, Event
from mcclient.protocol.packets.pcap import Trace

__all__ = ["MediaHost", "start_engine"]


class MediaHost(Protocol):
    def send(self, command: Command | AudioCommand) -> None:
        """Never blocks, and never calls the event handler before it returns."""

    def stats(self, call_no: int) -> CallStats:
        """All zero for a call that the engine is not in."""

    async def close(self) -> None: ...


async def start_engine(
    on_event: Callable[[Event | AudioEvent], None], *, sound_card: bool, trace: Path | None = None
) -> MediaHost:
    """With a sound card the engine gets its own process, so that nothing here can stall playout.

    Without one it runs on the caller's loop, decodes nothing and ignores audio commands.
    """
    if not sound_card:
        return InProcessEngine(on_event, Trace(trace) if trace else None)
    engine = ChildEngine(on_event)
    await engine.start(trace)
    return engine
