import asyncio

import pytest

from mcclient import CallType
from mcclient.audio.interface import Tone
from tests.rig import qt
from tests.rig.field import Cab, Ear
from tests.rig.system import LOOP, circle, north


@pytest.fixture(autouse=True)
def short_hold(monkeypatch):
    monkeypatch.setattr("ui.field.emergency_button.HOLD_MS", 300)


async def test_an_alert_raised_offline_is_sent_acknowledged_called_and_cancelled(
    system, open_field
):
    cab = Cab()
    window = await open_field(system, cab=cab)
    me, button = window.link.me, window.emergency_button
    dispatch = await system.connect("dispatch", dispatcher=True, display_name="North desk")
    qt.click(button)
    assert button.detail == "Hold until the bar is full"
    await asyncio.to_thread(system.kill)
    await qt.until(lambda: "Trying again" in window.banners.text())
    assert window.header.link_status.label.text() == "Offline"
    assert not me.alerts

    qt.touch(button, True)
    await qt.until(lambda: button.headline == "Alert not sent yet")
    qt.touch(button, False)
    assert not window.close() and "closing loses it" in window.banners.text()
    await asyncio.to_thread(system.start)
    await qt.until(lambda: button.headline == "The server has your alert" and dispatch.alerts)
    assert "Connected to city.example again." in window.banners.text()
    assert cab.tones == [Tone.LINK_LOST, Tone.DENIED, Tone.LINK_RESTORED]
    (alert,) = dispatch.alerts.values()
    await alert.acknowledge()
    await qt.until(lambda: button.headline == "A dispatcher has your alert")
    assert button.detail == "Acknowledged by North desk"

    ear = Ear(dispatch)
    qt.press(window.talk_button)
    await qt.until(lambda: ear.packets)
    qt.release(window.talk_button)
    call = ear.packets[0].call
    assert (call.group_id, call.call_type) == (alert.group_id, CallType.EMERGENCY)
    assert window.call_card.kind.text() == "EMERGENCY"

    await me.selected_call.burst.finished()
    await me.selected_call.leave()
    assert window.talk_button.detail.startswith("Everyone alerted")
    qt.press(window.talk_button)
    await qt.until(lambda: ear.bursts == 2)
    qt.release(window.talk_button)
    assert ear.packets[-1].call is call

    cancel = window.alerts.cards[alert.group_id].cancel
    await qt.laid_out()
    qt.click(cancel)
    assert cancel.text() == "Tap again to cancel"
    qt.click(cancel)
    await qt.until(lambda: not dispatch.alerts and button.headline == "Emergency")


async def test_another_call_does_not_take_the_key_from_ones_own_alert(shared, open_field):
    window = await open_field(shared, at=LOOP)
    me, button = window.link.me, window.talk_button
    dispatch = await shared.connect("dispatch", dispatcher=True)
    alert, ear = await me.raise_alert(), Ear(dispatch)
    await dispatch.start_call(participants=[me.id], call_type="emergency", name="Elsewhere")
    await qt.until(lambda: "You still hear “Elsewhere”" in window.call_card.why.text())
    assert button.detail.startswith("Everyone alerted")
    qt.press(button)
    await qt.until(lambda: ear.packets)
    qt.release(button)
    assert ear.packets[0].call.group_id == alert.group_id


async def test_the_tab_counts_what_is_unread_until_it_is_on_show(shared, open_field):
    window = await open_field(shared)
    me, tab = window.link.me, window.tabs["messages"]
    dispatch = await shared.connect("dispatch", dispatcher=True)
    session = await dispatch.start_data_session(participants=[me.id])
    await qt.until(lambda: me.id in session.participants)
    message = await session.send_text("Use the north gate")
    await qt.until(lambda: tab.text() == "1 new")
    qt.click(tab)
    await qt.until(lambda: tab.text() == "Messages" and me.id in message.read_by)


async def test_leaving_the_area_is_not_the_end_of_the_emergency(shared, open_field):
    window = await open_field(shared, at=LOOP)
    me = window.link.me
    dispatch = await shared.connect("dispatch", dispatcher=True)
    alert = await dispatch.raise_alert(criteria=circle(500), info="Gas", location=north(350))
    card = await qt.until(lambda: window.alerts.cards.get(alert.group_id))
    assert (card.info.text(), card.where.text()) == ("Gas", "350 m north of you")
    for button in (card.acknowledge, card.locate):
        await qt.laid_out()
        qt.click(button)
        await qt.until(lambda: me.id in alert.acknowledgements and card.acknowledge.isHidden())
    assert window.tab_name == "map"
    assert window.map.view.units.get(dispatch.id).fix.lat == pytest.approx(north(350)[0])

    await me.report_location(*north(3000))
    await qt.until(lambda: not window.alerts.cards)
    assert "You left the area. The emergency of dispatch goes on." in window.banners.text()
    await me.report_location(*LOOP)
    await qt.until(lambda: window.alerts.cards and "You left" not in window.banners.text())
    await alert.modify_criteria(circle(50, north(900)))
    await qt.until(lambda: "no longer alerted" in window.banners.text())
    assert "over" not in window.banners.text()
    await alert.modify_criteria(circle(500))
    card = await qt.until(lambda: window.alerts.cards.get(alert.group_id))
    await qt.laid_out()
    qt.click(card.call)
    await qt.until(lambda: alert.group_id in dispatch.calls)
    await alert.cancel()
    await qt.until(lambda: "the emergency is over" in window.banners.text().lower())
    assert "Alert from dispatch: " in window.banners.text()

    await dispatch.raise_alert(criteria=circle(500))
    await qt.until(lambda: window.alerts.cards)
    assert "over" not in window.banners.text()
