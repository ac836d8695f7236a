"""The picture half of the map widget: what it shows, and when it is painted again."""

import math
import time
from collections.abc import Callable, Iterable

import numpy as np
from PySide6.QtCore import QRect, Qt, QTimer, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QPixmap, QResizeEvent
from PySide6.QtWidgets import QWidget

from mcclient.criteria import Criteria
from ui import theme
from ui.map.basemap.layer import BaseLayer
from ui.map.basemap.sources import TileSource, bundled
from ui.map.camera import Bounds, Camera, bounds_of, to_degrees
from ui.map.editor.drawing import Drawing
from ui.map.editor.editor import Editor
from ui.map.editor.outlines import outline_of
from ui.map.layers import overlays
from ui.map.layers.areas import AreaPainter, GroupArea
from ui.map.layers.overlays import Pin
from ui.map.layers.units import UnitLayer
from ui.map.navigator import Navigator
from ui.map.units import Units

HOME = (41.8845, -87.652, 13.5)
_NOTICE_MS = 6000
_PULSE_REACH_PX = 36


class Canvas(QWidget):
    camera_changed = Signal()

    def __init__(self, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        # However fast fixes arrive, they cause at most ten repaints a second.
        self._soon = QTimer(self, singleShot=True, interval=100)
        self.units = Units(self._refresh_soon)
        self.now_s: Callable[[], float] = time.time
        """The clock by which fixes age. The server's is the one that decides."""
        self._navigator = Navigator(self)
        self._navigator.jump(Camera().centred(*HOME))
        self.editor = Editor(lambda: self.camera, self.units, self)
        self._base = BaseLayer(bundled(), self)
        self._unit_layer = UnitLayer(self.units)
        self._groups: list[GroupArea] = []
        self._pins: dict[str, list[Pin]] = {}
        self._hovered: str | None = None
        self._warning = ""
        self._scene = QPixmap()
        self._scene_fresh = False
        self._pulse = QTimer(self, interval=40)
        self._pulse.timeout.connect(self._repaint_pulses)
        self._warning_timer = QTimer(self, singleShot=True, interval=_NOTICE_MS)
        self._warning_timer.timeout.connect(self._end_warning)
        ageing = QTimer(self, interval=1000)
        ageing.start()
        for signal in (
            ageing.timeout,
            self._soon.timeout,
            self._navigator.moved,
            self._base.changed,
            self.editor.changed,
            theme.signals.changed,
        ):
            signal.connect(self._refresh)
        self._navigator.moved.connect(self.camera_changed)
        self.editor.refused.connect(self.warn)

    @property
    def camera(self) -> Camera:
        return self._navigator.camera

    @property
    def base_map(self) -> TileSource:
        return self._base.source

    @property
    def settled(self) -> bool:
        """The camera is at rest and the base map is painted whole."""
        return self._scene_fresh and self._base.complete and self.camera == self._navigator.goal

    @property
    def notice(self) -> str:
        """The warning that shows on the map, if any."""
        return self._warning or self._base.problem

    def warn(self, text: str) -> None:
        """Show a sentence on the map for a few seconds."""
        self._warning = text
        self._warning_timer.start()
        self.update()

    def set_groups(self, groups: Iterable[GroupArea]) -> None:
        self._groups = list(groups)
        self._refresh()

    def set_pins(self, owner: str, pins: Iterable[Pin]) -> None:
        """Replace the pins of one owner, such as "messages"."""
        self._pins[owner] = list(pins)
        self._refresh()

    def inspect(self, unit_id: str | None) -> None:
        """Show one unit's accuracy and recent trail."""
        self._unit_layer.inspected = unit_id
        self._refresh()

    def centre_on(
        self, lat: float, lon: float, zoom: float | None = None, animate: bool = True
    ) -> None:
        self._go(self._navigator.goal.centred(lat, lon, zoom), animate)

    def fit(self, bounds: Bounds, animate: bool = True) -> None:
        margin_px = min(70, self.width() / 8, self.height() / 8)
        self._go(self._navigator.goal.fitted(bounds, margin_px), animate)

    def show_units(self, unit_ids: Iterable[str] | None = None, animate: bool = True) -> bool:
        """Bring some units, or all, into view. False if none has a position."""
        world = self.units.world
        if unit_ids is not None:
            world = world[[row for i in unit_ids if (row := self.units.row(i)) is not None]]
        if len(world):
            self.fit(bounds_of(to_degrees(world)), animate)
        return bool(len(world))

    def show_criteria(
        self, criteria: Criteria, initiator: str | None = None, animate: bool = True
    ) -> bool:
        """Bring the places in some criteria into view. False if there are none."""
        outlines = (
            outline_of(place, self.units, initiator) for place, _ in Drawing.of(criteria).places
        )
        boxes = [np.reshape(outline.geometry.bounds, (2, 2)) for outline in outlines if outline]
        if boxes:
            diagonals = np.concatenate([np.linspace(near, far, 5) for near, far in boxes])
            self.fit(bounds_of(to_degrees(diagonals)), animate)
        return bool(boxes)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._navigator.resize(self.width(), self.height())

    def paintEvent(self, event: QPaintEvent) -> None:
        camera, ratio = self.camera, self.devicePixelRatioF()
        if not self._scene_fresh or self._scene.devicePixelRatio() != ratio:
            self._paint_scene(camera, ratio)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._scene)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._unit_layer.paint_pulses(painter, time.monotonic())
            if text := self.notice or self._hint():
                overlays.paint_notice(painter, camera, text, warning=bool(self.notice))
            if (unit := self.units.get(self._hovered or "")) and unit.fix:
                x, y = camera.pixel(unit.fix.lat, unit.fix.lon)
                overlays.paint_tip(painter, camera, x, y, overlays.tip_of(unit, self.now_s()))

    def _paint_scene(self, camera: Camera, ratio: float) -> None:
        """Everything but what animates, so that a pulsing ring costs only its own pixels."""
        size = (math.ceil(camera.width * ratio), math.ceil(camera.height * ratio))
        if size != (self._scene.width(), self._scene.height()):
            self._scene = QPixmap(*size)
        self._scene.setDevicePixelRatio(ratio)
        self._scene_fresh = True
        self._soon.stop()
        with QPainter(self._scene) as painter:
            self._base.paint(painter, camera, self._navigator.goal, ratio)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            areas = AreaPainter(painter, camera, ratio, self.units)
            pins = [pin for owned in self._pins.values() for pin in owned]
            for pin in pins:
                for box in overlays.pin_boxes(camera, ratio, pin):
                    areas.taken.take(box)
            areas.paint_areas(self._groups, self.editor)
            self._unit_layer.paint(
                painter, camera, ratio, self.now_s(), self.editor.hue, areas.taken
            )
            areas.paint_titles()
            for pin in pins:
                overlays.paint_pin(painter, camera, ratio, pin)
            self._unit_layer.paint_prominent(painter)
            areas.paint_handles(self.editor)
            overlays.paint_scale(painter, camera)
            outline_only = self.base_map.coverage.min_zoom - camera.zoom > 6
            if credit := "Natural Earth" if outline_only else self.base_map.credit:
                overlays.paint_credit(painter, camera, credit)
        if self._unit_layer.pulses and not self._pulse.isActive():
            self._pulse.start()

    def _hint(self) -> str:
        return ""

    def _go(self, goal: Camera, animate: bool) -> None:
        if animate and self.isVisible():
            self._navigator.glide(goal, 0.4)
        else:
            self._navigator.jump(goal)

    def _refresh(self) -> None:
        self._scene_fresh = False
        self.update()

    def _refresh_soon(self) -> None:
        if not self._soon.isActive():
            self._soon.start()

    def _end_warning(self) -> None:
        self._warning = ""
        self.update()

    def _repaint_pulses(self) -> None:
        if not self._unit_layer.pulses or not self.isVisible():
            self._pulse.stop()
        reach = _PULSE_REACH_PX
        for x, y, _ in self._unit_layer.pulses:
            self.update(QRect(int(x) - reach, int(y) - reach, 2 * reach, 2 * reach))
