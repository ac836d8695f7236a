"""A button that is held rather than clicked."""

from functools import partial

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QTouchEvent
from PySide6.QtWidgets import QAbstractButton

from ui.widgets.talk.key import TalkKey
from ui.widgets.talk.release_watch import ReleaseWatch

_KEYS = (Qt.Key.Key_Space, Qt.Key.Key_Return, Qt.Key.Key_Enter)
_T = QEvent.Type


class HeldButton(QAbstractButton):
    """A finger that slides off it keeps holding, as it must in a moving vehicle."""

    held = Signal(str, bool)
    """By "mouse", "touch" or "focus" (the keyboard), and whether it went down or up."""

    def __init__(self) -> None:
        super().__init__()
        self.holders: set[str] = set()
        self._watches = {holder: ReleaseWatch(self) for holder in ("mouse", "touch", "focus")}
        for holder, watch in self._watches.items():
            watch.released.connect(partial(self._hold, holder, False))
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        # Left to the system, a long touch becomes a right click.
        self.setAttribute(Qt.WidgetAttribute.WA_AcceptTouchEvents)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)

    def event(self, event: QEvent) -> bool:
        kind = event.type()
        if isinstance(event, QTouchEvent):
            self._hold("touch", kind in (_T.TouchBegin, _T.TouchUpdate))
        elif isinstance(event, QMouseEvent):
            if event.button() == Qt.MouseButton.LeftButton:
                self._hold("mouse", kind != _T.MouseButtonRelease, TalkKey.of(event))
        elif (
            kind in (_T.KeyPress, _T.KeyRelease)
            and isinstance(event, QKeyEvent)
            and event.key() in _KEYS
        ):
            if event.isAutoRepeat():
                self._watches["focus"].take(event)
            else:
                self._hold("focus", kind == _T.KeyPress, TalkKey.of(event))
        else:
            if kind == _T.FocusOut:
                self._hold("focus", False)
            elif kind in (_T.WindowDeactivate, _T.Hide):
                for holder in tuple(self.holders):
                    self._hold(holder, False)
            return super().event(event)
        event.accept()
        return True

    def _hold(self, holder: str, down: bool, key: TalkKey | None = None) -> None:
        if down != (holder in self.holders):
            self.holders ^= {holder}
            if down:
                self._watches[holder].follow(key)
            else:
                self._watches[holder].forget()
            self.held.emit(holder, down)
            self.update()
