"""Messages: in a data session of their own, or beside a call."""

import os
from pathlib import Path

from mcclient.core.messaging import Progress
from mcclient.message import Message
from mcclient.protocol.messages.data import Content, ModifyDataSessionCriteriaRequest, Pin
from mcclient.protocol.messages.services import Kind
from mcclient.service import CriteriaLike, Service


class MessagingService(Service):
    """A group's call and data session share one run of messages."""

    @property
    def encrypted(self) -> bool:
        return self.group._sealing is not None

    @property
    def messages(self) -> list[Message]:
        return self.group._conversation.messages

    @property
    def unread(self) -> int:
        """How many of other people's messages have come since the last `mark_read`."""
        return len(self.group._conversation.unread)

    async def send_text(self, text: str) -> Message:
        """Returns once the server has stored it. A short loss of connection is waited out."""
        return await self.group._conversation.send(self, Content(text))

    async def send_pin(self, lat: float, lon: float, text: str = "") -> Message:
        return await self.group._conversation.send(self, Content(text, Pin(float(lat), float(lon))))

    async def send_file(
        self, path: str | os.PathLike[str], text: str = "", *, progress: Progress | None = None
    ) -> Message:
        """`progress` is called with the bytes done and the total."""
        return await self.group._conversation.send_file(self, Path(path), text, progress)

    def mark_read(self) -> None:
        """Tell the senders that this user has read everything so far."""
        self.group._conversation.mark_read(report=bool(self.group._services))

    async def release(self) -> None:
        """End it for everyone."""
        await self._end()

    def _answer(self) -> None:
        super()._answer()
        if self.messages:  # A report made while the connection was down went nowhere.
            self.group._conversation.report()


class DataSession(MessagingService):
    kind = Kind.DATA

    async def modify_criteria(
        self, criteria: CriteriaLike | None = None, *, revision: int | None = None
    ) -> None:
        """As `Call.modify_criteria`."""
        request = ModifyDataSessionCriteriaRequest(**self._edit(criteria, revision))
        await self._session.request(request)
