"""Emergency alerts in the field view: other people's, this user's own, and how each ended."""

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QFrame, QWidget

from mcclient import Alert, Cause, Right, events
from mcclient.criteria.description import distance_text
from mcclient.criteria.geodesy import geod
from ui import theme
from ui.field.target import Target
from ui.link.client_link import ClientLink
from ui.widgets import controls
from ui.widgets.alerting import Alerting
from ui.widgets.banners import Banners
from ui.widgets.controls import ElidedLabel, Glyph, button, column, label, row
from ui.wording import compass_point, dotted, sentence, stopwatch

_CONFIRM_MS = 4000


class AlertCard(QFrame):
    show_asked = Signal(Alert)

    def __init__(self, link: ClientLink, alerting: Alerting, target: Target, alert: Alert) -> None:
        super().__init__()
        self._link, self._me, self.alert = link, link.me, alert
        self._is_own = alert.initiator == link.me.id
        self.setProperty("kind", "card")
        self.setProperty("tone", "emergency")
        self.title = ElidedLabel()
        self.title.setFont(theme.font(18, 700))
        self.title.setProperty("tone", "emergency")
        self.age = label(kind="muted")
        self.info = label(wrap=True)
        self.info.setFont(theme.font(15, 500))
        self.where = label(kind="muted", wrap=True)
        self.acknowledge = button(
            self.tr("Acknowledge"), lambda: alerting.acknowledge(alert), kind="emergency"
        )
        self.locate = button(self.tr("Show"), lambda: self.show_asked.emit(alert), "map-marker")
        self.call = button(
            self.tr("Call"), lambda: link.run(target.call_group(alert.group)), "phone"
        )
        self.cancel = button(self.tr("Cancel my alert"), self._cancel)
        self._confirming = QTimer(self, singleShot=True, interval=_CONFIRM_MS)
        buttons = (self.acknowledge, self.locate, self.call, self.cancel)
        controls.enlarge(*buttons)
        heading = row(Glyph("alarm-light", "emergency", 24), self.title, self.age)
        heading.setStretch(1, 1)
        words = column(heading, self.info, self.where, spacing=2)
        words.setContentsMargins(4, 0, 4, 0)
        self.setLayout(column(words, row(*buttons, spacing=6), margin=8))
        self.refresh()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(theme.colour("emergency"), 2))
            painter.drawRoundedRect(self.rect().adjusted(1, 1, -1, -1), 8, 8)

    def refresh(self) -> None:
        alert, me, is_own = self.alert, self._me, self._is_own
        who = alert.name_of(alert.initiator)
        self.title.setText(
            self.tr("Your emergency") if is_own else self.tr("Emergency: {}").format(who)
        )
        self.setAccessibleName(self.title.text())
        self.age.setText(stopwatch(me.now_s() - alert.started_s))
        self.info.setText(alert.info)
        self.where.setText(self._whereabouts())
        is_sure = self._confirming.isActive()
        self.cancel.setText(
            self.tr("Tap again to cancel") if is_sure else self.tr("Cancel my alert")
        )
        is_in_call = me.selected_call is not None and me.selected_call.group is alert.group
        for part, is_shown in (
            (self.info, alert.info),
            (self.where, not is_own),
            (self.acknowledge, not is_own and not alert.acknowledged),
            (self.locate, not is_own and alert.location),
            (self.call, alert.sent and me.may(Right.CALL_ALERT_GROUP) and not is_in_call),
            (self.cancel, is_own),
        ):
            part.setVisible(bool(is_shown))

    def _whereabouts(self) -> str:
        here, there = self._me.fix, self.alert.location
        words = [self.tr("Acknowledged")] if self.alert.acknowledged else []
        if there is None:
            words.append(self.tr("Position unknown"))
        elif here:
            bearing, _, metres = geod().inv(here.lon, here.lat, there.lon, there.lat)
            text = self.tr("{} {} of you").format(
                distance_text(round(metres, -1)), compass_point(bearing)
            )
            words.append(text if metres >= 10 else self.tr("Where you are"))
        return dotted(*words) or sentence(self.alert.reason)

    def _cancel(self) -> None:
        if self._confirming.isActive():
            self._link.run(self.alert.cancel())
        else:
            self._confirming.start()
            self.refresh()


class Alerts(QWidget):
    show_asked = Signal(Alert)

    def __init__(
        self, link: ClientLink, alerting: Alerting, target: Target, banners: Banners
    ) -> None:
        super().__init__()
        self._alerting = alerting
        self._link, self._target, self._banners = link, target, banners
        self.cards: dict[str, AlertCard] = {}
        self._stack = column(spacing=6)
        self.setLayout(self._stack)
        ticker = QTimer(self, interval=1000)
        ticker.timeout.connect(self._refresh)
        ticker.start()
        link.client_event.connect(self._take)
        self._refresh()

    def _take(self, event: events.Event) -> None:
        match event:
            case events.Joined(Alert() as alert):
                self._banners.remove(f"alert {alert.group_id}")
            case events.Left(Alert() as alert, cause, reason):
                self._say_why(alert, cause, reason)
        self._refresh()

    def _say_why(self, alert: Alert, cause: Cause, reason: str) -> None:
        """It stays until dismissed. Only an end may read as "over"."""
        who, tone, icon = alert.name_of(alert.initiator), "warning", "map-marker-off"
        if alert.initiator == self._link.me.id:
            text, icon = self.tr("Your alert has ended: {1}"), "alarm-light-off"
            if not alert.sent:
                text = self.tr("Your alert was not sent: {1}")
        elif cause is Cause.ENDED:
            text = "{1}" if reason.endswith(who) else "{0}: {1}"
            tone, icon = "accent", "check-circle-outline"
        elif cause is Cause.MOVED and reason == "left the area":
            text = self.tr("You left the area. The emergency of {0} goes on")
        else:
            text = self.tr("You are no longer alerted: {1}. The emergency of {0} may go on")
        self._banners.put(f"alert {alert.group_id}", sentence(text.format(who, reason)), tone, icon)

    def _refresh(self) -> None:
        alerts = self._link.me.alerts
        for group_id, card in tuple(self.cards.items()):
            if alerts.get(group_id) is not card.alert:
                controls.discard(self.cards.pop(group_id))
        for group_id, alert in alerts.items():
            if group_id not in self.cards:
                card = self.cards[group_id] = AlertCard(
                    self._link, self._alerting, self._target, alert
                )
                card.show_asked.connect(self.show_asked)
                self._stack.insertWidget(0, card)
            self.cards[group_id].refresh()
        self._stack.setContentsMargins(0, 0, 0, 6 if self.cards else 0)
