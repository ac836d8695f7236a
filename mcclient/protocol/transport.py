"""How signalling travels: routes, credentials, and a bounded queue in front of a WebSocket."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol
from urllib.parse import quote, unquote

from aiohttp import WSMessage, WSMsgType

from mcclient.protocol import pieces
from mcclient.protocol.features import Feature, encode_for
from mcclient.protocol.messages.base import Message, Result
from mcclient.protocol.messages.services import GroupRequest
from mcclient.protocol.messages.session import LocationReport, UnitsNotify
from mcclient.protocol.order import FIRST, LAST, Order, Precedence, order_of, result_order
from mcclient.protocol.ordered_queue import Entry, OrderedQueue
from mcclient.protocol.unit_changes import UnitChanges
from mcclient.protocol.window import Window

SIGNALLING_PATH = "/signalling"
FILES_PATH = "/files"
RECORDINGS_PATH = "/recordings"
FILE_CHUNK_BYTES = 1 << 20

PINNED_NAME = "pinned.invalid"
"""Sent as the TLS server name, so that the server shows the certificate in the profile."""

MAX_BACKLOG_BYTES = 32 << 20
_FRAME_OVERHEAD_BYTES = 100
"""What a waiting frame costs besides its contents, so that empty ones count too."""
_MAX_PACKET_BACKLOG_BYTES = 64 << 10
_MAX_OPEN_REQUESTS = 256
_PING_AGAIN_S = 2.0


def origin(host: str, port: int) -> str:
    return f"https://[{host}]:{port}" if ":" in host else f"https://{host}:{port}"


def credentials(user: str, token: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {quote(token)}", "MC-User": quote(user)}


def read_credentials(authorization: str, user: str) -> tuple[str, str]:
    return unquote(user), unquote(authorization.removeprefix("Bearer "))


class _Socket(Protocol):
    async def send_frame(self, message: bytes, opcode: WSMsgType) -> None: ...


@dataclass(slots=True)
class _Frame:
    data: bytes
    opcode: WSMsgType
    cost_bytes: int
    units: UnitChanges | None = None
    """Stands for `data`, once later positions have been added."""
    sent_bytes: int = 0
    stream: int = 0


class FrameQueue:
    """Sends what is most urgent first, without making the caller wait.

    A peer that stops reading is cut off once `MAX_BACKLOG_BYTES` wait for it. Only outdated
    frames are ever skipped: signing in again brings a client up to date, and a gap would not.
    """

    def __init__(
        self, socket: _Socket, cut_off: Callable[[], object], window: Window | None = None
    ) -> None:
        """With a window, whoever reads the socket must pass pings and pongs to `take_control`."""
        self._socket, self._cut_off, self._window = socket, cut_off, window
        self._frames = OrderedQueue[_Frame]()
        self._result_orders: dict[int, Order] = {}
        self._writer: asyncio.Task[None] | None = None
        self._woken: asyncio.Future[None] | None = None
        self._is_closed = False
        self._limit_bytes: float = MAX_BACKLOG_BYTES
        self._backlog_bytes = self._packet_bytes = 0
        self.features: frozenset[str] = frozenset()
        """Those of ours that the peer has listed in its greeting."""

    @property
    def is_idle(self) -> bool:
        return self._writer is None

    @contextlib.contextmanager
    def initial_sync(self) -> Iterator[None]:
        """What is put meanwhile comes on top of the limit, or a peer could never sign in."""
        self._limit_bytes = math.inf
        try:
            yield
        finally:
            self._limit_bytes = self._backlog_bytes + MAX_BACKLOG_BYTES

    def send(self, message: Message) -> None:
        if frame := encode_for(message, self.features):
            self.put(frame, message)

    def put(
        self, frame: bytes, message: Message | None = None, ready: asyncio.Future[Any] | None = None
    ) -> None:
        """`message` gives the frame its place in the order. It is not sent before `ready`."""
        if isinstance(message, Result):
            order = self._result_orders.pop(message.request, LAST)
        else:
            order = order_of(message, len(frame)) if message else LAST
        outdated = self._frames.outdated_by(order)
        # Each fix counts while the link keeps up: a later one may prove to be no good.
        is_spared = isinstance(message, LocationReport) and self._is_window_open()
        if outdated and not outdated.item.sent_bytes and not is_spared:
            waiting = outdated.item
            if isinstance(message, UnitsNotify):
                waiting.units = waiting.units or UnitChanges(waiting.data)
                waiting.units.add(frame)
            else:
                waiting.data = frame
            return
        # States cannot pile up, and all labels together may be more than the limit.
        cost_bytes = (0 if order.is_state else len(frame)) + _FRAME_OVERHEAD_BYTES
        self._add(_Frame(frame, WSMsgType.TEXT, cost_bytes), order, ready)

    def put_packet(self, packet: bytes) -> None:
        """Late voice is worthless, so it is dropped where signalling would wait."""
        if self._packet_bytes < _MAX_PACKET_BACKLOG_BYTES:
            self.put_urgent(packet, WSMsgType.BINARY)

    def put_urgent(self, data: bytes, opcode: WSMsgType) -> None:
        """A packet, a ping or a pong."""
        self._packet_bytes += len(data) + _FRAME_OVERHEAD_BYTES
        self._add(_Frame(data, opcode, len(data) + _FRAME_OVERHEAD_BYTES), FIRST)

    def expect_result(self, request: GroupRequest) -> None:
        """So that its `Result` is as urgent as it was."""
        orders = self._result_orders
        orders[request.request] = result_order(request)
        if len(orders) > _MAX_OPEN_REQUESTS:
            del orders[next(iter(orders))]

    def take_control(self, frame: WSMessage) -> None:
        if frame.type is WSMsgType.PING:
            self.put_urgent(bytes(frame.data), WSMsgType.PONG)
        elif frame.type is WSMsgType.PONG and self._window:
            self._window.note_pong(bytes(frame.data), is_idle=self.is_idle)
            self._wake()

    async def drain(self, limit_s: float) -> None:
        """For the end, when pongs may no longer be read."""
        self._window = None
        self._wake()
        if self._writer:
            await asyncio.wait([self._writer], timeout=limit_s)

    def close(self) -> None:
        self._is_closed = True
        self._frames = OrderedQueue()
        self._cut_off = lambda: None  # It refers to our owner, who could then not be freed.
        if self._writer:
            self._writer.cancel()

    def _add(self, frame: _Frame, order: Order, ready: asyncio.Future[Any] | None = None) -> None:
        if self._is_closed:
            return
        if self._backlog_bytes > self._limit_bytes:
            cut_off = self._cut_off
            self.close()
            cut_off()
            return
        self._backlog_bytes += frame.cost_bytes
        entry = self._frames.add(frame, order)
        if ready:
            entry.ready = ready
            ready.add_done_callback(self._wake)
        if self._writer is None:
            self._writer = asyncio.create_task(self._write())
        elif entry.precedence is Precedence.EMERGENCY or self._is_window_open():
            self._wake()

    def _wake(self, _: object = None) -> None:
        if self._woken and not self._woken.done():
            self._woken.set_result(None)

    async def _write(self) -> None:
        # The reading side notices a broken connection, and tidies up.
        with contextlib.suppress(OSError, RuntimeError):
            while entry := self._frames.first():
                is_urgent = entry.precedence is Precedence.EMERGENCY
                is_ready = entry.ready is None or entry.ready.done()
                if is_ready and (is_urgent or self._is_window_open()):
                    await self._send_next(entry)
                else:
                    await self._wait()
            self._limit_bytes = MAX_BACKLOG_BYTES
        self._writer = None

    def _is_window_open(self) -> bool:
        return self._window is None or self._window.is_open

    async def _wait(self) -> None:
        self._woken = asyncio.get_running_loop().create_future()
        woken, _ = await asyncio.wait([self._woken], timeout=_PING_AGAIN_S)
        if not woken and self._window:  # The first release's server drops pings in a flood.
            await self._socket.send_frame(self._window.ping(), WSMsgType.PING)

    async def _send_next(self, entry: Entry[_Frame]) -> None:
        frame = entry.item
        if frame.units:
            frame.data, frame.units = frame.units.frame(), None
        data, start = frame.data, frame.sent_bytes
        if frame.opcode is not WSMsgType.TEXT:
            self._packet_bytes -= frame.cost_bytes
            self._remove(entry)
            await self._socket.send_frame(data, frame.opcode)
        elif len(data) > pieces.PIECE_BYTES and Feature.PIECES in self.features:
            if not start:  # Nothing else begins in this class until it has ended.
                frame.stream = entry.precedence or 0
            piece, frame.sent_bytes = pieces.cut(data, start, frame.stream)
            if frame.sent_bytes == len(data):
                self._remove(entry)
            await self._send_text(piece)
        else:
            self._remove(entry)
            await self._send_text(data)

    def _remove(self, entry: Entry[_Frame]) -> None:
        self._frames.remove(entry)
        self._backlog_bytes -= entry.item.cost_bytes
        entry.item.data = b""

    async def _send_text(self, data: bytes) -> None:
        await self._socket.send_frame(data, WSMsgType.TEXT)
        if self._window and (ping := self._window.note_sent(len(data))):
            await self._socket.send_frame(ping, WSMsgType.PING)
