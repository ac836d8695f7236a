"""The talk key and button, from real input events to packets at another client."""

import asyncio
import time
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QMenu, QWidget

from mcclient import FloorState, Refused, events
from mcclient.audio.interface import DeviceState, Tone
from mcclient.cli.commands.talk import talk as mcctl_talk
from mcclient.criteria.identifiers import short_name
from mcclient.internal import DraftTarget
from tests.rig import qt
from tests.rig.field import Cab, Ear
from tests.rig.system import tone
from ui.widgets.talk.control import TalkState

SPACE, F9 = Qt.Key.Key_Space, Qt.Key.Key_F9


@pytest.fixture
def in_call(open_field):
    async def make(system):
        cab = Cab()
        window = await open_field(system, cab=cab)
        me, other = window.link.me, await system.connect("dispatch", dispatcher=True)
        call = await other.start_call(participants=[me.id], name="Fire")
        await qt.until(lambda: window.header.meter.state is DeviceState.OPEN)
        await qt.until(lambda: me.id in call.participants)
        talk, ear = window.talk, Ear(other)

        async def reaches(state):
            await qt.until(lambda: talk.state is state)

        async def hears(packets):
            wanted = len(ear.packets) + packets
            await qt.until(lambda: len(ear.packets) >= wanted)

        async def idle():
            await qt.until(lambda: call.floor is me.selected_call.floor is FloorState.IDLE)

        return SimpleNamespace(button=window.talk_button, **locals())

    return make


@pytest.fixture
async def scene(shared, in_call):
    return await in_call(shared)


async def mcctl(*arguments):
    return await asyncio.to_thread(CliRunner().invoke, mcctl_talk, arguments)


async def test_leaving_the_window_releases_the_floor_with_no_key_up(scene):
    elsewhere = QWidget()
    for hold in (lambda: qt.key_down(scene.window, SPACE), lambda: qt.press(scene.button)):
        await qt.shown(scene.window)
        hold()
        await scene.hears(3)
        burst = scene.talk.burst
        await qt.shown(elsewhere)
        assert burst.is_released
        await scene.idle()
    qt.release(scene.button)


async def test_a_key_that_is_let_go_over_a_menu_releases_the_floor(scene):
    qt.key_down(scene.window, SPACE)
    await scene.hears(1)
    menu, chosen = QMenu(scene.window), []
    menu.setActiveAction(menu.addAction("End", lambda: chosen.append(True)))
    menu.popup(scene.window.pos())
    await scene.hears(3)
    for kind, is_repeat in ((QEvent.Type.KeyPress, True), (QEvent.Type.KeyRelease, False)):
        QApplication.sendEvent(
            menu.windowHandle(), QKeyEvent(kind, SPACE, qt.PLAIN, " ", is_repeat)
        )
    await scene.idle()
    assert not chosen, "the held key's repeats do not choose from the menu"
    menu.hide()


def open_menu(window):
    menu = QMenu(window)
    menu.addAction("End")
    menu.popup(window.mapToGlobal(window.rect().topLeft()))
    return menu


def send_key(window, kind, key, *, code=0, is_repeat=False):
    event = QKeyEvent(kind, key, qt.PLAIN, code, code, 0, " ", is_repeat)
    QApplication.sendEvent(window.windowHandle(), event)


async def test_a_mouse_button_or_finger_that_is_lifted_over_a_menu_releases_the_floor(scene):
    window, button, side = scene.window, scene.button, Qt.MouseButton.BackButton
    window.link.settings.set("talk_second_key", {"button": side.value})
    for hold, lift in (
        (lambda: qt.press(button), qt.release),
        (lambda: qt.press(window.header, button=side), lambda at: qt.release(at, button=side)),
        (lambda: qt.touch(button, True), lambda _: qt.touch(button, False)),
    ):
        hold()
        await scene.hears(1)
        burst, menu = scene.talk.burst, open_menu(window)
        lift(menu)
        await qt.until(lambda: burst.is_released, 5)  # noqa: B023
        menu.hide()
        await qt.shown(window)
        await scene.idle()


async def test_a_button_that_is_hidden_under_a_finger_releases_the_floor(scene):
    qt.touch(scene.button, True)
    await scene.hears(1)
    burst = scene.talk.burst
    scene.button.hide()
    assert burst.is_released
    qt.touch(scene.button, False)


async def test_a_key_that_is_let_go_just_as_a_menu_opens_releases_the_floor(scene):
    qt.key_down(scene.window, SPACE)
    await scene.hears(1)
    menu = open_menu(scene.window)
    send_key(menu, QEvent.Type.KeyRelease, SPACE)
    await scene.idle()
    menu.hide()


@pytest.mark.parametrize(
    "release", [{"key": SPACE, "is_repeat": True}, {"key": Qt.Key.Key_nobreakspace}]
)
async def test_a_release_marked_as_a_repeat_or_under_another_name_counts(scene, release):
    send_key(scene.window, QEvent.Type.KeyPress, SPACE, code=65)
    await scene.hears(1)
    send_key(scene.window, QEvent.Type.KeyRelease, code=65, **release)
    await scene.idle()


async def test_a_start_that_fails_after_the_floor_was_granted_leaves_nothing_keyed(scene):
    async def start(burst):
        scene.me.selected_call.adopt(burst)
        await scene.hears(1)
        raise Refused("timeout", "No answer came.")

    scene.window.link.talk_key.choose(DraftTarget("Someone", start))
    qt.key_down(scene.window, SPACE)
    await scene.reaches(TalkState.DENIED)
    qt.key_up(scene.window, SPACE)
    await scene.idle()


async def test_key_repeat_makes_one_unbroken_burst(scene):
    floors = []
    scene.other.subscribe(lambda e: isinstance(e, events.FloorChanged) and floors.append(e.state))
    qt.key_down(scene.window, SPACE)
    # X11 marks its repeats. Remote desktops do not.
    end_s, is_marked = time.monotonic() + 3, False
    while time.monotonic() < end_s:
        is_marked = not is_marked
        for kind in (QEvent.Type.KeyRelease, QEvent.Type.KeyPress):
            repeat = QKeyEvent(kind, SPACE, qt.PLAIN, " ", is_marked)
            QApplication.sendEvent(scene.window.windowHandle(), repeat)
        await asyncio.sleep(1 / 30)
    qt.key_up(scene.window, SPACE)
    await scene.idle()
    assert floors[floors.index(FloorState.TAKEN) :] == [FloorState.TAKEN, FloorState.IDLE]
    assert scene.cab.tones.count(Tone.GRANTED) == scene.ear.bursts == 1
    numbers = sorted(packet.sequence for packet in scene.ear.packets)
    assert numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    assert len(numbers) >= 145


async def test_mouse_finger_key_and_pedal_do_not_cancel_each_other(scene):
    window, button = scene.window, scene.button
    scene.window.link.settings.set("talk_second_key", {"key": F9.value})
    qt.touch(button, True)
    await scene.reaches(TalkState.GRANTED)
    assert (button.accessibleName(), button.detail) == ("Talk now", "Fire")
    burst = scene.talk.burst
    for take, leave in (
        (lambda: qt.press(button), lambda: qt.touch(button, False)),
        (lambda: qt.key_down(window, SPACE), lambda: qt.release(button, (-5, -5))),
        (lambda: qt.key_down(window, F9), lambda: qt.key_up(window, SPACE)),
    ):
        take()
        leave()
        await scene.hears(5)
        assert not burst.is_released
    qt.key_up(window, F9)
    await scene.idle()
    assert scene.ear.bursts == 1


async def test_typing_spaces_asks_for_no_floor_but_a_function_key_does(scene):
    window, composer = scene.window, scene.window.messages.panel.composer
    window.link.settings.set("talk_second_key", {"key": F9.value})
    qt.click(window.tabs["messages"])
    qt.click(composer)
    qt.type_text(window, "on  our way")
    assert composer.toPlainText() == "on  our way"
    assert scene.me.selected_call.burst is None
    assert scene.button.detail == "Fire · F9"
    qt.key_down(window, F9)
    await scene.hears(1)
    qt.key_up(window, F9)
    await scene.idle()
    qt.key(window, Qt.Key.Key_Escape)
    qt.key_down(window, SPACE)
    await scene.hears(1)
    qt.click(composer)
    qt.key_up(window, SPACE)
    await scene.idle()
    assert composer.toPlainText() == "on  our way"


async def test_speech_reaches_only_the_call_it_was_spoken_to(scene):
    me, window = scene.me, scene.window
    private = await scene.other.start_call(participants=[me.id], name="Private")
    await qt.until(lambda: private.group_id in me.calls)
    me.select_call(me.calls[private.group_id])
    qt.press(scene.button)
    await scene.hears(10)
    me.select_call(me.calls[scene.call.group_id])
    await scene.hears(10)
    assert scene.button.detail == "Private"
    assert {packet.call for packet in scene.ear.packets} == {private}
    qt.release(scene.button)
    qt.key_down(window, SPACE)
    scene.cab.hertz = 0
    await qt.until(lambda: scene.call.floor is FloorState.TAKEN and private.talker is None)
    scene.cab.hertz = 1000
    await scene.hears(20)
    qt.key_up(window, SPACE)
    await scene.idle()
    assert scene.ear.share(440, private.group_id) > 0.5
    assert scene.ear.share(1000, private.group_id) < 0.01
    assert scene.ear.share(1000, scene.call.group_id) > 0.5


async def test_with_no_system_wide_key_settings_say_why_and_mcctl_talks(scene):
    window, me_tab = scene.window, scene.window.me_tab
    window.link.settings.set("talk_system_wide", True)
    assert not me_tab.switches["talk_system_wide"].isEnabled()
    assert "only to the window in front" in me_tab.reach.text()
    assert "mcctl talk" in me_tab.reach.text()
    qt.key_down(window, SPACE)
    await scene.hears(1)
    qt.key_up(window, SPACE)
    await scene.idle()
    await qt.shown(elsewhere := QWidget())
    for start, stop in (("start", "stop"), ("toggle", "toggle")):
        assert (await mcctl(start, "--user", short_name(scene.me.id))).exit_code == 0
        await scene.hears(3)
        assert "mcctl" in scene.button.detail
        assert (await mcctl(stop)).exit_code == 0
        await scene.idle()
    assert "not running as nobody" in (await mcctl("start", "--user", "nobody")).output
    window.close()
    result = await mcctl("start")
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    elsewhere.close()


async def test_a_pedal_is_bound_and_latches(scene):
    window, me_tab = scene.window, scene.window.me_tab
    qt.key(window, Qt.Key.Key_5, Qt.KeyboardModifier.ControlModifier)
    me_tab.keys["talk_second_key"].setFocus()
    qt.key(window, Qt.Key.Key_Return)
    assert me_tab.keys["talk_second_key"].text() == "Press it now"
    qt.click(window.header, button=Qt.MouseButton.BackButton)
    assert me_tab.keys["talk_second_key"].text() == "Mouse button 4"
    me_tab.switches["talk_latch"].setFocus()
    qt.key(window, Qt.Key.Key_Return)
    assert scene.me.selected_call.burst is None
    assert scene.button.headline == "Press to talk"
    qt.click(window.header, button=Qt.MouseButton.BackButton)
    await scene.hears(10)
    assert scene.button.detail == "Fire · press again to stop"
    qt.key(window, SPACE)
    await scene.idle()
    assert scene.ear.bursts == 1


async def test_queued_warned_cut_off_and_denied(make_system, in_call):
    scene = await in_call(make_system(settings="[groups.default]\nmax_burst_s = 2"))
    button = scene.button
    await scene.call.request_floor()
    await scene.reaches(TalkState.LISTENING)
    assert button.headline == "dispatch is talking"
    qt.press(button)
    await scene.reaches(TalkState.QUEUED)
    assert button.headline == "Queued: number 1"
    await scene.call.release_floor()
    await scene.reaches(TalkState.WARNING)
    assert button.headline.endswith(" s left")
    await scene.reaches(TalkState.CUT_OFF)
    assert "time limit" in button.detail
    await scene.idle()
    assert scene.talk.burst is None, "the held button must not key the call again"
    qt.release(button)
    await scene.call.leave()
    await qt.until(lambda: scene.me.selected_call.participant_count == 1)
    qt.press(button)
    await scene.reaches(TalkState.DENIED)
    assert (button.headline, button.detail) == ("Denied", "Nobody else is in the call.")
    qt.release(button)
    wanted = [Tone.JOINED, Tone.QUEUED, Tone.GRANTED, Tone.TIME_WARNING, Tone.CUT_OFF, Tone.DENIED]
    assert scene.cab.tones == wanted


async def test_an_unplugged_microphone_warns_releases_and_recovers(scene):
    cab, banners = scene.cab, scene.window.banners
    await qt.until(lambda: scene.window.header.meter.level > 0.4)
    qt.press(scene.button)
    await scene.hears(3)
    cab.devices.remove(cab.microphone)
    await scene.reaches(TalkState.CUT_OFF)
    await qt.until(lambda: "microphone" in banners.text())
    await scene.idle()
    qt.release(scene.button)
    cab.devices.append(cab.microphone)
    await qt.until(lambda: "The microphone works again." in banners.text())
    qt.press(scene.button)
    await scene.hears(3)
    qt.release(scene.button)
    await scene.idle()
    cab.loudspeaker.played.clear()
    await scene.call.talk(tone(0.2, 700))
    await qt.until(lambda: scene.window.call_card.replay.isEnabled())
    assert abs(cab.loudspeaker.heard).max() > 500
    qt.click(scene.window.call_card.leave)
    await qt.until(lambda: scene.window.header.meter.caption == "Mic closed")
    assert cab.open_names() == {"Cab"}
