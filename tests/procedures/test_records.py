"""What the server keeps: groups across a restart, timelines, recordings, and for how long."""

import asyncio
import contextlib
import os
import time

from mcclient import Refused, ServiceState, events
from mcclient.audio.opus import encode_all
from mcclient.formats.ogg import read_ogg
from mcclient.view import record_of
from server_stub.config.settings import Retention
from server_stub.store.files import FileStore
from server_stub.store.retention import expire_recordings, expire_records
from tests.procedures.town import ids, joined, refused, texts
from tests.rig.system import LOOP, PATIENCE_S, circle, eventually, north, tone

DAY_S = 86_400


async def first_burst(dispatch, call):
    """A burst enters the timeline when the server, not the talker, has seen its end."""
    async with asyncio.timeout(PATIENCE_S):
        while True:
            for entry in await dispatch.timeline(call.group_id):
                if entry.kind == "burst":
                    return entry
            await asyncio.sleep(0.02)


async def test_an_alert_its_call_and_their_messages_survive_a_crash(system, tmp_path):
    dispatch = await system.connect("dispatch", dispatcher=True)
    ann, bob = await system.connect("ann", at=LOOP), await system.connect("bob", at=LOOP)
    alert = await ann.raise_alert(info="Trapped")
    await (await joined(dispatch.alerts, alert)).acknowledge()
    call = await dispatch.start_call(group=alert.group_id)
    theirs, left = await joined(bob.calls, call), []
    bob.subscribe(lambda event: isinstance(event, events.Left) and left.append(event))
    (tmp_path / "plan.txt").write_text("North stairs")
    await call.send_text("1")
    await call.send_file(tmp_path / "plan.txt", "2")
    await system.sign_out(ann)

    system.kill()
    await eventually(lambda: not (dispatch.connected or bob.connected))
    system.start()
    await eventually(lambda: dispatch.connected and bob.connected)
    await call.send_text("3")
    await eventually(lambda: texts(theirs) == list("123"))
    assert (await theirs.messages[1].download(tmp_path)).read_text() == "North stairs"
    assert (left, theirs.state) == ([], ServiceState.JOINED)
    ann = await system.connect("ann")
    again = ann.alerts[alert.group_id]
    assert (again.info, list(again.acknowledgements)) == ("Trapped", [dispatch.id])
    await eventually(lambda: texts(ann.calls[alert.group_id]) == list("123"))
    await eventually(lambda: call.participants == ids(dispatch, ann, bob))
    await call.talk(tone(0.1))
    await eventually(lambda: theirs.stats.packets_received)


async def test_the_timeline_tells_a_groups_story_to_dispatchers(town):
    dispatch, ann = await town.dispatcher(), await town.connect("ann", LOOP)
    call = await dispatch.start_call(criteria=circle(500))
    await eventually(lambda: ann.id in call.participants)
    await call.talk(tone(0.05))
    await first_burst(dispatch, call)
    await call.send_text("Größe unbekannt")
    await call.modify_criteria(circle(500, north(2000)))
    await eventually(lambda: ann.id not in call.participants)
    await call.release()

    entries = await dispatch.timeline(call.group_id)
    kinds = ["start", "join", "join", "burst", "message", "edit", "leave", "end"]
    assert [entry.kind for entry in entries] == kinds
    assert (entries[6].user, entries[6].text) == (ann.id, "left the call: the criteria changed")
    assert not any(entry.recording for entry in entries)
    assert await dispatch.timeline(call.group_id, text="GRÖSSE") == entries[4:5]
    assert await dispatch.timeline(call.group_id, before=entries[4].number, limit=2) == entries[2:4]
    with refused("not_authorised"):
        await ann.timeline(call.group_id)


async def test_a_recorded_call_says_so_and_keeps_each_burst_even_one_cut_by_the_release(town):
    dispatch, ann = await town.dispatcher(), await town.connect("ann", LOOP)
    call = await dispatch.start_call(criteria=circle(500), preconfigured="recorded")
    theirs = await joined(ann.calls, call)
    assert call.recorded and theirs.recorded
    spoken = [encode_all(tone(0.1, hz)) for hz in (400, 800)]
    await theirs.talk_opus(spoken[0])
    await eventually(lambda: call.stats.packets_received == len(spoken[0]) and not call.talker)
    call.press().feed_opus(spoken[1])
    await eventually(lambda: theirs.stats.packets_received == len(spoken[1]))
    await eventually(lambda: call.group.talker == dispatch.id)
    await call.release()

    bursts = [entry for entry in await dispatch.timeline(call.group_id) if entry.kind == "burst"]
    assert [entry.user for entry in bursts] == [ann.id, dispatch.id]
    await eventually((town.system.folder.recordings_path / f"{bursts[1].recording}.opus").exists)
    assert [read_ogg(await dispatch.fetch_recording(e.recording)) for e in bursts] == spoken
    with refused("not_authorised"):
        await ann.fetch_recording(bursts[0].recording)


async def test_messages_recordings_and_timelines_are_each_kept_for_their_time(town, tmp_path):
    dispatch, _ = await town.dispatcher(), await town.connect("ann", LOOP)
    folder = town.system.folder
    ended = await dispatch.start_call(criteria=circle(500), preconfigured="recorded")
    running = await dispatch.start_data_session(criteria=circle(500))
    (tmp_path / "plan.txt").write_text("North stairs")
    old, current = [await each.send_file(tmp_path / "plan.txt") for each in (ended, running)]
    await eventually(lambda: len(ended.participants) == 2)
    await ended.talk(tone(0.05))
    recording = (await first_burst(dispatch, ended)).recording
    await ended.release()

    async def is_there(fetching):
        with contextlib.suppress(Refused):
            return bool(await fetching)
        return False

    async def kept_after(days):
        """The server's hourly upkeep, as it would run that much later."""
        await dispatch.timeline()
        then_s = time.time() + days * DAY_S
        with contextlib.closing(folder.connect()) as database:
            list(
                expire_records(
                    database, FileStore(database, folder.files_path), Retention(), then_s
                )
            )
        expire_recordings(folder.recordings_path, Retention(), then_s)
        return (
            await is_there(old.download(tmp_path)),
            await is_there(dispatch.fetch_recording(recording)),
            await is_there(dispatch.timeline(ended.group_id)),
        )

    assert await kept_after(29) == (True, True, True)
    assert await kept_after(31) == await kept_after(89) == (False, False, True)
    assert await kept_after(91) == (False, False, False)
    assert not (folder.files_path / record_of(old).file_id).exists()
    assert (await current.download(tmp_path)).read_text() == "North stairs"


async def test_no_trace_of_a_message_outlasts_its_retention(system, tmp_path):
    dispatch, ann = await system.connect("dispatch", dispatcher=True), await system.connect("ann")
    ended, running = [await dispatch.start_data_session(participants=[ann.id]) for _ in range(2)]
    (tmp_path / "informant.txt").write_text("North stairs")
    await ended.send_text("Door code 4711. " * 1000)
    await ended.send_pin(12.34567, 76.54321, "safe house")
    await ended.send_file(tmp_path / "informant.txt", "burn this")
    await running.send_text("still needed")
    await ended.release()
    secrets = {"Door code", "12.34567", "safe house", "informant", "North stairs", "burn this"}
    folder = system.folder

    async def after(days):
        """What the timeline says of messages, and which secrets are anywhere in the folder."""
        await dispatch.timeline()
        with contextlib.closing(folder.connect()) as database:
            files = FileStore(database, folder.files_path)
            list(expire_records(database, files, Retention(), time.time() + days * DAY_S))
        stored = b"".join(path.read_bytes() for path in folder.path.rglob("*") if path.is_file())
        entries = [e for e in await dispatch.timeline() if e.kind == "message"]
        assert {entry.user for entry in entries} == {dispatch.id}
        return [e.text for e in entries], {each for each in secrets if each.encode() in stored}

    quoted, found = await after(29)
    assert (quoted[2], found) == ("sent the file informant.txt burn this", secrets)
    assert await after(31) == ([*["sent a message, now expired"] * 3, "wrote: still needed"], set())


def test_the_oldest_recordings_make_room_for_new_ones(tmp_path):
    for age_s, name in enumerate(("newest", "newer", "oldest")):
        (tmp_path / f"{name}.opus").write_bytes(bytes(400_000))
        os.utime(tmp_path / f"{name}.opus", (time.time() - age_s,) * 2)
    expire_recordings(tmp_path, Retention(recordings_mb=1), time.time())
    assert {path.stem for path in tmp_path.iterdir()} == {"newest", "newer"}
