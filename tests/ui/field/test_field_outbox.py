"""What is unsent, as the field view shows it."""

import asyncio

import pytest
from PySide6.QtWidgets import QApplication

from mcclient.audio.interface import Tone
from tests.rig import qt
from tests.rig.field import Cab
from ui.app import App
from ui.field.window import FieldWindow
from ui.settings import Settings


@pytest.fixture
async def start_app(monkeypatch, unpainted_streets):
    async def start(app, profile):
        async def start_engine(on_event, **_):
            return cab.engine(on_event)

        cab = Cab()
        with monkeypatch.context() as patch:
            patch.setattr("mcclient.core.media_control.start_engine", start_engine)
            window = FieldWindow(await app.sign_in(profile, wait=False), app.settings)
        return await qt.shown(app.show(window), 420, 800), cab

    monkeypatch.setattr("mcclient.core.unsent_messages._REJOIN_S", 0.1)
    monkeypatch.setattr("ui.field.emergency_button.HOLD_MS", 50)
    return start


async def test_the_app_sends_what_an_earlier_run_left_and_shows_what_it_cannot(
    system, start_app, private_desktop
):
    profile = system.add_user("engine4")
    desk = await system.connect("desk", dispatcher=True)
    fire, over = [
        await desk.start_data_session(participants=["engine4"], name=name)
        for name in ("Fire", "Crash")
    ]
    theirs = await desk.raise_alert(criteria={"user": system.id("engine4")}, name="Gas")
    async with App(Settings()) as app:
        window, cab = await start_app(app, profile)
        me, panel = window.link.me, window.messages.panel
        await qt.until(lambda: len(me.data_sessions) == 2 and cab.looping)
        await asyncio.to_thread(system.stop)
        await qt.until(lambda: not me.connected)
        await qt.laid_out()
        qt.click(window.alerts.cards[theirs.group_id].acknowledge)
        await qt.until(lambda: not cab.looping)
        qt.click(window.tabs["messages"])
        for session, text in ((over, "Two <b>patients</b>"), (fire, "Water on")):
            panel.set_service(me.data_sessions[session.group_id])
            panel.composer.setPlainText(text)
            await qt.laid_out()
            qt.click(panel.send)
        assert [each.note.text() for each in panel.outgoing] == ["Waiting to be sent"]
        waiting = "Waiting to be sent: your acknowledgement of “Gas”, 2 messages."
        await qt.until(lambda: waiting in window.banners.text())
        qt.touch(window.emergency_button, True)
        await qt.until(lambda: window.emergency_button.headline == "Alert not sent yet")
        qt.touch(window.emergency_button, False)
        assert not window.close() and "until the app is open again" in window.banners.text()
    assert len(list(private_desktop.glob("state/mcclient/outbox/*/outbox.json"))) == 1

    async with App(Settings()) as app:
        window, cab = await start_app(app, profile)
        assert waiting in window.banners.text()
        assert window.emergency_button.headline == "Alert not sent yet"

    await asyncio.to_thread(system.start)
    await qt.until(lambda: desk.connected)
    await over.release()
    async with App(Settings()) as app:
        window, cab = await start_app(app, profile)
        banner = await qt.until(lambda: window.banners.shown.get("undelivered"))
        assert banner.label.text().startswith("Not sent to Crash. That group has ended")
        assert "“Two <b>patients</b>”" in banner.label.text()
        await qt.until(lambda: len(desk.alerts) == 2 and fire.messages and theirs.acknowledgements)
        await qt.until(lambda: "Waiting" not in window.banners.text())
        assert [each.text for each in fire.messages] == ["Water on"]
        assert len(window.alerts.cards) == 2 and Tone.EMERGENCY not in cab.tones
        for each in banner.buttons[1:]:
            each.click()
        assert QApplication.clipboard().text() == "Two <b>patients</b>"
        assert "Not sent" not in window.banners.text() and not window.link.me.unsent_messages
    assert not list(private_desktop.glob("state/mcclient/outbox/*/outbox.json"))
