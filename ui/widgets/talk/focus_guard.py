"""Keeps the keyboard out of text fields that nobody chose, where Space would type and not talk."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QFocusEvent, QKeyEvent, QWindow
from PySide6.QtWidgets import QStackedWidget, QWidget

from ui.widgets.talk.inputs import takes_text

_K = Qt.Key
_MOVING_KEYS = (_K.Key_Tab, _K.Key_Backtab, _K.Key_Up, _K.Key_Down, _K.Key_Left, _K.Key_Right)
_AS_IF_BY_TAB = (Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason)


class FocusGuard(QObject):
    """When the focused widget is hidden or disabled, Qt moves on as if Tab had been pressed.

    A tab that comes to the front gives it to its first control. If either ends in a text field,
    `home` gets the keyboard instead.
    """

    def __init__(self, window: QWidget, home: QWidget) -> None:
        super().__init__(window)
        self._window, self._home = window, home
        self._is_moving_by_key = False
        window.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if isinstance(watched, QWindow):
            if isinstance(event, QKeyEvent):
                is_press = kind == QEvent.Type.KeyPress
                self._is_moving_by_key = is_press and event.key() in _MOVING_KEYS
            elif kind == QEvent.Type.FocusOut:
                self._is_moving_by_key = False
        elif watched is self._window:
            if kind == QEvent.Type.Show and (handle := self._window.windowHandle()):
                self._attach(handle)
        elif kind == QEvent.Type.FocusIn and isinstance(event, QFocusEvent):
            is_unasked = event.reason() in _AS_IF_BY_TAB and not self._is_moving_by_key
            if is_unasked and takes_text(watched):
                self._home.setFocus()
                return True
        return False

    def _attach(self, handle: QWindow) -> None:
        once = Qt.ConnectionType.UniqueConnection
        handle.installEventFilter(self)
        handle.focusObjectChanged.connect(self._watch, once)
        for stack in self._window.findChildren(QStackedWidget):
            stack.currentChanged.connect(self._leave_new_tab, once)

    def _leave_new_tab(self) -> None:
        stack, focused = self.sender(), self._window.focusWidget()
        if isinstance(stack, QWidget) and takes_text(focused) and stack.isAncestorOf(focused):
            self._home.setFocus()

    def _watch(self, focused: QObject) -> None:
        """Qt says this before it tells the widget why it has the focus."""
        if takes_text(focused):
            focused.installEventFilter(self)
