"""Ad hoc group emergency alerts: TS 23.280 10.10.3.2."""

from mcclient.criteria.unit import Fix, ReportedFix
from mcclient.protocol.messages.base import Id, Message, Sentence
from mcclient.protocol.messages.data import Token
from mcclient.protocol.messages.services import (
    AlertDetails,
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


class AlertRequest(StartRequest, frozen=True, kw_only=True, tag="alert-request"):
    """From the originator."""

    kind = Kind.ALERT
    info: Sentence = ""
    place: Fix | None = None
    token: Token | None = None
    """Chosen once for each raising, so that sending again raises nothing twice."""


class AlertRequestReturn(RequestReturn, frozen=True, tag="alert-request-return"):
    pass


class AlertResponse(StartResponse, frozen=True, tag="alert-response"):
    """Tells the originator that the server has the alert."""

    kind = Kind.ALERT


class AlertInvitation(Invitation, frozen=True, tag="alert-invitation"):
    """The alert request from server to client."""

    kind = Kind.ALERT


class AlertAnswer(Answer, frozen=True, tag="alert-answer"):
    """The alert response from client to server."""

    kind = Kind.ALERT


class AlertCancelRequest(LeaveRequest, frozen=True, tag="alert-cancel-request"):
    """Only the cause `ended` means that the emergency is over."""

    kind = Kind.ALERT


class AlertCancelResponse(LeaveResponse, frozen=True, tag="alert-cancel-response"):
    kind = Kind.ALERT


class AlertModifyRequest(CriteriaRequest, frozen=True, kw_only=True, tag="alert-modify-request"):
    """10.10.3.2.12. Here the criteria are mandatory."""

    kind = Kind.ALERT
    location: ReportedFix | None = None
    info: Sentence | None = None
    place: Fix | None = None


class AlertModifyResponse(GroupResponse, frozen=True, tag="alert-modify-response"):
    """10.10.3.2.13."""


class ModifyAlertParticipantsRequest(
    ParticipantsRequest, frozen=True, tag="modify-alert-participants-request"
):
    kind = Kind.ALERT


class ModifyAlertParticipantsResponse(
    ParticipantsResponse, frozen=True, tag="modify-alert-participants-response"
):
    pass


class AlertAcknowledgeRequest(GroupRequest, frozen=True, tag="alert-acknowledge-request"):
    """A person, not just their client, has seen the alert."""


class AlertNotify(Message, frozen=True, tag="alert-notify"):
    """A new location, information or acknowledgement."""

    group_id: Id
    details: AlertDetails


FLOWS = Flows(
    request_return=AlertRequestReturn,
    response=AlertResponse,
    invitation=AlertInvitation,
    answer=AlertAnswer,
    leave_request=AlertCancelRequest,
    leave_response=AlertCancelResponse,
    release_request=AlertCancelRequest,
    release_response=AlertCancelResponse,
    criteria_response=AlertModifyResponse,
    participants_request=ModifyAlertParticipantsRequest,
    participants_response=ModifyAlertParticipantsResponse,
)
