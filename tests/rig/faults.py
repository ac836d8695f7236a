"""What tests of faults share. Run as a module, this is a user in a process of their own."""

import asyncio
import contextlib
import secrets
import sys
from pathlib import Path

import pytest
from msgspec.structs import replace

import mcclient
from mcclient.protocol.profile import save_profile
from tests.rig.relay import HOST, Relay
from tests.rig.system import PATIENCE_S, eventually
from tests.rig.wire import profile_of

PATIENT = "[groups.default]\nhang_time_s = 600\n"
"""Settings with which no call ends for want of speech while a slow machine does something else."""

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's process control")


def speech(count=3):
    """Packets that no other burst has, each passing for 20 ms of Opus."""
    return [b"\xf8" + secrets.token_hex(16).encode() for _ in range(count)]


def ear(client):
    """The Opus packets that the client gets from now on."""
    heard = []
    client.tap_voice(lambda packet: heard.append(packet.opus))
    return heard


def events_of(client, kind):
    found = []
    client.subscribe(lambda event: isinstance(event, kind) and found.append(event))
    return found


async def is_heard(call, *listeners):
    """Say something, and wait until each listener has all of it."""
    ears, said = [ear(each) for each in listeners], speech()
    wanted = {each.id for each in listeners}
    await eventually(lambda: call.state == "joined" and wanted <= call.participants)
    await call.talk_opus(said)
    await eventually(lambda: all(set(said) <= set(heard) for heard in ears))
    return said


async def refused(attempt):
    with pytest.raises(mcclient.Refused) as caught:
        await attempt
    return caught.value


def texts(service):
    return [message.text for message in service.messages]


async def are_back(*clients):
    """A resumed call still shows its old participants, so that alone proves nothing."""
    await eventually(lambda: all(client.connected for client in clients))
    for client in clients:
        await client.set_status("")  # Now the server has had its answers.


async def crash(system, *clients):
    """Kill the server, and start it again once the clients have noticed."""
    system.kill()
    await eventually(lambda: not any(client.connected for client in clients))
    await asyncio.to_thread(system.start)


@contextlib.asynccontextmanager
async def relayed(system, name, **fields):
    """A relay through which this user's profile leads."""
    async with Relay((HOST, system.port), tcp=True) as relay:
        profile = replace(profile_of(system, name, **fields), port=relay.port)
        save_profile(profile, system.profile_path(name), sync=False)
        yield relay


def cut(relay):
    relay.block()
    relay.freeze_tcp()
    relay.drop_tcp()


def mend(relay):
    relay.unblock()
    relay.thaw_tcp()


@contextlib.asynccontextmanager
async def radio(system, name):
    """A user in a process that can be stopped or killed. See `_obey` for what it takes."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", __name__, system.add_user(name)),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        cwd=Path(__file__).parents[2],
    )
    try:
        await prints(process, "signed in")
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.communicate()


async def prints(process, wanted):
    async with asyncio.timeout(PATIENCE_S):
        while (line := (await process.stdout.readline()).decode()).strip() != wanted:
            assert line, f"it ended without printing {wanted!r}"


async def _obey(profile):
    """Prints each message's text, and talks for as many packets as each line of input says."""
    async with mcclient.connect(profile) as me:

        def show(event):
            if isinstance(event, mcclient.events.MessageReceived):
                print(event.message.text, flush=True)

        me.subscribe(show)
        print("signed in", flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            await me.until(lambda: me.selected_call and me.selected_call.state == "joined")
            with contextlib.suppress(mcclient.Refused):
                await me.selected_call.talk_opus(speech(int(line)))


if __name__ == "__main__":
    asyncio.run(_obey(sys.argv[1]))
