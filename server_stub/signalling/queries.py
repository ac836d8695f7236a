"""Requests that the store answers, and the group rules never see."""

import asyncio
import itertools
import time
from collections.abc import Callable

from mcclient.criteria.identifiers import qualify
from mcclient.protocol.messages import session as flows
from mcclient.protocol.messages.base import Response, Result
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from server_stub.rules.base.clock import Clock
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.procedures.authorisation import require
from server_stub.store.folder import ServerFolder
from server_stub.store.store import Store

Query = flows.ContactsRequest | flows.TimelineRequest | flows.PhoneLinkRequest

MAX_CONTACTS = 200
MAX_SEARCHES = 32
"""Of the timeline, running or waiting."""


class Queries:
    def __init__(
        self,
        folder: ServerFolder,
        clock: Clock,
        store: Store,
        directory: Directory,
        write: Callable[[], asyncio.Future[str | None]],
    ) -> None:
        """`write` stores whatever has happened so far."""
        self._folder, self._store, self._directory, self._write = folder, store, directory, write
        self._clock = clock
        self._contacts: list[tuple[str, str, str]] | None = None
        """What to search, ID and name, in order of name."""
        self._searches: set[asyncio.Task[None]] = set()

    def accounts_changed(self) -> None:
        self._contacts = None

    async def answer(
        self, person: Person, request: Query, send: Callable[[Response], None]
    ) -> None:
        """Raises `Refused`."""
        match request:
            case flows.ContactsRequest():
                await self._store.refresh()
                send(flows.ContactsResponse(self._find(request.text), request=request.request))
            case flows.TimelineRequest(group_id=str(group_id), message=int(number)):
                require(person, Right.MONITOR, "read timelines")
                message, key_id = await self._store.read_message(person.id, group_id, number)
                send(flows.TimelineResponse((), message, key_id, request=request.request))
            case flows.TimelineRequest():
                require(person, Right.MONITOR, "read timelines")
                if len(self._searches) >= MAX_SEARCHES:
                    raise Refused("busy", "The server is busy with other searches. Try again.")
                search = asyncio.create_task(self._search(request, send))
                self._searches.add(search)
                search.add_done_callback(self._searches.discard)
            case flows.PhoneLinkRequest():
                require(person, Right.ENROL_PHONES, "add phones")
                send(await self._link_phone(person, request))

    def close(self) -> None:
        for task in self._searches:
            task.cancel()

    def _find(self, text: str) -> tuple[flows.Contact, ...]:
        if self._contacts is None:
            self._contacts = sorted(
                (f"{each.display_name}\n{each.id}".casefold(), each.id, each.display_name)
                for each in self._store.registrations.accounts.values()
            )
        wanted, is_online = text.strip().casefold(), self._directory.is_online
        found = (
            flows.Contact(user, name, is_online(user))
            for words, user, name in self._contacts
            if wanted in words
        )
        return tuple(itertools.islice(found, MAX_CONTACTS))

    async def _search(
        self, request: flows.TimelineRequest, send: Callable[[Response], None]
    ) -> None:
        """It can take seconds, during which the dispatcher must still be able to call."""
        await asyncio.shield(self._write())
        try:
            entries = await self._store.search_timeline(request)
        except Refused as refused:
            send(Result(request=request.request, refusal=refused.refusal))
        else:
            send(flows.TimelineResponse(entries, request=request.request))

    async def _link_phone(self, person: Person, request: flows.PhoneLinkRequest) -> Response:
        settings = self._folder.settings
        if not settings.phone.enabled:
            raise Refused("phones_disabled", "The phone page is turned off in server.toml.")
        await self._store.refresh()
        account = self._store.account(qualify(request.user, settings.system))
        if account is None:
            raise Refused("no_such_user", f"There is no user {request.user} in this system.")
        if not account.rights <= person.rights:
            raise Refused("not_authorised", "That user has rights that you lack.")
        expires_s = time.time() + settings.phone.link_lifetime_s
        code = await self._store.issue_enrolment(person.id, account.id, expires_s)
        address = self._folder.enrolment_address(code)
        expires_s += self._clock.now_s - self._clock.wall_s  # Onto the clock that clients keep.
        return flows.PhoneLinkResponse(address, expires_s, request=request.request)
