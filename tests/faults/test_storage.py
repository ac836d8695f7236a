"""The disk fills up, or another program holds the database."""

import asyncio
import contextlib
import os
import sqlite3
import time

import psutil

from mcclient import events
from tests.rig.faults import (
    PATIENT,
    are_back,
    crash,
    events_of,
    is_heard,
    linux_only,
    refused,
    texts,
)
from tests.rig.system import LOOP, circle, eventually
from tests.rig.wire import metrics

RECORDING = PATIENT + "record = true\n"


@linux_only
async def test_a_full_disk_gives_clear_errors_while_calls_and_alerts_go_on(make_system, tmp_path):
    system = make_system(RECORDING, trace=True)
    boss, ann = await system.connect("boss", dispatcher=True), await system.connect("ann", at=LOOP)
    system.add_user("late")
    notices = events_of(boss, events.Notice)
    call = await boss.start_call(criteria=circle(500))
    await call.send_text("stored")
    (tmp_path / "plan.txt").write_text("north stairs")
    server = psutil.Process(system.process.pid)
    room = server.rlimit(psutil.RLIMIT_FSIZE)
    for process in (server, *server.children()):
        process.rlimit(psutil.RLIMIT_FSIZE, (1024, room[1]))

    for attempt in (
        call.send_text("lost"),
        call.send_file(tmp_path / "plan.txt"),
        boss.save_label("Quay", circle(50)),
    ):
        refusal = await refused(attempt)
        assert refusal.reason == "storage" and "disk is full" in refusal.text
    await is_heard(call, ann)
    late = await system.connect("late", at=LOOP)
    await is_heard(call, ann, late)
    alert = await ann.raise_alert(info="Mayday")
    await eventually(lambda: boss.alerts and notices)
    assert notices[0].reason == "storage" and "disk is full" in notices[0].text
    assert (await metrics(system))["mc_storage_up"] == 0
    assert "Nothing can be stored" in system.log()

    server.rlimit(psutil.RLIMIT_FSIZE, room)
    await eventually(lambda: notices[-1].reason == "storage_restored")
    await call.send_file(tmp_path / "plan.txt", "again")
    await crash(system, boss)
    relief = await system.connect("relief", dispatcher=True)
    assert relief.alerts[alert.group_id].info == "Mayday"
    rejoined = await relief.join(call.group_id)
    await eventually(lambda: texts(rejoined) == ["stored", "again"])
    assert "Quay" not in relief.labels


async def test_a_locked_database_delays_messages_and_nothing_else(system):
    boss = await system.connect("boss", dispatcher=True)
    units = [await system.connect(f"unit {number}", at=LOOP) for number in range(40)]
    notices = events_of(boss, events.Notice)
    data = await boss.start_data_session(criteria=circle(500))
    await eventually(lambda: len(data.participants) == 41)
    with contextlib.closing(system.folder.connect()) as other:
        other.execute("BEGIN IMMEDIATE")
        writing = asyncio.gather(
            *(unit.data_sessions[data.group_id].send_text(unit.id) for unit in units)
        )
        # Were the server to wait for the lock each time, each of these would take seconds.
        for number in range(100):
            await boss.set_status(f"busy {number}")
        call = await boss.start_call(group=data.group_id)
        await is_heard(call, units[0])
        assert (await refused(boss.save_label("Quay", circle(50)))).reason == "busy"
        await eventually(lambda: notices)
        assert "locked" in notices[0].text and not data.messages
    await writing
    await eventually(lambda: sorted(texts(data)) == sorted(unit.id for unit in units))
    await eventually(lambda: notices[-1].reason == "storage_restored")


async def test_a_stalled_database_holds_up_no_alert_and_no_call(system):
    boss, ann = await system.connect("boss", dispatcher=True), await system.connect("ann", at=LOOP)
    bob = await system.connect("bob", at=LOOP)
    data = await bob.start_data_session(participants=[ann.id])
    with contextlib.closing(system.folder.connect()) as db:
        db.execute("CREATE TABLE counted (n)")
        db.execute(
            "CREATE TRIGGER stall BEFORE INSERT ON messages BEGIN INSERT INTO counted"
            " SELECT count(*) FROM (WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n FROM c)"
            " SELECT n FROM c); END"
        )
    writing = asyncio.create_task(data.send_text("never stored"))
    await bob.set_status("waiting")
    linking = asyncio.create_task(boss.phone_link("ann"))
    alert = await ann.raise_alert(info="Mayday")
    await eventually(lambda: alert.group_id in boss.alerts)
    await is_heard(await boss.start_call(criteria=circle(500)), ann, bob)
    assert not (writing.done() or ann.data_sessions[data.group_id].messages)
    writing.cancel()
    linking.cancel()
    system.kill()


async def test_what_is_past_its_retention_is_deleted_and_the_rest_stays(make_system, tmp_path):
    system = make_system(RECORDING + "[retention]\nrecordings_mb = 1")
    boss, ann = await system.connect("boss", dispatcher=True), await system.connect("ann")
    (tmp_path / "plan.txt").write_text("north stairs")
    calls = {}
    for name in ("old", "running", "recent"):
        call = calls[name] = await boss.start_call(participants=[ann.id], name=name)
        await call.send_file(tmp_path / "plan.txt", name)
        await is_heard(call, ann)
        if name != "running":
            await call.release()
    system.stop()

    def days_ago(days):
        return time.time() - days * 86_400

    with contextlib.closing(system.folder.connect()) as db:
        for name, days in (("old", 31), ("recent", 29)):
            query = "UPDATE groups SET ended_s = ? WHERE id = ?"
            db.execute(query, (days_ago(days), calls[name].group_id))
        db.execute("UPDATE files SET created_s = ?", (days_ago(100),))
        db.execute("UPDATE timeline SET time_s = ?", (days_ago(89),))
        db.execute("UPDATE timeline SET time_s = ? WHERE group_name = 'old'", (days_ago(91),))
    folder = system.folder.recordings_path
    oldest, *others = sorted(folder.iterdir())
    os.utime(oldest, (days_ago(31),) * 2)
    await asyncio.to_thread(system.start)

    await are_back(boss, ann)
    await eventually(lambda: sorted(folder.iterdir()) == others)
    assert {entry.group_name for entry in await boss.timeline()} == {"running", "recent"}
    assert len(list(system.folder.files_path.iterdir())) == 2
    for name in ("running", "recent"):
        assert (await calls[name].messages[0].download(tmp_path)).read_text() == "north stairs"
    assert (await refused(calls["old"].messages[0].download(tmp_path))).reason == "no_such_file"
    with contextlib.closing(sqlite3.connect(system.folder.path / "server.sqlite")) as db:
        assert db.execute("SELECT count(*) FROM messages").fetchone() == (2,)

    (folder / "large.opus").write_bytes(bytes(1_000_000))
    os.utime(folder / "large.opus", (days_ago(1),) * 2)
    await calls["running"].talk_opus([b"\xf8" + bytes(1000)] * 11)
    await eventually(lambda: not (folder / "large.opus").exists())
    assert set(others) < set(folder.iterdir())
