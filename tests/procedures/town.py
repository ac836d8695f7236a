"""One test's view of a server that many tests share."""

import asyncio
import contextlib
import itertools

from msgspec.structs import replace

import mcclient
from mcclient.protocol.messages.services import EndRequest
from mcclient.protocol.profile import save_profile
from tests.rig.relay import HOST, Relay
from tests.rig.system import eventually

SETTINGS = """
[groups.manual]
answer = "manual"
acknowledge_timeout_s = 1.5
[groups.brief]
hang_time_s = 0.3
[groups.terse]
max_burst_s = 1
[groups.plain]
queueing = false
history = false
[groups.pair]
participant_limit = 1
[groups.recorded]
record = true
[aliases."chief*"]
max_holders = 1
"""

_numbers = itertools.count(1)


@contextlib.contextmanager
def refused(reason, words=""):
    try:
        yield
    except mcclient.Refused as refusal:
        assert (refusal.reason, words in refusal.text) == (reason, True), refusal.text
    else:
        raise AssertionError(f"it was not refused with {reason}")


def joined(services, started):
    """Waits until a client's `calls`, `alerts` or `data_sessions` has this group's."""
    return eventually(lambda: services.get(started.group_id))


def ids(*clients):
    return {client.id for client in clients}


def texts(service):
    return [message.text for message in service.messages]


async def in_step(*clients):
    """Returns once the server has all that these have sent, and they all that it sent before."""
    for client in clients:
        await client.find_contacts("nobody is called this")


class Town:
    def __init__(self, system):
        self.system = system
        self._suffix = next(_numbers)
        self._stack = contextlib.AsyncExitStack()
        self._clients, self._relays, self._logs = [], {}, {}

    def id(self, name):
        return self.system.id(f"{name}-{self._suffix}")

    def add_user(self, name, **fields):
        path = self.system.profile_path(f"{name}-{self._suffix}")
        if not path.exists():
            self.system.add_user(f"{name}-{self._suffix}", display_name=name, **fields)
        return path

    async def connect(self, name, at=None, *, breakable=False, options=None, **fields):
        """A `breakable` client can be cut off with `offline`."""
        path, relay = self.add_user(name, **fields), None
        if breakable:
            relay = await self._stack.enter_async_context(Relay((HOST, self.system.port), tcp=True))
            profile = replace(mcclient.load_profile(path), port=relay.port)
            path.unlink()
            save_profile(profile, path, sync=False)
        client = await self.system.connect(f"{name}-{self._suffix}", at=at, options=options)
        self._clients.append(client)
        self._relays[client] = relay
        log = self._logs[client] = []
        client.subscribe(log.append)
        deliver = client._session.received
        client._session.received = lambda message: (log.append(message), deliver(message))
        return client

    async def dispatcher(self, name="dispatch", **options):
        return await self.connect(name, dispatcher=True, **options)

    async def sign_out(self, client):
        self._clients.remove(client)
        await self.system.sign_out(client)

    def seen(self, client, kind):
        """The events, or the messages from the server, of one type since signing in."""
        return [each for each in self._logs[client] if isinstance(each, kind)]

    async def last(self, client, kind):
        return (await eventually(lambda: self.seen(client, kind)))[-1]

    def relay(self, client):
        return self._relays[client]

    @contextlib.asynccontextmanager
    async def offline(self, client):
        relay = self._relays[client]
        relay.freeze_tcp()
        relay.drop_tcp()
        await eventually(lambda: not client.connected)
        yield
        relay.thaw_tcp()
        await eventually(lambda: client.connected)

    def flows(self, group_id, since):
        """A group's messages as (direction, user, type), from the last one of type `since`."""
        entries = [e for e in self.system.signalling() if e["group_id"] == group_id]
        start = max(index for index, entry in enumerate(entries) if entry["type"] == since)
        return [(e["direction"], e["peer"], e["type"]) for e in entries[start:]]

    async def close(self):
        """Ends every group, or its criteria would bring in the next test's users."""
        await asyncio.gather(*map(self.sign_out, tuple(self._clients)))
        await self._stack.aclose()
        warden = await self.system.connect("warden", dispatcher=True)
        for group in tuple(warden.groups.values()):
            for kind in tuple(group.counts):
                with contextlib.suppress(mcclient.Refused):
                    request = EndRequest(user=warden.id, group_id=group.id, service=kind)
                    await warden._session.requests.request(request)
        await self.system.sign_out(warden)
