"""A key, pedal or spare mouse button that the user has bound to talking."""

import sys
from typing import Self

import msgspec
from PySide6.QtCore import QCoreApplication, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QMouseEvent

from ui.settings import Settings

KEY_SETTINGS = ("talk_key", "talk_second_key")

_K = Qt.Key
_MODIFIERS = {
    _K.Key_Control: "Cmd" if sys.platform == "darwin" else "Ctrl",
    _K.Key_Alt: "Alt",
    _K.Key_AltGr: "AltGr",
    _K.Key_Meta: "Meta",
    _K.Key_Shift: "Shift",
}
_NAMES: dict[int, str] = {key.value: name for key, name in _MODIFIERS.items()}
_SPARE = (_K.Key_Pause, _K.Key_ScrollLock, _K.Key_Print, _K.Key_Menu)


class TalkKey(msgspec.Struct, frozen=True, omit_defaults=True):
    key: int = 0
    """Qt's number for it."""
    code: int = 0
    """The system's number for the place on the keyboard, which tells left Ctrl from right."""
    button: int = 0
    """Qt's number, if this is a mouse button."""

    @classmethod
    def of(cls, event: QKeyEvent | QMouseEvent) -> Self:
        if isinstance(event, QMouseEvent):
            return cls(button=event.button().value)
        by_virtual_key = sys.platform in ("win32", "darwin")
        return cls(
            event.key(), event.nativeVirtualKey() if by_virtual_key else event.nativeScanCode()
        )

    def matches(self, other: "TalkKey") -> bool:
        if self.code and other.code:
            return self.code == other.code
        return (self.key, self.button) == (other.key, other.button)

    @property
    def name(self) -> str:
        if self.button:
            text = QCoreApplication.translate("TalkKey", "Mouse button {}")
            return text.format(self.button.bit_length())
        is_known = self.key not in (0, _K.Key_unknown)
        known = _NAMES.get(self.key) or (is_known and QKeySequence(self.key).toString())
        return known or QCoreApplication.translate("TalkKey", "Key {}").format(self.code)

    @property
    def is_spare(self) -> bool:
        """Nobody presses it in the course of typing."""
        is_function = _K.Key_F1 <= self.key <= _K.Key_F35
        is_special = _K.Key_Back <= self.key < _K.Key_AltGr or self.key in (0, _K.Key_unknown)
        return is_function or is_special or self.key in _SPARE

    @property
    def may_be_system_wide(self) -> bool:
        """A key that types would transmit while the user writes in another program."""
        is_modifier = self.key in (_K.Key_Control, _K.Key_Alt, _K.Key_Meta)
        return bool(self.code) and (self.is_spare or is_modifier)


SPACE = TalkKey(_K.Key_Space.value)


def saved_key(settings: Settings, setting: str) -> TalkKey | None:
    default = SPACE if setting == KEY_SETTINGS[0] else None
    try:
        found = msgspec.convert(settings.get(setting, None), TalkKey)
    except msgspec.ValidationError:
        return default
    numbers = msgspec.structs.astuple(found)
    return found if any(numbers) and all(0 <= n < 2**31 for n in numbers) else default
