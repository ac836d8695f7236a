"""Messages to and from JSON: the one place where they are validated."""

import functools
import operator
from typing import Any

import msgspec

from mcclient.protocol.messages import alerts, calls, data, services, session, transmissions
from mcclient.protocol.messages.base import Message, Number, Request, Result
from mcclient.protocol.messages.services import Flows, Kind
from mcclient.protocol.messages.unknown_values import with_known_values
from mcclient.protocol.reasons import Reason
from mcclient.protocol.refusal import Refusal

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

    @property
    def refusal(self) -> Refusal:
        return Refusal(Reason.BAD_REQUEST, f"The server cannot read that request: {self}")


class UnsupportedMessage(MalformedMessage):
    """Its type, or a value that it depends on, may be of a later release."""

    @property
    def refusal(self) -> Refusal:
        return Refusal(Reason.UNSUPPORTED, f"The server is too old for that request: {self}")


class _Envelope(msgspec.Struct):
    request: Number = 0


class _Greeting(msgspec.Struct):
    version: int


class _Typed(msgspec.Struct):
    type: str


_decode_fields = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


class Decoder:
    def __init__(self, types: list[type[Message]], max_values: int | None = None) -> None:
        self.types = types
        self._by_name = {type_name(each): each for each in types}
        self._max_values = max_values
        union: Any = functools.reduce(operator.or_, types)
        self._decoder: msgspec.json.Decoder[Message] = msgspec.json.Decoder(union)

    def decode(self, frame: bytes | str | msgspec.Raw) -> Message:
        try:
            if self._has_too_many_values(frame):
                raise msgspec.ValidationError(f"it holds more than {self._max_values:,} values")
            try:
                return self._decoder.decode(frame)
            except msgspec.ValidationError as error:
                return self._decode_newer(frame, error)
        except (msgspec.MsgspecError, RecursionError, UnicodeError) as error:
            cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
            raise MalformedMessage(cause[:300], _request_number(frame)) from None

    def decode_apart(self, frame: bytes | str, least_bytes: int) -> tuple[Message, bytes | None]:
        """The message less its criteria, and their JSON, if that is at least so long."""
        try:
            fields = {} if self._has_too_many_values(frame) else _decode_fields(frame)
        except (msgspec.MsgspecError, RecursionError, UnicodeError):
            fields = {}
        criteria = bytes(fields.pop("criteria", b""))
        if len(criteria) < least_bytes or not criteria.startswith(b"{"):
            return self.decode(frame), None
        message = self.decode(encode(fields))
        return message, criteria if hasattr(message, "criteria") else None

    def _has_too_many_values(self, frame: bytes | str | msgspec.Raw) -> bool:
        most = self._max_values
        return most is not None and len(frame) > most and _count_values(frame) > most

    def _decode_newer(self, frame: bytes | str | msgspec.Raw, error: Exception) -> Message:
        """Raises `error` again unless it is one that a later release could cause."""
        known = self._by_name.get(msgspec.json.decode(frame, type=_Typed).type)
        if known and not str(error).startswith("Invalid enum value"):
            raise error
        # A request is carried out as it was meant, or not at all.
        if known and not issubclass(known, Request):
            document = with_known_values(msgspec.json.decode(frame), known)
            if document is not None:
                return self._decoder.decode(encode(document))
        raise UnsupportedMessage(str(error)[:300], _request_number(frame))


def _request_number(frame: bytes | str | msgspec.Raw) -> int:
    try:
        return msgspec.json.decode(frame, type=_Envelope).request
    except (msgspec.MsgspecError, RecursionError, UnicodeError):
        return 0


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
        session.DeviceReport,
        session.StatusRequest,
        session.AliasRequest,
        session.LabelRequest,
        session.WatchUnitsRequest,
        session.ContactsRequest,
        session.TimelineRequest,
        session.PhoneLinkRequest,
        transmissions.TransmissionsReport,
        transmissions.SpeechRequest,
        transmissions.LateSpeechRequest,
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
        session.ServicesComplete,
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
        transmissions.TransmissionsNotify,
        transmissions.HeardNotify,
        transmissions.SpeechResponse,
    ]
)
