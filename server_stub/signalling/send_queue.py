"""The way out to one user, written straight to the transport where aiohttp's writer will not do.

That writes only from a task, which costs more than the usual frame, and it cannot fragment.
"""

import asyncio
import struct
import time
from collections.abc import Callable
from typing import Any

from aiohttp import WSMsgType, web

from mcclient.protocol.messages.base import Message
from mcclient.protocol.pieces import PIECE_BYTES
from mcclient.protocol.transport import FrameQueue
from mcclient.protocol.window import Window

_MAX_BUFFERED_BYTES = 1 << 16
_FINAL = 0x80
_SHORT, _LONG = struct.Struct("!BB"), struct.Struct("!BBH")
_EMPTY_PONG = _SHORT.pack(_FINAL | WSMsgType.PONG, 0)


class SendQueue(FrameQueue):
    def __init__(
        self,
        socket: web.WebSocketResponse,
        transport: asyncio.Transport | None,
        cut_off: Callable[[], object],
    ) -> None:
        super().__init__(socket, cut_off, Window())
        self._web_socket, self._transport = socket, transport
        self.used_s = time.monotonic()

    def put(
        self, frame: bytes, message: Message | None = None, ready: asyncio.Future[Any] | None = None
    ) -> None:
        self.used_s = time.monotonic()
        is_free = not (self._writer or ready) and self._is_window_open()
        if is_free and len(frame) <= PIECE_BYTES and self._has_room():
            self._write_text(_FINAL | WSMsgType.TEXT, frame)
        else:
            super().put(frame, message, ready)

    def put_urgent(self, data: bytes, opcode: WSMsgType) -> None:
        self.used_s = time.monotonic()
        # Pings and pongs may pass between fragments.
        if (opcode is not WSMsgType.BINARY or self.is_idle) and self._has_room():
            self._write_frame(_FINAL | opcode, data)
        else:
            super().put_urgent(data, opcode)

    def reassure(self, now_s: float) -> None:
        """An empty pong, unless something else is on its way. In a city most fixes get one."""
        self.used_s, transport = now_s, self._transport
        if transport and not (transport.is_closing() or transport.get_write_buffer_size()):
            transport.write(_EMPTY_PONG)

    async def _send_text(self, data: bytes) -> None:
        """A client that cannot take pieces gets fragments, which nothing can overtake either.

        But its pongs show that it is alive meanwhile, and nobody waits for megabytes of TLS.
        """
        if len(data) <= 2 * PIECE_BYTES:
            await super()._send_text(data)
            return
        for start in range(0, len(data), 2 * PIECE_BYTES):
            while start and not self._is_window_open():
                await self._wait()
            end = start + 2 * PIECE_BYTES
            opcode = WSMsgType.CONTINUATION if start else WSMsgType.TEXT
            self._write_text(opcode | (_FINAL if end >= len(data) else 0), data[start:end])

    def _has_room(self) -> bool:
        transport = self._transport
        return (
            transport is not None
            and not (self._is_closed or transport.is_closing())
            and transport.get_write_buffer_size() < _MAX_BUFFERED_BYTES
        )

    def _write_text(self, first_byte: int, data: bytes) -> None:
        self._write_frame(first_byte, data)
        if self._window and (ping := self._window.note_sent(len(data))):
            self._write_frame(_FINAL | WSMsgType.PING, ping)

    def _write_frame(self, first_byte: int, data: bytes) -> None:
        """RFC 6455 5.2. A server does not mask, and ours does not compress."""
        transport, size = self._transport, len(data)
        if transport and not (self._web_socket.closed or transport.is_closing()):
            head = (
                _SHORT.pack(first_byte, size) if size < 126 else _LONG.pack(first_byte, 126, size)
            )
            transport.write(head + data)
