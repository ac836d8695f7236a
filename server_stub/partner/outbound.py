"""The link on which this server is the partner. It dials the primary, as a client would."""

import asyncio
import contextlib
import hashlib
import random
import secrets
import ssl
from collections.abc import Callable

import aiohttp

from mcclient.protocol import sdp, transport
from mcclient.protocol.features import OWN_FEATURES, shared_features
from mcclient.protocol.media import SRTP_KEY_BYTES, PathKeys
from mcclient.protocol.messages import partner as flows
from mcclient.protocol.messages.base import PROTOCOL_VERSION
from mcclient.protocol.refusal import Refused
from server_stub.media.interface import OpenPath
from server_stub.network.tls import own_context
from server_stub.partner.link import GREETING_S, HEARTBEAT_S, MAX_MESSAGE_BYTES, Link
from server_stub.rules.partners.partner_role import PartnerRole
from server_stub.rules.partners.terms import Card
from server_stub.signalling.runner import Runner
from server_stub.store.folder import ServerFolder

_RETRY_S = 2.0


class OutboundLink:
    def __init__(
        self,
        folder: ServerFolder,
        card: Card,
        role: PartnerRole,
        runner: Runner,
        on_change: Callable[[], None],
    ) -> None:
        self._card, self._role, self._runner, self._on_change = card, role, runner, on_change
        tls = own_context(folder, server_side=False)
        tls.check_hostname = False  # The card's certificate is the only one trusted.
        tls.load_verify_locations(cadata=card.certificate)
        own = ssl.PEM_cert_to_DER_cert(folder.certificate_pem.strip())
        self.origin = transport.origin(card.host, card.port)
        self.http = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls),
            headers={
                "MC-System": folder.settings.system,
                "MC-Fingerprint": hashlib.sha256(own).hexdigest(),
            },
            timeout=aiohttp.ClientTimeout(sock_connect=GREETING_S, sock_read=30),
            cookie_jar=aiohttp.DummyCookieJar(),
        )
        self.token: str | None = None
        self.problem: str | None = "Connecting."
        self._link: Link | None = None
        self._wake = asyncio.Event()
        self._task = asyncio.create_task(self._keep_linked())

    def try_now(self) -> None:
        self._wake.set()

    def break_off(self) -> None:
        if self._link:
            self._link.close()
        self.try_now()

    def close(self) -> asyncio.Task[None]:
        self.break_off()
        self._task.cancel()
        return asyncio.create_task(self._finish())

    async def _finish(self) -> None:
        while (await asyncio.wait([self._task], timeout=1.0))[1]:
            self._task.cancel()  # The first was swallowed on its way.
        await self.http.close()

    async def _keep_linked(self) -> None:
        while True:
            self._wake.clear()
            try:
                await self._run_link()
                problem = "The link was lost."
            except Refused as refused:
                problem = refused.text[:500]
            except (aiohttp.ClientError, OSError) as error:
                problem = self._explain(error)
            self._set(None, problem)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(random.uniform(0.5, 1) * _RETRY_S):
                    await self._wake.wait()

    async def _run_link(self) -> None:
        async with asyncio.timeout(GREETING_S):
            socket = await self.http.ws_connect(
                self.origin + flows.PARTNER_PATH,
                server_hostname=transport.PINNED_NAME,
                autoping=False,
                heartbeat=HEARTBEAT_S,
                max_msg_size=MAX_MESSAGE_BYTES,
                timeout=aiohttp.ClientWSTimeout(ws_close=1.0),
            )
        link = self._link = Link(socket, flows.FROM_PRIMARY, self._runner)
        try:
            host = (socket.get_extra_info("peername") or (self._card.host,))[0]
            link.decode(await link.greeting())
            key = secrets.token_bytes(SRTP_KEY_BYTES)
            offer = sdp.write(sdp.describe_path(key))
            link.send(flows.PartnerHello(PROTOCOL_VERSION, offer, OWN_FEATURES))
            welcome = link.decode(await link.greeting())
            if not isinstance(welcome, flows.PartnerWelcome):
                raise Refused("bad_request", "Its greeting made no sense.")
            link.queue.features = shared_features(welcome.features)
            answer, role = sdp.read(welcome.sdp_answer), self._role
            keys = PathKeys(answer.ssrc or 0, key, answer.path_key())
            path = OpenPath(role.link, keys, (host, self._card.port))
            link.open(path, role.link_opened, role.link_closed)
            self._set(welcome.token, None)
            await link.carry(role.link, role.receive)
        finally:
            await link.wait_closed()

    def _set(self, token: str | None, problem: str | None) -> None:
        self.token, self.problem = token, problem
        self._on_change()

    def _explain(self, error: Exception) -> str:
        where = f"{self._card.host}, port {self._card.port}"
        if isinstance(error, aiohttp.ClientConnectorCertificateError):
            return f"The server at {where} is not the one on its card."
        if isinstance(error, aiohttp.WSServerHandshakeError) and error.status == 403:
            return "It does not trust this system yet: it must add our card."
        return f"Its server at {where} cannot be reached."
