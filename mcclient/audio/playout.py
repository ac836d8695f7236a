"""One call's speech: sorts packets into bursts, and plays the bursts one after another."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mcclient.audio.dsp import Leveller, Samples
from mcclient.audio.jitter_buffer import Counts, JitterBuffer, Packet, SpeechDecoder
from mcclient.audio.jitter_estimator import JitterEstimator
from mcclient.audio.opus import MS, RATE, Decoder
from mcclient.formats.opus_packet import packet_samples

_KEY_CHANGE_REACH = RATE
_LONGEST_QUEUE_WAIT = 150 * MS
"""Live speech waits this long for a delayed burst, whose rest is then left to instant replay."""
_MOST_BURSTS = 8
_MOST_TALKERS = 500


@dataclass
class SharedPlayoutState:
    """What all of a listener's calls share."""

    new_decoder: Callable[[], SpeechDecoder] = Decoder
    estimator: JitterEstimator = field(default_factory=JitterEstimator)
    counts: Counts = field(default_factory=Counts)
    _levellers: dict[str | None, Leveller] = field(default_factory=dict)

    def leveller(self, talker: str | None) -> Leveller:
        """Each talker's gain is remembered; the one heard longest ago is forgotten first."""
        leveller = self._levellers[talker] = self._levellers.pop(talker, Leveller())
        if len(self._levellers) > _MOST_TALKERS:
            del self._levellers[next(iter(self._levellers))]
        return leveller


@dataclass
class QueuedBurst:
    """A burst, and those who want to know when it has been played."""

    burst: JitterBuffer
    when_heard: list[Callable[[], object]] = field(default_factory=list)


class Playout:
    def __init__(
        self, shared: SharedPlayoutState, finished: Callable[[QueuedBurst], object]
    ) -> None:
        self._shared = shared
        self._finished = finished
        self._queue: deque[QueuedBurst] = deque()
        self._past: deque[JitterBuffer] = deque(maxlen=_MOST_BURSTS)
        self._now = 0

    @property
    def active(self) -> bool:
        return bool(self._queue)

    def receive(self, packet: Packet, talker: str | None) -> None:
        if not packet_samples(packet.payload):
            return
        known = next(
            (each.burst for each in reversed(self._queue) if each.burst.owns(packet)), None
        )
        if known is None and self._is_straggler(packet):
            return
        if burst := known or self._rekeyed(packet, talker):
            burst.talker = burst.talker or talker
            burst.add(packet, self._now)
        else:
            self._begin(packet, talker)

    def end_burst(self, heard: Callable[[], object]) -> bool:
        """False if nothing is playing, in which case `heard` is not kept."""
        if self._queue:
            self._queue[-1].burst.ended = True
            self._queue[-1].when_heard.append(heard)
        return self.active

    def stop(self) -> None:
        while self._queue:
            self._retire()

    def pull(self, count: int) -> Samples:
        speech, filled = np.zeros(count, np.float32), 0
        if len(self._queue) > 1 and self._queue[1].burst.overdue(self._now) > _LONGEST_QUEUE_WAIT:
            self._retire()
        while self._queue and filled < count:
            burst = self._queue[0].burst
            part = burst.pull(count - filled, self._now + filled)
            speech[filled : filled + len(part)] = part
            filled += len(part)
            if burst.finished:
                self._retire()
        self._now += count
        return speech

    def _rekeyed(self, packet: Packet, talker: str | None) -> JitterBuffer | None:
        """A change of key brings a new SSRC, and timestamps that carry on."""
        if not self._queue:
            return None
        burst = self._queue[-1].burst
        carries_on = abs(burst.ahead(packet.timestamp)) < _KEY_CHANGE_REACH
        same_talker = burst.talker == talker or None in (burst.talker, talker)
        return burst if carries_on and same_talker and not burst.ended else None

    def _is_straggler(self, packet: Packet) -> bool:
        """The latest burst may resume after a long stall, but never once another has begun."""
        for burst in reversed(self._past):
            if burst.owns(packet):
                latest = burst is self._past[-1] and not self._queue
                return not latest or burst.ahead(packet.timestamp) <= 0
        return False

    def _begin(self, packet: Packet, talker: str | None) -> None:
        if len(self._queue) == _MOST_BURSTS:
            self._retire()
        for queued in self._queue:
            queued.burst.ended = True
        shared = self._shared
        burst = JitterBuffer(
            packet,
            talker,
            self._now,
            estimator=shared.estimator,
            decoder=shared.new_decoder(),
            leveller=shared.leveller(talker),
            counts=shared.counts,
        )
        self._queue.append(QueuedBurst(burst))

    def _retire(self) -> None:
        queued = self._queue.popleft()
        queued.burst.cut()
        self._past.append(queued.burst)
        self._finished(queued)
