"""Small operations on speech: its level, its length and its loudness.

Samples are floats on the scale of int16.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mcclient.audio.opus import MS, RATE, Pcm

Samples = NDArray[np.float32]

FULL_SCALE = 32767
SILENCE: Samples = np.zeros(0, np.float32)


def from_db(decibels: float) -> float:
    return math.pow(10, decibels / 20)


def rms(samples: Samples) -> float:
    return math.sqrt(float(samples @ samples) / max(1, len(samples)))


def ramp(start: float, end: float, length: int) -> Samples:
    steps = np.arange(1, length + 1, dtype=np.float32)
    return start + steps * np.float32((end - start) / max(1, length))


class PauseDetector:
    """Tells pauses from speech by the quietest and loudest levels of one burst.

    It errs towards speech: in steady noise, or a steady tone, it finds no pause.
    """

    _INAUDIBLE = FULL_SCALE * from_db(-60)

    def __init__(self) -> None:
        self._quietest = math.inf
        self._loudest = 0.0

    def note(self, level: float) -> None:
        # It creeps up, or a device's first silent samples would hide the room's noise for good.
        self._quietest = min(max(self._quietest, self._INAUDIBLE) * 1.005, level)
        self._loudest = max(self._loudest, level)

    def is_pause(self, level: float) -> bool:
        return level < max(self._INAUDIBLE, min(3 * self._quietest, self._loudest / 10))


_SHORTEST_PERIOD = 5 * MS // 2
_LONGEST_PERIOD = 14 * MS
_COMPARED = 5 * MS


def shorten(speech: Samples, at_most: int) -> Samples:
    """Take out one pitch period, which changes the pace and not the pitch."""
    period = _period(speech, at_most)
    if not period:
        return speech
    overlap = min(period, len(speech) - period)
    join = _crossfade(speech[:overlap], speech[period : period + overlap])
    return np.concatenate((join, speech[period + overlap :]))


def lengthen(speech: Samples) -> Samples:
    """Play one pitch period twice."""
    period = _period(speech, _LONGEST_PERIOD)
    if not period:
        return speech
    overlap = min(period, len(speech) - period)
    join = _crossfade(speech[period : period + overlap], speech[:overlap])
    return np.concatenate((speech[:period], join, speech[overlap:]))


def _period(speech: Samples, at_most: int) -> int:
    """The shift at which the start of `speech` repeats, or 0 if a splice would be heard."""
    longest = min(_LONGEST_PERIOD, at_most, len(speech) - _COMPARED)
    if longest < _SHORTEST_PERIOD:
        return 0
    start = speech[:_COMPARED].astype(np.float64)
    later = speech[_SHORTEST_PERIOD : longest + _COMPARED].astype(np.float64)
    energies = np.convolve(later * later, np.ones(_COMPARED), "valid")
    likeness = np.correlate(later, start) / np.sqrt(energies * (start @ start) + 1)
    best = int(likeness.argmax())
    return _SHORTEST_PERIOD + best if likeness[best] > 0.8 else 0


def _crossfade(out: Samples, into: Samples) -> Samples:
    return out + (into - out) * ramp(0, 1, len(out))


class Leveller:
    """Brings one talker slowly to the common loudness. Pauses do not move it."""

    _WANTED = FULL_SCALE * from_db(-23)
    _SPEECH = FULL_SCALE * from_db(-46)
    _MOST_GAIN = from_db(15)
    _MEMORY = 3 * RATE
    _RISE_DB_PER_S, _FALL_DB_PER_S = 10, 30

    def __init__(self) -> None:
        self._power = 0.0
        self._measured = 0
        self._gain = 1.0

    def level(self, speech: Samples) -> Samples:
        before, length, level = self._gain, len(speech), rms(speech)
        if level > max(self._SPEECH, math.sqrt(self._power) / 10):
            self._measured = min(self._measured + length, self._MEMORY)
            self._power += (level * level - self._power) * length / self._measured
            wanted = min(self._WANTED / math.sqrt(self._power), self._MOST_GAIN)
            lowest = before / from_db(self._FALL_DB_PER_S * length / RATE)
            highest = before * from_db(self._RISE_DB_PER_S * length / RATE)
            self._gain = min(max(wanted, lowest), highest)
        return speech * ramp(before, self._gain, length)


class Limiter:
    """Turns a mix down just before it would clip. It adds no delay."""

    _CEILING = FULL_SCALE * from_db(-1)
    _RECOVERY_DB_PER_S = 40

    def __init__(self) -> None:
        self._gain = 1.0

    def limit(self, mix: Samples) -> Pcm:
        size, before = np.abs(mix), self._gain
        recovered = before * from_db(self._RECOVERY_DB_PER_S * len(mix) / RATE)
        self._gain = min(1.0, recovered, self._CEILING / max(float(size.max()), 1.0))
        if before == self._gain == 1.0:
            return mix.astype(np.int16)
        too_loud = np.flatnonzero(size * before > self._CEILING)
        settled = int(too_loud[0]) if len(too_loud) else len(mix)
        gains = np.full(len(mix), self._gain, np.float32)
        gains[:settled] = ramp(before, self._gain, settled)
        return (mix * gains).astype(np.int16)
