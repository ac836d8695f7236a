"""The sound card, as the app and `mcctl` drive it. Without one, nothing here has any effect."""

from collections.abc import Callable

from mcclient.audio import interface as audio
from mcclient.core.event_bus import Subscribers


class AudioControl:
    def __init__(self, send: Callable[[audio.AudioCommand], None], present: bool) -> None:
        self._send = send
        self.present = present
        """Whether the client was asked to use a sound card."""
        self._subscribers = Subscribers[audio.AudioEvent]()
        self.restarted = Subscribers[None]()
        """Told when a new engine runs, which plays nothing and got no command while it started."""
        self._is_wanted = False
        self._may_talk = False
        self._is_armed = False
        self.card: audio.SoundCardChanged | None = None
        self.devices: audio.DeviceList | None = None
        self.playback: audio.PlaybackChanged | None = None

    def send(self, command: audio.AudioCommand) -> None:
        if self.present:
            self._send(command)

    def subscribe(self, callback: Callable[[audio.AudioEvent], object]) -> Callable[[], None]:
        return self._subscribers.add(callback)

    def arm(self, on: bool) -> None:
        """Hold the microphone open because a press may follow. In a call it is open anyway."""
        self._is_wanted = on
        self._rearm()

    def arm_for_calls(self, may_talk: bool) -> None:
        self._may_talk = may_talk
        self._rearm()

    def take(self, event: audio.AudioEvent) -> None:
        match event:
            case audio.SoundCardChanged():
                self.card = event
            case audio.DeviceList():
                self.devices = event
            case audio.PlaybackChanged():
                self.playback = event if event.playing else None
        self._subscribers.notify(event)

    def take_restart(self) -> None:
        if self.playback:
            self.take(audio.PlaybackChanged(False))
        self.restarted.notify(None)

    def _rearm(self) -> None:
        armed = self._is_wanted or self._may_talk
        if armed != self._is_armed:
            self._is_armed = armed
            self.send(audio.ArmMicrophone(armed))
