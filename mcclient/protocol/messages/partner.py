"""Between two systems: TS 23.379 10.19.2.3, 10.19.2.6, 10.19.3.2.4 and 10.19.3.2.6.

On one link, one server is always the primary and the other the partner. Two systems keep a link
each way, so either can run groups.
"""

from typing import Annotated

from msgspec import Meta, Raw

from mcclient.protocol.media import CallType
from mcclient.protocol.messages.base import (
    CriteriaJson,
    Element,
    FeatureNames,
    Id,
    Ids,
    Message,
    Name,
    Number,
    Priority,
    Sdp,
    Sentence,
)
from mcclient.protocol.messages.codec import Decoder
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.protocol.messages.session import MAX_ALIASES, ActiveService, Goodbye, UnitsNotify
from mcclient.protocol.refusal import Refusal

PARTNER_PATH = "/partner"


class PartnerChallenge(Message, frozen=True, tag="partner-challenge"):
    """Follows the primary's TLS certificate request, so that the hello follows the answer."""


class PartnerHello(Message, frozen=True, tag="partner-hello"):
    version: int
    sdp_offer: Sdp
    features: FeatureNames = ()


class PartnerWelcome(Message, frozen=True, tag="partner-welcome"):
    sdp_answer: Sdp
    token: Name
    """For fetching and sending its users' files, while this link lasts."""
    features: FeatureNames = ()


class OfferedService(Element, frozen=True):
    kind: Kind
    call_type: CallType = CallType.NORMAL


class PartnerGroupRequest(Message, frozen=True, tag="partner-group-request"):
    """10.19.2.3, for all of a group's services. Each one replaces the last."""

    group_id: Id
    number: Number
    initiator: Id
    services: Annotated[tuple[OfferedService, ...], Meta(max_length=16)]
    participants: Ids = ()
    criteria: CriteriaJson | None = None
    moved: bool = False
    """The area followed someone, and nobody edited it: the margins for leaving apply."""
    circle_accuracies_m: tuple[Annotated[float, Meta(ge=0)], ...] = ()
    """For each circle in reading order, that of the fix around which it is drawn, or 0."""


class PartnerGroupRelease(Message, frozen=True, tag="partner-group-release"):
    group_id: Id


class PartnerGroupsComplete(Message, frozen=True, tag="partner-groups-complete"):
    """On a new link: every running group has been sent."""


class PartnerUser(Element, frozen=True):
    """A signed-in user whom the primary may reach. Nothing here tells where they are."""

    id: Id
    name: Name
    organisation: Name
    aliases: Annotated[tuple[Name, ...], Meta(max_length=MAX_ALIASES)]
    rights: tuple[Name, ...]
    priority_limit: Priority
    held: tuple[ActiveService, ...] = ()


class PartnerGroupResponse(Message, frozen=True, tag="partner-group-response"):
    """10.19.2.6. A refusal beside members concerns only some of the services."""

    group_id: Id
    number: Number
    members: dict[Id, Sentence] | None
    """Everyone who belongs, with the reason. None leaves them as they were."""
    users: tuple[PartnerUser, ...] = ()
    unreachable: Ids = ()
    refusal: Refusal | None = None


class PartnerAddNotify(Message, frozen=True, tag="partner-add-notify"):
    """10.19.3.2.4 step 5."""

    group_id: Id
    members: dict[Id, Sentence]


class PartnerRemoveNotify(Message, frozen=True, tag="partner-remove-notify"):
    """10.19.3.2.4 step 11."""

    group_id: Id
    members: dict[Id, tuple[Cause, Sentence]]


class PartnerUsersNotify(Message, frozen=True, tag="partner-users-notify"):
    present: tuple[PartnerUser, ...] = ()
    away: Ids = ()


class Relay(Message, frozen=True, tag="relay"):
    """A message between the primary and some of the partner's users."""

    users: Ids
    message: Raw


FROM_PRIMARY = Decoder(
    [
        PartnerChallenge,
        PartnerWelcome,
        PartnerGroupRequest,
        PartnerGroupRelease,
        PartnerGroupsComplete,
        Relay,
        Goodbye,
    ]
)
FROM_PARTNER = Decoder(
    [
        PartnerHello,
        PartnerGroupResponse,
        PartnerAddNotify,
        PartnerRemoveNotify,
        PartnerUsersNotify,
        UnitsNotify,
        Relay,
    ]
)
