"""One message of a group."""

import asyncio
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from mcclient.protocol.messages.data import FileInfo, Pin

if TYPE_CHECKING:
    from mcclient.core.messaging import Conversation, Progress


@dataclass(eq=False)
class Message:
    number: int
    """Its place in the group's order, which is the same for everyone."""
    sender: str
    sender_name: str
    alias: str | None
    time_s: float
    text: str
    pin: Pin | None
    file: FileInfo | None
    unreadable: bool
    """It is sealed with a key that this profile lacks, or was altered on the way."""
    _conversation: "Conversation" = field(repr=False)
    _file_id: str | None = field(repr=False)
    delivered_to: set[str] = field(default_factory=set)
    """Known for this user's own messages, as is `read_by`."""
    read_by: set[str] = field(default_factory=set)
    is_unread: bool = False
    """It is someone else's, and came after the last `mark_read`."""
    _downloading: asyncio.Lock = field(default_factory=asyncio.Lock, init=False, repr=False)

    async def download(
        self, folder: str | os.PathLike[str], *, progress: "Progress | None" = None
    ) -> Path:
        """Fetch the file into `folder`, under a safe name that replaces nothing."""
        return await self._conversation.download(self, Path(folder), progress)
