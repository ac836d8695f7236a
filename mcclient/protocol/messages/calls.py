"""Ad hoc group calls: TS 23.379 10.19.2."""

from mcclient.protocol.media import CallKey, CallType
from mcclient.protocol.messages.base import Id, Ids, Message, Name, Priority, Sdp
from mcclient.protocol.messages.services import (
    Answer,
    CriteriaRequest,
    Flows,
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


class CallRequest(StartRequest, frozen=True, kw_only=True, tag="call-request"):
    """10.19.2.1. The implicit floor request is in the SDP offer."""

    kind = Kind.CALL
    sdp_offer: Sdp
    call_type: CallType = CallType.NORMAL
    priority: Priority | None = None
    must_acknowledge: Ids = ()
    sends_receipts: bool = False
    join_running: bool = False
    """The response may then only name a running call, to which an invitation has gone."""


class CallRequestReturn(RequestReturn, frozen=True, tag="call-request-return"):
    """10.19.2.2."""


class CallInvitation(Invitation, frozen=True, tag="call-invitation"):
    """10.19.2.4: the call request from server to client."""

    kind = Kind.CALL


class CallResponse(StartResponse, frozen=True, tag="call-response"):
    """10.19.2.5."""

    kind = Kind.CALL


class CallAnswer(Answer, frozen=True, tag="call-answer"):
    """10.19.2.7: the call response from client to server."""

    kind = Kind.CALL


class CallReleaseRequest(LeaveRequest, frozen=True, tag="call-release-request"):
    """10.19.2.8."""

    kind = Kind.CALL


class CallReleaseResponse(LeaveResponse, frozen=True, tag="call-release-response"):
    """10.19.2.9."""

    kind = Kind.CALL


class CallNotify(Message, frozen=True, tag="call-notify"):
    """10.19.2.10: who did not acknowledge in time."""

    user: Id
    alias: Name | None
    group_id: Id
    unacknowledged: Ids


class ModifyCallParticipantsRequest(
    ParticipantsRequest, frozen=True, tag="modify-call-participants-request"
):
    """10.19.2.11."""

    kind = Kind.CALL


class ModifyCallParticipantsResponse(
    ParticipantsResponse, frozen=True, tag="modify-call-participants-response"
):
    """10.19.2.12."""


class CallLeaveRequest(LeaveRequest, frozen=True, tag="call-leave-request"):
    """10.19.2.13."""

    kind = Kind.CALL


class CallLeaveResponse(LeaveResponse, frozen=True, tag="call-leave-response"):
    """10.19.2.14."""

    kind = Kind.CALL


class ModifyCallCriteriaRequest(CriteriaRequest, frozen=True, tag="modify-call-criteria-request"):
    """10.19.2.20."""

    kind = Kind.CALL


class ModifyCallCriteriaResponse(GroupResponse, frozen=True, tag="modify-call-criteria-response"):
    """10.19.2.21."""


class CallKeyNotify(Message, frozen=True, tag="call-key-notify"):
    """The key that the server is about to protect the call's voice with."""

    group_id: Id
    key: CallKey


FLOWS = Flows(
    request_return=CallRequestReturn,
    response=CallResponse,
    invitation=CallInvitation,
    answer=CallAnswer,
    leave_request=CallLeaveRequest,
    leave_response=CallLeaveResponse,
    release_request=CallReleaseRequest,
    release_response=CallReleaseResponse,
    criteria_response=ModifyCallCriteriaResponse,
    participants_request=ModifyCallParticipantsRequest,
    participants_response=ModifyCallParticipantsResponse,
)
