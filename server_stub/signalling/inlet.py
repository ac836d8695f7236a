"""The way in from one user, with a short cut for the usual case: one small text frame alone."""

import asyncio
import math
from collections.abc import Callable

_DIRECT_BYTES = 2048
_WHOLE_TEXT, _MASKED, _LONG = 0x81, 0x80, 126  # RFC 6455 5.2.
_MASK_BYTES = 4


class Inlet(asyncio.Protocol):
    """aiohttp delivers only to a task, and waking one costs more than handling a fix.

    Order is kept by counting bytes: nothing takes the short cut until all that went to aiohttp has
    been dealt with. After a message in fragments the count never comes right, which is only slow.
    """

    __slots__ = ("_aiohttp", "_most_bytes", "_owed_bytes", "take")

    def __init__(self, aiohttp: asyncio.Protocol, limit_bytes: int) -> None:
        self._aiohttp = aiohttp
        self._most_bytes = min(limit_bytes, _DIRECT_BYTES)
        self._owed_bytes: float = 0
        self.take: Callable[[bytes], bool] | None = None
        """Is offered a frame's text. What it declines goes to aiohttp."""

    def dealt_with(self, payload: str | bytes) -> None:
        """The reading task has finished with a frame from aiohttp."""
        size = len(payload.encode() if isinstance(payload, str) else payload)
        header = 2 if size < _LONG else 4 if size < 1 << 16 else 10
        self._owed_bytes -= header + _MASK_BYTES + size
        if self._owed_bytes < 0:  # It was sent before the upgrade, or without a mask.
            self._owed_bytes = math.inf

    def data_received(self, data: bytes) -> None:
        if self.take and not self._owed_bytes and len(data) <= self._most_bytes:
            text = _lone_text(data)
            if text and self.take(text):
                return
        self._owed_bytes += len(data)
        self._aiohttp.data_received(data)

    def eof_received(self) -> bool | None:
        return self._aiohttp.eof_received()

    def connection_lost(self, exc: Exception | None) -> None:
        self.take = None
        self._aiohttp.connection_lost(exc)

    def pause_writing(self) -> None:
        self._aiohttp.pause_writing()

    def resume_writing(self) -> None:
        self._aiohttp.resume_writing()


def _lone_text(data: bytes) -> bytes | None:
    """The payload, if these bytes are exactly one masked text frame."""
    if len(data) <= 2 + _MASK_BYTES or data[0] != _WHOLE_TEXT:
        return None
    size, start = data[1] - _MASKED, 2 + _MASK_BYTES
    if size == _LONG:
        size, start = data[2] << 8 | data[3], start + 2
    elif size > _LONG:
        return None
    if size < 0 or start + size != len(data):
        return None
    mask = data[start - _MASK_BYTES : start] * (size // _MASK_BYTES + 1)
    return (int.from_bytes(data[start:]) ^ int.from_bytes(mask[:size])).to_bytes(size)
