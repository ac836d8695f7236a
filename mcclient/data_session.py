"""Messages: in a data session of their own, or beside a call."""

import os
from pathlib import Path
from typing import cast

from mcclient.core.arguments import CriteriaLike
from mcclient.core.directory import Directory
from mcclient.core.group_edits import GroupEdits
from mcclient.core.local_user import LocalUser
from mcclient.core.messaging import Messaging
from mcclient.core.participation import Participation
from mcclient.core.records import ServiceRecord
from mcclient.core.transfer import Progress
from mcclient.core.unsent_messages import UnsentMessages
from mcclient.message import Message
from mcclient.protocol.messages.data import Content, Pin
from mcclient.protocol.messages.services import Kind
from mcclient.service import Service
from mcclient.unsent_message import UnsentMessage


class MessagingService(Service):
    """Abstract. A group's call and data session share one run of messages."""

    def __init__(
        self,
        record: ServiceRecord,
        user: LocalUser,
        directory: Directory,
        edits: GroupEdits,
        participation: Participation,
        messaging: Messaging,
        unsent: UnsentMessages,
    ) -> None:
        super().__init__(record, user, directory, edits, participation)
        self._messaging, self._unsent = messaging, unsent

    @property
    def encrypted(self) -> bool:
        return self._record.group.sealing is not None

    @property
    def messages(self) -> list[Message]:
        return self._record.group.messages.views

    @property
    def unread(self) -> int:
        """How many of other people's messages have come since the last `mark_read`."""
        return len(self._record.group.messages.unread)

    async def send_text(self, text: str) -> Message:
        """Returns once the server has stored it. A short loss of connection is waited out."""
        return await self._send(Content(text))

    async def send_pin(self, lat: float, lon: float, text: str = "") -> Message:
        return await self._send(Content(text, Pin(float(lat), float(lon))))

    async def send_file(
        self, path: str | os.PathLike[str], text: str = "", *, progress: Progress | None = None
    ) -> Message:
        """`progress` is called with the bytes done and the total."""
        return await self._send(Content(text), Path(path), progress)

    def queue_message(
        self,
        text: str = "",
        *,
        pin: tuple[float, float] | None = None,
        path: str | os.PathLike[str] | None = None,
    ) -> UnsentMessage:
        """Send without waiting, however long it takes. See `Client.unsent_messages`."""
        content = Content(text, Pin(*map(float, pin)) if pin else None)
        queued = self._unsent.queue(self._record, content, None if path is None else Path(path))
        return cast(UnsentMessage, queued.view)

    def mark_read(self) -> None:
        """Tell the senders that this user has read everything so far."""
        self._messaging.mark_read(self._record.group)

    async def release(self) -> None:
        """End it for everyone."""
        await self._participation.end(self._record)

    async def _send(
        self, content: Content, path: Path | None = None, progress: Progress | None = None
    ) -> Message:
        return cast(Message, (await self._unsent.send(self._record, content, path, progress)).view)


class DataSession(MessagingService):
    kind = Kind.DATA

    async def modify_criteria(
        self, criteria: CriteriaLike | None = None, *, revision: int | None = None
    ) -> None:
        """Without criteria, the present ones are evaluated afresh."""
        await self._edits.modify_criteria(self._record.group, self.kind, criteria, revision)
