"""Which of a user's devices signed in last. Coming back after a break is not signing in.

Each greeting says how long ago its client was started, so none of this need outlast a restart.
"""

import enum
import math
from typing import NamedTuple

from mcclient.protocol.messages.session import Hello

_MOST_REPLACED = 8


class Standing(enum.Enum):
    LATEST = enum.auto()
    REPLACED = enum.auto()
    DOUBTFUL = enum.auto()
    """It is the latest, unless the latest is still there on another connection."""


class _Latest(NamedTuple):
    id: str | None
    """None for a client of the first release, which states nothing."""
    started_s: float
    replaced: tuple[str, ...]
    """These stay out even if a slow link makes them look younger than they are."""
    is_certain: bool
    """False once a client that states nothing has come back, since it may have been another."""


class SignIns:
    def __init__(self) -> None:
        self._latest: dict[str, _Latest] = {}

    def judge(self, user: str, hello: Hello, now_s: float) -> Standing:
        latest, stated = self._latest.get(user), hello.sign_in
        if latest is None:
            return Standing.LATEST
        if stated:
            is_later = now_s - stated.age_s >= latest.started_s and stated.id not in latest.replaced
            return Standing.LATEST if is_later or stated.id == latest.id else Standing.REPLACED
        if not _is_back(hello):
            return Standing.LATEST
        if latest.id is not None:
            return Standing.REPLACED
        return Standing.DOUBTFUL if latest.is_certain else Standing.LATEST

    def accept(self, user: str, hello: Hello, now_s: float) -> None:
        latest = self._latest.get(user) or _Latest(None, -math.inf, (), False)
        stated, replaced = hello.sign_in, latest.replaced
        if stated and stated.id == latest.id:
            return
        if latest.id is not None:
            replaced = (latest.id, *replaced[: _MOST_REPLACED - 1])
        if stated:
            self._latest[user] = _Latest(stated.id, now_s - stated.age_s, replaced, True)
        elif _is_back(hello):
            self._latest[user] = _Latest(None, latest.started_s, replaced, False)
        else:
            self._latest[user] = _Latest(None, now_s, replaced, True)

    def sign_out(self, user: str) -> None:
        """With nobody left to oust, an earlier device may carry on."""
        self._latest.pop(user, None)


def _is_back(hello: Hello) -> bool:
    """A client has none of these until it has been signed in."""
    return bool(hello.held or hello.aliases or hello.status)
