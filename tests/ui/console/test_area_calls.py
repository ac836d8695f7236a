"""Drawing an area, talking to it and reshaping it."""

from mcclient import CallType, FloorState
from tests.rig import qt
from tests.rig.system import circle, north
from tests.ui.console.driver import CTRL, Key, crew, row_of
from ui.map.units import Mark


async def test_one_drag_and_one_key_then_a_reshape_while_the_talk_goes_on(system, open_console):
    south, middle, far = await crew(system, engine1=-450, medic2=300, car3=900)
    console = await open_console(system)
    await console.sees(south, middle, far)

    await console.draw(600)
    call = await console.talk()
    await qt.until(lambda: call.participants == {console.me.id, south.id, middle.id})
    heard = [client.calls[call.group_id] for client in (south, middle)]
    await qt.until(lambda: all(each.stats.packets_received for each in heard))
    assert not far.calls

    await console.move_area(0, 500, let_go=False)
    bar, marked = console.group_panel.edit_bar, console.map.units.marked
    await qt.until(lambda: bar.counts.text().split() == ["+1", "join", "−1", "leave"])
    assert (marked(Mark.JOINING), marked(Mark.LEAVING)) == ({far.id}, {south.id})
    assert "will leave" in row_of(console.group_panel.people, south.id)
    qt.release(console.map, console.pixel(500))
    await console.still()
    assert south.calls and not far.calls, "nothing changes on the air before Apply"

    await console.press("Apply")
    await qt.until(lambda: call.participants == {console.me.id, middle.id, far.id})
    assert call.floor is FloorState.GRANTED
    await qt.until(lambda: not bar.isVisible())
    assert "criteria changed" in row_of(console.group_panel.people, south.id)
    await console.stop_talking()
    dropped = heard[0].stats.packets_received
    before = far.calls[call.group_id].stats.packets_received
    await console.talk()
    await qt.until(lambda: far.calls[call.group_id].stats.packets_received > before + 5)
    assert heard[0].stats.packets_received == dropped and not south.calls

    await console.stop_talking()
    await console.press("End")
    assert console.me.calls, "the first click only asks"
    await console.press("End")
    await qt.until(lambda: not far.calls and console.new_group_panel.isVisible())
    assert console.map.editor.drawing.criteria is None


async def test_revert_undo_and_two_dispatchers_editing_at_once(system, open_console):
    near, far = await crew(system, engine1=100, car3=900)
    console, other = await open_console(system), await system.connect("night", dispatcher=True)
    await console.sees(near, far)
    call = await console.call_area(400)
    on_air = call.criteria

    await console.move_area(0, 800)
    await console.press("Revert")
    assert not console.state.dirty and call.criteria == on_air
    console.key(Key.Key_Z, CTRL)
    assert console.state.dirty

    theirs = await other.join(call.group_id)
    await theirs.modify_criteria(circle(250))
    bar = console.group_panel.edit_bar
    await qt.until(lambda: bar.conflict.isVisible() and "250 m" in bar.conflict.text())
    console.key(Key.Key_Return)
    await console.still()
    assert call.criteria == circle(250), "Enter does not overwrite a colleague"
    assert console.window.members.snapshot.leaving == {near.id}, "whoever listens in stays"
    await console.press("Apply mine")
    await qt.until(lambda: far.calls and not near.calls and not bar.isVisible())

    await console.move_area(800, 600)
    await theirs.modify_criteria(circle(300))
    await console.press("Keep theirs")
    assert console.map.editor.drawing.added[0].radius_m == 300
    await theirs.modify_criteria(circle(350))
    await qt.until(lambda: console.map.editor.drawing.added[0].radius_m == 350)
    assert not console.state.dirty


async def test_chips_narrow_exclude_and_always_include_and_labels_keep_them(system, open_console):
    engine, medic, car, chief = await crew(system, engine1=100, medic2=200, car3=300, car9=3000)
    await chief.set_status("commanding")
    await medic.set_status("off duty")
    console = await open_console(system)
    await console.sees(engine, medic, car, chief)
    await console.draw(500)

    async def add(text, sense=None):
        await console.press("Add a condition")
        if sense:
            await console.press(sense)
        console.type(text)
        await console.still()

    await add("fire")
    await add("role medic")
    radius_m = console.state.drawing.added[0].radius_m
    assert (
        console.new_group_panel.criteria.sentence.text()
        == f"Fire or medic within {radius_m:g} m of S State St"
    )
    assert set(console.new_group_panel.people.keys) == {engine.id, medic.id}
    await add("off duty", "Except")
    await add("commanding", "Always include")
    await add("> 50")
    assert set(console.new_group_panel.people.keys) == {chief.id}
    await console.press("Remove speed · 50 km/h or more")

    await console.press("Labels")
    console.type("Warehouse & yard")
    await qt.until(lambda: "Warehouse & yard" in console.me.labels and console.dialog is None)
    console.key(Key.Key_N, CTRL)
    await console.press("Warehouse & yard")
    call = await console.talk()
    assert call.criteria == {"label": "Warehouse & yard"}
    await qt.until(lambda: call.participants == {console.me.id, engine.id, chief.id})
    await console.stop_talking()

    await console.press("Labels")
    for _ in range(2):
        await console.click_row(console.dialog.rows, "Warehouse & yard", on_button=True)
    await qt.until(lambda: "is used by" in console.dialog.note.text)
    console.key(Key.Key_Escape)
    await console.press("Remove status · not off duty")
    await add("police")
    assert console.state.dirty and not medic.calls, "the Enter that chose a chip applied nothing"
    console.key(Key.Key_Return)
    await qt.until(lambda: medic.calls and car.calls)


async def test_around_a_unit_nearest_and_a_second_shape_as_its_own_group(system, open_console):
    lead, *others = await crew(system, engine1=-900, medic2=-600, car3=500, car4=700, car5=900)
    console = await open_console(system)
    await console.sees(lead, *others)
    console.key(Key.Key_A)
    qt.click(console.map, console.pixel(-900))
    await console.press("Call", console.new_group_panel)
    first = await console.talk()
    await console.stop_talking()
    assert len(console.me.groups) == 1, "Space straight after Call talks in that same call"
    assert first.name == "Around engine1"
    await qt.until(lambda: first.participants == {console.me.id, lead.id, others[0].id})

    console.key(Key.Key_N)
    qt.click(console.map, console.pixel(1000))
    await console.press("As a new group")
    await console.press("Imminent peril")
    second = await console.talk()
    await console.stop_talking()
    assert second is not first and second.call_type is CallType.IMMINENT_PERIL
    await qt.until(lambda: second.participants == {console.me.id, *(c.id for c in others[1:])})
    assert "near" in first.criteria and console.state.options.call_type is CallType.NORMAL
    await console.still()
    assert len({area.hue for area in console.map._groups}) == 2

    await lead.report_location(*north(600))
    await qt.until(lambda: others[1].id in first.participants)
    await console.click_row(console.window.group_list.rows, first.group_id)
    assert await console.talk() is first and second.floor is FloorState.IDLE


async def test_a_refusal_shows_in_the_panel_and_keeps_the_drawing(make_system, open_console):
    system = make_system("[groups.default]\nparticipant_limit = 1\n")
    units = await crew(system, engine1=100, medic2=400)
    console = await open_console(system)
    await console.sees(*units)
    await console.draw(500)
    console.key(Key.Key_Space)
    await qt.until(lambda: "Choose fewer" in console.new_group_panel.note.text)
    for _ in range(2):
        console.key(Key.Key_BracketLeft)
    await qt.until(lambda: console.new_group_panel.people.keys == [units[0].id])
    await console.talk()
    await console.stop_talking()
    for _ in range(3):
        console.key(Key.Key_BracketRight)
    await console.press("Apply")
    await qt.until(lambda: "Choose fewer" in console.group_panel.note.text)
    assert console.state.dirty and not units[1].calls
