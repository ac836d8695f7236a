"""One received talk burst: its packets go in, in any order, and unbroken speech comes out.

There is no clock here. Times are counts of samples played, given by the caller, and the *delay*
is that count less the timestamp being played. A missing packet is first waited for under
concealment, which is also how the delay grows quickly; pauses and pitch periods adjust it gently.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mcclient.audio.dsp import (
    SILENCE,
    Leveller,
    PauseDetector,
    Samples,
    lengthen,
    rms,
    shorten,
)
from mcclient.audio.jitter_estimator import JitterEstimator, Transits
from mcclient.audio.opus import MS, RATE, Pcm
from mcclient.formats.opus_packet import has_redundancy, packet_samples

_STEP = 10 * MS
"""The least that Opus conceals well."""
_LONGEST_CONCEALMENT = 120 * MS
_GIVE_UP = 3 * RATE
_KEPT_PAUSE = 60 * MS
_LONGEST_JUMP = 30 * RATE
_LEAST_TOLERANCE, _MOST_TOLERANCE = 6 * MS, 20 * MS
_MOST_WAITING_PACKETS = 1000


class SpeechDecoder(Protocol):
    def decode(self, payload: bytes) -> Pcm: ...
    def recover(self, following: bytes) -> Pcm: ...
    def conceal(self, samples: int) -> Pcm: ...


class Packet(NamedTuple):
    ssrc: int
    sequence: int
    timestamp: int
    payload: bytes

    def follows(self, other: "Packet | None") -> bool:
        if other is None or other.ssrc != self.ssrc:
            return False
        return (self.sequence - other.sequence) % 2**16 == 1


@dataclass
class Counts:
    dropouts: int = 0
    concealed: int = 0
    recovered: int = 0


class JitterBuffer:
    def __init__(
        self,
        first: Packet,
        talker: str | None,
        now: int,
        *,
        estimator: JitterEstimator,
        decoder: SpeechDecoder,
        leveller: Leveller,
        counts: Counts,
    ) -> None:
        self.talker = talker
        self.ended = False
        """No more is expected, though packets that were overtaken are still taken."""
        self.finished = False
        self._estimator, self._decoder, self._leveller, self._counts = (
            estimator,
            decoder,
            leveller,
            counts,
        )
        self._ssrcs = {first.ssrc}
        self._transits = Transits(estimator)
        self._pauses = PauseDetector()
        self._waiting: dict[int, Packet] = {}
        self._next = self._newest = first.timestamp
        self._previous: Packet | None = None
        self._ready = SILENCE
        self._started = False
        self._waited = 0
        self._paused = _KEPT_PAUSE
        self._adjusting = 0
        self.add(first, now)

    def ahead(self, timestamp: int) -> int:
        """How far a timestamp is beyond the newest one seen, across the 32-bit wrap."""
        return (timestamp - self._newest + 2**31) % 2**32 - 2**31

    def owns(self, packet: Packet) -> bool:
        return packet.ssrc in self._ssrcs and abs(self.ahead(packet.timestamp)) < _LONGEST_JUMP

    def add(self, packet: Packet, now: int) -> None:
        at = self._newest + self.ahead(packet.timestamp)
        if at in self._waiting or len(self._waiting) >= _MOST_WAITING_PACKETS:
            return
        self._ssrcs.add(packet.ssrc)
        self._newest = max(self._newest, at)
        self._transits.note(now - at, packet_samples(packet.payload))
        if not self._started:
            self._next = min(self._next, at)
        if at >= self._next:
            self._waiting[at] = packet

    def overdue(self, now: int) -> int:
        """How much later than it need be the next sample would play."""
        return now + len(self._ready) - self._next - self._transits.wanted

    def pull(self, count: int, now: int) -> Samples:
        """The next `count` samples; fewer once the burst is `finished`."""
        if not self._started:
            early = max(0, -self.overdue(now))
            if early >= count:
                return np.zeros(count, np.float32)
            self._started, self._ready = True, np.zeros(early, np.float32)
        while len(self._ready) < count and (more := self._produce(now)) is not None:
            self._ready = np.concatenate((self._ready, more))
        speech, self._ready = self._ready[:count], self._ready[count:]
        self.finished = len(speech) < count
        return speech

    def cut(self) -> None:
        """Play no more."""
        self._waiting.clear()
        self.finished = True

    def _produce(self, now: int) -> Samples | None:
        if self._next in self._waiting:
            return self._play(self._waiting.pop(self._next), now)
        if self._waiting:
            return self._bridge(min(self._waiting), now)
        if self.ended or self._waited >= _GIVE_UP:
            return None
        return self._wait()

    def _play(self, packet: Packet, now: int) -> Samples:
        overdue = self.overdue(now)
        if self._waited and not self._paused:
            self._counts.dropouts += 1
        speech = self._decoder.decode(packet.payload).astype(np.float32)
        self._next += len(speech)
        self._previous, self._waited = packet, 0
        level = rms(speech)
        self._pauses.note(level)
        self._paused = self._paused + len(speech) if self._pauses.is_pause(level) else 0
        return self._leveller.level(self._adjust(speech, overdue))

    def _adjust(self, speech: Samples, overdue: int) -> Samples:
        """Move the delay towards what is wanted, once it is far enough out to matter."""
        if overdue > self._tolerance():
            self._adjusting = -1
        elif -overdue > max(self._estimator.safety, self._tolerance()) // 2:
            self._adjusting = 1
        elif overdue * self._adjusting > -MS:
            self._adjusting = 0
        if self._adjusting > 0:
            return np.concatenate((speech[:-overdue], speech)) if self._paused else lengthen(speech)
        if self._adjusting < 0:
            in_long_pause = self._paused > _KEPT_PAUSE
            return speech[overdue:] if in_long_pause else shorten(speech, overdue + 2 * MS)
        return speech

    def _tolerance(self) -> int:
        return min(max(_LEAST_TOLERANCE, self._estimator.jitter // 2), _MOST_TOLERANCE)

    def _bridge(self, resumes: int, now: int) -> Samples:
        """Fill some of the gap before the first waiting packet."""
        following, gap = self._waiting[resumes], resumes - self._next
        if gap < 0:
            del self._waiting[resumes]
            return SILENCE
        length, overdue = packet_samples(following.payload), self.overdue(now)
        # Time spent waiting has filled that much of the gap, unless the delay is needed.
        spare = overdue if overdue - self._waited > self._tolerance() else self._waited
        filled = min(gap, spare, max(0, round(overdue / _STEP) * _STEP))
        self._waited = max(0, self._waited - filled) if filled < gap else 0
        lost = not following.follows(self._previous)
        if filled:
            speech = SILENCE
        elif lost and gap == length:
            speech = self._decoder.recover(following.payload).astype(np.float32)
            filled, self._waited = gap, 0
        else:
            filled = min(_STEP, gap - length if gap > length else gap)
            speech = self._decoder.conceal(_STEP)[:filled].astype(np.float32)
        self._next += filled
        if lost and self._next == resumes:
            self._note_loss(following, recovered=len(speech) == length)
        return self._leveller.level(speech)

    def _note_loss(self, following: Packet, *, recovered: bool) -> None:
        before = self._previous
        same_stream = before is not None and before.ssrc == following.ssrc
        lost = (following.sequence - before.sequence - 1) % 2**16 if before and same_stream else 1
        rebuilt = int(recovered and has_redundancy(following.payload))
        self._estimator.note_loss()
        self._counts.recovered += rebuilt
        self._counts.concealed += lost - rebuilt

    def _wait(self) -> Samples:
        self._waited += _STEP
        if self._waited > _LONGEST_CONCEALMENT:
            return np.zeros(_STEP, np.float32)
        return self._leveller.level(self._decoder.conceal(_STEP).astype(np.float32))
