"""What an outbox holds, as it is on disk.

A change that an older reader would misread needs a new `FORMAT`, and a migration.
"""

from typing import Annotated

from msgspec import Meta, Struct

from mcclient.criteria.unit import Fix
from mcclient.protocol.messages.alerts import AlertRequest
from mcclient.protocol.messages.base import Id, Name
from mcclient.protocol.messages.data import Content, Token
from mcclient.protocol.refusal import Refusal

FORMAT = 1


class _Entry(Struct, frozen=True, omit_defaults=True, tag_field="type"):
    pass


class AlertEntry(_Entry, frozen=True, tag="alert"):
    request: AlertRequest
    """With its group's ID and its token, which stay the same however often it is sent."""
    raised_s: float
    fix: Fix | None = None
    """Where the user was, for a restart after which there is no position yet."""
    for_emergency_label: bool = False
    """That label's name is not known before the first sign-in."""
    has_random_id: bool = False
    is_last_resort: bool = False
    """It stands in for one that was refused."""

    @property
    def key(self) -> str:
        return alert_key(self.request.group_id)


class DecisionEntry(_Entry, frozen=True):
    """A group can have one alert after another, so this says which is meant."""

    group_id: Id
    group_name: str
    initiator: Id
    started_s: float | None = None
    """None if the server never confirmed the alert."""

    @property
    def key(self) -> str:
        return f"{type(self).__name__} {self.group_id}"


class CancelEntry(DecisionEntry, frozen=True, tag="cancel"):
    pass


class AcknowledgeEntry(DecisionEntry, frozen=True, tag="acknowledge"):
    pass


class Draft(Struct, frozen=True, omit_defaults=True):
    """All of a message that is secret in an encrypted group."""

    content: Content
    """It has a `file` once that is uploaded, as `file_id`."""
    file_id: Token | None = None
    path: bytes | None = None
    """Not every path is text."""
    stamp: tuple[int, int] | None = None
    """The file's size, and when it was last changed, in nanoseconds."""


class SealedDraft(Struct, frozen=True):
    key_id: Name
    frame: bytes


class MessageEntry(_Entry, frozen=True, tag="message"):
    message_id: Token
    group_id: Id
    group_name: str
    draft: Draft | None = None
    sealed: SealedDraft | None = None
    problem: Refusal | None = None

    def __post_init__(self) -> None:
        if (self.draft is None) == (self.sealed is None):
            raise ValueError('A message needs either "draft" or "sealed"')

    @property
    def key(self) -> str:
        return message_key(self.message_id)


Entry = AlertEntry | CancelEntry | AcknowledgeEntry | MessageEntry


class Document(Struct, frozen=True):
    format: Annotated[int, Meta(ge=1)]
    user: Id
    entries: tuple[Entry, ...]


def alert_key(group_id: str) -> str:
    return f"alert {group_id}"


def message_key(message_id: str) -> str:
    return f"message {message_id}"
