"""Speech taking turns in a phone's one stream."""

from hypothesis import given, settings
from hypothesis import strategies as st

from server_stub.gateways.phone.turns import MOST_PACKETS, Rank, Speech, Turns

STEP_S = 0.02


def packet(burst, number):
    return bytes([0x78, burst]) + number.to_bytes(2)


def listen(bursts, talking=range(0)):
    """Each burst is its rank, first step and length. Gives what is played at each step."""
    dropped = []
    turns, played = Turns(dropped.append), []
    for step in range(max(start for _, start, _ in bursts) + 4 * sum(b[2] for b in bursts) + 500):
        now_s, out = 10 + step * STEP_S, []
        turns.is_user_talking = step in talking
        for burst, (rank, start, length) in enumerate(bursts):
            if 0 <= step - start < length:
                opus, speech = packet(burst, step - start), Speech(burst, f"{burst}", "", "", rank)
                if turns.continues(burst, opus, now_s) or turns.offer(speech, opus, now_s):
                    out.append(opus)
        played.append(out + turns.due(now_s))
    assert not (turns.playing or turns.waiting)
    return played, dropped


def test_the_call_in_front_interrupts_and_the_other_resumes_a_second_earlier():
    played, _ = listen([(Rank.OTHER_CALL, 0, 200), (Rank.FRONT_CALL, 100, 20)])
    first = [packet(0, n) for n in range(200)]
    heard = [opus for step in played for opus in step]
    assert heard == first[:101] + [packet(1, n) for n in range(20)] + first[51:]
    assert played[101] == [packet(1, 1)]


def test_another_call_waits_while_the_user_talks():
    played, _ = listen([(Rank.OTHER_CALL, 10, 20)], talking=range(100))
    assert not any(played[:100]) and sum(map(len, played)) == 20


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([Rank.OTHER_CALL, Rank.FRONT_CALL, Rank.EMERGENCY]),
            st.integers(0, 150),
            st.integers(1, 100),
        ),
        min_size=1,
        max_size=4,
    )
)
def test_every_packet_is_played_and_never_two_calls_for_long(bursts):
    played, dropped = listen(bursts)
    every = {packet(burst, n) for burst, (_, _, length) in enumerate(bursts) for n in range(length)}
    assert {opus for step in played for opus in step} == every and not dropped
    assert sum(len({opus[1] for opus in step}) > 1 for step in played) <= len(bursts)


def test_what_does_not_fit_is_reported():
    dropped = []
    turns = Turns(dropped.append)
    turns.is_user_talking = True
    for burst in range(3):
        for number in range(MOST_PACKETS // 2):
            turns.offer(Speech(burst, "", "", "", Rank.OTHER_CALL), packet(burst, number), burst)
    assert [each.source for each in dropped] == [0]
    assert [each.source for each in turns.waiting] == [1, 2]
