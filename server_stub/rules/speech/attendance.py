"""Who was a member of a call when, and so which part of a transmission is whose."""

import bisect
import math
from collections import deque
from collections.abc import Sequence

from mcclient.protocol.messages.transmissions import MAX_LATE_AGE_S
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.records import SpeechRecord

_MOST_DEPARTURES = 10_000
_STORED_FOR_LATE = 50

Parts = dict[str, list[range]]
"""For those who came or went during a transmission, the packets that are theirs."""


class Attendance:
    def __init__(self, record: SpeechRecord, clock: Clock) -> None:
        """The record is kept up to date. It has Unix times, as no other clock outlasts a boot."""
        self._record, self._clock = record, clock
        offset_s = clock.timers.now_s - clock.now_s
        self._since = {user: since_s + offset_s for user, since_s in record.since_s.items()}
        self.members = self._since.keys()
        left = ((user, since + offset_s, until + offset_s) for user, since, until in record.left)
        self._past = deque(left, _MOST_DEPARTURES)

    def enter(self, user: str) -> None:
        if user not in self._since:
            self._since[user] = self._clock.timers.now_s
            self._record.since_s[user] = self._clock.now_s

    def leave(self, user: str) -> None:
        now, record = self._clock.timers.now_s, self._record
        since_s = record.since_s.pop(user)
        if record.grants and len(record.left) < _MOST_DEPARTURES:
            record.left.append((user, since_s, self._clock.now_s))
            if not record.open:
                self.prune()
        self._past.append((user, self._since.pop(user), now))
        while self._past[0][2] < now - MAX_LATE_AGE_S:
            self._past.popleft()

    def prune(self) -> None:
        """Keep the departures that an open transmission needs, and the latest for late speech."""
        record = self._record
        open_s = min((each.time_s for each in record.open), default=math.inf)
        late_s = max((s for _, s in record.grants.values()), default=-math.inf) + MAX_LATE_AGE_S
        latest = record.left[-_STORED_FOR_LATE:] if self._clock.now_s < late_s else []
        earlier = record.left[: len(record.left) - len(latest)]
        record.left = [stay for stay in earlier if stay[2] > open_s] + latest

    def forget(self, user: str) -> None:
        if user in self._since:
            self.leave(user)
        self._record.left = [stay for stay in self._record.left if stay[0] != user]
        self._past = deque((stay for stay in self._past if stay[0] != user), _MOST_DEPARTURES)

    def between(self, start: float, end: float) -> set[str]:
        """Who was a member at any moment of that time."""
        gone = {user for user, since, until in self._past if since <= end and until > start}
        return gone.union(user for user, since in self._since.items() if since <= end)

    def during(self, times: Sequence[float], doubt_s: float = 0.0) -> tuple[set[str], Parts]:
        """Who was a member when any of these packets was spoken.

        The times are in order, and each may be too early by up to `doubt_s`.
        """
        first = times[0]
        audience = {user for user, since in self._since.items() if since <= first}
        stays = [stay for stay in self._past if stay[2] > first]
        if len(audience) < len(self._since):
            stays += [(user, self._since[user], math.inf) for user in self.members - audience]
        parts: Parts = {}
        for user, since, until in stays:
            stop = bisect.bisect_left(times, until - doubt_s)
            if part := range(bisect.bisect_left(times, since), stop):
                audience.add(user)
                if len(part) < len(times):
                    parts.setdefault(user, []).append(part)
        return audience, parts
