"""How each alert stands, from its raising to its end."""

import enum
import weakref

from mcclient import events
from mcclient.alert import Alert
from mcclient.core.records import ServiceState
from mcclient.protocol.messages.services import Cause
from mcclient.radio.interface import RadioClient


class AlertStage(enum.StrEnum):
    UNSENT = "unsent"
    SENT = "sent"
    """The server has it, and no dispatcher has acknowledged it."""
    ACKNOWLEDGED = "acknowledged"
    """By a dispatcher."""
    NEVER_SENT = "never_sent"
    """It was refused, or given up, before the server had it."""
    OVER = "over"
    """It was cancelled. No other stage may read as the end of the emergency."""
    CANCELLED = "cancelled"
    """As `OVER`, for telling its originator while another emergency is live."""
    RAISED_AGAIN = "raised_again"
    """The server refused it or lost it, and its `successor` stands."""
    LEFT_AREA = "left_area"
    """It goes on without this user."""
    NO_LONGER_ALERTED = "no_longer_alerted"
    """For any other cause. It may go on."""


def dispatchers_of(alert: Alert) -> list[str]:
    """The names of the dispatchers who have acknowledged it."""
    return [each.name for each in alert.acknowledgements.values() if each.dispatcher]


class Alerts:
    def __init__(self, me: RadioClient) -> None:
        self._me = me
        # The cause `moved` also covers a new status or alias, and whatever happened offline.
        self._otherwise_changed: weakref.WeakSet[Alert] = weakref.WeakSet()
        me.subscribe(self._take)

    @property
    def own(self) -> Alert | None:
        """This user's own emergency, which an alert that they raised about a place is not."""
        me = self._me
        return next((a for a in me.alerts.values() if a.initiator == me.id and not a.place), None)

    @property
    def to_acknowledge(self) -> list[Alert]:
        """Other people's, which sound until this user acknowledges them."""
        me = self._me
        return [a for a in me.alerts.values() if a.initiator != me.id and not a.acknowledged]

    def stage(self, alert: Alert) -> AlertStage:
        if alert.state is not ServiceState.LEFT:
            if not alert.sent:
                return AlertStage.UNSENT
            return AlertStage.ACKNOWLEDGED if dispatchers_of(alert) else AlertStage.SENT
        if alert.successor:
            return AlertStage.RAISED_AGAIN
        if not alert.sent:
            return AlertStage.NEVER_SENT
        if alert.cause is Cause.ENDED:
            return AlertStage.OVER
        if alert.cause is Cause.MOVED and alert not in self._otherwise_changed:
            return AlertStage.LEFT_AREA
        return AlertStage.NO_LONGER_ALERTED

    def _take(self, event: events.Event) -> None:
        match event:
            case events.PresenceChanged():
                self._otherwise_changed.update(self._me.alerts.values())
            case events.Interrupted(Alert() as alert):
                self._otherwise_changed.add(alert)
