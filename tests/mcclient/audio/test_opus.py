import io
import subprocess
import sys

import av
import numpy as np
import pytest

from mcclient.audio import opus
from mcclient.audio.clips import clips
from mcclient.formats.ogg import read_ogg, write_ogg
from mcclient.formats.opus_packet import has_redundancy, packet_samples
from mcclient.formats.sound_file import open_sound
from tests.rig.playout import speech, strength, strongest, tone

HIDE_SYSTEM_OPUS = "import ctypes.util; ctypes.util.find_library = lambda name: None\n"


def run_python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


@pytest.mark.parametrize("ms", [2.5, 5, 10, 20, 40, 60, 80, 120])
def test_a_packet_of_any_duration_is_measured_and_decoded(ms):
    samples = int(ms * opus.MS)
    packet = opus.Encoder().encode(tone(440, 1)[:samples])
    assert packet_samples(packet) == len(opus.Decoder().decode(packet)) == samples


@pytest.mark.parametrize("payload", [b"", b"\x03", b"\x03\x00", b"\x1b\x3f"])
def test_a_malformed_packet_has_no_length_and_decodes_as_a_loss(payload):
    assert packet_samples(payload) == 0
    assert not opus.Decoder().decode(payload).any()


def test_settings_reach_the_library_through_declared_argument_types():
    encoder = opus.Encoder()
    clean = encoder.setting("bitrate"), encoder.setting("packet_loss_perc")
    encoder.expect_loss(0.1)
    assert encoder.setting("inband_fec") == 1
    assert encoder.setting("bitrate") > clean[0]
    assert encoder.setting("packet_loss_perc") > clean[1] > 0
    assert len(opus.library().api.encoder.libopus_ctl.argtypes) == 2


def test_speech_carries_redundancy_before_any_loss_is_reported():
    packets = opus.encode_all(speech(count=1).tobytes())
    assert sum(map(has_redundancy, packets)) > len(packets) / 2
    assert not any(map(has_redundancy, opus.encode_all(bytes(9600))))


def test_the_last_samples_get_past_the_look_ahead():
    pcm = np.concatenate((np.zeros(35 * opus.MS, np.int16), tone(1000, 0.005)))
    heard = np.frombuffer(opus.decode_all(opus.encode_all(pcm.tobytes())), np.int16)
    assert strongest(heard, 1000, 5 * opus.MS) > 1500


def test_the_opus_in_pyav_stands_in_for_the_systems():
    code = "from mcclient.audio import opus\nprint(len(opus.decode_all(opus.encode_all(b''))))"
    assert run_python(HIDE_SYSTEM_OPUS + code).stdout.split() == ["1920"]


def test_with_no_opus_at_all_the_engine_starts_and_names_the_fix():
    code = """
import asyncio, sys
sys.modules["av"] = None
from mcclient.audio.engine import AudioEngine
async def main():
    events = asyncio.Queue()
    audio = AudioEngine(events.put_nowait)
    audio.receive(1, 1, 1, 0, b"\\x78\\x00", None)
    await events.get()
    print((await events.get()).loudspeaker.text)
    await audio.close()
asyncio.run(main())
"""
    assert "The Opus library is missing: " in run_python(HIDE_SYSTEM_OPUS + code).stdout


def test_packets_survive_ogg_unchanged_and_a_player_can_play_them(tmp_path):
    packets = [*opus.encode_all(tone(700, 1).tobytes()), opus.Encoder().encode(tone(700, 0.06))]
    (path := tmp_path / "burst.opus").write_bytes(write_ogg([b"", *packets]))
    assert read_ogg(path.read_bytes()) == packets
    with av.open(path) as file:
        played = np.concatenate([frame.to_ndarray()[0] for frame in file.decode(audio=0)])
    assert len(played) / opus.RATE == pytest.approx(1.08, abs=0.01)
    assert strength(played[:48_000], 700) == pytest.approx(0.1, rel=0.2)


def test_a_title_that_is_not_utf_8_does_not_hide_the_sound():
    file = io.BytesIO()
    with av.open(file, "w", format="wav") as container:
        container.metadata["title"] = "Stra_e"
        stream = container.add_stream("pcm_s16le", rate=opus.RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(tone(700, 0.1)[None], "s16", "mono")
        frame.rate = opus.RATE
        container.mux(stream.encode(frame))
    assert b"Stra_e" in file.getvalue()
    as_windows_saves_it = file.getvalue().replace(b"Stra_e", "Straße".encode("cp1252"))
    with open_sound(io.BytesIO(as_windows_saves_it)) as container:
        assert sum(frame.samples for frame in container.decode(audio=0)) == 4800


def test_an_empty_recording_is_still_a_file():
    assert opus.decode_all(read_ogg(write_ogg([]))) == bytes(2 * opus.PACKET)


@pytest.mark.parametrize("data", [b"", b"RIFF" + bytes(100), b"OggS" + bytes(100)])
def test_other_files_are_refused_in_words(data):
    with pytest.raises(ValueError, match="Ogg"):
        read_ogg(data)


def test_every_clip_is_short_audible_speech_in_20_ms_packets():
    for clip in clips():
        assert {packet_samples(packet) for packet in clip.packets} == {opus.PACKET}
        assert 0.5 < clip.length_s < 6
        assert np.frombuffer(clip.pcm, np.int16).max() > 5000


@pytest.mark.parametrize("kind", ["any", "fire", "medical", "police", "emergency", "dispatch"])
def test_both_voices_have_every_kind_of_clip(kind):
    for voice in ("john", "ljspeech"):
        assert {(clip.kind, clip.voice) for clip in clips(kind, voice)} == {(kind, voice)}
