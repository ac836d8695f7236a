"""The real console in a process of its own, with a hand on its mouse."""

import asyncio
import itertools
import math
import time

from PySide6.QtCore import QEvent, QObject, Qt, QTimer

from mcclient.audio.interface import PlayoutCounts
from mcclient.internal import sound_of
from tests.bench.child import serve
from tests.bench.report import percentile
from tests.rig import qt
from ui.app import run
from ui.console.window import ConsoleWindow
from ui.map.editor.editor import Tool
from ui.map.units import Mark
from ui.settings import Settings

_MOUSE_MS = 16
"""A screen shows no more than this, and Xvfb has no refresh to wait for."""


class Console(QObject):
    def __init__(self, app):
        super().__init__()
        self._app = app
        self._dropouts = 0
        self._picture = None
        self._frames_s, self._previews = [], set()

    async def open(self, profile):
        self._me = await self._app.sign_in(profile)
        sound_of(self._me).subscribe(self._note_sound)
        self._window = self._app.show(ConsoleWindow(self._me, self._app.settings))
        self._window.setGeometry(0, 0, 1920, 1080)
        self._map = self._window.map
        self._map.installEventFilter(self)
        await qt.until(lambda: self._me.voice_transport == "udp" and self._map.settled)

    async def show_units(self, count):
        await qt.until(lambda: len(self._map.units.world) >= count, 60)
        self._map.show_units(animate=False)
        await qt.until(lambda: self._map.settled, 60)

    def dropouts(self):
        return self._dropouts

    async def grab(self, what):
        """Start dragging the "map", or a "circle" that is drawn first."""
        view = self._map
        x, y = view.width() / 2, view.height() / 2
        view.editor.set_tool(Tool.SELECT)
        if what == "circle":
            view.editor.set_tool(Tool.CIRCLE)
            qt.drag(view, (x, y), (x + 150, y))
            await asyncio.sleep(0.3)
        qt.press(view, (x, y))
        began_s = time.monotonic()

        def move():
            phase = time.monotonic() - began_s
            qt.move(view, (x + 200 * math.sin(1.5 * phase), y + 120 * math.sin(2.3 * phase)))

        self._hand = QTimer(self, interval=_MOUSE_MS, timerType=Qt.TimerType.PreciseTimer)
        self._hand.timeout.connect(move)
        self._hand.start()
        self._frames_s, self._previews = [began_s], set()

    def let_go(self):
        times_s = [*self._frames_s, time.monotonic()]
        seconds = times_s[-1] - times_s[0]
        self._hand.stop()
        qt.release(self._map)
        gaps_ms = [1000 * (later - at) for at, later in itertools.pairwise(times_s)]
        return {
            "frames_per_s": (len(times_s) - 2) / seconds,
            "frame_p95_ms": percentile(gaps_ms, 95),
            "previews_per_s": len(self._previews) / seconds,
        }

    def eventFilter(self, watched, event):
        """Only a frame in which the map or the shape has moved counts."""
        if event.type() == QEvent.Type.Paint and self._frames_s:
            picture = self._map.camera, self._window.state.drawing
            if picture != self._picture:
                self._picture = picture
                self._frames_s.append(time.monotonic())
            self._previews.add(hash(self._map.units.marked(Mark.JOINING)))
        return False

    def _note_sound(self, event):
        if isinstance(event, PlayoutCounts):
            self._dropouts = event.dropouts


if __name__ == "__main__":
    run(lambda app: serve(Console(app)), Settings())
