import itertools

import numpy as np
import pytest

from mcclient.audio.dsp import Limiter
from mcclient.audio.interface import Tone
from mcclient.audio.mixer import Mixer, Sound
from mcclient.audio.opus import MS, PACKET, RATE
from mcclient.audio.playout import SharedPlayoutState
from mcclient.audio.tones import render_tone
from tests.rig.playout import spoken, strength, tone

HERTZ = {1: 400, 2: 1000}


def levels(mixer):
    """The strength of each of two calls, on the main loudspeaker and on the second."""
    calls = [spoken(tone(hertz, 0.5)) for hertz in HERTZ.values()]
    main, second = [], []
    for arrivals in zip(*calls, strict=True):
        for call_no, (_, packet) in zip(HERTZ, arrivals, strict=True):
            mixer.receive(call_no, packet, str(call_no))
        main.append(mixer.render(PACKET))
        second.append(mixer.render(PACKET, second=True))
    return [
        strength(np.concatenate(blocks[10:]), hertz) / 3300
        for blocks in (main, second)
        for hertz in HERTZ.values()
    ]


@pytest.mark.parametrize(
    ("selected", "has_second", "volume", "wanted"),
    [
        (None, False, 1, [1, 1, 0, 0]),
        (1, False, 1, [1, 0.25, 0, 0]),
        (1, True, 1, [1, 0, 0, 1]),
        (None, True, 0.5, [1, 0.5, 0, 0]),
        (2, False, 0, [0.25, 0, 0, 0]),
        (None, False, float("nan"), [1, 0, 0, 0]),
    ],
)
def test_selection_and_volume_decide_where_and_how_loud(selected, has_second, volume, wanted):
    mixer = Mixer(SharedPlayoutState())
    mixer.selected, mixer.has_second_loudspeaker = selected, has_second
    mixer.set_volume(2, volume)
    assert levels(mixer) == pytest.approx(wanted, abs=0.08)


def test_a_mix_that_is_too_loud_is_turned_down_and_not_clipped():
    limiter, loud, soft = Limiter(), tone(400, 0.5) * np.float32(30), tone(400, 1) * np.float32(1)
    blocks = np.concatenate((loud, soft)).reshape(-1, 5 * MS)
    out = np.concatenate([limiter.limit(block) for block in blocks]).astype(float)
    assert np.abs(out).max() < 30_000
    assert strength(out[: len(loud)], 1200) < strength(out[: len(loud)], 400) / 100
    assert np.array_equal(out[-RATE // 4 :], soft[-RATE // 4 :])


def test_a_looping_tone_repeats_until_stopped_and_a_plain_one_ends():
    mixer = Mixer(SharedPlayoutState())
    mixer.play_tone(Tone.GRANTED)
    assert mixer.render(RATE).any()
    assert not mixer.sounding
    mixer.play_tone(Tone.EMERGENCY, loop=True)
    assert all(mixer.render(RATE).any() for _ in range(10))
    mixer.stop_tone(Tone.EMERGENCY)
    assert not mixer.render(RATE).any()


def test_no_two_tones_are_alike():
    for one, other in itertools.combinations(map(render_tone, Tone), 2):
        length = min(len(one), len(other))
        assert abs(np.corrcoef(one[:length], other[:length])[0, 1]) < 0.5


@pytest.mark.parametrize("live", ["a call in the background", "the user"])
def test_late_speech_waits_for_live_speech_and_loses_nothing(live):
    mixer, late = Mixer(SharedPlayoutState()), tone(2000, 0.6).astype(np.float32)
    mixer.selected, mixer.playback = 2, Sound([late], needs_silence=True)
    before = [mixer.render(PACKET) for _ in range(10)]
    during = []
    for _, packet in spoken(tone(400, 0.5)):
        if live == "the user":
            mixer.is_talking = True
        else:
            mixer.receive(1, packet, "ann")
        during.append(mixer.render(PACKET))
    mixer.is_talking = False
    mixer.end_burst(1, lambda: None)
    after = [mixer.render(PACKET) for _ in range(80)]
    assert max(strength(block, 2000) for block in during[1:]) < 100
    assert sum(strength(block, 2000) > 1500 for block in before + during + after) in (29, 30, 31)
    assert mixer.playback is None
