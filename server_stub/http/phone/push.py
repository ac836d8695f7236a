"""Where the page learns whether it can be woken, and says at which address."""

import base64

import msgspec
from aiohttp import web
from msgspec import Struct

from mcclient.protocol.refusal import Refused
from server_stub.gateways.push.host import PushHost
from server_stub.network.auth import Authenticator, credentials_of
from server_stub.store.accounts import token_hash
from server_stub.store.subscriptions import Subscription

_PATH = "/phone/push"
_MAX_BODY_BYTES = 4096


class _Keys(Struct):
    p256dh: str
    auth: str


class _BrowsersSubscription(Struct):
    endpoint: str
    keys: _Keys


class PushRoutes:
    def __init__(self, pushes: PushHost, authenticator: Authenticator) -> None:
        self._pushes, self._authenticator = pushes, authenticator
        self._changing: set[bytes] = set()

    def routes(self) -> list[web.RouteDef]:
        changes = web.put(_PATH, self._change), web.delete(_PATH, self._change)
        return [web.get(_PATH, self._describe), *changes]

    async def _describe(self, _: web.Request) -> web.Response:
        key = self._pushes.public_key
        text = base64.b64encode(key).decode() if key else None
        return web.json_response({"key": text}, headers={"Cache-Control": "no-store"})

    async def _change(self, request: web.Request) -> web.Response:
        await self._authenticator.authenticate(request)
        phone = token_hash(credentials_of(request)[1])
        body = await request.clone(client_max_size=_MAX_BODY_BYTES).read()
        if phone in self._changing:
            raise Refused("busy", "This phone's last change is still being stored.")
        self._changing.add(phone)
        try:
            if request.method == "PUT":
                await self._pushes.subscribe(phone, _read(body))
            else:
                await self._pushes.unsubscribe(phone)
        finally:
            self._changing.remove(phone)
        return web.Response(status=204)


def _read(body: bytes) -> Subscription:
    try:
        given = msgspec.json.decode(body, type=_BrowsersSubscription)
        keys = given.keys.p256dh, given.keys.auth
        return Subscription(given.endpoint, *(base64.urlsafe_b64decode(f"{k}==") for k in keys))
    except (ValueError, RecursionError) as error:
        raise Refused("bad_request", f"That is no subscription: {error}") from None
