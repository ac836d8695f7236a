"""Signed-in users: from the WebSocket's opening to its end."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator

from aiohttp import web
from msgspec.structs import replace

from mcclient.protocol.features import shared_features
from mcclient.protocol.media import PathKeys
from mcclient.protocol.messages import codec, services
from mcclient.protocol.messages.alerts import AlertRequest
from mcclient.protocol.messages.base import Message, Request, Result
from mcclient.protocol.messages.data import DispositionReport
from mcclient.protocol.messages.session import Goodbye, Hello, SignInComplete
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.rights import Right
from server_stub.media.interface import ClosePath, OpenPath, Tunnelled
from server_stub.network.auth import Authenticator, credentials_of
from server_stub.rules.router import Router, refusal_of
from server_stub.signalling.connection import Connection
from server_stub.signalling.handshake import answer_path, require_version, welcome
from server_stub.signalling.queries import Queries, Query
from server_stub.signalling.runner import Runner
from server_stub.store.accounts import Accounts, token_hash

log = logging.getLogger(__name__)

_HELLO_TIMEOUT_S = 15.0
_NEVER_REFUSED = (
    *(services.Answer, services.LeaveResponse, DispositionReport),
    *(AlertRequest, services.HangUpRequest, services.EndRequest),
)
"""Past the rate limit these are only slowed down: replies, cries for help, and leaving."""
_REPLACED = Refusal("replaced", "This user has signed in on another device.")
_REVOKED = Refusal("not_authenticated", "This profile has been revoked. Ask for a new one.")
_FAULT = Refusal("server_error", "The server failed on that request. Its log has the details.")


class Connections:
    def __init__(
        self, controller: Router, pump: Runner, gate: Authenticator, enquiries: Queries
    ) -> None:
        self._controller = controller
        self._context = controller.context
        self._pump = pump
        self._gate = gate
        self._enquiries = enquiries
        self.links: dict[str, Connection] = {}
        self._arriving: dict[str, Connection] = {}
        """Links whose hello is awaited."""
        self.closed = 0
        """How many connections have ended."""

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        self._gate.authenticate(request)
        limits = self._context.settings.limits
        too_large = round(limits.message_mb * 1e6) + 1
        socket = web.WebSocketResponse(
            timeout=1.0, autoping=False, compress=False, max_msg_size=too_large
        )
        await socket.prepare(request)
        digest = token_hash(credentials_of(request)[1])
        account = self._gate.authenticate(request)
        link = Connection(request, socket, account, digest, limits.requests_per_s)
        try:
            await self._converse(request, link)
        except Refused as refused:
            link.dismiss(refused.refusal)
        except TimeoutError:
            link.abort()
        finally:
            self._sign_out(link, "lost the connection")
            await link.queue.drain(1.0)
            link.queue.close()
            self.closed += 1
        return socket

    def check_pulses(self) -> None:
        now_s = time.monotonic()
        for link in tuple(self.links.values()):
            link.check_pulse(now_s)

    def review_accounts(self, accounts: Accounts) -> None:
        """An administrator's command has changed the database."""
        self._enquiries.accounts_changed()
        valid, current = accounts.token_hashes(), {each.id: each for each in accounts.all()}
        for user, link in tuple(self.links.items()):
            if link.token_hash not in valid:
                self._sign_out(link, "their profile was revoked", for_good=True)
                link.dismiss(_REVOKED)
            elif current.get(user) != link.account:
                # The client comes straight back, and signing in applies the new rights.
                self._sign_out(link, "their account was changed")
                link.abort()

    def close(self) -> None:
        for link in (*self.links.values(), *self._arriving.values()):
            link.abort()

    async def _converse(self, request: web.Request, link: Connection) -> None:
        frames = link.frames()
        first = await self._await_hello(link, frames)
        if first is None:
            return
        hello = _read_hello(first)
        link.account = self._gate.authenticate(request)  # It may have changed while we waited.
        self._sign_in(link, hello)
        user = link.account.id
        async for frame in frames:
            if isinstance(frame, bytes):
                self._pump.send_media([Tunnelled(user, frame)])
                continue
            is_allowed = await link.pace(frame)
            if link.is_over:
                return
            try:
                message = codec.FROM_CLIENT.decode(frame)
            except codec.MalformedMessage as error:
                self._pump.send(user, Result(request=error.request, refusal=error.refusal))
            else:
                self._pump.note_received(user, message)
                if isinstance(message, Goodbye):
                    self._sign_out(link, "signed out", for_good=True)
                    return
                self._handle(link, message, is_allowed)
                del message  # It may be large, and the next may be long in coming.

    async def _await_hello(
        self, link: Connection, frames: AsyncIterator[str | bytes]
    ) -> str | bytes | None:
        """A hello held up on a link that its client has abandoned must not oust the next link."""
        user = link.account.id
        if abandoned := self._arriving.get(user):
            abandoned.abort()
        self._arriving[user] = link
        try:
            async with asyncio.timeout(_HELLO_TIMEOUT_S):
                return await anext(frames, None)
        finally:
            if self._arriving.get(user) is link:
                del self._arriving[user]

    def _handle(self, link: Connection, message: Message, is_allowed: bool) -> None:
        if not isinstance(message, Request):
            return
        user, pump = link.account.id, self._pump
        person = self._context.directory.people[user]
        try:
            if not is_allowed and not isinstance(message, _NEVER_REFUSED):
                limit = self._context.settings.limits.requests_per_s
                raise Refused("too_many_requests", f"The limit is {limit:g} requests a second.")
            if isinstance(message, Query):
                self._enquiries.answer(person, message, link.send)
            elif not pump.run(self._controller.handle, person, message):
                pump.send(user, refusal_of(user, message, _FAULT))
        except Refused as refused:
            pump.send(user, refusal_of(user, message, refused.refusal))

    def _sign_in(self, link: Connection, hello: Hello) -> None:
        user, pump = link.account.id, self._pump
        keys, sdp_answer = answer_path(hello.sdp_offer, self._context.settings.port)
        if earlier := self.links.get(user):
            self._sign_out(earlier, "signed in again")
            earlier.dismiss(_REPLACED)
        pump.flush()
        self.links[user], pump.outlets[user] = link, link.queue
        link.queue.features = shared_features(hello.features)
        pump.note_received(user, hello)
        with link.queue.initial_sync():
            if not pump.run(self._greet, link, hello, keys, sdp_answer):
                raise Refused(_FAULT.reason, _FAULT.text)
            pump.flush()
        log.debug("%s signed in", user)

    def _greet(self, link: Connection, hello: Hello, keys: PathKeys, sdp_answer: str) -> None:
        context, account = self._context, link.account
        context.out.media.append(OpenPath(account.id, keys))
        context.out.send(account.id, welcome(context.settings, account, sdp_answer, context.now_s))
        self._controller.presence.sign_in(account, hello)
        context.out.send(account.id, SignInComplete())
        if Right.MONITOR in account.rights and not self._pump.can_store:
            context.out.send(account.id, self._pump.storage())

    def _sign_out(self, link: Connection, reason: str, *, for_good: bool = False) -> None:
        user = link.account.id
        if self.links.get(user) is link:
            self._pump.flush()
            del self.links[user], self._pump.outlets[user]
            self._pump.run(self._part, user, reason, for_good)
            log.debug("%s is gone: %s", user, reason)

    def _part(self, user: str, reason: str, for_good: bool) -> None:
        context, presence = self._context, self._controller.presence
        context.out.media.append(ClosePath(user))
        presence.disconnect(context.directory.people[user], reason)
        if for_good:
            presence.forget(user)


def _read_hello(frame: str | bytes) -> Hello:
    require_version(codec.version_of(frame))
    try:
        hello = codec.FROM_CLIENT.decode(frame)
    except codec.MalformedMessage as error:
        raise Refused("bad_request", f"The server cannot read the greeting: {error}") from None
    if not isinstance(hello, Hello):
        raise Refused("bad_request", "The first message must be a hello.")
    # Each may be answered with a page of messages.
    held = {(each.group_id, each.service): each for each in hello.held}
    return replace(hello, held=tuple(held.values()))
