"""Speech through the real encoder and playout buffer, over a scripted link on a hand-driven clock.

Times are samples.
"""

import random

import numpy as np
import soxr

from mcclient.audio.clips import clips
from mcclient.audio.jitter_buffer import Packet
from mcclient.audio.opus import MS, PACKET, RATE, Encoder
from mcclient.audio.playout import Playout, SharedPlayoutState

BLOCK = 5 * MS


def tone(hertz, seconds, peak=3300):
    return (peak * np.sin(2 * np.pi * hertz * np.arange(int(seconds * RATE)) / RATE)).astype("i2")


def strength(pcm, hertz):
    """The peak of the sine at `hertz` in `pcm`."""
    turns = np.exp(-2j * np.pi * hertz * np.arange(len(pcm)) / RATE)
    return 2 * abs(pcm @ turns) / len(pcm)


def strongest(pcm, hertz, window=20 * MS):
    """The greatest `strength` in any short window."""
    starts = range(0, len(pcm) - window + 1, BLOCK)
    return max(strength(pcm[at : at + window], hertz) for at in starts)


def speech(first=0, count=4):
    return np.frombuffer(b"".join(clip.pcm for clip in clips()[first : first + count]), np.int16)


def spoken(pcm, *, ssrc=1, start=0, timestamp=0, sequence=0, size=PACKET, loss=0.0):
    """(time of arrival, packet) on a perfect link."""
    encoder = Encoder(size)
    encoder.expect_loss(loss)
    pcm = np.pad(pcm, (0, -len(pcm) % size))
    return [
        (
            start + at,
            Packet(
                ssrc,
                (sequence + at // size) % 2**16,
                (timestamp + at) % 2**32,
                encoder.encode(pcm[at : at + size]),
            ),
        )
        for at in range(0, len(pcm), size)
    ]


def impaired(arrivals, *, loss=0.0, jitter_ms=0, seed=1):
    chance = random.Random(seed)
    return [
        (at + chance.randint(0, jitter_ms * MS), packet)
        for at, packet in arrivals
        if chance.random() >= loss
    ]


class Listener:
    def __init__(self, **shared):
        self.shared = SharedPlayoutState(**shared)
        self.turns = []
        self.playout = Playout(self.shared, self.turns.append)
        self.now = 0
        self._blocks = []

    @property
    def heard(self):
        return np.concatenate(self._blocks)

    def run_until(self, time):
        while self.now < time:
            self._blocks.append(self.playout.pull(BLOCK))
            self.now += BLOCK

    def receive(self, arrivals, talker="alice"):
        for at, packet in sorted(arrivals):
            self.run_until(at)
            self.playout.receive(packet, talker)

    def hear_out(self):
        self.playout.end_burst(lambda: None)
        while self.playout.active:
            self.run_until(self.now + BLOCK)
        return self.heard


def intelligibility(said, heard):
    """STOI and the delay in ms. One delay aligns the whole, so changes of delay lower it."""
    from pystoi import stoi  # It takes a second to load, which only the tests that use it pay.

    said, heard = (soxr.resample(x.astype(np.float32), RATE, 10_000) for x in (said, heard))
    heard = np.pad(heard, (0, len(said)))
    envelopes = [np.abs(x[: len(x) // 10 * 10]).reshape(-1, 10).mean(1) for x in (heard, said)]
    likeness = np.correlate(envelopes[0], envelopes[1] - envelopes[1].mean(), "valid")
    delay_ms = int(likeness[:500].argmax())
    return stoi(said, heard[10 * delay_ms :][: len(said)], 10_000), delay_ms


def score(pcm, *, loss, jitter_ms, seed=1, bursts=1, size=PACKET):
    """`intelligibility` of the last burst. The talker learns of the loss after the first."""
    listener = Listener()
    for burst in range(bursts):
        start = listener.now
        sent = spoken(pcm, ssrc=burst, start=start, size=size, loss=loss if burst else 0.0)
        listener.receive(impaired(sent, loss=loss, jitter_ms=jitter_ms, seed=10 * seed + burst))
        heard = listener.hear_out()[start:]
    return intelligibility(pcm, heard)
