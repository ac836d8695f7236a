"""The search box on the map, with suggestions that never hold up typing."""

import math
from concurrent.futures import Future, ThreadPoolExecutor

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem

from ui import theme
from ui.map.canvas import Canvas
from ui.map.layers.overlays import Pin
from ui.map.search import Found, find_names, find_position, find_units

_GLYPHS = {
    "unit": "account-outline",
    "position": "crosshairs-gps",
    "street": "road-variant",
    "crossing": "sign-direction",
    "place": "map-marker-outline",
}
_searcher = ThreadPoolExecutor(1, "map search")


class SearchBox(QLineEdit):
    chosen = Signal(Found)

    def __init__(self, view: Canvas) -> None:
        super().__init__(view)
        self._view = view
        self.found: list[Found] = []
        self._pending: Future[list[Found]] | None = None
        self._take_first = False
        self.setProperty("kind", "floating")
        self.setPlaceholderText(self.tr("Unit, street or coordinates"))
        self.setAccessibleName(self.tr("Search the map"))
        self.setClearButtonEnabled(True)
        self.setMaxLength(400)
        self.addAction(theme.icon("magnify", "muted"), QLineEdit.ActionPosition.LeadingPosition)
        self.suggestions = QListWidget(view)
        self.suggestions.setProperty("kind", "floating")
        self.suggestions.setAccessibleName(self.tr("Search results"))
        self.suggestions.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.suggestions.setFocusProxy(self)
        self.suggestions.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)
        self.suggestions.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.suggestions.hide()
        self.suggestions.clicked.connect(lambda index: self._choose(index.row()))
        self._poll = QTimer(self, interval=20)
        self._poll.timeout.connect(self._collect)
        self.textEdited.connect(self._search)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, row = event.key(), self.suggestions.currentRow()
        if key in (Qt.Key.Key_Down, Qt.Key.Key_Up) and self.found:
            step = 1 if key == Qt.Key.Key_Down else -1
            self.suggestions.setCurrentRow((row + step) % len(self.found))
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            if self.suggestions.isHidden() and not self._pending:
                self._search(self.text())
            self._take_first = self._pending is not None
            if not self._take_first:
                self._choose(row)
        elif key == Qt.Key.Key_Escape:
            self.clear()
            self._search("")
            self._view.setFocus()
        else:
            super().keyPressEvent(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self._stop()

    def _stop(self) -> None:
        if self._pending:
            self._pending.cancel()
        self._pending, self._take_first = None, False
        self._poll.stop()
        self.suggestions.hide()

    def _search(self, text: str) -> None:
        showing = self.suggestions.isVisible()
        self._stop()
        if not text.strip():
            self._view.set_pins("search", [])
            return
        self.suggestions.setVisible(showing)
        units, source, centre = (
            list(self._view.units),
            self._view.base_map,
            self._view.camera.centre,
        )
        self._pending = _searcher.submit(
            lambda: (
                find_position(text) or find_units(text, units) + find_names(text, source, *centre)
            )
        )
        self._poll.start()

    def _collect(self) -> None:
        if not (self._pending and self._pending.done()):
            return
        pending, self._pending = self._pending, None
        self._poll.stop()
        self.found = pending.result()
        self._list()
        if self._take_first:
            self._choose(0)

    def _list(self) -> None:
        suggestions = self.suggestions
        suggestions.clear()
        for found in self.found:
            text = " ".join(" · ".join(filter(None, (found.text, found.detail))).split())
            suggestions.addItem(QListWidgetItem(theme.icon(_GLYPHS[found.kind], "muted"), text))
        if self.found:
            suggestions.setCurrentRow(0)
        else:
            nothing = QListWidgetItem(self.tr("Nothing found on this map"))
            nothing.setFlags(Qt.ItemFlag.NoItemFlags)
            suggestions.addItem(nothing)
        suggestions.ensurePolished()
        width, top = max(self.width(), 280), self.geometry().bottom() + 5
        height = suggestions.sizeHintForRow(0) * suggestions.count() + 12
        left = max(self.geometry().right() + 1 - width, 4)
        suggestions.setGeometry(left, top, width, min(height, self._view.height() - top - 8))
        suggestions.show()
        suggestions.raise_()

    def _choose(self, row: int) -> None:
        if not 0 <= row < len(self.found):
            return
        found, view = self.found[row], self._view
        self._stop()
        self.setText(found.text)
        view.setFocus()
        view.set_pins("search", [] if found.unit_id else [Pin(found.lat, found.lon, found.text)])
        if math.isnan(found.lat):
            view.warn(self.tr("{} has not reported a position.").format(found.text))
        else:
            view.centre_on(found.lat, found.lon, found.zoom)
        self.chosen.emit(found)
