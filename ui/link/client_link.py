"""One client as one window has it: its events as signals, its talk key, its tones and devices."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable
from typing import Any

import msgspec
from PySide6.QtCore import QEvent, QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from mcclient import Alert, Client, Refused
from mcclient.audio import interface as audio
from mcclient.internal import sound_of
from ui.settings import Settings
from ui.widgets.alerting import Alerting
from ui.widgets.talk.control import TalkControl
from ui.widgets.talk.inputs import TalkInputs

log = logging.getLogger(__name__)

DEVICE_KEYS = ("microphone", "loudspeaker", "second_loudspeaker")
_CLOSE_AGAIN_MS = 10_000


class ClientLink(QObject):
    client_event = Signal(object)
    """Each of `mcclient.events`."""
    audio_event = Signal(object)
    """Each event of the audio engine."""
    notice = Signal(str, str)
    """A passing sentence for the banners, and its tone."""

    def __init__(self, me: Client, settings: Settings, window: QWidget) -> None:
        super().__init__(window)
        self.me, self.settings, self.window = me, settings, window
        self.sound = sound_of(me)
        self.exits = contextlib.ExitStack()
        """Unwound when the window closes."""
        self._loop = asyncio.get_running_loop()
        self._tasks: set[asyncio.Task[None]] = set()
        self._settings_window: QWidget | None = None
        self._warned = QTimer(self, singleShot=True, interval=_CLOSE_AGAIN_MS)
        self.exits.callback(me.subscribe(self.client_event.emit))
        self.exits.callback(self.sound.subscribe(self.audio_event.emit))
        self.talk = TalkControl(self)
        self.inputs = TalkInputs(self)
        self.alerting = Alerting(self)
        settings.changed.connect(self._apply)
        self.exits.callback(settings.changed.disconnect, self._apply)
        window.installEventFilter(self)
        for key in ("microphone", "low_delay"):
            self._apply(key)
        if settings.get("manual_answer", False):
            self._apply("manual_answer")

    def run(
        self, work: Awaitable[Any], refused: Callable[[str], object] | None = None
    ) -> asyncio.Task[None]:
        """Carry out a request. A refusal goes to `refused`, or else to the banners."""

        async def attempt() -> None:
            try:
                await work
            except (Refused, OSError) as error:
                (refused or self.tell)(str(error))
            except Exception as error:
                log.exception("A request failed")
                self.tell(self.tr("That did not work: {}").format(error))

        task = self._loop.create_task(attempt())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        if asyncio.iscoroutine(work):
            # A task that is cancelled before its first step never starts the work.
            task.add_done_callback(lambda _: work.close())
        return task

    def tell(self, text: str, tone: str = "warning") -> None:
        self.notice.emit(text, tone)

    def acknowledge(self, alert: Alert) -> None:
        def refused(text: str) -> None:
            self.alerting.hush(alert)
            self.tell(self.tr("Your acknowledgement was not sent. {}").format(text))

        self.run(alert.acknowledge(), refused)

    def play(self, tone: audio.Tone) -> None:
        self.sound.send(audio.PlayTone(tone))

    def device(self, key: str) -> audio.DeviceId | None:
        """The saved choice for one of `DEVICE_KEYS`."""
        try:
            return msgspec.convert(self.settings.get(key, None), audio.DeviceId)
        except msgspec.ValidationError:
            return None

    def open_settings(self) -> QWidget:
        from ui.widgets.settings_panel import SettingsWindow  # It imports this module.

        if self._settings_window is None:
            self._settings_window = SettingsWindow(self)
            self.exits.callback(self._settings_window.close)
        self._settings_window.show()
        self._settings_window.raise_()
        self._settings_window.activateWindow()
        return self._settings_window

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        self.exits.close()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Close:
            return False
        if any(not alert.sent for alert in self.me.alerts.values()):
            if not self._warned.isActive():
                self._warn_of_unsent_alert()
                event.ignore()
                return True
            title = self.tr("Your emergency alert was not sent")
            self.alerting.notify(title, self.tr("Get help another way."), urgent=True)
        self.close()
        return False

    def _warn_of_unsent_alert(self) -> None:
        self._warned.start()
        self.play(audio.Tone.DENIED)
        text = self.tr(
            "Your alert is not sent yet, and closing loses it. To give it up, close again."
        )
        self.tell(text, "emergency")

    def _apply(self, key: str) -> None:
        if key in DEVICE_KEYS:
            self.sound.send(audio.ChooseDevices(*map(self.device, DEVICE_KEYS)))
        elif key == "low_delay":
            self.sound.send(audio.SetLowDelay(self.settings.get(key, False)))
        elif key == "manual_answer":
            self.me.auto_answer = not self.settings.get(key, False)
