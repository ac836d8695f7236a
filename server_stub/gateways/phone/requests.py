"""What a page can ask of the gateway. It is checked here, once."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from mcclient.criteria.unit import Device
from mcclient.protocol.messages.base import Id, Name, Number
from mcclient.protocol.messages.data import MAX_TEXT_CHARS, FileInfo, Pin, Token
from mcclient.protocol.messages.session import MAX_ALIASES


class Addressee(Struct, frozen=True):
    """A label, or with `user`, a person."""

    name: Name
    user: Id | None = None


class Kept(Struct, frozen=True):
    """What a page remembers, and says in its greeting. A page of the first release says none."""

    client: Name = ""
    last_serial: Number = 0
    """Of the messages and notices that this client has sent it."""
    status: Name = ""
    aliases: Annotated[tuple[Name, ...], Meta(max_length=MAX_ALIASES)] = ()
    target: Addressee | None = None


class Attachment(FileInfo, frozen=True):
    id: Token


class _Request(Struct, frozen=True, kw_only=True):
    request_number: int = msgspec.field(default=0, name="request")
    """Unless 0, a "result" with this number follows."""


class Ping(_Request, frozen=True, tag="ping"):
    pass


class Offer(_Request, frozen=True, tag="offer"):
    sdp: Annotated[str, Meta(max_length=16_000)]


class Path(_Request, frozen=True, tag="path"):
    """How the page wants to be sent speech."""

    via: Literal["webrtc", "socket", "none"]


class Press(_Request, frozen=True, tag="press"):
    number: int
    call: str | None = None
    """The call that the page was showing. Without one, the press starts a call."""


class Release(_Request, frozen=True, tag="release"):
    pass


class Position(_Request, frozen=True, tag="position"):
    lat: float
    lon: float
    age_s: Annotated[float, Meta(ge=0)] = 0.0
    """An age and not a time, so that the phone's clock need not be right."""
    accuracy_m: float | None = None
    speed_kmh: float | None = None
    heading_deg: float | None = None


class Say(_Request, frozen=True, tag="say"):
    text: str
    group: str | None = None


class Post(_Request, frozen=True, tag="post"):
    """A message from the page's outbox. Unlike `Say`, it can be sent again."""

    id: Token
    group: Id
    text: Annotated[str, Meta(max_length=MAX_TEXT_CHARS)] = ""
    place: Pin | None = None
    attachment: Attachment | None = None


class WriteTo(_Request, frozen=True, tag="write_to"):
    """Starts a data session under this ID."""

    to: Addressee
    group: Id


class Raise(_Request, frozen=True, tag="raise"):
    group: Id | None = None
    token: Token | None = None
    """With `group`, it names this raising however often it is sent."""
    age_s: Annotated[float, Meta(ge=0, le=1e9)] = 0.0
    position: Position | None = None
    """Where the user was, for a page that has been reloaded and has no fix yet."""


class Choose(_Request, frozen=True, tag="choose"):
    to: Addressee


class Status(_Request, frozen=True, tag="status"):
    status: Name


class Alias(_Request, frozen=True, tag="alias"):
    alias: Name
    active: bool


class Contacts(_Request, frozen=True, tag="contacts"):
    text: Name = ""


class Replay(_Request, frozen=True, tag="replay"):
    transmissions: Annotated[tuple[str, ...], Meta(max_length=100)]
    """With none, what is being played out of its time is skipped."""


class Dismiss(_Request, frozen=True, tag="dismiss"):
    key: str


class Condition(_Request, frozen=True, tag="condition"):
    device: Device


class Act(_Request, frozen=True, tag="act"):
    verb: Literal["select", "leave", "join", "decline", "read", "acknowledge", "cancel", "call"]
    group: str


class Quit(_Request, frozen=True, tag="quit"):
    pass


Request = (
    Ping
    | Offer
    | Path
    | Press
    | Release
    | Position
    | Say
    | Post
    | WriteTo
    | Raise
    | Act
    | Choose
    | Status
    | Alias
    | Contacts
    | Replay
    | Dismiss
    | Condition
    | Quit
)
decode = msgspec.json.Decoder(Request).decode


class _Numbered(Struct):
    request: int = 0


def number_in(frame: str) -> int:
    """Of a request that cannot be read, so that the page does not wait for its result for ever."""
    try:
        return msgspec.json.decode(frame, type=_Numbered).request
    except (ValueError, RecursionError):
        return 0
