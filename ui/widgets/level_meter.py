"""Whether the microphone is open, and how loud it is."""

import math

from PySide6.QtCore import QRect, QRectF, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from mcclient.audio.interface import DeviceState, MicrophoneLevel, SoundCardChanged
from ui import theme
from ui.link.client_link import ClientLink
from ui.widgets.controls import plain_tip
from ui.widgets.talk.control import TalkControl, TalkState

_QUIETEST_DB = -54
_FALL = 0.08
_BAR_PX, _STEP_PX, _LEFT_PX = 4, 6, 26


class LevelMeter(QWidget):
    def __init__(self, link: ClientLink, talk: TalkControl) -> None:
        super().__init__()
        self._link, self._talk = link, talk
        self.level = 0.0
        """From 0 to 1, in decibels."""
        self.state = DeviceState.CLOSED
        self.caption = ""
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(110)
        self.setAccessibleName(self.tr("Microphone level"))
        link.audio_event.connect(self._take)
        self._show_card()

    def sizeHint(self) -> QSize:
        return QSize(122, 32)

    def _take(self, event: object) -> None:
        if isinstance(event, SoundCardChanged):
            self._show_card()
        elif isinstance(event, MicrophoneLevel) and self.state is DeviceState.OPEN:
            level = 1 - 20 * math.log10(max(event.peak, 1e-6)) / _QUIETEST_DB
            level = max(0.0, level, self.level - _FALL)
            if level != self.level:
                self.level = level
                self.update()

    def _show_card(self) -> None:
        sound = self._link.sound
        status = sound.card.microphone if sound.card else None
        unknown = DeviceState.CLOSED if sound.present else DeviceState.ABSENT
        self.state, self.level = status.state if status else unknown, 0.0
        self.caption = {
            DeviceState.OPEN: self.tr("Mic open"),
            DeviceState.CLOSED: self.tr("Mic closed"),
            DeviceState.ABSENT: self.tr("No microphone"),
            DeviceState.LOST: self.tr("Mic lost"),
        }[self.state]
        self.setAccessibleDescription(self.caption)
        self.setToolTip(plain_tip(status.text) if status else "")
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        glyph, ink = {
            DeviceState.OPEN: ("microphone", "text"),
            DeviceState.CLOSED: ("microphone-outline", "muted"),
        }.get(self.state, ("microphone-off", "warning"))
        on_air = self._talk.state in (TalkState.GRANTED, TalkState.WARNING)
        bars, top = (self.width() - _LEFT_PX) // _STEP_PX, (self.height() - 30) // 2
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            theme.icon(glyph, ink).paint(painter, QRect(0, top + 5, 20, 20))
            painter.setFont(theme.font(11, 500))
            painter.setPen(theme.colour(ink))
            painter.drawText(_LEFT_PX, top + 12, self.caption)
            painter.setPen(Qt.PenStyle.NoPen)
            for bar in range(bars):
                is_lit = bar < round(self.level * bars)
                lit = "warning" if bar == bars - 1 else "floor" if on_air else "accent"
                painter.setBrush(theme.colour(lit if is_lit else "border"))
                painter.drawRoundedRect(
                    QRectF(_LEFT_PX + bar * _STEP_PX, top + 18, _BAR_PX, 9), 1, 1
                )
