"""Any one stored item is damaged. The server starts, says so, and everything else carries on."""

import asyncio
import contextlib

import pytest

from mcclient import events
from tests.rig.admin import mcserver
from tests.rig.faults import PATIENT, events_of, texts
from tests.rig.system import LOOP, System, circle, eventually

_GARBAGE = {
    "cut short": "substr({0}, 1, 9)",
    "of another shape": "'[1]'",
    "not text": "CAST(x'ff00fe' AS TEXT)",
    "a number": "7",
}


@pytest.mark.parametrize("garbage", _GARBAGE.values(), ids=_GARBAGE)
async def test_each_is_set_aside_alone_and_reported(make_system, tmp_path, garbage):
    system = make_system(PATIENT)
    system.trust(System(tmp_path, "county.example"))
    boss, ann = await system.connect("boss", dispatcher=True), await system.connect("ann", at=LOOP)
    system.add_user("spare")
    await boss.save_label("Quay", circle(500))
    chats = {
        name: await boss.start_data_session(criteria=circle(500), group_id=name)
        for name in ("body", "criteria", "sound")
    }
    for text in ("one", "two", "three"):
        await chats["sound"].send_text(text)
    alert = await ann.raise_alert(info="Firefighter down")
    notices = events_of(boss, events.Notice)
    system.stop()
    with contextlib.closing(system.folder.connect()) as db:
        for table, column, which in (
            ("groups", "body", "id LIKE 'sip:body@%'"),
            ("groups", "criteria", "id LIKE 'sip:criteria@%'"),
            ("labels", "body", "name IN ('quay', 'emergency')"),
            ("accounts", "body", "id LIKE 'sip:spare@%'"),
            ("partners", "body", "1"),
            ("messages", "body", "number = 2"),
            ("timeline", "details", "1"),
            ("timeline", "text", "kind = 'join'"),
        ):
            assert db.execute(
                f"UPDATE {table} SET {column} = {garbage.format(column)} WHERE {which}"
            )
    await asyncio.to_thread(system.start)

    await eventually(lambda: notices and boss.connected and ann.connected)
    await eventually(lambda: (alert.state, chats["sound"].state) == ("joined", "joined"))
    assert [chats[name].cause for name in ("body", "criteria")] == ["offline"] * 2
    second = await (await system.connect("bob", at=LOOP)).raise_alert()
    await eventually(lambda: boss.alerts.keys() == {alert.group_id, second.group_id})
    late = await system.connect("late", at=LOOP)
    chat = await eventually(lambda: late.data_sessions.get(chats["sound"].group_id))
    await eventually(lambda: len(chat.messages) == 3)
    assert texts(chat)[::2] == ["one", "three"] and "damaged" in texts(chat)[1]
    assert "wrote: two" in [entry.text for entry in await boss.timeline(text="two")]
    await boss.save_label("Quay", circle(500))
    for name in ("sip:body@", "sip:criteria@", "“quay”", "sip:spare@", "county.example", "“2 of"):
        await eventually(lambda: name in system.log())  # noqa: B023
    assert {each.reason for each in notices} == {"damaged"}
    assert "spare" not in mcserver("users", "list", system.folder.path)
    mcserver("users", "remove", system.folder.path, "spare")
    mcserver("partner", "remove", system.folder.path, "county.example")


async def test_a_damaged_label_in_the_policy_stops_neither_the_server_nor_its_calls(make_system):
    system = make_system('policy = { not = { label = "Dispatch" } }')
    system.stop()
    with contextlib.closing(system.folder.connect()) as db:
        db.execute("UPDATE labels SET body = '' WHERE name = 'dispatch'")
    await asyncio.to_thread(system.start)
    boss, ann = await system.connect("boss", dispatcher=True), await system.connect("ann", at=LOOP)
    await boss.start_call(criteria=circle(500))
    await eventually(lambda: ann.calls)
    assert "policy is not in force" in system.log()


async def test_a_damaged_id_does_not_hold_up_retention(system):
    system.stop()
    with contextlib.closing(system.folder.connect()) as db:
        db.execute("INSERT INTO groups (id, body, ended_s) VALUES (CAST(x'ff' AS TEXT), '', 0)")
        await asyncio.to_thread(system.start)
        await eventually(lambda: db.value("SELECT count(*) FROM groups") == 0)
