"""A group's messages: sending each once, receiving in order, sealing, and receipts."""

import asyncio
import contextlib
import secrets
from pathlib import Path

import msgspec

from mcclient import events
from mcclient.core import group_keys
from mcclient.core.connection import Connection
from mcclient.core.event_bus import EventBus
from mcclient.core.local_user import LocalUser
from mcclient.core.records import GroupRecord, MakeView, MessageRecord, ServiceRecord, ServiceState
from mcclient.core.requests import Requests
from mcclient.core.transfer import Progress, Transfer
from mcclient.protocol.e2ee.group_cipher import GroupCipher
from mcclient.protocol.e2ee.sframe import SFrameError
from mcclient.protocol.messages.data import (
    MAX_TEXT_CHARS,
    Content,
    DispositionReport,
    MessageRequest,
    Payload,
    Receipt,
    StoredMessage,
)
from mcclient.protocol.messages.session import (
    EntryKind,
    TimelineEntry,
    TimelineRequest,
    TimelineResponse,
)
from mcclient.protocol.refusal import Refused

_PATIENCE_S = 60.0
_PASSING = ("offline", "timeout", "partner_unreachable", "busy", "too_many_requests")
_UPLOADS_AT_ONCE = 8
"""Fewer than the unsent files that a server keeps for one user."""


class Messaging:
    def __init__(
        self,
        user: LocalUser,
        connection: Connection,
        requests: Requests,
        bus: EventBus,
        make_view: MakeView,
    ) -> None:
        self._user, self._connection, self._requests = user, connection, requests
        self._bus, self._make_view = bus, make_view
        self._uploads = asyncio.Semaphore(_UPLOADS_AT_ONCE)

    async def send(
        self, service: ServiceRecord, content: Content, file_id: str | None = None
    ) -> MessageRecord:
        if content == Content():
            raise Refused("bad_request", "The message is empty.")
        if len(content.text) > MAX_TEXT_CHARS:
            text = f"A message holds at most {MAX_TEXT_CHARS} characters. Send a file instead."
            raise Refused("too_large", text)
        message_id, log = secrets.token_hex(16), service.group.messages
        payload = Payload(message_id, content, None, file_id)
        if cipher := _cipher(service.group):
            sealed = cipher.seal(_checked(content), _binding(payload))
            payload = Payload(message_id, None, sealed, file_id)
        try:
            async with log.sending, asyncio.timeout(_PATIENCE_S):
                await self._post(service, payload)
                await self._bus.until(lambda: message_id in log.by_id)
        except TimeoutError:
            raise Refused("offline", "The server did not confirm the message.") from None
        return log.by_id[message_id]

    async def send_file(
        self, service: ServiceRecord, path: Path, text: str, progress: Progress | None
    ) -> MessageRecord:
        file_id = secrets.token_hex(16)
        async with self._uploads:
            transfer = self._transfer(service.group, file_id, progress)
            info = await transfer.upload(path, self._user.file_limit_bytes)
            return await self.send(service, Content(text, file=info), file_id)

    async def download(
        self, message: MessageRecord, folder: Path, progress: Progress | None
    ) -> Path:
        if message.file is None or message.file_id is None:
            raise Refused("bad_request", "That message has no file.")
        transfer = self._transfer(message.group, message.file_id, progress)
        async with message.downloading:  # Two at once would write to the same partial file.
            return await transfer.download(message.file, message.sender, folder)

    async def fetch(self, entry: TimelineEntry) -> MessageRecord:
        number = entry.details.get("number")
        if entry.kind is not EntryKind.MESSAGE:
            raise Refused("bad_request", "That entry tells of no message.")
        if entry.details.get("expired"):
            raise Refused("no_such_group", "That message is no longer kept.")
        if number is None:
            raise Refused("unsupported", "That entry is from before messages could be opened.")
        request = TimelineRequest(entry.group_id, limit=1, message=number)
        response = await self._requests.request(request)
        if not isinstance(response, TimelineResponse) or response.message is None:
            raise Refused("unsupported", "The server is too old to open messages.")
        group = GroupRecord(entry.group_id)
        with contextlib.suppress(Refused):  # Without its key, the message is `unreadable`.
            group_keys.seal(self._user, group, response.key_id)
        message = self._open(group, response.message)
        message.is_unread, message.view = False, self._make_view(message)
        return message

    def mark_read(self, group: GroupRecord) -> None:
        log = group.messages
        while log.unread:
            log.unread.pop().is_unread = False
        if log.read_number < log.last_number:
            log.read_number = log.last_number
            if group.services:
                self.report(group)

    def report(self, group: GroupRecord) -> None:
        about, log = self._requests.about(group.id), group.messages
        report = DispositionReport(**about, delivered=log.last_number, read=log.read_number)
        self._requests.send(report)

    def receive(self, group: GroupRecord, stored: tuple[StoredMessage, ...]) -> None:
        log = group.messages
        for each in stored:
            if each.number > log.last_number and each.payload.message_id not in log.by_id:
                message = log.by_id[each.payload.message_id] = self._open(group, each)
                message.view = self._make_view(message)
                log.views.append(message.view)
                log.last_number = message.number
                (log.unread if message.is_unread else log.own).append(message)
                self._bus.emit(events.MessageReceived(group.view, message.view))
        self.report(group)

    def take_receipts(self, group: GroupRecord, receipts: dict[str, Receipt]) -> None:
        receipts.pop(self._user.id, None)
        for user, receipt in receipts.items():
            for message in reversed(group.messages.own):
                if message.number <= receipt.since or user in message.read_by:
                    break
                if message.number <= receipt.delivered:
                    message.delivered_to.add(user)
                if message.number <= receipt.read:
                    message.read_by.add(user)
        if receipts:
            self._bus.emit(events.ReceiptsChanged(group.view))

    async def _post(self, service: ServiceRecord, payload: Payload) -> None:
        while True:
            await self._bus.until(lambda: service.state is not ServiceState.INTERRUPTED)
            if payload.message_id in service.group.messages.by_id:  # Only its response was lost.
                return
            about = self._requests.about(service.group.id)
            try:
                await self._requests.request(MessageRequest(**about, payload=payload))
                return
            except Refused as refused:
                if refused.reason not in _PASSING or service.state is ServiceState.LEFT:
                    raise
                await asyncio.sleep(0.1)

    def _transfer(self, group: GroupRecord, file_id: str, progress: Progress | None) -> Transfer:
        return Transfer(self._connection, group.id, file_id, _cipher(group), progress)

    def _open(self, group: GroupRecord, stored: StoredMessage) -> MessageRecord:
        payload, content = stored.payload, stored.payload.content
        if cipher := _cipher(group):
            # Nothing in the clear is believed here: the server could have written it.
            try:
                plain = cipher.open(stored.sender, payload.sealed or b"", _binding(payload))
                content = msgspec.json.decode(plain, type=Content)
            except (SFrameError, msgspec.MsgspecError):
                content = None
        shown = content or Content()
        return MessageRecord(
            group=group,
            number=stored.number,
            sender=stored.sender,
            sender_name=stored.sender_name,
            alias=stored.alias,
            time_s=stored.time_s,
            text=shown.text,
            pin=shown.pin,
            file=shown.file,
            file_id=payload.file_id,
            unreadable=content is None,
            is_unread=stored.sender != self._user.id,
        )


def _cipher(group: GroupRecord) -> GroupCipher | None:
    if group.cipher is None and group.sealing:
        group.cipher = GroupCipher(group.sealing)
    return group.cipher


def _checked(content: Content) -> bytes:
    """The server cannot check what is sealed, and nobody could read what is malformed."""
    try:
        plain = msgspec.json.encode(content)
        msgspec.json.decode(plain, type=Content)
    except (msgspec.MsgspecError, UnicodeError) as error:
        raise Refused("bad_request", f"That cannot be sent: {error}") from None
    return plain


def _binding(payload: Payload) -> bytes:
    return f"message {payload.message_id} {payload.file_id or ''}".encode()
