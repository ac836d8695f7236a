"""Ad hoc group data sessions (TS 23.282 7.17.2), and the messages of any group."""

from typing import Annotated

from msgspec import Meta

from mcclient.protocol.messages.base import (
    Element,
    Id,
    Message,
    Name,
    Number,
)
from mcclient.protocol.messages.services import (
    Answer,
    CriteriaRequest,
    Flows,
    GroupRequest,
    GroupResponse,
    Invitation,
    Kind,
    LeaveRequest,
    LeaveResponse,
    ParticipantsRequest,
    ParticipantsResponse,
    RequestReturn,
    StartRequest,
    StartResponse,
)

MAX_TEXT_CHARS = 20_000

Token = Annotated[str, Meta(pattern=r"\A[0-9a-f]{32}\Z")]


class Pin(Element, frozen=True):
    """A place on the map."""

    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]


class FileInfo(Element, frozen=True):
    """A file as its sender had it. The name is the sender's word, and no safe path."""

    name: Id
    size: Number
    sha256: Name
    media_type: Name


class Content(Element, frozen=True):
    text: Annotated[str, Meta(max_length=MAX_TEXT_CHARS)] = ""
    pin: Pin | None = None
    file: FileInfo | None = None


class Payload(Element, frozen=True):
    """A message's content, in the clear or sealed end to end."""

    message_id: Token
    """Chosen by the sender, so that sending again stores nothing twice."""
    content: Content | None = None
    sealed: Annotated[bytes, Meta(max_length=8 * MAX_TEXT_CHARS)] | None = None
    file_id: Token | None = None


class StoredMessage(Element, frozen=True):
    number: Number
    sender: Id
    sender_name: Name
    alias: Name | None
    time_s: float
    payload: Payload


class Receipt(Element, frozen=True):
    """A member has received, and has read, the messages numbered above `since` up to these."""

    since: Number = 0
    delivered: Number = 0
    read: Number = 0


class DataSessionRequest(StartRequest, frozen=True, tag="data-session-request"):
    """7.17.2.1."""

    kind = Kind.DATA


class DataSessionRequestReturn(RequestReturn, frozen=True, tag="data-session-request-return"):
    pass


class DataSessionResponse(StartResponse, frozen=True, tag="data-session-response"):
    kind = Kind.DATA


class DataSessionInvitation(Invitation, frozen=True, tag="data-session-invitation"):
    """The data session request from server to client."""

    kind = Kind.DATA


class DataSessionAnswer(Answer, frozen=True, tag="data-session-answer"):
    """The data session response from client to server."""

    kind = Kind.DATA


class DataSessionReleaseRequest(LeaveRequest, frozen=True, tag="data-session-release-request"):
    kind = Kind.DATA


class DataSessionReleaseResponse(LeaveResponse, frozen=True, tag="data-session-release-response"):
    kind = Kind.DATA


class DataSessionLeaveRequest(LeaveRequest, frozen=True, tag="data-session-leave-request"):
    """7.17.2.13."""

    kind = Kind.DATA


class DataSessionLeaveResponse(LeaveResponse, frozen=True, tag="data-session-leave-response"):
    """7.17.2.14."""

    kind = Kind.DATA


class ModifyDataSessionParticipantsRequest(
    ParticipantsRequest, frozen=True, tag="modify-data-session-participants-request"
):
    kind = Kind.DATA


class ModifyDataSessionParticipantsResponse(
    ParticipantsResponse, frozen=True, tag="modify-data-session-participants-response"
):
    pass


class ModifyDataSessionCriteriaRequest(
    CriteriaRequest, frozen=True, tag="modify-data-session-criteria-request"
):
    """7.17.2.20."""

    kind = Kind.DATA


class ModifyDataSessionCriteriaResponse(
    GroupResponse, frozen=True, tag="modify-data-session-criteria-response"
):
    """7.17.2.21."""


class MessageRequest(GroupRequest, frozen=True, kw_only=True, tag="message-request"):
    """Answered once the message is stored."""

    payload: Payload


class MessagesNotify(Message, frozen=True, tag="messages-notify"):
    group_id: Id
    messages: tuple[StoredMessage, ...]


class DispositionReport(GroupRequest, frozen=True, kw_only=True, tag="disposition-report"):
    delivered: Number = 0
    read: Number = 0


class ReceiptsNotify(Message, frozen=True, tag="receipts-notify"):
    group_id: Id
    receipts: dict[str, Receipt]


FLOWS = Flows(
    request_return=DataSessionRequestReturn,
    response=DataSessionResponse,
    invitation=DataSessionInvitation,
    answer=DataSessionAnswer,
    leave_request=DataSessionLeaveRequest,
    leave_response=DataSessionLeaveResponse,
    release_request=DataSessionReleaseRequest,
    release_response=DataSessionReleaseResponse,
    criteria_response=ModifyDataSessionCriteriaResponse,
    participants_request=ModifyDataSessionParticipantsRequest,
    participants_response=ModifyDataSessionParticipantsResponse,
)
