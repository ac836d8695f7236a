"""What has been added within version 1, and what a peer that lacks it is sent instead.

Each side lists its features in its greeting. An optional field needs none, since every release
ignores fields that it does not know. A new message, enum value or criteria node needs one.
"""

import enum
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

from msgspec.structs import replace

from mcclient.protocol.messages import transmissions
from mcclient.protocol.messages.base import Message
from mcclient.protocol.messages.codec import encode
from mcclient.protocol.messages.session import (
    DeviceReport,
    EntryKind,
    ServicesComplete,
    TimelineResponse,
)


class Feature(enum.StrEnum):
    UNKNOWN_VALUES = "unknown-values"
    """It can read enum values and criteria nodes that it does not know."""
    PIECES = "pieces"
    """It can join a long message from its pieces."""
    SERVICES_COMPLETE = "services-complete"
    """It knows the message of that name."""
    ALERT_PLACE = "alert-place"
    """It knows an alert's place from its initiator's location."""
    TRANSMISSIONS = "transmissions"
    """It accounts for speech: who heard it, and catching up."""
    DEVICE_REPORTS = "device-reports"


OWN_FEATURES = tuple(each.value for each in Feature)

Features: TypeAlias = frozenset[str]


class StandIn(NamedTuple):
    feature: Feature
    make: Callable[[Any], Message | None]
    """What a peer without the feature gets. None withholds the message."""


_FIRST_ENTRY_KINDS = {"start", "end", "join", "leave", "edit", "burst", "message", "acknowledge"}


def _with_first_entry_kinds(response: TimelineResponse) -> TimelineResponse:
    entries = (
        each if each.kind in _FIRST_ENTRY_KINDS else replace(each, kind=EntryKind.EDIT)
        for each in response.entries
    )
    return replace(response, entries=tuple(entries))


STAND_INS: dict[type[Message], tuple[StandIn, ...]] = {
    ServicesComplete: (StandIn(Feature.SERVICES_COMPLETE, lambda _: None),),
    DeviceReport: (StandIn(Feature.DEVICE_REPORTS, lambda _: None),),
    TimelineResponse: (StandIn(Feature.UNKNOWN_VALUES, _with_first_entry_kinds),),
    **dict.fromkeys(
        (
            transmissions.TransmissionsNotify,
            transmissions.TransmissionsReport,
            transmissions.HeardNotify,
            transmissions.SpeechRequest,
            transmissions.SpeechResponse,
            transmissions.LateSpeechRequest,
        ),
        (StandIn(Feature.TRANSMISSIONS, lambda message: None),),
    ),
}
"""For each type, the latest addition comes first."""


def shared_features(listed: Iterable[str]) -> Features:
    return frozenset(OWN_FEATURES).intersection(listed)


def encode_for(message: Message, features: Features) -> bytes | None:
    """The frame for a peer with these features, or None if it is to be sent nothing."""
    for feature, make in STAND_INS.get(type(message), ()):
        if feature not in features:
            if (older := make(message)) is None:
                return None
            if type(older) is not type(message):
                return encode_for(older, features)
            message = older
    return encode(message)


class Frames(dict[Features, bytes | None]):
    """One message for many peers, encoded once for each set of features among them."""

    __slots__ = ("message",)

    def __init__(self, message: Message) -> None:
        self.message = message

    def __missing__(self, features: Features) -> bytes | None:
        frame = self[features] = encode_for(self.message, features)
        return frame
