"""The menus' commands, the tour's card, and what goes on behind whatever is open."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QFileDialog, QInputDialog

from mcclient.audio.interface import Tone
from mcclient.internal import sound_of
from tests.rig import qt
from tests.rig.field import Cab
from tests.rig.system import north, tone
from tests.ui.console.dispatcher import Key, crew
from ui.demo.tour import Tour

RIGHT = Qt.MouseButton.RightButton


async def test_voice_and_alerts_arrive_behind_each_sheet_dialog_and_menu(system, sit):
    (unit,) = await crew(system, engine1=100)
    cab = Cab()
    seat = await sit(system, cab=cab)
    window, notified = seat.window, []
    window.station.attention._notifier.notify = lambda *note: notified.append(note)
    await seat.sees(unit)
    call = await seat.call_area(400)
    theirs = await qt.until(lambda: unit.calls.get(call.group_id))

    async def is_heard():
        await seat.still()  # The talker shares this loop, and would freeze while a dialog is drawn.
        before = len(sound_of(seat.me).transmissions)
        await theirs.talk(tone(0.1))
        await qt.until(lambda: len(sound_of(seat.me).transmissions) > before)

    for name in ("labels", "invite", "phone", "presence", "keys", "condition"):
        window.commands[name].trigger()
        await is_heard()
        assert seat.sheet.isVisible()
    for name in ("open", "export", "settings"):
        window.commands[name].trigger()
    seat.map.base_map_menu.actions()[-1].trigger()
    seat.page.more.click()
    await is_heard()
    # This one leaves the dispatcher out, so only the console can tell of it.
    await unit.raise_alert(criteria={"role": "fire"}, info="Trapped")
    await qt.until(lambda: window.emergencies.isVisible() and Tone.EMERGENCY in cab.looping)
    assert ("Emergency: engine1", "Trapped", True) in notified
    dialogs = [*window.findChildren(QFileDialog), *window.findChildren(QInputDialog)]
    assert [each.isVisible() and not each.isModal() for each in dialogs] == [True] * 3
    QApplication.activePopupWidget().hide()


async def test_the_menus_of_a_place_a_unit_and_a_group(system, sit):
    near, far = await crew(system, engine1=-300, medic2=900)
    seat = await sit(system)
    await seat.sees(near, far)
    groups, units = seat.window.group_list.rows, seat.window.unit_list.rows

    async def place_menu(metres_north, text):
        await seat.still()
        qt.click(seat.map, seat.pixel(metres_north), RIGHT)
        await seat.choose(text)

    await place_menu(-900, "Set my own position")
    await qt.until(lambda: seat.me.fix and seat.me.fix.fixed)
    assert seat.me.fix.lat == pytest.approx(north(-900)[0], abs=2e-4)
    await seat.row_menu(units, far.id, "New group around")
    assert seat.window.context.outlook.matching == {far.id}
    await place_menu(0, "New group within 500 m")
    await seat.press("Call", seat.new)
    call = await qt.until(lambda: seat.desk.call)
    await qt.until(lambda: call.participants == {seat.me.id, near.id})

    await seat.row_menu(units, near.id, "Keep in")
    await qt.until(lambda: call.group.added == {near.id})
    await seat.row_menu(groups, call.group_id, "Check the criteria afresh")
    await seat.row_menu(groups, call.group_id, "Open a data session")
    await qt.until(lambda: call.group_id in near.data_sessions)
    assert len(await seat.me.timeline(call.group_id, text="set the criteria")) == 1
    await seat.row_menu(groups, call.group_id, "Raise an alert")
    seat.sheet.info.setFocus()
    seat.type("Gas")
    alert = await qt.until(lambda: near.alerts.get(call.group_id))
    await qt.until(lambda: seat.sheet is None and seat.me.alerts)
    await place_menu(-600, "Move the alert's location")
    await qt.until(lambda: abs(alert.location.lat - north(-600)[0]) < 2e-4)
    assert alert.info == "Gas"


async def test_the_empty_panel_names_the_talk_key_and_the_tour_can_be_skipped(shared, sit):
    seat = await sit(shared)
    assert seat.new.how_to_talk.text() == "Hold Space and talk"
    seat.window.station.settings.set("talk_key", {"key": Key.Key_F9.value})
    seat.window.station.settings.set("talk_latch", True)
    await qt.until(lambda: seat.new.how_to_talk.text() == "Press F9 and talk")

    tour = Tour(seat.window, lambda: None)
    tour.start()
    await seat.press("Next", tour)
    assert tour.title.text() == "Hold Space and speak" and seat.map._pins["tour"]
    await seat.press("Skip", tour)
    assert not tour.isVisible() and not seat.map._pins["tour"]
