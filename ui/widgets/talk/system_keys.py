"""Asks the system whether one key is down, whichever program is in front.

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


class NoSystemKeys(Exception):
    """The message says why, for the settings."""


@functools.cache
def system_keys() -> IsDown:
    """A function of `TalkKey.code`."""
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
            return lambda code: bool(state(code) & 0x8000)
        if platform == "cocoa":
            return _quartz()
    except (OSError, AttributeError) as error:
        text = QCoreApplication.translate("Keys", "The keyboard cannot be read: {}.")
        raise NoSystemKeys(text.format(error)) from None
    raise NoSystemKeys(
        QCoreApplication.translate("Keys", "This display gives keys only to the window in front.")
    )


def _x11() -> IsDown:
    xlib = ctypes.CDLL("libX11.so.6")
    xlib.XOpenDisplay.argtypes, xlib.XOpenDisplay.restype = [ctypes.c_char_p], ctypes.c_void_p
    xlib.XQueryKeymap.argtypes = [ctypes.c_void_p, ctypes.c_char_p]
    if not (display := xlib.XOpenDisplay(None)):
        raise OSError("the display did not open")
    keymap = ctypes.create_string_buffer(32)

    def is_down(code: int) -> bool:
        xlib.XQueryKeymap(display, keymap)
        return bool(int.from_bytes(keymap.raw, "little") >> code & 1)

    return is_down


def _quartz() -> IsDown:
    state = ctypes.CDLL(ctypes.util.find_library("ApplicationServices")).CGEventSourceKeyState
    state.argtypes, state.restype = [ctypes.c_int32, ctypes.c_uint16], ctypes.c_bool
    combined_session = 0
    return lambda code: bool(state(combined_session, code))
