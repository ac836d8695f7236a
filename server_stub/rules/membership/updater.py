"""Keeps a membership up to date as people move and time passes."""

import abc
import functools

from mcclient.criteria import Criteria, Fix, Matcher, Unit
from server_stub.rules.context import Context
from server_stub.rules.directory.labels import expand_criteria, parse_criteria
from server_stub.rules.membership.criteria_rewrite import with_policy
from server_stub.rules.membership.membership import BARRED, Changes, Membership

_RANKING_INTERVAL_S = 0.2


class MembershipUpdater(abc.ABC):
    def __init__(self, context: Context, group_id: str, initiator: str) -> None:
        self.context = context
        self.id = group_id
        self.initiator = initiator
        self.ended = False
        self.criteria: Criteria | None = None
        self.last_seen: dict[str, Fix] = {}
        """Where those whom a circle follows were, in case they are gone at an edit or restart."""
        self.membership = Membership(
            context.settings.membership,
            context.directory.population,
            context.directory.may_participate,
            context.directory.is_own,
            on_matcher=context.lookout.areas_changed,
            on_standing=functools.partial(context.lookout.standing_changed, self),
        )
        self._compile_policy()

    @abc.abstractmethod
    def apply(self, changes: Changes) -> None:
        """Act on who has come and gone."""

    def start_tracking(self) -> None:
        self.context.trackers[self.id] = self
        self._alert_lookout()

    def stop_tracking(self) -> None:
        self.ended = True
        del self.context.trackers[self.id]
        self._alert_lookout()

    def policy(self) -> Criteria | None:
        """What this server requires of everyone whom it brings in."""
        policy = self.context.settings.policy
        if policy is None:
            return None
        return expand_criteria(parse_criteria(policy), self.context.labels.criteria)

    def prepare(self, criteria: Criteria) -> Matcher:
        """Raises `Refused` for criteria that cannot be used, and changes nothing."""
        policy = self.policy()
        return self._matcher(with_policy(criteria, policy) if policy else criteria)

    def recompile(self) -> None:
        """A label has changed, which applies at once and exactly like any other edit."""
        membership, now_s = self.membership, self.context.now_s
        self._compile_policy()
        if self.criteria:
            matcher = self.prepare(self.criteria)
            membership.retarget(matcher, membership.matching(matcher, now_s), now_s)
        for user in membership.added:
            membership.settle(user, BARRED)
        self.settle()

    def forget(self, user: str) -> None:
        self.membership.forget(user, "signed out")
        matcher = self.membership.matcher
        if matcher and user in matcher.follows:
            self._refresh()
        if matcher and matcher.ranks:
            self.context.timers.ensure((self, "rank"), _RANKING_INTERVAL_S, self.refresh)
        self.settle()

    def area_moved(self) -> None:
        self.membership.review(self.context.now_s)

    def observe(self, unit: Unit) -> None:
        membership, matcher = self.membership, self.membership.matcher
        if matcher is not None:
            if unit.id in matcher.follows:
                self._refresh()
            elif matcher.ranks:
                # Any move can change who is nearest, and ranking everyone is too dear for each.
                self.context.timers.ensure((self, "rank"), _RANKING_INTERVAL_S, self.refresh)
                if unit.id not in membership.added:
                    return
        was_member = unit.id in membership.matched
        membership.observe(unit, self.context.now_s)
        if was_member or membership.changes or (matcher and unit.id in matcher.follows):
            self.settle()

    def refresh(self) -> None:
        """Catch up with what moves the area and sends no fix: a position going stale, say."""
        if not self.ended:
            self._refresh()
            if self.membership.matcher and self.membership.matcher.ranks:
                self.membership.review(self.context.now_s)
            self.settle()

    def settle(self) -> None:
        if changes := self.membership.take_changes():
            self.apply(changes)
        if (deadline_s := self.membership.next_deadline_s()) is not None:
            delay_s = max(0.001, deadline_s - self.context.now_s)
            self.context.timers.ensure((self, "outside"), delay_s, self._expire)

    def _alert_lookout(self) -> None:
        membership, lookout = self.membership, self.context.lookout
        lookout.areas_changed()
        for user in (*membership.matched, *membership.added, *membership.pinned):
            lookout.standing_changed(self, user)

    def _expire(self) -> None:
        if not self.ended:
            self.membership.expire(self.context.now_s)
            self.settle()

    def _refresh(self) -> None:
        if self.membership.policy:
            self.membership.policy.refresh(self.context.now_s)
        matcher = self.membership.matcher
        if matcher and matcher.refresh(self.context.now_s):
            self.area_moved()

    def _compile_policy(self) -> None:
        policy = self.policy()
        self.membership.policy = self._matcher(policy) if policy else None

    def _matcher(self, criteria: Criteria) -> Matcher:
        matcher = Matcher(
            criteria,
            self.context.directory.population,
            initiator=self.initiator,
            stale_after_s=self.context.settings.membership.stale_after_s,
            last_seen=self.last_seen,
        )
        matcher.refresh(self.context.now_s)
        return matcher
