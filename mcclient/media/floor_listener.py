"""The floor participant's side of listening: who is talking, and which voice is theirs.

Rules, with no I/O or clock. Only a burst that a Floor Taken has named is played, so an old one
cannot be replayed to a newcomer, and a sealed one is always opened in its talker's name.
"""

import enum
import math
from collections import deque
from dataclasses import dataclass, field

from mcclient.formats.opus_packet import RATE
from mcclient.protocol.packets.floor import FloorMessage, FloorMessageType
from mcclient.protocol.packets.rtcp import LossReport
from mcclient.protocol.packets.rtp import Voice

T103_END_OF_RTP_S = 4.0
TAIL_S = 0.2
"""How long a Floor Idle waits for the packets that it overtook."""
DOUBT_AFTER_S = 0.4
ASK_AFTER_S, ASK_AGAIN_S = 0.015, 0.035
"""Short, since speech whose Floor Taken was lost waits for the answer."""
ASKS_ON_JOINING = 4
ASK_IN_SILENCE_S = 1.0
REPORT_INTERVAL_S = 1.0
_LATE_VOICE_S = 0.5
_HELD_S, _HELD_PACKETS = 1.0, 100


@dataclass(slots=True)
class Burst:
    ssrc: int
    talker: str | None
    alias: str | None
    first: int | None
    """The lowest sequence number that this listener should get: None after a late entry."""
    transmission: int | None
    began_at: float
    payloads: dict[int, bytes] = field(default_factory=dict)
    """For the owner to fill with those that could be opened, by sequence number."""
    after_last: int = 0
    transit: float | None = None
    over_at: float = math.inf


@dataclass(slots=True, frozen=True)
class Play:
    burst: Burst
    voice: Voice


@dataclass(slots=True, frozen=True)
class Over:
    burst: Burst


class Need(enum.Enum):
    ASK_STATE = enum.auto()
    DOUBT_PATH = enum.auto()


class FloorListener:
    def __init__(self, now: float) -> None:
        self.effects: list[Play | Over | Need | LossReport] = []
        self.informed = False
        """Whether the server has yet said how the floor stands."""
        self.burst: Burst | None = None
        self.may_request = True
        self.received = 0
        self.jitter_s = 0.0
        self._expected = 0
        self._reported = (0, 0)
        self._previous: Burst | None = None
        self._held: deque[tuple[float, Voice]] = deque(maxlen=_HELD_PACKETS)
        self._tail = 0
        self._asks_left = ASKS_ON_JOINING
        self._asked_at = -math.inf
        self._ask_at = now + DOUBT_AFTER_S
        self._doubt_at = self._end_at = self._report_at = math.inf

    @property
    def lost(self) -> int:
        return max(0, self._expected - self.received)

    @property
    def deadline(self) -> float:
        return min(self._ask_at, self._doubt_at, self._end_at, self._report_at)

    def receive(self, message: FloorMessage, now: float) -> None:
        if message.kind is FloorMessageType.TAKEN and message.burst_ssrc is not None:
            self._taken(message, message.burst_ssrc, now)
        elif message.kind is FloorMessageType.IDLE:
            self._idle(message, now)
        elif message.kind is FloorMessageType.GRANTED:
            self._end(now)
        else:
            return
        self.informed, self._asks_left = True, 0
        self.may_request = message.may_request is not False

    def voice(self, voice: Voice, now: float) -> None:
        burst, previous = self.burst, self._previous
        if burst and burst.ssrc == voice.burst_ssrc:
            self._accept(burst, voice, now)
            if not self._tail:
                self._sign_of_life(now)
                self._doubt_at = now + DOUBT_AFTER_S
            elif burst.after_last >= self._tail:
                self._end(now)
        elif (
            previous
            and previous.ssrc == voice.burst_ssrc
            and now < previous.over_at + _LATE_VOICE_S
        ):
            self._accept(previous, voice, now)
        else:
            self._held.append((now, voice))
            self._ask_at = min(self._ask_at, max(now + ASK_AFTER_S, self._asked_at + ASK_AGAIN_S))

    def tick(self, now: float) -> None:
        if now >= self._end_at:
            self._end(now)
        if now >= self._report_at:
            self._report_at = now + REPORT_INTERVAL_S
            self._report()
        if now >= self._doubt_at:
            self._doubt_at = math.inf
            self.effects.append(Need.DOUBT_PATH)
        if now >= self._ask_at:
            self._asks_left = max(0, self._asks_left - 1)
            self._asked_at = now
            self._ask_at = now + ASK_IN_SILENCE_S if self.burst or self._asks_left else math.inf
            self.effects.append(Need.ASK_STATE)
            if not self.informed:
                self.effects.append(Need.DOUBT_PATH)

    def _taken(self, message: FloorMessage, ssrc: int, now: float) -> None:
        if self.burst is None or self.burst.ssrc != ssrc:
            self._end(now)
            resumed = self._previous if self._previous and self._previous.ssrc == ssrc else None
            first = 0 if self.informed and not resumed else None
            self.burst = Burst(
                ssrc, message.talker, message.alias, first, message.transmission, now
            )
            if resumed:
                self.burst.began_at, self.burst.payloads = resumed.began_at, resumed.payloads
            self._report_at = now + REPORT_INTERVAL_S
            self._doubt_at = now + DOUBT_AFTER_S
        self.burst.alias = message.alias
        self._sign_of_life(now)
        for arrived_at, voice in self._held:
            if voice.burst_ssrc == ssrc and now - arrived_at < _HELD_S:
                self._accept(self.burst, voice, arrived_at)
        self._held.clear()

    def _idle(self, message: FloorMessage, now: float) -> None:
        burst, sent = self.burst, message.sent
        if burst and sent and sent.burst_ssrc == burst.ssrc and sent.packets > burst.after_last:
            self._tail = sent.packets
            self._end_at = min(self._end_at, now + TAIL_S)
            self._ask_at = math.inf
        else:
            self._end(now)

    def _sign_of_life(self, now: float) -> None:
        self._ask_at, self._end_at = now + ASK_IN_SILENCE_S, now + T103_END_OF_RTP_S

    def _accept(self, burst: Burst, voice: Voice, now: float) -> None:
        if burst.first is None:
            burst.first = burst.after_last = voice.sequence
        elif voice.sequence < burst.first:
            self._expected += burst.first - voice.sequence
            burst.first = voice.sequence
        self._expect(burst, voice.sequence + 1)
        self.received += 1
        transit = now - voice.timestamp / RATE
        if burst.transit is not None:  # RFC 3550 A.8
            self.jitter_s += (abs(transit - burst.transit) - self.jitter_s) / 16
        burst.transit = transit
        self.effects.append(Play(burst, voice))

    def _expect(self, burst: Burst, after_last: int) -> None:
        if burst.first is not None and after_last > burst.after_last:
            self._expected += after_last - burst.after_last
            burst.after_last = after_last

    def _end(self, now: float) -> None:
        if burst := self.burst:
            self._expect(burst, self._tail)
            self._report()
            burst.over_at = now
            self._previous, self.burst = burst, None
            self.effects.append(Over(burst))
        self._tail = 0
        self._ask_at = self._doubt_at = self._end_at = self._report_at = math.inf

    def _report(self) -> None:
        """Listeners who lose nothing send nothing, which spares a large call's server."""
        expected = self._expected - self._reported[0]
        lost = expected - (self.received - self._reported[1])
        self._reported = self._expected, self.received
        if self.burst and lost > 0:
            fraction, total = min(255, 256 * lost // expected), min(self.lost, 0x7FFFFF)
            jitter = round(self.jitter_s * RATE) & 0xFFFFFFFF
            highest = max(0, self.burst.after_last - 1)
            self.effects.append(LossReport(self.burst.ssrc, fraction, total, highest, jitter))
