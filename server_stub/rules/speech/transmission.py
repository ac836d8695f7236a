"""One transmission, and how it stands with each of those who are owed it."""

from dataclasses import dataclass, field

from server_stub.rules.base.records import OpenTransmission
from server_stub.rules.speech.attendance import Parts


@dataclass(eq=False, slots=True)
class Transmission:
    """Everyone in `audience` but the talker has heard it, or is in `missed` or `unknown`."""

    about: OpenTransmission
    ended_at: float
    """On the timers' clock."""
    audience: frozenset[str]
    """Who was a member while it was spoken. Nobody else may fetch it or learn of it."""
    parts: Parts
    missed: set[str]
    unknown: frozenset[str]
    """Their clients send no receipts."""
    awaited: set[str]
    """Among `missed`, those whose receipt may still come."""
    late: bool = False
    frames: list[bytes] | None = None
    recording: str | None = None
    is_counted: bool = False
    """The first count is over: the talker has it, and `untold` is made."""
    untold: set[str] = field(default_factory=set)
    """Among `missed`, those who have not confirmed that they know."""
    newly_heard: list[str] = field(default_factory=list)

    @property
    def listeners(self) -> frozenset[str]:
        return self.audience - {self.about.talker}

    def packets_for(self, user: str) -> int:
        parts = self.parts.get(user)
        return sum(map(len, parts)) if parts else self.about.packets

    def share_of(self, user: str, frames: list[bytes]) -> list[bytes]:
        parts = self.parts.get(user)
        return [f for part in parts for f in frames[part.start : part.stop]] if parts else frames
