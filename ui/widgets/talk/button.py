"""The talk button. Its words, icon and colour each say how the press is going."""

from typing import NamedTuple

from PySide6.QtCore import QPoint, QRect, QRectF, QSize, Qt, QTimer
from PySide6.QtGui import QFontMetrics, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QApplication, QSizePolicy

from ui import theme
from ui.widgets.talk.control import TalkControl, TalkState
from ui.widgets.talk.held_button import HeldButton
from ui.widgets.talk.inputs import TalkInputs, is_typing


class _Look(NamedTuple):
    icon: str
    fill: str
    ink: str
    edge: str


_LOOKS = {
    TalkState.UNAVAILABLE: _Look("microphone-off", "raised", "muted", "border"),
    TalkState.READY: _Look("microphone", "accent", "on_colour", "accent"),
    TalkState.LISTENING: _Look("volume-high", "accent_soft", "text", "accent"),
    TalkState.REQUESTING: _Look("dots-horizontal", "hover", "text", "accent"),
    TalkState.QUEUED: _Look("timer-sand", "warning_soft", "warning", "warning"),
    TalkState.GRANTED: _Look("access-point", "floor", "on_colour", "floor"),
    TalkState.WARNING: _Look("timer-alert-outline", "floor_soft", "warning", "warning"),
    TalkState.OPEN: _Look("access-point", "floor_soft", "text", "floor"),
    TalkState.DENIED: _Look("cancel", "warning", "on_colour", "warning"),
    TalkState.CUT_OFF: _Look("content-cut", "warning", "on_colour", "warning"),
}
_KEPT = _Look("content-cut", "warning_soft", "warning", "warning")
"""Still talking, but without the floor, so not green."""
_CENTRED = Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop
_TALL_PX = 170


class TalkButton(HeldButton):
    def __init__(self, talk: TalkControl, inputs: TalkInputs, large: bool = False) -> None:
        super().__init__()
        self._talk, self._inputs, self._large = talk, inputs, large
        self.headline = self.detail = ""
        self._look = _LOOKS[TalkState.UNAVAILABLE]
        policy = QSizePolicy.Policy
        self.setSizePolicy(policy.Expanding, policy.Expanding if large else policy.Fixed)
        self.setMinimumSize(240, 84 if large else 56)
        self._countdown = QTimer(self, interval=250)
        self._countdown.timeout.connect(self._refresh)
        self.held.connect(talk.hold)
        self._talk.changed.connect(self._refresh)
        if isinstance(application := QApplication.instance(), QApplication):
            application.focusChanged.connect(self._refresh)
        self._refresh()

    def sizeHint(self) -> QSize:
        return QSize(420, 96 if self._large else 56)

    def _refresh(self) -> None:
        state = self._talk.state
        if state is TalkState.WARNING:
            self._countdown.start()
        else:
            self._countdown.stop()
        warning = self._talk.burst and self._talk.burst.warning
        look = _KEPT if warning and warning.reason == "cut_off" else _LOOKS[state]
        shown = (look, *self._words(state))
        if shown != (self._look, self.headline, self.detail):
            self._look, self.headline, self.detail = shown
            self.setAccessibleName(self.headline)
            self.setAccessibleDescription(self.detail)
            self.update()

    def _words(self, state: TalkState) -> tuple[str, str]:
        talk, call, name = self._talk, self._talk.call, self._talk.target_name
        match state:
            case TalkState.UNAVAILABLE:
                headline = self.tr("You cannot talk now") if name else self.tr("Nobody to talk to")
                return headline, talk.obstacle
            case TalkState.LISTENING if call:
                talker = call.talker_name or self.tr("Someone")
                return self.tr("{} is talking").format(talker), talk.obstacle or name
            case TalkState.REQUESTING:
                return self.tr("Asking to talk…") if call else self.tr("Calling…"), name
            case TalkState.QUEUED if call:
                headline = self.tr("Queued: number {}").format(call.queue_position)
                if talker_name := call.talker_name:
                    return headline, self.tr("{} is talking. Wait for the tone.").format(
                        talker_name
                    )
                return headline, self.tr("Wait for the tone.")
            case TalkState.WARNING if talk.burst and (warning := talk.burst.warning):
                if warning.reason == "time_limit":
                    return self.tr("{} s left").format(talk.seconds_left), warning.text
                if warning.reason == "cut_off":
                    return self.tr("Cut off: keep talking"), self.tr("It will be delivered late.")
                return self.tr("You may not be heard"), warning.text
            case TalkState.GRANTED:
                is_clip = talk.burst and not talk.burst.from_microphone
                headline = self.tr("Sending a sample clip") if is_clip else self.tr("Talk now")
                if talk.is_latched:
                    name = self.tr("{} · press again to stop").format(name)
                elif talk.is_held_outside:
                    name = self.tr("{} · held by mcctl talk").format(name)
                return headline, name
            case TalkState.OPEN:
                return self.tr("Microphone open"), self.tr("Hold to go on talking")
            case TalkState.DENIED:
                return self.tr("Denied"), talk.problem
            case TalkState.CUT_OFF:
                return self.tr("Cut off"), talk.problem
        if talk.latches:
            headline = self.tr("Press to talk") if call else self.tr("Press to call")
        else:
            headline = self.tr("Hold to talk") if call else self.tr("Hold to call")
        keys = self._inputs.keys.values()
        usable = [key.name for key in keys if key.is_spare or not is_typing()]
        return headline, f"{name} · {usable[0]}" if usable else name

    def paintEvent(self, event: QPaintEvent) -> None:
        look, radius = self._look, 16 if self._large else 10
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(theme.colour("text" if self.hasFocus() else look.edge), 2))
            painter.setBrush(theme.colour(look.fill))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(1, 1, -1, -1), radius, radius)
            painter.setPen(theme.colour(look.ink))
            if self.height() >= _TALL_PX:
                self._paint_stacked(painter)
            else:
                self._paint_bar(painter)

    def _paint_stacked(self, painter: QPainter) -> None:
        room, icon_px = self.width() - 32, min(112, self.height() // 3)
        big, small = theme.font(30, 700), theme.font(16, 500)
        if QFontMetrics(big).horizontalAdvance(self.headline) > room:
            big = theme.font(22, 700)
        wrapped = _CENTRED | Qt.TextFlag.TextWordWrap
        lines = QFontMetrics(small)
        detail = lines.elidedText(self.detail, Qt.TextElideMode.ElideRight, round(room * 1.7))
        detail_px = lines.boundingRect(QRect(0, 0, room, 0), wrapped, detail).height()
        top = (self.height() - icon_px - 52 - detail_px) // 2
        icon = theme.icon(self._look.icon, self._look.ink)
        icon.paint(painter, QRect((self.width() - icon_px) // 2, top, icon_px, icon_px))
        painter.setFont(big)
        headline = QFontMetrics(big).elidedText(self.headline, Qt.TextElideMode.ElideMiddle, room)
        painter.drawText(
            QRect(16, top + icon_px + 8, room, 40), Qt.AlignmentFlag.AlignCenter, headline
        )
        painter.setFont(small)
        painter.drawText(QRect(16, top + icon_px + 52, room, detail_px), wrapped, detail)

    def _paint_bar(self, painter: QPainter) -> None:
        icon_px, big_px, small_px = (40, 22, 14) if self._large else (28, 17, 12)
        big, small = theme.font(big_px, 700), theme.font(small_px, 500)
        room = self.width() - icon_px - 44
        lines = [
            (font, QFontMetrics(font).elidedText(text, Qt.TextElideMode.ElideRight, room))
            for font, text in ((big, self.headline), (small, " ".join(self.detail.split())))
        ]
        text_px = max(QFontMetrics(font).horizontalAdvance(text) for font, text in lines)
        left, middle = (self.width() - icon_px - 12 - text_px) // 2, self.height() // 2
        icon = theme.icon(self._look.icon, self._look.ink)
        icon.paint(painter, QRect(left, middle - icon_px // 2, icon_px, icon_px))
        for (font, text), baseline in zip(lines, (-1, small_px + 4), strict=True):
            painter.setFont(font)
            painter.drawText(QPoint(left + icon_px + 12, middle + baseline), text)
