"""The client's engine against a real server engine, on a hand-driven clock."""

import numpy as np
import pytest

from mcclient.audio import opus
from mcclient.audio.capture import Captures
from mcclient.audio.interface import Tone
from mcclient.media.engine import MAX_PRESSES
from mcclient.media.floor_listener import ASK_AFTER_S
from mcclient.media.interface import (
    CallTrouble,
    ClosePath,
    FeedPcm,
    FloorState,
    LeaveCall,
    Press,
    Release,
    VoiceFrame,
)
from mcclient.protocol.media import Sealing
from server_stub.media.interface import BurstRecorded
from tests.rig.media import frames


def tone(hertz, seconds):
    time = np.arange(round(seconds * opus.RATE)) / opus.RATE
    return (8000 * np.sin(2 * np.pi * hertz * time)).astype(np.int16)


def seconds_of(hertz, packets):
    """How much of the speech is this tone, to the nearest 10 ms."""
    pcm = np.frombuffer(opus.decode_all(packets), np.int16)
    spectra = np.abs(np.fft.rfft(pcm[: len(pcm) // 480 * 480].reshape(-1, 480))) / 240
    return (spectra[:, hertz // 100] > 3000).sum() / 100


class FakeAudioEngine:
    """The real capture rules, with a microphone and a loudspeaker that the test drives."""

    has_loudspeaker = True

    def __init__(self, sim):
        self._sim = sim
        self.captures = Captures(lambda: 0)
        self.capture = self.captures.press
        self.tones, self.played, self.draining, self.losses = [], [], [], []
        self.report_loss = self.losses.append

    def speak(self, hertz, seconds):
        for block in tone(hertz, seconds).reshape(-1, 480):
            self.captures.hear(block)
            self._sim.run(0.01)

    def apply(self, command):
        self.tones.append(command.tone)

    def receive(self, call_no, ssrc, sequence, timestamp, payload, talker):
        self.played.append((talker, timestamp, payload))

    def end_burst(self, call_no, heard):
        self.draining.append(heard)

    def drop(self, call_no):
        self.played.clear()


@pytest.fixture
def audio(sim):
    return FakeAudioEngine(sim)


@pytest.fixture
def call(sim, audio):
    server, bob = sim.call("bob", max_burst_s=3)
    ann = sim.user("ann", server, audio=audio)
    server.add(ann)
    sim.run(0.1)
    return server, ann, bob


def test_speech_from_the_press_to_the_release_arrives_after_a_slow_grant(call, audio):
    _, ann, bob = call
    ann.link.impair(delay_s=0.1)
    ann.send(Press(1, 1))
    audio.speak(500, 0.1)
    audio.speak(1000, 0.3)
    audio.speak(2000, 0.02)
    ann.send(Release(1))
    audio.speak(0, 1)
    assert seconds_of(500, bob.heard) >= 0.09
    assert seconds_of(2000, bob.heard) >= 0.01
    assert (ann.ending(1).reason, audio.tones) == (None, [Tone.GRANTED])


def test_a_second_press_during_the_tail_reaches_only_its_own_call(sim, call, audio):
    server, ann, bob = call
    cat = sim.user("cat", server)
    server.open_call(ann, cat, call_no=2)
    ann.link.impair(delay_s=0.1)
    for burst, (call_no, hertz) in enumerate([(1, 500), (2, 1500), (1, 2500)]):
        ann.send(Press(burst, call_no))
        audio.speak(hertz, 0.2)
        ann.send(Release(burst))
    audio.speak(0, 1.5)
    assert [round(seconds_of(h, bob.heard), 1) for h in (500, 1500, 2500)] == [0.2, 0, 0.2]
    assert [round(seconds_of(h, cat.heard), 1) for h in (500, 1500, 2500)] == [0, 0.2, 0]


def test_what_is_said_while_queued_is_not_sent(sim, call, audio):
    _, ann, bob = call
    first = bob.press()
    sim.run(0.1)
    ann.send(Press(1, 1))
    audio.speak(500, 0.5)
    audio.speak(0, 0.1)
    bob.send(Release(first))
    audio.speak(1500, 0.3)
    assert (seconds_of(500, bob.heard), audio.tones) == (0, [Tone.QUEUED, Tone.GRANTED])
    assert seconds_of(1500, bob.heard) > 0.2


def test_the_talker_hears_the_time_warning_the_cut_and_a_denial(sim, call, audio):
    server, ann, _ = call
    ann.send(Press(1, 1))
    audio.speak(500, 3.2)
    server.add(ann, may_talk=False)
    ann.send(Press(2, 1))
    sim.run(0.1)
    assert audio.tones == [Tone.GRANTED, Tone.TIME_WARNING, Tone.CUT_OFF, Tone.DENIED]


def test_losing_the_microphone_releases_the_floor(sim, call, audio):
    _, ann, bob = call
    ann.send(Press(1, 1))
    audio.speak(500, 0.2)
    audio.captures.fail("The microphone was unplugged.")
    sim.run(0.05)
    assert (ann.ending(1).reason, ann.ending(1).text) == (
        "no_microphone",
        "The microphone was unplugged.",
    )
    assert bob.state is FloorState.IDLE


def test_a_listeners_loss_reaches_the_talkers_encoder(call, audio):
    _, ann, bob = call
    ann.send(Press(1, 1))
    audio.speak(500, 0.3)
    bob.link.down.loss = 0.3
    audio.speak(500, 2.2)
    assert audio.losses[0] == 0
    assert 0.15 < audio.losses[-1] < 0.5


def test_the_floor_shows_idle_only_once_the_tail_has_been_played(sim, call, audio):
    _, ann, bob = call
    bob.say(frames("bob", 2))
    sim.run(0.5)
    assert audio.played == [("bob", 0, b"\xf8bob 0"), ("bob", 960, b"\xf8bob 1")]
    assert (ann.state, ann.floor.talker) == (FloorState.TAKEN, "bob")
    audio.draining.pop()()
    assert ann.state is FloorState.IDLE


def test_fed_pcm_keeps_its_tail_and_leaves_none_for_the_next_burst(sim):
    _, ann, bob = sim.call("ann", "bob")
    bursts = []
    for hertz in (500, 1500):
        burst = ann.press()
        for piece in np.array_split(np.concatenate([tone(hertz, 0.2), tone(3000, 0.02)]), 7):
            ann.send(FeedPcm(burst, piece.tobytes()))
        ann.send(Release(burst))
        sim.run(5)
        bursts.append(bob.heard[sum(map(len, bursts)) :])
    assert all(seconds_of(3000, heard) >= 0.01 for heard in bursts)
    assert (seconds_of(500, bursts[1]), seconds_of(3000, bursts[1][:5])) == (0, 0)


def test_loss_and_jitter_are_counted(sim):
    _, ann, bob = sim.call("ann", "bob")
    burst = ann.press(frames("ann", 500))
    sim.run(0.1)
    bob.link.impair(loss=0.1, jitter_s=0.04, duplication=0.1)
    sim.run(10)
    ann.send(Release(burst))
    sim.run(3)
    stats = bob.engine.stats()[1]
    assert (stats.packets_received, stats.packets_lost) == (len(bob.heard), 500 - len(bob.heard))
    assert 0.05 < stats.loss < 0.15
    assert 5 < stats.jitter_ms < 25


def test_every_press_is_answered(sim):
    _, ann, _ = sim.call("ann", "bob")
    unknown, malformed = ann.press(call_no=9), ann.press([b""])
    ann.send(Press(100, 1))
    left = ann.press()
    ann.send(LeaveCall(1))
    waiting = [ann.press(call_no=None) for _ in range(MAX_PRESSES + 1)]
    ann.send(Release(waiting[0], discard=True))
    ann.send(ClosePath())
    bursts = unknown, malformed, 100, left, waiting[0], waiting[1], waiting[-1]
    reasons = "left", "bad_audio", "no_microphone", "left", "cancelled", "left", "busy"
    assert tuple(ann.ending(burst).reason for burst in bursts) == reasons


def sealed_call(sim, **keys):
    server = sim.server()
    server.open_call(record=True)
    users = [sim.user(name, server) for name in keys]
    for user in users:
        key = keys[user.name]
        server.add(user, sealing=key and Sealing((key * 32,), "group", user.name))
    sim.run(0.1)
    return server, *users


def test_sealed_speech_is_opened_only_by_those_with_the_key(sim):
    server, ann, bob, eve = sealed_call(sim, ann=b"a", bob=b"a", eve=b"e")
    ann.say(frames("ann", 10))
    sim.run(1)
    assert (bob.heard, eve.heard) == (frames("ann", 10), [])
    assert [trouble.reason for trouble in eve.of(CallTrouble)] == ["no_key"]
    (recorded,) = server.of(BurstRecorded)
    assert len(recorded.frames) == 10
    assert not any(b"ann " in payload for payload in recorded.frames)


def test_clear_speech_is_never_played_in_a_sealed_call(sim):
    _, ann, bob = sealed_call(sim, ann=None, bob=b"a")
    ann.say(frames("ann", 10))
    sim.run(1)
    assert (bob.heard, len(bob.of(CallTrouble))) == ([], 1)


def test_sealed_speech_whose_floor_taken_was_lost_is_still_heard_whole(sim):
    _, ann, bob = sealed_call(sim, ann=b"a", bob=b"a")
    ann.say(frames("ann", 20))
    bob.link.down.blocked = True
    sim.run(0.007)
    bob.link.down.blocked = False
    sim.run(ASK_AFTER_S)
    assert bob.state is FloorState.IDLE
    sim.run(1)
    assert bob.heard == frames("ann", 20)
    assert {frame.talker for frame in bob.of(VoiceFrame)} == {"ann"}
