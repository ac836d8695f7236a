"""Signing in, and what a user says about themselves and asks about others."""

import enum
from typing import Annotated, Any

from msgspec import Meta, field

from mcclient.criteria.unit import Device, ReportedFix, Unit
from mcclient.protocol.messages.base import (
    CriteriaJson,
    Element,
    FeatureNames,
    Id,
    Message,
    Name,
    Number,
    Request,
    Response,
    Sdp,
)
from mcclient.protocol.messages.data import StoredMessage
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refusal

MAX_ALIASES = 16


class ActiveService(Element, frozen=True):
    """A service that a reconnecting client believes it is in."""

    service: Kind
    group_id: Id
    last_message: Number = 0


class SignIn(Element, frozen=True):
    """One start of a client. It lasts through any number of reconnections."""

    id: Name
    age_s: Annotated[float, Meta(ge=0)]


class Hello(Message, frozen=True, tag="hello"):
    version: int
    sdp_offer: Sdp
    fix: ReportedFix | None = None
    aliases: Annotated[tuple[Name, ...], Meta(max_length=MAX_ALIASES)] = ()
    status: Name = ""
    held: Annotated[tuple[ActiveService, ...], Meta(max_length=10_000)] = ()
    features: FeatureNames = ()
    sign_in: SignIn | None = None


class Preconfigured(Element, frozen=True):
    name: str
    encrypted: bool = False


class Welcome(Message, frozen=True, tag="welcome"):
    version: int
    sdp_answer: Sdp
    time_s: float
    rights: tuple[str, ...]
    max_priority: int
    allowed_aliases: tuple[str, ...]
    preconfigured: tuple[Preconfigured, ...]
    emergency_label: str
    stale_after_s: float
    file_limit_bytes: int
    message_limit_bytes: int
    policy: CriteriaJson | None = None
    features: FeatureNames = ()


class ServicesComplete(Message, frozen=True, tag="services-complete"):
    """Goes ahead of labels and large criteria, without which the user can already work."""


class SignInComplete(Message, frozen=True, tag="sign-in-complete"):
    """Everything that the user is part of has been sent."""


class Goodbye(Message, frozen=True, tag="goodbye"):
    """The sender is closing the connection for good."""

    refusal: Refusal | None = None


class Notice(Message, frozen=True, tag="notice"):
    """Something for the user to know, which answers no request."""

    reason: str
    text: str


class PresenceNotify(Message, frozen=True, tag="presence-notify"):
    """The user as the server now has them."""

    unit: Unit


class LocationReport(Request, frozen=True, tag="location-report"):
    fix: ReportedFix


class DeviceReport(Request, frozen=True, tag="device-report"):
    """It stands until the next one, or the next sign-in."""

    device: Device


class StatusRequest(Request, frozen=True, tag="status-request"):
    status: Name


class AliasRequest(Request, frozen=True, tag="alias-request"):
    alias: Name
    active: bool


class LabelRequest(Request, frozen=True, tag="label-request"):
    """Without criteria, this deletes the label."""

    name: Name
    criteria: CriteriaJson | None = None


class LabelsNotify(Message, frozen=True, tag="labels-notify"):
    """All labels. Their criteria go only to users who may see positions."""

    labels: dict[str, CriteriaJson | None]


class WatchUnitsRequest(Request, frozen=True, tag="watch-units-request"):
    pass


class UnitsNotify(Message, frozen=True, tag="units-notify"):
    changed: tuple[Unit, ...] = ()
    gone: tuple[Id, ...] = ()
    offline: tuple[Id, ...] = ()
    """Those among `changed` whose connection has just broken."""
    complete: bool = False
    """Whether `changed` replaces everything known before."""
    time_s: float | None = None
    """Now, on the clock by which the fixes are dated."""


class Contact(Element, frozen=True):
    id: str
    name: str
    online: bool


class ContactsRequest(Request, frozen=True, tag="contacts-request"):
    text: Name = ""


class ContactsResponse(Response, frozen=True, tag="contacts-response"):
    contacts: tuple[Contact, ...] = ()


class PartnersNotify(Message, frozen=True, tag="partners-notify"):
    """For each partner system, None while its link works, or else what is wrong."""

    partners: dict[str, str | None]


class EntryKind(enum.StrEnum):
    START = "start"
    END = "end"
    JOIN = "join"
    LEAVE = "leave"
    EDIT = "edit"
    BURST = "burst"
    MESSAGE = "message"
    ACKNOWLEDGE = "acknowledge"

    @classmethod
    def _missing_(cls, value: object) -> "EntryKind | None":
        """A later release's kind is only shown, so it can keep its name."""
        if not isinstance(value, str):
            return None
        kind = str.__new__(cls, value)
        kind._name_, kind._value_ = value.upper(), value
        return kind


class TimelineEntry(Element, frozen=True):
    """One thing that happened in a group."""

    time_s: float
    group_id: str
    group_name: str
    kind: EntryKind
    user: str | None
    name: str
    text: str
    recording: str | None = None
    number: int = 0
    details: dict[str, Any] = field(default_factory=dict)
    """The event behind the text. Empty where a server of the first release made the entry."""

    def __hash__(self) -> int:
        return hash((self.number, self.time_s, self.group_id))  # The details have none.


class TimelineRequest(Request, frozen=True, tag="timeline-request"):
    """The latest entries that match, up to `limit`, among those numbered below `before`."""

    group_id: Id | None = None
    text: Name = ""
    before: Number | None = None
    limit: Annotated[int, Meta(ge=1, le=5000)] = 500
    message: Number | None = None
    """In place of entries: the message of this number, from a group that has ended."""


class TimelineResponse(Response, frozen=True, tag="timeline-response"):
    entries: tuple[TimelineEntry, ...] = ()
    message: StoredMessage | None = None
    key_id: Name | None = None
    """Names the end-to-end key that sealed the message."""


class PhoneLinkRequest(Request, frozen=True, tag="phone-link-request"):
    user: Id


class PhoneLinkResponse(Response, frozen=True, tag="phone-link-response"):
    address: str = ""
    expires_s: float = 0.0
