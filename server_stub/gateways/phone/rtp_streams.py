"""Between a call's bursts and a browser's one endless RTP stream. Rules, with no I/O or clock."""

from collections.abc import Hashable
from typing import NamedTuple

from mcclient.formats.opus_packet import RATE, packet_samples

_REORDER_PACKETS = 3
_LONGEST_GAP_PACKETS = 5
_LONGEST_JUMP_PACKETS = 200
_LONGEST_LEAD_SAMPLES = 2 * RATE


def _ahead(sequence: int, of: int) -> int:
    return (sequence - of + 0x8000) % 0x10000 - 0x8000


class Sequencer:
    """Puts a phone's packets in order. It holds them back only while one is missing."""

    def __init__(self) -> None:
        self._next: int | None = None
        self._waiting: dict[int, bytes] = {}

    def add(self, sequence: int, opus: bytes) -> list[bytes]:
        due = []
        # A new connection in the middle of a press numbers its packets afresh.
        if self._next is None or abs(_ahead(sequence, self._next)) > _LONGEST_JUMP_PACKETS:
            due, self._next = self.flush(), sequence
        ahead = _ahead(sequence, self._next)
        if ahead >= 0:
            self._waiting[self._next + ahead] = opus
        return due + self._take(keep=_REORDER_PACKETS - 1)

    def flush(self) -> list[bytes]:
        """The speech is over. Whatever comes next starts afresh."""
        due, self._next = self._take(keep=0), None
        return due

    def _take(self, keep: int) -> list[bytes]:
        due: list[bytes] = []
        while self._next is not None and (self._next in self._waiting or len(self._waiting) > keep):
            first = min(self._waiting)
            opus = self._waiting.pop(first)
            # A packet with an empty frame has each listener conceal the loss (RFC 6716 3.2.1).
            lost = bytes([opus[0] & 0xFC])
            due += [lost] * min(first - self._next, _LONGEST_GAP_PACKETS) + [opus]
            self._next = first + 1
        return due


class Stamp(NamedTuple):
    sequence: int
    timestamp: int
    starts_speech: bool


class Splicer:
    """Numbers burst after burst as one stream.

    Loss and disorder within a burst stay visible, as the browser's jitter buffer needs them to.
    """

    def __init__(self) -> None:
        self._source: Hashable = None
        self._first = self._last = 0
        self._last_received = 0
        self._timestamp_shift = 0
        self._end_timestamp = 0

    def stamp(
        self, source: Hashable, sequence: int, timestamp: int, opus: bytes, now_s: float
    ) -> Stamp | None:
        """None for a packet from before the first that was sent of its burst."""
        ahead = _ahead(sequence, self._last_received)
        is_new = source != self._source or abs(ahead) > _LONGEST_JUMP_PACKETS
        if is_new:
            # Time runs on through the silence, or the burst would look late and be hurried.
            now = round(now_s * RATE)
            overlaps = 0 < self._end_timestamp - now < _LONGEST_LEAD_SAMPLES
            self._timestamp_shift = (self._end_timestamp if overlaps else now) - timestamp
            self._source, self._first, ahead = source, self._last + 1, 1
        number, timestamp = self._last + ahead, timestamp + self._timestamp_shift
        if number < self._first:
            return None
        if ahead > 0:
            self._last, self._last_received = number, sequence
            self._end_timestamp = timestamp + packet_samples(opus)
        return Stamp(number % (1 << 16), timestamp % (1 << 32), is_new)
