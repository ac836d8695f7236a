"""Who heard, and what was missed, in mcctl."""

from pathlib import Path

from mcclient.audio.opus import encode_all
from mcclient.formats.ogg import read_ogg
from tests.rig.system import eventually, tone


async def test_a_caller_is_told_who_heard(town):
    events = await town.json("call dispatch.mcprofile --to engine-4,engine-9 --say evacuate.wav")
    (said,) = [each for each in events if each["event"] == "transmission"]
    assert (said["heard_by"], said["missed_by"]) == ([town.engine.id], [town.system.id("engine-9")])
    result = await town.run("call dispatch.mcprofile --to engine-4,engine-9 --say evacuate.wav")
    assert "you spoke: heard by 1 of 2; missed by engine-9" in result.output


async def test_what_was_missed_is_listed_fetched_and_saved(town, tmp_path):
    call = await town.engine.start_call(participants=["engine-9", town.medic.id], name="Quay")
    sent = await call.talk_opus(speech := encode_all(tone(0.2)))
    await sent.settled()
    lines = await town.json(f"transmissions engine-9.mcprofile Quay --missed --fetch {tmp_path}")
    listed, saved = lines
    assert listed["record"] == "transmission"
    assert (listed["id"], listed["talker"], listed["waiting"]) == (sent.id, town.engine.id, True)
    assert read_ogg(Path(saved["path"]).read_bytes()) == speech
    await eventually(lambda: sent.heard_count == 2)

    await call.modify_participants(add=["chief"])
    await (sent := await call.talk_opus(speech)).settled()
    listener = town.start(f"listen chief.mcprofile --no-sound-card --save {tmp_path}/heard")
    await listener.sees("transmission", id=sent.id, missed=True)
    saved = await listener.sees("saved", talker=town.engine.id)
    assert read_ogg(Path(saved["path"]).read_bytes()) == speech
    listener.type("replay", "replay 9")
    await listener.sees("refused", reason="bad_request")
    await listener.sees("refused", reason="not_kept")
