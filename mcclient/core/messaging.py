"""A group's messages: receiving in order, sealing, and receipts."""

import contextlib
from pathlib import Path

import msgspec

from mcclient import events
from mcclient.core import group_keys
from mcclient.core.connection import Connection
from mcclient.core.event_bus import EventBus
from mcclient.core.local_user import LocalUser
from mcclient.core.records import GroupRecord, MakeView, MessageRecord
from mcclient.core.requests import Requests
from mcclient.core.transfer import Progress, Transfer
from mcclient.protocol.e2ee.group_cipher import GroupCipher
from mcclient.protocol.e2ee.sframe import SFrameError
from mcclient.protocol.messages.data import (
    Content,
    DispositionReport,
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

    async def download(
        self, message: MessageRecord, folder: Path, progress: Progress | None
    ) -> Path:
        if message.file is None or message.file_id is None:
            raise Refused("bad_request", "That message has no file.")
        group = message.group
        transfer = Transfer(self._connection, group.id, message.file_id, cipher_of(group), progress)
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

    def _open(self, group: GroupRecord, stored: StoredMessage) -> MessageRecord:
        payload, content = stored.payload, stored.payload.content
        if cipher := cipher_of(group):
            # Nothing in the clear is believed here: the server could have written it.
            try:
                plain = cipher.open(stored.sender, payload.sealed or b"", _binding(payload))
                content = msgspec.json.decode(plain, type=Content)
            except (SFrameError, msgspec.MsgspecError):
                content = None
        shown = content or Content()
        return MessageRecord(
            group=group,
            id=payload.message_id,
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


def cipher_of(group: GroupRecord) -> GroupCipher | None:
    if group.cipher is None and group.sealing:
        group.cipher = GroupCipher(group.sealing)
    return group.cipher


def payload_of(
    message_id: str, content: Content, file_id: str | None, cipher: GroupCipher | None
) -> Payload:
    payload = Payload(message_id, content, None, file_id)
    if cipher is None:
        return payload
    sealed = cipher.seal(msgspec.json.encode(content), _binding(payload))
    return Payload(message_id, None, sealed, file_id)


def _binding(payload: Payload) -> bytes:
    return f"message {payload.message_id} {payload.file_id or ''}".encode()
