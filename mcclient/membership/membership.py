"""The one owner of who should be in a group, and why. Rules are numbered as in docs/groups.md."""

import math
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from msgspec.structs import replace

from mcclient.criteria import Fix, Matcher, Population, Unit
from mcclient.protocol.messages.services import Cause


class LeaveReason(NamedTuple):
    cause: Cause
    reason: str


Changes = dict[str, LeaveReason | None]
"""For each user who came or went: why they are out, or None if they are in."""

EDITED = LeaveReason(Cause.CRITERIA_CHANGED, "the criteria changed")
BARRED = LeaveReason(Cause.MOVED, "the server's policy no longer allows it")
LEFT_AREA = LeaveReason(Cause.MOVED, "left the area")

_ANYWHERE = Fix(0, 0, 0, accuracy_m=math.inf)


class Margins(NamedTuple):
    """Rule 2: how far outside a member may stray, and for how long."""

    leave_margin_m: float = 0.0
    leave_after_s: float = 0.0
    leave_at_once_m: float = 0.0


class Snapshot(NamedTuple):
    """All that a membership needs in order to carry on, apart from its criteria."""

    pinned: dict[str, str]
    added: dict[str, str]
    matched: dict[str, str]
    reported: dict[str, str]
    removed: set[str]


class Members:
    """A membership for reading. Each mapping gives a user the reason that a dispatcher reads."""

    def __init__(
        self, population: Population, eligible: Callable[[str], bool], is_own: Callable[[str], bool]
    ) -> None:
        self._population = population
        self._eligible = eligible
        self._is_own = is_own
        self._matcher: Matcher | None = None
        self._policy: Matcher | None = None
        self._pinned: dict[str, str] = {}
        self._added: dict[str, str] = {}
        self._reported: dict[str, str] = {}
        self._matched: dict[str, str] = {}
        self._removed: dict[str, None] = {}
        self._wanted: dict[str, str] = {}
        self.pinned = MappingProxyType(self._pinned)
        """Initiators, and dispatchers who listen in."""
        self.added = MappingProxyType(self._added)
        self.reported = MappingProxyType(self._reported)
        """Partners' users, on their own system's word."""
        self.matched = MappingProxyType(self._matched)
        self.removed = self._removed.keys()
        self.wanted = MappingProxyType(self._wanted)
        self._sources: tuple[tuple[Mapping[str, str], Callable[[str], bool]], ...] = (
            (self._pinned, lambda user: True),
            (self._added, lambda user: user not in self._removed and self.policy_allows(user)),
            (self._reported, lambda user: user not in self._removed),
        )
        """The ways to belong besides matching, in order of precedence, and whom each may admit."""

    @property
    def matcher(self) -> Matcher | None:
        """It has the policy built in."""
        return self._matcher

    def knows(self, user: str) -> bool:
        """Whether a change to this user matters wherever they are."""
        return user in self._matched or user in self._added or user in self._pinned

    def policy_allows(self, user: str) -> bool:
        unit = self._population.get(user)
        if unit is None:
            # Our own are judged on signing in, and others by their own system.
            return self._is_own(user) or user in self._reported
        policy = self._policy
        return self._eligible(user) and (policy is None or policy.outside_m(unit) <= 0)

    def matching(self, matcher: Matcher, now_s: float) -> set[str]:
        """Who would match after an edit: those inside, and members who may be (1, 3)."""
        matcher.refresh(now_s)
        inside = set(filter(self._eligible, matcher.select(now_s)))
        for user in self._matched.keys() - inside:
            unit = self._population.get(user)
            if unit and self._eligible(user) and matcher.outside_m(unit) <= 0:
                inside.add(user)
        return inside

    def wanted_with(self, matching: set[str]) -> set[str]:
        """Who would be wanted if these were the ones who match."""
        wanted = matching.difference(self._removed)
        for source, admits in self._sources:
            wanted.update(filter(admits, source))
        return wanted

    def would_want(self, absent: Population, now_s: float) -> set[str]:
        """Which of these, who are not signed in, would be wanted if they were."""
        matcher, policy = self._matcher, self._policy
        matching = matcher.select_among(absent, now_s) if matcher else set()
        wanted = {u for u in self.wanted_with(matching.union(self._matched)) if u in absent}
        for user in wanted.intersection(self._added).difference(self._pinned):
            if policy and (unit := absent.get(user)) and policy.outside_m(unit) > 0:
                wanted.remove(user)
        return wanted

    def snapshot(self) -> Snapshot:
        sources = self._pinned, self._added, self._matched, self._reported
        pinned, added, matched, reported = map(dict, sources)
        return Snapshot(pinned, added, matched, reported, set(self._removed))

    def _reason(self, user: str) -> str | None:
        for source, admits in self._sources:
            if user in source and admits(user):
                return source[user]
        return None if user in self._removed else self._matched.get(user)


class Membership(Members):
    """Every change is judged at once. `take_changes` says who has come and gone through them."""

    def __init__(
        self,
        population: Population,
        eligible: Callable[[str], bool],
        is_own: Callable[[str], bool],
        margins: Margins,
        *,
        on_matcher: Callable[[], None] = lambda: None,
        on_evaluated: Callable[[str], None] = lambda user: None,
    ) -> None:
        super().__init__(population, eligible, is_own)
        self._margins = margins
        self._on_matcher, self._on_evaluated = on_matcher, on_evaluated
        self._changes: Changes = {}
        self._outside_since_s: dict[str, float] = {}
        self._awaited: set[str] = set()
        """Members from before a restart, who have not been judged since."""

    def take_changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        return changes

    def restore(self, snapshot: Snapshot, matcher: Matcher | None) -> None:
        self._set_matcher(matcher)
        self._pinned.update(snapshot.pinned)
        self._added.update(snapshot.added)
        self._matched.update(snapshot.matched)
        self._awaited.update(snapshot.matched)
        self._reported.update(snapshot.reported)
        self._removed.update(dict.fromkeys(snapshot.removed))
        for user in (*self._pinned, *self._added, *self._matched, *self._reported):
            self._evaluate(user, EDITED)

    # By hand.

    def pin(self, user: str, reason: str) -> None:
        self._pinned.setdefault(user, reason)
        self._evaluate(user, EDITED)

    def unpin(self, user: str, why: LeaveReason) -> None:
        del self._pinned[user]
        self._evaluate(user, why)

    def add(self, users: Iterable[str], reason: str) -> None:
        for user in users:
            self._removed.pop(user, None)
            self._added[user] = reason
            self._evaluate(user, BARRED)

    def remove(self, users: Iterable[str], why: LeaveReason) -> None:
        for user in users:
            self._removed[user] = None
            self._added.pop(user, None)
            self._pinned.pop(user, None)
            self._evaluate(user, why)
            # Also if no longer wanted anyway: a talker who is finishing, or someone signed out.
            self._changes[user] = why

    def clear(self, users: Iterable[str], why: LeaveReason) -> None:
        """Leave these to the criteria."""
        for user in users:
            self._removed.pop(user, None)
            self._added.pop(user, None)
            self._evaluate(user, why)

    # By a partner's word.

    def set_reported(self, joined: Mapping[str, str], left: Mapping[str, LeaveReason]) -> None:
        for user, why in left.items():
            self._reported.pop(user, None)
            self._evaluate(user, why)
        for user, reason in joined.items():
            self._reported[user] = reason or "matches"
            self._evaluate(user, EDITED)

    # By criteria.

    def set_policy(self, policy: Matcher | None) -> None:
        """It limits those listed by hand."""
        self._policy = policy
        for user in self._added:
            self._evaluate(user, BARRED)

    def set_criteria(self, matcher: Matcher | None, matching: set[str], now_s: float) -> None:
        """Apply an edit, with what `matching` gave for it."""
        self._set_matcher(matcher)
        self._outside_since_s.clear()
        self._awaited.clear()
        for user in self._matched.keys() - matching:
            self._unmatch(user, EDITED)
        self._admit_all(matching, now_s)

    def move_area(self, matcher: Matcher, now_s: float) -> None:
        """Nobody edited it, so the margins for leaving apply."""
        self._set_matcher(matcher)
        self.review(now_s)

    def refresh(self, now_s: float) -> bool:
        """Re-read whom the criteria follow. True if the area has moved, and needs a `review`."""
        if self._policy:
            self._policy.refresh(now_s)
        return self._matcher is not None and self._matcher.refresh(now_s)

    def review(self, now_s: float) -> None:
        """Judge everyone."""
        if self._matcher is None:
            return
        if self._matcher.ranks:
            # After a restart, whoever is back first is not therefore the nearest.
            units = map(self._population.get, self._awaited)
            awaited = sum(unit is None or unit.fix is None for unit in units)
            self._matcher.keep_places(0 if self._matcher.any_accuracy else awaited)
        inside = set(filter(self._eligible, self._matcher.select(now_s)))
        self._awaited -= inside
        for user in inside.intersection(self._outside_since_s):
            del self._outside_since_s[user]
        for user in self._matched.keys() - inside:
            if unit := self._population.get(user):
                self._judge_member(self._matcher, unit, now_s)
        self._admit_all(inside, now_s)

    def observe(self, unit: Unit, now_s: float) -> None:
        """Judge one person, whose position or attributes have changed."""
        matcher = self._matcher
        if matcher is not None:
            if unit.id in self._matched:
                self._judge_member(matcher, unit, now_s)
            elif _may_be_within(matcher, unit) and matcher.admits(unit, now_s):
                self._admit(matcher, unit, now_s)
        if unit.id in self._added:
            self._evaluate(unit.id, BARRED)

    def forget(self, user: str, reason: str) -> None:
        if user in self._matched:
            self._unmatch(user, LeaveReason(Cause.OFFLINE, reason))

    def erase(self, user: str, why: LeaveReason) -> None:
        """Keep nothing of them, not even that they were removed by hand."""
        for source in (self._pinned, self._added, self._matched, self._removed):
            source.pop(user, None)
        self._awaited.discard(user)
        self._outside_since_s.pop(user, None)
        self._evaluate(user, why)

    def next_deadline_s(self) -> float | None:
        if not self._outside_since_s:
            return None
        return min(self._outside_since_s.values()) + self._margins.leave_after_s

    def expire(self, now_s: float) -> None:
        """Rule 2: those who have been outside the margin for long enough leave."""
        for user, since_s in list(self._outside_since_s.items()):
            if now_s >= since_s + self._margins.leave_after_s:
                self._unmatch(user, LEFT_AREA)

    def _evaluate(self, user: str, why: LeaveReason) -> None:
        """The one place that decides. `why` is the reason to give if the user is now out."""
        self._on_evaluated(user)
        reason = self._reason(user)
        if reason is None:
            if self._wanted.pop(user, None) is not None:
                self._changes[user] = why
        else:
            if user not in self._wanted:
                self._changes[user] = None
            self._wanted[user] = reason

    def _set_matcher(self, matcher: Matcher | None) -> None:
        self._matcher = matcher
        self._on_matcher()

    def _admit_all(self, users: set[str], now_s: float) -> None:
        for user in users.difference(self._matched):
            if self._matcher and (unit := self._population.get(user)):
                self._admit(self._matcher, unit, now_s)

    def _admit(self, matcher: Matcher, unit: Unit, now_s: float) -> None:
        if self._eligible(unit.id):
            # No distances: the reason goes to people who may not see positions.
            self._matched[unit.id] = matcher.explain(unit, now_s, distances=False) or "matches"
            self._evaluate(unit.id, EDITED)

    def _judge_member(self, matcher: Matcher, unit: Unit, now_s: float) -> None:
        outside_m = matcher.outside_m(unit) if self._eligible(unit.id) else math.inf
        if unit.id in self._awaited:
            if outside_m == math.inf and unit.fix is None and self._may_match(matcher, unit):
                # A phone's first fix follows its greeting.
                self._outside_since_s.setdefault(unit.id, now_s)
                return
            self._awaited.remove(unit.id)
        if outside_m == math.inf:
            why = matcher.explain(unit, now_s, distances=False)
            self._unmatch(unit.id, LeaveReason(Cause.MOVED, f"no longer matches: {why}"))
        elif outside_m > self._margins.leave_at_once_m:
            self._unmatch(unit.id, LEFT_AREA)
        elif outside_m > self._margins.leave_margin_m:
            self._outside_since_s.setdefault(unit.id, now_s)
        else:
            self._outside_since_s.pop(unit.id, None)

    def _may_match(self, matcher: Matcher, unit: Unit) -> bool:
        """Whether there is any position at which they would."""
        anywhere = replace(unit, fix=_ANYWHERE)
        return self._eligible(unit.id) and matcher.outside_m(anywhere) < math.inf

    def _unmatch(self, user: str, why: LeaveReason) -> None:
        del self._matched[user]
        self._awaited.discard(user)
        self._outside_since_s.pop(user, None)
        self._evaluate(user, why)


def _may_be_within(matcher: Matcher, unit: Unit) -> bool:
    """A quick no for most pairs of fix and group."""
    bounds, fix = matcher.bounds, unit.fix
    if bounds is None or fix is None:
        return True
    return bounds[0] <= fix.lat <= bounds[2] and bounds[1] <= fix.lon <= bounds[3]
