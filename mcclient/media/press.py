"""One press of the talk key, and the speech that belongs to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mcclient.audio.interface import PlayTone, Tone
from mcclient.formats.opus_packet import RATE, packet_samples
from mcclient.media.interface import BurstEnded, BurstWarning, Event, Press, Source, SpeechSent
from mcclient.media.pcm_source import PcmSource
from mcclient.protocol.packets.floor import FloorMessage, Sent
from mcclient.protocol.packets.rtcp import LossReport, Receipt
from mcclient.protocol.packets.rtp import Voice

if TYPE_CHECKING:
    from mcclient.audio.capture import Capture
    from mcclient.audio.engine import AudioEngine

_KEEP_TALKING = "You are cut off. Keep talking: it will be delivered late."
_KEPT = "You were cut off. What did not get through will be delivered late."
_PACKETS_PER_TURN = 25


@dataclass(slots=True)
class EngineCallbacks:
    """What calls and presses need from their engine."""

    emit: Callable[[Event], None]
    send: Callable[[FloorMessage | Sent | LossReport | Receipt | Voice], None]
    doubt_path: Callable[[], None]
    microphone_spoke: Callable[["ActivePress", bytes], None]
    microphone_stopped: Callable[["ActivePress", str | None], None]
    clock: Callable[[], float]
    audio: "AudioEngine | None"
    tap: bool = False
    is_audible: bool = True

    def play(self, tone: Tone) -> None:
        if self.audio:
            self.audio.apply(PlayTone(tone))


class ActivePress:
    def __init__(self, press: Press, engine: EngineCallbacks) -> None:
        self.number = press.burst
        self.call_no = press.call_no
        self.priority = press.priority
        self.pcm_source = PcmSource() if press.source is Source.FEED else None
        self.released_at = math.inf
        self.timestamp = 0
        self.ended = False
        self.is_undelivered = False
        self.cut_off_by: str | None = None
        """Set once it has no call any longer, and only keeps the rest of its speech."""
        self._packets: list[bytes] = []
        self._limit_samples = 0.0
        self._engine = engine
        self._capture: Capture | None = None
        self._listen()

    @property
    def released(self) -> bool:
        return self.released_at < math.inf

    @property
    def has_speech_to_keep(self) -> bool:
        source = self.pcm_source if self.cut_off_by and not self.ended else None
        return source is not None and (source.exhausted or source.deadline < math.inf)

    def grant(self, limit_s: float) -> None:
        self._limit_samples = limit_s * RATE
        self._listen()
        if self._capture:
            self._capture.grant()

    def note(self, payload: bytes) -> None:
        self._packets.append(payload)
        self.timestamp += packet_samples(payload)

    def cut_off(self, reason: str) -> None:
        self.cut_off_by, self.is_undelivered = reason, True
        if self.pcm_source.exhausted if self.pcm_source else not self._is_capturing:
            self.end_kept()
        else:
            self._engine.emit(BurstWarning(self.number, "cut_off", _KEEP_TALKING))

    def keep(self, payload: bytes) -> None:
        self.note(payload)
        if self.timestamp >= self._limit_samples:
            self._engine.play(Tone.CUT_OFF)
            self.end("time_limit", f"{_KEPT} Then you reached the time limit.")

    def keep_supplied(self) -> None:
        """Faster than speech, since nobody is listening, and a little at a time."""
        assert self.pcm_source
        for _ in range(_PACKETS_PER_TURN):
            if not self.ended and self.pcm_source.deadline < math.inf:
                self.keep(self.pcm_source.take_one())
        if not self.ended and self.pcm_source.exhausted:
            self.end_kept()

    def end_kept(self) -> None:
        self.end(self.cut_off_by, _KEPT)

    def forget_speech(self) -> None:
        """What the microphone heard so far is dropped. A grant starts it afresh."""
        if self._capture:
            self._capture.discard()
            self._capture = None

    def release(self, now: float) -> None:
        self.released_at = min(self.released_at, now)
        if self.pcm_source:
            self.pcm_source.finish()
        elif self._capture:
            self._capture.finish()

    def end(self, reason: str | None = None, text: str = "") -> None:
        self.forget_speech()
        self.ended = True
        packets, self._packets = self._packets, []
        if packets:
            wanted = packets if self._engine.audio or self.is_undelivered else []
            length_s = self.timestamp / RATE
            self._engine.emit(SpeechSent(self.number, length_s, wanted, self.is_undelivered))
        self._engine.emit(BurstEnded(self.number, reason, text))

    @property
    def _is_capturing(self) -> bool:
        return self._capture is not None and not self._capture.over

    def _listen(self) -> None:
        engine = self._engine
        if engine.audio and not self.pcm_source and not self._capture:
            self._capture = engine.audio.capture(
                lambda payload: engine.microphone_spoke(self, payload),
                lambda problem: engine.microphone_stopped(self, problem),
            )
