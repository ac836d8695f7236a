"""Moves the camera: at once under the pointer, and in a short glide otherwise."""

import math
import time
from collections import deque
from dataclasses import replace

from PySide6.QtCore import QObject, QTimer, Signal

from ui.map.camera import Camera, snap_zoom

_FLING_PX_PER_S = 500
_FLING_S = 0.16


class Navigator(QObject):
    moved = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.camera = self.goal = self._start = Camera()
        self._began_s = self._lasts_s = self._spare_zoom = 0.0
        self._pans: deque[tuple[float, float, float]] = deque(maxlen=8)
        self._timer = QTimer(self, interval=16)
        self._timer.timeout.connect(self._step)

    def jump(self, camera: Camera) -> None:
        self._timer.stop()
        self.camera = self.goal = camera
        self.moved.emit()

    def glide(self, goal: Camera, lasts_s: float = 0.22) -> None:
        apart = math.hypot(goal.x - self.camera.x, goal.y - self.camera.y)
        if apart * min(goal.scale, self.camera.scale) > 3 * goal.width:
            self.jump(goal)
            return
        self._start, self.goal = self.camera, goal
        self._began_s, self._lasts_s = time.monotonic(), lasts_s
        self._timer.start()
        self.moved.emit()

    def resize(self, width: int, height: int) -> None:
        self.jump(replace(self.goal, width=width, height=height).limited())

    def zoom_by(self, levels: float, at: tuple[float, float] | None = None) -> None:
        """A touchpad's small steps add up until they reach the next sharp zoom."""
        wanted = self.goal.zoom + self._spare_zoom + levels
        zoom = snap_zoom(wanted)
        self._spare_zoom = wanted - zoom
        if zoom != self.goal.zoom:
            self.glide(
                self.camera.zoomed(zoom, *(at or (self.goal.width / 2, self.goal.height / 2)))
            )

    def pinch(self, factor: float, at: tuple[float, float]) -> None:
        if factor > 0:
            self.jump(self.camera.zoomed(self.camera.zoom + math.log2(factor), *at))

    def end_pinch(self, at: tuple[float, float]) -> None:
        self.glide(self.camera.zoomed(snap_zoom(self.camera.zoom), *at))

    def pan(self, dx_px: float, dy_px: float) -> None:
        self._pans.append((time.monotonic(), dx_px, dy_px))
        self.jump(self.goal.panned(dx_px, dy_px))

    def fling(self) -> None:
        """Coast on if the map was let go while it moved."""
        now_s = time.monotonic()
        recent = [pan for pan in self._pans if now_s - pan[0] < 0.1]
        self._pans.clear()
        if len(recent) > 4 and (span_s := now_s - recent[0][0]) > 0.04:
            x, y = (sum(pan[axis] for pan in recent[1:]) / span_s for axis in (1, 2))
            if math.hypot(x, y) > _FLING_PX_PER_S:
                self.glide(self.goal.panned(x * _FLING_S, y * _FLING_S), 3 * _FLING_S)

    def _step(self) -> None:
        left = 1 - (time.monotonic() - self._began_s) / self._lasts_s
        if left <= 0:
            self.jump(self.goal)
        else:
            self.camera = self._start.towards(self.goal, 1 - left**3)
            self.moved.emit()
