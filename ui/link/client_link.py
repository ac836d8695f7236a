"""One client as one window has it: its events as signals, its requests, its tones and devices."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable
from typing import Any

import msgspec
from PySide6.QtCore import QEvent, QObject, Signal
from PySide6.QtWidgets import QWidget

from mcclient import Client, Refused, Transmission
from mcclient.audio import interface as audio
from mcclient.internal import alerts_of, open_microphone_of, player_of, sound_of, talk_key_of
from ui.settings import Settings

log = logging.getLogger(__name__)

DEVICE_KEYS = ("microphone", "loudspeaker", "second_loudspeaker")


class ClientLink(QObject):
    client_event = Signal(object)
    """Each of `mcclient.events`."""
    audio_event = Signal(object)
    """Each event of the audio engine."""
    target_changed = Signal()
    """The talk key may go elsewhere now."""
    notice = Signal(str, str)
    """A passing sentence for the banners, and its tone."""

    def __init__(self, me: Client, settings: Settings, window: QWidget) -> None:
        super().__init__(window)
        self.me, self.settings, self.window = me, settings, window
        self.sound, self.talk_key, self.alerts = sound_of(me), talk_key_of(me), alerts_of(me)
        self.player = player_of(me)
        self.open_microphone = open_microphone_of(me)
        self.exits = contextlib.ExitStack()
        """Unwound when the window closes."""
        self._loop = asyncio.get_running_loop()
        self._tasks: set[asyncio.Task[None]] = set()
        self.exits.callback(me.subscribe(self.client_event.emit))
        self.exits.callback(self.sound.subscribe(self.audio_event.emit))
        self.exits.callback(self.talk_key.changed.add(lambda _: self.target_changed.emit()))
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

    def play(self, tone: audio.Tone) -> None:
        self.sound.send(audio.PlayTone(tone))

    def play_again(self, transmission: Transmission) -> None:
        try:
            transmission.play()
        except Refused as refused:
            self.tell(refused.text)

    def device(self, key: str) -> audio.DeviceId | None:
        """The saved choice for one of `DEVICE_KEYS`."""
        try:
            return msgspec.convert(self.settings.get(key, None), audio.DeviceId)
        except msgspec.ValidationError:
            return None

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        self.exits.close()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close:
            self.close()
        return False

    def _apply(self, key: str) -> None:
        if key in DEVICE_KEYS:
            self.sound.send(audio.ChooseDevices(*map(self.device, DEVICE_KEYS)))
        elif key == "low_delay":
            self.sound.send(audio.SetLowDelay(self.settings.get(key, False)))
        elif key == "manual_answer":
            self.me.auto_answer = not self.settings.get(key, False)
