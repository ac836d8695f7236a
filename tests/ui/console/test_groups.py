"""Call options, other people's groups, several calls at once, messages and replay."""

import secrets

from PySide6.QtCore import Qt

from mcclient import CallType, ServiceState
from mcclient.internal import sound_of
from tests.rig import qt
from tests.rig.fakecard import FakeDevice
from tests.rig.field import Cab, Ear
from tests.rig.system import circle, north, tone
from tests.ui.console.dispatcher import CTRL, Key, crew, row_of
from ui.map.units import Mark
from ui.widgets.settings_panel import SettingsWindow


async def test_every_option_reaches_the_call(make_system, sit):
    system = make_system("[groups.default]\n[groups.tactical]\n")
    keys = {"tactical": (secrets.token_bytes(32),)}
    unit = await system.connect("engine1", at=north(100), keys=keys)
    seat = await sit(system, keys=keys, aliases=("Fire control",))
    await seat.sees(unit)
    await seat.press("My status and aliases")
    await seat.still()
    seat.type("on duty")
    box = seat.sheet.boxes["Fire control"]
    qt.click(box, (12, box.height() / 2))  # Before the status is answered, as on a slow link.
    await qt.until(lambda: seat.me.unit.status == "on duty" and seat.me.unit.aliases)
    seat.key(Key.Key_Escape)

    await seat.draw(400)
    seat.key(Key.Key_F2)
    seat.type("Lake <i>St</i>")
    await seat.press("Broadcast")
    await seat.tab(seat.new.tabs, 1)
    form = seat.new.options
    form.encryption.setFocus()
    seat.key(Key.Key_Down)
    await seat.press("Call", seat.new)
    await qt.until(lambda: "no end-to-end key" in seat.new.note.text)
    form.priority.setFocus()
    seat.key(Key.Key_A, CTRL)
    seat.type("120\t", enter=False)
    seat.key(Key.Key_Down)
    form.group_id.setFocus()
    seat.type("lake-7", enter=False)
    await seat.press("Call", seat.new)

    call = await qt.until(lambda: unit.calls.get("sip:lake-7@city.example"))
    assert (call.name, call.call_type, call.priority) == ("Lake <i>St</i>", CallType.BROADCAST, 120)
    assert call.encrypted and not call.may_talk and call.group.preconfigured == "tactical"
    await seat.talk()
    await qt.until(lambda: call.talker_name == "Fire control")
    await seat.stop_talking()
    badges = {each.text for each in seat.page.badges.values() if each.isVisible()}
    assert badges == {"Broadcast", "Encrypted", "Priority 120", "tactical"}
    seat.key(Key.Key_F2)
    seat.type("Renamed")
    await qt.until(lambda: call.name == "Renamed")


async def test_listening_in_muting_replaying_and_ending_a_colleagues_call(system, sit):
    ours, theirs, second = await crew(system, engine1=-500, medic2=900, car3=950)
    cab, earpiece = Cab(), FakeDevice("Earpiece", False)
    cab.devices.append(earpiece)
    colleague, seat = await system.connect("night", dispatcher=True), await sit(system, cab=cab)
    await seat.press("Settings")
    settings = await qt.shown(seat.window.findChild(SettingsWindow))
    await qt.until(lambda: settings.panel.devices["second_loudspeaker"].count() == 3)
    for box in (settings.panel.devices["second_loudspeaker"], settings.panel.floor_priority):
        box.setFocus()
        for _ in range(2):
            qt.key(settings, Key.Key_Down)
    settings.close()
    await qt.shown(seat.window)
    await seat.sees(ours, theirs)
    mine = await seat.call_area(200, centre_m=-500)
    other = await colleague.start_call(criteria=circle(300, north(900)), name="North", priority=90)
    rows, group_id = seat.window.group_list.rows, other.group_id
    await qt.until(lambda: "By night" in row_of(rows, group_id))

    await seat.click_row(rows, group_id, on_button=True)
    heard = await qt.until(lambda: seat.me.calls.get(group_id))
    assert seat.me.selected_call is mine and seat.desk.call is mine
    await theirs.calls[group_id].request_floor()
    await qt.until(lambda: "medic2 is talking" in row_of(rows, group_id))
    await qt.until(lambda: seat.map.units.marked(Mark.TALKING) == {theirs.id})
    assert not earpiece.heard.any()
    for talker in (theirs, second):
        await talker.calls[group_id].talk(tone(0.4))
    await qt.until(lambda: len(sound_of(seat.me).transmissions) == 2)
    assert abs(earpiece.heard).max() > 500, "a call that is not in front plays on the second"
    await seat.click_row(rows, group_id, on_button=True)
    assert heard.muted and not mine.muted

    seat.key(Key.Key_F6)
    assert seat.me.selected_call is heard
    await seat.press("Unmute")
    seat.page.volume.setFocus()
    seat.key(Key.Key_Left)
    assert (heard.muted, heard.volume, mine.volume) == (False, 0.95, 1)
    played = qt.record(seat.window.station.sounded)

    def talkers_replayed():
        numbers = [each.transmission for each in played if getattr(each, "playing", False)]
        return [sound_of(seat.me).transmissions[number].talker for number in numbers]

    for _ in range(2):
        seat.key(Key.Key_R, CTRL)
    await qt.until(lambda: talkers_replayed() == [second.id, theirs.id])
    await seat.click_row(seat.page.people, second.id)
    await seat.tab(seat.page.tabs, 2)
    (only,) = seat.page.replay.keys
    await qt.until(lambda: not seat.window.context.player.is_playing)
    await seat.click_row(seat.page.replay, only)
    await qt.until(lambda: talkers_replayed()[2:] == [second.id])

    await seat.press("Leave")
    await qt.until(lambda: seat.me.id not in other.participants)
    await seat.click_row(rows, group_id)
    await seat.press("Join")
    await qt.until(lambda: seat.me.id in other.participants)
    await seat.press("Leave")
    await seat.click_row(rows, group_id)
    ear = Ear(colleague)
    qt.key_down(seat.window, Key.Key_Space)
    burst = seat.window.station.talk.burst
    await qt.until(lambda: ear.packets)
    assert burst.call.group_id == group_id and burst.is_granted, "the press that joins is sent"
    await seat.stop_talking()
    await theirs.calls[group_id].request_floor()
    qt.key_down(seat.window, Key.Key_Space)
    await qt.until(lambda: seat.desk.call.queue_position == 1)  # At a field user's priority.
    await theirs.calls[group_id].release_floor()
    await seat.stop_talking()
    await seat.press("Leave")
    await seat.row_menu(rows, group_id, "End the call for everyone")
    await qt.until(lambda: not colleague.calls and seat.desk.call is mine)


async def test_a_data_session_carries_text_and_pins_and_can_become_a_call(system, sit):
    (unit,) = await crew(system, engine1=100)
    seat = await sit(system)
    await seat.sees(unit)
    await seat.draw(400)
    await seat.press("Message", seat.new)
    (session,) = await qt.until(lambda: list(unit.data_sessions.values()))
    await seat.still()
    seat.key(Key.Key_M, CTRL)
    seat.type("stage on the north side")
    await qt.until(lambda: [each.text for each in session.messages] == ["stage on the north side"])
    assert not seat.me.calls
    qt.click(seat.map, seat.pixel(-700), Qt.MouseButton.RightButton)
    await seat.choose("Send this place")
    await qt.until(lambda: len(session.messages) == 2)
    assert abs(session.messages[1].pin.lat - north(-700)[0]) < 2e-4

    await seat.tab(seat.page.tabs, 0)
    await session.send_pin(*north(600), "hydrant")
    await qt.until(lambda: seat.page.tabs.tabText(1) == "Messages (1)")
    assert "hydrant" in [pin.text for pin in seat.map._pins["console"]]
    await seat.press("Call the group")
    await qt.until(lambda: session.group_id in unit.calls)
    for _ in range(2):
        await seat.press("End")
    await qt.until(lambda: not unit.calls and not unit.data_sessions)


async def test_an_incoming_call_comes_into_hand_and_survives_a_server_restart(system, sit):
    (unit,) = await crew(system, engine1=100)
    seat = await sit(system)
    call = await unit.start_call(criteria="Dispatch")
    await qt.until(lambda: seat.page.isVisible() and seat.page.name.text() == call.name)
    system.stop()
    await qt.until(lambda: "Interrupted" in seat.page.warning.text() and not unit.connected)
    system.start()
    await qt.until(lambda: seat.me.connected and not seat.page.warning.isVisible())
    # Until the other is back too, the floor is denied for want of a listener.
    await qt.until(lambda: unit.connected and call.state is ServiceState.JOINED)
    await qt.until(lambda: unit.id in seat.desk.call.participants)
    assert (await seat.talk()).group_id == call.group_id
    await qt.until(lambda: call.stats.packets_received)
    await seat.sees(unit)
