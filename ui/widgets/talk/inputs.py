"""Everything but the button that can key a call: keys, pedals, mouse buttons and `mcctl talk`."""

import contextlib
from typing import ClassVar

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QWindow
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QKeySequenceEdit,
    QLineEdit,
    QPlainTextEdit,
    QTextEdit,
    QWidget,
)

from mcclient.ptt_socket import TalkListener
from ui.link.client_link import ClientLink
from ui.widgets.talk.control import TalkControl
from ui.widgets.talk.key import KEY_SETTINGS, SPACE, TalkKey, saved_key
from ui.widgets.talk.release_watch import ReleaseWatch
from ui.widgets.talk.system_keys import IsDown, NoSystemKeys, system_keys

_POLL_MS = 15
_SYSTEM = "system "
_KEYS = (QEvent.Type.KeyPress, QEvent.Type.KeyRelease, QEvent.Type.ShortcutOverride)
_DOWNS = (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick)
_BUTTONS = (*_DOWNS, QEvent.Type.MouseButtonRelease)


def is_typing() -> bool:
    """Whether ordinary keys now belong to a text field or a menu."""
    return bool(QApplication.activePopupWidget()) or takes_text(QApplication.focusWidget())


def takes_text(focus: QObject | None) -> bool:
    if isinstance(focus, QLineEdit | QPlainTextEdit | QTextEdit):
        return not focus.isReadOnly()
    if isinstance(focus, QComboBox):
        return focus.isEditable()
    return isinstance(focus, QAbstractSpinBox | QKeySequenceEdit)


class TalkInputs(QObject):
    bound = Signal(object)
    """The `TalkKey` that was pressed while `is_binding`."""

    _open: ClassVar[list["TalkInputs"]] = []
    """The window that was last in front comes last, and has the system-wide key."""

    def __init__(self, link: ClientLink, talk: TalkControl) -> None:
        super().__init__(link)
        self._link, self._talk = link, talk
        self.keys: dict[str, TalkKey] = {}
        self.is_binding = False
        self._is_closed = False
        self._is_down: IsDown | None = None
        self._ignored: TalkKey | None = None
        self._held = {setting: ReleaseWatch(self) for setting in KEY_SETTINGS}
        for setting, held in self._held.items():
            held.released.connect(lambda setting=setting: self._talk.hold(setting, False))
        self._poller = QTimer(self, interval=_POLL_MS)
        self._poller.timeout.connect(self._poll)
        self._listener = TalkListener(link.me.id, self._talk.act)
        link.run(self._listener.start(), self._cannot_listen)
        link.settings.changed.connect(self._read_settings)
        link.exits.callback(self._close)
        self._open.append(self)
        self._read_settings("talk_key")
        self.watch(link.window)

    def watch(self, window: QWidget) -> None:
        """Take the talk key in this window too."""
        window.installEventFilter(self)
        if handle := window.windowHandle():
            handle.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if isinstance(watched, QWindow):
            # The native window sees each key before any of its widgets does.
            if kind in (*_KEYS, *_BUTTONS) and isinstance(event, QKeyEvent | QMouseEvent):
                # Even while typing: the press may have come before the click into the field.
                for held in self._held.values():
                    held.take(event)
                if isinstance(event, QKeyEvent):
                    return self._take_key(event)
                return self._take(TalkKey.of(event), kind in _DOWNS)
        elif kind == QEvent.Type.Show and isinstance(watched, QWidget):
            if handle := watched.windowHandle():
                handle.installEventFilter(self)
        elif kind == QEvent.Type.WindowActivate and not self._is_closed:
            self._talk_here()
        elif kind in (QEvent.Type.WindowDeactivate, QEvent.Type.Hide):
            self._talk.let_go(keep=lambda holder: holder.startswith(_SYSTEM))
            for held in self._held.values():
                held.forget()
        return False

    def _take_key(self, event: QKeyEvent) -> bool:
        key, kind = TalkKey.of(event), event.type()
        if kind == QEvent.Type.ShortcutOverride:
            is_ours = self.is_binding or bool(self._setting_of(key) and self._is_free(key))
            if is_ours:
                event.accept()
            return is_ours
        if event.isAutoRepeat():
            if self._setting_of(key) and self._is_free(key):
                return True
        elif self._take(key, kind == QEvent.Type.KeyPress):
            return True
        return self._press_button(event)

    def _take(self, key: TalkKey, down: bool) -> bool:
        if down and self.is_binding and key.button not in (1, 2):
            self.is_binding, self._ignored = False, key
            self.bound.emit(key)
            return True
        if (setting := self._setting_of(key)) is None:
            return False
        is_free = self._is_free(key)
        if down and is_free:
            self._held[setting].follow(key)
            self._talk.hold(setting, True)
        return is_free

    def _press_button(self, event: QKeyEvent) -> bool:
        """Space is taken for talking, so Enter does to a button what Space would."""
        focus = QApplication.focusWidget()
        if (
            event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
            or not isinstance(focus, QAbstractButton | QComboBox)
            or is_typing()
        ):
            return False
        native = event.nativeScanCode(), event.nativeVirtualKey(), event.nativeModifiers()
        space = QKeyEvent(
            event.type(), SPACE.key, event.modifiers(), *native, " ", event.isAutoRepeat()
        )
        QApplication.sendEvent(focus, space)
        return True

    def _setting_of(self, key: TalkKey) -> str | None:
        return next((setting for setting, own in self.keys.items() if own.matches(key)), None)

    def _is_free(self, key: TalkKey) -> bool:
        return key.is_spare or not is_typing()

    def _talk_here(self) -> None:
        self._open.remove(self)
        self._open.append(self)
        self._listener.come_first()

    def _poll(self) -> None:
        is_front = self._open[-1] is self and not self.is_binding
        for setting, key in self.keys.items():
            if self._is_down and key.may_be_system_wide:
                down = self._is_down(key.code)
                if key == self._ignored:
                    self._ignored = key if down else None
                elif not down or (is_front and self._is_free(key) and not self._is_held_elsewhere):
                    self._talk.hold(_SYSTEM + setting, down)

    @property
    def _is_held_elsewhere(self) -> bool:
        return any(other._talk.burst for other in self._open if other is not self)

    def _read_settings(self, changed: str) -> None:
        settings = self._link.settings
        if self._is_closed or not changed.startswith("talk_"):
            return
        self.keys = {name: key for name in KEY_SETTINGS if (key := saved_key(settings, name))}
        self._is_down = None
        if settings.get("talk_system_wide", False):
            with contextlib.suppress(NoSystemKeys):  # The settings say why.
                self._is_down = system_keys()
        if self._is_down:
            self._poller.start()
        else:
            self._poller.stop()
        self._talk.changed.emit()

    def _cannot_listen(self, why: str) -> None:
        self._link.tell(self.tr("“mcctl talk” cannot reach this window: {}").format(why))

    def _close(self) -> None:
        self._is_closed = True
        self._poller.stop()
        self._listener.close()
        self._open.remove(self)
