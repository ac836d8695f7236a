"""What all messages share."""

from typing import Annotated, Any

from msgspec import Meta, Struct

from mcclient.protocol.refusal import Refusal

PROTOCOL_VERSION = 1

Id = Annotated[str, Meta(max_length=255)]
Name = Annotated[str, Meta(max_length=120)]
Sentence = Annotated[str, Meta(max_length=2000)]
Sdp = Annotated[str, Meta(max_length=8000)]
Priority = Annotated[int, Meta(ge=0, le=255)]
Number = Annotated[int, Meta(ge=0, le=2**53)]
Ids = Annotated[tuple[Id, ...], Meta(max_length=50_000)]
FeatureNames = Annotated[tuple[Name, ...], Meta(max_length=1000)]
CriteriaJson = dict[str, Any]


class Element(Struct, frozen=True, omit_defaults=True):
    """A part of a message."""


class Message(Struct, frozen=True, omit_defaults=True, tag_field="type"):
    """Tags and field names are on the wire. To rename a field, give it `field(name=...)`."""


class Request(Message, frozen=True, kw_only=True):
    request: Number = 0
    """Repeated in the response. With 0 there is a response only to say no."""


class Response(Message, frozen=True, kw_only=True):
    request: Number = 0
    refusal: Refusal | None = None
    """3GPP's "Result": absent on success."""


class Result(Response, frozen=True, tag="result"):
    """The response to a request that has none of its own."""
