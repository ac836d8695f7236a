"""Remembers the console's layout, base map and view from one run to the next."""

import math
from typing import Any

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QSplitter, QWidget

from mcclient import events
from ui.link.client_link import ClientLink
from ui.map.view import MapView

_SETTLE_MS = 2000
_USUAL_SIZE = (1440, 860)


class SavedLayout(QObject):
    def __init__(
        self, link: ClientLink, view: MapView, window: QWidget, across: QSplitter, down: QSplitter
    ) -> None:
        super().__init__(window)
        self._link, self._view = link, view
        self._settings = link.settings
        self._parts = {"console.window": window, "console.across": across, "console.down": down}
        self._view_key = f"console.view.{link.me.system}"
        room = window.screen().availableSize()
        window.resize(min(_USUAL_SIZE[0], room.width()), min(_USUAL_SIZE[1], room.height()))
        for name, widget in self._parts.items():
            self._settings.restore_layout(name, widget)
        if (address := self._settings.get("console.base_map", "bundled")) != "bundled":
            view.set_base_map(address)
        view.base_map_changed.connect(lambda chosen: self._settings.set("console.base_map", chosen))
        saved: list[Any] = self._settings.get(self._view_key, [])
        if len(saved) == 3 and all(isinstance(n, float) and math.isfinite(n) for n in saved):
            lat, lon, zoom = saved
            view.centre_on(max(-85, min(85, lat)), lon, max(0, min(20, zoom)), animate=False)
        else:
            link.client_event.connect(self._find_units)
        # So that a crash or a power cut does not lose the layout either.
        self._soon = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._soon.timeout.connect(self.save)
        for signal in (view.camera_changed, across.splitterMoved, down.splitterMoved):
            signal.connect(self._save_soon)

    def save(self) -> None:
        self._soon.stop()
        camera = self._view.camera
        self._settings.set(self._view_key, [*map(float, camera.centre), float(camera.zoom)])
        for name, widget in self._parts.items():
            if not isinstance(widget, QSplitter) or all(widget.sizes()):
                self._settings.save_layout(name, widget)

    def _save_soon(self) -> None:
        self._soon.start()

    def _find_units(self, event: events.Event) -> None:
        """On a first run, go to where the units are, unless some are in view already."""
        view = self._view
        if isinstance(event, events.UnitsChanged) and len(view.units.world):
            self._link.client_event.disconnect(self._find_units)
            pixels = view.camera.project(view.units.world)
            size = (view.camera.width, view.camera.height)
            if not ((pixels > 0) & (pixels < size)).all(axis=1).any():
                view.show_units(animate=False)
