"""Runs a media engine on the current event loop: its UDP socket, its timer and its events."""

import asyncio
import contextlib
import ipaddress
import logging
import math
import socket
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from mcclient.audio.interface import AudioCommand, AudioEvent
from mcclient.media.engine import Engine
from mcclient.media.interface import CallStats, ClosePath, Command, Event, OpenPath
from mcclient.protocol.packets.pcap import Trace

if TYPE_CHECKING:
    from mcclient.audio.engine import AudioEngine

_MAX_PACKET_BYTES = 2048
_SHORTEST_WAIT_S = 0.001  # Some loops round a shorter wait down to none, and would spin.

log = logging.getLogger(__name__)


class _Udp:
    """Unconnected, so that it follows the computer from one network to the next."""

    def __init__(self, host: str, port: int, on_packet: Callable[[bytes], None]) -> None:
        address = ipaddress.ip_address(host)
        self._server: Any = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0][4]
        self._on_packet = on_packet
        self._loop = asyncio.get_running_loop()
        self._reading: asyncio.Task[None] | None = None
        family = socket.AF_INET if address.version == 4 else socket.AF_INET6
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        loopback = "127.0.0.1" if address.version == 4 else "::1"
        self._socket.bind((loopback if address.is_loopback else "", 0))
        try:
            self._loop.add_reader(self._socket.fileno(), self._read)
        except NotImplementedError:  # Windows. Elsewhere a task costs more per packet.
            self._reading = self._loop.create_task(self._keep_reading())
            self._reading.add_done_callback(lambda _: self._socket.close())

    def send(self, packet: bytes) -> None:
        with contextlib.suppress(OSError):  # The keep-alive notices a network that is down.
            self._socket.sendto(packet, self._server)

    def close(self) -> None:
        if self._reading:
            self._reading.cancel()
        else:
            self._loop.remove_reader(self._socket.fileno())
            self._socket.close()

    def _take(self, packet: bytes, address: Any) -> None:
        if address[:2] == self._server[:2]:
            self._on_packet(packet)

    def _read(self) -> None:
        try:
            packet, address = self._socket.recvfrom(_MAX_PACKET_BYTES)
        except OSError:
            return
        self._take(packet, address)

    async def _keep_reading(self) -> None:
        """Windows' datagram transport stops for good once a packet of ours has been refused."""
        while True:
            try:
                packet, address = await self._loop.sock_recvfrom(self._socket, _MAX_PACKET_BYTES)
            except OSError:
                await asyncio.sleep(_SHORTEST_WAIT_S)
            else:
                self._loop.call_soon(self._take, packet, address)


class InProcessEngine:
    def __init__(
        self,
        on_event: Callable[[Event | AudioEvent], None],
        trace: Trace | None = None,
        audio: "AudioEngine | None" = None,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._on_event = on_event
        self._audio = audio
        self._trace = trace
        self._engine = Engine(
            self._emit, self._send_udp, time.monotonic, self._arm, audio, self._trace
        )
        self._udp: _Udp | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._armed_for = math.inf
        self._events: list[Event] = []
        self._closed = False

    def send(self, command: Command | AudioCommand) -> None:
        if self._closed:
            return
        if isinstance(command, AudioCommand):
            if self._audio:
                self._audio.apply(command)
            return
        self._engine.apply(command)
        if isinstance(command, OpenPath | ClosePath):
            self._replace_socket(command)
        self._arm()

    def stats(self, call_no: int) -> CallStats:
        return self.all_stats().get(call_no, CallStats())

    def all_stats(self) -> dict[int, CallStats]:
        return self._engine.stats()

    async def close(self) -> None:
        self.send(ClosePath())
        self._closed = True
        if self._timer:
            self._timer.cancel()
        if self._trace:
            self._trace.close()
        self._deliver()

    def _replace_socket(self, command: OpenPath | ClosePath) -> None:
        if self._udp:
            self._udp.close()
            self._udp = None
        if isinstance(command, OpenPath):
            try:
                self._udp = _Udp(command.host, command.port, self._receive)
            except (OSError, ValueError) as error:
                log.warning("Voice will use the WebSocket, as UDP cannot be opened: %s", error)

    def _send_udp(self, packet: bytes) -> None:
        if self._udp:
            self._udp.send(packet)

    def _receive(self, packet: bytes) -> None:
        self._engine.receive(packet, by_udp=True)
        self._arm()

    def _arm(self) -> None:
        """A timer that has become too early is left to fire: that is cheaper than moving it."""
        deadline = self._engine.deadline
        if deadline < self._armed_for:
            if self._timer:
                self._timer.cancel()
            self._armed_for = deadline
            wait_s = max(deadline - time.monotonic(), _SHORTEST_WAIT_S)
            self._timer = self._loop.call_later(wait_s, self._tick)

    def _tick(self) -> None:
        self._timer, self._armed_for = None, math.inf
        try:
            self._engine.tick()
        finally:
            self._arm()

    def _emit(self, event: Event) -> None:
        """Events wait for the loop, so that a handler never runs inside `send`."""
        if not self._events:
            self._loop.call_soon(self._deliver)
        self._events.append(event)

    def _deliver(self) -> None:
        events, self._events = self._events, []
        for event in events:
            try:
                self._on_event(event)
            except Exception:
                log.exception("A media event's handler failed.")
