"""A phone gets one stream, so speech takes turns, and what must wait is kept. No I/O or clock."""

import enum
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from mcclient.formats.opus_packet import RATE, packet_samples

GAP_S = 0.3
"""A burst with no packet for this long is over."""
MOST_PACKETS = 15_000
"""Five minutes."""
_REWIND_PACKETS = 50
"""What was interrupted resumes a second earlier."""


class Rank(enum.IntEnum):
    """A higher one interrupts a lower."""

    PAST = 0
    OTHER_CALL = 1
    OWN_SPEECH = 2
    """Another call would be heard through the talker's microphone."""
    FRONT_CALL = 3
    EMERGENCY = 4


@dataclass(eq=False)
class Speech:
    source: Hashable
    call: str
    call_name: str
    talker: str
    rank: Rank
    why: str = "held"
    packets: list[bytes] = field(default_factory=list)
    played: int = 0
    added_s: float = -math.inf
    on_played: Callable[[], object] | None = None


class Turns:
    def __init__(self, on_dropped: Callable[[Speech], object]) -> None:
        self._on_dropped = on_dropped
        self.is_user_talking = False
        self.playing: Speech | None = None
        self.waiting: list[Speech] = []
        self._live: Speech | None = None
        self._interrupted: Speech | None = None
        self._due_s = 0.0

    def continues(self, source: Hashable, opus: bytes, now_s: float) -> bool:
        """Whether this is more of what is being passed on live. If not, `offer` it."""
        live = self._live
        if live is None or live.source != source:
            return False
        if self.playing or (self.is_user_talking and live.rank < Rank.OWN_SPEECH):
            self._interrupt_live()
            return False
        live.packets.append(opus)
        live.added_s = now_s
        if len(live.packets) > 2 * _REWIND_PACKETS:
            del live.packets[:-_REWIND_PACKETS]
        return True

    def offer(self, speech: Speech, opus: bytes, now_s: float) -> bool:
        """For any other packet that arrives. True if it is to be passed on at once."""
        held = next(
            (e for e in (self.playing, *self.waiting) if e and e.source == speech.source), None
        )
        if (held is None or held is not self.playing) and self._may_go_live(speech, now_s):
            self._interrupt_live()
            self.pause()
            self._live, speech.packets, speech.added_s = speech, [opus], now_s
            return True
        if held is None:
            held = speech
            if self._interrupted and self._interrupted.source == speech.source:
                held.packets = self._interrupted.packets[-_REWIND_PACKETS:]
            self.add(held)
        held.packets.append(opus)
        held.added_s = now_s
        self._make_room()
        return False

    def add(self, speech: Speech) -> None:
        self.waiting.append(speech)
        self.waiting.sort(key=lambda each: -each.rank)

    def skip(self) -> None:
        """The rest of a burst that is still being spoken is then heard live."""
        self.playing = None

    def due(self, now_s: float) -> list[bytes]:
        """The packets to play now. Ask often, while anything is `playing` or `waiting`."""
        is_silent = not (self.playing or self._is_live(now_s)) and now_s - self._due_s > GAP_S
        if self.is_user_talking:
            self.pause()
        elif self.waiting and is_silent:
            self.playing, self._due_s = self.waiting.pop(0), now_s
        speech, packets = self.playing, []
        while speech and self._due_s <= now_s and speech.played < len(speech.packets):
            packets.append(opus := speech.packets[speech.played])
            speech.played += 1
            self._due_s = max(self._due_s, now_s - GAP_S) + packet_samples(opus) / RATE
        if speech and speech.played == len(speech.packets) and now_s - speech.added_s > GAP_S:
            self.playing = None
            if speech.on_played:
                speech.on_played()
        return packets

    def _is_live(self, now_s: float) -> bool:
        return self._live is not None and now_s - self._live.added_s <= GAP_S

    def _may_go_live(self, speech: Speech, now_s: float) -> bool:
        ahead = [self.playing] if self.playing else []
        if self._live and self._is_live(now_s) and self._live.call != speech.call:
            ahead.append(self._live)
        if speech.rank < Rank.OWN_SPEECH:
            if self.is_user_talking:
                return False
            ahead += self.waiting  # So that an answer does not come before its question.
        return all(speech.rank > each.rank for each in ahead)

    def _interrupt_live(self) -> None:
        self._interrupted, self._live = self._live or self._interrupted, None

    def pause(self) -> None:
        if speech := self.playing:
            self.playing, speech.played = None, max(0, speech.played - _REWIND_PACKETS)
            self.waiting.insert(0, speech)
            self.waiting.sort(key=lambda each: -each.rank)

    def _make_room(self) -> None:
        while sum(len(each.packets) for each in self.waiting) > MOST_PACKETS:
            oldest = min(self.waiting, key=lambda each: (each.rank, each.added_s))
            self.waiting.remove(oldest)
            self._on_dropped(oldest)
