"""What the demo's window and its stage process say to each other, as JSON lines."""

import msgspec


class _Cue(msgspec.Struct, frozen=True, tag=True):
    pass


class RaiseEmergency(_Cue, frozen=True):
    user: str | None
    near: tuple[float, float]
    """Without a user, a unit near this place is chosen."""


class Lend(_Cue, frozen=True):
    """Answered by `Lent` or `Declined`."""

    user: str | None
    near: tuple[float, float]


class TakeBack(_Cue, frozen=True):
    user: str


class Shown(_Cue, frozen=True):
    """The map is painted, so there is processor time to spare."""


class Ready(_Cue, frozen=True):
    """The dispatcher can sign in."""

    profile: str


class Lent(_Cue, frozen=True):
    user: str
    profile: str
    at: tuple[float, float]
    status: str
    alias: str | None


class Declined(_Cue, frozen=True):
    """Something could not be done, and the demo goes on."""

    text: str


class Failed(_Cue, frozen=True):
    text: str


ToStage = RaiseEmergency | Lend | TakeBack | Shown
FromStage = Ready | Lent | Declined | Failed


def encode(cue: ToStage | FromStage) -> bytes:
    return msgspec.json.encode(cue) + b"\n"
