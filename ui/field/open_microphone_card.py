"""Opens the microphone after the emergency button, if the user has asked for that, and says so."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

from mcclient import Refused
from ui import theme
from ui.link.client_link import ClientLink
from ui.widgets import controls
from ui.widgets.controls import Glyph, button, column, framed, label, row
from ui.widgets.talk.control import TalkControl

OPEN_MICROPHONE = "field.emergency_microphone"


class OpenMicrophoneCard(QWidget):
    def __init__(self, link: ClientLink, talk: TalkControl) -> None:
        super().__init__()
        self._link, self._talk, self._microphone = link, talk, link.open_microphone
        self.title, self.note = label(), label(wrap=True)
        self.title.setFont(theme.font(18, 700))
        self.title.setProperty("tone", "emergency")
        self.stop = button(self.tr("Stop"), self._microphone.stop, "microphone-off", "emergency")
        controls.enlarge(self.stop)
        words = column(self.title, self.note, spacing=0)
        line = row(Glyph("microphone", "emergency", 28), words, self.stop, margin=8)
        line.setStretch(1, 1)
        card = framed(line, "card")
        card.setProperty("tone", "emergency")
        self.setLayout(whole := column(card))
        whole.setContentsMargins(0, 0, 0, 6)
        self._countdown = QTimer(self, interval=200)
        self._countdown.timeout.connect(self._refresh)
        link.exits.callback(self._microphone.changed.add(lambda _: self._refresh()))
        self.hide()

    def follow_button(self) -> None:
        if self._link.settings.get(OPEN_MICROPHONE, False):
            self._link.run(self._open())

    async def _open(self) -> None:
        link = self._link
        # Someone who is holding the talk key is heard already, and its target must not change.
        if (alert := link.alerts.own) and not self._talk.burst:
            try:
                await self._microphone.open(alert)
            except Refused as refused:
                link.tell(self.tr("The microphone is closed. {}").format(refused.text))

    def _refresh(self) -> None:
        burst = self._microphone.burst
        self.setVisible(burst is not None)
        if burst is None:
            self._countdown.stop()
            return
        self._countdown.start()
        self.title.setText(self.tr("Microphone open: {} s").format(self._microphone.seconds_left))
        self.setAccessibleName(self.title.text())
        if burst.warning:
            self.note.setText(burst.warning.text)
        elif burst.is_granted:
            self.note.setText(self.tr("Everyone alerted hears you"))
        else:
            self.note.setText(self.tr("Speak now. It goes when the call starts"))
