"""Finds out that a held key or mouse button has come up, even if our window is never told.

A menu takes the keyboard and the mouse from us. So can another program, an input method or a drag.
"""

import contextlib
from typing import ClassVar

from PySide6.QtCore import QEvent, QObject, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QApplication

from ui.widgets.talk.key import TalkKey
from ui.widgets.talk.system_keys import NoSystemKeys, system_buttons, system_keys

_BOUNCE_MS = 25
"""A release counts only after this long. Remote desktops repeat keys without saying so."""
_REPEAT_MS = 250
"""A release that is marked as a repeat counts too, if its press has not come by then."""
_POPUP_POLL_MS = 5
_STATE_POLL_MS = 40
_POLLS_TO_RELEASE = 2
"""One could fall between the halves of a repeat."""
_PRESSES = (QEvent.Type.KeyPress, QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick)
_RELEASES = (QEvent.Type.KeyRelease, QEvent.Type.MouseButtonRelease)


class ReleaseWatch(QObject):
    released = Signal()

    _readable_keys: ClassVar[set[TalkKey]] = set()
    """Those that the system has been seen to report. Without permission, macOS reports none."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._key: TalkKey | None = None
        self._known_down: set[str] = set()
        self._polls_up = 0
        self._release = QTimer(self, singleShot=True)
        self._release.timeout.connect(self._let_go)
        # Not a filter on the whole app, which would hand Python objects that are half destroyed.
        self._popup_poller = QTimer(self, interval=_POPUP_POLL_MS)
        self._popup_poller.timeout.connect(self._watch_popup)
        self._state_poller = QTimer(self, interval=_STATE_POLL_MS)
        self._state_poller.timeout.connect(self._poll_state)

    def follow(self, key: TalkKey | None) -> None:
        """None is a finger, which can be neither asked after nor followed into a menu."""
        self._key, self._polls_up = key, 0
        self._known_down = {"system"} if key in self._readable_keys else set()
        self._release.stop()
        self._popup_poller.start()
        self._state_poller.start()
        self._watch_popup()
        self._poll_state()

    def forget(self) -> None:
        self._key = None
        for timer in (self._release, self._popup_poller, self._state_poller):
            timer.stop()

    def take(self, event: QKeyEvent | QMouseEvent) -> bool:
        """Whether this is the held key, which is known by its place: Shift can change its name."""
        if self._key is None or not self._key.matches(TalkKey.of(event)):
            return False
        if event.type() in _PRESSES:
            self._release.stop()
        elif event.type() in _RELEASES:
            is_repeat = isinstance(event, QKeyEvent) and event.isAutoRepeat()
            self._release.start(_REPEAT_MS if is_repeat else _BOUNCE_MS)
        return True

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.FocusOut and self._popup_poller.isActive():
            self._watch_popup()  # At once: the release may be next in the queue.
        return isinstance(event, QKeyEvent) and watched.isWindowType() and self.take(event)

    def _watch_popup(self) -> None:
        if (popup := QApplication.activePopupWidget()) and (handle := popup.windowHandle()):
            handle.installEventFilter(self)
            if self._key is None:
                self._release.start(0)
        elif focused := QApplication.focusWidget():
            focused.installEventFilter(self)

    def _poll_state(self) -> None:
        """Only a source that has said "down" is believed when it says "up"."""
        if (key := self._key) is None:
            return
        states = _states(key)
        self._known_down.update(source for source, is_down in states.items() if is_down)
        # Not a mouse button, since a pen or a finger can press one unknown to the system.
        if key.code and states.get("system"):
            self._readable_keys.add(key)
        is_up = any(states.get(source) is False for source in self._known_down)
        self._polls_up = self._polls_up + 1 if is_up else 0
        if self._polls_up >= _POLLS_TO_RELEASE:
            self._let_go()

    def _let_go(self) -> None:
        self.forget()
        self.released.emit()


def _states(key: TalkKey) -> dict[str, bool]:
    """Whether it is down, by each source that can be asked."""
    states = {}
    if key.button:
        states["qt"] = bool(QApplication.mouseButtons().value & key.button)
    with contextlib.suppress(NoSystemKeys):
        if key.button:
            states["system"] = system_buttons()(key.button)
        elif key.code:
            states["system"] = system_keys()(key.code)
    return states
