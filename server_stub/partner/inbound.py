"""The link on which this server is the primary. The partner dials it."""

import contextlib
import hashlib
import logging
import secrets
from collections.abc import Callable

from aiohttp import web

from mcclient.protocol.features import OWN_FEATURES, shared_features
from mcclient.protocol.messages import codec
from mcclient.protocol.messages import partner as flows
from mcclient.protocol.messages.session import Goodbye
from mcclient.protocol.refusal import Refused
from server_stub.media.interface import OpenPath
from server_stub.network.listener import Listener
from server_stub.partner.link import HEARTBEAT_S, MAX_MESSAGE_BYTES, Link
from server_stub.rules.partners.roles import PartnerRoles
from server_stub.rules.partners.terms import Partner
from server_stub.signalling.handshake import answer_path, require_version
from server_stub.signalling.runner import Runner

log = logging.getLogger(__name__)

UNTRUSTED = "not_authorised", "This server has not added that system's card."


class InboundLink:
    def __init__(
        self,
        roles: PartnerRoles,
        port: int,
        partner: Partner,
        runner: Runner,
        listener: Listener,
        on_change: Callable[[], None],
    ) -> None:
        self._roles, self._port, self._partner, self._runner = roles, port, partner, runner
        self._listener, self._on_change = listener, on_change
        self._link: Link | None = None
        self._is_closed = False
        self.token: str | None = None
        """Set while the link is up."""

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        # Only so that a stale card gets a clear answer: the proof comes from TLS, below.
        expected = hashlib.sha256(self._partner.card.certificate_der).hexdigest()
        if request.headers.get("MC-Fingerprint") != expected:
            raise Refused(*UNTRUSTED)
        socket = web.WebSocketResponse(
            timeout=1.0,
            autoping=False,
            heartbeat=HEARTBEAT_S,
            compress=False,
            max_msg_size=MAX_MESSAGE_BYTES,
        )
        await socket.prepare(request)
        link = Link(socket, flows.FROM_PARTNER, self._runner)
        try:
            with contextlib.suppress(OSError):
                await self._run_link(request, link)
        except Refused as refused:
            log.warning("Refused a link from %s: %s", self._partner.system, refused.text)
            link.send(Goodbye(refused.refusal))
        finally:
            if link is self._link:
                self._link = self.token = None
                self._on_change()
            await link.wait_closed()
        return socket

    def break_off(self) -> None:
        if self._link:
            self._link.close()

    def close(self) -> None:
        self._is_closed = True
        if self._link:
            self._link.close()
        self._link = self.token = None

    async def _run_link(self, request: web.Request, link: Link) -> None:
        tls = request.get_extra_info("ssl_object")
        if tls is None:
            return
        tls.verify_client_post_handshake()
        link.send(flows.PartnerChallenge())
        frame = await link.greeting()
        if self._is_closed or tls.getpeercert(True) != self._partner.card.certificate_der:
            raise Refused(*UNTRUSTED)
        self._listener.admit(request)
        require_version(codec.version_of(frame))
        hello = link.decode(frame)
        if not isinstance(hello, flows.PartnerHello):
            raise Refused("bad_request", "The first message must be a hello.")
        keys, sdp_answer = answer_path(hello.sdp_offer, self._port)
        if self._link:
            self._link.close()
        self._link, self.token = link, secrets.token_urlsafe(32)
        link.queue.features = shared_features(hello.features)
        link.send(flows.PartnerWelcome(sdp_answer, self.token, OWN_FEATURES))
        role = self._roles.new_primary_role(self._partner)
        link.open(OpenPath(role.link, keys), role.open, role.close)
        self._on_change()
        await link.carry(role.link, role.receive)
