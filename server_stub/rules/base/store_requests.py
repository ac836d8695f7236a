"""What the rules ask of the store. They carry on, and the answers come later, in the same order."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mcclient.protocol.messages.base import CriteriaJson
from mcclient.protocol.messages.data import StoredMessage
from mcclient.protocol.refusal import Refusal
from server_stub.rules.base.records import SpeechRecord


class StoreMessage(NamedTuple):
    """Answered with the message under its number, or None if it was stored before."""

    group_id: str
    message: StoredMessage


class FindMessage(NamedTuple):
    """Answered with whether it is stored."""

    group_id: str
    message_id: str


class FindGroup(NamedTuple):
    """Answered with its `GroupRecord`, or None."""

    group_id: str


class ReadMessages(NamedTuple):
    """Answered with a list of those numbered above `after`."""

    group_id: str
    after: int
    limit: int
    entitled: str | None = None
    """For a group that has ended: only what this user could read at its end."""


class StoreLabel(NamedTuple):
    """Without criteria, this deletes the label."""

    name: str
    criteria: CriteriaJson | None


class StoreSpeechRecord(NamedTuple):
    """For a group whose call has ended."""

    group_id: str
    record: SpeechRecord


class ReadRecording(NamedTuple):
    """Answered with its packets."""

    name: str


DatabaseRequest = (
    StoreMessage | FindMessage | FindGroup | ReadMessages | StoreLabel | StoreSpeechRecord
)
StoreRequest = DatabaseRequest | ReadRecording


class PendingRequest(NamedTuple):
    request: StoreRequest
    on_answer: Callable[[Any], object]
    on_failure: Callable[[Refusal], object]
