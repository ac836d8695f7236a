"""Starting and stopping: the command, the first screen, and the real process on a real X server."""

import asyncio
import json
import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
from click.testing import CliRunner
from msgspec.structs import replace
from PySide6.QtWidgets import QApplication

from mcclient import load_profile
from mcclient.protocol.profile import save_profile
from tests.rig import qt
from tests.rig.field import Cab
from ui.app import App
from ui.launcher import Launcher
from ui.main import main
from ui.settings import Settings

MCCLIENT = [sys.executable, "-c", "from ui.main import main; main(prog_name='mcclient')"]


def windows(name):
    shown = (each for each in QApplication.topLevelWidgets() if each.isVisible())
    return [each for each in shown if type(each).__name__ == name]


@pytest.fixture
def cabs(monkeypatch):
    async def start_engine(on_event, **_):
        return Cab().engine(on_event)

    monkeypatch.setattr("mcclient.core.media_control.start_engine", start_engine)


@pytest.mark.parametrize(
    ("arguments", "display", "words"),
    [
        ([], None, "mcctl"),
        (["nowhere.mcprofile"], "offscreen", "no such file"),
        ([__file__], "offscreen", "is not a profile"),
        (["--feild"], "offscreen", "--help"),
        (["a", "b"], "offscreen", "extra argument"),
    ],
)
def test_a_mistake_gives_one_line(arguments, display, words):
    environment = {"DISPLAY": None, "WAYLAND_DISPLAY": None, "QT_QPA_PLATFORM": display}
    result = CliRunner().invoke(main, arguments, env=environment)
    assert result.exit_code in (1, 2)
    (line,) = result.output.splitlines()
    assert words in line


def test_a_display_that_qt_cannot_use_gives_one_line():
    environment = os.environ | {"QT_QPA_PLATFORM": "no-such-platform"}
    result = subprocess.run(MCCLIENT, env=environment, capture_output=True, text=True)
    (line,) = result.stderr.splitlines()
    assert (result.returncode, "mcctl" in line) == (1, True)


def test_sigterm_unwinds_the_app():
    script = """if True:
        import asyncio
        from ui.app import run
        async def main(app):
            app.exits.callback(print, "unwound")
            print("running", flush=True)
            await asyncio.Future()
        run(main)
    """
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as app:
        assert app.stdout.readline() == "running\n"
        app.terminate()
        assert (app.stdout.read(), app.wait()) == ("unwound\n", 0)


async def test_the_first_screen_leads_to_the_right_window_or_the_demo(system, cabs, tmp_path):
    settings, profile = Settings(), system.add_user("engine4")
    save_profile(replace(load_profile(profile), token="revoked"), tmp_path / "old.mcprofile")

    async def launch(app, given=None):
        launcher = Launcher(given)
        running = asyncio.create_task(launcher.main(app))
        await qt.until(lambda: hasattr(launcher, "welcome"))
        return launcher, running

    async with App(settings) as app:
        launcher, running = await launch(app)
        welcome = launcher.welcome
        assert not welcome.resume.isVisible()
        for path, words in ((__file__, "not a profile"), (tmp_path / "old.mcprofile", "accept")):
            qt.drop_files(welcome, path)
            await qt.until(lambda words=words: words in welcome.status.text())
        qt.drop_files(welcome, profile)
        (field,) = await qt.until(lambda: not welcome.isVisible() and windows("FieldWindow"))
        field.close()
        await running
    assert not field.link.me.connected

    async with App(settings) as app:
        _, running = await launch(app, system.add_user("desk", dispatcher=True))
        (await qt.until(lambda: windows("ConsoleWindow")))[0].close()
        await running

    await asyncio.to_thread(system.kill)
    async with App(settings) as app:
        _, running = await launch(app, profile)
        (field,) = await qt.until(lambda: windows("FieldWindow"))
        assert field.emergency_button.isVisible()
        field.close()
        await running
        launcher, running = await launch(app)
        await qt.shown(launcher.welcome)
        assert launcher.welcome.resume.text() == "Continue as engine4"
        qt.click(launcher.welcome.demo)
        await running
        assert launcher.wants_demo


@pytest.mark.skipif(not shutil.which("xdotool"), reason="xdotool is not installed")
async def test_the_real_app_has_a_system_wide_key_and_exits_cleanly(shared, xvfb, private_desktop):
    path = private_desktop / "config" / "mcclient" / "settings.json"
    path.parent.mkdir(parents=True)
    f9 = {"key": 0x01000038, "code": 75}
    wanted = {"talk_second_key": f9, "talk_system_wide": True}
    path.write_text(json.dumps({"format": 1, "settings": wanted}))
    dispatch = await shared.connect("dispatch", dispatcher=True)
    command = [*MCCLIENT, str(shared.add_user("engine4"))]
    environment = xvfb | {"WAYLAND_DISPLAY": "", "PULSE_SERVER": f"unix:{private_desktop}/none"}

    async def xdotool(*words):
        await asyncio.to_thread(
            subprocess.run, ["xdotool", *words], env=xvfb, check=True, timeout=60
        )

    with subprocess.Popen(
        command, env=environment, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as app:
        try:
            await xdotool("search", "--sync", "--onlyvisible", "--name", "engine4")
            # With no window manager and the pointer elsewhere, the window gets no key events.
            await xdotool("mousemove", "1900", "1000", "keydown", "F9")
            await qt.until(lambda: dispatch.calls)
            await xdotool("keyup", "F9")
            children = psutil.Process(app.pid).children(recursive=True)
            os.killpg(app.pid, signal.SIGINT)  # As a terminal does.
            await qt.until(lambda: app.poll() is not None)
        finally:
            app.kill()
        assert (app.returncode, "Traceback" in app.stderr.read()) == (0, False)
    assert children and not any(child.is_running() for child in children)
    assert "layout.field" in json.loads(path.read_text())["settings"]
    assert not list(private_desktop.glob("state/**/*.json"))
