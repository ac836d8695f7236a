"""One press of the talk key, and the speech that belongs to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mcclient.audio.interface import PlayTone, Tone
from mcclient.media.interface import BurstEnded, Event, Press, Source
from mcclient.media.pcm_source import PcmSource
from mcclient.protocol.packets.floor import FloorMessage, Sent
from mcclient.protocol.packets.rtcp import LossReport
from mcclient.protocol.packets.rtp import Voice

if TYPE_CHECKING:
    from mcclient.audio.capture import Capture
    from mcclient.audio.engine import AudioEngine


@dataclass(slots=True)
class EngineCallbacks:
    """What calls and presses need from their engine."""

    emit: Callable[[Event], None]
    send: Callable[[FloorMessage | Sent | LossReport | Voice], None]
    doubt_path: Callable[[], None]
    microphone_spoke: Callable[["ActivePress", bytes], None]
    microphone_stopped: Callable[["ActivePress", str | None], None]
    clock: Callable[[], float]
    audio: "AudioEngine | None"
    tap: bool = False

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
        self._engine = engine
        self._capture: Capture | None = None
        self._listen()

    @property
    def released(self) -> bool:
        return self.released_at < math.inf

    def grant(self) -> None:
        self._listen()
        if self._capture:
            self._capture.grant()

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
        self._engine.emit(BurstEnded(self.number, reason, text))

    def _listen(self) -> None:
        engine = self._engine
        if engine.audio and not self.pcm_source and not self._capture:
            self._capture = engine.audio.capture(
                lambda payload: engine.microphone_spoke(self, payload),
                lambda problem: engine.microphone_stopped(self, problem),
            )
