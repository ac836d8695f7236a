"""What waits after a large change, and that it does not wait for ever."""

import time
from unittest.mock import MagicMock, Mock

import pytest
from aiohttp import WSMsgType

from server_stub.signalling.rush import Rush
from server_stub.signalling.user_link import UserLink
from tests.rig.system import eventually

PONG = b"\x8a\x00"


def test_a_small_change_holds_nothing_up():
    rush = Rush()
    rush.note_sent(20, 100.0)
    assert rush.left_s(100.0) == 0


def test_endless_large_changes_leave_half_of_the_time_free():
    rush, free = Rush(), 0
    for ms in range(6000):
        rush.note_sent(1000, ms / 1000)
        free += not rush.left_s(ms / 1000)
    assert free == pytest.approx(3000, abs=30)


@pytest.mark.parametrize("is_rushed", [False, True])
async def test_a_quiet_users_fixes_get_one_pong_after_any_rush(is_rushed):
    request, socket, rush = Mock(), MagicMock(closed=False), Rush()
    request.transport.is_closing.return_value = False
    request.transport.get_write_buffer_size.return_value = 0
    socket.__aiter__.return_value = [Mock(type=WSMsgType.TEXT, data="fix")] * 2
    link, write = UserLink(request, socket, Mock(), b"", 10, rush), request.transport.write
    link.queue.used_s -= 5
    if is_rushed:
        rush.note_sent(1000, time.monotonic() + 0.2)
    assert [frame async for frame in link.frames()] == ["fix", "fix"]
    assert write.called is not is_rushed
    await eventually(lambda: write.called)
    write.assert_called_once_with(PONG)
