"""What the demo's window and its backend process say to each other, as JSON lines."""

import msgspec


class _Message(msgspec.Struct, frozen=True, tag=True):
    pass


class RaiseEmergency(_Message, frozen=True):
    user: str | None
    near: tuple[float, float]
    """Without a user, a unit near this place is chosen."""


class Lend(_Message, frozen=True):
    """Answered by `Lent` or `Declined`."""

    user: str | None
    near: tuple[float, float]


class TakeBack(_Message, frozen=True):
    user: str


class Shown(_Message, frozen=True):
    """The map is painted, so there is processor time to spare."""


class Ready(_Message, frozen=True):
    """The dispatcher can sign in."""

    profile: str


class Lent(_Message, frozen=True):
    user: str
    profile: str
    at: tuple[float, float]
    status: str
    alias: str | None


class Declined(_Message, frozen=True):
    """Something could not be done, and the demo goes on."""

    text: str


class Failed(_Message, frozen=True):
    text: str


ToBackend = RaiseEmergency | Lend | TakeBack | Shown
FromBackend = Ready | Lent | Declined | Failed


def encode(message: ToBackend | FromBackend) -> bytes:
    return msgspec.json.encode(message) + b"\n"
