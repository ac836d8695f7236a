"""The real app on a real X server, where something else takes every release."""

import asyncio
import shutil
import subprocess
import sys

import pytest

from mcclient import FloorState
from tests.rig import qt
from tests.rig.field import Ear

DEAF_TO_RELEASES = """
import sys
from PySide6.QtCore import QEvent
from PySide6.QtGui import QWindow
from ui.field.window import FieldWindow
from ui.main import main
from ui.widgets.talk.button import TalkButton
from ui.widgets.talk.inputs import TalkInputs

passed_on = TalkInputs.eventFilter

def lose_releases(self, watched, event):
    if event.type() in (QEvent.Type.KeyRelease, QEvent.Type.MouseButtonRelease):
        return True
    if event.type() == QEvent.Type.WindowActivate and isinstance(watched, FieldWindow):
        watched.talk.use_sample_clips(True)
        button = watched.findChild(TalkButton)
        print(*button.mapToGlobal(button.rect().center()).toTuple(), flush=True)
    return passed_on(self, watched, event)

TalkInputs.eventFilter = lose_releases
main()
"""


@pytest.mark.skipif(not shutil.which("xdotool"), reason="xdotool is not installed")
async def test_the_real_state_of_the_key_ends_a_transmission(shared, xvfb, private_desktop):
    dispatch = await shared.connect("dispatch", dispatcher=True)
    command = [sys.executable, "-c", DEAF_TO_RELEASES, str(shared.add_user("engine4"))]
    environment = xvfb | {"WAYLAND_DISPLAY": "", "PULSE_SERVER": f"unix:{private_desktop}/none"}

    async def xdotool(*words):
        await asyncio.to_thread(
            subprocess.run, ["xdotool", *words], env=xvfb, check=True, timeout=60
        )

    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as app:
        try:
            await xdotool("search", "--sync", "--onlyvisible", "--name", "engine4", "windowfocus")
            await xdotool("mousemove", *(await asyncio.to_thread(app.stdout.readline)).split())
            ear = Ear(dispatch)
            for down, up, what in (("keydown", "keyup", "space"), ("mousedown", "mouseup", "1")):
                wanted = len(ear.packets) + 50
                await xdotool(down, what)
                await qt.until(lambda: len(ear.packets) > wanted)  # noqa: B023
                (call,) = dispatch.calls.values()
                assert call.floor is FloorState.TAKEN
                await xdotool(up, what)
                await qt.until(lambda: call.floor is FloorState.IDLE)  # noqa: B023
        finally:
            app.terminate()
