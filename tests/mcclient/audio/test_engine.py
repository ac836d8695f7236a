import asyncio
import contextlib
import sys

import msgspec
import numpy as np
import pytest

from mcclient.audio import interface as api
from mcclient.audio.engine import AudioEngine
from mcclient.audio.interface import DeviceState, SelfTestPhase
from mcclient.audio.opus import RATE, encode_all, library
from mcclient.formats.opus_packet import packet_samples
from tests.rig.fakecard import FakeCard, FakeDevice
from tests.rig.playout import spoken, strongest, tone


class Bench:
    """An audio engine whose speech comes straight back to it."""

    def __init__(self, card, host):
        self.card, self.events, self.bursts = card, [], 0
        self.said = []
        self.audio = AudioEngine(self._note, host)

    def _note(self, event):
        self.events.append(
            msgspec.msgpack.decode(msgspec.msgpack.encode(event), type=api.AudioEvent)
        )

    def all(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    async def first(self, kind, condition=lambda event: True):
        await self.card.until(lambda: any(map(condition, self.all(kind))))
        return next(filter(condition, self.all(kind)))

    async def status(self, port, state, name=None):
        def reached():
            status = getattr(self.all(api.SoundCardChanged)[-1], port)
            right = status and status.state is state and (not name or status.device.name == name)
            return status if right else None

        await self.card.until(lambda: self.all(api.SoundCardChanged) and reached())
        return reached()

    async def arm(self):
        self.audio.apply(api.ArmMicrophone(True))
        await self.first(api.MicrophoneLevel)

    def press(self):
        """The capture, and a list that gets its problem, or None once it has been heard."""
        self.bursts += 1
        ssrc, sent, outcome = self.bursts, [], []

        def send(payload):
            self.audio.receive(1, ssrc, len(sent), sum(sent), payload, "alice")
            sent.append(packet_samples(payload))
            self.said.append(payload)

        def done(problem):
            self.audio.end_burst(1, lambda: outcome.append(problem))

        return self.audio.capture(send, done), outcome

    async def talk(self, hertz, seconds):
        capture, outcome = self.press()
        self.card.sound(hertz, self.card.now, self.card.now + seconds)
        capture.grant()
        await self.card.wait(seconds)
        capture.finish()
        await self.card.until(lambda: outcome)
        assert outcome == [None]

    def hear(self, hertz, call_no=1):
        for _, packet in spoken(tone(hertz, 0.2), ssrc=hertz):
            self.audio.receive(call_no, *packet, "bob")


@pytest.fixture
async def start():
    async with contextlib.AsyncExitStack() as stack:

        def start(*devices, real_host=False):
            card = FakeCard(*devices)
            stack.callback(asyncio.create_task(card.run()).cancel)
            bench = Bench(card, None if real_host else card)
            stack.push_async_callback(bench.audio.close)
            return bench

        yield start


@pytest.fixture
def microphone():
    return FakeDevice("Desk microphone", True)


@pytest.fixture
def loudspeaker():
    return FakeDevice("Desk loudspeaker", False)


async def test_a_slow_microphone_and_a_slow_grant_lose_neither_end(start, microphone, loudspeaker):
    microphone.start_s = 0.5
    bench = start(microphone, loudspeaker)
    await bench.arm()
    card = bench.card
    capture, outcome = bench.press()
    card.sound(2000, card.now, card.now + 0.02)
    card.sound(600, card.now + 0.02, card.now + 0.4)
    await card.wait(0.2)
    assert not loudspeaker.heard.any()
    capture.grant()
    await card.wait(0.2)
    card.sound(3000, card.now, card.now + 0.02)
    await card.wait(0.02)
    capture.finish()
    await card.until(lambda: outcome)
    assert min(strongest(loudspeaker.heard, hertz) for hertz in (2000, 600, 3000)) > 1200


async def test_the_microphone_is_open_only_while_armed_or_talking(start, microphone, loudspeaker):
    bench = start(microphone, loudspeaker)
    await bench.status("loudspeaker", DeviceState.OPEN)
    assert bench.card.open_names() == {loudspeaker.name}
    await bench.arm()
    bench.audio.apply(api.ArmMicrophone(False))
    await bench.status("microphone", DeviceState.CLOSED)
    assert bench.card.open_names() == {loudspeaker.name}
    bench.card.sound(600, 0, 1e6)
    capture, outcome = bench.press()
    capture.grant()
    await bench.card.until(lambda: np.abs(loudspeaker.heard).max() > 1500)
    capture.finish()
    await bench.card.until(lambda: outcome and bench.card.open_names() == {loudspeaker.name})


async def test_the_level_meter_follows_the_microphone(start, microphone, loudspeaker):
    bench = start(microphone, loudspeaker)
    await bench.arm()
    bench.card.sound(500, bench.card.now, bench.card.now + 1, peak=16_384)
    await bench.card.wait(1.3)
    peaks = [event.peak for event in bench.all(api.MicrophoneLevel)]
    assert 14 <= sum(peak == pytest.approx(0.5, abs=0.01) for peak in peaks) <= 16
    assert peaks[0] == peaks[-1] == 0


@pytest.mark.parametrize(("rate", "channels"), [(44_100, 1), (16_000, 1), (48_000, 2), (96_000, 4)])
@pytest.mark.parametrize("fussy", ["microphone", "loudspeaker"])
async def test_a_fussy_device_keeps_pitch_and_length(
    start, microphone, loudspeaker, fussy, rate, channels
):
    device = microphone if fussy == "microphone" else loudspeaker
    device.rate, device.channels = rate, channels
    bench = start(microphone, loudspeaker)
    await bench.arm()
    await bench.talk(1000, 0.5)
    await bench.card.wait(0.1)
    heard = loudspeaker.heard
    loud = np.flatnonzero(np.abs(heard) > 1000)
    pitch = np.abs(np.fft.rfft(heard)).argmax() * loudspeaker.rate / len(heard)
    assert pitch == pytest.approx(1000, abs=5)
    assert (loud[-1] - loud[0]) / loudspeaker.rate == pytest.approx(0.5, abs=0.045)


async def test_a_microphone_with_opposed_channels_is_heard(start, microphone, loudspeaker):
    microphone.channels, microphone.is_opposed = 2, True
    bench = start(microphone, loudspeaker)
    await bench.arm()
    await bench.talk(1000, 0.5)
    await bench.card.wait(0.1)
    loud = np.flatnonzero(np.abs(loudspeaker.heard) > 1000)
    assert (loud[-1] - loud[0]) / loudspeaker.rate == pytest.approx(0.5, abs=0.045)


async def test_unplugging_ends_the_burst_with_a_warning_and_replugging_mends_it(
    start, microphone, loudspeaker
):
    bench = start(microphone, loudspeaker)
    await bench.arm()
    capture, outcome = bench.press()
    capture.grant()
    await bench.card.wait(0.1)
    bench.card.devices = []
    await bench.card.until(lambda: outcome)
    assert outcome == ["The microphone “Desk microphone” has stopped. Check that it is plugged in."]
    await bench.first(api.SoundCardChanged, lambda e: e.loudspeaker.state is DeviceState.LOST)
    await bench.status("loudspeaker", DeviceState.ABSENT)
    bench.card.devices = [loudspeaker, microphone]
    await bench.status("microphone", DeviceState.OPEN)
    await bench.talk(900, 0.2)
    assert strongest(loudspeaker.heard[-RATE:], 900) > 1500


async def test_a_headset_that_changes_its_rate_in_a_call_recovers(start, microphone, loudspeaker):
    bench = start(microphone, loudspeaker)
    await bench.arm()
    microphone.rate = 16_000
    await bench.first(api.SoundCardChanged, lambda e: e.microphone.state is DeviceState.LOST)
    await bench.status("microphone", DeviceState.OPEN)
    await bench.talk(900, 0.2)
    assert strongest(loudspeaker.heard[-RATE:], 900) > 1500


async def test_a_choice_is_found_by_name_and_a_fallback_is_announced(start, loudspeaker):
    headset = FakeDevice("Headset", False)
    namesake = FakeDevice("Headset", False, host_api="Other")
    bench = start(loudspeaker, namesake, headset)
    bench.audio.apply(api.ChooseDevices(loudspeaker=headset.id))
    await bench.status("loudspeaker", DeviceState.OPEN, "Headset")
    bench.card.devices = [loudspeaker, namesake]
    bench.audio.apply(api.ListDevices(rescan=True))
    fallback = await bench.status("loudspeaker", DeviceState.OPEN, loudspeaker.name)
    assert fallback.fallback
    assert "“Headset” is unavailable: using “Desk loudspeaker”" in fallback.text
    assert bench.all(api.DeviceList)[-1].loudspeakers == [loudspeaker.id, namesake.id]
    bench.card.devices = [namesake, headset, loudspeaker]
    await bench.card.until(lambda: not bench.all(api.SoundCardChanged)[-1].loudspeaker.fallback)
    bench.audio.apply(api.PlayTone(api.Tone.TEST))
    await bench.card.until(lambda: headset.heard.any())
    assert not namesake.played


async def test_unselected_calls_go_to_the_second_loudspeaker(start, loudspeaker):
    wall = FakeDevice("Wall", False)
    bench = start(loudspeaker, wall)
    bench.audio.apply(api.ChooseDevices(second_loudspeaker=wall.id))
    bench.audio.apply(api.SelectCall(1))
    await bench.status("second_loudspeaker", DeviceState.OPEN)
    bench.hear(500, call_no=1)
    bench.hear(1500, call_no=2)
    await bench.card.wait(0.3)
    assert strongest(loudspeaker.heard, 500) > 1500 > 10 * strongest(loudspeaker.heard, 1500)
    assert strongest(wall.heard, 1500) > 1500 > 10 * strongest(wall.heard, 500)


async def test_a_card_that_keeps_running_dry_gets_a_longer_buffer_once_idle(start, loudspeaker):
    bench = start(loudspeaker)
    await bench.status("loudspeaker", DeviceState.OPEN)
    (before,) = bench.card.streams
    loudspeaker.glitching = True
    bench.audio.apply(api.PlayTone(api.Tone.TEST, loop=True))
    for hertz in range(300, 9000):
        bench.hear(hertz)
        await bench.card.wait(0.2)
        if len({counts.dropouts for counts in bench.all(api.PlayoutCounts)}) > 7:
            break
    assert bench.card.streams == [before]
    bench.audio.apply(api.StopTone(api.Tone.TEST))
    bench.audio.drop(1)
    longer = before.form.latency_s + 0.005
    await bench.card.until(lambda: any(s.form.latency_s > longer for s in bench.card.streams))


async def test_a_card_that_is_served_late_gets_one_step_more_before_it_runs_dry(start, loudspeaker):
    bench = start(loudspeaker)
    await bench.status("loudspeaker", DeviceState.OPEN)
    (before,) = bench.card.streams
    loudspeaker.waits_s = 0.1
    await bench.card.until(lambda: bench.card.streams not in ([], [before]))
    (after,) = bench.card.streams
    assert after.form.latency_s == pytest.approx(before.form.latency_s + 0.01)


async def test_a_muted_burst_is_silent_and_can_be_replayed(start, microphone, loudspeaker):
    bench = start(microphone, loudspeaker)
    await bench.arm()
    bench.audio.apply(api.SetCallVolume(1, muted=True))
    await bench.card.wait(0.05)
    await bench.talk(700, 0.4)
    assert 0.4 <= sum(map(packet_samples, bench.said)) / RATE < 1.1
    assert np.abs(loudspeaker.heard).max() < 50
    bench.audio.apply(api.PlayRecording(bench.said, 7))
    await bench.first(api.PlaybackChanged, lambda event: not event.playing)
    assert strongest(loudspeaker.heard, 700) > 1500
    assert bench.all(api.PlaybackChanged) == [
        api.PlaybackChanged(True, 7),
        api.PlaybackChanged(False, 7, finished=True),
    ]


async def test_a_recording_plays_until_stopped(start, loudspeaker):
    bench = start(loudspeaker)
    bench.audio.apply(api.PlayRecording(encode_all(tone(700, 0.2).tobytes()) * 500))
    await bench.card.until(lambda: loudspeaker.heard.any())
    bench.audio.apply(api.StopPlayback())
    await bench.card.wait(0.05)
    assert not loudspeaker.played[-1].any()
    assert bench.all(api.PlaybackChanged) == [api.PlaybackChanged(True), api.PlaybackChanged(False)]


async def test_leaving_a_call_silences_it_and_frees_whoever_waits(start, loudspeaker):
    bench, heard = start(loudspeaker), []
    bench.hear(700)
    bench.audio.end_burst(1, lambda: heard.append("tail"))
    bench.audio.drop(1)
    bench.audio.end_burst(2, lambda: heard.append("nothing playing"))
    assert not heard
    await bench.card.until(lambda: len(heard) == 2 and len(loudspeaker.played) > 20)
    assert not loudspeaker.heard.any()


@pytest.mark.parametrize(
    ("peak", "phase", "words"),
    [(3000, SelfTestPhase.PASSED, "works"), (0, SelfTestPhase.FAILED, "heard nothing")],
)
async def test_the_self_test_plays_back_what_it_heard(
    start, microphone, loudspeaker, peak, phase, words
):
    bench = start(microphone, loudspeaker)
    bench.card.sound(400, 0, 1e6, peak)
    bench.audio.apply(api.StartSelfTest(speak_s=0.2))
    assert words in (await bench.first(api.SelfTestProgress, lambda e: e.phase is phase)).text
    phases = [event.phase for event in bench.all(api.SelfTestProgress)]
    assert phases == [SelfTestPhase.SPEAK, SelfTestPhase.LISTEN, phase]
    assert strongest(loudspeaker.heard[-RATE // 2 :], 400) == pytest.approx(peak, abs=300)
    await bench.status("microphone", DeviceState.CLOSED)


@pytest.mark.parametrize("has_portaudio", [True, False])
async def test_with_no_devices_the_engine_says_so_and_carries_on(start, monkeypatch, has_portaudio):
    if not has_portaudio:
        monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
        library()  # Opus is found before everything else is hidden.
        monkeypatch.setattr("ctypes.util.find_library", lambda name: None)
        monkeypatch.setattr("platform.system", lambda: "Linux")
    bench, heard = start(real_host=not has_portaudio), []
    text = (await bench.status("microphone", DeviceState.ABSENT)).text
    assert ("No microphone was found" if has_portaudio else "PortAudio library is missing") in text
    _, outcome = bench.press()
    await bench.card.until(lambda: outcome == [text])
    bench.hear(700)
    bench.audio.end_burst(1, lambda: heard.append(True))
    assert not bench.audio.has_loudspeaker
    await bench.card.until(lambda: heard)
    bench.audio.apply(api.StartSelfTest())
    await bench.first(api.SelfTestProgress, lambda event: event.phase is SelfTestPhase.FAILED)
