# mypy: disable-error-code="import-not-found"
"""Render the phrases of index.toml with Piper: all of them, or those named.

pip install piper-tts huggingface_hub
python assets/voice/render.py [NAME]...
"""

import functools
import sys
from pathlib import Path
from typing import Any

import numpy as np
import soxr
from huggingface_hub import hf_hub_download
from piper import PiperVoice

from mcclient.audio.clips import Clip, clips
from mcclient.audio.opus import MS, RATE, encode_all
from mcclient.formats.ogg import write_ogg

PEAK = 20_000
EDGE = 40 * MS


@functools.cache
def load(voice: str) -> Any:
    model = f"en/en_US/{voice}/medium/en_US-{voice}-medium.onnx"
    settings = hf_hub_download("rhasspy/piper-voices", f"{model}.json")
    return PiperVoice.load(hf_hub_download("rhasspy/piper-voices", model), settings)


def render(clip: Clip) -> bytes:
    voice = load(clip.voice)
    sentences = [chunk.audio_float_array for chunk in voice.synthesize(clip.text)]
    speech = soxr.resample(np.concatenate(sentences), voice.config.sample_rate, RATE)
    speech *= PEAK / np.abs(speech).max()
    audible = np.flatnonzero(np.abs(speech) > PEAK / 100)
    speech = speech[max(0, audible[0] - EDGE) : audible[-1] + EDGE]
    return write_ogg(encode_all(speech.astype(np.int16).tobytes()))


if __name__ == "__main__":
    for clip in clips():
        if clip.name in sys.argv[1:] or not sys.argv[1:]:
            Path(__file__).with_name(f"{clip.name}.opus").write_bytes(render(clip))
