"""Requests to the server, and those that wait for the connection to return."""

import contextlib
from typing import Any, TypeVar

from msgspec.structs import replace

from mcclient.core.connection import Connection
from mcclient.core.local_user import LocalUser
from mcclient.protocol.messages.base import Message, Request, Response, Result
from mcclient.protocol.messages.services import EndRequest, HangUpRequest, Kind
from mcclient.protocol.refusal import Refused

_Numbered = TypeVar("_Numbered", bound=Request)


class Requests:
    def __init__(self, connection: Connection, user: LocalUser) -> None:
        self._connection, self._user = connection, user
        self.why_closed: Refused | None = None
        self.queued: dict[tuple[str, Kind], HangUpRequest | EndRequest] = {}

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

    async def send_or_queue(self, request: HangUpRequest | EndRequest) -> None:
        """For a decision already shown to the user: if it cannot be sent now, it is sent later."""
        request = self.numbered(replace(request, alias=None))
        self.queued[request.group_id, request.service] = request
        with contextlib.suppress(Refused):
            await self.request(request)

    def is_withdrawn(self, group_id: str, kind: Kind) -> bool:
        return (group_id, kind) in self.queued

    def take_result(self, result: Result) -> None:
        # Here and not in `send_or_queue`, which wakes too late for an invitation just behind.
        self.queued = {k: v for k, v in self.queued.items() if v.request != result.request}
