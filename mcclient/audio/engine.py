"""The one object through which the media engine talks and listens.

It lives on the engine's asyncio loop, and every callback comes on that loop. Only the mixer is
shared with the loudspeakers' threads: they decode just in time, since a queue between the two
would add its length to every word.
"""

import asyncio
import contextlib
import functools
import itertools
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import assert_never

import numpy as np

from mcclient.audio import interface as api
from mcclient.audio.capture import Capture, Captures
from mcclient.audio.devices import Devices, Endpoint
from mcclient.audio.dsp import FULL_SCALE
from mcclient.audio.jitter_buffer import Packet
from mcclient.audio.mixer import Mixer, Sound, decoded
from mcclient.audio.opus import MS, PACKET, RATE, SHORT_PACKET, OpusMissing, Pcm, library
from mcclient.audio.playout import SharedPlayoutState
from mcclient.audio.portaudio import Host, PortAudio
from mcclient.audio.selftest import SelfTest
from mcclient.audio.tones import render_tone

__all__ = ["AudioEngine", "Capture"]

_METER_SAMPLES = RATE // 15
_MOST_UNREAD_BLOCKS = 2000
"""Ten seconds from the microphone. If the loop stalls for longer, the oldest are dropped."""


class AudioEngine:
    def __init__(self, emit: Callable[[api.AudioEvent], object], host: Host | None = None) -> None:
        self._loop = asyncio.get_running_loop()
        self._on_event = emit
        self._lock = threading.Lock()
        self._shared = SharedPlayoutState()
        self._mixer = Mixer(self._shared)
        self._captures = Captures(self._undelivered)
        self._unread: deque[tuple[Pcm, float]] = deque(maxlen=_MOST_UNREAD_BLOCKS)
        self._read_up_to = 0.0
        self._metered: list[Pcm] = []
        self._armed = False
        self._self_test: SelfTest | None = None
        self._playing: api.PlaybackChanged | SelfTest | None = None
        self._announced: api.SoundCardChanged | None = None
        self._listed: int | None = None
        self._unheard_since = self._loop.time()
        self._microphone = Endpoint("microphone", True, self._recording, deliver=self._deliver)
        self._loudspeaker = Endpoint(
            "loudspeaker", False, self._sounding, render=self._render, wanted=True
        )
        self._second = Endpoint(
            "second loudspeaker",
            False,
            self._sounding,
            render=functools.partial(self._render, second=True),
            may_fall_back=False,
        )
        self._set_low_delay(False)
        endpoints = [self._loudspeaker, self._microphone, self._second]
        self._devices = Devices(host or PortAudio(), endpoints, self._devices_changed)
        try:
            library()
            self._has_codec = True
        except OpusMissing:
            self._has_codec = False  # The devices' status says so.

    async def close(self) -> None:
        await self._devices.close()

    def apply(self, command: api.AudioCommand) -> None:
        with self._lock:
            self._apply(command)
        self._review()

    # Talking

    def capture(
        self, send: Callable[[bytes], object], done: Callable[[str | None], object]
    ) -> Capture:
        """Keep speech from this instant, opening the microphone if need be."""
        capture = self._captures.press(send, done)
        # An armed microphone is looked for all the time; any other, only when it is asked for.
        self._devices.review(rescan=self._microphone.broken and not self._armed)
        self._review()
        return capture

    def report_loss(self, fraction: float) -> None:
        """The share of our packets that listeners miss. Bad news counts at once, good slowly."""
        self._captures.loss = max(min(1.0, fraction), 0.7 * self._captures.loss)

    # Listening

    @property
    def has_loudspeaker(self) -> bool:
        return self._has_codec and not self._loudspeaker.broken

    def receive(
        self,
        call_no: int,
        ssrc: int,
        sequence: int,
        timestamp: int,
        payload: bytes,
        talker: str | None,
    ) -> None:
        if self._has_codec:
            with self._lock:
                self._mixer.receive(call_no, Packet(ssrc, sequence, timestamp, payload), talker)

    def end_burst(self, call_no: int, heard: Callable[[], object]) -> None:
        """No more packets are expected. `heard` is called once the last has been played."""
        with self._lock:
            if not self._mixer.end_burst(call_no, heard):
                self._loop.call_soon(heard)

    def drop(self, call_no: int) -> None:
        with self._lock:
            self._mixer.drop(call_no)
        self._collect()

    # Commands and events

    def _emit(self, event: api.AudioEvent) -> None:
        self._loop.call_soon(self._on_event, event)

    def _apply(self, command: api.AudioCommand) -> None:
        match command:
            case api.ChooseDevices():
                self._microphone.choice = command.microphone
                self._loudspeaker.choice = command.loudspeaker
                self._second.choice = command.second_loudspeaker
                self._second.wanted = command.second_loudspeaker is not None
                endpoints = (self._microphone, self._loudspeaker, self._second)
                self._devices.review(
                    rescan=any(endpoint.broken and endpoint.choice for endpoint in endpoints)
                )
            case api.SetLowDelay():
                self._set_low_delay(command.on)
            case api.ListDevices():
                self._announced = None
                if not command.rescan:
                    self._listed = None
                self._devices.review(rescan=command.rescan)
            case api.ArmMicrophone():
                self._armed = command.on
            case api.StartSelfTest():
                self._play(None, None)
                self._self_test = SelfTest(command.speak_s)
                self._mixer.play_tone(api.Tone.TEST)
                self._emit(SelfTest.SPEAK)
            case api.SetCallVolume():
                self._mixer.set_volume(command.call_no, 0.0 if command.muted else command.volume)
            case api.SelectCall():
                self._mixer.selected = command.call_no
            case api.PlayTone():
                self._mixer.play_tone(command.tone, loop=command.loop)
            case api.StopTone():
                self._mixer.stop_tone(command.tone)
            case api.PlayRecording():
                self._play_recording(command)
            case api.StopPlayback():
                self._play(None, None)
            case _:
                assert_never(command)

    def _set_low_delay(self, on: bool) -> None:
        self._captures.packet = SHORT_PACKET if on else PACKET
        self._shared.estimator.safety = 5 * MS if on else 10 * MS

    def _play_recording(self, command: api.PlayRecording) -> None:
        tone = [render_tone(api.Tone.LATE)] if command.late else []
        speech = decoded(command.packets) if self._has_codec else []
        sound = Sound(itertools.chain(tone, speech), needs_silence=command.late)
        self._play(sound, started := api.PlaybackChanged(True, command.transmission))
        self._emit(started)

    def _play(self, sound: Sound | None, what: api.PlaybackChanged | SelfTest | None) -> None:
        """End the present playback, and begin another or none. The lock must be held."""
        if isinstance(self._playing, SelfTest):
            self._emit(self._playing.verdict())
        elif self._playing:
            number = self._playing.transmission
            finished = number is not None and not self._mixer.playback and self.has_loudspeaker
            self._emit(api.PlaybackChanged(False, number, finished))
        self._mixer.playback, self._playing = sound, what

    # The sound card

    def _recording(self) -> bool:
        return self._captures.active or self._self_test is not None

    def _sounding(self) -> bool:
        with self._lock:
            return self._mixer.sounding

    def _undelivered(self) -> int:
        stream = self._microphone.stream
        if stream is None:
            return 0
        unread_s = min(time.monotonic() - self._read_up_to, 0.5)
        return round((stream.latency_s + unread_s) * RATE)

    def _review(self) -> None:
        self._microphone.wanted = self._armed or self._recording()
        self._devices.review()

    def _devices_changed(self) -> None:
        microphone, second = self._microphone, self._second
        if microphone.broken:
            self._captures.fail(microphone.status.text)
        elif microphone.stream is None and not microphone.wanted:
            self._captures.forget()
        if self._self_test and (microphone.broken or self._loudspeaker.broken):
            problem = (microphone if microphone.broken else self._loudspeaker).status.text
            self._self_test = None
            self._emit(api.SelfTestProgress(api.SelfTestPhase.FAILED, problem))
        microphone.wanted = self._armed or self._recording()
        self._mixer.has_second_loudspeaker = second.wanted and not second.broken
        self._play_unheard()
        self._announce()

    def _announce(self) -> None:
        if self._listed != self._devices.scans:
            self._listed, devices = self._devices.scans, self._devices.found
            microphones = [device.id for device in devices if device.is_input]
            loudspeakers = [device.id for device in devices if not device.is_input]
            self._emit(api.DeviceList(microphones, loudspeakers))
        second = self._second.status if self._second.wanted else None
        state = api.SoundCardChanged(self._microphone.status, self._loudspeaker.status, second)
        if state != self._announced:
            self._announced = state
            self._emit(state)

    def _play_unheard(self) -> None:
        """With no loudspeaker, bursts must still end."""
        now = self._loop.time()
        elapsed_s, self._unheard_since = now - self._unheard_since, now
        if self._loudspeaker.broken and (count := round(min(elapsed_s, 1.0) * RATE)):
            self._render(count)

    # On the devices' threads

    def _deliver(self, pcm: Pcm) -> None:
        self._unread.append((pcm, time.monotonic()))
        self._from_thread(self._read_microphone)

    def _render(self, count: int, *, second: bool = False) -> Pcm:
        with self._lock:
            self._mixer.is_talking = self._captures.active
            pcm = self._mixer.render(count, second=second)
            news = self._mixer.finished or (self._playing and not self._mixer.playback)
        if news:
            self._from_thread(self._collect)
        return pcm

    def _from_thread(self, work: Callable[[], None]) -> None:
        with contextlib.suppress(RuntimeError):  # The loop closed first.
            self._loop.call_soon_threadsafe(work)

    # Back on the loop

    def _read_microphone(self) -> None:
        while self._unread:
            pcm, self._read_up_to = self._unread.popleft()
            self._captures.hear(pcm)
            self._meter(pcm)
            if (test := self._self_test) and test.hear(pcm):
                self._self_test = None
                with self._lock:
                    self._play(Sound([test.recording]), test)
                self._emit(SelfTest.LISTEN)

    def _meter(self, pcm: Pcm) -> None:
        self._metered.append(pcm)
        if sum(map(len, self._metered)) >= _METER_SAMPLES:
            peak = np.abs(np.concatenate(self._metered), dtype=np.int32).max()
            self._metered.clear()
            self._emit(api.MicrophoneLevel(min(1.0, float(peak) / FULL_SCALE)))

    def _collect(self) -> None:
        with self._lock:
            finished, self._mixer.finished = self._mixer.finished, []
            if not self._mixer.playback:
                self._play(None, None)
        stream, counts = self._loudspeaker.stream, self._shared.counts
        for _, queued in finished:
            for heard in queued.when_heard:
                self._loop.call_later(stream.latency_s if stream else 0.0, heard)
            dropouts = counts.dropouts + self._loudspeaker.glitches + self._second.glitches
            self._emit(api.PlayoutCounts(dropouts, counts.concealed, counts.recovered))
