"""The menus' commands, the tour's card, and what goes on behind whatever is open."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QFileDialog, QInputDialog

from mcclient.audio.interface import Tone
from tests.rig import qt
from tests.rig.field import Cab
from tests.rig.system import north, tone
from tests.ui.console.driver import Key, crew
from ui.demo.tour import Tour

RIGHT = Qt.MouseButton.RightButton


async def test_voice_and_alerts_arrive_behind_each_sheet_dialog_and_menu(system, open_console):
    (unit,) = await crew(system, engine1=100)
    cab = Cab()
    console = await open_console(system, cab=cab)
    window, notified = console.window, []
    window.alerting._notifier.notify = lambda *note: notified.append(note)
    await console.sees(unit)
    call = await console.call_area(400)
    theirs = await qt.until(lambda: unit.calls.get(call.group_id))

    async def is_heard():
        await (
            console.still()
        )  # The talker shares this loop, and would freeze while a dialog is drawn.
        before = len(console.me.transmissions)
        await theirs.talk(tone(0.1))
        await qt.until(lambda: len(console.me.transmissions) > before)

    for name in ("labels", "invite", "phone", "presence", "keys", "condition"):
        window.named_actions[name].trigger()
        await is_heard()
        assert console.dialog.isVisible()
    for name in ("open", "export", "settings"):
        window.named_actions[name].trigger()
    console.map.base_map_menu.actions()[-1].trigger()
    console.group_panel.more.click()
    await is_heard()
    # This one leaves the dispatcher out, so only the console can tell of it.
    await unit.raise_alert(criteria={"role": "fire"}, info="Trapped")
    await qt.until(lambda: window.emergencies.isVisible() and Tone.EMERGENCY in cab.looping)
    assert ("Emergency: engine1", "Trapped", True) in notified
    dialogs = [*window.findChildren(QFileDialog), *window.findChildren(QInputDialog)]
    assert [each.isVisible() and not each.isModal() for each in dialogs] == [True] * 3
    QApplication.activePopupWidget().hide()


async def test_the_menus_of_a_place_a_unit_and_a_group(system, open_console):
    near, far = await crew(system, engine1=-300, medic2=900)
    console = await open_console(system)
    await console.sees(near, far)
    groups, units = console.window.group_list.rows, console.window.unit_list.rows

    async def place_menu(metres_north, text):
        await console.still()
        qt.click(console.map, console.pixel(metres_north), RIGHT)
        await console.choose(text)

    await place_menu(-900, "Set my own position")
    await qt.until(lambda: console.me.fix and console.me.fix.fixed)
    assert console.me.fix.lat == pytest.approx(north(-900)[0], abs=2e-4)
    await console.row_menu(units, far.id, "New group around")
    assert console.window.members.snapshot.matching == {far.id}
    await place_menu(0, "New group within 500 m")
    await console.press("Call", console.new_group_panel)
    call = await qt.until(lambda: console.state.call)
    await qt.until(lambda: call.participants == {console.me.id, near.id})

    await console.row_menu(units, near.id, "Keep in")
    await qt.until(lambda: call.group.added == {near.id})
    await console.row_menu(groups, call.group_id, "Check the criteria afresh")
    await console.row_menu(groups, call.group_id, "Open a data session")
    await qt.until(lambda: call.group_id in near.data_sessions)
    assert len(await console.me.timeline(call.group_id, text="set the criteria")) == 1
    await console.row_menu(groups, call.group_id, "Raise an alert")
    console.dialog.info.setFocus()
    console.type("Gas")
    alert = await qt.until(lambda: near.alerts.get(call.group_id))
    await qt.until(lambda: console.dialog is None and console.me.alerts)
    await place_menu(-600, "Move the alert's location")
    await qt.until(lambda: abs(alert.location.lat - north(-600)[0]) < 2e-4)
    assert alert.info == "Gas"


async def test_the_empty_panel_names_the_talk_key_and_the_tour_can_be_skipped(shared, open_console):
    console = await open_console(shared)
    assert console.new_group_panel.how_to_talk.text() == "Hold Space and talk"
    console.window.link.settings.set("talk_key", {"key": Key.Key_F9.value})
    console.window.link.settings.set("talk_latch", True)
    await qt.until(lambda: console.new_group_panel.how_to_talk.text() == "Press F9 and talk")

    tour = Tour(console.window, lambda: None)
    tour.start()
    await console.press("Next", tour)
    assert tour.title.text() == "Hold Space and speak" and console.map._pins["tour"]
    await console.press("Skip", tour)
    assert not tour.isVisible() and not console.map._pins["tour"]
