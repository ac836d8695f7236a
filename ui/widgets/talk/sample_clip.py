"""Speaks in place of a missing microphone, for as long as the talk key is held."""

import itertools
import time

from PySide6.QtCore import QObject, QTimer

from mcclient import Burst
from mcclient.audio.clips import clips

_PACKET_S = 0.02
_AHEAD_S = 0.3


class SampleClip(QObject):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._turns = itertools.count()
        self._timer = QTimer(self, interval=50)
        self._timer.timeout.connect(self._feed)

    def speak_into(self, burst: Burst, dispatcher: bool) -> None:
        """Each press begins with the next phrase."""
        phrases = clips("dispatch" if dispatcher else "any")
        first = next(self._turns) % len(phrases)
        in_turn = itertools.cycle(phrases[first:] + phrases[:first])
        self._packets = (packet for clip in in_turn for packet in clip.packets)
        self._burst, self._fed, self._since_s = burst, 0, time.monotonic()
        self._timer.start()
        self._feed()

    def _feed(self) -> None:
        if self._burst.is_released:
            self._timer.stop()
            return
        if not self._burst.is_granted:
            self._since_s = time.monotonic()
        due = round((time.monotonic() - self._since_s + _AHEAD_S) / _PACKET_S)
        if due > self._fed:
            self._burst.feed_opus(itertools.islice(self._packets, due - self._fed))
            self._fed = due
