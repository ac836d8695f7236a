"""Who heard a transmission, and catching up on one that was missed. All are our own."""

from typing import Annotated

from msgspec import Meta

from mcclient.protocol.messages.base import Element, Id, Ids, Message, Name, Number, Response
from mcclient.protocol.messages.services import GroupRequest

PAGE_TRANSMISSIONS = 100
MAX_LATE_AGE_S = 900.0
"""From the start of a transmission to the delivery of its rest."""
_PIECE_BYTES = 16_000
_PIECE_FRAMES = 1000

_Numbers = Annotated[tuple[Number, ...], Meta(max_length=PAGE_TRANSMISSIONS)]
_Frame = Annotated[bytes, Meta(max_length=2048)]
_Piece = Annotated[tuple[_Frame, ...], Meta(max_length=_PIECE_FRAMES)]
_Seconds = Annotated[float, Meta(ge=0, le=1e7)]


def piece_of(frames: list[bytes], offset: int) -> tuple[bytes, ...]:
    """About four seconds of speech, so that nothing urgent waits long behind it."""
    piece, size = [], 0
    for frame in frames[offset : offset + _PIECE_FRAMES]:
        piece.append(frame)
        if (size := size + len(frame)) >= _PIECE_BYTES:
            break
    return tuple(piece)


class TransmissionInfo(Element, frozen=True):
    """A transmission as it concerns one user."""

    id: Number
    talker: Id
    talker_name: Name
    time_s: float
    length_s: _Seconds
    age_s: _Seconds
    """Since its end."""
    packets: Number
    """How many this user was due. With 0, the server lost count."""
    kept_s: _Seconds
    """For how much longer its speech can be fetched."""
    missed: bool = False
    late: bool = False
    """Its talker was cut off, and delivered it afterwards."""


class TransmissionsNotify(Message, frozen=True, tag="transmissions-notify"):
    """On joining, those that the user lacks; later, only those missed. It wants a report."""

    group_id: Id
    name: Name
    key_id: Name | None = None
    transmissions: Annotated[tuple[TransmissionInfo, ...], Meta(max_length=PAGE_TRANSMISSIONS)] = ()
    unlisted: Number = 0
    """How many more were missed, of which nothing else is known any longer."""
    more: bool = False


class TransmissionsReport(GroupRequest, frozen=True, kw_only=True, tag="transmissions-report"):
    heard: _Numbers = ()
    noted: _Numbers = ()
    """The user has been told of missing these."""
    unlisted: Number = 0
    more: bool = False
    """Asks for the next page."""


class HeardNotify(Message, frozen=True, tag="heard-notify"):
    """To a talker. Whoever may not see the participants gets only the counts."""

    group_id: Id
    id: Number
    heard_count: Number
    audience_count: Number
    heard: Ids = ()
    """Besides those already told."""
    missed: dict[Id, Name] | None = None
    """With their names. Absent from an update."""
    unknown: dict[Id, Name] | None = None
    settled: bool = False


class SpeechRequest(GroupRequest, frozen=True, kw_only=True, tag="speech-request"):
    id: Number
    offset: Number = 0


class SpeechResponse(Response, frozen=True, tag="speech-response"):
    frames: _Piece = ()
    """As the talker sent them, so sealed in an encrypted group."""
    more: bool = False


class LateSpeechRequest(GroupRequest, frozen=True, kw_only=True, tag="late-speech-request"):
    """A piece of a transmission whose talker was cut off. The server keeps what it lacked."""

    id: Number
    age_s: _Seconds
    """Since its start."""
    length_s: _Seconds
    lasted_s: _Seconds = 0.0
    """From its start to its end, which pauses in the supply of speech make longer."""
    offset: Number
    frames: _Piece
    more: bool = False
