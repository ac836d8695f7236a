"""Emergency alerts in the field view: other people's, and this user's own."""

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QFrame, QWidget

from mcclient import Alert, Right
from mcclient.criteria.description import distance_text
from mcclient.criteria.geodesy import geod
from ui import theme
from ui.link.client_link import ClientLink
from ui.widgets import controls
from ui.widgets.alerting import Alerting
from ui.widgets.controls import ElidedLabel, Glyph, button, column, label, row
from ui.wording import compass_point, dotted, sentence, stopwatch

_CONFIRM_MS = 4000


class AlertCard(QFrame):
    show_asked = Signal(Alert)

    def __init__(self, link: ClientLink, alerting: Alerting, alert: Alert) -> None:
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
            self.tr("Call"), lambda: link.run(link.talk_key.call_group(alert.group_id)), "phone"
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
        is_in_call = me.talk_target is not None and me.talk_target.group is alert.group
        for part, is_shown in (
            (self.info, alert.info),
            (self.where, not is_own),
            (self.acknowledge, alert in self._link.alerts.to_acknowledge),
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


class AlertList(QWidget):
    show_asked = Signal(Alert)

    def __init__(self, link: ClientLink, alerting: Alerting) -> None:
        super().__init__()
        self._alerting = alerting
        self._link = link
        self.cards: dict[str, AlertCard] = {}
        self._stack = column(spacing=6)
        self.setLayout(self._stack)
        ticker = QTimer(self, interval=1000)
        ticker.timeout.connect(self._refresh)
        ticker.start()
        link.client_event.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        alerts = self._link.me.alerts
        for group_id, card in tuple(self.cards.items()):
            if alerts.get(group_id) is not card.alert:
                controls.discard(self.cards.pop(group_id))
        for group_id, alert in alerts.items():
            if group_id not in self.cards:
                card = self.cards[group_id] = AlertCard(self._link, self._alerting, alert)
                card.show_asked.connect(self.show_asked)
                self._stack.insertWidget(0, card)
            self.cards[group_id].refresh()
        self._stack.setContentsMargins(0, 0, 0, 6 if self.cards else 0)
