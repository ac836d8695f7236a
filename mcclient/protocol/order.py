"""Which messages go first when several wait, and which must not overtake each other."""

import enum
from typing import NamedTuple

from mcclient.protocol.media import CallType
from mcclient.protocol.messages import (
    alerts,
    calls,
    data,
    partner,
    services,
    session,
    transmissions,
)
from mcclient.protocol.messages.base import Message, Request, Response
from mcclient.protocol.messages.services import Kind

LARGE_BYTES = 16 << 10
"""Half a second at 256 kbit/s."""
LARGE_CRITERIA_BYTES = LARGE_BYTES // 2
"""Beyond this they follow an invitation, and are not a part of it."""


class Precedence(enum.IntEnum):
    EMERGENCY = 0
    """And floor control."""
    SET_UP = 1
    MESSAGES = 2
    LISTS = 3
    """Positions, rosters and labels."""


class Order(NamedTuple):
    precedence: Precedence
    subject: str | None = None
    """It stays behind whatever waits on the same subject, and brings that forward with it."""
    follows: str | None = None
    """Another subject that it stays behind, though that does not stay behind it."""
    is_large: bool = False
    """It never goes ahead of the class of messages, so what follows it waits there too."""
    is_state: bool = False
    """It makes an earlier one of the same order needless."""


FIRST = Order(Precedence.EMERGENCY)
LAST = Order(Precedence.LISTS)

SENDER = "sender"
"""The subject of a peer's small requests, which therefore take effect as they were sent."""
FIX = Order(Precedence.LISTS, SENDER, is_state=True)
_LABELS = Order(Precedence.LISTS, "labels", is_state=True)
_UNITS = Order(Precedence.LISTS, "units", is_state=True)

_EMERGENCIES = (
    *(alerts.AlertNotify, alerts.AlertAcknowledgeRequest, alerts.AlertRequestReturn),
    *(alerts.AlertModifyResponse, alerts.ModifyAlertParticipantsResponse),
    calls.CallKeyNotify,
)
_MESSAGES = (
    *(data.MessageRequest, data.MessagesNotify, data.DispositionReport, data.ReceiptsNotify),
    *(transmissions.SpeechRequest, transmissions.LateSpeechRequest),
    *(session.ServicesComplete, session.Goodbye),
)
_LISTS = (
    *(session.LocationReport, session.StatusRequest, session.WatchUnitsRequest),
    *(session.ContactsRequest, session.TimelineRequest),
)
_GREETINGS = (
    *(session.Hello, session.Welcome),
    *(partner.PartnerChallenge, partner.PartnerHello, partner.PartnerWelcome),
)
_IN_SEQUENCE = (
    *(partner.Relay, partner.PartnerUsersNotify, partner.PartnerGroupResponse),
    *(partner.PartnerAddNotify, partner.PartnerRemoveNotify, partner.PartnerGroupRelease),
    session.Goodbye,
)
"""Whatever their size, since they change what the sender's next message means."""
_AFTER_CRITERIA = (
    services.CriteriaNotify,
    services.ParticipantsResponse,
    alerts.AlertModifyResponse,
    calls.ModifyCallCriteriaResponse,
    data.ModifyDataSessionCriteriaResponse,
)


def order_of(message: Message, size: int) -> Order:
    """`size` is that of its frame, in bytes."""
    if type(message) is session.LocationReport and not message.request:
        return FIX
    precedence, is_large = _precedence_of(message), size > LARGE_BYTES
    group_id: str | None = getattr(message, "group_id", None)
    match message:
        case session.Goodbye() if message.refusal:
            return FIRST
        case _ if isinstance(message, _GREETINGS):
            return FIRST
        case session.LabelsNotify():
            return _LABELS
        case session.UnitsNotify():
            return _UNITS
        case session.SignInComplete() | partner.PartnerGroupsComplete():
            return LAST
        case Request() | partner.PartnerGroupRequest():
            subject = group_id or type(message).__name__
            if is_large:
                return Order(precedence, subject, SENDER, is_large=True)
            return Order(precedence, SENDER, subject)
        case _ if isinstance(message, _IN_SEQUENCE):
            return Order(precedence, SENDER, group_id)
        case services.ParticipantsNotify():
            return Order(Precedence.LISTS, f"roster {group_id}", group_id)
        case services.CriteriaNotify() if message.criteria and size > LARGE_CRITERIA_BYTES:
            return Order(Precedence.LISTS, f"criteria {group_id}", group_id, True, is_state=True)
        case _ if isinstance(message, _AFTER_CRITERIA):
            return Order(precedence, group_id, f"criteria {group_id}")
        case services.GroupNotify():
            return Order(precedence, group_id, is_state=message.summary is not None)
        case Response() if group_id is None:
            return LAST  # Behind whatever its request asked for.
    return Order(precedence, group_id, is_large=is_large)


def result_order(request: services.GroupRequest) -> Order:
    """For a `Result`, which does not itself say what it is about."""
    return Order(_precedence_of(request), request.group_id)


def _precedence_of(message: Message) -> Precedence:
    if isinstance(message, _LISTS):
        return Precedence.LISTS
    if isinstance(message, _MESSAGES):
        return Precedence.MESSAGES
    return Precedence.EMERGENCY if _is_emergency(message) else Precedence.SET_UP


def _is_emergency(message: Message) -> bool:
    match message:
        case calls.CallRequest():
            return message.call_type is CallType.EMERGENCY
        case calls.CallInvitation(service=service) | calls.CallResponse(service=service):
            return bool(service and service.call and service.call.call_type is CallType.EMERGENCY)
        case services.EndRequest() | services.HangUpRequest():
            return message.service is Kind.ALERT
        case partner.PartnerGroupRequest():
            return any(each.kind is Kind.ALERT for each in message.services)
        case partner.Relay():  # It is decoded only when its turn has come.
            return bytes(memoryview(message.message)[:15]) == b'{"type":"alert-'
    return isinstance(message, _EMERGENCIES) or getattr(message, "kind", None) is Kind.ALERT
