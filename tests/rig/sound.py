"""A virtual sound card that measures any voice program from outside.

One stereo PulseAudio null sink carries the talker's microphone on its left channel and the
listener's loudspeaker on its right, so one recording holds both on the same sample clock.

Needs Debian's pulseaudio, pulseaudio-utils, libasound2-plugins, espeak-ng and sox.
"""

import os
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest

from mcclient.runtime.scheduling import shorten_slice

RATE = 48_000
SENTENCE = "Engine four, proceed to the north gate and report when you are on scene."
RAW = ["--raw", "--format=s16le", f"--rate={RATE}", "--latency-msec=10"]
LONGEST_DELAY_MS = 900
TOOLS = ("pulseaudio", "pactl", "pacat", "parec", "espeak-ng", "sox")

needs_sound_card = pytest.mark.skipif(
    not all(map(shutil.which, TOOLS)), reason=f"the virtual sound card needs {', '.join(TOOLS)}"
)


@dataclass
class Heard:
    delay_ms: float
    similarity: float  # correlation of the two loudness envelopes; 1 is identical
    head: float  # level of the first 100 ms of speech at the ear, relative to the whole
    tail: float  # the same for the last 100 ms; near 0 means that it was cut off
    mouth: np.ndarray = field(repr=False)
    ear: np.ndarray = field(repr=False)


class SoundRig:
    def __enter__(self):
        self._tmp = tempfile.TemporaryDirectory(prefix="soundrig-")
        self.dir = Path(self._tmp.name)
        self._env = os.environ | {"PULSE_SERVER": f"unix:{self.dir}/socket"}
        null = f"module-null-sink rate={RATE} norewinds=1"
        mono = "channels=1 channel_map=mono remix=no master_channel_map"
        modules = [
            f"module-native-protocol-unix socket={self.dir}/socket auth-anonymous=1",
            f"{null} sink_name=void channels=1",
            f"{null} sink_name=bus channels=2",
            f"{null} sink_name=quiet channels=1",
            f"module-remap-sink sink_name=mouth master=bus {mono}=front-left",
            f"module-remap-sink sink_name=ear master=bus {mono}=front-right",
            f"module-remap-source source_name=mic master=bus.monitor {mono}=front-left",
        ]
        self._daemon = subprocess.Popen(
            ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"]
            + [f"--load={module}" for module in modules],
            env=self._env | {"HOME": str(self.dir), "XDG_RUNTIME_DIR": str(self.dir)},
            stderr=subprocess.DEVNULL,
        )
        try:
            _wait_until(lambda: b"\tmic\t" in self._list("sources"), "PulseAudio did not start")
            # It stands in for hardware, which never waits for a core.
            for thread in Path(f"/proc/{self._daemon.pid}/task").iterdir():
                shorten_slice(int(thread.name))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._daemon.terminate()
        self._daemon.wait()
        self._tmp.cleanup()

    def env(self, source="quiet.monitor", sink="void"):
        """Environment for a program: source="mic" for the talker, sink="ear" for the listener."""
        return self._env | {"PULSE_SOURCE": source, "PULSE_SINK": sink}

    def speech(self, text=SENTENCE):
        """Spoken text as 16-bit mono samples, with no silence at either end."""
        wav = subprocess.run(["espeak-ng", "--stdout", text], capture_output=True, check=True)
        trim = ["silence", "1", "0.005", "2%", "reverse"]
        raw = ["-t", "raw", "-r", str(RATE), "-e", "signed", "-b", "16", "-c", "1", "-"]
        sox = ["sox", "-t", "wav", "-", *raw, "gain", "-6", *trim, *trim]
        return subprocess.run(sox, input=wav.stdout, capture_output=True, check=True).stdout

    def say(self, samples, press=lambda: None, release=lambda: None):
        """Speak into the microphone between press() and release(); compare what the ear got."""
        with tempfile.TemporaryFile() as tape:

            def recorded_ms():
                return os.fstat(tape.fileno()).st_size / 4 / RATE * 1000

            record = ["parec", "--device=bus.monitor", "--channels=2", *RAW]
            recorder = subprocess.Popen(record, env=self._env, stdout=tape)
            try:
                _wait_until(lambda: recorded_ms() > 100, "the recording did not start")
                press()
                play = ["pacat", "--device=mouth", "--channels=1", *RAW]
                subprocess.run(play, input=samples, env=self._env, check=True)
                release()
                end_ms = recorded_ms() + LONGEST_DELAY_MS
                _wait_until(lambda: recorded_ms() > end_ms, "the recording stopped")
            finally:
                recorder.terminate()
                recorder.wait()
            tape.seek(0)
            data = tape.read()
        both = np.frombuffer(data[: len(data) // 4 * 4], "<i2").reshape(-1, 2)
        return compare(both[:, 0], both[:, 1])

    def _list(self, kind):
        command = ["pactl", "list", "short", kind]
        return subprocess.run(command, env=self._env, capture_output=True).stdout


def compare(mouth, ear):
    said, heard = _envelope(mouth), _envelope(ear)
    if heard.max() < 50:
        return Heard(float("nan"), 0.0, 0.0, 0.0, mouth, ear)
    speech = np.flatnonzero(said > said.max() / 20)
    start, end = speech[0], speech[-1]
    said = said[start:end]
    window = np.pad(heard, (0, LONGEST_DELAY_MS))[start : end + LONGEST_DELAY_MS]
    delay = int(np.correlate(window, said - said.mean(), "valid").argmax())
    heard = window[delay : delay + len(said)]
    gain = heard.sum() / said.sum()
    return Heard(
        delay_ms=float(delay),
        similarity=float(np.corrcoef(said, heard)[0, 1]),
        head=float(heard[:100].sum() / said[:100].sum() / gain),
        tail=float(heard[-100:].sum() / said[-100:].sum() / gain),
        mouth=mouth,
        ear=ear,
    )


def _envelope(samples):
    """Loudness per millisecond, smoothed over a pitch period."""
    step = RATE // 1000
    level = np.abs(samples[: len(samples) // step * step].astype(float)).reshape(-1, step).mean(1)
    return np.convolve(level, np.ones(11) / 11, "same")


def _wait_until(condition, complaint, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(complaint)
        time.sleep(0.01)
