"""Adds calls, tones and playback into what each loudspeaker plays. Not safe across threads."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mcclient.audio.dsp import SILENCE, Leveller, Limiter, Samples, from_db, ramp
from mcclient.audio.interface import Tone
from mcclient.audio.jitter_buffer import Packet
from mcclient.audio.opus import MS, Decoder, Pcm
from mcclient.audio.playout import Playout, QueuedBurst, SharedPlayoutState
from mcclient.audio.tones import render_tone

_BACKGROUND = from_db(-12)
_BETWEEN_REPEATS = 900 * MS
_SILENCE_BEFORE_LATE = 400 * MS


class Sound:
    """Something of known content, made a piece at a time as it is played."""

    def __init__(self, pieces: Iterable[Samples], *, needs_silence: bool = False) -> None:
        self.needs_silence = needs_silence
        self._pieces = iter(pieces)
        self._ready = SILENCE

    def add_to(self, mix: Samples, gain: float = 1.0) -> bool:
        """False once it is over."""
        while len(self._ready) < len(mix) and (piece := next(self._pieces, None)) is not None:
            self._ready = np.concatenate((self._ready, piece))
        part, self._ready = self._ready[: len(mix)], self._ready[len(mix) :]
        mix[: len(part)] += part * gain
        return len(part) == len(mix)


def decoded(packets: Sequence[bytes]) -> Iterator[Samples]:
    decoder, leveller = Decoder(), Leveller()
    for packet in packets:
        yield leveller.level(decoder.decode(packet).astype(np.float32))


@dataclass
class _CallInput:
    playout: Playout
    volume: float = 1.0
    gain: float = 1.0


class Mixer:
    def __init__(self, shared: SharedPlayoutState) -> None:
        self.selected: int | None = None
        self.has_second_loudspeaker = False
        self.is_talking = False
        self.playback: Sound | None = None
        self.finished: list[tuple[int, QueuedBurst]] = []
        """Bursts that have been played, by call, for the owner to collect."""
        self._shared = shared
        self._inputs: dict[int, _CallInput] = {}
        self._tones: dict[Tone, Sound] = {}
        self._silent_samples = _SILENCE_BEFORE_LATE
        self._limiters = (Limiter(), Limiter())

    @property
    def sounding(self) -> bool:
        speaking = any(source.playout.active for source in self._inputs.values())
        return speaking or bool(self._tones) or self.playback is not None

    def receive(self, call_no: int, packet: Packet, talker: str | None) -> None:
        self._input(call_no).playout.receive(packet, talker)

    def end_burst(self, call_no: int, heard: Callable[[], object]) -> bool:
        """False if nothing is playing, in which case `heard` is not kept."""
        return call_no in self._inputs and self._inputs[call_no].playout.end_burst(heard)

    def drop(self, call_no: int) -> None:
        if source := self._inputs.pop(call_no, None):
            source.playout.stop()
        if self.selected == call_no:
            self.selected = None

    def set_volume(self, call_no: int, volume: float) -> None:
        self._input(call_no).volume = min(volume, 2.0) if volume > 0 else 0.0

    def play_tone(self, tone: Tone, *, loop: bool = False) -> None:
        once = [render_tone(tone)]
        repeated = itertools.cycle([*once, np.zeros(_BETWEEN_REPEATS, np.float32)])
        self._tones[tone] = Sound(repeated if loop else once)

    def stop_tone(self, tone: Tone) -> None:
        self._tones.pop(tone, None)

    def render(self, count: int, *, second: bool = False) -> Pcm:
        """The next samples for the main loudspeaker, or for the second."""
        if not self.sounding:
            return np.zeros(count, np.int16)
        mix, live = np.zeros(count, np.float32), False
        for call_no, source in self._inputs.items():
            background = self.selected not in (None, call_no)
            if second != (background and self.has_second_loudspeaker):
                continue
            gain = source.volume * (_BACKGROUND if background and not second else 1.0)
            if source.playout.active:
                live = live or (gain > 0 and not background)
                gains = gain if gain == source.gain else ramp(source.gain, gain, count)
                mix += source.playout.pull(count) * gains
            source.gain = gain
        if not second:
            self._tones = {tone: sound for tone, sound in self._tones.items() if sound.add_to(mix)}
            self._add_playback(mix, live)
        return self._limiters[second].limit(mix)

    def _add_playback(self, mix: Samples, live: bool) -> None:
        """What is said now matters more than what was said before."""
        speaking = any(source.playout.active and source.volume for source in self._inputs.values())
        self._silent_samples = 0 if speaking or self.is_talking else self._silent_samples + len(mix)
        playback = self.playback
        if not playback or (playback.needs_silence and self._silent_samples < _SILENCE_BEFORE_LATE):
            return
        if not playback.add_to(mix, _BACKGROUND if live else 1.0):
            self.playback = None

    def _input(self, call_no: int) -> _CallInput:
        if call_no not in self._inputs:
            playout = Playout(self._shared, lambda queued: self.finished.append((call_no, queued)))
            self._inputs[call_no] = _CallInput(playout)
        return self._inputs[call_no]
