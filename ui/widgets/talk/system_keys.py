"""Asks the system whether one key or mouse button is down, whichever program is in front.

Asking grabs nothing, sees nothing else that is typed, and cannot miss a key-up as a hook can.
"""

import ctypes
import ctypes.util
import functools
import os
import sys
from collections.abc import Callable

from PySide6.QtCore import QCoreApplication
from PySide6.QtGui import QGuiApplication

IsDown = Callable[[int], bool]

# By Qt's number for the button. X11 keeps no state for the side buttons.
_X11_MASKS = {1: 1 << 8, 2: 1 << 10, 4: 1 << 9}
_WINDOWS_BUTTONS = {1: 1, 2: 2, 4: 4, 8: 5, 16: 6}


class NoSystemKeys(Exception):
    """The message says why, for the settings."""


def system_keys() -> IsDown:
    """A function of `TalkKey.code`."""
    return _readers()[0]


def system_buttons() -> IsDown:
    """A function of `TalkKey.button`. False for a button that the system does not report."""
    return _readers()[1]


@functools.cache
def _readers() -> tuple[IsDown, IsDown]:
    platform = QGuiApplication.platformName()
    if platform.startswith("wayland") or (platform == "xcb" and os.environ.get("WAYLAND_DISPLAY")):
        raise NoSystemKeys(
            QCoreApplication.translate("Keys", "Wayland gives keys only to the window in front.")
        )
    try:
        if platform == "xcb":
            return _x11()
        if sys.platform == "win32":
            state = ctypes.windll.user32.GetAsyncKeyState
            return (
                lambda code: bool(state(code) & 0x8000),
                lambda button: bool(state(_WINDOWS_BUTTONS.get(button, 0)) & 0x8000),
            )
        if platform == "cocoa":
            return _quartz()
    except (OSError, AttributeError) as error:
        text = QCoreApplication.translate("Keys", "The keyboard cannot be read: {}.")
        raise NoSystemKeys(text.format(error)) from None
    raise NoSystemKeys(
        QCoreApplication.translate("Keys", "This display gives keys only to the window in front.")
    )


def _x11() -> tuple[IsDown, IsDown]:
    xlib = ctypes.CDLL("libX11.so.6")
    xlib.XOpenDisplay.argtypes, xlib.XOpenDisplay.restype = [ctypes.c_char_p], ctypes.c_void_p
    xlib.XQueryKeymap.argtypes = [ctypes.c_void_p, ctypes.c_char_p]
    xlib.XDefaultRootWindow.argtypes = [ctypes.c_void_p]
    xlib.XDefaultRootWindow.restype = ctypes.c_ulong
    xlib.XQueryPointer.argtypes = [ctypes.c_void_p, ctypes.c_ulong, *[ctypes.c_void_p] * 7]
    if not (display := xlib.XOpenDisplay(None)):
        raise OSError("the display did not open")
    keymap = ctypes.create_string_buffer(32)

    def is_down(code: int) -> bool:
        xlib.XQueryKeymap(display, keymap)
        return bool(int.from_bytes(keymap.raw, "little") >> code & 1)

    def is_button_down(button: int) -> bool:
        unused, mask = ctypes.byref(ctypes.c_ulong()), ctypes.c_uint()
        root = xlib.XDefaultRootWindow(display)
        xlib.XQueryPointer(display, root, *[unused] * 6, ctypes.byref(mask))
        return bool(mask.value & _X11_MASKS.get(button, 0))

    return is_down, is_button_down


def _quartz() -> tuple[IsDown, IsDown]:
    services = ctypes.CDLL(ctypes.util.find_library("ApplicationServices"))
    keys, buttons = services.CGEventSourceKeyState, services.CGEventSourceButtonState
    keys.argtypes, keys.restype = [ctypes.c_int32, ctypes.c_uint16], ctypes.c_bool
    buttons.argtypes, buttons.restype = [ctypes.c_int32, ctypes.c_uint32], ctypes.c_bool
    combined_session = 0
    return (
        lambda code: bool(keys(combined_session, code)),
        lambda button: bool(buttons(combined_session, button.bit_length() - 1)),
    )
