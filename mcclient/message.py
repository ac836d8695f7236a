"""One message of a group."""

import os
from pathlib import Path

from mcclient.core.messaging import Messaging
from mcclient.core.records import MessageRecord
from mcclient.core.transfer import Progress
from mcclient.protocol.messages.data import FileInfo, Pin
from mcclient.view import Shown, View


class Message(View[MessageRecord]):
    number = Shown[int]()
    """Its place in the group's order, which is the same for everyone."""
    sender = Shown[str]()
    sender_name = Shown[str]()
    alias = Shown[str | None]()
    time_s = Shown[float]()
    text = Shown[str]()
    pin = Shown[Pin | None]()
    file = Shown[FileInfo | None]()
    unreadable = Shown[bool]()
    """It is sealed with a key that this profile lacks, or was altered on the way."""
    is_unread = Shown[bool]()
    """It is someone else's, and came after the last `mark_read`."""
    delivered_to = Shown[set[str]]()
    """Known for this user's own messages, as is `read_by`."""
    read_by = Shown[set[str]]()

    def __init__(self, record: MessageRecord, messaging: Messaging) -> None:
        super().__init__(record)
        self._messaging = messaging

    def __repr__(self) -> str:
        return f"<Message {self.number} from {self.sender} {self.text!r}>"

    async def download(
        self, folder: str | os.PathLike[str], *, progress: Progress | None = None
    ) -> Path:
        """Fetch the file into `folder`, under a safe name that replaces nothing."""
        return await self._messaging.download(self._record, Path(folder), progress)
