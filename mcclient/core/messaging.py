"""A group's messages: sending each once, receiving in order, sealing, and receipts."""

import asyncio
import secrets
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from mcclient import events
from mcclient.core import transfer
from mcclient.core.transfer import Progress as Progress
from mcclient.message import Message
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
from mcclient.protocol.refusal import Refused

if TYPE_CHECKING:
    from mcclient.core.session import Session
    from mcclient.group import Group
    from mcclient.service import Service

_PATIENCE_S = 60.0
_PASSING = ("offline", "timeout", "partner_unreachable", "busy", "too_many_requests")


class Conversation:
    def __init__(self, session: "Session", group: "Group") -> None:
        self._session = session
        self._group = group
        self.messages: list[Message] = []
        self._by_id: dict[str, Message] = {}
        self._own: list[Message] = []
        self.unread: list[Message] = []
        self._read = 0
        self._in_order = asyncio.Lock()
        self._sealer: GroupCipher | None = None

    @property
    def last_number(self) -> int:
        return self.messages[-1].number if self.messages else 0

    @property
    def sealer(self) -> GroupCipher | None:
        if self._sealer is None and self._group._sealing:
            self._sealer = GroupCipher(self._group._sealing)
        return self._sealer

    async def send(
        self, service: "Service", content: Content, file_id: str | None = None
    ) -> Message:
        if content == Content():
            raise Refused("bad_request", "The message is empty.")
        if len(content.text) > MAX_TEXT_CHARS:
            text = f"A message holds at most {MAX_TEXT_CHARS} characters. Send a file instead."
            raise Refused("too_large", text)
        message_id = secrets.token_hex(16)
        payload = Payload(message_id, content, None, file_id)
        if self.sealer:
            sealed = self.sealer.seal(_checked(content), _binding(payload))
            payload = Payload(message_id, None, sealed, file_id)
        try:
            async with self._in_order, asyncio.timeout(_PATIENCE_S):
                await self._post(service, payload)
                await self._session.bus.until(lambda: message_id in self._by_id)
        except TimeoutError:
            raise Refused("offline", "The server did not confirm the message.") from None
        return self._by_id[message_id]

    async def send_file(
        self, service: "Service", path: Path, text: str, progress: Progress | None
    ) -> Message:
        file_id = secrets.token_hex(16)
        async with self._session.uploads:
            job = self._transfer(file_id, progress)
            info = await job.upload(path, self._session.file_limit_bytes)
            return await self.send(service, Content(text, file=info), file_id)

    async def download(self, message: Message, folder: Path, progress: Progress | None) -> Path:
        if message.file is None or message._file_id is None:
            raise Refused("bad_request", "That message has no file.")
        job = self._transfer(message._file_id, progress)
        async with message._downloading:  # Two at once would write to the same partial file.
            return await job.download(message.file, message.sender, folder)

    def mark_read(self, *, report: bool) -> None:
        while self.unread:
            self.unread.pop().is_unread = False
        if self._read < self.last_number:
            self._read = self.last_number
            if report:
                self.report()

    def report(self) -> None:
        about = self._session.about(self._group.id)
        report = DispositionReport(**about, delivered=self.last_number, read=self._read)
        self._session.connection.send(report)

    def receive(self, stored: tuple[StoredMessage, ...]) -> None:
        for each in stored:
            if each.number > self.last_number and each.payload.message_id not in self._by_id:
                message = self._by_id[each.payload.message_id] = self._open(each)
                self.messages.append(message)
                if message.sender == self._session.id:
                    self._own.append(message)
                else:
                    message.is_unread = True
                    self.unread.append(message)
                self._session.emit(events.MessageReceived(self._group, message))
        self.report()

    def take_receipts(self, receipts: dict[str, Receipt]) -> None:
        receipts.pop(self._session.id, None)
        for user, receipt in receipts.items():
            for message in reversed(self._own):
                if message.number <= receipt.since or user in message.read_by:
                    break
                if message.number <= receipt.delivered:
                    message.delivered_to.add(user)
                if message.number <= receipt.read:
                    message.read_by.add(user)
        if receipts:
            self._session.emit(events.ReceiptsChanged(self._group))

    async def _post(self, service: "Service", payload: Payload) -> None:
        session = self._session
        while True:
            await session.bus.until(lambda: service.state != "interrupted")
            if payload.message_id in self._by_id:  # Only its response was lost.
                return
            try:
                await session.request(
                    MessageRequest(**session.about(self._group.id), payload=payload)
                )
                return
            except Refused as refused:
                if refused.reason not in _PASSING or service.state == "left":
                    raise
                await asyncio.sleep(0.1)

    def _transfer(self, file_id: str, progress: Progress | None) -> transfer.Transfer:
        connection = self._session.connection
        return transfer.Transfer(connection, self._group.id, file_id, self.sealer, progress)

    def _open(self, stored: StoredMessage) -> Message:
        payload, content = stored.payload, stored.payload.content
        if self.sealer:
            # Nothing in the clear is believed here: the server could have written it.
            try:
                plain = self.sealer.open(stored.sender, payload.sealed or b"", _binding(payload))
                content = msgspec.json.decode(plain, type=Content)
            except (SFrameError, msgspec.MsgspecError):
                content = None
        shown = content or Content()
        return Message(
            number=stored.number,
            sender=stored.sender,
            sender_name=stored.sender_name,
            alias=stored.alias,
            time_s=stored.time_s,
            text=shown.text,
            pin=shown.pin,
            file=shown.file,
            unreadable=content is None,
            _conversation=self,
            _file_id=payload.file_id,
        )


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
