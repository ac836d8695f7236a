"""Call options, other people's groups, several calls at once, messages and replay."""

import secrets

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from mcclient import CallType, ServiceState
from mcclient.view import record_of
from tests.rig import qt
from tests.rig.fakecard import FakeDevice
from tests.rig.field import Cab, Ear
from tests.rig.newer_server import newer_server
from tests.rig.system import circle, north, tone
from tests.ui.console.driver import CTRL, Key, crew, row_of
from ui.map.units import Mark
from ui.widgets.settings_panel import SettingsWindow


async def test_every_option_reaches_the_call(make_system, open_console):
    system = make_system("[groups.default]\n[groups.tactical]\n")
    keys = {"tactical": (secrets.token_bytes(32),)}
    unit = await system.connect("engine1", at=north(100), keys=keys)
    console = await open_console(system, keys=keys, aliases=("Fire control",))
    await console.sees(unit)
    await console.press("My status and aliases")
    await console.still()
    console.type("on duty")
    box = console.dialog.boxes["Fire control"]
    qt.click(box, (12, box.height() / 2))  # Before the status is answered, as on a slow link.
    await qt.until(lambda: console.me.unit.status == "on duty" and console.me.unit.aliases)
    console.key(Key.Key_Escape)

    await console.draw(400)
    console.key(Key.Key_F2)
    console.type("Lake <i>St</i>")
    await console.press("Broadcast")
    await console.tab(console.new_group_panel.tabs, 1)
    form = console.new_group_panel.options
    form.encryption.setFocus()
    console.key(Key.Key_Down)
    await console.press("Call", console.new_group_panel)
    await qt.until(lambda: "no end-to-end key" in console.new_group_panel.note.text)
    form.priority.setFocus()
    console.key(Key.Key_A, CTRL)
    console.type("120\t", enter=False)
    console.key(Key.Key_Down)
    form.group_id.setFocus()
    console.type("lake-7", enter=False)
    await console.press("Call", console.new_group_panel)

    call = await qt.until(lambda: unit.calls.get("sip:lake-7@city.example"))
    assert (call.name, call.call_type, call.priority) == ("Lake <i>St</i>", CallType.BROADCAST, 120)
    assert call.encrypted and not call.may_talk and call.group.preconfigured == "tactical"
    await console.talk()
    await qt.until(lambda: call.talker_name == "Fire control")
    await console.stop_talking()
    badges = {each.text for each in console.group_panel.badges.values() if each.isVisible()}
    assert badges == {"Broadcast", "Encrypted", "Priority 120", "tactical"}
    console.key(Key.Key_F2)
    console.type("Renamed")
    await qt.until(lambda: call.name == "Renamed")


async def test_listening_in_muting_replaying_and_ending_a_colleagues_call(system, open_console):
    ours, theirs, second = await crew(system, engine1=-500, medic2=900, car3=950)
    cab, earpiece = Cab(), FakeDevice("Earpiece", False)
    cab.devices.append(earpiece)
    colleague, console = (
        await system.connect("night", dispatcher=True),
        await open_console(system, cab=cab),
    )
    await console.press("Settings")
    settings = await qt.shown(console.window.findChild(SettingsWindow))
    await qt.until(lambda: settings.panel.devices["second_loudspeaker"].count() == 3)
    for box in (settings.panel.devices["second_loudspeaker"], settings.panel.floor_priority):
        box.setFocus()
        for _ in range(2):
            qt.key(settings, Key.Key_Down)
    settings.close()
    await qt.shown(console.window)
    await console.sees(ours, theirs)
    mine = await console.call_area(200, centre_m=-500)
    other = await colleague.start_call(criteria=circle(300, north(900)), name="North", priority=90)
    rows, group_id = console.window.group_list.rows, other.group_id
    await qt.until(lambda: "By night" in row_of(rows, group_id))

    await console.click_row(rows, group_id, on_button=True)
    heard = await qt.until(lambda: console.me.calls.get(group_id))
    assert console.me.selected_call is mine and console.state.call is mine
    await theirs.calls[group_id].request_floor()
    await qt.until(lambda: "medic2 is talking" in row_of(rows, group_id))
    await qt.until(lambda: console.map.units.marked(Mark.TALKING) == {theirs.id})
    assert not earpiece.heard.any()
    for talker in (theirs, second):
        await talker.calls[group_id].talk(tone(0.4))
    await qt.until(lambda: len(console.me.transmissions) == 2 and not heard.talker)
    assert abs(earpiece.heard).max() > 500, "a call that is not in front plays on the second"
    await console.click_row(rows, group_id, on_button=True)
    assert heard.muted and not mine.muted

    console.key(Key.Key_F6)
    assert console.me.selected_call is heard
    await console.press("Unmute")
    console.group_panel.volume.setFocus()
    console.key(Key.Key_Left)
    assert (heard.muted, heard.volume, mine.volume) == (False, 0.95, 1)
    played = qt.record(console.window.link.audio_event)
    talkers = {record_of(each).number: each.talker for each in console.me.transmissions}

    def talkers_replayed():
        numbers = [each.transmission for each in played if getattr(each, "playing", False)]
        return [talkers[number] for number in numbers]

    for _ in range(2):
        console.key(Key.Key_R, CTRL)
    await qt.until(lambda: talkers_replayed() == [second.id, theirs.id])
    await console.click_row(console.group_panel.people, second.id)
    await console.tab(console.group_panel.tabs, 2)
    (only,) = console.group_panel.replay.keys
    await qt.until(lambda: not console.window.link.player.playing)
    await console.click_row(console.group_panel.replay, only)
    await qt.until(lambda: talkers_replayed()[2:] == [second.id])

    await console.press("Leave")
    await qt.until(lambda: console.me.id not in other.participants)
    await console.click_row(rows, group_id)
    await console.press("Join")
    await qt.until(lambda: console.me.id in other.participants)
    await console.press("Leave")
    await console.click_row(rows, group_id)
    ear = Ear(colleague)
    qt.key_down(console.window, Key.Key_Space)
    burst = console.window.talk.burst
    await qt.until(lambda: ear.packets)
    assert burst.call.group_id == group_id and burst.is_granted, "the press that joins is sent"
    await console.stop_talking()
    await theirs.calls[group_id].request_floor()
    qt.key_down(console.window, Key.Key_Space)
    await qt.until(lambda: console.state.call.queue_position == 1)  # At a field user's priority.
    await theirs.calls[group_id].release_floor()
    await console.stop_talking()
    await console.press("Leave")
    await console.row_menu(rows, group_id, "End the call for everyone")
    await qt.until(lambda: not colleague.calls and console.state.call is mine)


async def test_a_data_session_carries_text_and_pins_and_can_become_a_call(system, open_console):
    (unit,) = await crew(system, engine1=100)
    console = await open_console(system)
    await console.sees(unit)
    await console.draw(400)
    await console.press("Message", console.new_group_panel)
    (session,) = await qt.until(lambda: list(unit.data_sessions.values()))
    await console.still()
    console.key(Key.Key_M, CTRL)
    console.type("stage on the north side")
    await qt.until(lambda: [each.text for each in session.messages] == ["stage on the north side"])
    assert not console.me.calls
    qt.click(console.map, console.pixel(-700), Qt.MouseButton.RightButton)
    await console.choose("Send this place")
    await qt.until(lambda: len(session.messages) == 2)
    assert abs(session.messages[1].pin.lat - north(-700)[0]) < 2e-4

    await console.tab(console.group_panel.tabs, 0)
    await session.send_pin(*north(600), "hydrant")
    await qt.until(lambda: console.group_panel.tabs.tabText(1) == "Messages (1)")
    assert "hydrant" in [pin.text for pin in console.map._pins["console"]]
    await console.press("Call the group")
    await qt.until(lambda: session.group_id in unit.calls)
    for _ in range(2):
        await console.press("End")
    await qt.until(lambda: not unit.calls and not unit.data_sessions)


async def test_an_incoming_call_comes_into_hand_and_survives_a_server_restart(system, open_console):
    (unit,) = await crew(system, engine1=100)
    console = await open_console(system)
    call = await unit.start_call(criteria="Dispatch")
    await qt.until(
        lambda: console.group_panel.isVisible() and console.group_panel.name.text() == call.name
    )
    system.stop()
    await qt.until(
        lambda: "Interrupted" in console.group_panel.warning.text() and not unit.connected
    )
    system.start()
    await qt.until(lambda: console.me.connected and not console.group_panel.warning.isVisible())
    # Until the other is back too, the floor is denied for want of a listener.
    await qt.until(lambda: unit.connected and call.state is ServiceState.JOINED)
    await qt.until(lambda: unit.id in console.state.call.participants)
    assert (await console.talk()).group_id == call.group_id
    await qt.until(lambda: call.stats.packets_received)
    await console.sees(unit)


async def test_a_group_with_criteria_of_a_later_release_is_shown(system, open_console):
    boss = await system.connect("boss", dispatcher=True)
    await boss.save_label("Crews", {"role": "fire"})
    call = await boss.start_call(criteria={"all": [circle(500), {"role": "fire"}]})
    later = {'{"role":"fire"}': '{"group":"main"}'}
    async with newer_server(system, "dispatch", later, dispatcher=True):
        console = await open_console(system)
        await qt.until(lambda: call.group_id in console.me.groups)
        await console.click_row(console.window.group_list.rows, call.group_id)
        shown = console.window.findChildren
        await qt.until(
            lambda: any("unknown condition (group)" in each.text() for each in shown(QLabel))
        )
        await system.sign_out(console.me)


async def test_a_call_whose_key_the_dispatcher_lacks_is_ended_from_outside(shared, open_console):
    console, keys = await open_console(shared), {"default": (secrets.token_bytes(32),)}
    ann, bob = await shared.connect("ann", keys=keys), await shared.connect("bob", keys=keys)
    call = await ann.start_call(participants=[bob.id])
    assert call.encrypted
    await console.row_menu(console.window.group_list.rows, call.group_id, "End the call")
    await qt.until(lambda: call.reason == "ended by dispatch")
    assert not console.window.banners.text().count("cannot join")
