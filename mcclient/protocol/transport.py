"""How signalling travels: routes, credentials, and a bounded queue in front of a WebSocket."""

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol
from urllib.parse import quote, unquote

from aiohttp import WSMsgType

SIGNALLING_PATH = "/signalling"
FILES_PATH = "/files"
RECORDINGS_PATH = "/recordings"
FILE_CHUNK_BYTES = 1 << 20

PINNED_NAME = "pinned.invalid"
"""Sent as the TLS server name, so that the server shows the certificate in the profile."""

MAX_BACKLOG_BYTES = 32 << 20
_FRAME_OVERHEAD_BYTES = 100
"""What a waiting frame costs besides its contents, so that empty ones count too."""


def origin(host: str, port: int) -> str:
    return f"https://[{host}]:{port}" if ":" in host else f"https://{host}:{port}"


def credentials(user: str, token: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {quote(token)}", "MC-User": quote(user)}


def read_credentials(authorization: str, user: str) -> tuple[str, str]:
    return unquote(user), unquote(authorization.removeprefix("Bearer "))


class _Socket(Protocol):
    async def send_frame(self, message: bytes, opcode: WSMsgType) -> None: ...


class _Pause(NamedTuple):
    until: asyncio.Future[Any]
    deadline_s: float


class FrameQueue:
    """Sends in order without making the caller wait.

    A peer that stops reading is cut off once `MAX_BACKLOG_BYTES` wait for it. Nothing is ever
    skipped: signing in again brings a client up to date, and a gap would not.
    """

    def __init__(self, socket: _Socket, cut_off: Callable[[], object]) -> None:
        self._socket = socket
        self._cut_off = cut_off
        self._frames: deque[tuple[bytes, WSMsgType] | _Pause] = deque()
        self._writer: asyncio.Task[None] | None = None
        self._is_closed = False
        self._limit_bytes: float = MAX_BACKLOG_BYTES
        self.backlog_bytes = 0
        self.features: frozenset[str] = frozenset()
        """Those of ours that the peer has listed in its greeting."""

    @contextlib.contextmanager
    def initial_sync(self) -> Iterator[None]:
        """What is put meanwhile comes on top of the limit, or a peer could never sign in."""
        self._limit_bytes = math.inf
        try:
            yield
        finally:
            self._limit_bytes = self.backlog_bytes + MAX_BACKLOG_BYTES

    def put(self, frame: bytes, opcode: WSMsgType = WSMsgType.TEXT) -> None:
        if self._is_closed:
            return
        if self.backlog_bytes > self._limit_bytes:
            self.close()
            self._cut_off()
            return
        self.backlog_bytes += len(frame) + _FRAME_OVERHEAD_BYTES
        self._append((frame, opcode))

    def pause_until(self, done: asyncio.Future[Any], limit_s: float) -> None:
        """What is put from now on waits for it, but no longer than the limit."""
        if not self._is_closed:
            self._append(_Pause(done, asyncio.get_running_loop().time() + limit_s))

    def put_packet(self, packet: bytes) -> None:
        """Late voice is worthless, so it is dropped where signalling would wait."""
        if self.backlog_bytes < 64 << 10:
            self.put(packet, WSMsgType.BINARY)

    async def drain(self, limit_s: float) -> None:
        if self._writer:
            await asyncio.wait([self._writer], timeout=limit_s)

    def close(self) -> None:
        self._is_closed = True
        self._frames.clear()
        if self._writer:
            self._writer.cancel()

    def _append(self, item: tuple[bytes, WSMsgType] | _Pause) -> None:
        self._frames.append(item)
        if self._writer is None:
            self._writer = asyncio.create_task(self._write())

    async def _write(self) -> None:
        # The reading side notices a broken connection, and tidies up.
        with contextlib.suppress(OSError, RuntimeError):
            while self._frames:
                item = self._frames.popleft()
                if isinstance(item, _Pause):
                    left_s = item.deadline_s - asyncio.get_running_loop().time()
                    await asyncio.wait([item.until], timeout=max(0.0, left_s))
                    continue
                frame, opcode = item
                await self._socket.send_frame(frame, opcode)
                self.backlog_bytes -= len(frame) + _FRAME_OVERHEAD_BYTES
            self._limit_bytes = MAX_BACKLOG_BYTES
        self._writer = None
