import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcclient.protocol.media import PathKeys
from mcclient.protocol.packets import rtp
from mcclient.protocol.packets.floor import (
    FloorMessage,
    FloorMessageType,
    Sent,
    decode_floor,
    encode_floor,
)
from mcclient.protocol.packets.rtcp import (
    Heard,
    LossReport,
    Ping,
    Pong,
    decode_control,
    encode_control,
)
from mcclient.protocol.packets.rtp import Voice
from mcclient.protocol.packets.srtp import (
    OLD_KEY_S,
    STREAMS_PER_KEY,
    CallReceiver,
    CallSender,
    PathCipher,
)
from mcclient.runtime.child_link import Unframer, frame
from tests.rig.media import new_key

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)
u8, u16, u32 = (st.integers(0, (1 << bits) - 1) for bits in (8, 16, 32))
text = st.none() | st.text(max_size=60)
floor_messages = st.builds(
    FloorMessage,
    st.sampled_from(FloorMessageType),
    u16,
    st.booleans(),
    priority=st.none() | u8,
    duration_s=st.none() | u16,
    cause=st.none() | u16,
    queue_info=st.none() | st.tuples(u8, u8),
    talker=text,
    may_request=st.none() | st.booleans(),
    user=text,
    burst_ssrc=st.none() | u32,
    alias=text,
    sent=st.none() | st.builds(Sent, u32, u32),
)
controls = st.one_of(
    floor_messages,
    st.builds(Sent, u32, u32),
    st.builds(Ping, u32, st.booleans()),
    st.builds(Pong, u32, u16),
    st.builds(Heard, u32, u32, u16, u8),
    st.builds(LossReport, u32, u8, u16, u32, u32),
)


@pytest.fixture
def path():
    up, down = new_key().secret, new_key().secret
    return PathCipher(PathKeys(9, up, down)), PathCipher(PathKeys(9, down, up))


def voice(burst=1, sequence=0):
    return Voice(rtp.make_ssrc(1, burst), sequence, 960 * sequence, b"speech")


def test_a_floor_request_is_laid_out_as_in_ts_24_380():
    message = FloorMessage(FloorMessageType.REQUEST, 1, priority=5, indicator=0x8400)
    assert encode_floor(message) == bytes.fromhex("80cc0004 00000001 4d435054 00020500 0d028400")


def test_unknown_long_and_malformed_fields_are_skipped():
    fields = "63010000 c8000301 02030000 01010500 00020700"
    packet = bytes.fromhex("80cc0007 00000001 4d435054" + fields)
    assert decode_floor(packet) == FloorMessage(FloorMessageType.REQUEST, 1, priority=7)
    assert decode_floor(b"\x87" + packet[1:]) is None


def test_text_too_long_for_a_field_is_cut_between_characters():
    packet = encode_floor(FloorMessage(FloorMessageType.TAKEN, 1, alias="é" * 200))
    assert decode_floor(packet).alias == "é" * 127


@seeded
@given(controls)
def test_control_packets_come_back_as_they_were_sent(item):
    assert decode_control(encode_control(item, 9)) == [item]


@seeded
@given(controls, st.lists(st.tuples(u8, u8), max_size=4), u8, st.binary(max_size=40))
def test_parsers_survive_damaged_and_arbitrary_bytes(item, damage, cut, noise):
    for good in (encode_control(item, 9), rtp.encode_up(voice(), 9, 0), noise + b"\0"):
        packet = bytearray(good)
        for place, value in damage:
            packet[place % len(packet)] = value
        for data in (bytes(packet), bytes(packet[:cut]) + noise):
            assert isinstance(decode_control(data), list)
            assert isinstance(decode_floor(data[8:]), FloorMessage | None)
            assert isinstance(rtp.decode_voice(data), Voice | None)
            assert CallReceiver((new_key(),)).unprotect(data, 0) is None
            assert PathCipher(PathKeys(9, bytes(28), bytes(28))).unprotect(data) == []


def test_a_path_refuses_replays_reflections_and_overtaken_floor_messages(path):
    near, far = path
    request, release = (
        FloorMessage(FloorMessageType.REQUEST, 1),
        FloorMessage(FloorMessageType.RELEASE, 1),
    )
    first, second, third = map(near.protect, (request, Sent(1, 2), release))
    assert near.unprotect(third) == []
    assert [far.unprotect(p) for p in (third, third, second, first)] == [
        [release],
        [],
        [Sent(1, 2)],
        [],
    ]


def test_a_paths_voice_goes_on_past_the_wrap_of_its_sequence_numbers(path):
    near, far = path
    item = voice(sequence=7)
    for count in range(66_000):
        packet = near.protect(item)
        if count % 1000 == 0:
            assert far.unprotect(packet) == [item]
    assert far.unprotect(packet) == [item]


def test_a_listener_can_enter_late_in_the_longest_burst():
    key = new_key()
    sender = CallSender(1, key)
    for sequence in range(0, 65_001, 1000):
        packet = sender.protect(voice(1, sequence))
    assert CallReceiver((key,)).unprotect(packet, 0) == voice(1, 65_000)


def test_a_sequence_number_is_never_protected_twice():
    sender = CallSender(1, new_key())
    assert sender.protect(voice())
    assert sender.protect(Voice(voice().burst_ssrc, 0, 0, b"other speech")) is None


def test_a_key_runs_out_rather_than_repeat_an_ssrc_and_no_old_stream_can_be_replayed():
    key = new_key()
    sender, receiver = CallSender(1, key), CallReceiver((key,))
    packets = [sender.protect(voice(burst)) for burst in range(STREAMS_PER_KEY)]
    assert len({rtp.ssrc_of(packet) for packet in packets}) == STREAMS_PER_KEY
    assert sender.protect(voice(STREAMS_PER_KEY)) is None
    assert all(receiver.unprotect(packet, 0) for packet in packets)
    assert not any(receiver.unprotect(packet, 0) for packet in packets)


def test_the_old_key_is_kept_only_briefly():
    old, new = new_key(0), new_key(1)
    sender, receiver = CallSender(1, old), CallReceiver((old, new))
    late, later = sender.protect(voice(1, 0)), sender.protect(voice(1, 1))
    sender.use_key(new)
    assert receiver.unprotect(sender.protect(voice(1, 2)), 0)
    assert receiver.unprotect(late, 1)
    assert receiver.unprotect(later, OLD_KEY_S + 1) is None


def test_the_engine_link_finds_its_messages_however_the_bytes_are_split():
    stream, unframer = frame([1, 2]) + frame([]) + frame([70_000]), Unframer(int)
    assert [m for byte in stream for m in unframer.feed(bytes([byte]))] == [1, 2, 70_000]
