"""A primary's group as a partner follows it: over its own users, under its own policy."""

from collections.abc import Callable

from mcclient.criteria import All, Criteria
from mcclient.protocol.messages.partner import PartnerGroupRequest
from mcclient.protocol.messages.services import Cause
from server_stub.rules.context import Context
from server_stub.rules.membership.membership import Changes, LeaveReason
from server_stub.rules.membership.updater import MembershipUpdater


class RemoteGroup(MembershipUpdater):
    """It is no group of ours, so it is never offered onward, and nothing can loop."""

    def __init__(
        self,
        context: Context,
        request: PartnerGroupRequest,
        reach: Criteria | None,
        report: Callable[["RemoteGroup", Changes], None],
    ) -> None:
        self._reach = reach
        self._report = report
        super().__init__(context, request.group_id, request.initiator)
        self.start_tracking()

    def policy(self) -> Criteria | None:
        own = super().policy()
        return All((own, self._reach)) if own and self._reach else own or self._reach

    def apply(self, changes: Changes) -> None:
        self._report(self, changes)

    def follow(self, criteria: Criteria | None, request: PartnerGroupRequest) -> None:
        """The caller sends the whole membership, so nothing is reported."""
        membership, now_s = self.membership, self.context.now_s
        if criteria != self.criteria:
            matcher = self.prepare(criteria) if criteria else None
            self.criteria = criteria
            if matcher and request.moved:
                membership.matcher = matcher
                membership.review(now_s)
            else:
                inside = membership.matching(matcher, now_s) if matcher else set()
                membership.retarget(matcher, inside, now_s)
        directory, before = self.context.directory, membership.added
        membership.added = {
            user: "listed"
            for user in request.participants
            if directory.is_own(user) and (user in before or not directory.obstacle(user))
        }
        for user in before.keys() ^ membership.added.keys():
            membership.settle(user, LeaveReason(Cause.REMOVED, "taken off the list"))
        membership.take_changes()
        self.settle()

    def close(self) -> None:
        self.stop_tracking()
