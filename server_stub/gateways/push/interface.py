"""What passes between signalling and the process that sends pushes."""

import enum

from msgspec import Struct


class SenderSettings(Struct, frozen=True):
    key: bytes
    """The server's VAPID key, in PEM."""
    contact: str
    ca_file: str


class Push(Struct, frozen=True, tag=True, array_like=True):
    number: int
    endpoint: str
    public_key: bytes
    secret: bytes
    content: bytes
    is_alert: bool
    lifetime_s: float


class Outcome(enum.StrEnum):
    ACCEPTED = "accepted"
    GONE = "gone"
    """The subscription has ended."""
    FAILED = "failed"
    RETRYING = "retrying"


class Report(Struct, frozen=True, tag=True, array_like=True):
    number: int
    outcome: Outcome
    cause: str = ""
