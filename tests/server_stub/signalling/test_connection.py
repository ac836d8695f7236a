"""A user's frames are read in order, and a quiet link is kept alive cheaply."""

import json
import time
from unittest.mock import MagicMock, Mock

from aiohttp import WSMsgType

from mcclient import Fix
from mcclient.protocol.messages.session import Goodbye, LocationReport
from server_stub.signalling.connection import Connection
from tests.rig.system import LOOP, circle
from tests.rig.wire import wire

TEXT, FIRST_PART, LAST_PART = 0x81, 0x01, 0x80
PONG = b"\x8a\x00"


def frame(payload, first=TEXT, mask=b"\x00\x81\xfe\x37"):
    size = len(payload)
    if size < 126:
        length = bytes([0x80 | size])
    else:
        length = b"\xfe" + size.to_bytes(2) if size < 1 << 16 else b"\xff" + size.to_bytes(8)
    return bytes([first]) + length + mask + bytes(b ^ mask[n % 4] for n, b in enumerate(payload))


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


async def test_a_quiet_users_fixes_get_one_pong():
    request, socket = Mock(), MagicMock(closed=False)
    request.transport.is_closing.return_value = False
    request.transport.get_write_buffer_size.return_value = 0
    socket.__aiter__.return_value = [Mock(type=WSMsgType.TEXT, data="fix")] * 2
    link = Connection(request, socket, Mock(), b"", 10)
    link.queue.used_s -= 5
    assert [frame async for frame in link.frames()] == ["fix", "fix"]
    request.transport.write.assert_called_once_with(PONG)


async def test_a_fix_counts_even_if_its_sender_then_leaves(system):
    dispatcher = await system.connect("dispatch", dispatcher=True)
    await dispatcher.start_call(criteria=circle(500))
    async with wire(system, "ann") as ann, wire(system, "bob") as bob:
        for each in (ann, bob):
            await each.send(LocationReport(Fix(*LOOP, time.time())))
        await bob.send(Goodbye())
        assert await bob.expect("call-invitation")
        assert await ann.expect("call-invitation")
