"""Stereo to mono, without the cancellation that channels of opposite polarity would cause."""

import math

import numpy as np

from mcclient.audio.dsp import ramp
from mcclient.audio.opus import Pcm

_MEMORY_S = 0.05
_DECISIVE_LIKENESS = 0.5
"""Likeness runs from -1, for opposite channels, to 1. Nearer to 0, neither mix loses much."""
_TURN_S = 0.005


class Downmix:
    """Averages left and right, with the right inverted for as long as it opposes the left."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._product = self._power = 0.0
        self._polarity = 1.0

    def mix(self, frames: Pcm) -> Pcm:
        """`frames` has a column for each channel. Those after the second are left out."""
        if frames.shape[1] == 1:
            return frames[:, 0].copy()
        left, right = frames[:, :2].T.astype(np.float32)
        kept = math.exp(-len(frames) / self._rate / _MEMORY_S)
        self._product = kept * self._product + float(left @ right)
        self._power = kept * self._power + float(left @ left + right @ right) / 2
        before = self._polarity
        if abs(self._product) > _DECISIVE_LIKENESS * self._power:
            self._polarity = math.copysign(1.0, self._product)
        turn = min(len(frames), round(_TURN_S * self._rate))
        right[:turn] *= ramp(before, self._polarity, turn)
        right[turn:] *= self._polarity
        mono: Pcm = ((left + right) / 2).astype(np.int16)
        return mono
