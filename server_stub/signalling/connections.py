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
from mcclient.protocol.messages.session import Goodbye, Hello
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.rights import Right
from server_stub.config.settings import Settings
from server_stub.media.interface import ClosePath, OpenPath, Tunnelled
from server_stub.network.auth import Authenticator, credentials_of
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.directory.users import Person
from server_stub.rules.procedures.presence import Presence
from server_stub.rules.router import Router, refusal_of
from server_stub.signalling.connection import Connection
from server_stub.signalling.handshake import answer_path, require_version, welcome
from server_stub.signalling.queries import Queries, Query
from server_stub.signalling.runner import FAULT, Runner
from server_stub.signalling.storing import Storing
from server_stub.store.accounts import token_hash
from server_stub.store.store import Store

log = logging.getLogger(__name__)

_HELLO_TIMEOUT_S = 15.0
_NEVER_REFUSED = (
    *(services.Answer, services.LeaveResponse, DispositionReport),
    *(AlertRequest, services.HangUpRequest, services.EndRequest),
)
"""Past the rate limit these are only slowed down: replies, cries for help, and leaving."""
_REPLACED = Refusal("replaced", "This user has signed in on another device.")
_REVOKED = Refusal("not_authenticated", "This profile has been revoked. Ask for a new one.")


class Connections:
    def __init__(
        self,
        settings: Settings,
        outbox: Outbox,
        presence: Presence,
        router: Router,
        runner: Runner,
        store: Store,
        storing: Storing,
        authenticator: Authenticator,
        queries: Queries,
    ) -> None:
        self._settings, self._outbox, self._presence, self._router = (
            settings,
            outbox,
            presence,
            router,
        )
        self._runner, self._store, self._storing = runner, store, storing
        self._authenticator, self._queries = authenticator, queries
        self.signed_in: dict[str, Connection] = {}
        self._arriving: dict[str, Connection] = {}
        """Connections whose hello is awaited."""
        self.closed = 0
        """How many connections have ended."""

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        await self._authenticator.authenticate(request)
        limits = self._settings.limits
        too_large = round(limits.message_mb * 1e6) + 1
        socket = web.WebSocketResponse(
            timeout=1.0, autoping=False, compress=False, max_msg_size=too_large
        )
        await socket.prepare(request)
        digest = token_hash(credentials_of(request)[1])
        account = self._authenticator.confirm(request)
        connection = Connection(request, socket, account, digest, limits.requests_per_s)
        try:
            await self._serve_requests(request, connection)
        except Refused as refused:
            connection.dismiss(refused.refusal)
        except TimeoutError:
            connection.abort()
        finally:
            self._sign_out(connection, "lost the connection")
            await connection.queue.drain(1.0)
            connection.queue.close()
            self.closed += 1
        return socket

    def check_alive(self) -> None:
        now_s = time.monotonic()
        for connection in tuple(self.signed_in.values()):
            connection.check_alive(now_s)

    def review_accounts(self) -> None:
        """An administrator's command has changed the database."""
        self._queries.accounts_changed()
        current, valid, _ = self._store.registrations
        for user, connection in tuple(self.signed_in.items()):
            if connection.token_hash not in valid:
                self._sign_out(connection, "their profile was revoked", for_good=True)
                connection.dismiss(_REVOKED)
            elif current.get(user) != connection.account:
                # The client comes straight back, and signing in applies the new rights.
                self._sign_out(connection, "their account was changed")
                connection.abort()

    def close(self) -> None:
        self._queries.close()
        for connection in (*self.signed_in.values(), *self._arriving.values()):
            connection.abort()

    async def _serve_requests(self, request: web.Request, connection: Connection) -> None:
        frames = connection.frames()
        first = await self._await_hello(connection, frames)
        if first is None:
            return
        hello = _read_hello(first)
        connection.account = self._authenticator.confirm(
            request
        )  # It may have changed while we waited.
        person = await self._sign_in(connection, hello)
        user = person.id
        async for frame in frames:
            if isinstance(frame, bytes):
                self._runner.send_media([Tunnelled(user, frame)])
                continue
            is_allowed = await connection.pace(frame)
            if connection.is_over:
                return
            try:
                message = codec.FROM_CLIENT.decode(frame)
            except codec.MalformedMessage as error:
                self._runner.send(user, Result(request=error.request, refusal=error.refusal))
            else:
                self._runner.note_received(user, message)
                if isinstance(message, Goodbye):
                    self._sign_out(connection, "signed out", for_good=True)
                    return
                await self._handle(connection, person, message, is_allowed)
                del message  # It may be large, and the next may be long in coming.
                if self._runner.needs_store:
                    await self._runner.wait_for_store()

    async def _await_hello(
        self, connection: Connection, frames: AsyncIterator[str | bytes]
    ) -> str | bytes | None:
        """A hello held up on a link that its client has abandoned must not oust the next link."""
        user = connection.account.id
        if abandoned := self._arriving.get(user):
            abandoned.abort()
        self._arriving[user] = connection
        try:
            async with asyncio.timeout(_HELLO_TIMEOUT_S):
                return await anext(frames, None)
        finally:
            if self._arriving.get(user) is connection:
                del self._arriving[user]

    async def _handle(
        self, connection: Connection, person: Person, message: Message, is_allowed: bool
    ) -> None:
        if not isinstance(message, Request):
            return
        user, runner = connection.account.id, self._runner
        try:
            if not is_allowed and not isinstance(message, _NEVER_REFUSED):
                limit = self._settings.limits.requests_per_s
                raise Refused("too_many_requests", f"The limit is {limit:g} requests a second.")
            if isinstance(message, Query):
                await self._queries.answer(person, message, connection.send)
                return
            if _names_users(message):
                await self._store.refresh()  # A script may have added them just now.
            if not connection.is_over and not runner.run(self._router.handle, person, message):
                runner.send(user, refusal_of(user, message, FAULT))
        except Refused as refused:
            if not connection.is_over:
                runner.send(user, refusal_of(user, message, refused.refusal))

    async def _sign_in(self, connection: Connection, hello: Hello) -> Person:
        user, runner = connection.account.id, self._runner
        keys, sdp_answer = answer_path(hello.sdp_offer, self._settings.port)
        if earlier := self.signed_in.get(user):
            self._sign_out(earlier, "signed in again")
            earlier.dismiss(_REPLACED)
        runner.flush()
        self.signed_in[user], runner.send_queues[user] = connection, connection.queue
        connection.queue.features = shared_features(hello.features)
        runner.note_received(user, hello)
        with connection.queue.initial_sync():
            if not runner.run(self._greet, connection, hello, keys, sdp_answer):
                raise Refused(FAULT.reason, FAULT.text)
            if runner.needs_store:
                await runner.wait_for_store()
            runner.flush()
        log.debug("%s signed in", user)
        assert connection.person
        return connection.person

    def _greet(self, connection: Connection, hello: Hello, keys: PathKeys, sdp_answer: str) -> None:
        outbox, account = self._outbox, connection.account
        outbox.command_media(OpenPath(account.id, keys))
        outbox.send(account.id, welcome(self._settings, account, sdp_answer, time.time()))
        connection.person = self._presence.sign_in(account, hello)
        if Right.MONITOR in account.rights and self._storing.problem:
            outbox.send(account.id, self._storing.notice())

    def _sign_out(self, connection: Connection, reason: str, *, for_good: bool = False) -> None:
        user = connection.account.id
        if self.signed_in.get(user) is connection:
            self._runner.flush()
            del self.signed_in[user], self._runner.send_queues[user]
            self._runner.run(self._disconnect, user, reason, for_good)
            log.debug("%s is gone: %s", user, reason)

    def _disconnect(self, user: str, reason: str, for_good: bool) -> None:
        self._outbox.command_media(ClosePath(user))
        self._presence.disconnect(user, reason)
        if for_good:
            self._presence.forget(user)


def _names_users(message: Message) -> bool:
    if isinstance(message, services.StartRequest):
        return bool(message.participants)
    return isinstance(message, services.ParticipantsRequest)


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
