"""The demo's own windows, in this process."""

import asyncio
from types import SimpleNamespace

from shiboken6 import isValid

from tests.rig import qt
from tests.rig.field import Cab
from tests.rig.system import LOOP
from ui.app import App
from ui.demo import backend_messages
from ui.demo.windows import DemoWindows
from ui.settings import Settings


async def test_a_closed_field_view_goes_with_its_timers(shared, unpainted_streets, monkeypatch):
    async def start_engine(on_event, **_):
        return Cab().engine(on_event)

    monkeypatch.setattr("mcclient.core.media_control.start_engine", start_engine)
    user, profile, sent = shared.id("engine4"), str(shared.add_user("engine4")), []
    async with App(Settings()) as app:
        windows = DemoWindows(app, SimpleNamespace(send=sent.append), tour=False)
        playing = asyncio.create_task(
            windows._run_field_view(backend_messages.Lent(user, profile, LOOP, "", None))
        )
        window = await qt.until(lambda: windows.fields.get(user))
        window.close()
        await playing
        assert sent == [backend_messages.TakeBack(user)]
        await qt.until(lambda: not isValid(window))
