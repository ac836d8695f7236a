"""Alerts, and emergencies that ask for the dispatcher."""

from PySide6.QtCore import Qt

from mcclient import CallType, Cause
from mcclient.audio.interface import Tone
from tests.rig import qt
from tests.rig.field import Cab
from tests.rig.system import north
from tests.ui.console.driver import Key, crew
from ui.map.units import Mark


async def test_an_emergency_insists_then_is_widened_called_and_cancelled(system, open_console):
    victim, near, far = await crew(system, engine4=0, medic2=500, car3=1250)
    alert = await victim.raise_alert(info="<b>Firefighter</b> down")
    cab = Cab()
    console = await open_console(system, cab=cab)
    banner = console.window.emergencies.rows[0]
    await qt.until(lambda: banner.isVisible() and Tone.EMERGENCY in cab.looping)
    assert banner.words.text().startswith("engine4: “<b>Firefighter</b> down”")
    assert banner.words.textFormat() is Qt.TextFormat.PlainText
    await qt.until(lambda: console.map.units.marked(Mark.EMERGENCY) == {victim.id})

    await console.press("Acknowledge")
    await qt.until(lambda: console.me.id in alert.acknowledgements and not cab.looping)
    await console.press("Show")
    console.map.centre_on(*north(0), 13)
    await console.still()
    (handle,) = [each for each in console.map.editor.handles() if each.kind.name == "RADIUS"]
    qt.drag(console.map, handle.at, console.pixel(1500))
    await qt.until(lambda: console.group_panel.edit_bar.counts.text().startswith("+1 join"))
    assert not far.alerts
    await console.press("Apply")
    await qt.until(lambda: far.alerts and "any" in alert.criteria)
    assert {"dispatcher": True} in alert.criteria["any"], "other dispatchers are still alerted"

    await console.press("Call the group", banner)
    call = await qt.until(lambda: console.state.call)
    assert call.call_type is CallType.EMERGENCY
    await qt.until(lambda: call.participants == {console.me.id, victim.id, near.id, far.id})
    await qt.until(lambda: not banner.isVisible())

    await console.press("Change the alert's text")
    console.type(", north door")
    await qt.until(lambda: near.alerts[alert.group_id].info.endswith("down, north door"))
    for _ in range(2):
        await console.press("End")
    await qt.until(lambda: not near.calls)
    assert near.alerts, "ending the call leaves the alert standing"
    for _ in range(2):
        await console.press("Cancel alert")
    await qt.until(lambda: alert.cause is Cause.ENDED and not console.window.group_list.rows.keys)


async def test_emergencies_queue_up_and_never_take_an_edit_out_of_hand(system, open_console):
    one, two, three = await crew(system, engine1=100, medic2=5000, car3=9000)
    console = await open_console(system)
    await console.sees(one)
    call = await console.call_area(400)
    await console.move_area(0, 200, let_go=False)
    ground = console.map.mapToGlobal(console.map.rect().topLeft()).y() + console.pixel()[1]

    alerts = [await each.raise_alert(info=each.id) for each in (one, two)]
    urgent = await three.start_call(criteria="Dispatch", call_type="emergency")
    first, second = console.window.emergencies.rows
    await qt.until(lambda: second.isVisible() and "1 more" in second.time.text())
    await console.still()
    now = console.map.mapToGlobal(console.map.rect().topLeft()).y() + console.pixel()[1]
    assert abs(now - ground) < 1, "the banner did not move the ground under the drag"
    qt.release(console.map, console.pixel(200))
    assert console.state.dirty and console.me.selected_call is call

    qt.double_click(first.acknowledge_button)
    await qt.until(lambda: first.emergency.alert.group_id == alerts[1].group_id)
    assert not console.me.alerts[alerts[1].group_id].acknowledged
    console.key(Key.Key_F4)
    await qt.until(lambda: first.kind.text() == "EMERGENCY CALL")
    await console.press("Show", first)
    assert console.me.selected_call.group_id == urgent.group_id
    await console.click_row(console.window.group_list.rows, call.group_id)
    assert console.state.dirty and console.map.editor.drawing == console.state.drawing


async def test_an_emergency_insists_even_if_it_leaves_the_dispatcher_out_or_ends(
    shared, open_console
):
    victim, mate = await crew(shared, engine1=100, medic2=200)
    cab = Cab()
    console = await open_console(shared, cab=cab)
    banner = console.window.emergencies.rows[0]

    async def insists(heading):
        await qt.until(lambda: banner.isVisible() and banner.kind.text() == heading)
        await qt.until(lambda: cab.looping == {Tone.EMERGENCY})

    async def rests():
        await qt.until(lambda: not banner.isVisible() and not cab.looping)

    call = await victim.start_call(participants=[mate.id], call_type="emergency")
    await insists("EMERGENCY CALL")
    await call.release()
    await insists("MISSED EMERGENCY CALL")
    console.key(Key.Key_F4)
    await rests()

    alert = await victim.raise_alert(criteria={"user": mate.id}, info="Trapped")
    await insists("EMERGENCY")
    assert "Trapped" in banner.words.text() and not console.me.alerts
    await console.press("Call the group", banner)
    await qt.until(lambda: console.me.id in alert.acknowledgements and mate.calls)
    await rests()
    await alert.cancel()
    await qt.until(lambda: not console.me.alerts)
    await console.press("Leave")
    await qt.until(lambda: not console.me.calls)
    await console.still()
    assert not banner.isVisible(), "a call that was dealt with does not ask again"
    await victim.calls[alert.group_id].release()


async def test_the_dispatcher_raises_an_alert_for_an_area_and_sees_who_has_it(system, open_console):
    inside, outside = await crew(system, engine1=100, car2=900)
    console = await open_console(system)
    await console.sees(inside, outside)
    await console.draw(400)
    await console.press("Alert")
    console.type("Gas leak")
    (alert,) = await qt.until(lambda: list(inside.alerts.values()))
    assert alert.info == "Gas leak" and abs(alert.location.lat - north(0)[0]) < 2e-4
    assert alert.place == alert.location and console.me.fix is None
    await qt.until(lambda: console.group_panel.alert.receipts.text() == "0 of 1 acknowledged")
    await alert.acknowledge()
    await qt.until(lambda: console.group_panel.alert.receipts.text() == "1 of 1 acknowledged")
    await inside.report_location(*north(900))
    await outside.report_location(*north(100))
    await qt.until(lambda: outside.alerts and not inside.alerts)
    await qt.until(lambda: console.group_panel.alert.receipts.text() == "0 of 1 acknowledged")
    assert not console.window.emergencies.isVisible()
    assert (await console.talk()).group_id == alert.group_id


async def test_an_alert_raised_at_the_console_does_not_take_its_talk_key(system, open_console):
    (inside,) = await crew(system, engine1=100)
    console = await open_console(system)
    me, talk = console.me, console.window.talk
    await console.sees(inside)
    await me.raise_alert(criteria={"organisation": "*"})
    assert talk.obstacle == "Drag a circle on the map, or pick a group."
    await console.draw(400)
    await inside.start_call(participants=[me.id], call_type="emergency")
    await qt.until(lambda: me.selected_call)
    assert (me.talk_target, talk.target_name) == (None, "Everyone in the new area")


async def test_an_emergency_is_not_said_to_be_over_under_a_live_one(shared, open_console):
    console = await open_console(shared)
    banners = console.window.banners
    alerts = [await each.raise_alert() for each in await crew(shared, engine1=0, engine2=5000)]
    await qt.until(lambda: len(console.me.alerts) == 2)
    console.state.select_group(console.me.groups[alerts[0].group_id])
    await alerts[0].cancel()
    await qt.until(lambda: len(console.me.groups) == 1)
    assert "over" not in banners.text()
    await alerts[1].cancel()
    await qt.until(lambda: "Alert from engine1: the emergency is over" in banners.text())


async def test_damage_that_is_reported_at_sign_in_stays_until_it_is_dismissed(
    make_system, open_console, monkeypatch
):
    monkeypatch.setattr("ui.widgets.banners._PASSING_S", 0)
    console = await open_console(make_system('emergency_label = "Missing"\n'))
    window = console.window
    for text in "abc":
        window.link.tell(text)
    await qt.until(lambda: len(window.banners.shown) == 1)
    (banner,) = window.banners.shown.values()
    assert "“Missing”" in banner.label.text() and banner.property("tone") == "warning"
    await console.press("Dismiss", banner)
    assert not window.banners.shown


async def test_banners_and_emergencies_leave_room_for_the_talk_bar(system, open_console):
    console = await open_console(system)
    window, bar = console.window, console.window.talk_bar
    await qt.laid_out()
    bar_box, map_height = bar.geometry(), console.map.height()
    for each in await crew(system, engine1=0, engine2=5000, engine3=9000):
        await each.raise_alert()
    await qt.until(lambda: "1 more" in window.emergencies.rows[1].time.text())
    window.named_actions["timeline"].setChecked(True)
    first = window.banners.put("first", "The first.")
    await qt.until(lambda: first.visibleRegion().boundingRect() == first.rect())
    for number in range(12):
        window.banners.put(str(number), "A stored item was set aside. " * number * 2)
    window.link.tell("This one soon goes.")
    passing = window.banners.shown["notice This one soon goes."]
    await qt.until(lambda: passing.visibleRegion().boundingRect() == passing.rect())
    await console.still()
    assert (window.height(), bar.geometry()) == (720, bar_box) and console.map.height() >= 100
    window.banners.remove("notice This one soon goes.")
    await qt.until(lambda: first.visibleRegion().boundingRect() == first.rect())

    for key in tuple(window.banners.shown):
        window.banners.remove(key)
    window.named_actions["timeline"].setChecked(False)
    await qt.until(lambda: console.map.height() == map_height - window.emergencies.height())
