"""What the user is told about the alerts that have gone.

Word that an emergency is over must never be taken for a live one's. So it waits while any is
live, and is dropped when a new one begins.
"""

import weakref
from typing import NamedTuple

from mcclient import events
from mcclient.alert import Alert
from mcclient.core.event_bus import Subscribers
from mcclient.group import Group
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.radio.alerts import Alerts, AlertStage
from mcclient.radio.interface import RadioClient

_MOST = 10
_MAY_CHANGE_WHAT_IS_LIVE = (events.Joined, events.Left, events.GroupChanged, events.GroupGone)


class Ending(NamedTuple):
    alert: Alert
    stage: AlertStage


class AlertEndings:
    def __init__(self, me: RadioClient, alerts: Alerts) -> None:
        self._me, self._alerts = me, alerts
        self.changed = Subscribers[None]()
        self.shown: list[Ending] = []
        """Oldest first."""
        self._gone: list[Alert] = []
        self._cancelled = weakref.WeakSet[Group]()
        """A call that outlasts its alert keeps its type, and is no emergency any more."""
        self._was_live = False
        me.subscribe(self._take)

    @property
    def is_any_live(self) -> bool:
        """An alert or an emergency call that this user can see."""
        return bool(self._me.alerts) or any(
            group not in self._cancelled and self._is_urgent(group)
            for group in self._me.groups.values()
        )

    def dismiss(self, alert: Alert) -> None:
        self._gone = [each for each in self._gone if each is not alert]
        self._review()

    def _is_urgent(self, group: Group) -> bool:
        has_call = Kind.CALL in group.counts and group.call_type is CallType.EMERGENCY
        return has_call or Kind.ALERT in group.counts

    def _take(self, event: events.Event) -> None:
        match event:
            case events.Joined(Alert() as alert):
                self._cancelled.discard(alert.group)
                self._gone = [each for each in self._gone if not _outdates(alert, each)]
            case events.Left(Alert() as alert, cause) if cause is not Cause.HUNG_UP:
                if cause is Cause.ENDED and alert.sent:
                    self._cancelled.add(alert.group)
                self._gone = [each for each in self._gone if each.successor is not alert]
                is_outdated = any(_outdates(live, alert) for live in self._me.alerts.values())
                if alert.successor or not alert.sent or not is_outdated:
                    self._gone = [*self._gone, alert][-_MOST:]
                self._was_live = True
        if isinstance(event, _MAY_CHANGE_WHAT_IS_LIVE) and (self._gone or self.shown):
            self._review()

    def _review(self) -> None:
        is_live, stage_of = self.is_any_live, self._alerts.stage
        if is_live and not self._was_live:
            self._gone = [each for each in self._gone if stage_of(each) is not AlertStage.OVER]
        self._was_live, shown = is_live, []
        for alert in self._gone:
            if not is_live or stage_of(alert) is not AlertStage.OVER:
                shown.append(Ending(alert, stage_of(alert)))
            elif alert.initiator == self._me.id:
                shown.append(Ending(alert, AlertStage.CANCELLED))
        if shown != self.shown:
            self.shown = shown
            self.changed.notify(None)


def _outdates(live: Alert, gone: Alert) -> bool:
    is_same_person = live.initiator == gone.initiator and gone.cause in (Cause.ENDED, Cause.OFFLINE)
    return is_same_person or live.group_id == gone.group_id
