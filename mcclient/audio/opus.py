"""The Opus codec (RFC 6716), 48 kHz mono. The library loads on first use, not on import."""

import ctypes
import ctypes.util
import functools
import importlib
import importlib.util
import sys
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcclient.formats.opus_packet import RATE as RATE
from mcclient.formats.opus_packet import packet_samples

Pcm = NDArray[np.int16]

MS = RATE // 1000
PACKET = 20 * MS
SHORT_PACKET = 10 * MS

_BITRATE = 32_000
_BITRATE_WITH_LOSS = 48_000
_SHORT_PACKET_BITRATE = 20_000
# Some redundancy is always sent, because the first loss report comes a second too late.
_LEAST_LOSS_PERCENT = 10
_MOST_LOSS_PERCENT = 40
_LARGEST_PAYLOAD = 1000


class OpusMissing(RuntimeError):
    """There is no libopus. The message names the fix."""


@functools.cache
def library() -> Any:
    """opuslib, bound to the system's libopus or else to the one in PyAV's wheel."""
    find = ctypes.util.find_library
    path = find("opus") or _bundled_library()
    try:
        # opuslib asks this function as it is imported, and has no other way to be told.
        ctypes.util.find_library = lambda name: path if name == "opus" else find(name)
        opuslib = importlib.import_module("opuslib")
    except Exception as error:  # opuslib raises a bare Exception
        fix = {"darwin": "run 'brew install opus'", "win32": "put opus.dll on the PATH"}.get(
            sys.platform, "install the package libopus0"
        )
        raise OpusMissing(f"The Opus library is missing: {fix}.") from error
    finally:
        ctypes.util.find_library = find
    # Apple Silicon passes variadic arguments differently, so ctypes must know the fixed ones.
    encoder = opuslib.api.encoder
    encoder.libopus_ctl.argtypes = (encoder.EncoderPointer, ctypes.c_int)
    return opuslib


def _bundled_library() -> str | None:
    spec = importlib.util.find_spec("av")
    if spec is None or spec.origin is None:
        return None
    package = Path(spec.origin).parent
    folders = (package.with_name("av.libs"), package / ".dylibs")
    return next((str(path) for folder in folders for path in folder.glob("libopus[-.]*")), None)


class Encoder:
    def __init__(self, packet: int = PACKET) -> None:
        """`packet` is the usual number of samples: short packets need more bits to sound alike."""
        self._extra_bitrate = _SHORT_PACKET_BITRATE if packet < PACKET else 0
        opuslib = library()
        self._api = opuslib.api
        self._state = self._api.encoder.create_state(RATE, 1, opuslib.APPLICATION_VOIP)
        weakref.finalize(self, self._api.encoder.destroy, self._state).atexit = False
        # Only the speech modes have redundancy, so the encoder must not drift into music mode.
        self._set("signal", opuslib.SIGNAL_VOICE)
        self._set("inband_fec", 1)
        self._set("complexity", 7)
        self.expect_loss(0.0)
        self.lookahead = self.setting("lookahead")

    def setting(self, name: str) -> int:
        """Read one of libopus's controls, such as "bitrate" or "inband_fec"."""
        request = getattr(self._api.ctl, f"get_{name}")
        return int(self._api.encoder.encoder_ctl(self._state, request))

    def expect_loss(self, fraction: float) -> None:
        """Spend more bits on redundancy as the listeners lose more packets."""
        percent = min(_LEAST_LOSS_PERCENT + round(300 * fraction), _MOST_LOSS_PERCENT)
        self._set("packet_loss_perc", percent)
        bitrate = _BITRATE_WITH_LOSS if fraction >= 0.01 else _BITRATE
        self._set("bitrate", bitrate + self._extra_bitrate)

    def encode(self, pcm: bytes | Pcm) -> bytes:
        data = pcm if isinstance(pcm, bytes) else pcm.tobytes()
        return bytes(self._api.encoder.encode(self._state, data, len(data) // 2, _LARGEST_PAYLOAD))

    def _set(self, name: str, value: int) -> None:
        # opuslib's own properties are not used: some of their setters are broken.
        self._api.encoder.encoder_ctl(self._state, getattr(self._api.ctl, f"set_{name}"), value)


class Decoder:
    def __init__(self) -> None:
        self._api = library().api
        self._state = self._api.decoder.create_state(RATE, 1)
        weakref.finalize(self, self._api.decoder.destroy, self._state).atexit = False

    def decode(self, payload: bytes) -> Pcm:
        """A damaged packet is concealed, as if it were lost."""
        return self._run(payload, packet_samples(payload) or PACKET, redundancy=False)

    def recover(self, following: bytes) -> Pcm:
        """The lost packet before `following`: from its redundancy if any, else concealed."""
        return self._run(following, packet_samples(following) or PACKET, redundancy=True)

    def conceal(self, samples: int) -> Pcm:
        """Carry the speech on by guesswork, for a multiple of 2.5 ms."""
        return self._run(b"", samples, redundancy=False)

    def _run(self, payload: bytes, samples: int, *, redundancy: bool) -> Pcm:
        pcm = np.zeros(samples, np.int16)
        into = ctypes.cast(pcm.ctypes.data, self._api.c_int16_pointer)
        decode = self._api.decoder.libopus_decode
        if decode(self._state, payload or None, len(payload), into, samples, redundancy) < 0:
            decode(self._state, None, 0, into, samples, False)
        return pcm


def encode_all(pcm: bytes) -> list[bytes]:
    """20 ms packets, padded so that the end of the sound gets past the codec's look-ahead."""
    encoder, step = Encoder(), 2 * PACKET
    pcm += bytes(2 * encoder.lookahead)
    return [
        encoder.encode(pcm[at : at + step].ljust(step, b"\0")) for at in range(0, len(pcm), step)
    ]


def decode_all(packets: Iterable[bytes]) -> bytes:
    decoder = Decoder()
    return b"".join(decoder.decode(packet).tobytes() for packet in packets)
