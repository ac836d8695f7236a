import pytest

from tests.rig import qt
from tests.rig.system import LOOP
from tests.ui.console.driver import ConsoleDriver
from ui.console.window import ConsoleWindow
from ui.settings import Settings


@pytest.fixture
async def open_console(monkeypatch, make_system, unpainted_streets):
    """`await open_console(system)`: a dispatcher's console at 1280 x 720, looking at the Loop."""
    windows = []

    async def open_(system, name="dispatch", *, me=None, cab=None, settings=None, **account):
        async def start_engine(on_event, **_):
            return cab.engine(on_event)

        with monkeypatch.context() as patch:
            if cab:
                patch.setattr("mcclient.core.media_control.start_engine", start_engine)
            options = {"sound_card": bool(cab)}
            me = me or await system.connect(name, dispatcher=True, options=options, **account)
        window = ConsoleWindow(me, settings or Settings())
        windows.append(window)
        await qt.shown(window, 1280, 720)
        await qt.until(lambda: me.id in me.units)
        if settings is None:
            window.map.centre_on(*LOOP, 13.5, animate=False)
        return ConsoleDriver(window)

    yield open_
    for window in windows:
        window.close()
        window.deleteLater()
