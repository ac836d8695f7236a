"""This user's messages, from the writing until the server has stored each, once."""

import asyncio
import contextlib
import os
import secrets
import weakref
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path

import msgspec
from msgspec.structs import replace

from mcclient import events
from mcclient.core import group_keys
from mcclient.core.connection import Connection
from mcclient.core.event_bus import EventBus
from mcclient.core.local_user import LocalUser
from mcclient.core.messaging import cipher_of, payload_of
from mcclient.core.outbox import Outbox
from mcclient.core.outbox_format import Draft, MessageEntry, SealedDraft, message_key
from mcclient.core.records import (
    GroupRecord,
    MakeView,
    MessageRecord,
    ServiceRecord,
    ServiceState,
    UnsentMessageRecord,
)
from mcclient.core.registry import Registry
from mcclient.core.requests import PASSING, Requests, Spawn, checked
from mcclient.core.transfer import Progress, Transfer
from mcclient.protocol.e2ee.sframe import SFrameError
from mcclient.protocol.messages.data import MAX_TEXT_CHARS, Content, MessageRequest
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refusal, Refused

MAX_UNSENT = 200
_PATIENCE_S = 60.0
_REJOIN_S = 10.0
"""After a restart, a first fix or a partner's invitation may bring the user back into a group."""
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 2.0
_WORTH_WAITING = PASSING - {"storage", "server_error"}
"""Those may last, and the writer would rather know."""
_UPLOADS_AT_ONCE = 8
"""Fewer than the unsent files that a server keeps for one user."""
_NO_KEY = Refusal("no_key", "It is sealed with an end-to-end key that this profile lacks.")


class UnsentMessages:
    def __init__(
        self,
        user: LocalUser,
        connection: Connection,
        requests: Requests,
        registry: Registry,
        outbox: Outbox,
        bus: EventBus,
        spawn: Spawn,
        make_view: MakeView,
    ) -> None:
        self._user, self._connection, self._requests = user, connection, requests
        self._registry, self._outbox, self._bus = registry, outbox, bus
        self._spawn, self._make_view = spawn, make_view
        self.waiting: dict[str, UnsentMessageRecord] = {}
        self._uploads = asyncio.Semaphore(_UPLOADS_AT_ONCE)
        self._turns = weakref.WeakValueDictionary[str, asyncio.Lock]()

    def queue(
        self, service: ServiceRecord, content: Content, path: Path | None
    ) -> UnsentMessageRecord:
        if closed := self._requests.why_closed:
            raise Refused(closed.reason, closed.text)
        if len(self.waiting) >= MAX_UNSENT:
            text = f"{MAX_UNSENT} messages are unsent already. Discard some, or wait."
            raise Refused("too_many_requests", text)
        message = self._write(service, content, path)
        self._add(message)
        self._start(message)
        return message

    async def send(
        self, service: ServiceRecord, content: Content, path: Path | None, progress: Progress | None
    ) -> MessageRecord:
        """Whoever is given a refusal has the message too, so it is not kept."""
        log = service.group.messages
        if self._outbox.is_wanted:
            message = self.queue(service, content, path)
            message.on_progress = progress
            await self._bus.until(lambda: message.problem or message.id not in self.waiting)
            if problem := message.problem:
                self.discard(message)
                raise Refused(problem.reason, problem.text)
        else:
            message = self._write(service, content, path)
            message.on_progress, message.only_through = progress, service
            await self._deliver(message)
        async with _patience(_PATIENCE_S):
            await self._bus.until(lambda: message.id in log.by_id)
        return log.by_id[message.id]

    def restore(self, entry: MessageEntry) -> None:
        draft, cipher, key_id = entry.draft, None, None
        if entry.sealed:
            group = GroupRecord(entry.group_id)
            with contextlib.suppress(Refused, SFrameError, msgspec.MsgspecError):
                group_keys.seal(self._user, group, key_id := entry.sealed.key_id)
                if cipher := cipher_of(group):
                    plain = cipher.open(
                        self._user.id, entry.sealed.frame, _binding(entry.message_id)
                    )
                    draft = msgspec.json.decode(plain, type=Draft)
        message = UnsentMessageRecord(entry.message_id, entry.group_id, entry.group_name, draft)
        message.cipher, message.key_id = cipher, key_id
        message.problem = entry.problem if draft else _NO_KEY
        self._add(message)
        if not message.problem:
            message.may_rejoin = True
            self._spawn(self._stop_awaiting_group(message))
            self._start(message)

    def retry(self, message: UnsentMessageRecord) -> None:
        if message.problem and message.draft and message.id in self.waiting:
            message.problem = None
            message.draft = replace(message.draft, stamp=_stamp(message.path))
            self._save(message)
            self._start(message)

    def discard(self, message: UnsentMessageRecord) -> None:
        if message.id in self.waiting:
            message.problem = message.problem or Refusal("cancelled", "It was discarded.")
            if message.task:
                message.task.cancel()
            self._remove(message)

    # The outbox.

    def _write(
        self, service: ServiceRecord, content: Content, path: Path | None
    ) -> UnsentMessageRecord:
        if content == Content() and path is None:
            raise Refused("bad_request", "The message is empty.")
        if len(content.text) > MAX_TEXT_CHARS:
            text = f"A message holds at most {MAX_TEXT_CHARS} characters. Send a file instead."
            raise Refused("too_large", text)
        checked(content)  # The server cannot check what is sealed.
        group = service.group
        draft = Draft(content, None, os.fsencode(path.absolute()) if path else None, _stamp(path))
        message = UnsentMessageRecord(secrets.token_hex(16), group.id, group.name, draft)
        message.group, message.cipher, message.key_id = group, cipher_of(group), group.key_id
        return message

    def _add(self, message: UnsentMessageRecord) -> None:
        message.view = self._make_view(message)
        self.waiting[message.id] = message
        self._save(message)

    def _save(self, message: UnsentMessageRecord) -> None:
        if message.id not in self.waiting:
            return
        if (draft := message.draft) is not None:
            sealed = None
            if message.cipher:
                frame = message.cipher.seal(msgspec.json.encode(draft), _binding(message.id))
                draft, sealed = None, SealedDraft(message.key_id or "", frame)
            about = message.id, message.group_id, message.group_name
            self._outbox.put(MessageEntry(*about, draft, sealed, message.problem))
        self._bus.emit(events.OutboxChanged())

    def _remove(self, message: UnsentMessageRecord) -> None:
        del self.waiting[message.id]
        self._outbox.remove(message_key(message.id))
        self._bus.emit(events.OutboxChanged())

    def _start(self, message: UnsentMessageRecord) -> None:
        async def deliver() -> None:
            try:
                await self._deliver(message)
            except Refused as refused:
                if refused.reason != "closed" and not self._requests.why_closed:
                    message.problem, message.progress = refused.refusal, None
                    self._save(message)
            else:
                self._remove(message)

        message.task = self._spawn(deliver())

    async def _stop_awaiting_group(self, message: UnsentMessageRecord) -> None:
        await self._bus.until(lambda: self._connection.is_up)
        await asyncio.sleep(_REJOIN_S)
        message.may_rejoin = False
        if message.id in self.waiting:
            self._bus.emit(events.OutboxChanged())

    # Sending.

    async def _deliver(self, message: UnsentMessageRecord) -> None:
        if message.path is None:
            await self._post(message)
            return
        async with self._uploads:
            if message.draft and message.draft.file_id:
                try:
                    await self._post(message)
                    return
                except Refused as refused:
                    if refused.reason != "no_such_file":  # The server keeps an upload for a while.
                        raise
            if message.only_through:  # A transfer has its own patience.
                await self._upload(message)
            else:
                await self._persist(message, lambda: self._upload(message))
            await self._post(message)

    async def _upload(self, message: UnsentMessageRecord) -> None:
        def report(done: int, total: int) -> None:
            message.progress = done, total
            if message.on_progress:
                message.on_progress(done, total)
            if message.id in self.waiting:
                self._bus.emit(events.OutboxChanged())

        draft, path, file_id = message.draft, message.path, secrets.token_hex(16)
        assert draft and path
        if not message.only_through and _stamp(path) not in (None, draft.stamp):
            raise Refused("file_error", f"{path.name} has changed since you chose it.")
        transfer = Transfer(self._connection, message.group_id, file_id, message.cipher, report)
        info = await transfer.upload(path, self._user.file_limit_bytes)
        message.draft = replace(draft, content=replace(draft.content, file=info), file_id=file_id)
        self._save(message)
        await self._outbox.saved()  # A restart can then ask for the message without the file.

    async def _post(self, message: UnsentMessageRecord) -> None:
        async def post() -> None:
            group = message.group or self._registry.groups.get(message.group_id)
            if not (group and message.id in group.messages.by_id):  # Only a response was lost.
                about = self._requests.about(message.group_id)
                await self._requests.request(MessageRequest(**about, payload=payload))

        draft = message.draft
        assert draft
        payload = payload_of(message.id, draft.content, draft.file_id, message.cipher)
        turn = self._turns.setdefault(message.group_id, asyncio.Lock())
        async with turn, _patience(_PATIENCE_S if message.only_through else None):
            await self._persist(message, post)

    async def _persist(
        self, message: UnsentMessageRecord, step: Callable[[], Awaitable[None]]
    ) -> None:
        delay_s = _FIRST_RETRY_S
        while True:
            await self._bus.until(lambda: self.is_due(message))
            try:
                return await step()
            except Refused as refused:
                has_left = message.only_through and message.only_through.state is ServiceState.LEFT
                if refused.reason not in _WORTH_WAITING or has_left:
                    raise
            await asyncio.sleep(delay_s)
            delay_s = min(2 * delay_s, _LONGEST_RETRY_S)

    def is_due(self, message: UnsentMessageRecord) -> bool:
        """Out of the group it is still sent: the server says why not, or that it has it."""
        if message.only_through:
            return message.only_through.state is not ServiceState.INTERRUPTED
        services = (self._registry.find(message.group_id, kind) for kind in (Kind.CALL, Kind.DATA))
        states = {service.state for service in services if service}
        is_out = not states and not message.may_rejoin
        return self._connection.is_up and (ServiceState.JOINED in states or is_out)


@contextlib.asynccontextmanager
async def _patience(limit_s: float | None) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(limit_s):
            yield
    except TimeoutError:
        raise Refused("offline", "The server did not confirm the message.") from None


def _stamp(path: Path | None) -> tuple[int, int] | None:
    with contextlib.suppress(OSError, ValueError):
        if path:
            status = path.stat()
            return status.st_size, status.st_mtime_ns
    return None


def _binding(message_id: str) -> bytes:
    return f"draft {message_id}".encode()
