"""What a page can ask of the gateway. It is checked here, once."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct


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


class Raise(_Request, frozen=True, tag="raise"):
    pass


class Act(_Request, frozen=True, tag="act"):
    verb: Literal["select", "leave", "join", "decline", "read", "acknowledge", "cancel", "call"]
    group: str


class Quit(_Request, frozen=True, tag="quit"):
    pass


Request = Ping | Offer | Path | Press | Release | Position | Say | Raise | Act | Quit
decode = msgspec.json.Decoder(Request).decode
