"""Decides when the console is drawn again."""

from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, Signal

from ui import theme

_GATHER_MS = 25
_AGES_MS = 1000
_PANELS_WHILE_DRAGGING_MS = 400
"""Lists cost more to redo than the map, which is where the eyes are then."""


class RefreshScheduler(QObject):
    requested = Signal()
    """At once, for whoever keeps something that may now be out of date."""
    refreshed = Signal()
    """Show the state again. Bursts of changes are gathered, and it comes each second for ages."""
    map_refreshed = Signal()
    """In place of most of those while a shape is being dragged: show only the map again."""

    def __init__(self, is_dragging: Callable[[], bool], parent: QObject) -> None:
        super().__init__(parent)
        self._is_dragging = is_dragging
        self._soon = QTimer(self, singleShot=True, interval=_GATHER_MS)
        self._soon.timeout.connect(self._refresh)
        self._panels = QTimer(self, singleShot=True, interval=_PANELS_WHILE_DRAGGING_MS)
        self._panels.timeout.connect(self.refreshed)
        ageing = QTimer(self, interval=_AGES_MS)
        ageing.timeout.connect(self.request)
        ageing.start()
        theme.signals.changed.connect(self.request)

    def request(self) -> None:
        self.requested.emit()
        if not self._soon.isActive():
            self._soon.start()

    def _refresh(self) -> None:
        if self._is_dragging():
            self.map_refreshed.emit()
            if not self._panels.isActive():
                self._panels.start()
        else:
            self._panels.stop()
            self.refreshed.emit()
