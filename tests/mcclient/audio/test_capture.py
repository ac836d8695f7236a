import numpy as np
import pytest

from mcclient.audio.capture import Captures
from mcclient.audio.opus import MS, PACKET, RATE, SHORT_PACKET, decode_all
from mcclient.formats.opus_packet import packet_samples
from tests.rig.playout import BLOCK, strongest, tone

UNDELIVERED = 15 * MS


def silence(seconds):
    return np.zeros(round(seconds * RATE), np.int16)


class Microphone:
    """Delivers what is said a little later, as a sound card does."""

    def __init__(self):
        self.captures = Captures(lambda: UNDELIVERED)
        self.now = 0
        self._undelivered = np.zeros(UNDELIVERED, np.int16)

    def say(self, *parts, block=BLOCK):
        self._undelivered = np.concatenate((self._undelivered, *parts))
        while len(self._undelivered) >= UNDELIVERED + block:
            self.now += block
            self.captures.hear(self._undelivered[:block])
            self._undelivered = self._undelivered[block:]


class Press:
    def __init__(self, microphone, granted=True):
        self.packets, self.times, self.done = [], [], []

        def send(packet):
            assert not self.done
            self.packets.append(packet)
            self.times.append(microphone.now)

        self.capture = microphone.captures.press(send, self.done.append)
        if granted:
            self.capture.grant()

    @property
    def pcm(self):
        return np.frombuffer(decode_all(self.packets), np.int16)

    def ms_of(self, hertz):
        slices = self.pcm.reshape(-1, BLOCK)
        return 5 * sum(strongest(part, hertz, BLOCK) > 1500 for part in slices)


def test_speech_from_before_a_slow_grant_is_sent_whole_and_at_the_pace_of_speech():
    microphone = Microphone()
    press = Press(microphone, granted=False)
    microphone.say(tone(2000, 0.05), tone(600, 0.15))
    assert not press.packets
    press.capture.grant()
    microphone.say(tone(600, 0.35))
    press.capture.finish()
    microphone.say(silence(0.5))
    assert (press.ms_of(2000), press.ms_of(600)) == pytest.approx((50, 500), abs=5)
    assert set(np.diff(press.times[1:])) == {PACKET}
    assert press.done == [None]


def test_a_burst_released_before_its_grant_is_still_sent():
    microphone = Microphone()
    press = Press(microphone, granted=False)
    microphone.say(tone(600, 0.2))
    press.capture.finish()
    microphone.say(silence(0.1), tone(2000, 0.3))
    press.capture.grant()
    microphone.say(tone(2000, 0.5))
    assert (press.ms_of(600), press.ms_of(2000)) == pytest.approx((200, 0), abs=5)
    assert press.done == [None]


@pytest.mark.parametrize("noise", [0, 100])
def test_the_backlog_drains_in_a_pause_and_only_there(noise):
    microphone = Microphone()
    press = Press(microphone, granted=False)
    microphone.say(tone(600, 0.3))
    press.capture.grant()
    pause = np.random.default_rng(1).normal(0, noise, RATE * 6 // 10).astype(np.int16)
    microphone.say(pause, tone(2000, 0.3))
    assert press.ms_of(600) == pytest.approx(300, abs=5)
    assert press.ms_of(2000) >= 300 - 50  # live again
    assert np.diff(press.times).max() == PACKET


def test_a_denied_press_sends_nothing_and_leaves_nothing_for_the_next():
    microphone = Microphone()
    denied = Press(microphone, granted=False)
    microphone.say(tone(2000, 0.2))
    denied.capture.discard()
    denied.capture.grant()
    following = Press(microphone)
    microphone.say(tone(600, 0.3))
    assert denied.packets == denied.done == []
    assert following.ms_of(2000) == 0 < following.ms_of(600)


@pytest.mark.parametrize("gap_s", [0, 0.01, 0.05, 5])
def test_each_burst_holds_its_own_last_moment_and_none_of_the_other(gap_s):
    microphone = Microphone()
    first = Press(microphone)
    microphone.say(tone(600, 0.2), tone(2000, 0.02))
    first.capture.finish()
    microphone.say(silence(gap_s))
    second = Press(microphone)
    microphone.say(tone(3400, 0.2))
    second.capture.finish()
    microphone.say(silence(0.3))
    assert first.ms_of(2000) >= 15
    assert second.ms_of(3400) >= 195
    assert strongest(first.pcm, 3400) < 200
    assert strongest(second.pcm, 2000) < 200
    assert first.done == second.done == [None]


@pytest.mark.parametrize("block", [BLOCK, 441, 70 * MS])
@pytest.mark.parametrize("packet", [SHORT_PACKET, PACKET])
def test_live_speech_leaves_as_soon_as_a_packet_is_full(block, packet):
    microphone = Microphone()
    microphone.captures.packet = packet
    press = Press(microphone)
    for _ in range(20):
        microphone.say(tone(600, 0.1), block=block)
        assert len(press.packets) == microphone.now // packet
    assert {packet_samples(each) for each in press.packets} == {packet}


def test_reported_loss_buys_more_redundancy():
    sizes = []
    for loss in (0, 0.1):
        microphone = Microphone()
        microphone.captures.loss = loss
        press = Press(microphone)
        microphone.say(np.random.default_rng(1).normal(0, 2000, RATE // 2).astype(np.int16))
        sizes.append(sum(map(len, press.packets)))
    assert sizes[1] > 1.2 * sizes[0]
