import os

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QPlainTextEdit

from tests.rig import qt
from tests.rig.field import Ear
from tests.rig.geo import drive
from tests.rig.system import LOOP, circle, north
from ui.widgets.controls import GLOVE_PX

SPACE, ENTER = Qt.Key.Key_Space, Qt.Key.Key_Return


async def tap(widget, at=None):
    await qt.laid_out()
    assert not widget.visibleRegion().isEmpty()
    qt.click(widget, at)
    await qt.laid_out()


def enter_on(widget):
    widget.setFocus()
    qt.key(widget, ENTER)


async def test_a_press_calls_dispatch_or_the_chosen_person(system, open_field):
    dispatch = await system.connect("dispatch", dispatcher=True)
    medic = await system.connect("medic12", display_name="Medic & Co")
    at_desk, at_medic = Ear(dispatch), Ear(medic)
    window = await open_field(system)
    me, button = window.link.me, window.talk_button
    assert (button.headline, button.detail) == ("Hold to call", "Dispatch · Space")
    qt.click(button)
    qt.press(button)
    await qt.until(lambda: at_desk.bursts == 2)
    qt.release(button)
    assert len(me.calls) == 1, "a second press during set-up must not start a second call"
    first = me.selected_call

    await tap(window.tabs["calls"])
    await tap(window.calls.search)
    qt.type_text(window, "medic ")
    await qt.until(lambda: len(window.calls.people.buttons) == 1)
    await tap(window.calls.people.buttons[0])
    assert (window.tab_name, button.detail) == ("talk", "Medic & Co · Space")
    qt.key_down(window, SPACE)
    await qt.until(lambda: at_medic.packets)
    qt.key_up(window, SPACE)
    assert me.selected_call.participants == {me.id, medic.id}

    await tap(window.call_card.calls)
    await tap(window.calls.running.buttons[0])
    assert me.selected_call is first
    await tap(window.tabs["messages"])
    await tap(window.messages.new)
    await qt.until(lambda: medic.data_sessions and window.messages.panel.composer.hasFocus())
    qt.type_text(window, "call me")
    qt.key(window, ENTER)
    (session,) = medic.data_sessions.values()
    await qt.until(lambda: [message.text for message in session.messages] == ["call me"])


async def test_why_in_and_why_out_with_alias_and_rejoin(make_system, open_field):
    system = make_system(settings="[groups.default]\nrecord = true")
    dispatch = await system.connect("dispatch", dispatcher=True, aliases=("Fire desk",))
    await dispatch.activate_alias("Fire desk")
    window = await open_field(system, at=LOOP, own=False)
    me, card = window.link.me, window.call_card
    call = await dispatch.start_call(criteria=circle(500), name="Warehouse fire")
    await qt.until(lambda: card.title.text() == "Warehouse fire" and me.id in call.participants)
    assert card.why.text().startswith("Fire desk brought you in: ")
    assert card.recording.isVisible() and not card.lock.isVisible()
    await call.request_floor()
    await qt.until(lambda: window.talk_button.headline == "Fire desk is talking")
    await call.release_floor()

    await tap(card.leave)
    await qt.until(lambda: card.rejoin.isVisible() and me.id not in call.participants)
    assert card.why.text() == "You left “Warehouse fire”."
    await tap(card.rejoin)
    await qt.until(lambda: me.id in call.participants)

    await tap(window.map.view)
    assert window.tab_name == "map"
    await tap(window.map.view, (20, 20))
    assert me.fix.lat == LOOP[0], "someone else owns the position"
    await tap(window.tabs["talk"])
    await me.report_location(*north(2000))
    await qt.until(lambda: card.why.text() == "Dropped from “Warehouse fire”: left the area.")
    assert not card.rejoin.isVisible()
    await qt.until(lambda: window.map.view.camera.centre == pytest.approx(north(2000)))


async def test_an_encrypted_call_shows_its_lock(shared, open_field):
    keys = {"default": (bytes(range(32)),)}
    window = await open_field(shared, keys=keys)
    dispatch = await shared.connect("dispatch", dispatcher=True, keys=keys)
    await dispatch.start_call(participants=[window.link.me.id], call_type="broadcast")
    await qt.until(window.call_card.lock.isVisible)
    assert not window.call_card.recording.isVisible()
    assert window.call_card.kind.text() == "BROADCAST"
    assert "only listen" in window.talk_button.detail


async def test_status_alias_and_each_source_of_position(shared, open_field, tmp_path):
    dispatch = await shared.connect("dispatch", dispatcher=True)
    await dispatch.watch_units()
    window = await open_field(shared, aliases=("Driver", "Sector *"))
    me, me_tab, header = window.link.me, window.me_tab, window.header

    async def seen(condition):
        await qt.until(lambda: (unit := dispatch.units.get(me.id)) and condition(unit))

    assert header.gps.text() == "No position"
    await tap(window.tabs["map"])
    place = window.map.view.camera.lat_lon(90, 80)
    await tap(window.map.view, (90, 80))
    await seen(lambda unit: unit.fix and (unit.fix.lat, unit.fix.lon) == pytest.approx(place))
    await qt.until(lambda: header.gps.text() == "Set by hand")

    await tap(window.tabs["me"])
    await tap(me_tab.statuses["on scene"])
    await tap(me_tab.aliases["Driver"])
    await seen(lambda unit: (unit.status, unit.aliases) == ("on scene", ("Driver",)))
    assert (header.name.text(), header.status.text()) == ("Driver", "On scene")
    me_tab.new_alias.setText("Chief")
    enter_on(me_tab.new_alias)
    await qt.until(lambda: "Chief" in me_tab.alias_note.text())
    me_tab.new_alias.setText("Sector 2")
    enter_on(me_tab.new_alias)
    await qt.until(lambda: "Sector 2" in me_tab.aliases and me_tab.aliases["Sector 2"].isChecked())

    def use(source):
        me_tab.source.setText(str(source))
        enter_on(me_tab.source)

    enter_on(me_tab.sources["serial"])
    use(tmp_path / "missing.gpx")
    await qt.until(lambda: "no such file" in me_tab.position_note.text())
    assert header.gps.text() == "No GPS"
    track = tmp_path / "drive.gpx"
    track.write_text('<gpx><trk><trkseg><trkpt lat="10" lon="20"/></trkseg></trk></gpx>')
    use(track)
    await seen(lambda unit: (unit.fix.lat, unit.fix.fixed) == (10, False))
    receiver, port = os.openpty()
    use(f"serial:{os.ttyname(port)}@4800")
    sentences = drive(3000)

    def is_driving(unit):
        os.write(receiver, next(sentences).encode())
        return unit.fix.lon == pytest.approx(-11.5)

    await seen(is_driving)
    assert header.gps.text().startswith("GPS")
    window.close()
    os.close(receiver)
    os.close(port)


async def test_every_control_is_named_and_big_enough_for_a_glove(shared, open_field):
    window = await open_field(shared, at=LOOP, aliases=("Driver",))
    dispatch = await shared.connect("dispatch", dispatcher=True)
    await dispatch.start_call(participants=[window.link.me.id], name="A long name " * 9)
    for _ in range(4):
        await dispatch.raise_alert(criteria=circle(500), info="Evacuate. " * 30)
    await qt.until(lambda: len(window.alerts.cards) == 4)
    window.resize(380, 620)
    for name, tab in window.tabs.items():
        await tap(tab)
        assert (window.width(), window.height()) == (380, 620)
        for always in (window.talk_button, window.emergency_button):
            assert always.visibleRegion().boundingRect() == always.rect()
        for kind in (QAbstractButton, QComboBox, QLineEdit, QPlainTextEdit):
            for control in filter(kind.isVisible, window.findChildren(kind)):
                called = control.accessibleName() or control.text()
                assert called, (name, control)
                assert min(control.width(), control.height()) >= GLOVE_PX, (name, called)
