"""The media engine's own process: one loop over the UDP port and the link to signalling."""

import gc
import logging
import math
import select
import socket
from collections import deque
from collections.abc import Callable
from pathlib import Path

from mcclient.protocol.packets.pcap import Trace
from mcclient.runtime.child_link import (
    MAX_BACKLOG_BYTES,
    Started,
    Unframer,
    connect_to_parent,
    frame,
    report_failure,
)
from mcclient.runtime.elapsed import elapsed_s
from server_stub.media.engine import Engine
from server_stub.media.interface import Command, Event, ProcessSettings, Tunnelled
from server_stub.media.port import UdpPort

# Each turn of the loop does a little of everything, so that no kind of work can stall another.
_PACKETS_PER_TURN = 64
_COMMANDS_PER_TURN = 32
_MAX_WAITING_COMMANDS = 100_000
"""Past this the link is not read, and the backlog stays with the sender."""
_MAX_TUNNEL_BACKLOG_BYTES = 4 << 20
"""Past this tunnelled packets are dropped, as they would be too late to be of use."""

log = logging.getLogger(__name__)


class _Loop:
    def __init__(self, link: socket.socket, port: UdpPort, trace: Trace | None) -> None:
        self._link = link
        self._port = port
        self._engine = Engine(port, self._emit, trace)
        self._unframer: Unframer[Command] = Unframer(Command)
        self._commands: deque[Command] = deque()
        self._events: list[Event] = []
        self._unsent = bytearray(frame([Started()]))

    def run(self) -> None:
        """Returns, or raises `ConnectionError`, when the parent has gone."""
        self._link.setblocking(False)
        engine, udp = self._engine, self._port.socket
        while len(self._unsent) < MAX_BACKLOG_BYTES:
            wait_s = 0.0 if self._commands else max(0.0, engine.deadline - elapsed_s())
            readable, _, _ = select.select(
                [udp, self._link] if len(self._commands) < _MAX_WAITING_COMMANDS else [udp],
                [self._link] if self._unsent else [],
                [],
                None if wait_s == math.inf else wait_s,
            )
            if self._link in readable:
                if not (data := self._link.recv(1 << 16)):
                    return
                self._commands += self._unframer.feed(data)
            for _ in range(min(len(self._commands), _COMMANDS_PER_TURN)):
                _guarded(engine.apply, self._commands.popleft())
            if udp in readable:
                for packet, address in self._port.read(_PACKETS_PER_TURN):
                    _guarded(engine.receive, packet, address)
            if elapsed_s() >= engine.deadline:
                engine.tick(elapsed_s())
            self._flush()

    def _emit(self, event: Event) -> None:
        if len(self._unsent) < _MAX_TUNNEL_BACKLOG_BYTES or not isinstance(event, Tunnelled):
            self._events.append(event)

    def _flush(self) -> None:
        if self._events:
            self._unsent += frame(self._events)
            self._events.clear()
        if self._unsent:
            try:
                del self._unsent[: self._link.send(self._unsent)]
            except BlockingIOError:
                return


def _guarded(handler: Callable[..., None], *arguments: object) -> None:
    """One bad command or packet must not end every call on the server."""
    try:
        handler(*arguments, elapsed_s())
    except Exception:
        log.exception("The media engine could not handle a command or packet.")


def main() -> None:
    link, settings = connect_to_parent(ProcessSettings)
    try:
        port = UdpPort(settings.host, settings.port)
        trace = Trace(Path(settings.trace)) if settings.trace else None
    except OSError as error:
        report_failure(link, error)
        return
    gc.freeze()
    try:
        _Loop(link, port, trace).run()
    except ConnectionError:
        return
    finally:
        port.socket.close()


if __name__ == "__main__":
    main()
