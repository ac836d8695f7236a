"""How much may be on its way to a peer, since nothing can overtake what has been sent.

Buffers in the kernel and along the path would take minutes' worth for a slow link. A WebSocket
ping is answered once all before it has been read, by every release, so pongs show what is left.
"""

import math
import time
from typing import NamedTuple

PING_BYTES = 8 << 10
LEAST_BYTES = 16 << 10
_MOST_BYTES = 1 << 20
_QUEUE_S = 0.2
"""What may wait along the path, besides what a round trip needs."""


class _Ping(NamedTuple):
    sent_s: float
    position: int
    unread_bytes: int


class Window:
    def __init__(self) -> None:
        self._sent = self._read = self._pinged = 0
        self._size = LEAST_BYTES
        self._round_trip_s = math.inf
        self._pings: dict[bytes, _Ping] = {}

    @property
    def is_open(self) -> bool:
        return self._sent - self._read < self._size

    def note_sent(self, size: int) -> bytes | None:
        """Gives the payload of a ping that must follow, if one is due."""
        self._sent += size
        return self.ping() if self._sent - self._pinged >= PING_BYTES else None

    def ping(self) -> bytes:
        self._pinged, payload = self._sent, b"%d" % self._sent
        if len(self._pings) < 2 * _MOST_BYTES // PING_BYTES:
            ping = _Ping(time.monotonic(), self._sent, self._sent - self._read)
            self._pings.setdefault(payload, ping)
        return payload

    def note_pong(self, payload: bytes, *, is_idle: bool) -> None:
        """After a pause the link may be another, so the window starts small again."""
        if (ping := self._pings.get(payload)) is None:
            return
        self._read = ping.position
        self._pings = {k: each for k, each in self._pings.items() if each.position > self._read}
        took_s = max(1e-6, time.monotonic() - ping.sent_s)
        self._round_trip_s = min(self._round_trip_s, took_s)
        growth = 0 if is_idle else min(2, (self._round_trip_s + _QUEUE_S) / took_s)
        self._size = min(max(LEAST_BYTES, round(ping.unread_bytes * growth)), _MOST_BYTES)
