"""Who should be in a group, and why. The numbered rules are those of docs/groups.md."""

import math
from collections.abc import Callable
from typing import NamedTuple

from mcclient.criteria import Matcher, Population, Unit
from mcclient.protocol.messages.services import Cause
from server_stub.config.settings import MembershipSettings


class LeaveReason(NamedTuple):
    cause: Cause
    reason: str


Changes = dict[str, LeaveReason | None]
"""For each user whose standing changed: why they are out, or None if they are in."""

EDITED = LeaveReason(Cause.CRITERIA_CHANGED, "the criteria changed")
BARRED = LeaveReason(Cause.MOVED, "the server's policy no longer allows it")


class Membership:
    def __init__(
        self,
        settings: MembershipSettings,
        population: Population,
        eligible: Callable[[str], bool],
        is_own: Callable[[str], bool],
        *,
        on_matcher: Callable[[], None],
        on_standing: Callable[[str], None],
    ) -> None:
        self._settings = settings
        self._population = population
        self._eligible = eligible
        self._is_own = is_own
        self._on_matcher, self._on_standing = on_matcher, on_standing
        self.policy: Matcher | None = None
        """Limits those listed by hand. The matcher comes with the policy built in."""
        self._matcher: Matcher | None = None
        # Each of these maps a user to the reason that a dispatcher reads.
        self.pinned: dict[str, str] = {}
        """Initiators, and dispatchers who listen in."""
        self.added: dict[str, str] = {}
        self.matched: dict[str, str] = {}
        self.reported: dict[str, str] = {}
        """Partners' users, on their own system's word."""
        self.wanted: dict[str, str] = {}
        self.removed: set[str] = set()
        self.changes: Changes = {}
        self._outside_since_s: dict[str, float] = {}

    @property
    def matcher(self) -> Matcher | None:
        return self._matcher

    @matcher.setter
    def matcher(self, matcher: Matcher | None) -> None:
        self._matcher = matcher
        self._on_matcher()

    def knows(self, user: str) -> bool:
        """Whether a change to this user matters wherever they are. `settle` follows any change."""
        return user in self.matched or user in self.added or user in self.pinned

    def take_changes(self) -> Changes:
        changes, self.changes = self.changes, {}
        return changes

    def settle(self, user: str, exit_: LeaveReason) -> None:
        """The one place that decides. `exit_` is the reason to give if the user is now out."""
        self._on_standing(user)
        reason = self.pinned.get(user)
        if reason is None and user not in self.removed:
            reason = self.reported.get(user)
            if user in self.added and self.policy_allows(user):
                reason = self.added[user]
            reason = reason or self.matched.get(user)
        if reason is None:
            if self.wanted.pop(user, None) is not None:
                self.changes[user] = exit_
        else:
            if user not in self.wanted:
                self.changes[user] = None
            self.wanted[user] = reason

    def policy_allows(self, user: str) -> bool:
        unit = self._population.get(user)
        if unit is None:
            # Our own are judged on signing in, and others by their own system.
            return self._is_own(user) or user in self.reported
        return self._eligible(user) and (self.policy is None or self.policy.outside_m(unit) <= 0)

    def matching(self, matcher: Matcher, now_s: float) -> set[str]:
        """Who would match after an edit: exactly those inside, stale members included (1, 3)."""
        matcher.refresh(now_s)
        inside = set(filter(self._eligible, matcher.select(now_s)))
        for user in self.matched.keys() - inside:
            unit = self._population.get(user)
            if unit and self._eligible(user) and matcher.outside_m(unit) <= 0:
                inside.add(user)
        return inside

    def retarget(self, matcher: Matcher | None, inside: set[str], now_s: float) -> None:
        """Apply an edit, with what `matching` gave for it."""
        self.matcher = matcher
        self._outside_since_s.clear()
        for user in self.matched.keys() - inside:
            self._unmatch(user, EDITED)
        self._admit_all(inside, now_s)

    def review(self, now_s: float) -> None:
        """Judge everyone, because the area has moved."""
        if self.matcher is None:
            return
        inside = set(filter(self._eligible, self.matcher.select(now_s)))
        for user in inside.intersection(self._outside_since_s):
            del self._outside_since_s[user]
        for user in self.matched.keys() - inside:
            if unit := self._population.get(user):
                self._judge_member(self.matcher, unit, now_s)
        self._admit_all(inside, now_s)

    def observe(self, unit: Unit, now_s: float) -> None:
        """Judge one person, whose position or attributes have changed."""
        matcher = self.matcher
        if matcher is not None:
            if unit.id in self.matched:
                self._judge_member(matcher, unit, now_s)
            elif _may_be_within(matcher, unit) and matcher.admits(unit, now_s):
                self._admit(matcher, unit, now_s)
        if unit.id in self.added:
            self.settle(unit.id, BARRED)

    def forget(self, user: str, reason: str) -> None:
        if user in self.matched:
            self._unmatch(user, LeaveReason(Cause.OFFLINE, reason))

    def next_deadline_s(self) -> float | None:
        if not self._outside_since_s:
            return None
        return min(self._outside_since_s.values()) + self._settings.leave_after_s

    def expire(self, now_s: float) -> None:
        """Rule 2: those who have been outside the margin for long enough leave."""
        for user, since_s in list(self._outside_since_s.items()):
            if now_s >= since_s + self._settings.leave_after_s:
                self._unmatch(user, LeaveReason(Cause.MOVED, "left the area"))

    def _admit_all(self, users: set[str], now_s: float) -> None:
        for user in users.difference(self.matched):
            if self.matcher and (unit := self._population.get(user)):
                self._admit(self.matcher, unit, now_s)

    def _admit(self, matcher: Matcher, unit: Unit, now_s: float) -> None:
        if self._eligible(unit.id):
            # No distances: the reason goes to people who may not see positions.
            self.matched[unit.id] = matcher.explain(unit, now_s, distances=False) or "matches"
            self.settle(unit.id, EDITED)

    def _judge_member(self, matcher: Matcher, unit: Unit, now_s: float) -> None:
        outside_m = matcher.outside_m(unit) if self._eligible(unit.id) else math.inf
        if outside_m == math.inf:
            why = matcher.explain(unit, now_s, distances=False)
            self._unmatch(unit.id, LeaveReason(Cause.MOVED, f"no longer matches: {why}"))
        elif outside_m > self._settings.leave_at_once_m:
            self._unmatch(unit.id, LeaveReason(Cause.MOVED, "left the area"))
        elif outside_m > self._settings.leave_margin_m:
            self._outside_since_s.setdefault(unit.id, now_s)
        else:
            self._outside_since_s.pop(unit.id, None)

    def _unmatch(self, user: str, exit_: LeaveReason) -> None:
        del self.matched[user]
        self._outside_since_s.pop(user, None)
        self.settle(user, exit_)


def _may_be_within(matcher: Matcher, unit: Unit) -> bool:
    """A quick no for most pairs of fix and group."""
    bounds, fix = matcher.bounds, unit.fix
    if bounds is None or fix is None:
        return True
    return bounds[0] <= fix.lat <= bounds[2] and bounds[1] <= fix.lon <= bounds[3]
