"""The signalling connection: signing in, matching responses to requests, and coming back."""

import asyncio
import contextlib
import itertools
import logging
import random
import secrets
import ssl
from collections.abc import Callable
from typing import Protocol

import aiohttp
from msgspec.structs import replace

from mcclient.protocol import sdp, transport
from mcclient.protocol.features import OWN_FEATURES, Features, encode_for, shared_features
from mcclient.protocol.media import SRTP_KEY_BYTES, PathKeys
from mcclient.protocol.messages import codec
from mcclient.protocol.messages.base import PROTOCOL_VERSION, Message, Request, Response
from mcclient.protocol.messages.services import RequestReturn
from mcclient.protocol.messages.session import (
    Goodbye,
    Hello,
    ServicesComplete,
    SignInComplete,
    Welcome,
)
from mcclient.protocol.pieces import Pieces
from mcclient.protocol.profile import Profile
from mcclient.protocol.reasons import Reason
from mcclient.protocol.refusal import Refused, raise_if_refused
from mcclient.protocol.window import Window

log = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 10.0
REQUEST_TIMEOUT_S = 15.0
WELCOME_S = 15.0
_HEARTBEAT_S = 6.0
_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = 3.0
_MAX_MESSAGE_BYTES = 64 << 20
_FINAL_REASONS = (Reason.NOT_AUTHENTICATED, Reason.REPLACED, Reason.PROTOCOL_VERSION)


class Listener(Protocol):
    def hello(self, sdp_offer: str) -> Hello: ...

    def welcomed(self, welcome: Welcome, host: str, keys: PathKeys) -> None: ...

    def received(self, message: Message) -> None: ...

    def received_packet(self, packet: bytes) -> None: ...

    def connection_changed(self, problem: Refused | None, *, final: bool) -> None: ...


def offline() -> Refused:
    return Refused("offline", "There is no connection to the server. It is being retried.")


def _too_new() -> Refused:
    return Refused("protocol_version", "The server is too new. Upgrade this app.")


class Connection:
    def __init__(self, profile: Profile, listener: Listener) -> None:
        self._profile = profile
        self._listener = listener
        self.origin = transport.origin(profile.host, profile.port)
        self.http = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=aiohttp.Fingerprint(profile.fingerprint)),
            headers=transport.credentials(profile.user, profile.token),
            timeout=aiohttp.ClientTimeout(sock_connect=CONNECT_TIMEOUT_S, sock_read=30),
            cookie_jar=aiohttp.DummyCookieJar(),
        )
        self.tls: ssl.SSLContext | None = None
        """Replaces the system's TLS preferences for signalling. The pin is checked all the same."""
        self.is_up = False
        self._is_wanted = asyncio.Event()
        self._is_wanted.set()
        self.awaits_labels = True
        """Programs expect `labels` once they are first connected. Reconnections do not wait."""
        self._queue: transport.FrameQueue | None = None
        self._drop: Callable[[], None] | None = None
        self._limit_bytes = _MAX_MESSAGE_BYTES
        self._features: Features = frozenset()
        self._pieces = Pieces(_MAX_MESSAGE_BYTES)
        self._numbers = itertools.count(1)
        self._pending: dict[int, asyncio.Future[Response]] = {}
        self._task: asyncio.Task[None] | None = None
        self._welcome_timer: asyncio.TimerHandle | None = None

    @property
    def is_open(self) -> bool:
        """Requests leave, though the sign-in may not be complete."""
        return self._queue is not None

    def start(self) -> None:
        self._task = asyncio.create_task(self._keep_connected())

    async def close(self) -> None:
        """It ends the retries even if it is cancelled, or the client would sign in again."""
        async with self.http:
            try:
                if self._queue:
                    self._queue.send(Goodbye())
                    await self._queue.drain(1.0)
            finally:
                if self._task:
                    self._task.cancel()
                    await asyncio.wait([self._task])

    def hold(self, is_held: bool) -> None:
        """While held it stays disconnected, as if out of coverage."""
        if is_held:
            self._is_wanted.clear()
            self.restart()
        else:
            self._is_wanted.set()

    def restart(self) -> None:
        """Drop the connection, so that signing in makes a new media path."""
        if self._queue and self._drop:
            self._queue.close()
            self._drop()

    def send(self, message: Message) -> None:
        """Dropped while there is no connection."""
        if self._queue:
            self._queue.send(message)

    def send_packet(self, packet: bytes) -> None:
        if self._queue:
            self._queue.put_packet(packet)

    def number(self) -> int:
        return next(self._numbers)

    async def request(self, request: Request) -> Response:
        """Raises `Refused` for a refusal, and when no response can come."""
        number = request.request or self.number()
        request = replace(request, request=number)
        try:
            frame = encode_for(request, self._features)
        except (TypeError, ValueError, RecursionError) as error:
            raise Refused("bad_request", f"That cannot be sent: {error}") from None
        if self._queue is None:
            raise offline()
        if frame is None:
            raise Refused("unsupported", "The server is too old for that. It needs upgrading.")
        if len(frame) > self._limit_bytes:
            limit_mb = self._limit_bytes / 1e6
            raise Refused(
                "too_large", f"The request is over the server's limit of {limit_mb:g} MB."
            )
        future: asyncio.Future[Response] = asyncio.get_running_loop().create_future()
        self._pending[number] = future
        self._queue.put(frame, request)
        try:
            while not (await asyncio.wait([future], timeout=REQUEST_TIMEOUT_S))[0]:
                # On a slow link, it or its response may still be waiting for its turn.
                if not (self._pieces.unfinished or (self._queue and not self._queue.is_idle)):
                    raise Refused("timeout", "The server did not respond.")
            response = future.result()
        finally:
            del self._pending[number]
            future.cancel()
        raise_if_refused(response.refusal)
        return response

    async def _keep_connected(self) -> None:
        delay_s = _FIRST_RETRY_S
        while True:
            await self._is_wanted.wait()
            try:
                await self._run_once()
                problem = Refused("offline", "The connection to the server was lost.")
            except Refused as refused:
                problem = refused
            except (aiohttp.ClientError, OSError, TimeoutError) as error:
                problem = self._explain(error)
            except Exception:  # Signing in again sets everything right; ending here would not.
                log.exception("A message from the server could not be handled")
                problem = Refused("offline", "The connection was dropped after a fault.")
            if self.is_up:
                self.is_up, delay_s = False, _FIRST_RETRY_S
            final = problem.reason in _FINAL_REASONS
            self._listener.connection_changed(problem, final=final)
            if final:
                return
            # At random, so that thousands who lost the server together do not return together.
            await asyncio.sleep(random.uniform(delay_s / 2, delay_s))
            delay_s = min(2 * delay_s, _LONGEST_RETRY_S)

    async def _run_once(self) -> None:
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            socket = await self.http.ws_connect(
                self.origin + transport.SIGNALLING_PATH,
                ssl=self.tls or True,
                server_hostname=transport.PINNED_NAME,
                autoping=False,
                heartbeat=_HEARTBEAT_S,
                max_msg_size=_MAX_MESSAGE_BYTES,
                timeout=aiohttp.ClientWSTimeout(ws_close=1.0),
            )
        closing: list[asyncio.Future[bool]] = []
        self._drop = lambda: closing.append(asyncio.ensure_future(socket.close()))
        queue = transport.FrameQueue(socket, self._drop, Window())
        self._pieces = Pieces(_MAX_MESSAGE_BYTES)
        key = secrets.token_bytes(SRTP_KEY_BYTES)
        try:
            if not self._is_wanted.is_set():
                return
            hello = self._listener.hello(sdp.write(sdp.describe_path(key)))
            queue.send(replace(hello, features=OWN_FEATURES))
            self._queue = queue
            # A server that is stopping may have taken the connection, and answer only its pings.
            self._welcome_timer = asyncio.get_running_loop().call_later(WELCOME_S, self.restart)
            async for frame in socket:
                if frame.type is aiohttp.WSMsgType.BINARY:
                    self._listener.received_packet(frame.data)
                elif frame.type is not aiohttp.WSMsgType.TEXT:
                    queue.take_control(frame)
                elif (text := self._pieces.take(frame.data)) is not None:
                    self._receive(text, socket, key)
        finally:
            self._queue = self._drop = None
            self._stop_welcome_timer()
            queue.close()
            for future in self._pending.values():
                if not future.done():
                    future.set_exception(offline())
            with contextlib.suppress(aiohttp.ClientError, OSError):
                await socket.close()

    def _receive(
        self, frame: str | bytes, socket: aiohttp.ClientWebSocketResponse, key: bytes
    ) -> None:
        try:
            message = codec.FROM_SERVER.decode(frame)
        except codec.MalformedMessage as error:
            if not self.is_up and codec.version_of(frame) > PROTOCOL_VERSION:
                raise _too_new() from None
            log.debug("Skipped a message, perhaps of a newer server: %s", error)
            return
        match message:
            case Welcome():
                self._stop_welcome_timer()
                if message.version != PROTOCOL_VERSION:
                    raise _too_new()
                answer = sdp.read(message.sdp_answer)
                self._limit_bytes = message.message_limit_bytes
                self._features = shared_features(message.features)
                if self._queue:
                    self._queue.features = self._features
                host = (socket.get_extra_info("peername") or (self._profile.host,))[0]
                keys = PathKeys(answer.ssrc or 0, key, answer.path_key())
                self._listener.welcomed(message, host, keys)
            case ServicesComplete() | SignInComplete():
                self.awaits_labels &= isinstance(message, ServicesComplete)
                if not (self.is_up or self.awaits_labels):
                    self.is_up = True
                    self._listener.connection_changed(None, final=False)
            case Goodbye():
                raise_if_refused(message.refusal)
            case _:
                self._listener.received(message)
        if isinstance(message, Response):
            future = self._pending.get(message.request)
            more_follows = isinstance(message, RequestReturn) and not message.refusal
            if future and not future.done() and not more_follows:
                future.set_result(message)

    def _stop_welcome_timer(self) -> None:
        if self._welcome_timer:
            self._welcome_timer.cancel()

    def _explain(self, error: Exception) -> Refused:
        where = f"{self._profile.host}, port {self._profile.port}"
        if isinstance(error, aiohttp.ServerFingerprintMismatch):
            text = f"The server at {where} is not the one that this profile was made for."
            return Refused("wrong_server", text)
        if isinstance(error, aiohttp.WSServerHandshakeError) and error.status == 401:
            text = "The server does not accept this profile. Ask its administrator for a new one."
            return Refused("not_authenticated", text)
        return Refused("unreachable", f"The server at {where} cannot be reached.")
