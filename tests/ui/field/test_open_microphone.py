"""The microphone that opens after the emergency button."""

import asyncio

import pytest

from mcclient import CallType, FloorState
from tests.rig import qt
from tests.rig.field import Cab, Ear
from tests.rig.system import tone
from ui.field.open_microphone_card import OPEN_MICROPHONE


@pytest.fixture
def open_cab(open_field, monkeypatch):
    async def open_(system, is_on=True):
        window = await open_field(system, cab=Cab())
        if is_on:
            window.me_tab.switches[OPEN_MICROPHONE].click()
        return window, window.open_microphone, await system.connect("dispatch", dispatcher=True)

    monkeypatch.setattr("ui.field.emergency_button.HOLD_MS", 50)
    return open_


async def raise_alert(window):
    qt.touch(window.emergency_button, True)
    await qt.until(lambda: window.link.alerts.own)
    qt.touch(window.emergency_button, False)
    return window.link.alerts.own


async def test_it_is_off_unless_asked_for(shared, open_cab):
    window, card, dispatch = await open_cab(shared, is_on=False)
    alert = await raise_alert(window)
    await qt.until(lambda: alert.sent)
    await window.link.me.find_contacts()
    assert card.isHidden() and not dispatch.calls


async def test_it_goes_out_on_the_emergency_call_and_closes_by_itself(
    shared, open_cab, monkeypatch
):
    monkeypatch.setattr("mcclient.radio.open_microphone.OPEN_S", 2.0)
    window, card, dispatch = await open_cab(shared)
    ear, alert = Ear(dispatch), await raise_alert(window)
    await qt.until(lambda: card.isVisible() and card.title.text() == "Microphone open: 1 s")
    assert window.talk_button.headline == "Microphone open"
    await qt.until(lambda: card.isHidden() and ear.packets)
    call = ear.packets[0].call
    await qt.until(lambda: call.floor is FloorState.IDLE)
    assert (call.group_id, call.call_type, ear.bursts) == (alert.group_id, CallType.EMERGENCY, 1)
    assert ear.share(440) > 0.8 and not window.banners.text()


async def test_it_takes_the_floor_from_someone_who_was_quicker(shared, open_cab):
    window, _, dispatch = await open_cab(shared, is_on=False)
    mate = await shared.connect("mate")
    alert = await window.link.me.raise_alert(criteria={"organisation": "*"})
    await qt.until(lambda: mate.alerts)
    burst = (await mate.start_call(group=alert.group_id)).press()
    burst.feed(tone(20))
    await burst.granted()
    window.link.run(window.link.open_microphone.open(alert))
    await qt.until(lambda: burst.problem)
    assert burst.problem.reason == "preempted"
    await qt.until(lambda: dispatch.calls[alert.group_id].talker == window.link.me.id)


@pytest.mark.parametrize("how", ["stop", "cancel"])
async def test_it_can_be_stopped(shared, open_cab, how):
    window, card, dispatch = await open_cab(shared)
    ear, alert = Ear(dispatch), await raise_alert(window)
    await qt.until(lambda: ear.packets and card.note.text() == "Everyone alerted hears you")
    burst = window.link.open_microphone.burst
    await qt.laid_out()
    if how == "stop":
        qt.click(card.stop)
        assert burst.is_released and window.link.alerts.own is alert
    else:
        await alert.cancel()
    await qt.until(lambda: burst.is_over and card.isHidden())
    assert window.link.open_microphone.elapsed_s < 10
    assert "microphone" not in window.banners.text()


async def test_a_press_carries_on_the_same_transmission(shared, open_cab, monkeypatch):
    monkeypatch.setattr("mcclient.radio.open_microphone.OPEN_S", 1.5)
    window, card, dispatch = await open_cab(shared)
    ear, microphone = Ear(dispatch), window.link.open_microphone
    await raise_alert(window)
    burst = await qt.until(lambda: microphone.burst)
    qt.press(window.talk_button)
    assert card.isHidden() and window.talk.burst is burst
    await qt.until(lambda: microphone.elapsed_s > 1.7 and ear.packets)
    assert not burst.is_released and window.talk_button.headline == "Talk now"
    qt.release(window.talk_button)
    await burst.finished()
    assert ear.bursts == 1


async def test_it_leaves_a_held_key_alone(shared, open_cab):
    window, card, dispatch = await open_cab(shared)
    call = await dispatch.start_call(participants=[window.link.me.id])
    await qt.until(lambda: window.talk.call)
    window.talk.hold("pedal", True)
    alert = await raise_alert(window)
    await qt.until(lambda: alert.sent and call.talker)
    assert card.isHidden() and window.talk.burst.call.group_id == call.group_id
    assert list(dispatch.calls.values()) == [call]


async def test_offline_it_stays_closed_and_does_not_open_later(system, open_cab):
    window, card, dispatch = await open_cab(system)
    await asyncio.to_thread(system.kill)
    await qt.until(lambda: not window.link.me.connected)
    alert = await raise_alert(window)
    await qt.until(lambda: "The microphone is closed. There is no conn" in window.banners.text())
    await asyncio.to_thread(system.start)
    await qt.until(lambda: alert.sent and dispatch.alerts)
    await window.link.me.find_contacts()
    assert card.isHidden() and not window.link.me.calls


async def test_on_a_silent_link_what_it_heard_is_not_sent_late(shared, open_cab, monkeypatch):
    monkeypatch.setattr("mcclient.radio.open_microphone.OPEN_S", 0.3)
    window, card, _ = await open_cab(shared)
    connection, held = window.link.me._session.connection, []
    connection._receive = lambda *frame: held.append(frame)
    alert = await raise_alert(window)
    await qt.until(lambda: "did not get through in time" in window.banners.text())
    del connection._receive
    for frame in held:
        connection._receive(*frame)
    await window.link.me.find_contacts()
    assert alert.sent and card.isHidden() and not window.link.me.calls
