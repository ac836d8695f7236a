"""Files of a group that another system runs. They go through the user's own server."""

import hmac
from collections.abc import Mapping

import aiohttp
from aiohttp import web

from mcclient.criteria.identifiers import system_of
from mcclient.protocol import transport
from mcclient.protocol.refusal import Refused
from server_stub.network.auth import credentials_of
from server_stub.network.listener import Listener
from server_stub.partner.links import Partnership

_PASSED_HEADERS = ("Content-Type", "Content-Length", "Content-Range")


class FileProxy:
    def __init__(self, partnerships: Mapping[str, Partnership], listener: Listener) -> None:
        self._partnerships = partnerships
        self._listener = listener

    def remote_user(self, request: web.Request) -> str | None:
        """The partner's user for whom their own server makes this request, if that is so."""
        system = request.headers.get("MC-System")
        if system is None:
            return None
        user, token = credentials_of(request)
        partnership = self._partnerships.get(system)
        expected = partnership.inbound.token if partnership else None
        if not expected or not hmac.compare_digest(
            token.encode(errors="replace"), expected.encode()
        ):
            raise Refused("partner_unreachable", "That token is not the one of a present link.")
        if system_of(user) != system:
            raise Refused("not_authorised", "A partner speaks only for its own users.")
        self._listener.admit(request)
        return user

    async def pass_on(
        self, request: web.Request, user: str, body: bytes | None
    ) -> web.StreamResponse:
        """Have the system that runs the group answer."""
        system = system_of(request.query.get("group", ""))
        if system not in self._partnerships:
            raise Refused("no_such_file", "That group belongs to no system that this one knows.")
        outbound = self._partnerships[system].outbound
        down = Refused("partner_unreachable", f"The link to {system} is down.")
        if outbound.token is None:
            raise down
        headers = transport.credentials(user, outbound.token)
        if "Range" in request.headers:
            headers["Range"] = request.headers["Range"]
        response = web.StreamResponse()
        try:
            async with outbound.http.request(
                request.method,
                outbound.origin + request.path_qs.removeprefix("/phone"),
                server_hostname=transport.PINNED_NAME,
                allow_redirects=False,
                auto_decompress=False,
                headers=headers,
                data=body,
            ) as theirs:
                response.set_status(theirs.status)
                passed = {n: theirs.headers[n] for n in _PASSED_HEADERS if n in theirs.headers}
                response.headers.update(passed)
                await response.prepare(request)
                async for piece in theirs.content.iter_any():
                    await response.write(piece)
        except (aiohttp.ClientError, OSError):
            if not response.prepared:
                raise down from None
            response.force_close()  # The client sees a short file, and resumes.
        return response
