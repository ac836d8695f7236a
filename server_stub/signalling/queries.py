"""Requests that the database answers, and the group rules never see."""

import asyncio
import contextlib
import itertools
import sqlite3
import time
from collections.abc import Callable

from mcclient.criteria.identifiers import qualify
from mcclient.protocol.messages import session as flows
from mcclient.protocol.messages.base import Response, Result
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.rights import Right
from server_stub.config.errors import SetupError
from server_stub.config.folder import ServerFolder
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.procedures.authorisation import require
from server_stub.signalling.runner import Runner
from server_stub.store.accounts import Accounts
from server_stub.store.audit import Audit
from server_stub.store.database import or_refusal
from server_stub.store.timeline import Timeline

Query = flows.ContactsRequest | flows.TimelineRequest | flows.PhoneLinkRequest

MAX_CONTACTS = 200
MAX_SEARCHES = 32
"""Of the timeline, running or waiting."""


class Queries:
    def __init__(
        self,
        folder: ServerFolder,
        connection: sqlite3.Connection,
        directory: Directory,
        pump: Runner,
    ) -> None:
        self._folder = folder
        self._db = connection
        self._accounts = Accounts(connection)
        self._directory = directory
        self._pump = pump
        self._contacts: list[tuple[str, str, str]] | None = None
        """What to search, ID and name, in order of name."""
        self._searches: set[asyncio.Task[None]] = set()
        self._turns = asyncio.Semaphore(2)
        """Files need the other threads."""

    def accounts_changed(self) -> None:
        self._contacts = None

    def answer(self, person: Person, request: Query, send: Callable[[Response], None]) -> None:
        """Raises `Refused`."""
        match request:
            case flows.ContactsRequest():
                send(flows.ContactsResponse(self._find(request.text), request=request.request))
            case flows.TimelineRequest():
                require(person, Right.MONITOR, "read timelines")
                if len(self._searches) >= MAX_SEARCHES:
                    raise Refused("busy", "The server is busy with other searches. Try again.")
                self._pump.flush()
                self._pump.write_journal()
                search = asyncio.create_task(self._search_aside(request, send))
                self._searches.add(search)
                search.add_done_callback(self._searches.discard)
            case flows.PhoneLinkRequest():
                send(self._link_phone(person, request))

    def _find(self, text: str) -> tuple[flows.Contact, ...]:
        if self._contacts is None:
            self._contacts = sorted(
                (f"{each.display_name}\n{each.id}".casefold(), each.id, each.display_name)
                for each in self._accounts.all()
            )
        wanted, is_online = text.strip().casefold(), self._directory.is_online
        found = (
            flows.Contact(user, name, is_online(user))
            for words, user, name in self._contacts
            if wanted in words
        )
        return tuple(itertools.islice(found, MAX_CONTACTS))

    async def _search_aside(
        self, request: flows.TimelineRequest, send: Callable[[Response], None]
    ) -> None:
        """It can take seconds, during which the dispatcher must still be able to call."""
        async with self._turns:
            send(await asyncio.to_thread(self._search, request))

    def _search(self, request: flows.TimelineRequest) -> Response:
        try:
            with contextlib.closing(self._folder.connect()) as connection:
                entries = Timeline(connection).search(request)
        except (sqlite3.Error, SetupError):
            refusal = Refusal("storage", "The server cannot read its timeline just now.")
            return Result(request=request.request, refusal=refusal)
        return flows.TimelineResponse(entries, request=request.request)

    def _link_phone(self, person: Person, request: flows.PhoneLinkRequest) -> Response:
        require(person, Right.ENROL_PHONES, "add phones")
        settings = self._folder.settings
        if not settings.phone.enabled:
            raise Refused("phones_disabled", "The phone page is turned off in server.toml.")
        account = self._accounts.get(qualify(request.user, settings.system))
        if account is None:
            raise Refused("no_such_user", f"There is no user {request.user} in this system.")
        if not account.rights <= person.rights:
            raise Refused("not_authorised", "That user has rights that you lack.")
        expires_s = time.time() + settings.phone.link_lifetime_s
        with or_refusal(self._db, "The link"):
            code = self._accounts.issue_enrolment(account.id, expires_s)
            Audit(self._db).record(person.id, "link phone", account.id)
        address = self._folder.enrolment_address(code)
        return flows.PhoneLinkResponse(address, expires_s, request=request.request)
