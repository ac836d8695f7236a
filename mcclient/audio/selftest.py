"""The self-test's rules: a tone, some seconds of recording, and a verdict."""

import numpy as np

from mcclient.audio.dsp import FULL_SCALE, SILENCE, Samples, from_db
from mcclient.audio.interface import SelfTestPhase, SelfTestProgress
from mcclient.audio.opus import MS, RATE, Pcm

_TONE_AND_ECHO = 700 * MS
_LONGEST_S = 30.0


class SelfTest:
    SPEAK = SelfTestProgress(SelfTestPhase.SPEAK, "After the tone, say a few words.")
    LISTEN = SelfTestProgress(SelfTestPhase.LISTEN, "This is how you sound.")

    def __init__(self, speak_s: float) -> None:
        self.recording: Samples = SILENCE
        self._blocks: list[Pcm] = []
        self._to_hear = _TONE_AND_ECHO + round(RATE * min(max(0.1, speak_s), _LONGEST_S))

    def hear(self, pcm: Pcm) -> bool:
        """True at the moment that the recording becomes complete."""
        if self._to_hear <= 0:
            return False
        self._blocks.append(pcm)
        self._to_hear -= len(pcm)
        if self._to_hear <= 0:
            self.recording = np.concatenate(self._blocks)[_TONE_AND_ECHO:].astype(np.float32)
        return self._to_hear <= 0

    def verdict(self) -> SelfTestProgress:
        size = np.abs(self.recording)
        if size.max() < FULL_SCALE * from_db(-40):
            text = "The microphone heard nothing. Check that it is the right one, and not muted."
            return SelfTestProgress(SelfTestPhase.FAILED, text)
        if np.mean(size >= FULL_SCALE) > 0.01:
            text = "The microphone is so loud that it distorts. Turn it down, or move it away."
            return SelfTestProgress(SelfTestPhase.FAILED, text)
        text = "The microphone works. If you heard yourself, so does the loudspeaker."
        return SelfTestProgress(SelfTestPhase.PASSED, text)
