"""The sound card, as the app and `mcctl` drive it. Without one, nothing here has any effect."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mcclient.audio import interface as audio
from mcclient.core.event_bus import Subscribers

if TYPE_CHECKING:
    from mcclient.core.media_control import Voice


@dataclass(frozen=True)
class Transmission:
    """A burst that was heard, and can be replayed."""

    number: int
    group_id: str
    talker: str | None
    talker_name: str
    started_s: float
    length_s: float


class Sound:
    def __init__(self, voice: "Voice") -> None:
        self._voice = voice
        self._subscribers = Subscribers[audio.AudioEvent]()
        self._is_wanted = False
        self._is_armed = False
        self.card: audio.SoundCardChanged | None = None
        self.devices: audio.DeviceList | None = None
        self.transmissions: dict[int, Transmission] = {}
        """Oldest first."""

    @property
    def present(self) -> bool:
        """Whether the client was asked to use a sound card."""
        return self._voice.has_sound_card

    def send(self, command: audio.AudioCommand) -> None:
        self._voice.send_audio(command)

    def subscribe(self, callback: Callable[[audio.AudioEvent], object]) -> Callable[[], None]:
        return self._subscribers.add(callback)

    def arm(self, on: bool) -> None:
        """Hold the microphone open because a press may follow. In a call it is open anyway."""
        self._is_wanted = on
        self._rearm()

    def _rearm(self) -> None:
        armed = self._is_wanted or any(call.may_talk for call in self._voice.calls.values())
        if armed != self._is_armed:
            self._is_armed = armed
            self.send(audio.ArmMicrophone(armed))

    def _take(self, event: audio.AudioEvent) -> None:
        match event:
            case audio.SoundCardChanged():
                self.card = event
            case audio.DeviceList():
                self.devices = event
            case audio.TransmissionKept():
                self._keep(event)
        self._subscribers.notify(event)

    def _keep(self, event: audio.TransmissionKept) -> None:
        for number in event.forgotten:
            self.transmissions.pop(number, None)
        if call := self._voice.calls.get(event.call_no) or self._voice.last_left:
            name = call.name_of(event.talker) if event.talker else ""
            self.transmissions[event.transmission] = Transmission(
                event.transmission,
                call.group_id,
                event.talker,
                name,
                event.started_at,
                event.length_s,
            )
