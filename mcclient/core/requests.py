"""Requests to the server."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

import msgspec
from msgspec.structs import replace

from mcclient.core.connection import Connection
from mcclient.core.local_user import LocalUser
from mcclient.protocol.messages.base import Message, Request, Response
from mcclient.protocol.refusal import Refused

_Numbered = TypeVar("_Numbered", bound=Request)
Spawn = Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]
"""Runs work that ends with the client."""

PASSING = frozenset(
    {
        "offline",
        "timeout",
        "partner_unreachable",
        "busy",
        "too_many_requests",
        "storage",
        "server_error",
    }
)
"""Refusals that say nothing against the request itself."""
RETRY_S = 0.5


def checked(element: msgspec.Struct) -> bytes:
    """Its JSON, unless that is outside the protocol's limits and could not be read back."""
    try:
        plain = msgspec.json.encode(element)
        msgspec.json.decode(plain, type=type(element))
    except (TypeError, ValueError, RecursionError) as error:
        raise Refused("bad_request", f"That cannot be sent: {error}") from None
    return plain


class Requests:
    def __init__(self, connection: Connection, user: LocalUser) -> None:
        self._connection, self._user = connection, user
        self.why_closed: Refused | None = None

    def about(self, group_id: str) -> dict[str, Any]:
        """The elements that open every request about a group."""
        alias = next(iter(self._user.unit.aliases), None)
        return {"user": self._user.id, "alias": alias, "group_id": group_id}

    def numbered(self, request: _Numbered) -> _Numbered:
        """For a caller who must know the response by its number."""
        return replace(request, request=self._connection.number())

    def send(self, message: Message) -> None:
        """Dropped while there is no connection."""
        self._connection.send(message)

    async def request(self, request: Request) -> Response:
        if self.why_closed:
            raise Refused(self.why_closed.reason, self.why_closed.text)
        return await self._connection.request(request)
