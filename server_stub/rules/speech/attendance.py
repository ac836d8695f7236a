"""Who was a member of a call when, and so which part of a transmission is whose."""

import bisect
import math
from collections import deque
from collections.abc import Sequence

from mcclient.protocol.messages.transmissions import MAX_LATE_AGE_S
from server_stub.rules.base.clock import Clock

_MOST_DEPARTURES = 10_000

Parts = dict[str, list[range]]
"""For those who came or went during a transmission, the packets that are theirs."""


class Attendance:
    def __init__(self, stored_s: dict[str, float], clock: Clock) -> None:
        """`stored_s` is kept up to date. It has Unix times, as no other clock outlasts a boot."""
        self._stored_s, self._clock = stored_s, clock
        now = clock.timers.now_s
        self._since = {user: now - (clock.now_s - s) for user, s in stored_s.items()}
        self.members = self._since.keys()
        self._past: deque[tuple[str, float, float]] = deque(maxlen=_MOST_DEPARTURES)

    def enter(self, user: str) -> None:
        if user not in self._since:
            self._since[user], self._stored_s[user] = self._clock.timers.now_s, self._clock.now_s

    def leave(self, user: str) -> None:
        now = self._clock.timers.now_s
        del self._stored_s[user]
        self._past.append((user, self._since.pop(user), now))
        while self._past[0][2] < now - MAX_LATE_AGE_S:
            self._past.popleft()

    def forget(self, user: str) -> None:
        if user in self._since:
            self.leave(user)
        self._past = deque((stay for stay in self._past if stay[0] != user), _MOST_DEPARTURES)

    def during(self, times: Sequence[float]) -> tuple[set[str], Parts]:
        """Who was a member when any of these packets was spoken. The times are in order."""
        first = times[0]
        audience = {user for user, since in self._since.items() if since <= first}
        stays = [stay for stay in self._past if stay[2] > first]
        if len(audience) < len(self._since):
            stays += [(user, self._since[user], math.inf) for user in self.members - audience]
        parts: Parts = {}
        for user, since, until in stays:
            if part := range(bisect.bisect_left(times, since), bisect.bisect_left(times, until)):
                audience.add(user)
                if len(part) < len(times):
                    parts.setdefault(user, []).append(part)
        return audience, parts
