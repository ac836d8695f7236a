"""Picking units, overriding the criteria by hand, and seeing why someone is in or out."""

import asyncio
import time

import pytest
from PySide6.QtCore import Qt

from mcclient import Fix, Unit
from mcclient.criteria import parse
from mcclient.criteria.unit import Device
from mcclient.internal import remote_device_of
from mcclient.protocol.messages.session import UnitsNotify
from tests.rig import qt
from tests.rig.system import LOOP, circle, north, pair
from tests.ui.console.driver import CTRL, SHIFT, Key, crew, row_of
from ui.console.model.editable_criteria import EditableCriteria
from ui.map.units import Mark


async def test_a_list_call_by_click_and_lasso_reports_who_did_not_acknowledge(
    make_system, open_console
):
    system = make_system("[groups.default]\nacknowledge_timeout_s = 0.3\n")
    first, second, slow, spare = await crew(system, engine1=-600, medic2=-300, car3=200, car4=-900)
    slow.auto_answer = False
    system.add_user("asleep")
    console = await open_console(system)
    await console.sees(first, second, slow, spare)

    console.key(Key.Key_L)
    (x, top), (_, bottom) = console.pixel(-150), console.pixel(-750)
    qt.drag(console.map, (x - 40, top), (x + 40, top), (x + 40, bottom), (x - 40, bottom))
    qt.click(console.map, console.pixel(200), modifiers=SHIFT)
    assert console.state.selection == {first.id, second.id, slow.id}
    await console.tab(console.new_group_panel.tabs, 1)
    await console.press("Wait until everyone acknowledges")
    await console.press("Call", console.new_group_panel)
    call = await qt.until(lambda: console.state.call)
    await qt.until(lambda: console.group_panel.warning.text() == "Did not acknowledge: car3")
    assert "did not acknowledge" in row_of(console.group_panel.people, slow.id)
    await slow.invitations[0].decline()
    await qt.until(lambda: "declined" in row_of(console.group_panel.people, slow.id))

    await console.click_row(console.window.unit_list.rows, spare.id)
    assert await console.talk() is call, (
        "looking at a unit does not take the talk key from the group"
    )
    await console.stop_talking()
    await console.press("Add")
    await console.row_menu(console.group_panel.people, first.id, "Remove")
    await qt.until(lambda: call.participants == {console.me.id, second.id, spare.id})

    await console.press("Call by name")
    console.type("asl", enter=False)
    await qt.until(lambda: console.dialog.rows.keys == [system.id("asleep")])
    console.key(Key.Key_Return)
    await qt.until(lambda: "invited" in row_of(console.group_panel.people, system.id("asleep")))

    await qt.until(lambda: console.dialog is None)
    console.key(Key.Key_C)
    await console.draw(300, centre_m=-400)
    assert console.state.group is None, "a list has no area, so drawing begins a new group"
    assert await console.talk() is not call


async def test_the_unit_card_says_why_and_overrides_can_be_cleared(system, open_console):
    inside, outside, lost = await crew(system, engine1=-200, medic2=-800, car3=3000)
    await outside.report_location(*north(-800), accuracy_m=12, speed_kmh=40, heading_deg=90)
    await system.sign_out(lost)
    lost = await system.connect("car9")
    await lost.report_location(*north(100), time_s=time.time() - 900)
    console = await open_console(system)
    await console.sees(inside, outside, lost)
    call = await console.call_area(400)
    card, units = console.window.unit_card, console.window.unit_list

    await console.click_row(units.rows, lost.id)
    await qt.until(lambda: card.fix.text() == "Fix 15 min ago")
    assert card.why.text().startswith("Not in") and "15 min" in card.why.text()
    qt.click(console.map, console.pixel(-800))
    await qt.until(lambda: "±12 m · 40 km/h east" in card.fix.text())
    assert card.why.text().endswith("m outside the circle")
    assert console.map._unit_layer.inspected == outside.id

    await console.press("Add")
    await qt.until(lambda: outside.calls and card.why.text().endswith("added by dispatch"))
    await console.click_row(console.group_panel.people, inside.id)
    await console.press("Remove")
    await qt.until(lambda: not inside.calls and card.why.text().startswith("Removed by hand"))
    await console.press("Clear override")
    await qt.until(lambda: inside.calls)
    await console.row_menu(console.window.group_list.rows, call.group_id, "Clear all overrides (1)")
    await qt.until(lambda: call.participants == {console.me.id, inside.id})

    console.window.unit_menu_opening.connect(
        lambda menu, user: menu.addAction("Extra", lambda: extras.append(user))
    )
    extras = []
    qt.click(console.map, console.pixel(-200), Qt.MouseButton.RightButton)
    await console.choose("Extra")
    assert extras == [inside.id]


async def test_ten_thousand_units_cost_only_the_rows_in_view(system, open_console):
    console = await open_console(system)
    units, now_s = console.window.unit_list, time.time()
    many = tuple(
        Unit(
            system.id(f"u{n}"),
            f"Unit {n}",
            roles=("medic" if n % 1000 == 7 else "fire",),
            fix=Fix(*north(n - 5000), now_s),
        )
        for n in range(10_000)
    )
    built, row_of_unit = set(), units.rows._row_of
    units.rows._row_of = lambda user: built.add(user) or row_of_unit(user)
    console.me._session.received(UnitsNotify(many))
    await qt.until(lambda: len(units.rows.keys) == 10_001 and built)
    assert units.rows.keys[1:12] == [unit.id for unit in many[:11]], "Unit 9 is before Unit 10"
    await console.click_row(units.rows, many[1].id)
    console.key(Key.Key_End, SHIFT)
    await console.still()
    assert len(console.state.selection) == 9_999 and many[-1].id in built and len(built) < 60

    console.key(Key.Key_F, CTRL)
    console.type("MEDIC unit")
    assert console.state.selection == {unit.id for unit in many[7::1000]}
    assert console.map.hasFocus() and not console.me.calls, (
        "the space typed in the filter called nobody"
    )


async def test_a_partners_units_are_marked_and_the_link_shows_when_it_fails(
    make_system, open_console
):
    city, county = make_system(), make_system(name="county.example")
    await pair(city, county, share_positions=True)
    (ours,), (theirs,) = await crew(city, engine1=100), await crew(county, car2=-200)
    console = await open_console(city)
    await console.sees(ours, theirs)
    call = await console.call_area(500)
    await qt.until(lambda: call.participants == {console.me.id, ours.id, theirs.id})
    await console.still()
    assert console.map.units.marked(Mark.PARTNER) == {theirs.id}
    for rows in (console.group_panel.people, console.window.unit_list.rows):
        assert "county.example" in row_of(rows, theirs.id)
        assert "county.example" not in row_of(rows, ours.id)
    partners = console.window.talk_bar.partners
    assert partners.text() == "county.example · linked"
    county.kill()
    await qt.until(lambda: partners.text() == "county.example · link down")


async def test_the_preview_names_those_whom_both_servers_then_bring_in(make_system, open_console):
    city = make_system('policy = { not = { role = "police" } }')
    county = make_system(name="county.example")
    await pair(city, county, share_positions=True)
    barred, near, far = await crew(city, car1=50, engine2=300, medic3=900)
    (guest,) = await crew(county, car4=100)
    state = await county.connect("desk", dispatcher=True, at=north(5000))
    console = await open_console(city)
    await console.sees(barred, near, far, guest, state)
    for criteria, wanted in (
        (circle(500), {near.id, guest.id}),
        ({"nearest": {"count": 2, "lat": LOOP[0], "lon": LOOP[1]}}, {near.id, far.id}),
        ({"near": {"user": guest.id, "radius_m": 400}}, {near.id, guest.id}),
        ({"any": [{"dispatcher": True}, {"role": "medic"}]}, {far.id}),
    ):
        console.state.new(EditableCriteria.of(parse(criteria)))
        assert console.window.members.snapshot.matching == wanted, criteria
        await console.press("Call", console.new_group_panel)
        call = await qt.until(lambda: console.state.call)
        await qt.until(lambda: call.participants == {console.me.id, *wanted})  # noqa: B023
        await call.release()


@pytest.mark.parametrize("start", ["raise_alert", "start_data_session"])
async def test_the_preview_follows_an_initiator_who_has_signed_out(system, open_console, start):
    def near(radius_m):
        return {"near": {"user": "initiator", "radius_m": radius_m}}

    caller, close, farther = await crew(system, engine1=0, engine2=500, engine3=1500)
    console = await open_console(system)
    await console.sees(caller, close, farther)
    service = await console.me.join((await getattr(caller, start)(criteria=near(1000))).group_id)
    await system.sign_out(caller)
    await qt.until(lambda: not console.state.directory.unit(caller.id))
    await qt.until(lambda: service.participants == {console.me.id, close.id})
    console.state.select_group(service.group)
    console.state.draw(EditableCriteria.of(parse(near(2000))))
    snapshot = console.window.members.snapshot
    # Only an alert goes on bringing people in. Otherwise the circle just keeps its members.
    joining = {farther.id} if start == "raise_alert" else set()
    assert (snapshot.joining, snapshot.leaving) == (joining, set())
    await service.modify_criteria(near(2000))
    await qt.until(lambda: service.participants == {console.me.id, close.id, *joining})


async def test_a_second_click_shares_a_start_only_if_it_is_for_the_same_people(
    shared, open_console
):
    first, second = await crew(shared, engine1=100, medic2=200)
    console = await open_console(shared)
    commands = console.window.commands
    # All are asked for before the server can answer one, as on a slow link.
    one, again, other, *_ = await asyncio.gather(
        *(commands.call(users=[each.id]) for each in (first, first, second)),
        *(commands.message([first.id]) for _ in range(2)),
    )
    assert one is again and other is not one
    await qt.until(lambda: other.group_id in second.calls)
    assert len(console.me.calls) == 2 and len(console.me.data_sessions) == 1


async def test_the_preview_weighs_accuracy_as_the_server_does_and_says_who_is_left_out(
    system, open_console, monkeypatch
):
    member, coarse = await system.connect("engine1"), await system.connect("medic2")
    await member.report_location(*north(300), accuracy_m=8)
    await coarse.report_location(*north(-100), accuracy_m=1400)
    console = await open_console(system)
    await console.sees(member, coarse)
    call = await console.call_area(400)
    people, card = console.group_panel.people, console.window.unit_card
    await qt.until(lambda: "coarse fix, not in" in row_of(people, coarse.id))
    await console.click_row(people, coarse.id)
    why = "inside the circle, but position is only good to 1.4 km"
    await qt.until(lambda: card.why.text().startswith("Not in") and card.why.text().endswith(why))

    await member.report_location(*north(900), accuracy_m=1400)
    await qt.until(lambda: console.me.units[member.id].fix.accuracy_m == 1400)
    directory, wall_s = console.state.directory, time.time
    monkeypatch.setattr(time, "time", lambda: wall_s() + 3600)
    assert not directory.is_stale(console.me.units[member.id])
    for radius_m, expected in ((200, {member.id}), (1500, {member.id, coarse.id})):
        foreseen = directory.wanted(parse(circle(radius_m)), call.group)
        assert foreseen == {console.me.id, *expected}
        await call.modify_criteria(circle(radius_m))
        await qt.until(lambda foreseen=foreseen: call.participants == foreseen)


async def test_a_dispatcher_sees_a_phones_battery_and_what_it_cannot_do(system, open_console):
    (phone,) = await crew(system, engine1=-300)
    console = await open_console(system)
    await console.sees(phone)
    rows, card = console.window.unit_list.rows, console.window.unit_card
    await console.click_row(rows, phone.id)
    remote_device_of(phone).report(Device(80, charging=True))
    await qt.until(lambda: "Battery 80%, charging" in card.fix.text())
    remote_device_of(phone).report(Device(12, in_background=True, no_sound=True))
    await qt.until(lambda: "cannot hear" in row_of(rows, phone.id))
    await qt.until(lambda: "screen off · battery low" in card.fix.text())
