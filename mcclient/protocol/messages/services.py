"""The flows that calls, alerts and data sessions have in common.

The first classes are shapes, never sent as they are: each service names its own types after
them. The rest are our own messages, for what the specification leaves open.
"""

import enum
from typing import ClassVar, NamedTuple

from mcclient.criteria.unit import Fix, ReportedFix
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.base import (
    CriteriaJson,
    Element,
    Id,
    Ids,
    Message,
    Name,
    Number,
    Priority,
    Request,
    Response,
    Sdp,
    Sentence,
)
from mcclient.protocol.refusal import Refusal


class Kind(enum.StrEnum):
    CALL = "call"
    ALERT = "alert"
    DATA = "data"

    @property
    def noun(self) -> str:
        return "data session" if self is Kind.DATA else self.value


class Cause(enum.StrEnum):
    """Why someone is no longer in a service."""

    MOVED = "moved"
    """They stopped matching, by moving or by a change of status or alias."""
    CRITERIA_CHANGED = "criteria_changed"
    REMOVED = "removed"
    HUNG_UP = "hung_up"
    DECLINED = "declined"
    NO_ANSWER = "no_answer"
    OFFLINE = "offline"
    ENDED = "ended"
    """It is over for everyone."""


class Participant(Element, frozen=True):
    """Someone in a call, alert or data session."""

    id: Id
    name: Name
    alias: Name | None = None
    reason: Sentence = ""
    stale: bool = False
    """Their last position is too old to go by, and they stay on the strength of it."""
    by_hand: bool = False
    stays: bool = False
    """No criteria can remove them: they started one of its services, or are listening in."""


class Departure(Element, frozen=True):
    id: Id
    name: Name
    cause: Cause
    reason: Sentence


class Acknowledgement(Element, frozen=True):
    id: Id
    name: Name
    dispatcher: bool
    time_s: float


class CallDetails(Element, frozen=True):
    sdp: Sdp
    call_type: CallType = CallType.NORMAL
    priority: Priority = 0
    catch_up_s: float | None = None
    """Present if every server on the way accounts for speech."""


class AlertDetails(Element, frozen=True):
    location: Fix | None = None
    info: Sentence = ""
    organisation: Name = ""
    acknowledgements: tuple[Acknowledgement, ...] = ()
    is_place: bool = False
    """`location` is what the alert is about, and says nothing of where its initiator is."""


class ServiceDescription(Element, frozen=True):
    """What a participant learns on entering."""

    name: Name
    initiator: Id
    initiator_name: Name
    initiator_alias: Name | None
    started_s: float
    preconfigured: Name
    key_id: Name | None = None
    """Names the end-to-end key; present only when the group is encrypted."""
    recorded: bool = False
    may_modify: bool = False
    criteria: CriteriaJson | None = None
    """Only for those who may modify them (TS 23.379 10.19.2.4 NOTE 2)."""
    revision: int = 0
    call: CallDetails | None = None
    alert: AlertDetails | None = None
    criteria_follow: bool = False
    """They are large, so they come in a `CriteriaNotify`."""


class GroupRequest(Request, frozen=True, kw_only=True):
    """A user's request about one group."""

    user: Id
    alias: Name | None = None
    group_id: Id = ""


class GroupResponse(Response, frozen=True, kw_only=True):
    user: Id
    alias: Name | None = None
    group_id: Id = ""


class StartRequest(GroupRequest, frozen=True, kw_only=True):
    kind: ClassVar[Kind]
    existing: bool = False
    """Whether `group_id` names a running group to use, or the ID wanted for a new one."""
    participants: Ids | None = None
    criteria: CriteriaJson | None = None
    name: Name = ""
    preconfigured: Name | None = None
    key_id: Name | None = None
    location: ReportedFix | None = None


class RequestReturn(GroupResponse, frozen=True):
    """The authorisation result. A response follows only after success."""


class StartResponse(GroupResponse, frozen=True, kw_only=True):
    kind: ClassVar[Kind]
    service: ServiceDescription | None = None
    participants: tuple[Participant, ...] = ()
    matched: int = 0
    """How many besides the caller were invited."""
    unreachable: dict[str, str] | None = None


class Invitation(Message, frozen=True):
    kind: ClassVar[Kind]
    user: Id
    group_id: Id
    service: ServiceDescription
    reason: Sentence
    manual: bool = False


class Answer(GroupRequest, frozen=True, kw_only=True):
    kind: ClassVar[Kind]
    refusal: Refusal | None = None
    sdp_answer: Sdp | None = None
    last_message: Number = 0
    sends_receipts: bool = False
    """Whether the client says what it hears of a call. An older partner leaves this out."""
    last_transmission: Number = 0


class LeaveRequest(Message, frozen=True):
    """A leave, release or cancel request from the server."""

    kind: ClassVar[Kind]
    user: Id
    group_id: Id
    cause: Cause
    reason: Sentence
    alias: Name | None = None


class LeaveResponse(GroupRequest, frozen=True):
    kind: ClassVar[Kind]


class CriteriaRequest(GroupRequest, frozen=True, kw_only=True):
    kind: ClassVar[Kind]
    criteria: CriteriaJson | None = None
    revision: Number | None = None
    """The revision that was edited. Someone else's later edit makes the request fail."""


class ParticipantsRequest(GroupRequest, frozen=True, kw_only=True):
    kind: ClassVar[Kind]
    add: Ids = ()
    remove: Ids = ()
    clear: Ids = ()
    """Forget that these were added or removed by hand."""


class ParticipantsResponse(GroupResponse, frozen=True, kw_only=True):
    failed: dict[str, str] | None = None


class Flows(NamedTuple):
    """One service's message types."""

    request_return: type[RequestReturn]
    response: type[StartResponse]
    invitation: type[Invitation]
    answer: type[Answer]
    leave_request: type[LeaveRequest]
    leave_response: type[LeaveResponse]
    release_request: type[LeaveRequest]
    release_response: type[LeaveResponse]
    criteria_response: type[GroupResponse]
    participants_request: type[ParticipantsRequest]
    participants_response: type[ParticipantsResponse]


class JoinRequest(GroupRequest, frozen=True, tag="join-request"):
    """Asks to be invited to all of a group's services."""


class HangUpRequest(GroupRequest, frozen=True, kw_only=True, tag="hang-up-request"):
    service: Kind


class EndRequest(GroupRequest, frozen=True, kw_only=True, tag="end-request"):
    """Releases a call or data session, or cancels an alert, for everyone."""

    service: Kind


class RenameRequest(GroupRequest, frozen=True, kw_only=True, tag="rename-request"):
    name: Name


class ParticipantsNotify(Message, frozen=True, tag="participants-notify"):
    service: Kind
    group_id: Id
    count: int
    changed: tuple[Participant, ...] = ()
    left: tuple[Departure, ...] = ()
    complete: bool = False
    """Whether `changed` replaces everything known before."""


class InterruptionNotify(Message, frozen=True, tag="interruption-notify"):
    """The group's own system is out of reach. A new invitation resumes the service."""

    service: Kind
    group_id: Id


class CriteriaNotify(Message, frozen=True, tag="criteria-notify"):
    group_id: Id
    revision: int
    criteria: CriteriaJson | None
    added: Ids = ()
    removed: Ids = ()


class GroupSummary(Element, frozen=True):
    name: Name
    initiator: Id
    initiator_name: Name
    started_s: float
    counts: dict[Kind, int]
    """The running services, and how many are in each."""
    preconfigured: Name
    key_id: Name | None = None
    call_type: CallType | None = None
    talker: Id | None = None
    alert_info: Sentence | None = None
    waiting: int = 0
    """How many match and are kept out by the participant limit."""
    partner_refusals: dict[str, str] | None = None


class GroupNotify(Message, frozen=True, tag="group-notify"):
    """Without a summary: the group has ended, or the user may no longer see it."""

    group_id: Id
    summary: GroupSummary | None = None
