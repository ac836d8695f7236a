"""The phone page on the server's HTTPS port: its files, enrolment, and its connection."""

import asyncio
from typing import Annotated, TypeVar

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from mcclient.protocol.messages.session import SignIn
from mcclient.protocol.refusal import Refused
from server_stub.gateways.phone.ice_servers import read_ice_servers
from server_stub.gateways.phone.requests import Kept
from server_stub.http.phone.files import serve_file
from server_stub.http.phone.host import GatewayHost
from server_stub.http.phone.transports import (
    MAX_FRAME_BYTES,
    SocketTransport,
    StreamTransport,
    Transport,
)
from server_stub.network.listener import Listener
from server_stub.network.phone_cookie import is_from_the_page, read_cookie, set_cookie
from server_stub.rules.directory.account import Account
from server_stub.store.folder import ServerFolder
from server_stub.store.store import Store

PAGE_VERSION = 1
"""Of the messages between the page and the gateway. A page that is out of date reloads."""

_HELLO_TIMEOUT_S = 10.0

T = TypeVar("T")
_Word = Annotated[str, Meta(max_length=1000)]


class _Enrolment(Struct):
    code: _Word


class _Credentials(Struct, kw_only=True):
    user: _Word = ""
    token: _Word = ""
    """Without one, the cookie's count."""


class _Hello(_Credentials):
    version: int
    sign_in: SignIn | None = None
    kept: Kept | None = None


class PhoneRoutes:
    def __init__(self, folder: ServerFolder, store: Store, listener: Listener) -> None:
        self._is_enabled = folder.settings.phone.enabled
        read_ice_servers(folder.settings.phone.ice_servers)
        self._store, self._listener = store, listener
        self._gateway = GatewayHost(folder)
        self._streams: dict[str, StreamTransport] = {}

    def routes(self) -> list[web.RouteDef]:
        if not self._is_enabled:
            return [web.route("*", "/phone{rest:(/.*)?}", _turned_off)]
        return [
            web.get("/phone", _to_the_page),
            web.post("/phone/enrol", self._enrol),
            web.post("/phone/identity", self._identify),
            web.post("/phone/sign-out", _sign_out),
            web.get("/phone/socket", self._serve_socket),
            web.post("/phone/stream", self._serve_stream),
            web.post("/phone/say", self._take_post),
            web.get("/phone/{name:[a-z0-9./-]*}", serve_file),
        ]

    async def close(self) -> None:
        await self._gateway.close()

    async def _enrol(self, request: web.Request) -> web.Response:
        code = _read(await _body(request), _Enrolment).code.strip()
        redeemed = await self._store.redeem_enrolment(code, request.remote or "")
        if redeemed is None:
            raise Refused("not_authenticated", "This link has been used, or it has expired.")
        account, token = redeemed
        self._listener.admit(request)
        return _identity(request, account, token, {"token": token})

    async def _identify(self, request: web.Request) -> web.Response:
        """Says whose phone this is, and renews its cookie. The token is never given out again."""
        given = _read(await _body(request), _Credentials)
        return _identity(request, *await self._authenticate(request, given), {})

    async def _authenticate(self, request: web.Request, given: _Credentials) -> tuple[Account, str]:
        user, token = (given.user, given.token) if given.token else read_cookie(request)
        account = await self._store.authenticate(user, token)
        if account is None or given.user not in ("", user):
            raise Refused("not_authenticated", "This phone's access has been withdrawn.")
        self._listener.admit(request)
        return account, token

    async def _serve_socket(self, request: web.Request) -> web.StreamResponse:
        transport = SocketTransport(request)
        await transport.response.prepare(request)
        try:
            # Browsers cannot put credentials in a WebSocket's headers, and URLs end up in logs.
            async with asyncio.timeout(_HELLO_TIMEOUT_S):
                hello = await transport.receive()
        except TimeoutError:
            hello = None
        if hello is not None:
            await self._relay(request, transport, hello)
        return transport.response

    async def _serve_stream(self, request: web.Request) -> web.StreamResponse:
        hello, transport = await _body(request), StreamTransport(request)
        self._streams[transport.key] = transport
        try:
            await transport.response.prepare(request)
            await self._relay(request, transport, hello)
        finally:
            del self._streams[transport.key]
        return transport.response

    async def _take_post(self, request: web.Request) -> web.Response:
        transport = self._streams.get(request.headers.get("MC-Stream", ""))
        if transport is None:
            raise Refused("not_authenticated", "That connection has ended.")
        self._listener.admit(request)
        transport.post(_read(await _body(request), list[str]))
        return web.Response(status=204)

    async def _relay(
        self, request: web.Request, transport: Transport, greeting: str | bytes
    ) -> None:
        try:
            hello = _read(greeting, _Hello)
            if hello.version != PAGE_VERSION:
                raise Refused("page_version", "The server has been upgraded. Reload this page.")
            account, token = await self._authenticate(request, hello)
            attached = self._gateway.attach(
                transport, account.id, token, transport.address, hello.sign_in, hello.kept
            )
            async with attached as pass_on:
                async for frame in transport.frames():
                    pass_on(frame)
        except Refused as refused:
            goodbye = {"type": "goodbye", "reason": refused.reason, "text": refused.text}
            transport.put_text(msgspec.json.encode(goodbye))
            await transport.queue.drain(1.0)
        finally:
            transport.queue.close()


def _identity(
    request: web.Request, account: Account, token: str, more: dict[str, str]
) -> web.Response:
    identity = {"user": account.id, "name": account.display_name} | more
    response = web.json_response(identity, headers={"Cache-Control": "no-store"})
    if is_from_the_page(request):  # Or another site could make a phone somebody else's.
        set_cookie(request, response, account.id, token)
    return response


async def _sign_out(request: web.Request) -> web.Response:
    response = web.json_response({})
    if is_from_the_page(request):
        set_cookie(request, response, "", "")
    return response


async def _body(request: web.Request) -> bytes:
    return await request.clone(client_max_size=2 * MAX_FRAME_BYTES).read()


def _read(json: str | bytes, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(json, type=kind)
    except (ValueError, RecursionError) as error:
        raise Refused("bad_request", f"The server cannot read that: {error}") from None


async def _to_the_page(_: web.Request) -> web.Response:
    raise web.HTTPPermanentRedirect("/phone/")


async def _turned_off(_: web.Request) -> web.Response:
    raise web.HTTPNotFound(text="This server's administrator has turned the phone page off.")
