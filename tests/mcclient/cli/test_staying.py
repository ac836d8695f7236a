"""mcctl as a process that stays signed in."""

import asyncio
import signal
from pathlib import Path

import numpy as np

from mcclient.audio.opus import decode_all, encode_all
from mcclient.formats.ogg import read_ogg
from tests.rig.geo import drive
from tests.rig.sound import SoundRig, needs_sound_card
from tests.rig.system import eventually, tone


async def test_a_listener_is_driven_by_typed_lines_and_keeps_what_it_gets(town, tmp_path):
    (tmp_path / "drive.nmea").write_text("".join(drive(1)))
    listener = town.start(
        f"listen engine-9.mcprofile --no-sound-card --manual --my-alias 'Pump 1' "
        f"--position {tmp_path}/drive.nmea --save {tmp_path}/heard --download {tmp_path}/files"
    )
    listener.type("acept", 'say "unclosed', "leave", "whoami", "status on scene")
    await listener.sees("presence", status="on scene", aliases=["Pump 1"])
    assert next(e for e in listener.events if "record" in e)["fix"]["lat"] == 48.1

    call = await town.engine.start_call(criteria={"status": "on scene"})
    await listener.sees("invited", initiator=town.engine.id)
    listener.type("accept")
    await eventually(lambda: len(call.participants) == 2)
    speech = encode_all(tone(0.2))
    await call.talk_opus(speech)
    saved = await listener.sees("saved", talker=town.engine.id)
    assert read_ogg(Path(saved["path"]).read_bytes()) == speech
    await call.send_file("evacuate.wav")
    fetched = await listener.sees("downloaded")
    assert Path(fetched["path"]).read_bytes() == Path("evacuate.wav").read_bytes()

    names = set()
    town.engine.tap_voice(lambda _: names.add(call.talker_name))
    listener.type("say evacuate.wav", "leave")
    await listener.sees("left", cause="hung_up")
    assert "Pump 1" in names
    listener.type("join", "status available")
    await listener.sees("left", cause="moved")

    await town.json("whoami engine-9.mcprofile")
    status, errors = await listener.ends()
    assert status == 1 and len(errors) == 4 and "`accept`" in errors[0]
    await listener.sees("refused", reason="replaced")


async def test_a_script_saved_by_notepad_works(town, tmp_path):
    (tmp_path / "script.txt").write_bytes("# Start\r\nstatus\xa0café\r\nquit".encode("utf-16"))
    with (tmp_path / "script.txt").open("rb") as script:
        running = town.start("watch engine-9.mcprofile", stdin=script)
    await running.sees("presence", status="café")
    assert await running.ends() == (0, [])


@needs_sound_card
async def test_the_microphone_is_heard_and_ctrl_c_releases_the_call(town):
    heard = []
    town.engine.tap_voice(lambda packet: heard.append(packet.opus))
    with SoundRig() as rig:
        caller = town.start("call dispatch.mcprofile --role fire --talk", rig.env(source="mic"))
        await caller.sees("floor", state="granted")
        await eventually(lambda: heard)
        await asyncio.to_thread(rig.say, tone(0.4, 700))
        caller.type("over")
        await eventually(lambda: town.engine.selected_call.talker is None)
        caller.process.send_signal(signal.SIGINT)
        assert await caller.ends() == (0, [])
    # In short blocks, since on a busy machine the virtual card drops some, which shifts the phase.
    blocks = np.frombuffer(decode_all(heard), "<i2").reshape(-1, 480)
    loud = blocks[blocks.std(axis=1) > 1000] * np.hanning(480)
    pitches_hz = np.abs(np.fft.rfft(loud, 48_000)).argmax(axis=1)
    assert len(loud) > 10 and abs(np.median(pitches_hz) - 700) < 10
    await eventually(lambda: not town.engine.calls)
