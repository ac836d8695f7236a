"""A primary's group as a partner follows it: over its own users, under its own policy."""

from collections.abc import Callable
from collections.abc import Set as AbstractSet

from mcclient.criteria import All, Criteria
from mcclient.membership.membership import Changes, LeaveReason
from mcclient.protocol.messages.partner import PartnerGroupRequest
from mcclient.protocol.messages.services import Cause, Kind
from server_stub.config.settings import MembershipSettings
from server_stub.rules.base.clock import Clock
from server_stub.rules.directory.labels import Labels
from server_stub.rules.directory.users import Directory
from server_stub.rules.membership.updater import MembershipUpdater, UpdaterIndex

_UNLISTED = LeaveReason(Cause.REMOVED, "taken off the list")


class RemoteGroup(MembershipUpdater):
    """It is no group of ours, so it is never offered onward, and nothing can loop."""

    def __init__(
        self,
        request: PartnerGroupRequest,
        reach: Criteria | None,
        report: Callable[["RemoteGroup", Changes], None],
        settings: MembershipSettings,
        clock: Clock,
        directory: Directory,
        labels: Labels,
        index: UpdaterIndex,
    ) -> None:
        self._reach = reach
        self.is_only_a_call = False
        self.kinds: list[Kind] = []
        """Those of its services that our terms allow."""
        self._report = report
        self._former: set[str] = set()
        """Removed here while listed there: the primary does not mean their namesakes."""
        group_id, initiator = request.group_id, request.initiator
        super().__init__(group_id, initiator, settings, clock, directory, labels, index)
        index.add(self)

    def follow(
        self, criteria: Criteria | None, request: PartnerGroupRequest, has_alert: bool
    ) -> None:
        """The caller sends the whole membership, so nothing is reported."""
        directory, before, now_s = self._directory, self.members.added, self._clock.now_s
        listed = dict.fromkeys(filter(directory.is_own, request.participants))
        self.is_only_a_call = all(each.kind is Kind.CALL for each in request.services)
        self._former.intersection_update(listed)
        with self.changing() as membership:
            is_edit = criteria != self.criteria and not request.moved
            if (criteria, has_alert) != (self.criteria, self.any_accuracy):
                self.any_accuracy = has_alert
                matcher = self._compile(criteria) if criteria else None
                self.criteria = criteria
                if matcher and not is_edit:
                    membership.move_area(matcher, now_s)
                else:
                    matching = membership.matching(matcher, now_s) if matcher else set()
                    membership.set_criteria(matcher, matching, now_s)
            membership.clear(before.keys() - listed.keys(), _UNLISTED)
            new = [user for user in listed if user not in before and not directory.obstacle(user)]
            membership.add((user for user in new if user not in self._former), "listed")
            membership.take_changes()

    def erase(self, users: AbstractSet[str]) -> None:
        self._former.update(users & self.members.added.keys())
        super().erase(users)

    def close(self) -> None:
        self._index.remove(self)

    def _policy(self) -> Criteria | None:
        own = super()._policy()
        return All((own, self._reach)) if own and self._reach else own or self._reach

    def _apply(self, changes: Changes) -> None:
        self._report(self, changes)
