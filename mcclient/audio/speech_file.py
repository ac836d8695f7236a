"""A user's sound file as speech to send: 48 kHz mono int16."""

import io
import itertools
import mmap
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import av
import numpy as np

from mcclient.audio.downmix import Downmix
from mcclient.audio.opus import RATE, Pcm
from mcclient.formats.joined_sound import find_parts
from mcclient.formats.sound_file import open_sound
from mcclient.formats.text import FileError

MAX_SPEECH_S = 600
MAX_PARTS = 1000
_SILENT_PEAK = 16
"""66 dB below full scale: above the dither of an empty recording, and far below any speech."""


def read_speech(path: str) -> bytes:
    """Raises `FileError` unless the whole file can be said."""
    pcm = bytearray()
    try:
        with Path(path).expanduser().open("rb") as file:
            for part in _parts(file, path):
                for block in _resampled(_decoded(part)):
                    pcm += block.tobytes()
                    if len(pcm) > 2 * RATE * MAX_SPEECH_S:
                        raise FileError(f"{path} is over {MAX_SPEECH_S // 60} minutes long")
    except FileError:
        raise
    except (av.FFmpegError, ValueError):
        pcm.clear()
    except OSError as error:
        raise FileError(f"{path}: {error.strerror}") from None
    if not pcm:
        raise FileError(f"{path} is not an audio file, or is empty or damaged")
    samples = np.frombuffer(pcm, np.int16)
    if samples.min() >= -_SILENT_PEAK and samples.max() <= _SILENT_PEAK:
        raise FileError(f"{path} holds only silence")
    return bytes(pcm)


def _parts(file: BinaryIO, path: str) -> Iterator[BinaryIO]:
    try:
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except (OSError, ValueError):  # A pipe, or an empty file.
        yield file
        return
    with data:
        parts = find_parts(data)
        if len(parts) > MAX_PARTS:
            raise FileError(f"{path} is joined from over {MAX_PARTS:,} files")
        yield from (io.BytesIO(data[part]) for part in parts) if len(parts) > 1 else [file]


def _decoded(file: BinaryIO) -> Iterator[av.AudioFrame]:
    with open_sound(file) as container:
        if not container.streams.audio:
            raise ValueError("no sound")
        for packet in container.demux(container.streams.audio[0]):
            try:
                yield from packet.decode()
            except av.InvalidDataError:
                # An MP3 file may end in an ID3v1 or APE tag. Any other bad packet is lost speech.
                if b"TAG" not in bytes(packet):
                    raise


def _resampled(frames: Iterator[av.AudioFrame]) -> Iterator[Pcm]:
    """A resampler takes one format only, and a stream may change its format on the way."""
    for (*_, channels), alike in itertools.groupby(frames, _format_of):
        is_mono = channels == 1
        resampler = av.AudioResampler("s16", "mono" if is_mono else "stereo", RATE)
        downmix = Downmix(RATE)
        for frame in itertools.chain(alike, [None]):
            for made in resampler.resample(frame):
                samples = np.asarray(made.to_ndarray(), np.int16)
                yield downmix.mix(samples.reshape(-1, 1 if is_mono else 2))


def _format_of(frame: av.AudioFrame) -> tuple[int, str, str, int]:
    return frame.rate, frame.format.name, frame.layout.name, len(frame.layout.channels)
