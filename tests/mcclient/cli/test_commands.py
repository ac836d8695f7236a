import shutil
from pathlib import Path

import av
import numpy as np
import pytest

from mcclient.audio.opus import decode_all
from mcclient.formats.ogg import read_ogg
from tests.rig.system import eventually, tone

HERE = "41.8819,-87.6278"


def pitch_hz(pcm):
    samples = np.frombuffer(pcm, "<i2")
    return np.abs(np.fft.rfft(samples)).argmax() * 48_000 / len(samples)


def named(events, name):
    return next(each for each in events if each.get("event") == name)


async def test_a_stereo_file_at_another_rate_is_heard_whole_and_is_recorded(town, tmp_path):
    with av.open(tmp_path / "speech.flac", "w") as container:
        stream = container.add_stream("flac", rate=24_000, layout="stereo")
        samples = np.frombuffer(tone(0.3, 600), "<i2")[::2].repeat(2)[None]
        frame = av.AudioFrame.from_ndarray(samples, "s16", "stereo")
        frame.rate = 24_000
        container.mux([*stream.encode(frame), *stream.encode(None)])
    heard = []
    town.engine.tap_voice(heard.append)
    options = "--type imminent-peril --priority 77 --preconfigured taped --id taped-call"
    await town.json(f"call dispatch.mcprofile --to engine-4 --say {tmp_path}/speech.flac {options}")

    pcm = decode_all(packet.opus for packet in heard)
    assert len(pcm) >= len(tone(0.3)) and pitch_hz(pcm) == pytest.approx(600, abs=10)
    assert (heard[0].call.call_type, heard[0].call.priority) == ("imminent_peril", 77)
    await eventually(lambda: not town.engine.calls)
    await town.json(f"timeline chief.mcprofile taped-call --recordings {tmp_path}/tape")
    (recording,) = (tmp_path / "tape").iterdir()
    assert read_ogg(recording.read_bytes()) == [packet.opus for packet in heard]


async def test_the_caller_learns_who_did_not_acknowledge_and_who_is_unknown(town):
    town.medic.auto_answer = False
    events = await town.json(
        "call dispatch.mcprofile --to 'Engine 4,medic-12' --to ghost --must-acknowledge medic-12"
        " --say evacuate.wav"
    )
    assert list(named(events, "started")["unreachable"]) == [town.system.id("ghost")]
    assert named(events, "unacknowledged")["users"] == [town.medic.id]


async def test_a_change_is_refused_after_someone_elses_and_a_partial_one_says_so(town):
    await town.json(f"call dispatch.mcprofile --circle {HERE},500 --keep --for 0 --no-sound-card")
    (group,) = await town.json("groups chief.mcprofile")
    assert not town.medic.calls
    await town.json(f"modify dispatch.mcprofile --circle {HERE},2000 --name Wide")
    await eventually(lambda: town.medic.calls)

    stale = await town.run(f"modify chief.mcprofile --role x --revision {group['revision']} --json")
    assert stale.exit_code == 1 and '"reason": "conflict"' in stale.stdout
    partial = await town.run("modify chief.mcprofile wide --remove medic-12 --add ghost")
    assert partial.exit_code == 1 and "ghost" in partial.stderr
    await eventually(lambda: not town.medic.calls)
    await town.json("modify chief.mcprofile wide --reset medic-12")
    await eventually(lambda: town.medic.calls)


async def test_messages_to_the_same_people_share_a_session(town):
    sent = [
        named(await town.json(f"send dispatch.mcprofile hello {whom} --wait 20"), "sent")
        for whom in ("--to engine-4", "--role medical") * 2 + ("--to engine-4,medic-12",)
    ]
    assert [each["number"] for each in sent] == [1, 1, 2, 2, 1]
    assert sent[-1]["delivered_to"] == [town.engine.id, town.medic.id]


async def test_a_message_cannot_steer_the_terminal(town):
    hostile = "a\x1b]0;title\x07\x9b2J\n12:00:00 forged\u202e"
    session = await town.engine.start_data_session(participants=["medic-12"])
    await session.send_text(hostile)
    shown = await town.run(["messages", "chief.mcprofile"])
    _, row = shown.stdout.splitlines()
    assert row.isprintable() and "forged" in row
    (record,) = await town.json("messages chief.mcprofile")
    assert record["text"] == hostile


async def test_an_alert_survives_a_refused_alias_and_nobody_acknowledging(town):
    result = await town.run(f"alert engine-9.mcprofile Help --at {HERE} --my-alias boss --wait 0")
    assert result.exit_code == 1 and "Nobody acknowledged" in result.stderr
    (alert,) = town.engine.alerts.values()
    assert (alert.info, alert.location.lat) == ("Help", 41.8819)


async def test_an_alert_can_be_about_a_place(town):
    await town.json(f"alert chief.mcprofile Gas --circle {HERE},900 --place 41.883,-87.63 --id gas")
    (alert,) = (each for each in town.engine.alerts.values() if each.info == "Gas")
    assert (alert.place.lat, alert.location.lat) == (41.883, 41.883)
    await town.json("modify chief.mcprofile gas --place 41.884,-87.63")
    await town.engine.until(lambda: alert.place.lat == 41.884)


MISTAKES = {
    "frobnicate": "No such command",
    "--frobnicate": "No such option",
    "groups missing.mcprofile": "no such file",
    "groups evacuate.wav": "evacuate.wav",
    "call dispatch.mcprofile": "Choose people in one way",
    "call dispatch.mcprofile --to a --role b": "Choose people in one way",
    "call dispatch.mcprofile --to ,": "at least one user",
    "call dispatch.mcprofile --circle 41,-87": "LAT,LON,METRES",
    "call dispatch.mcprofile --circle nan,1,1": "LAT,LON,METRES",
    "call dispatch.mcprofile --circle 141,-87,5": "latitude",
    "call dispatch.mcprofile --circle 41,-87,0": "radius_m",
    "call dispatch.mcprofile --near engine-4": "USER,METRES",
    "call dispatch.mcprofile --criteria {oops": "not JSON",
    "call dispatch.mcprofile --criteria '{\"rol\": 1}'": "role",
    "call dispatch.mcprofile --area nowhere.kml": "no such file",
    "call dispatch.mcprofile --to a --say nowhere.wav": "No such file",
    "call dispatch.mcprofile --to a --say chief.mcprofile": "not an audio file",
    "call dispatch.mcprofile --role nobody --say evacuate.wav": "nothing was said",
    "call dispatch.mcprofile --label Nope --say evacuate.wav": "Nope",
    f"call engine-9.mcprofile --circle {HERE},50 --say evacuate.wav": "by place",
    "listen engine-9.mcprofile --for nan": "seconds",
    "listen engine-9.mcprofile --save evacuate.wav": "not a folder",
    "listen engine-9.mcprofile --position gpsd:a:b": "gpsd:HOST",
    "whoami engine-9.mcprofile --my-alias boss": "boss",
    "whoami engine-9.mcprofile --my-status \udcff": "",
    "whoami engine-9.mcprofile --trace nowhere/trace.pcap": "nowhere",
    "units engine-9.mcprofile": "positions",
    "send dispatch.mcprofile --to engine-4": "nothing to send",
    "send dispatch.mcprofile hello": "to whom",
    "release dispatch.mcprofile \x1b[2J": "\\x1b[2J",
    "timeline dispatch.mcprofile nothing": "nothing",
    "cancel dispatch.mcprofile": "no alert",
    "modify dispatch.mcprofile": "what to change",
    "label dispatch.mcprofile Emergency --delete": "emergency button",
}


async def test_a_mistake_gives_one_line_and_a_failure(town):
    for line, cause in MISTAKES.items():
        result = await town.run(line)
        assert result.exit_code in (1, 2), line
        (message,) = result.stderr.splitlines()
        assert cause in message and message.isprintable(), line
    assert not town.engine.groups


async def test_an_alert_waits_for_a_server_that_is_down(town, system, tmp_path):
    shutil.copy(system.add_user("alone"), tmp_path / "alone.mcprofile")
    system.stop()
    refused = await town.run(f"groups {tmp_path}/alone.mcprofile")
    assert refused.exit_code == 1 and "cannot be reached" in refused.stderr
    running = town.start(f"alert {Path(tmp_path, 'alone.mcprofile')} Trapped --at {HERE}")
    await running.sees("unsent")
    system.start()
    assert await running.ends() == (0, [])
    (alert,) = (await system.connect("late", dispatcher=True)).alerts.values()
    assert (alert.info, alert.location.lon) == ("Trapped", -87.6278)


async def test_a_dispatcher_without_the_key_changes_and_ends_a_group_without_joining(town):
    town.system.add_user("sealed", dispatcher=True)
    owner = await town.system.connect("sealed", keys={"default": (bytes(32),)})
    call = await owner.start_call(criteria={"role": "nobody"}, name="Raid")
    await owner.start_data_session(group=call.group_id)
    alert = await owner.raise_alert(group=call.group_id)
    assert call.encrypted

    await town.json("modify chief.mcprofile Raid --role none --add medic-12 --name Search")
    await town.json("modify chief.mcprofile Search --info Shots")
    await eventually(lambda: alert.info == "Shots")
    assert (call.name, call.criteria) == ("Search", {"role": "none"})
    assert call.group.added == {town.medic.id}
    released = await town.json("release chief.mcprofile Search")
    assert [each["service"] for each in released] == ["call", "data"]
    await eventually(lambda: not owner.calls and not owner.data_sessions)
    await town.json("cancel chief.mcprofile Search")
    await eventually(lambda: not owner.groups)
    entries = await owner.timeline(call.group_id)
    assert {e.kind for e in entries if e.user == town.system.id("chief")} == {"edit", "end"}
    await town.system.sign_out(owner)


async def test_the_timeline_fetches_an_ended_groups_files(town, tmp_path):
    (tmp_path / "plan.txt").write_text("North stairs")
    chat = await town.engine.start_data_session(participants=[town.medic.id], group_id="plans")
    await chat.send_file(tmp_path / "plan.txt")
    await chat.release()
    await town.json(f"timeline chief.mcprofile plans --files {tmp_path}/in")
    assert (tmp_path / "in/plan.txt").read_text() == "North stairs"
