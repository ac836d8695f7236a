"""Keeps a membership up to date as people move and time passes, and acts on each change."""

import abc
import contextlib
import functools
from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from typing import NamedTuple

from mcclient.criteria import Criteria, Fix, Matcher, Unit
from mcclient.membership.criteria_rewrite import with_policy
from mcclient.membership.membership import Changes, LeaveReason, Margins, Members, Membership
from mcclient.protocol.messages.services import Cause
from server_stub.config.settings import MembershipSettings
from server_stub.rules.base.clock import Clock
from server_stub.rules.directory.labels import Labels
from server_stub.rules.directory.users import Directory
from server_stub.rules.membership.area_index import AreaIndex

_RANKING_INTERVAL_S = 0.2
_NO_ACCOUNT = LeaveReason(Cause.REMOVED, "their account was removed")


class CriteriaEdit(NamedTuple):
    """Criteria that can be used, and who meets them now."""

    criteria: Criteria
    matcher: Matcher
    matching: set[str]


class MembershipUpdater(abc.ABC):
    """Anyone may read `members`. They change only within `changing`, or by the methods here."""

    def __init__(
        self,
        group_id: str,
        initiator: str,
        settings: MembershipSettings,
        clock: Clock,
        directory: Directory,
        labels: Labels,
        index: AreaIndex["MembershipUpdater"],
    ) -> None:
        self.id = group_id
        self.initiator = initiator
        self.criteria: Criteria | None = None
        self.edits = 0
        """How many times it has been `changing`."""
        self.last_seen: dict[str, Fix] = {}
        """Where those whom a circle follows were, in case they are gone at an edit or restart."""
        self.any_accuracy = False
        """It has an alert, which takes any fix that is inside."""
        self._stale_after_s = settings.stale_after_s
        self._clock, self._directory, self._labels, self._index = clock, directory, labels, index
        self._membership = Membership(
            directory.population,
            directory.may_participate,
            directory.is_own,
            Margins(settings.leave_margin_m, settings.leave_after_s, settings.leave_at_once_m),
            on_matcher=index.areas_changed,
            on_evaluated=functools.partial(index.member_changed, self),
        )
        self.members: Members = self._membership
        self._compile_policy()

    @abc.abstractmethod
    def _apply(self, changes: Changes) -> None:
        """Act on who has come and gone."""

    @property
    def is_open(self) -> bool:
        return self in self._index

    @contextlib.contextmanager
    def changing(
        self, edit: CriteriaEdit | None = None, *, joiners_first: bool = False
    ) -> Iterator[Membership]:
        """Those who come and go are invited and removed at the end of the block."""
        if edit:
            self._adopt(edit.criteria)
            self._membership.set_criteria(edit.matcher, edit.matching, self._clock.now_s)
        yield self._membership
        self.edits += 1
        if joiners_first:
            changes = self._membership.take_changes()
            self._apply({user: None for user, why in changes.items() if why is None})
            self._apply({user: why for user, why in changes.items() if why})
        self._apply_changes()

    def prepare(self, criteria: Criteria) -> CriteriaEdit:
        """Raises `Refused` for criteria that cannot be used, and changes nothing."""
        matcher = self._compile(criteria)
        return CriteriaEdit(criteria, matcher, self.members.matching(matcher, self._clock.now_s))

    def label_changed(self) -> None:
        """It applies at once, and exactly like any other edit."""
        with self.changing(self.prepare(self.criteria) if self.criteria else None):
            self._compile_policy()

    def forget(self, user: str) -> None:
        self._membership.forget(user, "signed out")
        matcher = self.members.matcher
        if matcher and user in matcher.follows:
            self._follow_anchors()
        if matcher and matcher.ranks:
            self._rank_soon()
        self._apply_changes()

    def erase(self, users: AbstractSet[str]) -> None:
        """Their accounts are gone, and whoever is given their names must inherit nothing."""
        with self.changing() as membership:
            for user in users:
                membership.erase(user, _NO_ACCOUNT)

    def observe(self, unit: Unit) -> None:
        membership = self._membership
        if (matcher := membership.matcher) is not None:
            if unit.id in matcher.follows:
                self._follow_anchors()
            elif matcher.ranks:
                self._rank_soon()
                if unit.id not in membership.added:
                    return
        membership.observe(unit, self._clock.now_s)
        self._apply_changes()

    def refresh(self) -> None:
        """Catch up with what moves the area and sends no fix: a position going stale, say."""
        if self.is_open:
            self._follow_anchors()
            if self.members.matcher and self.members.matcher.ranks:
                self._membership.review(self._clock.now_s)
            self._apply_changes()

    def _policy(self) -> Criteria | None:
        """What this server requires of everyone whom it brings in."""
        return self._labels.policy_in_force()

    def _adopt(self, criteria: Criteria) -> None:
        self.criteria = criteria

    def _compile(self, criteria: Criteria) -> Matcher:
        return self._matcher(self._with_policy(criteria))

    def _with_policy(self, criteria: Criteria) -> Criteria:
        policy = self._policy()
        return with_policy(criteria, policy) if policy else criteria

    def _area_moved(self) -> None:
        self._membership.review(self._clock.now_s)

    def _apply_changes(self) -> None:
        if changes := self._membership.take_changes():
            self._apply(changes)
        if (deadline_s := self._membership.next_deadline_s()) is not None:
            delay_s = max(0.001, deadline_s - self._clock.now_s)
            self._clock.timers.ensure((self, "outside"), delay_s, self._expire)

    def _rank_soon(self) -> None:
        """Any move can change who is nearest, and ranking everyone is too dear for each."""
        self._clock.timers.ensure((self, "rank"), _RANKING_INTERVAL_S, self.refresh)

    def _expire(self) -> None:
        if self.is_open:
            self._membership.expire(self._clock.now_s)
            self._apply_changes()

    def _follow_anchors(self) -> None:
        if self._membership.refresh(self._clock.now_s):
            self._area_moved()

    def _compile_policy(self) -> None:
        policy = self._policy()
        self._membership.set_policy(self._matcher(policy) if policy else None)

    def _matcher(self, criteria: Criteria) -> Matcher:
        matcher = Matcher(
            criteria,
            self._directory.population,
            initiator=self.initiator,
            stale_after_s=self._stale_after_s,
            last_seen=self.last_seen,
            any_accuracy=self.any_accuracy,
        )
        matcher.refresh(self._clock.now_s)
        return matcher


UpdaterIndex = AreaIndex[MembershipUpdater]
