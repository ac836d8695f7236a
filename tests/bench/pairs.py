"""A talker and a listener on the virtual sound card, ours or Mumble's.

Each pair gives `say(samples)`, which returns what the rig heard. With a relay, the listener is
behind it.
"""

import asyncio
import contextlib
import statistics

from msgspec.structs import replace

import mcclient
from mcclient.audio.interface import DeviceState, SetLowDelay
from mcclient.internal import sound_of
from mcclient.protocol.profile import save_profile
from tests.bench.isolation import display
from tests.bench.mumble import murmur
from tests.bench.site import seated, server
from tests.rig.relay import Relay
from tests.rig.sound import SoundRig
from tests.rig.system import eventually

PHRASE = "Engine four, respond."
LONG_CALLS = "[groups.default]\nhang_time_s = 900\n"
_LEAST_SIMILARITY = 0.7
_SETTLE_S = 3


class Pair:
    def __init__(self, rig, relay=None, call=None):
        self.rig, self.relay, self._call = rig, relay, call

    async def say(self, samples):
        if self._call is None:
            return await asyncio.to_thread(self.rig.say, samples)
        soon = asyncio.get_running_loop().call_soon_threadsafe
        return await asyncio.to_thread(
            self.rig.say,
            samples,
            lambda: soon(self._call.press),
            lambda: soon(lambda: self._call.burst.release()),
        )

    async def delay(self, count):
        """The median in ms, and a note on the spread. Speech that was not heard counts as late."""
        samples = self.rig.speech(PHRASE)
        runs = [await self.say(samples) for _ in range(count)]
        delays = [r.delay_ms if r.similarity > _LEAST_SIMILARITY else float("inf") for r in runs]
        return statistics.median(delays), f"{min(delays):.0f} to {max(delays):.0f} ms in {count}"


async def microphone_open(me):
    await eventually(lambda: sound_of(me).card.microphone.state is DeviceState.OPEN)


def redirect(system, name, port):
    """Make a user whose profile points at a relay."""
    path = system.add_user(name)
    save_profile(replace(mcclient.load_profile(path), port=port), path, sync=False)


@contextlib.asynccontextmanager
async def ours(*, low_delay=False, relayed=False):
    async with server(LONG_CALLS) as system, contextlib.AsyncExitStack() as stack:
        rig, relay = stack.enter_context(SoundRig()), None
        if relayed:
            relay = await stack.enter_async_context(_relay(system.port))
            redirect(system, "listener", relay.port)
        talker = await seated(system, "talker", rig.env(source="mic"))
        listener = await seated(system, "listener", rig.env(sink="ear"))
        for me in (talker, listener):
            stack.push_async_callback(system.sign_out, me)
            sound_of(me).send(SetLowDelay(low_delay))
        call = await talker.start_call(participants=[listener.id])
        await microphone_open(talker)
        await asyncio.sleep(_SETTLE_S)
        yield Pair(rig, relay, call)


@contextlib.asynccontextmanager
async def mumbles(*, relayed=False):
    async with contextlib.AsyncExitStack() as stack:
        rig, screen, server = map(stack.enter_context, (SoundRig(), display(), murmur()))
        relay = await stack.enter_async_context(_relay(server.port)) if relayed else None
        stack.enter_context(server.client("talker", rig.env(source="mic") | screen, talks=True))
        stack.enter_context(
            server.client(
                "listener", rig.env(sink="ear") | screen, talks=False, port=relay and relay.port
            )
        )
        await eventually(lambda: server.has_admitted("talker", "listener"), 60)
        # Until its first pings are answered, 5 s in, Mumble sends voice over TCP.
        await asyncio.sleep(5 + _SETTLE_S)
        yield Pair(rig, relay)


def _relay(port):
    return Relay(("127.0.0.1", port), seed=1, tcp=True)
