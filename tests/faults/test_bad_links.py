"""A client's network, or its machine, fails."""

import asyncio
import contextlib
import signal

import pytest

from mcclient import events
from mcclient.core.session import Session
from mcclient.protocol.messages.calls import CallAnswer
from mcclient.protocol.messages.data import MAX_TEXT_CHARS
from mcclient.protocol.messages.session import TimelineRequest
from tests.rig.faults import (
    PATIENT,
    are_back,
    ear,
    events_of,
    is_heard,
    linux_only,
    prints,
    radio,
    relayed,
    texts,
)
from tests.rig.system import System, eventually
from tests.rig.wire import wire


@pytest.fixture(scope="module")
def _shared_system(tmp_path_factory):
    system = System(tmp_path_factory.mktemp("links"), settings=PATIENT)
    system.start()
    yield system
    system.stop()


@pytest.fixture
async def system(_shared_system):
    yield _shared_system
    await _shared_system.sign_out_all()
    assert "Traceback" not in _shared_system.log(), _shared_system.log()


async def open_call(system, name):
    """A dispatcher, and their call to one user, which no hang time ends."""
    boss = await system.connect(f"boss of {name}", dispatcher=True)
    call = await boss.start_call(criteria={"user": system.id(name)})
    await eventually(lambda: system.id(name) in call.participants)
    return boss, call


async def address_changes(system):
    async with relayed(system, "roamer") as relay:
        unit = await system.connect("roamer")
        boss, call = await open_call(system, "roamer")
        resumed = events_of(unit, events.Resumed)
        relay.rebind()
        await is_heard(unit.calls[call.group_id], boss)
        await is_heard(call, unit)
        assert not resumed
        relay.rebind()
        relay.drop_tcp()
        await eventually(lambda: resumed)
        await are_back(unit)
        await is_heard(unit.calls[call.group_id], boss)
        await is_heard(call, unit)
        await system.sign_out(unit)


async def udp_is_blocked_and_comes_back(system):
    async with relayed(system, "guest") as relay:
        unit = await system.connect("guest")
        boss, call = await open_call(system, "guest")
        await eventually(lambda: unit.voice_transport == "udp")
        for change, transport in ((relay.block, "websocket"), (relay.unblock, "udp")):
            change()
            await eventually(lambda: unit.voice_transport == transport)  # noqa: B023
            await is_heard(unit.calls[call.group_id], boss)
            await is_heard(call, unit)
        relay.freeze_tcp()  # So it is not the WebSocket that carries this.
        await is_heard(call, unit)
        relay.thaw_tcp()
        await system.sign_out(unit)


async def link_goes_silent(system):
    async with relayed(system, "caver") as relay:
        unit = await system.connect("caver")
        boss, call = await open_call(system, "caver")
        theirs = unit.calls[call.group_id]
        await theirs.request_floor()
        relay.block()
        relay.freeze_tcp()
        writing = asyncio.create_task(theirs.send_text("from below"))
        await call.request_floor(priority=0)
        await call.release_floor()
        await call.send_text("from above")
        await eventually(lambda: not unit.connected and theirs.state == "interrupted")
        relay.unblock()
        relay.thaw_tcp()
        await writing
        await eventually(lambda: texts(call) == texts(theirs) == ["from above", "from below"])
        await is_heard(theirs, boss)
        await system.sign_out(unit)


async def laptop_sleeps_in_mid_burst(system):
    async with radio(system, "sleeper") as process:
        boss, call = await open_call(system, "sleeper")
        heard = ear(boss)
        process.stdin.write(b"3000\n")
        await eventually(lambda: heard)
        process.send_signal(signal.SIGSTOP)
        await eventually(lambda: call.talker is None)
        assert system.id("sleeper") in call.participants
        await eventually(lambda: call.participants == {boss.id})
        await call.send_text("while you slept")
        heard.clear()
        process.send_signal(signal.SIGCONT)
        await prints(process, "while you slept")
        assert not heard
        process.stdin.write(b"5\n")
        await eventually(lambda: len(heard) == 5)


async def talker_dies(system):
    async with radio(system, "doomed") as process:
        _, call = await open_call(system, "doomed")
        next_up = await system.connect("next up")
        await call.modify_participants(add=[next_up.id])
        process.stdin.write(b"3000\n")
        theirs = await eventually(lambda: next_up.calls.get(call.group_id))
        await eventually(lambda: theirs.talker == system.id("doomed"))
        burst = theirs.press()
        await eventually(lambda: theirs.queue_position == 1)
        process.kill()
        await burst.granted()


async def never_says_hello(system):
    async with wire(system, "mute", sign_in=False) as link:
        assert await link.expect("welcome") is None


@linux_only
async def test_calls_outlast_every_kind_of_broken_link(system):
    """Side by side, since several must wait out a real timeout."""
    async with asyncio.TaskGroup() as tasks:
        for story in (
            laptop_sleeps_in_mid_burst,
            link_goes_silent,
            address_changes,
            udp_is_blocked_and_comes_back,
            talker_dies,
            never_says_hello,
        ):
            tasks.create_task(story(system))


async def test_a_greeting_held_up_on_a_dead_link_does_not_sign_the_new_one_out(system):
    async with wire(system, "ann", sign_in=False) as abandoned:
        ann = await system.connect("ann")
        with contextlib.suppress(ConnectionError):
            await abandoned.hello()
        assert await abandoned.expect("welcome") is None
    await ann.set_status("still here")

    changes = events_of(ann, events.ConnectionChanged)
    await system.connect("ann")
    await eventually(lambda: changes)
    assert (changes[0].reason, changes[0].final) == ("replaced", True)


async def test_a_fault_in_handling_one_message_does_not_leave_the_client_deaf(system, monkeypatch):
    ann, bob = await system.connect("ann"), await system.connect("bob")
    call = await ann.start_call(participants=[bob.id])

    def fail_once(self, message):
        monkeypatch.undo()
        raise KeyError("a bug")

    monkeypatch.setattr(Session, "received", fail_once)
    await call.send_text("hello")
    await eventually(lambda: texts(bob.calls[call.group_id]) == ["hello"])
    await are_back(ann, bob)
    await is_heard(call, bob)


async def test_a_client_that_stops_reading_is_cut_off_and_holds_nobody_up(system):
    ann, bob = await system.connect("ann"), await system.connect("bob")
    async with wire(system, "deaf", dispatcher=True) as deaf:
        call = await ann.start_call(participants=[bob.id, deaf.id])
        offer = (await deaf.expect("call-invitation"))["service"]["call"]["sdp"]
        await deaf.send(CallAnswer(user=deaf.id, group_id=call.group_id, sdp_answer=offer))
        await eventually(lambda: deaf.id in call.participants)
        for _ in range(25):
            await call.send_text("x" * MAX_TEXT_CHARS)
        # It goes on asking, so it is not its silence that ends it. Each answer is 0.5 MB.
        with pytest.raises(ConnectionError):
            for _ in range(30):
                for _ in range(15):
                    await deaf.send(TimelineRequest(call.group_id))
                await call.send_text("still here")
                await is_heard(call, bob)
        await eventually(lambda: call.participants == {ann.id, bob.id})
