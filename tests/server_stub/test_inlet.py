"""The short cut for small frames changes neither what is read nor its order."""

import json
from unittest.mock import Mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server_stub.signalling.inlet import Inlet
from tests.rig.wire import wire

TEXT, FIRST_PART, LAST_PART, BINARY, PING = 0x81, 0x01, 0x80, 0x82, 0x89


def frame(payload, first=TEXT, mask=b"\x00\x81\xfe\x37"):
    size = len(payload)
    if size < 126:
        length = bytes([0x80 | size])
    else:
        length = b"\xfe" + size.to_bytes(2) if size < 1 << 16 else b"\xff" + size.to_bytes(8)
    return bytes([first]) + length + mask + bytes(b ^ mask[n % 4] for n, b in enumerate(payload))


def opened(limit_bytes=10**6):
    aiohttp, taken = Mock(), []
    inlet = Inlet(aiohttp, limit_bytes)
    inlet.take = lambda text: taken.append(text) or True
    return inlet, aiohttp.data_received, taken


@settings(derandomize=True, database=None, deadline=None)
@given(st.binary(min_size=1, max_size=300), st.binary(min_size=4, max_size=4))
def test_a_lone_frame_is_unmasked(payload, mask):
    inlet, passed_on, taken = opened()
    inlet.data_received(frame(payload, mask=mask))
    assert (taken, passed_on.called) == ([payload], False)


@pytest.mark.parametrize(
    "data",
    [
        frame(b"voice", BINARY),
        frame(b"part", FIRST_PART),
        frame(b"squeezed", TEXT | 0x40),
        frame(b"one") + frame(b"two"),
        frame(b"cut short")[:-1],
        frame(b"x" * 200),
        b"\x81\x07no mask",
        b"\x81\xff" + bytes(131),
    ],
    ids=range(8),
)
def test_anything_else_is_passed_on_whole(data):
    inlet, passed_on, taken = opened(limit_bytes=150)
    inlet.data_received(data)
    passed_on.assert_called_once_with(data)
    assert not taken


@pytest.mark.parametrize("size", [0, 125, 126, 65_535, 65_536])
def test_nothing_overtakes_what_aiohttp_has(size):
    inlet, _, taken = opened()
    text = "é" * (size // 2) + "e" * (size % 2)
    inlet.data_received(frame(text.encode()) + frame(b"", PING))
    inlet.dealt_with(text)
    inlet.data_received(frame(b"early"))
    inlet.dealt_with(b"")
    inlet.dealt_with("early")
    inlet.data_received(frame(b"late"))
    assert taken == [b"late"]


def test_a_frame_inside_another_is_not_taken_for_one():
    inlet, _, taken = opened()
    inner = frame(b"inner")
    inlet.data_received(frame(inner, BINARY, mask=bytes(4))[:6])
    inlet.data_received(inner)
    assert not taken


async def test_a_server_answers_in_order_however_frames_are_cut(system):
    def status(number):
        return json.dumps({"type": "status-request", "status": "é", "request": number}).encode()

    async with wire(system, "ann") as ann:
        write = ann.socket._conn.transport.write
        for number, writes in (
            (1, [frame(status(1))]),
            (3, [frame(status(2))[:9], frame(status(2))[9:], frame(status(3))]),
            (6, [frame(status(4)) + frame(status(5)), frame(status(6))]),
            (7, [frame(status(7))]),
            (8, [frame(status(8)[:5], FIRST_PART), frame(status(8)[5:], LAST_PART)]),
            (9, [frame(status(9))]),
        ):
            for data in writes:
                write(data)
            assert await ann.expect(request=number)
    assert [each["request"] for each in ann.received if "request" in each] == list(range(1, 10))
