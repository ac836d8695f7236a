"""What waits after a large change, and that it does not wait for ever."""

import asyncio
import time
from unittest.mock import MagicMock, Mock

import pytest
from aiohttp import WSMsgType

from mcclient import Fix
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.messages.session import Goodbye, Held, LocationReport, StatusRequest
from server_stub.groups.rush import Rush
from server_stub.signalling.held_fixes import HeldFixes
from server_stub.signalling.user_link import UserLink
from tests.rig.system import LOOP, circle, eventually
from tests.rig.wire import wire

PONG = b"\x8a\x00"
FIX = LocationReport(Fix(41.88, -87.63, 0.0))
OTHER = StatusRequest("busy")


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
    link, write = UserLink(request, socket, Mock(), Mock(), b"", 10, rush), request.transport.write
    link.queue.used_s -= 5
    if is_rushed:
        rush.note_sent(1000, time.monotonic() + 0.2)
    assert [frame async for frame in link.frames()] == ["fix", "fix"]
    assert write.called is not is_rushed
    await eventually(lambda: write.called)
    write.assert_called_once_with(PONG)


def rushed():
    """The rush lasts until the test ends it."""
    rush, handled = Mock(**{"left_s.return_value": 1.0}), []
    return HeldFixes(rush, lambda user, report: handled.append(user)), rush, handled


async def test_only_a_routine_fix_in_a_rush_is_held():
    fixes, rush, _ = rushed()
    assert not fixes.hold("ann", OTHER)
    assert not fixes.hold("ann", LocationReport(FIX.fix, request=1))
    assert fixes.hold("ann", FIX)
    rush.left_s.return_value = 0.0
    assert not fixes.hold("bob", FIX)


@pytest.mark.parametrize("following", [FIX, OTHER])
async def test_a_held_fix_comes_before_its_users_next_request(following):
    fixes, _, handled = rushed()
    fixes.hold("ann", FIX)
    fixes.hold("bob", FIX)
    fixes.hold("ann", following)
    assert handled == ["ann"]


@pytest.mark.parametrize("ends_first", ["the rush", "the answers"])
async def test_fixes_wait_for_answers_and_then_all_are_handled(ends_first):
    fixes, rush, handled = rushed()
    users = [f"unit{number}" for number in range(100)]
    for user in users:
        fixes.hold(user, FIX)

    async def answer():
        while True:
            for _ in range(10):
                fixes.hold("ann", OTHER)
            await asyncio.sleep(0)

    answering, asked = asyncio.create_task(answer()), rush.left_s.call_count
    await eventually(lambda: rush.left_s.call_count >= asked + 2)
    assert not handled
    if ends_first == "the rush":
        rush.left_s.return_value = 0.0
    else:
        answering.cancel()
    await eventually(lambda: handled == users)
    answering.cancel()


async def test_fixes_sent_in_a_real_rush_count_even_if_their_sender_then_leaves(system):
    dispatcher = await system.connect("dispatch", dispatcher=True)
    await dispatcher.start_call(criteria=circle(500))
    gone = tuple(Held(Kind.CALL, f"sip:gone{number}@city.example") for number in range(250))
    async with (
        wire(system, "ann") as ann,
        wire(system, "bob") as bob,
        wire(system, "cy", sign_in=False) as cy,
    ):
        await cy.hello(held=gone)
        assert await cy.expect("welcome")
        for each in (ann, bob):
            await each.send(LocationReport(Fix(*LOOP, time.time())))
        await bob.send(Goodbye())
        assert await bob.expect("call-invitation")
        assert await ann.expect("call-invitation")
