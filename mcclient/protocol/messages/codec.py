"""Messages to and from JSON: the one place where they are validated."""

import contextlib
import functools
import operator
from typing import Any

import msgspec

from mcclient.protocol.messages import alerts, calls, data, services, session
from mcclient.protocol.messages.base import Message, Number, Result
from mcclient.protocol.messages.services import Flows, Kind

FLOWS: dict[Kind, Flows] = {Kind.CALL: calls.FLOWS, Kind.ALERT: alerts.FLOWS, Kind.DATA: data.FLOWS}

MAX_VALUES = 1_200_000
"""In a client's message. The largest area has a million; more would only fill the memory."""


def _plain(value: Any) -> Any:
    """Coordinates often come out of numpy."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be sent")


encode = msgspec.json.Encoder(enc_hook=_plain).encode


class MalformedMessage(ValueError):
    def __init__(self, cause: str, request: int) -> None:
        super().__init__(cause)
        self.request = request


class _Envelope(msgspec.Struct):
    request: Number = 0


class _Greeting(msgspec.Struct):
    version: int


class _Typed(msgspec.Struct):
    type: str


class Decoder:
    def __init__(self, types: list[type[Message]], max_values: int | None = None) -> None:
        self.types = types
        self._max_values = max_values
        union: Any = functools.reduce(operator.or_, types)
        self._decoder: msgspec.json.Decoder[Message] = msgspec.json.Decoder(union)

    def decode(self, frame: bytes | str | msgspec.Raw) -> Message:
        try:
            if (most := self._max_values) and len(frame) > most and _count_values(frame) > most:
                raise msgspec.ValidationError(f"it holds more than {most:,} values")
            return self._decoder.decode(frame)
        except (msgspec.MsgspecError, RecursionError, UnicodeError) as error:
            request = 0
            with contextlib.suppress(msgspec.MsgspecError, RecursionError, UnicodeError):
                request = msgspec.json.decode(frame, type=_Envelope).request
            cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
            raise MalformedMessage(cause[:300], request) from None

    def is_unknown(self, frame: bytes | str) -> bool:
        """Whether this is a message of some other type, perhaps of a later release."""
        try:
            return msgspec.json.decode(frame, type=_Typed).type not in map(type_name, self.types)
        except (msgspec.MsgspecError, RecursionError, UnicodeError):
            return False


def _count_values(frame: bytes | str | msgspec.Raw) -> int:
    raw = frame.encode() if isinstance(frame, str) else bytes(frame)
    return sum(map(raw.count, b",[{"))


def version_of(greeting: bytes | str) -> int:
    """Read apart from the rest, which another version may have changed. 0 if there is none."""
    try:
        return msgspec.json.decode(greeting, type=_Greeting).version
    except (msgspec.MsgspecError, RecursionError, UnicodeError):
        return 0


def type_name(message: Message | type[Message]) -> str:
    return str(message.__struct_config__.tag)


FROM_CLIENT = Decoder(
    [
        alerts.AlertRequest,
        alerts.AlertAnswer,
        alerts.AlertCancelResponse,
        alerts.AlertModifyRequest,
        alerts.ModifyAlertParticipantsRequest,
        alerts.AlertAcknowledgeRequest,
        calls.CallRequest,
        calls.CallAnswer,
        calls.CallReleaseResponse,
        calls.ModifyCallParticipantsRequest,
        calls.CallLeaveResponse,
        calls.ModifyCallCriteriaRequest,
        data.DataSessionRequest,
        data.DataSessionAnswer,
        data.DataSessionReleaseResponse,
        data.DataSessionLeaveResponse,
        data.ModifyDataSessionParticipantsRequest,
        data.ModifyDataSessionCriteriaRequest,
        data.MessageRequest,
        data.DispositionReport,
        services.JoinRequest,
        services.HangUpRequest,
        services.EndRequest,
        services.RenameRequest,
        session.Hello,
        session.Goodbye,
        session.LocationReport,
        session.StatusRequest,
        session.AliasRequest,
        session.LabelRequest,
        session.WatchUnitsRequest,
        session.ContactsRequest,
        session.TimelineRequest,
        session.PhoneLinkRequest,
    ],
    MAX_VALUES,
)
FROM_SERVER = Decoder(
    [
        alerts.AlertRequestReturn,
        alerts.AlertResponse,
        alerts.AlertInvitation,
        alerts.AlertCancelRequest,
        alerts.AlertModifyResponse,
        alerts.ModifyAlertParticipantsResponse,
        alerts.AlertNotify,
        Result,
        calls.CallRequestReturn,
        calls.CallInvitation,
        calls.CallResponse,
        calls.CallReleaseRequest,
        calls.CallNotify,
        calls.ModifyCallParticipantsResponse,
        calls.CallLeaveRequest,
        calls.ModifyCallCriteriaResponse,
        calls.CallKeyNotify,
        data.DataSessionRequestReturn,
        data.DataSessionResponse,
        data.DataSessionInvitation,
        data.DataSessionReleaseRequest,
        data.DataSessionLeaveRequest,
        data.ModifyDataSessionParticipantsResponse,
        data.ModifyDataSessionCriteriaResponse,
        data.MessagesNotify,
        data.ReceiptsNotify,
        services.ParticipantsNotify,
        services.InterruptionNotify,
        services.CriteriaNotify,
        services.GroupNotify,
        session.Welcome,
        session.SignInComplete,
        session.Goodbye,
        session.Notice,
        session.PresenceNotify,
        session.LabelsNotify,
        session.UnitsNotify,
        session.ContactsResponse,
        session.PartnersNotify,
        session.TimelineResponse,
        session.PhoneLinkResponse,
    ]
)
