"""What the rules want done. The shell stores first, then tells the media engine, then sends."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mcclient.protocol.messages.base import Message
from mcclient.protocol.messages.session import TimelineEntry
from server_stub.media.interface import Command

if TYPE_CHECKING:
    from server_stub.rules.groups.group import Group


@dataclass
class Effects:
    deliveries: list[tuple[tuple[str, ...], Message]] = field(default_factory=list)
    """In order. A recipient is a user's ID or the name of a partner link."""
    media: list[Command] = field(default_factory=list)
    timeline: list[TimelineEntry] = field(default_factory=list)
    audit: list[tuple[str, str, str, str]] = field(default_factory=list)
    """Actor, action, subject and detail."""
    recordings: dict[str, list[bytes]] = field(default_factory=dict)
    saves: dict[str, "Group"] = field(default_factory=dict)

    def send(self, recipient: str, message: Message) -> None:
        self.deliveries.append(((recipient,), message))

    def broadcast(self, recipients: Collection[str], message: Message) -> None:
        if recipients:
            self.deliveries.append((tuple(recipients), message))
