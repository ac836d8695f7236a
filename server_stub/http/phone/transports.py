"""The two ways in which a page stays in touch with the server.

A WebSocket is the usual one. Safari refuses it on a certificate that the user accepted by hand,
so there the page reads one endless response, and posts what it has to say.
"""

import abc
import asyncio
import secrets
import time
from collections.abc import AsyncIterator

from aiohttp import WSMsgType, web

from mcclient.protocol.transport import FrameQueue
from server_stub.rules.base.token_bucket import TokenBucket

MAX_FRAME_BYTES = 128 << 10
"""Room for the longest text message, in any script."""
_FRAMES_PER_S = 200.0
_BYTES_PER_FRAME = 1000
_SILENCE_S = 16.0
_MAX_WAITING_POSTS = 200
_FILLER, _FILLER_S = b'{"type":"filler"}', 0.05


class Transport(abc.ABC):
    def __init__(self, request: web.Request) -> None:
        self._socket = request.transport
        self.address: str = request.get_extra_info("sockname", ("",))[0]
        self.queue = FrameQueue(self, self.abort)
        self._rate_limit = TokenBucket(_FRAMES_PER_S, 2 * _FRAMES_PER_S, time.monotonic())

    def put_text(self, json: bytes) -> None:
        self.queue.put(json)

    def put_speech(self, opus: bytes) -> None:
        self.queue.put_packet(opus)

    def abort(self) -> None:
        if self._socket:
            self._socket.abort()

    async def frames(self) -> AsyncIterator[str | bytes]:
        """A page that sends too much is read more slowly, and so holds up only itself."""
        while (frame := await self.receive()) is not None:
            cost = 1 + len(frame) // _BYTES_PER_FRAME
            while not self._rate_limit.spend(cost, time.monotonic()):
                await asyncio.sleep(2 / _FRAMES_PER_S)
            yield frame

    @abc.abstractmethod
    async def receive(self) -> str | bytes | None:
        """None once the page has gone."""

    @abc.abstractmethod
    async def send_frame(self, message: bytes, opcode: WSMsgType) -> None: ...


class SocketTransport(Transport):
    def __init__(self, request: web.Request) -> None:
        super().__init__(request)
        self.response = web.WebSocketResponse(
            timeout=1.0, heartbeat=_SILENCE_S * 2 / 3, compress=False, max_msg_size=MAX_FRAME_BYTES
        )

    async def receive(self) -> str | bytes | None:
        frame = await self.response.receive()
        return frame.data if frame.type in (WSMsgType.TEXT, WSMsgType.BINARY) else None

    async def send_frame(self, message: bytes, opcode: WSMsgType) -> None:
        await self.response.send_frame(message, opcode)


class StreamTransport(Transport):
    """One line of JSON for each frame. It carries no speech."""

    def __init__(self, request: web.Request) -> None:
        super().__init__(request)
        self.key = secrets.token_urlsafe(24)
        # Browsers pass this type on as it arrives, where they would hold others back to sniff them.
        headers = {"Content-Type": "text/event-stream", "Cache-Control": "no-store"}
        self.response = web.StreamResponse(headers=headers | {"MC-Stream": self.key})
        self._posted: asyncio.Queue[str | None] = asyncio.Queue(_MAX_WAITING_POSTS)
        self._filler: asyncio.TimerHandle | None = None

    def post(self, frames: list[str]) -> None:
        try:
            for frame in frames:
                self._posted.put_nowait(frame)
        except asyncio.QueueFull:
            self.abort()

    def abort(self) -> None:
        super().abort()
        if not self._posted.full():
            self._posted.put_nowait(None)

    async def receive(self) -> str | None:
        give_up_s = time.monotonic() + _SILENCE_S
        # Nothing tells a handler that its connection has closed, so it looks.
        while self._socket and not self._socket.is_closing() and time.monotonic() < give_up_s:
            try:
                async with asyncio.timeout(1.0):
                    return await self._posted.get()
            except TimeoutError:
                continue
        return None

    async def send_frame(self, message: bytes, opcode: WSMsgType) -> None:
        if opcode is WSMsgType.TEXT:
            await self.response.write(message + b"\n")
            # WebKit can hold back a piece that came while the page was busy, until more comes.
            if self._filler:
                self._filler.cancel()
            if message != _FILLER:
                self._filler = asyncio.get_running_loop().call_later(
                    _FILLER_S, self.put_text, _FILLER
                )
