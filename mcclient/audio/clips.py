"""Short radio phrases in synthetic voices, for the demo and for people with no microphone."""

import functools
from importlib import resources

import msgspec

from mcclient.audio.opus import RATE, decode_all
from mcclient.formats.opus_packet import packet_samples

_FOLDER = resources.files("assets") / "voice"


class Clip(msgspec.Struct, frozen=True, dict=True):
    name: str
    text: str
    voice: str
    kind: str
    """One of "any", "fire", "medical", "police", "emergency" and "dispatch"."""

    @functools.cached_property
    def packets(self) -> list[bytes]:
        """Opus, 20 ms each."""
        from mcclient.formats.ogg import read_ogg  # FFmpeg is slow to load.

        return read_ogg((_FOLDER / f"{self.name}.opus").read_bytes())

    @functools.cached_property
    def pcm(self) -> bytes:
        """48 kHz mono int16."""
        return decode_all(self.packets)

    @property
    def length_s(self) -> float:
        return sum(map(packet_samples, self.packets)) / RATE


class _Index(msgspec.Struct):
    clips: list[Clip]


def clips(kind: str | None = None, voice: str | None = None) -> list[Clip]:
    return [clip for clip in _index() if kind in (None, clip.kind) and voice in (None, clip.voice)]


@functools.cache
def _index() -> list[Clip]:
    return msgspec.toml.decode((_FOLDER / "index.toml").read_bytes(), type=_Index).clips
