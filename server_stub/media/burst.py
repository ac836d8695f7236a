"""What the engine notes of one burst: the packets that came, and then the listeners' receipts."""

import itertools

from mcclient.protocol.packets.rtp import Voice
from mcclient.protocol.reception import HOLE_PACKETS, Reception
from server_stub.media.interface import BurstForwarded, ReceiptsGathered

MAX_KEPT_BYTES = 8_000_000
"""More than the longest burst has, sealed and at the highest bit rate."""


class Burst:
    def __init__(self, call_no: int, transmission: int, *, keeps_payloads: bool) -> None:
        self._call_no, self._transmission = call_no, transmission
        self._room_bytes = MAX_KEPT_BYTES if keeps_payloads else 0
        self._payloads: dict[int, bytes] = {}
        self._times: dict[int, float] = {}
        self._packets = 0
        self.reported: set[str] = set()
        self._complete: list[str] = []
        self._partial: dict[str, Reception] = {}

    def add(self, voice: Voice, now: float) -> None:
        self._times[voice.sequence] = now
        self._room_bytes -= len(voice.payload)
        if self._room_bytes >= 0:
            self._payloads[voice.sequence] = voice.payload

    def take_payloads(self) -> list[bytes]:
        payloads, self._payloads = self._payloads, {}
        return [payload for _, payload in sorted(payloads.items())]

    def finish(self) -> BurstForwarded:
        sequences, times = sorted(self._times), sorted(self._times.values())
        self._packets, self._times = len(times), {}
        pairs = itertools.pairwise([-1, *sequences])
        holes = [(before + 1, after) for before, after in pairs if after - before > HOLE_PACKETS]
        span = (holes[0][0], holes[-1][1]) if holes else None
        expected = sequences[-1] + 1 if sequences else 0
        return BurstForwarded(self._call_no, self._transmission, times, expected, span)

    def add_receipt(self, user: str, reception: Reception) -> None:
        if user not in self.reported:
            self.reported.add(user)
            if reception.received >= self._packets:
                self._complete.append(user)
            else:
                self._partial[user] = reception

    def take_receipts(self) -> ReceiptsGathered | None:
        complete, partial, self._complete, self._partial = self._complete, self._partial, [], {}
        if not (complete or partial):
            return None
        return ReceiptsGathered(self._call_no, self._transmission, complete, partial)
