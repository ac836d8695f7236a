"""For tests across systems: following a procedure's steps, and a server that we speak for."""

import contextlib
import hashlib
import ssl

import aiohttp
from aiohttp import web

from mcclient.protocol import sdp
from mcclient.protocol.messages import partner as flows
from mcclient.protocol.messages.codec import encode
from server_stub.admin.card_file import own_card
from server_stub.network.tls import own_context
from tests.rig.system import eventually, tone


def assert_order(entries, *steps):
    """Each step is a direction, a peer and a message type."""
    seen = [(entry["direction"], entry["peer"], entry["type"]) for entry in entries]
    rest = iter(seen)
    for step in steps:
        assert step in rest, f"{step} is missing or out of order in {seen}"


def across(*systems):
    """The servers' traces as one, in order of time."""
    entries = (entry for system in systems for entry in system.signalling())
    return sorted(entries, key=lambda entry: entry["time_s"])


async def assert_heard(talker, *listeners):
    """Each of these calls gets the whole of a burst from the first."""
    await eventually(lambda: talker.floor == "idle")
    before = [each.stats.packets_received for each in (talker, *listeners)]
    sent = talker.stats.packets_sent
    await talker.talk(tone(0.2))
    sent = talker.stats.packets_sent - sent
    assert sent >= 10
    for listener, count in zip(listeners, before[1:], strict=True):
        await eventually(lambda: listener.stats.packets_received - count == sent)  # noqa: B023
    assert talker.stats.packets_received == before[0]


class Peer:
    def __init__(self, socket, decoder):
        self.socket, self._decoder = socket, decoder

    async def send(self, message):
        await self.socket.send_str(encode(message).decode())

    async def next(self, kind):
        """None if the link closes first."""
        async for frame in self.socket:
            if frame.type is aiohttp.WSMsgType.TEXT:
                message = self._decoder.decode(frame.data)
                if isinstance(message, kind):
                    return message
        return None


@contextlib.asynccontextmanager
async def dial_as(claimed, primary, *, key_of):
    """Dial `primary` with the name and fingerprint of `claimed`, and the key of `key_of`."""
    tls = own_context(key_of.folder, server_side=False) if key_of else _keyless_context()
    tls.check_hostname = False
    tls.load_verify_locations(cadata=primary.folder.certificate_pem)
    fingerprint = hashlib.sha256(own_card(claimed.folder).certificate_der).hexdigest()
    headers = {"MC-System": claimed.name, "MC-Fingerprint": fingerprint}
    address = f"https://127.0.0.1:{primary.port}{flows.PARTNER_PATH}"
    async with (
        aiohttp.ClientSession() as http,
        http.ws_connect(address, ssl=tls, headers=headers) as socket,
    ):
        peer = Peer(socket, flows.FROM_PRIMARY)
        await peer.next(flows.PartnerChallenge)
        with contextlib.suppress(ConnectionError):
            await peer.send(flows.PartnerHello(1, sdp.write(sdp.describe_path(bytes(28)))))
        yield peer


@contextlib.asynccontextmanager
async def answer_as(system, conversation):
    """Stand on the port of a system that is not running, and be the primary of whoever dials."""

    async def serve(request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        peer = Peer(socket, flows.FROM_PARTNER)
        await peer.send(flows.PartnerChallenge())
        await peer.next(flows.PartnerHello)
        await peer.send(flows.PartnerWelcome(sdp.write(sdp.describe_path(bytes(28), 7)), "token"))
        await peer.send(flows.PartnerGroupsComplete())
        await conversation(peer)
        return socket

    app = web.Application()
    app.router.add_get(flows.PARTNER_PATH, serve)
    runner = web.AppRunner(app, shutdown_timeout=0.1)
    await runner.setup()
    tls = own_context(system.folder, server_side=True)
    await web.TCPSite(runner, "127.0.0.1", system.port, ssl_context=tls).start()
    try:
        yield
    finally:
        await runner.cleanup()


def _keyless_context():
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.post_handshake_auth = True
    return context
