import asyncio
import os

from msgspec.structs import replace
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from mcclient import connect, load_profile
from mcclient.audio.interface import Tone
from tests.rig import qt
from tests.rig.fakecard import FakeDevice
from tests.rig.field import Cab, Ear
from tests.rig.relay import Relay
from tests.rig.system import pair, tone
from ui.field.window import FieldWindow
from ui.settings import Settings
from ui.widgets.settings_panel import SettingsWindow

DOWN = Qt.Key.Key_Down


def settings_beside(window):
    settings = SettingsWindow(window.link, window.talk, window.inputs)
    window.link.exits.callback(settings.close)
    return settings


async def test_devices_are_chosen_apart_and_found_again_by_name(shared, open_field, tmp_path):
    cab, settings = Cab(), Settings(tmp_path / "settings.json")
    headset = FakeDevice("Headset", True, rate=16_000)
    cab.devices += [headset, FakeDevice("Earpiece", False, rate=44_100, channels=2)]
    window = await open_field(shared, cab=cab, settings=settings)
    panel = (await qt.shown(settings_beside(window))).panel
    await qt.until(lambda: panel.devices["microphone"].count() == 3)
    for name in ("microphone", "second_loudspeaker"):
        panel.devices[name].setFocus()
        qt.key(panel, DOWN)
        qt.key(panel, DOWN)
    await qt.until(lambda: cab.open_names() == {"Cab", "Earpiece"})
    qt.click(panel.test)
    await qt.until(lambda: "Headset" in cab.open_names() and window.header.meter.level > 0.4)
    assert panel.verdict.property("tone") == "accent"
    settings.save()
    window.close()

    cab, settings = Cab(), Settings(settings.path)
    cab.devices.insert(0, FakeDevice("Webcam", True))
    cab.devices.insert(1, headset)
    cab.hertz = 1000
    window = await open_field(shared, "engine5", cab=cab, settings=settings)
    await qt.until(lambda: "“Earpiece”" in window.banners.text())
    assert window.me_tab.devices["second_loudspeaker"].currentText() == "Earpiece (unplugged)"
    ear = Ear(await shared.connect("dispatch", dispatcher=True))
    assert "Headset" not in cab.open_names()
    qt.press(window.talk_button)
    await qt.until(lambda: len(ear.packets) > 20)
    qt.release(window.talk_button)
    assert cab.open_names() == {"Cab", "Headset"}
    assert ear.share(1000) > 0.9


async def test_with_no_microphone_a_clip_is_sent_only_when_asked_for(shared, open_field):
    cab = Cab()
    cab.devices.remove(cab.microphone)
    window = await open_field(shared, cab=cab)
    ear = Ear(await shared.connect("dispatch", dispatcher=True))
    await qt.until(lambda: "No microphone" in window.banners.text())
    qt.press(window.talk_button)
    await qt.until(lambda: "No microphone" in window.talk_button.detail)
    qt.release(window.talk_button)
    assert not ear.packets
    qt.click(window.banners.shown["microphone"].buttons[0])
    qt.press(window.talk_button)
    await qt.until(lambda: len(ear.packets) > 25)
    assert window.talk_button.headline == "Sending a sample clip"
    qt.release(window.talk_button)
    await qt.until(lambda: ear.packets[0].call.talker is None)


async def test_voice_and_alerts_arrive_with_every_dialog_open(
    shared, open_field, tmp_path, monkeypatch
):
    notes, program = tmp_path / "notes", tmp_path / "notify-send"
    program.write_text(f'#!/bin/sh\necho "$@" >> "{notes}"\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    cab = Cab()
    window = await open_field(shared, cab=cab)
    me, dispatch = window.link.me, await shared.connect("dispatch", dispatcher=True)
    call = await dispatch.start_call(participants=[me.id])
    await qt.until(lambda: me.calls)
    qt.click(window.tabs["map"])
    qt.click(window.map.view.zoom_bar.buttons["base"])
    window.map.view.base_map_menu.hide()
    qt.click(window.tabs["messages"])
    qt.click(window.messages.panel.attach)
    settings = await qt.shown(settings_beside(window))
    settings.panel.devices["loudspeaker"].showPopup()
    assert window.findChild(QFileDialog).isVisible()
    cab.loudspeaker.played.clear()
    await call.talk(tone(0.2, 700))
    await qt.until(lambda: me.transmissions and not me.calls[call.group_id].talker)
    assert abs(cab.loudspeaker.heard).max() > 500
    await dispatch.raise_alert(criteria={"user": me.id}, info="<b>Gas</b>")
    await qt.until(lambda: window.alerts.cards and cab.looping == {Tone.EMERGENCY})
    await qt.until(lambda: notes.exists() and "critical" in notes.read_text())
    assert "-- Emergency: dispatch &lt;b&gt;Gas&lt;/b&gt;" in notes.read_text()
    settings.panel.devices["loudspeaker"].hidePopup()
    await qt.shown(window)
    qt.click(next(iter(window.alerts.cards.values())).acknowledge)
    await qt.until(lambda: not cab.looping)


async def test_an_invitation_rings_until_answered_or_declined(shared, open_field):
    cab = Cab()
    window = await open_field(shared, cab=cab)
    window.link.settings.set("manual_answer", True)
    me, dispatch = window.link.me, await shared.connect("dispatch", dispatcher=True)
    for answer, name in ((1, "First"), (0, "Second & last")):
        starting = asyncio.create_task(dispatch.start_call(participants=[me.id], name=name))
        await qt.until(lambda name=name: f"dispatch is calling: {name}" in window.banners.text())
        assert not me.calls
        await qt.laid_out()
        qt.click(next(iter(window.banners.shown.values())).buttons[answer])
        await qt.until(lambda: "calling" not in window.banners.text())
        await asyncio.gather(starting, return_exceptions=True)
    assert [call.name for call in me.calls.values()] == ["Second & last"]
    assert cab.tones[0] is Tone.JOINED


async def test_a_blocked_voice_path_and_its_recovery_are_shown(shared, monkeypatch):
    monkeypatch.setattr("ui.widgets.status_banners._PATH_SETTLES_MS", 100)
    async with Relay(("127.0.0.1", shared.port), tcp=True) as relay:
        relay.block()
        async with connect(replace(load_profile(shared.add_user("a")), port=relay.port)) as me:
            window = await qt.shown(FieldWindow(me, Settings()))
            await qt.until(lambda: "UDP is blocked" in window.banners.text())
            relay.unblock()
            await qt.until(lambda: "Voice is back to normal." in window.banners.text())
            assert window.header.link_status.label.text().endswith(" ms")
            window.close()


async def test_the_loss_and_recovery_of_a_partner_are_shown(make_system, open_field):
    city, county = make_system(), make_system(name="county.example")
    window = await open_field(city, dispatcher=True)
    await pair(city, county)
    await qt.until(lambda: window.link.me.partners == {"county.example": None})
    assert "county" not in window.banners.text()
    await asyncio.to_thread(county.kill)
    await qt.until(lambda: "No link to county.example." in window.banners.text())
    await asyncio.to_thread(county.start)
    await qt.until(lambda: "The link to county.example is back." in window.banners.text())
