"""Requests that the store answers, and the group rules never see."""

import asyncio
import itertools
import time
from collections.abc import Awaitable, Callable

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
            case flows.TimelineRequest():
                require(person, Right.MONITOR, "read timelines")
                self._answer_later(request, lambda: self._read_timeline(person, request), send)
            case flows.PhoneLinkRequest():
                user = await self._user_to_link(person, request)
                self._answer_later(request, lambda: self._link_phone(person, user, request), send)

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

    def _answer_later(
        self,
        request: Query,
        find: Callable[[], Awaitable[Response]],
        send: Callable[[Response], None],
    ) -> None:
        """It can take seconds, during which the dispatcher must still be able to call."""

        async def answer() -> None:
            try:
                send(await find())
            except Refused as refused:
                send(Result(request=request.request, refusal=refused.refusal))

        if len(self._searches) >= MAX_SEARCHES:
            raise Refused("busy", "The server is busy with other searches. Try again.")
        search = asyncio.create_task(answer())
        self._searches.add(search)
        search.add_done_callback(self._searches.discard)

    async def _read_timeline(self, person: Person, request: flows.TimelineRequest) -> Response:
        await asyncio.shield(self._write())
        if request.group_id and request.message is not None:
            found = await self._store.read_message(person.id, request.group_id, request.message)
            return flows.TimelineResponse((), *found, request=request.request)
        entries = await self._store.search_timeline(request)
        return flows.TimelineResponse(entries, request=request.request)

    async def _user_to_link(self, person: Person, request: flows.PhoneLinkRequest) -> str:
        require(person, Right.ENROL_PHONES, "add phones")
        settings = self._folder.settings
        if not settings.phone.enabled:
            raise Refused("phones_disabled", "The phone page is turned off in server.toml.")
        await self._store.refresh()
        account = self._store.account(qualify(request.user, settings.system))
        if account is None:
            raise Refused("no_such_user", f"There is no user {request.user} in this system.")
        if not account.rights <= person.rights:
            raise Refused("not_authorised", "That user has rights that you lack.")
        return account.id

    async def _link_phone(self, by: Person, user: str, request: Query) -> Response:
        expires_s = time.time() + self._folder.settings.phone.link_lifetime_s
        code = await self._store.issue_enrolment(by.id, user, expires_s)
        address = self._folder.enrolment_address(code)
        expires_s += self._clock.now_s - self._clock.wall_s  # Onto the clock that clients keep.
        return flows.PhoneLinkResponse(address, expires_s, request=request.request)
