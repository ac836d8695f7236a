import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcclient.audio.jitter_buffer import Packet
from mcclient.audio.opus import MS, PACKET, RATE, SHORT_PACKET, Decoder
from mcclient.audio.playout import Playout, SharedPlayoutState
from mcclient.formats.opus_packet import packet_samples
from tests.rig.playout import (
    BLOCK,
    Listener,
    impaired,
    intelligibility,
    score,
    speech,
    spoken,
    strength,
    strongest,
    tone,
)


def onset_ms(pcm):
    return np.flatnonzero(np.abs(pcm) > 500)[0] / MS


def end_ms(pcm):
    return np.flatnonzero(np.abs(pcm) > 500)[-1] / MS


def played(arrivals):
    listener = Listener()
    listener.receive(arrivals)
    return listener.hear_out()


@pytest.mark.parametrize("size", [SHORT_PACKET, PACKET, 60 * MS])
def test_a_clean_link_is_intelligible_with_next_to_no_buffer(size):
    stoi, delay_ms = score(speech(count=2), loss=0, jitter_ms=0, size=size)
    assert stoi >= 0.95
    assert delay_ms <= 13  # half of this is the codec's look-ahead


@pytest.mark.parametrize(("loss", "least"), [(0.05, 0.95), (0.1, 0.93), (0.2, 0.9)])
def test_speech_stays_intelligible_through_loss_and_jitter(loss, least):
    stoi, delay_ms = score(speech(8, 2), loss=loss, jitter_ms=40, bursts=2)
    assert stoi >= least
    assert delay_ms < 100


def test_steady_loss_is_mostly_rebuilt_from_redundancy():
    listener = Listener()
    listener.receive(impaired(spoken(speech(8, 3), loss=0.1), loss=0.1))
    assert listener.shared.counts.recovered > listener.shared.counts.concealed


def listener_noting_packets():
    """With what it has decoded, for each burst."""
    decoded = []

    class Noting(Decoder):
        def __init__(self):
            super().__init__()
            decoded.append([])

        def decode(self, payload):
            decoded[-1].append(payload)
            return super().decode(payload)

    return Listener(new_decoder=Noting), decoded


def test_one_lost_packet_is_concealed_and_leaves_no_delay():
    sent = spoken(tone(300, 1.4))
    listener = Listener()
    listener.receive(sent[:20] + sent[21:])
    heard, counts = listener.hear_out(), listener.shared.counts
    assert (counts.concealed + counts.recovered, counts.dropouts) == (1, 0)
    assert np.abs(heard[415 * MS : 430 * MS]).max() > 1000
    assert len(heard) == len(played(sent))


def test_order_duplicates_and_wrapping_numbers_change_nothing():
    pcm = tone(300, 1)
    sent = spoken(pcm, sequence=2**16 - 5, timestamp=2**32 - 9 * PACKET)
    listener, decoded = listener_noting_packets()
    listener.receive(impaired(sent, jitter_ms=5) + impaired(sent, jitter_ms=70, seed=2))
    listener.hear_out()
    assert decoded == [[p.payload for _, p in sent]]


def test_a_change_of_key_is_inaudible():
    sent = spoken(tone(300, 1))
    rekeyed = [(at, p._replace(ssrc=2, sequence=n)) for n, (at, p) in enumerate(sent[25:])]
    assert np.array_equal(played(sent[:25] + rekeyed), played(sent))


def test_a_sender_that_skips_its_silences_causes_no_loss():
    first = spoken(np.pad(tone(300, 0.3), (0, 100 * MS)))
    second = spoken(tone(900, 0.3), start=RATE, timestamp=RATE, sequence=len(first))
    listener = Listener()
    listener.receive(first + second)
    assert end_ms(listener.hear_out()) == pytest.approx(1305, abs=15)
    assert listener.shared.counts == SharedPlayoutState().counts


def test_the_tail_is_played_before_the_burst_counts_as_heard():
    listener = Listener()
    listener.receive(
        spoken(np.concatenate((tone(300, 0.3), tone(2000, 0.02), np.zeros(480, "i2"))))
    )
    assert listener.playout.end_burst(print)
    assert not listener.turns
    assert strongest(listener.hear_out(), 2000) > 1500
    assert print in listener.turns[0].when_heard


def test_a_late_packet_of_one_burst_never_plays_in_the_next():
    listener = Listener()
    *first, (_, late) = spoken(tone(2000, 0.4))
    listener.receive(first)
    listener.hear_out()
    second = spoken(tone(300, 0.4), ssrc=2, start=5 * RATE)
    listener.receive([*second, (5 * RATE + 100 * MS, late)])
    assert strongest(listener.hear_out()[RATE:], 2000) < 150


def test_a_talker_who_vanishes_fades_and_is_given_up():
    listener = Listener()
    listener.receive(spoken(tone(300, 0.4)))
    listener.run_until(4 * RATE)
    assert end_ms(listener.heard) < 550
    assert len(listener.turns) == 1


def stalled(arrivals, start, length):
    return [(start + length if start <= at < start + length else at, p) for at, p in arrivals]


@pytest.mark.parametrize("gap_s", [0.05, 3])
def test_a_stall_leaves_no_delay_on_the_next_burst(gap_s):
    listener = Listener()
    listener.receive(stalled(spoken(tone(300, 3)), RATE, 2 * RATE))
    listener.playout.end_burst(lambda: None)
    start = round((3 + gap_s) * RATE)
    listener.receive(spoken(tone(2000, 0.5), ssrc=2, start=start), "bob")
    heard = listener.hear_out()[start:]
    assert strength(heard[170 * MS : 190 * MS], 2000) > 1500


def test_delay_from_a_stall_is_shed_while_the_talk_goes_on_and_no_packet_is_dropped():
    pcm = speech(count=5)
    sent = spoken(pcm)
    listener, decoded = listener_noting_packets()
    listener.receive(stalled(sent, RATE, RATE))
    heard, last = listener.hear_out(), len(pcm) - 2 * RATE
    stoi, delay_ms = intelligibility(pcm[last:], heard[last:])
    assert stoi > 0.95
    assert delay_ms < 30
    assert len(decoded[0]) == len(sent)


def test_catching_up_keeps_the_pitch_and_makes_no_click():
    heard = played(stalled(spoken(tone(220, 3)), RATE // 2, 300 * MS))
    catching_up = heard[900 * MS : 1300 * MS]
    assert end_ms(heard) < 3030
    assert strength(catching_up, 220) > 0.9 * np.abs(catching_up).max()
    assert np.abs(np.diff(catching_up)).max() < 200


def test_the_buffer_shrinks_again_when_the_link_recovers():
    listener, onsets = Listener(), []
    for burst, jitter_ms in enumerate((80, 0, 0)):
        start = listener.now
        sent = spoken(tone(300, 5.2 if burst < 2 else 0.2), ssrc=burst, start=start)
        listener.receive(impaired(sent, jitter_ms=jitter_ms))
        onsets.append(onset_ms(listener.hear_out()[start:]))
    assert onsets[1] > 80
    assert onsets[2] < 15


class Hum:
    """A decoder that costs nothing, and never pauses."""

    sound = tone(200, 0.12)

    def decode(self, payload):
        return self.sound[: packet_samples(payload)]

    recover = decode

    def conceal(self, samples):
        return self.sound[:samples]


@pytest.mark.parametrize("drift", [200e-6, -200e-6])
def test_an_hour_of_drift_and_bunched_callbacks_ends_at_the_starting_delay(drift):
    def delay_ms_after(seconds):
        shared = SharedPlayoutState(new_decoder=Hum)
        playout, chance, now, sent = Playout(shared, print), random.Random(1), 0, 0
        while now < seconds * RATE:
            while sent * 120 * MS <= now * (1 + drift):
                playout.receive(Packet(1, sent % 2**16, sent * 120 * MS, b"\x19\0\0"), None)
                sent += 1
            bunch = chance.randint(1, 18) * BLOCK
            playout.pull(bunch)
            now += bunch
        assert shared.counts.dropouts < 5
        playout.end_burst(print)
        while playout.pull(MS).any():
            now += MS
        return (now - sent * 120 * MS / (1 + drift)) / MS

    assert delay_ms_after(3600) == pytest.approx(delay_ms_after(20), abs=40)


def test_quiet_and_loud_talkers_come_out_alike():
    pcm = speech(8, 2)
    levels = [played(spoken((pcm * gain).astype("i2")))[2 * RATE :].std() for gain in (0.15, 1.5)]
    assert levels[0] == pytest.approx(levels[1], rel=0.25)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.integers(0, RATE // 2),
            st.builds(
                Packet,
                st.integers(0, 2),
                st.integers(0, 2**16 - 1),
                st.integers(0, 9000) | st.integers(0, 2**32 - 1),
                st.binary(max_size=40),
            ),
        ),
        max_size=25,
    )
)
def test_nonsense_packets_are_played_out_and_done_with(arrivals):
    listener = Listener()
    listener.receive(arrivals)
    assert listener.playout.end_burst(print) == listener.playout.active
    listener.run_until(2 * RATE)
    assert not listener.playout.active
    assert np.isfinite(listener.heard).all()
