"""Whatever closes or turns, Space goes on talking."""

import pytest
from PySide6.QtWidgets import QWidget

from tests.rig import qt
from tests.ui.console.driver import CTRL, Key, crew
from ui.widgets.talk.inputs import is_typing


@pytest.fixture
async def console(shared, open_console):
    (unit,) = await crew(shared, engine1=100)
    console = await open_console(shared)
    await console.sees(unit)
    return console


async def open_timeline(console):
    console.key(Key.Key_T, CTRL)
    await qt.until(console.window.timeline.table.isVisible)
    await console.still()
    return console.window.timeline


async def test_space_talks_after_the_timeline_is_closed(console):
    call = await console.call_area(400)
    name = call.name
    qt.click((await open_timeline(console)).search)
    assert is_typing()
    await console.press("Close the timeline")
    assert await console.talk() is call
    await console.stop_talking()
    qt.click((await open_timeline(console)).table.viewport(), (200, 10))
    console.key(Key.Key_T, CTRL)
    assert await console.talk() is call
    await console.stop_talking()
    assert console.group_panel.name.text() == name


async def test_space_talks_after_a_tab_is_turned(console):
    panel = console.new_group_panel
    await console.draw(400)
    await qt.until(lambda: panel.people.keys)
    await console.click_row(panel.people, panel.people.keys[0])
    await console.tab(panel.tabs, 1)
    await console.talk()
    await console.stop_talking()


async def test_space_talks_after_each_dialog_is_closed(console):
    call = await console.call_area(400)
    for opener in ("Labels", "Call by name", "Add a phone", "My status and aliases", "Condition"):
        await console.press(opener)
        assert is_typing(), opener
        await console.press("Close", console.dialog)
        assert await console.talk() is call
        await console.stop_talking()


async def test_nothing_that_goes_away_hands_the_keyboard_to_a_text_field(console):
    await console.call_area(400)
    await open_timeline(console)
    widgets = console.window.findChildren(QWidget)
    usable = [each for each in widgets if each.isVisible() and each.isEnabled()]
    focusable = [each for each in usable if each.focusPolicy().value and each is not console.map]
    assert len(focusable) > 30
    for each in focusable:
        for switch in (each.setVisible, each.setEnabled):
            each.setFocus()
            switch(False)
            assert not is_typing(), each
            switch(True)


async def test_tab_still_reaches_the_text_fields(console):
    reached = set()
    for _ in range(60):
        console.key(Key.Key_Tab)
        reached.add(console.window.focusWidget())
    assert {console.window.unit_list.filter, console.new_group_panel.name} <= reached
