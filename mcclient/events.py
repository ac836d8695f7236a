"""What `Client.events()` yields. The objects named are already up to date."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mcclient.criteria.unit import Unit
from mcclient.media.interface import FloorState
from mcclient.protocol.messages.services import Cause, Departure, Participant

if TYPE_CHECKING:
    from mcclient.alert import Alert
    from mcclient.burst import Burst
    from mcclient.call import Call
    from mcclient.group import Group
    from mcclient.message import Message
    from mcclient.service import Service
    from mcclient.transmission import Transmission

__all__ = [
    "AlertChanged",
    "BurstChanged",
    "ConnectionChanged",
    "CriteriaChanged",
    "Event",
    "FloorChanged",
    "GroupChanged",
    "GroupGone",
    "Interrupted",
    "Invited",
    "Joined",
    "LabelsChanged",
    "Left",
    "MessageReceived",
    "Notice",
    "OutboxChanged",
    "ParticipantsChanged",
    "PartnersChanged",
    "PresenceChanged",
    "ReceiptsChanged",
    "Resumed",
    "SelectionChanged",
    "TransmissionChanged",
    "Unacknowledged",
    "UnitsChanged",
    "VoicePathChanged",
]


@dataclass(frozen=True)
class Event:
    """Later versions add kinds of event, so ignore those that you do not know."""


@dataclass(frozen=True)
class ConnectionChanged(Event):
    connected: bool
    reason: str = ""
    text: str = ""
    final: bool = False
    """The client has stopped trying: its profile was revoked, say."""


@dataclass(frozen=True)
class VoicePathChanged(Event):
    transport: str
    """ "udp", "websocket" or "none"."""
    round_trip_ms: float | None


@dataclass(frozen=True)
class Notice(Event):
    """Something to tell the user, such as why an encrypted call could not be joined."""

    reason: str
    text: str


@dataclass(frozen=True)
class PresenceChanged(Event):
    """This user's own name, status or aliases."""


@dataclass(frozen=True)
class LabelsChanged(Event):
    pass


@dataclass(frozen=True)
class PartnersChanged(Event):
    pass


@dataclass(frozen=True)
class UnitsChanged(Event):
    changed: tuple[Unit, ...]
    gone: tuple[str, ...]


@dataclass(frozen=True)
class GroupChanged(Event):
    """A group is new in `Client.groups`, or its summary has changed."""

    group: "Group"


@dataclass(frozen=True)
class GroupGone(Event):
    group: "Group"


@dataclass(frozen=True)
class CriteriaChanged(Event):
    group: "Group"


@dataclass(frozen=True)
class Invited(Event):
    """Waiting for `accept()` or `decline()`."""

    service: "Service"
    reason: str


@dataclass(frozen=True)
class Joined(Event):
    service: "Service"
    reason: str


@dataclass(frozen=True)
class Left(Event):
    """Also ends an invitation that was never answered."""

    service: "Service"
    cause: Cause
    reason: str


@dataclass(frozen=True)
class Interrupted(Event):
    """The link to the partner that runs this group is down."""

    service: "Service"


@dataclass(frozen=True)
class Resumed(Event):
    service: "Service"


@dataclass(frozen=True)
class ParticipantsChanged(Event):
    service: "Service"
    joined: tuple[Participant, ...]
    left: tuple[Departure, ...]


@dataclass(frozen=True)
class Unacknowledged(Event):
    call: "Call"
    users: frozenset[str]


@dataclass(frozen=True)
class FloorChanged(Event):
    call: "Call"
    state: FloorState
    talker: str | None


@dataclass(frozen=True)
class BurstChanged(Event):
    """This user's own burst was granted, warned or ended."""

    burst: "Burst"


@dataclass(frozen=True)
class TransmissionChanged(Event):
    """It is new in the list, or was missed, played or heard by more people."""

    transmission: "Transmission"


@dataclass(frozen=True)
class SelectionChanged(Event):
    call: "Call | None"


@dataclass(frozen=True)
class AlertChanged(Event):
    """It was sent or acknowledged, or has a new location or information."""

    alert: "Alert"


@dataclass(frozen=True)
class MessageReceived(Event):
    """Also for this user's own messages, once they are stored."""

    group: "Group"
    message: "Message"


@dataclass(frozen=True)
class ReceiptsChanged(Event):
    group: "Group"


@dataclass(frozen=True)
class OutboxChanged(Event):
    """`Client.unsent_messages` has changed, or one of them, or what else waits to be sent."""
