"""Speech that a program supplies, handed out at the pace of speech. It reads no clock."""

import math
from collections import deque

from mcclient.audio import opus
from mcclient.formats.opus_packet import MAX_PACKET_BYTES, is_playable, packet_samples

MAX_WAITING_S = 660
"""More than the longest burst that a server can allow."""
_CATCH_UP_S = 0.1
"""After a stall, this much is sent at once. The rest stays late."""
_SAMPLE_BYTES = 2
_PACKET_BYTES = opus.PACKET * _SAMPLE_BYTES


class PcmSourceError(ValueError):
    """The speech cannot be sent. The message is a sentence for people."""


class PcmSource:
    """PCM is encoded only as it falls due, so a long recording never holds up the loop."""

    def __init__(self) -> None:
        self._packets: deque[bytes] = deque()
        self._packet_samples = 0
        self._pcm = bytearray()
        self._encoder: opus.Encoder | None = None
        self._finished = False
        self._next_at: float | None = None

    @property
    def deadline(self) -> float:
        if self._packets or len(self._pcm) >= _PACKET_BYTES:
            return self._next_at or 0.0
        return math.inf

    @property
    def exhausted(self) -> bool:
        return self._finished and self.deadline == math.inf

    def add_pcm(self, pcm: bytes) -> None:
        self._make_room(len(pcm) // _SAMPLE_BYTES)
        try:
            self._encoder = self._encoder or opus.Encoder()
        except opus.OpusMissing as error:
            raise PcmSourceError(str(error)) from None
        self._pcm += pcm

    def add_opus(self, packets: list[bytes]) -> None:
        if not all(map(is_playable, packets)):
            raise PcmSourceError(
                f"A frame is not an Opus packet of up to {MAX_PACKET_BYTES} bytes."
            )
        samples = sum(map(packet_samples, packets))
        self._make_room(samples)
        self._packets += packets
        self._packet_samples += samples

    def finish(self) -> None:
        if self._encoder and not self._finished:
            # Silence pushes the last samples through the encoder's look-ahead.
            self._pcm += bytes(self._encoder.lookahead * _SAMPLE_BYTES)
            self._pcm += bytes(-len(self._pcm) % _PACKET_BYTES)
        self._finished = True

    def expect_loss(self, fraction: float) -> None:
        if self._encoder:
            self._encoder.expect_loss(fraction)

    def take(self, now: float) -> list[bytes]:
        """The packets that are due."""
        due = []
        while now >= self.deadline:
            packet = self.take_one()
            start = now if self._next_at is None else max(self._next_at, now - _CATCH_UP_S)
            self._next_at = start + packet_samples(packet) / opus.RATE
            due.append(packet)
        return due

    def take_one(self) -> bytes:
        """The next packet, due or not. There must be one."""
        if self._packets:
            packet = self._packets.popleft()
            self._packet_samples -= packet_samples(packet)
        else:
            assert self._encoder
            packet = self._encoder.encode(bytes(self._pcm[:_PACKET_BYTES]))
            del self._pcm[:_PACKET_BYTES]
        return packet

    def _make_room(self, samples: int) -> None:
        waiting = self._packet_samples + len(self._pcm) // _SAMPLE_BYTES
        if waiting + samples > MAX_WAITING_S * opus.RATE:
            raise PcmSourceError(f"At most {MAX_WAITING_S} s of speech can wait to be sent.")
