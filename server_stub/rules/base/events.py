"""One type for each fact that the rules report. `reporting/` words them, and counts them.

Tags and field names are stored, and are public as a timeline entry's `details`.
"""

import enum
from typing import NamedTuple

from msgspec import Struct

from mcclient.criteria import Criteria
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.data import Pin
from mcclient.protocol.messages.services import Cause, Kind


class Event(Struct, frozen=True, tag_field="event"):
    pass


class Report(NamedTuple):
    """An event with when, where and who."""

    time_s: float
    event: Event
    user: str | None
    user_name: str
    group_id: str
    group_name: str


class EndCause(enum.StrEnum):
    RELEASED = "released"
    HANG_TIME = "hang_time"
    TIME_LIMIT = "time_limit"


class ServiceStarted(Event, frozen=True, tag="service-started"):
    service: Kind
    call_type: CallType
    info: str
    criteria: Criteria | None


class ServiceEnded(Event, frozen=True, tag="service-ended"):
    service: Kind
    cause: EndCause
    reason: str


class Joined(Event, frozen=True, tag="joined"):
    service: Kind
    reason: str


class Left(Event, frozen=True, tag="left"):
    service: Kind
    cause: Cause
    reason: str


class NotJoined(Event, frozen=True, tag="not-joined"):
    """They declined, or did not answer."""

    service: Kind
    cause: Cause
    reason: str


class MonitorJoined(Event, frozen=True, tag="monitor-joined"):
    """Someone who is no member listens in."""


class CriteriaChanged(Event, frozen=True, tag="criteria-changed"):
    revision: int
    criteria: Criteria


class LabelApplied(Event, frozen=True, tag="label-applied"):
    """A label that the group depends on was changed."""


class ParticipantsChanged(Event, frozen=True, tag="participants-changed"):
    added: tuple[str, ...]
    removed: tuple[str, ...]
    cleared: tuple[str, ...]


class Renamed(Event, frozen=True, tag="renamed"):
    name: str


class Spoke(Event, frozen=True, tag="spoke"):
    """It is reported at its end, with the time of its start."""

    duration_s: float
    recording: str | None
    late: bool = False
    """Its talker was cut off, and delivered it afterwards."""
    interrupted: bool = False
    """The server stopped in the middle of it, so its length is unknown."""


class MessageSent(Event, frozen=True, tag="message-sent"):
    number: int
    encrypted: bool
    text: str
    pin: Pin | None
    file_name: str | None


class Acknowledged(Event, frozen=True, tag="acknowledged"):
    pass


class LabelChanged(Event, frozen=True, tag="label-changed"):
    name: str
    criteria: Criteria | None
    """None if it was deleted."""


class OfferAccepted(Event, frozen=True, tag="offer-accepted"):
    """This system follows a group that a partner runs."""


class OfferRefused(Event, frozen=True, tag="offer-refused"):
    reason: str
    text: str
