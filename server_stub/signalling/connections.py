"""Signed-in users: from the WebSocket's opening to its end."""

import asyncio
import functools
import logging
import time
import weakref
from collections.abc import AsyncIterator, Awaitable

from aiohttp import web
from msgspec.structs import replace

from mcclient.protocol.features import shared_features
from mcclient.protocol.media import PathKeys
from mcclient.protocol.messages import codec, services
from mcclient.protocol.messages.alerts import AlertRequest
from mcclient.protocol.messages.base import Message, Request, Result
from mcclient.protocol.messages.data import DispositionReport
from mcclient.protocol.messages.session import Goodbye, Hello, LocationReport
from mcclient.protocol.order import LAST, Precedence
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.rights import Right
from mcclient.runtime.elapsed import elapsed_s
from server_stub.config.settings import Settings
from server_stub.media.interface import ClosePath, OpenPath, Tunnelled
from server_stub.network.auth import Authenticator, credentials_of
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.directory.account import Account
from server_stub.rules.directory.sign_ins import SignIns, Standing
from server_stub.rules.directory.users import Person
from server_stub.rules.procedures.presence import Presence
from server_stub.rules.router import Router, refusal_of
from server_stub.signalling.connection import Connection, Packet
from server_stub.signalling.handshake import answer_path, require_version, welcome
from server_stub.signalling.inbox import Inbox
from server_stub.signalling.queries import Queries, Query
from server_stub.signalling.runner import FAULT, Runner
from server_stub.signalling.store_writer import StoreWriter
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
        store_writer: StoreWriter,
        authenticator: Authenticator,
        queries: Queries,
    ) -> None:
        self._settings, self._outbox, self._presence, self._router = (
            settings,
            outbox,
            presence,
            router,
        )
        self._runner, self._store, self._store_writer = runner, store, store_writer
        self._authenticator, self._queries = authenticator, queries
        self.signed_in: dict[str, Connection] = {}
        self._sign_ins = SignIns()
        self._arriving: dict[str, Connection] = {}
        """Connections whose hello is awaited."""
        self._ended = weakref.WeakSet[web.WebSocketResponse]()
        self._ended_earlier = weakref.WeakSet[web.WebSocketResponse]()
        self._unfreed = 0

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        await self._authenticator.authenticate(request)
        limits = self._settings.limits
        most_bytes = round(limits.message_mb * 1e6)
        socket = web.WebSocketResponse(
            timeout=1.0, autoping=False, compress=False, max_msg_size=most_bytes + 1
        )
        await socket.prepare(request)
        digest = token_hash(credentials_of(request)[1])
        account = self._authenticator.confirm(request)
        connection = Connection(request, socket, account, digest, limits.requests_per_s, most_bytes)
        inbox = Inbox(self._runner.turns)
        try:
            await self._serve_requests(request, connection, inbox)
        except Refused as refused:
            connection.dismiss(refused.refusal)
        except TimeoutError:
            connection.abort()
        finally:
            inbox.put(lambda: self._sign_out(connection, "lost the connection"), LAST)
            await inbox.wait_until_served()
            await connection.close()
            self._ended.add(socket)
        return socket

    def check_alive(self) -> None:
        now_s = time.monotonic()
        for connection in tuple(self.signed_in.values()):
            if connection.is_silent(now_s):  # Thousands may fall silent together.
                self._runner.turns.ask(Precedence.LISTS, connection.check_alive)

    def count_unfreed(self) -> int:
        """How many connections, since the start, have ended and stayed in memory."""
        self._unfreed += len(self._ended_earlier)
        self._ended_earlier, self._ended = self._ended, weakref.WeakSet()
        return self._unfreed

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

    def renew_paths(self) -> None:
        """A second welcome gives a client of any release a new path.

        The client's key stays. The path's SSRC is new, and so is every nonce that it makes.
        """
        for connection in self.signed_in.values():
            keys, sdp_answer = answer_path(connection.sdp_offer, self._settings.port)
            self._open_path(connection.account, keys, sdp_answer)

    def close(self) -> None:
        self._queries.close()
        for connection in (*self.signed_in.values(), *self._arriving.values()):
            connection.abort()

    async def _serve_requests(
        self, request: web.Request, connection: Connection, inbox: Inbox
    ) -> None:
        frames = connection.frames()
        first = await self._await_hello(connection, frames)
        if first is None:
            return
        hello = _read_hello(first.data if isinstance(first, Packet) else first)
        await self._require_latest(connection.account.id, hello)
        connection.account = self._authenticator.confirm(
            request
        )  # It may have changed while we waited.
        person = await self._sign_in(connection, hello)
        user, runner = person.id, self._runner
        async for frame in frames:
            if isinstance(frame, Packet):
                runner.send_media([Tunnelled(user, frame.data)])
                continue
            is_allowed = await connection.pace(frame)
            if connection.is_over:
                return
            try:
                message, criteria = runner.criteria.decode(codec.FROM_CLIENT, frame)
            except codec.MalformedMessage as error:
                runner.send(user, Result(request=error.request, refusal=error.refusal))
                continue
            handle = functools.partial(self._handle, connection, person, is_allowed)
            inbox.put_message(message, len(frame), criteria, handle)
            if isinstance(message, Goodbye):
                return
            del message, criteria, frame  # They may be large, and the next may be long in coming.
            if inbox.is_full:
                await inbox.wait_until_served()

    async def _await_hello(
        self, connection: Connection, frames: AsyncIterator[str | bytes | Packet]
    ) -> str | bytes | Packet | None:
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

    async def _require_latest(self, user: str, hello: Hello) -> None:
        """A radio that was out of coverage when its user took another learns of it here."""
        standing, silent = self._sign_ins.judge(user, hello, elapsed_s()), None
        while standing is Standing.DOUBTFUL:
            present = self.signed_in.get(user)
            if present is None or present is silent:
                return
            if await present.answers():
                standing = Standing.REPLACED
            else:  # Another may have signed in meanwhile, or this client's own earlier attempt.
                standing, silent = self._sign_ins.judge(user, hello, elapsed_s()), present
        if standing is Standing.REPLACED:
            raise Refused(_REPLACED.reason, _REPLACED.text)

    def _handle(
        self, connection: Connection, person: Person, is_allowed: bool, message: Message
    ) -> Awaitable[None] | None:
        if connection.is_over:
            return None
        self._runner.note_received(person.id, message)
        if is_allowed and type(message) is LocationReport:  # Nearly all are.
            return self._apply(person, message)
        if isinstance(message, Goodbye):
            self._sign_out(connection, "signed out", for_good=True)
        if not isinstance(message, Request):
            return None
        if message.request and isinstance(message, services.GroupRequest):
            connection.queue.expect_result(message)
        if not is_allowed and not isinstance(message, _NEVER_REFUSED):
            limit = self._settings.limits.requests_per_s
            refusal = Refusal("too_many_requests", f"The limit is {limit:g} requests a second.")
            self._runner.send(person.id, refusal_of(person.id, message, refusal))
            return None
        if isinstance(message, Query) or _names_users(message):
            return self._handle_with_store(connection, person, message)
        return self._apply(person, message)

    async def _handle_with_store(
        self, connection: Connection, person: Person, request: Request
    ) -> None:
        try:
            if isinstance(request, Query):
                await self._queries.answer(person, request, connection.send)
                return
            await self._store.refresh()  # A script may have added those whom it names just now.
            if not connection.is_over and (rest := self._apply(person, request)):
                await rest
        except Refused as refused:
            if not connection.is_over:
                self._runner.send(person.id, refusal_of(person.id, request, refused.refusal))

    def _apply(self, person: Person, request: Request) -> Awaitable[None] | None:
        if not self._runner.run(self._router.handle, person, request):
            self._runner.send(person.id, refusal_of(person.id, request, FAULT))
        return self._runner.store_wait()

    async def _sign_in(self, connection: Connection, hello: Hello) -> Person:
        user, runner = connection.account.id, self._runner
        keys, sdp_answer = answer_path(hello.sdp_offer, self._settings.port)
        self._sign_ins.accept(user, hello, elapsed_s())
        connection.sdp_offer = hello.sdp_offer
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
            if rest := runner.store_wait():
                await rest
            runner.flush()
        log.debug("%s signed in", user)
        assert connection.person
        return connection.person

    def _greet(self, connection: Connection, hello: Hello, keys: PathKeys, sdp_answer: str) -> None:
        outbox, account = self._outbox, connection.account
        self._open_path(account, keys, sdp_answer)
        connection.person = self._presence.sign_in(account, hello)
        if Right.MONITOR in account.rights and self._store_writer.problem:
            outbox.send(account.id, self._store_writer.notice())

    def _open_path(self, account: Account, keys: PathKeys, sdp_answer: str) -> None:
        self._outbox.command_media(OpenPath(account.id, keys))
        self._outbox.send(
            account.id, welcome(self._settings, account, sdp_answer, self._runner.now_s)
        )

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
            self._sign_ins.sign_out(user)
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
