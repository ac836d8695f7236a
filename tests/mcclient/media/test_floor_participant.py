"""How a released burst ends, by what the server's Floor Idle says arrived."""

import pytest

from mcclient.media.floor_participant import Ended, FloorParticipant, Outcome
from mcclient.protocol.packets.floor import FloorMessage, FloorMessageType, Sent

BURST = 0x10002


@pytest.mark.parametrize(
    ("packets", "arrived", "outcome"),
    [
        (6, Sent(BURST, 0), Outcome.REVOKED),
        (6, Sent(BURST, 3), Outcome.REVOKED),
        (200, Sent(BURST, 180), Outcome.REVOKED),
        (6, Sent(BURST, 6), None),
        (200, Sent(BURST, 197), None),
        (0, Sent(BURST, 0), None),
        (6, Sent(BURST - 1, 0), None),
    ],
)
def test_a_talker_is_told_if_the_floor_went_before_their_speech_came(packets, arrived, outcome):
    participant = FloorParticipant(1)
    participant.request(100, 0.0)
    participant.receive(
        FloorMessage(FloorMessageType.GRANTED, 1, burst_ssrc=BURST, duration_s=60), 0.0
    )
    for _ in range(packets):
        participant.voice_sent(3.0)
    participant.release(3.0)
    participant.receive(FloorMessage(FloorMessageType.IDLE, 1, sent=arrived), 3.0)
    assert participant.effects[-1] == Ended(outcome)
