"""The map, and the dialogs and cards that float over it."""

from PySide6.QtCore import QEvent, QObject, QPoint, Qt, Signal
from PySide6.QtGui import QKeyEvent, QResizeEvent
from PySide6.QtWidgets import QFrame, QWidget

from ui.console.controls.dialog import Dialog
from ui.map.editor.editor import Tool
from ui.map.view import MapView

_MARGIN_PX = 12


class MapOverlay(QWidget):
    dialog_changed = Signal()
    entered = Signal()
    """Enter was pressed on the map, and the editor had no use for it."""

    def __init__(self) -> None:
        super().__init__()
        self.map = MapView(self)
        self.map.installEventFilter(self)
        self.setMinimumSize(472, 240)
        self.dialog: Dialog | None = None
        self._floating: list[QFrame] = []
        self._top_px = 0

    def keep(self, card: QFrame) -> None:
        """Place a card whenever it shows. Its owner shows and hides it."""
        card.setParent(self)
        card.installEventFilter(self)
        self._floating.append(card)

    def open(self, dialog: Dialog) -> None:
        """Show a dialog in place of any other."""
        self.close_dialog()
        self.dialog = dialog
        self.keep(dialog)
        dialog.dismissed.connect(lambda: self.close_dialog() if self.dialog is dialog else None)
        self._place(dialog)
        dialog.show()
        dialog.setFocus()
        self.dialog_changed.emit()

    def close_dialog(self) -> None:
        if dialog := self.dialog:
            self.dialog = None
            self._floating.remove(dialog)
            self.map.setFocus()
            dialog.hide()
            dialog.deleteLater()
            self.dialog_changed.emit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        view, top_px = self.map, self.mapTo(self.window(), QPoint()).y()
        # A banner pushes the map down. The ground under a working hand must stay where it was.
        slip_px = top_px - self._top_px + (self.height() - view.height()) / 2
        is_pushed = top_px != self._top_px and (view.editor.busy or view.underMouse())
        self._top_px = top_px
        view.setGeometry(self.rect())
        if is_pushed:
            middle = view.camera.lat_lon(view.width() / 2, view.height() / 2 + slip_px)
            view.centre_on(*middle, animate=False)
        for dialog in self._floating:
            self._place(dialog)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if watched is self.map and isinstance(event, QKeyEvent):
            editor = self.map.editor
            is_enter = event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
            is_free = editor.tool is Tool.SELECT and not editor.busy and not event.isAutoRepeat()
            if (
                is_enter
                and is_free
                and event.type() == QEvent.Type.KeyPress
                and self.map.hasFocus()
            ):
                self.entered.emit()
        elif event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Show) and isinstance(
            watched, QFrame
        ):
            self._place(watched)
        return False

    def _place(self, dialog: QFrame) -> None:
        top = (self.map.search_box.geometry().bottom() if self.map.search_box else 0) + 9
        width = min(dialog.maximumWidth(), self.width() - 2 * _MARGIN_PX)
        height = dialog.heightForWidth(width)
        height = dialog.sizeHint().height() if height < 0 else height
        if top + height > self.height() - _MARGIN_PX:
            top = _MARGIN_PX
        height = min(height, self.height() - top - _MARGIN_PX)
        dialog.setGeometry(self.width() - width - _MARGIN_PX, top, width, height)
