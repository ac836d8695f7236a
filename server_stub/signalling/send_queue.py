"""The way out to one user, with a short cut for the usual case: a small frame and no backlog."""

import asyncio
import struct
import time
from collections.abc import Callable

from aiohttp import WSMsgType, web

from mcclient.protocol.transport import FrameQueue

_DIRECT_BYTES = 1 << 16
_SHORT, _LONG = struct.Struct("!BB"), struct.Struct("!BBH")


class SendQueue(FrameQueue):
    """aiohttp can write only from a task, and making one costs more than the frame."""

    def __init__(
        self,
        socket: web.WebSocketResponse,
        transport: asyncio.Transport | None,
        cut_off: Callable[[], object],
    ) -> None:
        super().__init__(socket, cut_off)
        self._web_socket, self._transport = socket, transport
        self.used_s = time.monotonic()

    def put(self, frame: bytes, opcode: WSMsgType = WSMsgType.TEXT) -> None:
        self.used_s = time.monotonic()
        transport, size = self._transport, len(frame)
        if (
            transport is None
            or self._writer
            or self._is_closed
            or self._web_socket.closed
            or transport.is_closing()
            or size + transport.get_write_buffer_size() >= _DIRECT_BYTES
        ):
            super().put(frame, opcode)
        elif size < 126:  # RFC 6455 5.2. A server does not mask, and ours does not compress.
            transport.write(_SHORT.pack(0x80 | opcode, size) + frame)
        else:
            transport.write(_LONG.pack(0x80 | opcode, 126, size) + frame)
