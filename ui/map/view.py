"""The map widget. It shows what it is given and says what the user did."""

import math
from enum import Enum, auto
from functools import partial

from PySide6.QtCore import QEvent, QPoint, QPointF, Qt, Signal
from PySide6.QtGui import (
    QContextMenuEvent,
    QDragEnterEvent,
    QDropEvent,
    QKeyEvent,
    QMouseEvent,
    QNativeGestureEvent,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QGestureEvent, QPinchGesture, QWidget

from ui.map.base_map_menu import BaseMapMenu
from ui.map.basemap.opening import open_base_map
from ui.map.basemap.sources import BaseMapError
from ui.map.camera import bounds_of, to_degrees
from ui.map.canvas import Canvas
from ui.map.controls import ButtonBar, ToolBar
from ui.map.editor.editor import Tool
from ui.map.editor.handles import HandleKind, Pixel
from ui.map.layers.overlays import PIN_HEIGHT_PX, Pin
from ui.map.search import place_of
from ui.map.search_box import SearchBox
from ui.widgets.controls import dropped_files

_MARGIN_PX = 12
_DRAG_FROM_PX = 5
_KEY_PAN_PX = 120
_TILE_SUFFIXES = (".mbtiles", ".pmtiles")
_ADDING = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
_ARROWS = {
    Qt.Key.Key_Left: (1, 0),
    Qt.Key.Key_Right: (-1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}
_ZOOM_KEYS = {Qt.Key.Key_Plus: 1, Qt.Key.Key_Equal: 1, Qt.Key.Key_Minus: -1}


class _DragState(Enum):
    UP = auto()
    PRESSED = auto()
    PANNING = auto()
    EDITING = auto()


class MapView(Canvas):
    unit_clicked = Signal(str, bool)
    """The unit's ID, and whether Shift or Ctrl asks to add it to the selection."""
    units_lassoed = Signal(object, bool)
    map_clicked = Signal(float, float)
    pin_clicked = Signal(Pin)
    menu_requested = Signal(QPoint, str, float, float)
    """Where on the screen, the unit there or "", latitude and longitude."""
    files_dropped = Signal(list)
    base_map_changed = Signal(str)
    panned_by_hand = Signal()

    def __init__(self, parent: QWidget | None = None, *, editable: bool = True) -> None:
        super().__init__(parent)
        self.setAccessibleName(self.tr("Map"))
        self.setMinimumSize(200, 150)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseTracking(True)
        self.setAcceptDrops(True)
        self.grabGesture(Qt.GestureType.PinchGesture)
        self._drag = _DragState.UP
        self._button = Qt.MouseButton.NoButton
        self._last: Pixel = (0, 0)
        self._pressed_unit: str | None = None
        self._adding = False

        self.tool_bar = ToolBar(self.editor, self) if editable else None
        self.search_box = SearchBox(self) if editable else None
        self.base_map_menu = BaseMapMenu(self)
        self.base_map_menu.chosen.connect(self._choose_base_map)
        self.zoom_bar = bar = ButtonBar(self, vertical=True)
        bar.add("in", "plus", self.tr("Zoom in"), partial(self._navigator.zoom_by, 1), "+")
        bar.add("out", "minus", self.tr("Zoom out"), partial(self._navigator.zoom_by, -1), "-")
        bar.add("all", "fit-to-screen-outline", self.tr("Show all units"), self.show_units, "Home")
        bar.add("base", "layers-outline", self.tr("Base map"), self._offer_base_maps)
        self.editor.lassoed.connect(lambda found: self.units_lassoed.emit(found, self._adding))
        self.editor.changed.connect(self._show_cursor)

    def set_base_map(self, address: str) -> bool:
        """Use "bundled", a tile file or an XYZ address. On failure the map says why, and stays."""
        try:
            self._base.set_source(open_base_map(address))
        except BaseMapError as error:
            self.warn(str(error))
            return False
        self._end_warning()
        return True

    def place_of(self, lat: float, lon: float) -> str | None:
        """The nearest street on the base map, in the form that `criteria.describe` takes."""
        return place_of(self.base_map, lat, lon)

    def _choose_base_map(self, address: str) -> None:
        if not self.set_base_map(address):
            return
        self.base_map_changed.emit(self.base_map.address)
        west, south, east, north = bounds = self.base_map.coverage.bounds
        lat, lon = self.camera.centre
        if not (south <= lat <= north and (lon - west) % 360 <= (east - west - 1e-9) % 360):
            self.fit(bounds)

    def _offer_base_maps(self) -> None:
        menu, button = self.base_map_menu, self.zoom_bar.buttons["base"]
        menu.tick(self.base_map.address)
        size = menu.sizeHint()
        menu.popup(button.mapToGlobal(QPoint(-size.width() - 8, button.height() - size.height())))

    def _hint(self) -> str:
        # The console opens with a tool selected, whose hint must not hide why the map is blank.
        hints = [self.tool_bar.hint() if self.tool_bar else ""]
        coverage, camera = self.base_map.coverage, self.camera
        box = (*camera.world(0, 0), *camera.world(camera.width, camera.height))
        if camera.zoom >= 9 and not all(coverage.tiles(min(coverage.max_zoom, 13), box)):
            hints += [self.tr("No streets here. Choose another base map with the layers button.")]
        return "\n".join(filter(None, hints))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        bar = self.zoom_bar.sizeHint()
        self.zoom_bar.move(
            self.width() - bar.width() - _MARGIN_PX, self.height() - bar.height() - 32
        )
        if self.tool_bar and self.search_box:
            tools = self.tool_bar.sizeHint()
            self.tool_bar.move(_MARGIN_PX, _MARGIN_PX)
            room = self.width() - tools.width() - 3 * _MARGIN_PX
            if room >= 140:
                width = min(room, 300)
                left, top = self.width() - width - _MARGIN_PX, _MARGIN_PX
            else:
                width, left, top = (
                    min(tools.width(), self.width() - 2 * _MARGIN_PX),
                    _MARGIN_PX,
                    tools.height() + 18,
                )
            self.search_box.setGeometry(left, top, width, tools.height())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._drag is _DragState.UP or event.buttons() == event.button():
            self._drag, self._button = _DragState.PRESSED, event.button()
            self._last = _pixel(event.position())
            self._adding = bool(event.modifiers() & _ADDING)
            self._pressed_unit = self._unit_layer.unit_at(self.camera, *self._last)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        at = _pixel(event.position())
        if self._drag is _DragState.PRESSED:
            if math.dist(at, self._last) < _DRAG_FROM_PX:
                return
            left = self._button == Qt.MouseButton.LeftButton
            editing = (
                left and self.tool_bar and self.editor.begin_drag(self._last, self._pressed_unit)
            )
            self._drag = _DragState.EDITING if editing else _DragState.PANNING
            self._hover(None)
        if self._drag is _DragState.PANNING:
            self._navigator.pan(at[0] - self._last[0], at[1] - self._last[1])
            self.panned_by_hand.emit()
        elif self._drag is _DragState.EDITING:
            self.editor.drag(at)
        else:
            self.editor.hover(at)
            self._hover(None if self.editor.busy else self._unit_layer.unit_at(self.camera, *at))
        self._last = at
        self._show_cursor()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() != self._button:
            return
        drag, self._drag, at = self._drag, _DragState.UP, _pixel(event.position())
        if drag is _DragState.EDITING:
            self.editor.end_drag(at)
        elif drag is _DragState.PANNING:
            self._navigator.fling()
        elif drag is _DragState.PRESSED and self._button == Qt.MouseButton.LeftButton:
            self._click(at)
        elif drag is _DragState.PRESSED and self._button == Qt.MouseButton.RightButton:
            self._right_click(at, event.globalPosition().toPoint())
        self._show_cursor()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        at, editor = _pixel(event.position()), self.editor
        if event.button() != Qt.MouseButton.LeftButton or editor.sketch:
            self.mousePressEvent(event)
            return
        self._drag = _DragState.UP
        handle = editor.handle_at(at)
        if handle and editor.active_corner is not None:
            editor.click_away_corner(at)
        elif handle or self._pressed_unit or editor.tool is not Tool.SELECT:
            self.mousePressEvent(event)
        elif editor.place_at(at) is None:
            self._navigator.zoom_by(1, at)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._navigator.zoom_by(event.angleDelta().y() / 240, _pixel(event.position()))

    def leaveEvent(self, event: QEvent) -> None:
        self._hover(None)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not self._take_key(event.key()):
            event.ignore()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        """The Menu key means the middle of the view. The mouse's menu comes with the release."""
        if event.reason() == QContextMenuEvent.Reason.Keyboard and self.hasFocus():
            middle = self.rect().center()
            unit = self._unit_layer.unit_at(self.camera, middle.x(), middle.y())
            self.menu_requested.emit(self.mapToGlobal(middle), unit or "", *self.camera.centre)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            # While a shape is unfinished these keys are ours, whatever the window binds to them.
            keys = (Qt.Key.Key_Escape, Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Backspace)
            if self.editor.busy and event.key() in keys:
                event.accept()
                return True
        elif isinstance(event, QNativeGestureEvent):
            if event.gestureType() == Qt.NativeGestureType.ZoomNativeGesture:
                self._navigator.pinch(1 + event.value(), _pixel(event.position()))
            elif event.gestureType() == Qt.NativeGestureType.EndNativeGesture:
                self._navigator.end_pinch(_pixel(event.position()))
            return True
        elif isinstance(event, QGestureEvent):
            if isinstance(pinch := event.gesture(Qt.GestureType.PinchGesture), QPinchGesture):
                self._pinch(pinch)
            return True
        return super().event(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if dropped_files(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        paths = dropped_files(event)
        tiles = [path for path in paths if path.suffix.lower() in _TILE_SUFFIXES]
        if tiles:
            self._choose_base_map(str(tiles[0]))
        if others := [path for path in paths if path not in tiles]:
            self.files_dropped.emit(others)

    def _take_key(self, code: int) -> bool:
        editor, navigator = self.editor, self._navigator
        if step := next((step for key, step in _ARROWS.items() if key == code), None):
            navigator.glide(navigator.goal.panned(step[0] * _KEY_PAN_PX, step[1] * _KEY_PAN_PX))
            self.panned_by_hand.emit()
        elif levels := next((levels for key, levels in _ZOOM_KEYS.items() if key == code), 0):
            navigator.zoom_by(levels)
        elif code == Qt.Key.Key_Home:
            self.show_units()
        elif self.search_box is None:
            return False
        elif code == Qt.Key.Key_Slash:
            self.search_box.setFocus()
        elif code == Qt.Key.Key_Escape:
            return editor.cancel()
        elif code in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            unit = self._unit_layer.unit_at(self.camera, self.width() / 2, self.height() / 2)
            return editor.use_at_centre(unit) or editor.finish()
        elif code in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            return editor.delete()
        elif code in (Qt.Key.Key_BracketLeft, Qt.Key.Key_BracketRight):
            return editor.resize(larger=code == Qt.Key.Key_BracketRight)
        else:
            return False
        return True

    def _pinch(self, pinch: QPinchGesture) -> None:
        if self._drag is _DragState.EDITING:
            # The first finger of the pinch was taken for a drag.
            self.editor.cancel()
        self._drag = _DragState.UP
        at = _pixel(self.mapFromGlobal(pinch.centerPoint()))
        if pinch.state() == Qt.GestureState.GestureUpdated:
            self._navigator.pan(*_pixel(pinch.centerPoint() - pinch.lastCenterPoint()))
            self._navigator.pinch(pinch.scaleFactor(), at)
        elif pinch.state() != Qt.GestureState.GestureStarted:
            self._navigator.end_pinch(at)

    def _click(self, at: Pixel) -> None:
        if self.tool_bar and self.editor.click(at, self._pressed_unit):
            return
        if pin := self._pin_at(at):
            self.pin_clicked.emit(pin)
        elif self._pressed_unit:
            self.unit_clicked.emit(self._pressed_unit, self._adding)
        elif cluster := self._unit_layer.cluster_at(*at):
            world = self.units.world
            self.fit(bounds_of(to_degrees(world[cluster.rows.clip(max=len(world) - 1)])))
        else:
            self.map_clicked.emit(*self.camera.lat_lon(*at))

    def _right_click(self, at: Pixel, on_screen: QPoint) -> None:
        if not (self.editor.finish() or self.editor.click_away_corner(at)):
            self.menu_requested.emit(on_screen, self._pressed_unit or "", *self.camera.lat_lon(*at))

    def _pin_at(self, at: Pixel) -> Pin | None:
        foot = (at[0], at[1] + PIN_HEIGHT_PX)
        pins = (pin for pins in self._pins.values() for pin in pins)
        return next(
            (p for p in pins if math.dist(self.camera.pixel(p.lat, p.lon), foot) < 13), None
        )

    def _hover(self, unit_id: str | None) -> None:
        if unit_id != self._hovered:
            self._hovered = unit_id
            self.update()

    def _show_cursor(self) -> None:
        shapes = Qt.CursorShape
        if self._drag is _DragState.PANNING:
            self.setCursor(shapes.ClosedHandCursor)
        elif self.editor.tool is not Tool.SELECT or self._drag is _DragState.EDITING:
            self.setCursor(shapes.CrossCursor)
        elif handle := self.editor.handle_at(self._last):
            clicked = handle.kind in (HandleKind.MORE, HandleKind.FEWER)
            self.setCursor(shapes.PointingHandCursor if clicked else shapes.SizeAllCursor)
        elif self._hovered or self._unit_layer.cluster_at(*self._last):
            self.setCursor(shapes.PointingHandCursor)
        else:
            self.setCursor(shapes.ArrowCursor)


def _pixel(point: QPointF) -> Pixel:
    return point.x(), point.y()
