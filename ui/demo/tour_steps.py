"""The tour's one incident, and how far the dispatcher has come in it. No Qt."""

import enum

from mcclient import Alert, Call, Client, events


class Step(enum.IntEnum):
    DRAW = 1
    TALK = enum.auto()
    RESHAPE = enum.auto()
    ACKNOWLEDGE = enum.auto()
    WIDEN = enum.auto()
    CALL = enum.auto()
    DONE = enum.auto()


class TourProgress:
    """It only watches, and only moves on: whoever runs ahead skips steps."""

    def __init__(self, me: Client) -> None:
        self._me = me
        self.step = Step.DRAW
        self.alert: Alert | None = None
        self._revisions = {group.id: group.revision for group in me.groups.values()}

    def drawn(self) -> None:
        self._reach(Step.TALK)

    def follow(self, event: events.Event) -> None:
        alert = self.alert
        match event:
            case events.BurstChanged(burst) if burst.is_over and burst.is_granted:
                self._reach(Step.RESHAPE)
            case events.Joined(Alert() as raised) if alert is None and not raised.acknowledged:
                if raised.initiator != self._me.id:
                    self.alert = raised
                    self._revisions[raised.group_id] = raised.group.revision
                    self._reach(Step.ACKNOWLEDGE)
            case events.Joined(Call() as call):
                self._revisions.setdefault(call.group_id, call.group.revision)
                if alert and call.group is alert.group:
                    self._reach(Step.DONE)
            case events.CriteriaChanged(group):
                if group.revision > self._revisions.setdefault(group.id, group.revision):
                    self._reach(Step.CALL if alert and group is alert.group else Step.ACKNOWLEDGE)
            case events.AlertChanged(changed) if changed is alert and changed.acknowledged:
                self._reach(Step.WIDEN)
            case events.Left(service) if service is alert:
                self._reach(Step.DONE)

    def skip(self) -> None:
        self._reach(Step(min(self.step + 1, Step.DONE)))

    def _reach(self, step: Step) -> None:
        self.step = max(self.step, step)
