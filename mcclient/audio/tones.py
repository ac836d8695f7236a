"""The signal tones. Each differs from the rest in rhythm or direction, not only in pitch."""

import functools

import numpy as np

from mcclient.audio.dsp import FULL_SCALE, Samples, from_db
from mcclient.audio.interface import Tone
from mcclient.audio.opus import MS, RATE

_REST = 0
_NOTES: dict[Tone, list[tuple[int, int]]] = {  # hertz, milliseconds
    Tone.GRANTED: [(880, 35), (_REST, 15), (1320, 50)],
    Tone.QUEUED: [(660, 70), (_REST, 90), (660, 70)],
    Tone.DENIED: [(311, 400)],
    Tone.CUT_OFF: [(988, 90), (659, 90), (330, 260)],
    Tone.TIME_WARNING: [(1480, 45), (_REST, 55)] * 3,
    Tone.JOINED: [(523, 70), (659, 70), (784, 120)],
    Tone.LEFT: [(659, 90), (440, 150)],
    Tone.MESSAGE: [(1568, 60), (2093, 170)],
    Tone.EMERGENCY: [(970, 180), (730, 180)] * 3,
    Tone.LINK_LOST: [(440, 220), (_REST, 80), (392, 220), (_REST, 80), (349, 320)],
    Tone.LINK_RESTORED: [(349, 110), (_REST, 50), (440, 110), (_REST, 50), (698, 240)],
    Tone.LATE: [(1175, 40), (_REST, 40), (988, 40), (_REST, 40), (1175, 40), (_REST, 150)],
    Tone.TEST: [(1000, 500)],
}
_EDGE = 5 * MS


@functools.cache
def render_tone(tone: Tone) -> Samples:
    peak = FULL_SCALE * from_db(-9 if tone is Tone.EMERGENCY else -17)
    return np.concatenate([_note(hertz, ms * MS, peak) for hertz, ms in _NOTES[tone]])


def _note(hertz: int, length: int, peak: float) -> Samples:
    at = np.arange(length)
    edges = np.minimum(1, np.minimum(at, length - 1 - at) / _EDGE)
    note: Samples = (peak * edges * np.sin(2 * np.pi * hertz * at / RATE)).astype(np.float32)
    return note
