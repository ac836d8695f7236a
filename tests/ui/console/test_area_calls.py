"""Drawing an area, talking to it and reshaping it."""

from mcclient import CallType, FloorState
from tests.rig import qt
from tests.rig.system import circle, north
from tests.ui.console.dispatcher import CTRL, Key, crew, row_of
from ui.map.units import Mark


async def test_one_drag_and_one_key_then_a_reshape_while_the_talk_goes_on(system, sit):
    south, middle, far = await crew(system, engine1=-450, medic2=300, car3=900)
    seat = await sit(system)
    await seat.sees(south, middle, far)

    await seat.draw(600)
    call = await seat.talk()
    await qt.until(lambda: call.participants == {seat.me.id, south.id, middle.id})
    heard = [client.calls[call.group_id] for client in (south, middle)]
    await qt.until(lambda: all(each.stats.packets_received for each in heard))
    assert not far.calls

    await seat.move_area(0, 500, let_go=False)
    bar, marked = seat.page.edit_bar, seat.map.units.marked
    await qt.until(lambda: bar.counts.text().split() == ["+1", "join", "−1", "leave"])
    assert (marked(Mark.JOINING), marked(Mark.LEAVING)) == ({far.id}, {south.id})
    assert "will leave" in row_of(seat.page.people, south.id)
    qt.release(seat.map, seat.pixel(500))
    await seat.still()
    assert south.calls and not far.calls, "nothing changes on the air before Apply"

    await seat.press("Apply")
    await qt.until(lambda: call.participants == {seat.me.id, middle.id, far.id})
    assert call.floor is FloorState.GRANTED
    await qt.until(lambda: not bar.isVisible())
    assert "criteria changed" in row_of(seat.page.people, south.id)
    await seat.stop_talking()
    dropped = heard[0].stats.packets_received
    before = far.calls[call.group_id].stats.packets_received
    await seat.talk()
    await qt.until(lambda: far.calls[call.group_id].stats.packets_received > before + 5)
    assert heard[0].stats.packets_received == dropped and not south.calls

    await seat.stop_talking()
    await seat.press("End")
    assert seat.me.calls, "the first click only asks"
    await seat.press("End")
    await qt.until(lambda: not far.calls and seat.new.isVisible())
    assert seat.map.editor.drawing.criteria is None


async def test_revert_undo_and_two_dispatchers_editing_at_once(system, sit):
    near, far = await crew(system, engine1=100, car3=900)
    seat, other = await sit(system), await system.connect("night", dispatcher=True)
    await seat.sees(near, far)
    call = await seat.call_area(400)
    on_air = call.criteria

    await seat.move_area(0, 800)
    await seat.press("Revert")
    assert not seat.desk.dirty and call.criteria == on_air
    seat.key(Key.Key_Z, CTRL)
    assert seat.desk.dirty

    theirs = await other.join(call.group_id)
    await theirs.modify_criteria(circle(250))
    bar = seat.page.edit_bar
    await qt.until(lambda: bar.conflict.isVisible() and "250 m" in bar.conflict.text())
    seat.key(Key.Key_Return)
    await seat.still()
    assert call.criteria == circle(250), "Enter does not overwrite a colleague"
    assert seat.window.context.outlook.leaving == {near.id}, "whoever listens in stays"
    await seat.press("Apply mine")
    await qt.until(lambda: far.calls and not near.calls and not bar.isVisible())

    await seat.move_area(800, 600)
    await theirs.modify_criteria(circle(300))
    await seat.press("Keep theirs")
    assert seat.map.editor.drawing.added[0].radius_m == 300
    await theirs.modify_criteria(circle(350))
    await qt.until(lambda: seat.map.editor.drawing.added[0].radius_m == 350)
    assert not seat.desk.dirty


async def test_chips_narrow_exclude_and_always_include_and_labels_keep_them(system, sit):
    engine, medic, car, chief = await crew(system, engine1=100, medic2=200, car3=300, car9=3000)
    await chief.set_status("commanding")
    await medic.set_status("off duty")
    seat = await sit(system)
    await seat.sees(engine, medic, car, chief)
    await seat.draw(500)

    async def add(text, sense=None):
        await seat.press("Add a condition")
        if sense:
            await seat.press(sense)
        seat.type(text)
        await seat.still()

    await add("fire")
    await add("role medic")
    radius_m = seat.desk.drawing.added[0].radius_m
    assert seat.new.criteria.sentence.text() == f"Fire or medic within {radius_m:g} m of S State St"
    assert set(seat.new.people.keys) == {engine.id, medic.id}
    await add("off duty", "Except")
    await add("commanding", "Always include")
    await add("> 50")
    assert set(seat.new.people.keys) == {chief.id}
    await seat.press("Remove speed · 50 km/h or more")

    await seat.press("Labels")
    seat.type("Warehouse & yard")
    await qt.until(lambda: "Warehouse & yard" in seat.me.labels and seat.sheet is None)
    seat.key(Key.Key_N, CTRL)
    await seat.press("Warehouse & yard")
    call = await seat.talk()
    assert call.criteria == {"label": "Warehouse & yard"}
    await qt.until(lambda: call.participants == {seat.me.id, engine.id, chief.id})
    await seat.stop_talking()

    await seat.press("Labels")
    for _ in range(2):
        await seat.click_row(seat.sheet.rows, "Warehouse & yard", on_button=True)
    await qt.until(lambda: "is used by" in seat.sheet.note.text)
    seat.key(Key.Key_Escape)
    await seat.press("Remove status · not off duty")
    await add("police")
    assert seat.desk.dirty and not medic.calls, "the Enter that chose a chip applied nothing"
    seat.key(Key.Key_Return)
    await qt.until(lambda: medic.calls and car.calls)


async def test_around_a_unit_nearest_and_a_second_shape_as_its_own_group(system, sit):
    lead, *others = await crew(system, engine1=-900, medic2=-600, car3=500, car4=700, car5=900)
    seat = await sit(system)
    await seat.sees(lead, *others)
    seat.key(Key.Key_A)
    qt.click(seat.map, seat.pixel(-900))
    await seat.press("Call", seat.new)
    first = await seat.talk()
    await seat.stop_talking()
    assert len(seat.me.groups) == 1, "Space straight after Call talks in that same call"
    assert first.name == "Around engine1"
    await qt.until(lambda: first.participants == {seat.me.id, lead.id, others[0].id})

    seat.key(Key.Key_N)
    qt.click(seat.map, seat.pixel(1000))
    await seat.press("As a new group")
    await seat.press("Imminent peril")
    second = await seat.talk()
    await seat.stop_talking()
    assert second is not first and second.call_type is CallType.IMMINENT_PERIL
    await qt.until(lambda: second.participants == {seat.me.id, *(c.id for c in others[1:])})
    assert "near" in first.criteria and seat.desk.options.call_type is CallType.NORMAL
    await seat.still()
    assert len({area.hue for area in seat.map._groups}) == 2

    await lead.report_location(*north(600))
    await qt.until(lambda: others[1].id in first.participants)
    await seat.click_row(seat.window.group_list.rows, first.group_id)
    assert await seat.talk() is first and second.floor is FloorState.IDLE


async def test_a_refusal_shows_in_the_panel_and_keeps_the_drawing(make_system, sit):
    system = make_system("[groups.default]\nparticipant_limit = 1\n")
    units = await crew(system, engine1=100, medic2=400)
    seat = await sit(system)
    await seat.sees(*units)
    await seat.draw(500)
    seat.key(Key.Key_Space)
    await qt.until(lambda: "Choose fewer" in seat.new.note.text)
    for _ in range(2):
        seat.key(Key.Key_BracketLeft)
    await qt.until(lambda: seat.new.people.keys == [units[0].id])
    await seat.talk()
    await seat.stop_talking()
    for _ in range(3):
        seat.key(Key.Key_BracketRight)
    await seat.press("Apply")
    await qt.until(lambda: "Choose fewer" in seat.page.note.text)
    assert seat.desk.dirty and not units[1].calls
