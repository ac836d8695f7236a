"""Held to raise an emergency alert. It then shows who has it."""

from PySide6.QtCore import QRect, QRectF, Qt, QVariantAnimation, Signal
from PySide6.QtGui import QFontMetrics, QPainter, QPainterPath, QPaintEvent, QPen

from mcclient.internal import AlertStage
from ui import theme
from ui.link.client_link import ClientLink
from ui.widgets.talk.held_button import HeldButton

HOLD_MS = 1200
"""Longer than any knock or brush, and short enough for someone in trouble."""


class EmergencyButton(HeldButton):
    """Holding it again never cancels: someone in trouble may well do that."""

    raised = Signal()

    def __init__(self, link: ClientLink) -> None:
        super().__init__()
        self._link, self._me = link, link.me
        self.headline = self.detail = ""
        self._icon = "alarm-light"
        self._was_short = False
        self.setFixedHeight(60)
        self._fill = QVariantAnimation(self, startValue=0.0, endValue=1.0, duration=HOLD_MS)
        self._fill.valueChanged.connect(lambda _: self.update())
        self._fill.finished.connect(self._raise)
        self.held.connect(self._follow)
        link.client_event.connect(self._refresh)
        self._refresh()

    @property
    def _is_filling(self) -> bool:
        return self._fill.state() is QVariantAnimation.State.Running

    def _follow(self) -> None:
        if not self.holders:
            self._was_short = self._is_filling
            self._fill.stop()
        elif self._link.alerts.own is None:
            self._fill.start()
        self._refresh()

    def _raise(self) -> None:
        self._link.run(self._me.raise_alert())
        self.raised.emit()

    def _refresh(self) -> None:
        alert = self._link.alerts.own
        seen = list(alert.acknowledgements.values()) if alert else []
        stage = alert and self._link.alerts.stage(alert)
        if alert is None:
            self._icon, self.headline = "alarm-light", self.tr("Emergency")
            self.detail = self.tr("Hold to raise an alert")
            if self._is_filling:
                self.detail = self.tr("Keep holding…")
            elif self._was_short:
                self.detail = self.tr("Hold until the bar is full")
        elif stage is AlertStage.UNSENT:
            self._icon, self.headline = "lan-disconnect", self.tr("Alert not sent yet")
            self.detail = self.tr("It goes as soon as the server answers")
        elif stage is AlertStage.SENT:
            self._icon, self.headline = "check", self.tr("The server has your alert")
            self.detail = self.tr("Waiting for a dispatcher")
            if seen:
                self.detail = self.tr("Seen by {}. Waiting for a dispatcher").format(len(seen))
        else:
            self._icon, self.headline = "check-all", self.tr("A dispatcher has your alert")
            self.detail = self.tr("Acknowledged by {}").format(", ".join(e.name for e in seen))
        self.setAccessibleName(self.headline)
        self.setAccessibleDescription(self.detail)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        alert = self._link.alerts.own
        filled = (
            self._fill.currentValue() if self._is_filling else float(bool(alert and alert.sent))
        )
        shape = QPainterPath()
        shape.addRoundedRect(QRectF(self.rect()).adjusted(1, 1, -1, -1), 12, 12)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_face(painter, shape, "emergency_soft", "emergency")
            painter.setClipRect(0, 0, round(self.width() * filled), self.height())
            self._paint_face(painter, shape, "emergency", "on_colour")

    def _paint_face(self, painter: QPainter, shape: QPainterPath, fill: str, ink: str) -> None:
        painter.fillPath(shape, theme.colour(fill))
        painter.strokePath(shape, QPen(theme.colour("text" if self.hasFocus() else "emergency"), 2))
        theme.icon(self._icon, ink).paint(painter, QRect(16, 14, 32, 32))
        painter.setPen(theme.colour(ink))
        for font, text, baseline in (
            (theme.font(18, 700), self.headline, 28),
            (theme.font(13, 500), self.detail, 46),
        ):
            painter.setFont(font)
            shown = QFontMetrics(font).elidedText(
                text, Qt.TextElideMode.ElideRight, self.width() - 74
            )
            painter.drawText(62, baseline, shown)
