"""Alerts, and emergencies that ask for the dispatcher."""

from PySide6.QtCore import Qt

from mcclient import CallType, Cause
from mcclient.audio.interface import Tone
from tests.rig import qt
from tests.rig.field import Cab
from tests.rig.system import north
from tests.ui.console.dispatcher import Key, crew
from ui.map.units import Mark


async def test_an_emergency_insists_then_is_widened_called_and_cancelled(system, sit):
    victim, near, far = await crew(system, engine4=0, medic2=500, car3=1250)
    alert = await victim.raise_alert(info="<b>Firefighter</b> down")
    cab = Cab()
    seat = await sit(system, cab=cab)
    banner = seat.window.emergencies.rows[0]
    await qt.until(lambda: banner.isVisible() and Tone.EMERGENCY in cab.looping)
    assert banner.words.text().startswith("engine4: “<b>Firefighter</b> down”")
    assert banner.words.textFormat() is Qt.TextFormat.PlainText
    await qt.until(lambda: seat.map.units.marked(Mark.EMERGENCY) == {victim.id})

    await seat.press("Acknowledge")
    await qt.until(lambda: seat.me.id in alert.acknowledgements and not cab.looping)
    await seat.press("Show")
    seat.map.centre_on(*north(0), 13)
    await seat.still()
    (handle,) = [each for each in seat.map.editor.handles() if each.grip.name == "RADIUS"]
    qt.drag(seat.map, handle.at, seat.pixel(1500))
    await qt.until(lambda: seat.page.edit_bar.counts.text().startswith("+1 join"))
    assert not far.alerts
    await seat.press("Apply")
    await qt.until(lambda: far.alerts and "any" in alert.criteria)
    assert {"dispatcher": True} in alert.criteria["any"], "other dispatchers are still alerted"

    await seat.press("Call the group", banner)
    call = await qt.until(lambda: seat.desk.call)
    assert call.call_type is CallType.EMERGENCY
    await qt.until(lambda: call.participants == {seat.me.id, victim.id, near.id, far.id})
    await qt.until(lambda: not banner.isVisible())

    await seat.press("Change the alert's text")
    seat.type(", north door")
    await qt.until(lambda: near.alerts[alert.group_id].info.endswith("down, north door"))
    for _ in range(2):
        await seat.press("End")
    await qt.until(lambda: not near.calls)
    assert near.alerts, "ending the call leaves the alert standing"
    for _ in range(2):
        await seat.press("Cancel alert")
    await qt.until(lambda: alert.cause is Cause.ENDED and not seat.window.group_list.rows.keys)


async def test_emergencies_queue_up_and_never_take_an_edit_out_of_hand(system, sit):
    one, two, three = await crew(system, engine1=100, medic2=5000, car3=9000)
    seat = await sit(system)
    await seat.sees(one)
    call = await seat.call_area(400)
    await seat.move_area(0, 200, let_go=False)
    ground = seat.map.mapToGlobal(seat.map.rect().topLeft()).y() + seat.pixel()[1]

    alerts = [await each.raise_alert(info=each.id) for each in (one, two)]
    urgent = await three.start_call(criteria="Dispatch", call_type="emergency")
    first, second = seat.window.emergencies.rows
    await qt.until(lambda: second.isVisible() and "1 more" in second.time.text())
    await seat.still()
    now = seat.map.mapToGlobal(seat.map.rect().topLeft()).y() + seat.pixel()[1]
    assert abs(now - ground) < 1, "the banner did not move the ground under the drag"
    qt.release(seat.map, seat.pixel(200))
    assert seat.desk.dirty and seat.me.selected_call is call

    qt.double_click(first.acknowledge_button)
    await qt.until(lambda: first.emergency.alert.group_id == alerts[1].group_id)
    assert not seat.me.alerts[alerts[1].group_id].acknowledged
    seat.key(Key.Key_F4)
    await qt.until(lambda: first.kind.text() == "EMERGENCY CALL")
    await seat.press("Show", first)
    assert seat.me.selected_call.group_id == urgent.group_id
    await seat.click_row(seat.window.group_list.rows, call.group_id)
    assert seat.desk.dirty and seat.map.editor.drawing == seat.desk.drawing


async def test_an_emergency_insists_even_if_it_leaves_the_dispatcher_out_or_ends(shared, sit):
    victim, mate = await crew(shared, engine1=100, medic2=200)
    cab = Cab()
    seat = await sit(shared, cab=cab)
    banner = seat.window.emergencies.rows[0]

    async def insists(heading):
        await qt.until(lambda: banner.isVisible() and banner.kind.text() == heading)
        await qt.until(lambda: cab.looping == {Tone.EMERGENCY})

    async def rests():
        await qt.until(lambda: not banner.isVisible() and not cab.looping)

    call = await victim.start_call(participants=[mate.id], call_type="emergency")
    await insists("EMERGENCY CALL")
    await call.release()
    await insists("MISSED EMERGENCY CALL")
    seat.key(Key.Key_F4)
    await rests()

    alert = await victim.raise_alert(criteria={"user": mate.id}, info="Trapped")
    await insists("EMERGENCY")
    assert "Trapped" in banner.words.text() and not seat.me.alerts
    await seat.press("Call the group", banner)
    await qt.until(lambda: seat.me.id in alert.acknowledgements and mate.calls)
    await rests()
    await alert.cancel()
    await qt.until(lambda: not seat.me.alerts)
    await seat.press("Leave")
    await qt.until(lambda: not seat.me.calls)
    await seat.still()
    assert not banner.isVisible(), "a call that was dealt with does not ask again"
    await victim.calls[alert.group_id].release()


async def test_the_dispatcher_raises_an_alert_for_an_area_and_sees_who_has_it(system, sit):
    inside, outside = await crew(system, engine1=100, car2=900)
    seat = await sit(system)
    await seat.sees(inside, outside)
    await seat.draw(400)
    await seat.press("Alert")
    seat.type("Gas leak")
    (alert,) = await qt.until(lambda: list(inside.alerts.values()))
    assert alert.info == "Gas leak" and abs(alert.location.lat - north(0)[0]) < 2e-4
    await qt.until(lambda: seat.page.alert.receipts.text() == "0 of 1 acknowledged")
    await alert.acknowledge()
    await qt.until(lambda: seat.page.alert.receipts.text() == "1 of 1 acknowledged")
    await inside.report_location(*north(900))
    await outside.report_location(*north(100))
    await qt.until(lambda: outside.alerts and not inside.alerts)
    await qt.until(lambda: seat.page.alert.receipts.text() == "0 of 1 acknowledged")
    assert not seat.window.emergencies.isVisible()
    assert (await seat.talk()).group_id == alert.group_id
