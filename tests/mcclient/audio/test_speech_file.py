import io
import os

import av
import numpy as np
import pytest

from mcclient.audio import speech_file
from mcclient.audio.opus import RATE
from mcclient.formats.text import FileError

CODECS = {
    "mp3": "libmp3lame",
    "wav": "pcm_s16le",
    "aiff": "pcm_s16be",
    "flac": "flac",
    "ogg": "libopus",
    "adts": "aac",
    "ipod": "aac",
    "webm": "libopus",
}
PEAK = 9000


def encoded(form, hertz, rate=RATE, gains=(1,), streams=1, **options):
    """Half a second of a tone, with a gain for each channel."""
    tone = PEAK * np.sin(np.arange(rate // 2) * 2 * np.pi * hertz / rate)
    layout = {1: "mono", 2: "stereo", 6: "5.1"}[len(gains)]
    samples = np.outer(tone, gains).astype(np.int16).reshape(1, -1)
    file = io.BytesIO()
    with av.open(file, "w", form, options) as container:
        container.metadata["title"] = "A tone"
        added = [container.add_stream(CODECS[form], rate, layout=layout) for _ in range(streams)]
        for stream in added:
            frame = av.AudioFrame.from_ndarray(samples, "s16", layout)
            frame.rate = rate
            container.mux(stream.encode(frame) + stream.encode(None))
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "speech").write_bytes(data)
        return np.frombuffer(speech_file.read_speech(str(tmp_path / "speech")), np.int16)

    return read


def seconds_of(hertz, pcm, least=PEAK / 2):
    blocks = pcm[: len(pcm) // 480 * 480].reshape(-1, 480)
    return np.sum(np.abs(np.fft.rfft(blocks)[:, hertz // 100]) / 240 > least) / 100


def assert_both_tones(pcm):
    assert seconds_of(500, pcm[: RATE * 6 // 10]) == pytest.approx(0.5, abs=0.06)
    assert seconds_of(1200, pcm[RATE * 4 // 10 :]) == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("second", [(RATE, (1,)), (24_000, (1, 1))], ids=["alike", "unlike"])
@pytest.mark.parametrize("form", CODECS)
def test_files_joined_end_to_end_are_all_said_at_their_own_pitch(read, form, second):
    assert_both_tones(read(encoded(form, 500) + encoded(form, 1200, *second)))


ID3V1 = b"TAG" + b"A tone".ljust(125, b"\0")
PICTURE = np.random.default_rng(1).bytes(1 << 14)
ID3V2 = b"ID3\3\0\0\0\1\0\x0aAPIC\0\0\x40\0\0\0" + PICTURE


@pytest.mark.parametrize(
    ("before", "after"),
    [(b"", b""), (b"", ID3V1), (ID3V2, ID3V1), (ID3V2 + ID3V2, b""), (b"", ID3V2)],
    ids=["none", "old", "both", "twice", "appended"],
)
def test_tags_between_joined_mp3_files_are_passed_over(read, before, after):
    parts = (encoded("mp3", *each, id3v2_version="0") for each in ((500, 44_100), (1200, 22_050)))
    assert_both_tones(read(b"".join(before + part + after for part in parts)))


def test_streams_that_play_together_are_not_taken_for_joined_files(read):
    assert len(read(encoded("ogg", 500, streams=2))) == pytest.approx(RATE / 2, abs=960)


def test_a_damaged_part_is_refused_rather_than_left_out(read):
    with pytest.raises(FileError, match="damaged"):
        read(encoded("wav", 500) + encoded("wav", 1200)[:20])


@pytest.mark.parametrize(
    ("form", "gains", "level"),
    [
        ("wav", (1, -1), 1),
        ("mp3", (1, -1), 0.95),
        ("wav", (-0.8, 1), 0.9),
        ("wav", (1, 1), 1),
        ("wav", (0, 1), 0.5),
        ("wav", (1, -1, 0, 0, 1, -1), 0.7),
        ("wav", (0, 0, 1, 0, 0, 0), 0.29),
    ],
)
def test_channels_never_cancel_each_other(read, form, gains, level):
    pcm = read(encoded(form, 500, gains=gains))
    assert seconds_of(500, pcm, 0.9 * level * PEAK) == pytest.approx(0.5, abs=0.03)


def test_the_polarity_may_change_within_a_file(read):
    one, other = encoded("adts", 500, gains=(1, 1)), encoded("adts", 1200, gains=(1, -1))
    assert_both_tones(read(one + other))


@pytest.mark.parametrize("gains", [(0,), (2 / PEAK, 2 / PEAK), (0, 0, 0, 1, 0, 0)])
def test_a_file_that_would_be_heard_as_silence_is_refused(read, gains):
    with pytest.raises(FileError, match="only silence"):
        read(encoded("wav", 500, gains=gains))


def test_a_quiet_file_is_said(read):
    assert seconds_of(500, read(encoded("wav", 500, gains=(0.01,))), PEAK / 200) == 0.5


def test_the_limits_count_all_parts(read, monkeypatch):
    part = encoded("wav", 500)
    monkeypatch.setattr(speech_file, "MAX_SPEECH_S", 1)
    assert len(read(part * 2)) == RATE
    with pytest.raises(FileError, match="minutes long"):
        read(part * 3)
    with pytest.raises(FileError, match="over 1,000 files"):
        read(part[:100] * 1001)


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/fd")
def test_a_pipe_is_read():
    source, sink = os.pipe()
    with os.fdopen(source, "rb"):
        with os.fdopen(sink, "wb") as pipe:
            pipe.write(encoded("mp3", 500))
        pcm = np.frombuffer(speech_file.read_speech(f"/dev/fd/{source}"), np.int16)
    assert seconds_of(500, pcm) == pytest.approx(0.5, abs=0.06)
