"""The talker's side: which press each sample belongs to, and when it is sent.

There is no clock here. The microphone sets the pace: once the floor is granted, each sample that
it delivers lets one sample be sent. A backlog shrinks only by losing parts of its pauses.
"""

from collections.abc import Callable

import numpy as np

from mcclient.audio.dsp import PauseDetector, rms
from mcclient.audio.opus import MS, PACKET, RATE, Encoder, Pcm

_BEFORE_PRESS = 40 * MS
"""Covers the time that a press takes to get here from the window that saw it."""
_AFTER_RELEASE = 40 * MS
_LONGEST_BACKLOG = 60 * RATE
"""Beyond this, the oldest speech is dropped."""
_KEPT_PAUSE = 100 * MS
_SLICE = 5 * MS


class Capture:
    """The speech of one press. `send` gets its packets, and `done` a problem or None."""

    def __init__(
        self,
        captures: "Captures",
        send: Callable[[bytes], object],
        done: Callable[[str | None], object],
    ) -> None:
        self._captures, self._send, self._done = captures, send, done
        self._packet = captures.packet
        self._encoder: Encoder | None = None
        self._pauses = PauseDetector()
        self._backlog = bytearray()
        self._paused = _KEPT_PAUSE
        self._credit: int | None = None
        self._still_to_hear: int | None = None
        self._flushed = False
        self.over = False

    def grant(self) -> None:
        """The floor is ours: start sending."""
        if self._credit is None:
            self._credit = self._packet

    def finish(self) -> None:
        """The key was released: send the rest, then call `done`."""
        self.stop_listening(self._captures.undelivered() + _AFTER_RELEASE)

    def discard(self) -> None:
        """Send nothing more, and do not call `done`."""
        self.over = True
        self._backlog.clear()
        self.stop_listening(self._captures.undelivered())

    def fail(self, problem: str) -> None:
        if not self.over:
            self.discard()
            self._done(problem)

    @property
    def listening(self) -> bool:
        return self._still_to_hear != 0

    def stop_listening(self, after: int) -> None:
        left = self._still_to_hear
        self._still_to_hear = after if left is None else min(left, after)

    def take(self, pcm: Pcm) -> Pcm:
        """Keep the part of `pcm` that was spoken during this press, and return the rest."""
        mine = pcm[: self._still_to_hear]
        if self._still_to_hear is not None:
            self._still_to_hear -= len(mine)
        if len(mine) and not self.over:
            self._pauses.note(rms(mine.astype(np.float32)))
            self._backlog += mine.tobytes()
            del self._backlog[: -2 * _LONGEST_BACKLOG]
        return pcm[len(mine) :]

    def advance(self, elapsed: int) -> None:
        if self._credit is None or self.over:
            return
        if self._encoder is None:
            self._encoder = Encoder(self._packet)
        size = 2 * self._packet
        if not self.listening and not self._flushed:
            self._flushed = True
            self._backlog += bytes(2 * self._encoder.lookahead)
        self._credit += elapsed
        while self._credit >= self._packet and len(self._backlog) >= (1 if self._flushed else size):
            self._credit -= self._packet
            # Samples that may go now are not a backlog: they only came in a bunch.
            self._shorten_pause(
                len(self._backlog) // 2 - self._packet - max(0, self._credit - _SLICE)
            )
            pcm = bytes(self._backlog[:size]).ljust(size, b"\0")
            del self._backlog[:size]
            self._encoder.expect_loss(self._captures.loss)
            self._send(self._encoder.encode(pcm))
        if len(self._backlog) < size:
            self._credit = min(self._credit, self._packet + len(self._backlog) // 2)
        if self._flushed and not self._backlog and not self.over:
            self.over = True
            self._done(None)

    def _shorten_pause(self, spare: int) -> None:
        """Drop up to `spare` samples of a pause, leaving its start and its last packet."""
        quiet = 0
        while quiet < self._packet + max(0, spare) and self._is_pause(quiet):
            quiet += _SLICE
        if self._paused >= _KEPT_PAUSE:
            del self._backlog[: 2 * max(0, min(spare, quiet - self._packet))]
        self._paused = self._paused + self._packet if quiet >= self._packet else 0

    def _is_pause(self, at: int) -> bool:
        pcm = np.frombuffer(self._backlog[2 * at : 2 * (at + _SLICE)], np.int16)
        return self._pauses.is_pause(rms(pcm.astype(np.float32)))


class Captures:
    """Gives each of the microphone's samples to one press at most."""

    def __init__(self, undelivered: Callable[[], int]) -> None:
        self.undelivered = undelivered
        """How many samples have been spoken and not yet delivered."""
        self.packet = PACKET
        self.loss = 0.0
        self._all: list[Capture] = []
        self._unclaimed: Pcm = np.zeros(0, np.int16)

    @property
    def active(self) -> bool:
        return any(not capture.over for capture in self._all)

    def press(
        self, send: Callable[[bytes], object], done: Callable[[str | None], object]
    ) -> Capture:
        for earlier in self._all:
            earlier.stop_listening(self.undelivered())
        capture = Capture(self, send, done)
        self._unclaimed = capture.take(self._unclaimed)
        self._all.append(capture)
        return capture

    def hear(self, pcm: Pcm) -> None:
        rest = pcm
        for capture in self._all:
            rest = capture.take(rest)
        self._unclaimed = np.concatenate((self._unclaimed, rest))[-_BEFORE_PRESS:]
        for capture in list(self._all):
            capture.advance(len(pcm))
        self._all = [each for each in self._all if each.listening or not each.over]

    def fail(self, problem: str) -> None:
        """The microphone is gone: every press ends with this sentence."""
        failed, self._all = self._all, []
        self._unclaimed = self._unclaimed[:0]
        for capture in failed:
            capture.fail(problem)

    def forget(self) -> None:
        """The microphone was closed: what it last heard must not begin the next press."""
        self._all = [capture for capture in self._all if not capture.over]
        self._unclaimed = self._unclaimed[:0]
