import copy
import gc
import itertools
import sys

import pytest
from PySide6.QtCore import QEvent

from tests.rig import qt
from tests.rig.system import System
from ui import theme
from ui.event_loop import EventLoop, collecting_here
from ui.map.basemap import layer

_TESTS = itertools.count(1)


def pytest_asyncio_loop_factories(config, item):
    """Async tests in this folder run on Qt's event loop, as the app does."""
    return {"qt": lambda: EventLoop(qt.application())}


@pytest.fixture(autouse=True)
def qapp(monkeypatch):
    """The application. An exception in a slot or a paint fails the test; windows are closed."""
    app = qt.application()
    errors = []
    monkeypatch.setattr(sys, "excepthook", lambda _kind, error, _trace: errors.append(error))
    gc.disable()  # For good: the next collection could fall to the test runner's own thread.
    with collecting_here():
        yield app
        for window in app.topLevelWidgets():
            if window.isVisible():
                window.close()
                window.deleteLater()
        app.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        layer._let_workers_finish()
        layer._exiting.clear()
    if not theme.current().dark:
        theme.apply()
    if errors:
        raise errors[0]


@pytest.fixture(autouse=True)
def private_desktop(monkeypatch, tmp_path_factory):
    """No test reads the user's settings, keys their running app or notifies their desktop."""
    home = tmp_path_factory.mktemp("desktop")
    for kind in ("CONFIG", "STATE", "CACHE"):
        monkeypatch.setenv(f"XDG_{kind}_HOME", str(home / kind.lower()))
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", "disabled:")
    return home


@pytest.fixture
def xvfb(private_desktop):
    """The environment for a child process to show on a private X server."""
    with qt.private_display() as environment:
        yield environment


@pytest.fixture
def unpainted_streets(monkeypatch):
    """The media engine shares this interpreter, unlike the app's: painting would starve it."""
    monkeypatch.setattr(layer._Workers, "want", lambda *_: None)


@pytest.fixture
async def open_field(monkeypatch, make_system, unpainted_streets):
    """`await open_field(system, name, cab=None, ...)`: a signed-in user's field view, in front."""
    from ui.field.window import FieldWindow
    from ui.settings import Settings

    windows = []

    async def open_(system, name="engine4", *, cab=None, settings=None, own=True, **account):
        async def start_engine(on_event, **_):
            return cab.engine(on_event)

        with monkeypatch.context() as patch:
            if cab:
                patch.setattr("mcclient.core.media_control.start_engine", start_engine)
            me = await system.connect(name, options={"sound_card": bool(cab)}, **account)
        windows.append(FieldWindow(me, settings or Settings(), own_position=own))
        await qt.shown(windows[-1], 420, 800)
        await qt.until(lambda: me.voice_transport == "udp")
        return windows[-1]

    yield open_
    for window in windows:
        window.close()
        window.deleteLater()


@pytest.fixture(scope="session")
def lasting_system(tmp_path_factory):
    system = System(tmp_path_factory.mktemp("lasting"))
    system.start()
    yield system
    system.stop()


@pytest.fixture
async def shared(lasting_system):
    """As `system`, on a server that tests share. Names stay as given, but user IDs are unique."""
    own, number = copy.copy(lasting_system), next(_TESTS)
    own.id = lambda name: lasting_system.id(f"{name}-{number}")
    own.process = None
    yield own
    # A group left running would draw in the next test's users.
    for client in own._clients:
        if client.unit.dispatcher:
            for service in (*client.calls.values(), *client.data_sessions.values()):
                await service.release()
            for alert in tuple(client.alerts.values()):
                await alert.cancel()
    await own.close()
    assert "Traceback" not in own.log(), own.log()
