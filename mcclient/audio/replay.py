"""Recent transmissions, kept in memory for instant replay."""

import itertools

from mcclient.audio.interface import TransmissionKept
from mcclient.formats.opus_packet import RATE, packet_samples

MOST_TRANSMISSIONS = 200
MOST_BYTES = 16_000_000
"""About an hour of speech."""


class ReplayBuffer:
    """The oldest transmissions make room for new ones."""

    def __init__(self) -> None:
        self._numbers = itertools.count(1)
        self._kept: dict[int, list[bytes]] = {}
        self._bytes = 0

    def keep(
        self, call_no: int, talker: str | None, started_at: float, packets: list[bytes]
    ) -> TransmissionKept:
        number, forgotten = next(self._numbers), []
        self._bytes += sum(map(len, packets))
        while self._kept and (len(self._kept) >= MOST_TRANSMISSIONS or self._bytes > MOST_BYTES):
            forgotten.append(next(iter(self._kept)))
            self._bytes -= sum(map(len, self._kept.pop(forgotten[-1])))
        self._kept[number] = packets
        usual = packet_samples(packets[0])
        length_s = sum(packet_samples(packet) or usual for packet in packets) / RATE
        return TransmissionKept(number, call_no, talker, started_at, length_s, tuple(forgotten))

    def packets(self, transmission: int) -> list[bytes]:
        """Empty if it has been forgotten."""
        return self._kept.get(transmission, [])
