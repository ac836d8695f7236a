"""The running server's way to its database. One thread does all the work, in order."""

import asyncio
import contextlib
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from mcclient.protocol.messages.data import StoredMessage
from mcclient.protocol.messages.session import TimelineEntry, TimelineRequest
from mcclient.protocol.refusal import Refused
from server_stub.config.errors import SetupError
from server_stub.rules.base.records import GroupSnapshot, SavedGroups
from server_stub.rules.base.store_requests import DatabaseRequest
from server_stub.rules.directory.account import Account
from server_stub.store.accounts import Accounts
from server_stub.store.audit import Audit, AuditEntry
from server_stub.store.database import StoreError
from server_stub.store.files import FileStore, SharedFile
from server_stub.store.folder import ServerFolder
from server_stub.store.groups import GroupStore
from server_stub.store.labels import LabelStore
from server_stub.store.registrations import Registrations, read_registrations
from server_stub.store.retention import expire_records
from server_stub.store.rule_requests import carry_out
from server_stub.store.subscriptions import Subscription, SubscriptionStore
from server_stub.store.timeline import Timeline
from server_stub.store.write_queue import WriteQueue

log = logging.getLogger(__name__)

T = TypeVar("T")

MAX_WAITING_JOBS = 20_000
_REFRESH_WAIT_S = 0.2
_NEW_TOKEN_WAIT_S = 2.0


class Store:
    """What is asked for a user raises `Refused` if it fails."""

    def __init__(self, folder: ServerFolder) -> None:
        """This blocks, and so do `close` and the methods named `saved_`."""
        self._folder = folder
        self._db = db = folder.connect()
        db.take_charge()
        self._worker = ThreadPoolExecutor(1, "store")
        self._waiting_jobs = 0
        self._asked_s: float | None = None
        self._unstarted: dict[object, tuple[Future[Any], asyncio.Future[Any]]] = {}
        self._search_turns = asyncio.Semaphore(2)
        """Files need the other threads."""
        self._queue = WriteQueue(db)
        self._files = FileStore(db, folder.files_path)
        self._seen_changes: int | None = db.outside_changes()
        self._damage: deque[str] = deque()
        self.registrations = read_registrations(db, self._damage.append)
        self.on_registrations: Callable[[], object] = lambda: None
        """Called when an administrator's command, or an enrolment, has changed them."""

    def saved_labels(self) -> list[tuple[str, dict[str, Any]]]:
        return self._worker.submit(LabelStore(self._db).all).result()

    def saved_subscriptions(self) -> dict[bytes, Subscription]:
        return self._worker.submit(SubscriptionStore(self._db).all).result()

    def saved_groups(self) -> SavedGroups:
        def read() -> SavedGroups:
            groups = GroupStore(self._db, self._damage.append)
            running, damaged = groups.running()
            for group_id in damaged:
                with contextlib.suppress(StoreError):  # The next start tries again.
                    groups.set_aside(group_id, time.time())
            untold = groups.ended_with_untold(time.time())
            return SavedGroups(running, groups.ids(), damaged | groups.set_aside_ids(), untold)

        return self._worker.submit(read).result()

    def take_damage(self) -> list[str]:
        """A sentence for each damaged item that has been met since the last call."""
        return [self._damage.popleft() for _ in range(len(self._damage))]

    def close(self) -> None:
        self.on_registrations = lambda: None
        self._worker.submit(self._queue.write)
        self._worker.shutdown()
        self._db.close()

    # For the rules.

    def keep(
        self,
        saves: Iterable[GroupSnapshot],
        audit: Iterable[AuditEntry],
        timeline: Iterable[TimelineEntry],
    ) -> None:
        """They wait for `write`."""
        self._queue.add(saves, audit, timeline)

    @property
    def is_behind(self) -> bool:
        return self._queue.is_behind

    def write(self) -> asyncio.Future[str | None]:
        """Gives the reason why nothing can be stored, if so. What failed waits for the next."""
        return self._run_once(self._queue.write)

    def carry_out(self, request: DatabaseRequest) -> asyncio.Future[object]:
        return self._run(lambda: carry_out(self._db, request, self._damage.append))

    def waited_s(self) -> float:
        """For how long `refresh`, which the server calls all the time, has had no answer."""
        return time.monotonic() - self._asked_s if self._asked_s else 0.0

    # Users and partners.

    def account(self, user: str) -> Account | None:
        return self.registrations.accounts.get(user)

    async def authenticate(self, user: str, token: str) -> Account | None:
        """Raises `Refused` if the token may be one that the database is too slow to show."""
        is_current = await self.refresh()
        if not (is_current or self.registrations.authenticate(user, token)):
            is_current = await self.refresh(_NEW_TOKEN_WAIT_S)
        account = self.registrations.authenticate(user, token)
        if not (account or is_current):
            raise Refused("busy", "The server's disk is too slow. Try again.")
        return account

    async def refresh(self, limit_s: float = _REFRESH_WAIT_S) -> bool:
        """Bring `registrations` up to date. If the database is slow, the old ones serve."""
        self._asked_s = self._asked_s or time.monotonic()
        reading = self._run_once(self._read_changes, self._adopt)
        await asyncio.wait([reading], timeout=limit_s)
        return reading.done()

    async def issue_enrolment(self, by: str, user: str, expires_s: float) -> str:
        def issue() -> str:
            with self._db.or_refusal("The link"):
                Audit(self._db).record(by, "link phone", user)
                try:
                    return Accounts(self._db).issue_enrolment(user, expires_s)
                except SetupError as error:
                    raise Refused("no_such_user", f"{error}.") from None

        return await self._run(issue)

    async def redeem_enrolment(self, code: str, address: str) -> tuple[Account, str] | None:
        """The user and their new token."""

        def redeem() -> tuple[Account, str] | None:
            accounts = Accounts(self._db)
            try:
                redeemed = accounts.redeem_enrolment(code, time.time(), address)
            except StoreError as error:
                raise Refused("busy", f"The phone was not added. {error}") from None
            if redeemed is None:
                return None
            self._seen_changes = None
            return accounts.require(redeemed[0]), redeemed[1]

        if redeemed := await self._run(redeem):
            # The link is spent, so its token must work by the time the phone has it.
            await asyncio.shield(self._run_once(self._read_changes, self._adopt))
        return redeemed

    async def subscribe(self, token_hash: bytes, subscription: Subscription) -> None:
        await self._run(lambda: SubscriptionStore(self._db).keep(token_hash, subscription))

    async def unsubscribe(self, endpoint: str) -> None:
        await self._run(lambda: SubscriptionStore(self._db).remove(endpoint))

    # Files.

    async def find_file(self, file_id: str) -> SharedFile | None:
        return await self._run(lambda: self._files.get(file_id))

    async def begin_file(self, file: SharedFile) -> SharedFile:
        """Gives the file that has its ID, which is this one unless it was begun before."""
        files, limits = self._files, self._folder.settings.limits
        return await self._run(lambda: files.get(file.id) or files.begin(file, limits))

    async def finish_file(self, file_id: str) -> None:
        await self._run(lambda: self._files.finish(file_id))

    async def entitled_since(self, group_id: str, user: str) -> int | None:
        groups = GroupStore(self._db, self._damage.append)
        return await self._run(lambda: groups.entitled_since(group_id, user))

    # The timeline, and retention.

    async def search_timeline(self, request: TimelineRequest) -> tuple[TimelineEntry, ...]:
        """It can take seconds, so it has a connection and a thread of its own."""

        def search() -> tuple[TimelineEntry, ...]:
            try:
                with contextlib.closing(self._folder.connect()) as database:
                    return Timeline(database).search(request)
            except (StoreError, SetupError):
                raise Refused("storage", "The server cannot read its timeline just now.") from None

        async with self._search_turns:
            return await asyncio.to_thread(search)

    async def read_message(
        self, by: str, group_id: str, number: int
    ) -> tuple[StoredMessage, str | None]:
        """With the ID of its group's end-to-end key. The reading goes into the audit log."""

        def read() -> tuple[StoredMessage, str | None]:
            groups = GroupStore(self._db, self._damage.append)
            record, page = groups.find(group_id), groups.messages_after(group_id, number - 1, 1)
            if not (record and page and page[0].number == number):
                raise Refused("no_such_group", "That message is no longer kept.")
            if not groups.has_ended(group_id):
                raise Refused("not_a_participant", "Join its group to see that message.")
            Audit(self._db).record(by, "read message", group_id, str(number))
            return page[0], record.key_id

        return await self._run(read)

    async def expire(self, on_deleted: Callable[[list[str]], object]) -> None:
        """In steps, between which other work goes on. `on_deleted` is given groups' IDs."""
        steps = expire_records(self._db, self._files, self._folder.settings.retention, time.time())
        while (group_ids := await self._run(lambda: next(steps, None))) is not None:
            on_deleted(group_ids)

    def _run(self, job: Callable[[], T]) -> asyncio.Future[T]:
        def run() -> T:
            try:
                return job()
            except StoreError as error:
                raise error.refused("The server cannot use its records.") from None

        def finished(_: object) -> None:
            self._waiting_jobs -= 1

        loop = asyncio.get_running_loop()
        if self._waiting_jobs >= MAX_WAITING_JOBS:
            refusal: asyncio.Future[T] = loop.create_future()
            refusal.set_exception(Refused("busy", "The server's disk is too slow. Try again."))
            return refusal
        self._waiting_jobs += 1
        future = loop.run_in_executor(self._worker, run)
        future.add_done_callback(finished)
        return future

    def _run_once(
        self, job: Callable[[], T], then: Callable[[T], object] | None = None
    ) -> asyncio.Future[T]:
        """Everyone who asks before the job has begun shares one run of it."""
        queued = self._unstarted.get(job)
        if queued is None or queued[0].running() or queued[0].done():
            submitted = self._worker.submit(job)
            queued = self._unstarted[job] = submitted, asyncio.wrap_future(submitted)
            if then:
                queued[1].add_done_callback(lambda done: then(done.result()))
        return queued[1]

    def _read_changes(self) -> Registrations | None:
        try:
            if (changes := self._db.outside_changes()) == self._seen_changes:
                return None
            self._seen_changes = changes
            return read_registrations(self._db, self._damage.append)
        except StoreError as error:
            self._seen_changes = None
            log.warning("Changes to users and partners were not read. %s", error)
            return None

    def _adopt(self, registrations: Registrations | None) -> None:
        self._asked_s = None
        if registrations and registrations != self.registrations:
            self.registrations = registrations
            self.on_registrations()
