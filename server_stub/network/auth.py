"""Who an HTTP request is from, and how it is told no."""

import logging

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from mcclient.protocol.messages.codec import encode
from mcclient.protocol.refusal import Refused
from mcclient.protocol.transport import read_credentials
from server_stub.network import phone_cookie
from server_stub.network.listener import Listener
from server_stub.rules.directory.account import Account
from server_stub.store.store import Store

_STATUS = {
    "not_authenticated": 401,
    "not_authorised": 403,
    "not_a_participant": 403,
    "no_such_file": 404,
    "too_large": 413,
    "over_quota": 507,
    "busy": 503,
    "partner_unreachable": 503,
    "storage": 507,
}


def credentials_of(request: web.Request) -> tuple[str, str]:
    """The user's ID and token."""
    headers = request.headers
    if "Authorization" not in headers and request.path.startswith(phone_cookie.PATH):
        return phone_cookie.read_cookie(request)
    return read_credentials(headers.get("Authorization", ""), headers.get("MC-User", ""))


class Authenticator:
    def __init__(self, store: Store, listener: Listener) -> None:
        self._store = store
        self._listener = listener

    async def authenticate(self, request: web.Request) -> Account:
        await self._store.authenticate(*credentials_of(request))
        return self.confirm(request)

    def confirm(self, request: web.Request) -> Account:
        """The same after a wait, by what the server knows without asking the database."""
        account = self._store.registrations.authenticate(*credentials_of(request))
        if account is None:
            raise Refused("not_authenticated", "The server does not accept this profile.")
        self._listener.admit(request, account.id)
        return account


@web.middleware
async def refusals_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except Refused as refused:
        status = _STATUS.get(refused.reason, 400)
        return web.json_response(body=encode(refused.refusal), status=status)
    except (ConnectionError, TimeoutError, EOFError, web.RequestPayloadError):
        return web.Response(status=499)  # Nobody is left to read it, and it is no fault of ours.


def _is_our_fault(record: logging.LogRecord) -> bool:
    """Anyone could fill the log with malformed requests, whose errors also quote any token."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError)


logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
