"""The system's sound devices, through PortAudio. Every call here may block."""

import contextlib
import ctypes
import importlib
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mcclient.audio.interface import DeviceId
from mcclient.audio.opus import Pcm


class SoundError(Exception):
    """The message is a sentence for people."""


@dataclass(frozen=True)
class Device:
    """One direction of one device. `index` holds only until the next scan."""

    id: DeviceId
    index: int
    is_input: bool
    is_default: bool
    channels: int
    rate: int
    least_latency_s: float


@dataclass(frozen=True)
class Format:
    rate: int
    channels: int
    block: int
    latency_s: float


Read = Callable[[Pcm, bool], None]
"""Takes frames by channels, and whether the device ran over. Called on the device's thread."""
Fill = Callable[[Pcm, bool, float], None]
"""Fills frames likewise. It is told whether the device ran dry, and the seconds since last time."""


class Stream(Protocol):
    @property
    def latency(self) -> float: ...
    def close(self) -> None: ...


class Host(Protocol):
    def scan(self) -> list[Device]:
        """Look afresh. Every stream must have been closed."""

    def open(self, device: Device, form: Format, read: Read, fill: Fill) -> Stream:
        """A microphone calls `read`, and a loudspeaker `fill`."""


class PortAudio:
    def __init__(self) -> None:
        self._library: Any = None

    def scan(self) -> list[Device]:
        restart = self._library is not None
        self._library = self._library or _load()
        try:
            # PortAudio lists devices only as it starts, and sounddevice has no public restart.
            if restart:
                if self._library._initialized:
                    self._library._terminate()
                self._library._initialize()
            return self._devices()
        except self._library.PortAudioError as error:
            raise SoundError(f"The sound system does not answer ({error.args[0]}).") from error

    def _devices(self) -> list[Device]:
        apis = self._library.query_hostapis()
        # Windows offers MME first, which adds some 90 ms each way.
        usual = next((api for api in apis if api["name"] == "Windows WASAPI"), None)
        return [
            Device(
                DeviceId(found["name"], apis[found["hostapi"]]["name"]),
                found["index"],
                is_input=way == "input",
                is_default=found["index"]
                == (usual[f"default_{way}_device"] if usual else self._library.default.device[way]),
                channels=found[f"max_{way}_channels"],
                rate=round(found["default_samplerate"]),
                least_latency_s=found[f"default_low_{way}_latency"],
            )
            for found in self._library.query_devices()
            for way in ("input", "output")
            if found[f"max_{way}_channels"]
        ]

    def open(self, device: Device, form: Format, read: Read, fill: Fill) -> Stream:
        last_s = math.inf

        def frames_of(buffer: Any) -> Pcm:
            return np.frombuffer(buffer, np.int16).reshape(-1, form.channels)

        def on_input(buffer: Any, _frames: int, _time: Any, status: Any) -> None:
            read(frames_of(buffer), status.input_overflow)

        def on_output(buffer: Any, _frames: int, _time: Any, status: Any) -> None:
            nonlocal last_s
            before_s, last_s = last_s, time.perf_counter()
            fill(frames_of(buffer), status.output_underflow, max(0.0, last_s - before_s))

        kind = self._library.RawInputStream if device.is_input else self._library.RawOutputStream
        stream = None
        try:
            stream = kind(
                samplerate=form.rate,
                blocksize=form.block,
                device=device.index,
                channels=form.channels,
                dtype="int16",
                latency=form.latency_s,
                callback=on_input if device.is_input else on_output,
            )
            stream.start()
        except self._library.PortAudioError as error:
            if stream is not None:
                stream.close()
            raise SoundError(f"{error.args[0]}.") from error
        opened: Stream = stream
        return opened


def _hush_alsa() -> None:
    """ALSA prints every slip on the user's terminal. We count them, and report what matters."""
    with contextlib.suppress(OSError, AttributeError):
        # Any harmless C function will do, and one of Python's would need the interpreter's lock.
        ctypes.CDLL("libasound.so.2").snd_lib_error_set_handler(ctypes.CDLL(None).getpid)


def _load() -> Any:
    if sys.platform == "linux":
        _hush_alsa()
    try:
        return importlib.import_module("sounddevice")
    except OSError as error:
        linux = sys.platform == "linux"
        fix = "install the package libportaudio2" if linux else "reinstall sounddevice with pip"
        raise SoundError(f"The PortAudio library is missing: {fix}.") from error
    except Exception as error:  # its own error class cannot be named when the import fails
        raise SoundError(f"The sound system does not answer ({error}).") from error
