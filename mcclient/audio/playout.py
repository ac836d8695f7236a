"""One call's speech: sorts packets into bursts, and plays the bursts one after another."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mcclient.audio.dsp import Leveller, Samples
from mcclient.audio.jitter import Link
from mcclient.audio.jitter_buffer import Burst, Counts, Packet, SpeechDecoder
from mcclient.audio.opus import MS, RATE, Decoder
from mcclient.formats.opus_packet import packet_samples

_KEY_CHANGE_REACH = RATE
_LONGEST_TURN_WAIT = 150 * MS
"""Live speech waits this long for a delayed burst, whose rest is then left to instant replay."""
_MOST_BURSTS = 8
_MOST_TALKERS = 500


@dataclass
class Listening:
    """What all of a listener's calls share."""

    new_decoder: Callable[[], SpeechDecoder] = Decoder
    link: Link = field(default_factory=Link)
    counts: Counts = field(default_factory=Counts)
    _levellers: dict[str | None, Leveller] = field(default_factory=dict)

    def leveller(self, talker: str | None) -> Leveller:
        """Each talker's gain is remembered; the one heard longest ago is forgotten first."""
        leveller = self._levellers[talker] = self._levellers.pop(talker, Leveller())
        if len(self._levellers) > _MOST_TALKERS:
            del self._levellers[next(iter(self._levellers))]
        return leveller


@dataclass
class Turn:
    """A burst, and those who want to know when it has been played."""

    burst: Burst
    when_heard: list[Callable[[], object]] = field(default_factory=list)
    lasted: int = 0


class Playout:
    def __init__(self, listening: Listening, finished: Callable[[Turn], object]) -> None:
        self._listening = listening
        self._finished = finished
        self._turns: deque[Turn] = deque()
        self._past: deque[Burst] = deque(maxlen=_MOST_BURSTS)
        self._now = 0

    @property
    def active(self) -> bool:
        return bool(self._turns)

    def receive(self, packet: Packet, talker: str | None) -> None:
        if not packet_samples(packet.payload):
            return
        known = next((t.burst for t in reversed(self._turns) if t.burst.owns(packet)), None)
        if known is None and self._is_straggler(packet):
            return
        if burst := known or self._rekeyed(packet, talker):
            burst.talker = burst.talker or talker
            burst.add(packet, self._now)
        else:
            self._begin(packet, talker)

    def end_burst(self, heard: Callable[[], object]) -> bool:
        """False if nothing is playing, in which case `heard` is not kept."""
        if self._turns:
            self._turns[-1].burst.ended = True
            self._turns[-1].when_heard.append(heard)
        return self.active

    def stop(self) -> None:
        while self._turns:
            self._retire()

    def pull(self, count: int) -> Samples:
        speech, filled = np.zeros(count, np.float32), 0
        if len(self._turns) > 1 and self._turns[1].burst.overdue(self._now) > _LONGEST_TURN_WAIT:
            self._retire()
        while self._turns and filled < count:
            burst = self._turns[0].burst
            part = burst.pull(count - filled, self._now + filled)
            speech[filled : filled + len(part)] = part
            filled += len(part)
            if burst.finished:
                self._retire()
        self._now += count
        return speech

    def _rekeyed(self, packet: Packet, talker: str | None) -> Burst | None:
        """A change of key brings a new SSRC, and timestamps that carry on."""
        if not self._turns:
            return None
        burst = self._turns[-1].burst
        carries_on = abs(burst.ahead(packet.timestamp)) < _KEY_CHANGE_REACH
        same_talker = burst.talker == talker or None in (burst.talker, talker)
        return burst if carries_on and same_talker and not burst.ended else None

    def _is_straggler(self, packet: Packet) -> bool:
        """The latest burst may resume after a long stall, but never once another has begun."""
        for burst in reversed(self._past):
            if burst.owns(packet):
                latest = burst is self._past[-1] and not self._turns
                return not latest or burst.ahead(packet.timestamp) <= 0
        return False

    def _begin(self, packet: Packet, talker: str | None) -> None:
        if len(self._turns) == _MOST_BURSTS:
            self._retire()
        for turn in self._turns:
            turn.burst.ended = True
        shared = self._listening
        burst = Burst(
            packet,
            talker,
            self._now,
            link=shared.link,
            decoder=shared.new_decoder(),
            leveller=shared.leveller(talker),
            counts=shared.counts,
        )
        self._turns.append(Turn(burst))

    def _retire(self) -> None:
        turn = self._turns.popleft()
        turn.burst.cut()
        turn.lasted = self._now - turn.burst.began
        self._past.append(turn.burst)
        self._finished(turn)
