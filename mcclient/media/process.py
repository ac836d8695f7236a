"""The process of a client that has a sound card: its media engine and its audio engine."""

import asyncio
import contextlib
import gc
import socket
from pathlib import Path

from mcclient.audio.engine import AudioEngine
from mcclient.audio.interface import AudioCommand
from mcclient.media.in_process import InProcessEngine
from mcclient.media.interface import CallStats, Command, ProcessSettings, StatsChanged
from mcclient.protocol.packets.pcap import Trace
from mcclient.runtime.child_link import (
    MAX_BACKLOG_BYTES,
    Started,
    Unframer,
    connect_to_parent,
    frame,
    report_failure,
)

_STATS_INTERVAL_S = 0.1
_CLOSE_TIMEOUT_S = 1.0


async def _serve(link: socket.socket, settings: ProcessSettings) -> None:
    try:
        trace = Trace(Path(settings.trace)) if settings.trace else None
    except OSError as error:
        report_failure(link, error)
        return
    reader, writer = await asyncio.open_connection(sock=link)
    told: dict[int, CallStats] = {}

    def tell(*events: object) -> None:
        """Figures go ahead of an event, so that its handler finds them up to date."""
        nonlocal told
        if (stats := engine.all_stats()) != told:
            told, events = stats, (StatsChanged(stats), *events)
        if events and not writer.is_closing():
            writer.write(frame(events))
        if writer.transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
            writer.transport.abort()

    async def keep_telling() -> None:
        while True:
            await asyncio.sleep(_STATS_INTERVAL_S)
            tell()

    async with contextlib.AsyncExitStack() as stack:
        audio = AudioEngine(tell)
        stack.push_async_callback(_close, audio)
        engine = InProcessEngine(tell, trace, audio)
        stack.push_async_callback(engine.close)
        stack.callback(asyncio.create_task(keep_telling()).cancel)
        tell(Started())
        gc.freeze()
        unframer: Unframer[Command | AudioCommand] = Unframer(Command | AudioCommand)
        while data := await reader.read(1 << 16):
            for command in unframer.feed(data):
                engine.send(command)


async def _close(audio: AudioEngine) -> None:
    async with asyncio.timeout(_CLOSE_TIMEOUT_S):
        await audio.close()


if __name__ == "__main__":
    with contextlib.suppress(ConnectionError, TimeoutError):
        asyncio.run(_serve(*connect_to_parent(ProcessSettings)))
