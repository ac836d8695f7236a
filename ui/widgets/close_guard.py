"""Keeps a window from closing unawares on an alert, or on speech, that has not been sent."""

from PySide6.QtCore import QEvent, QObject, QTimer

from mcclient.audio.interface import Tone
from mcclient.internal import has_late_speech, keeps_outbox
from ui.link.client_link import ClientLink
from ui.widgets.alerting import Alerting

_CLOSE_AGAIN_MS = 10_000


class CloseGuard(QObject):
    def __init__(self, link: ClientLink, alerting: Alerting) -> None:
        super().__init__(link)
        self._link, self._alerting = link, alerting
        self._warned = QTimer(self, singleShot=True, interval=_CLOSE_AGAIN_MS)
        # The later filter is asked first, so a close that is refused never reaches the link.
        link.window.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Close:
            return False
        if all(alert.sent for alert in self._link.me.alerts.values()):
            return self._guard_speech(event)
        if self._warned.isActive():
            title = self.tr("Your emergency alert was not sent")
            self._alerting.notify(title, self.tr("Get help another way."), urgent=True)
            return False
        self._warned.start()
        self._link.play(Tone.DENIED)
        if keeps_outbox(self._link.me):
            text = self.tr(
                "Your alert is not sent yet, and cannot go until the app is open again. "
                "To quit all the same, close again."
            )
        else:
            text = self.tr(
                "Your alert is not sent yet, and closing loses it. To give it up, close again."
            )
        self._link.tell(text, "emergency")
        event.ignore()
        return True

    def _guard_speech(self, event: QEvent) -> bool:
        if self._warned.isActive() or not has_late_speech(self._link.me):
            return False
        self._warned.start()
        self._link.tell(
            self.tr("What you said while cut off is not delivered yet. To lose it, close again.")
        )
        event.ignore()
        return True
