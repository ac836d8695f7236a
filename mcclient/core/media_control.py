"""Ties calls and bursts to the media engine, and decides which call is in front."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mcclient import events
from mcclient.audio.interface import AudioCommand, AudioEvent, SelectCall
from mcclient.burst import Burst
from mcclient.core.audio_control import Sound
from mcclient.core.event_bus import Subscribers
from mcclient.media import interface as media
from mcclient.media.host import MediaHost, start_engine

if TYPE_CHECKING:
    from mcclient.call import Call


class VoicePacket(NamedTuple):
    """One Opus packet as it arrived, possibly out of order."""

    call: "Call"
    talker: str | None
    ssrc: int
    """Changes with each burst, and with the call's key."""
    sequence: int
    timestamp: int
    opus: bytes


class Voice:
    engine: MediaHost

    def __init__(
        self,
        emit: Callable[[events.Event], None],
        tunnel: Callable[[bytes], None],
        renew_path: Callable[[], None],
        sound_card: bool,
    ) -> None:
        self.emit = emit
        self._tunnel = tunnel
        self._renew_path = renew_path
        self.has_sound_card = sound_card
        self.sound = Sound(self)
        self.calls: dict[int, Call] = {}
        self.last_left: Call | None = None
        self.selected: Call | None = None
        self.transport = "none"
        self.round_trip_ms: float | None = None
        self._bursts: dict[int, Burst] = {}
        self._numbers = itertools.count(1)
        self._taps = Subscribers[VoicePacket]()

    async def start(self, trace: Path | None) -> None:
        self.engine = await start_engine(self._take, sound_card=self.has_sound_card, trace=trace)

    async def close(self) -> None:
        await self.engine.close()
        for number in tuple(self._bursts):
            self._take(media.BurstEnded(number, "left", "The client was closed."))

    def send(self, command: media.Command) -> None:
        self.engine.send(command)

    def send_audio(self, command: AudioCommand) -> None:
        if self.has_sound_card:
            self.engine.send(command)

    def attach(self, call: "Call", join: media.JoinCall) -> None:
        self.calls[join.media.call_no] = call
        self.send(join)
        self.sound._rearm()
        if call is self.selected:
            self.send_audio(SelectCall(join.media.call_no))

    def detach(self, call: "Call") -> None:
        del self.calls[call._media.call_no]
        self.last_left = call
        self.send(media.LeaveCall(call._media.call_no))
        self.sound._rearm()

    def select(self, call: "Call | None") -> None:
        if call is not self.selected:
            self.selected = call
            self.send_audio(SelectCall(call._media.call_no if call else None))
            self.emit(events.SelectionChanged(call))

    def press(self, call: "Call | None", priority: int | None, microphone: bool | None) -> Burst:
        microphone = self.has_sound_card if microphone is None else microphone
        number = next(self._numbers)
        burst = self._bursts[number] = Burst(self, number, call, microphone)
        source = media.Source.MICROPHONE if microphone else media.Source.FEED
        self.send(media.Press(number, call._media.call_no if call else None, source, priority))
        return burst

    def tap(self, callback: Callable[[VoicePacket], object]) -> Callable[[], None]:
        remove = self._taps.add(callback)
        self.send(media.Tap(True))

        def stop() -> None:
            remove()
            self.send(media.Tap(bool(self._taps)))

        return stop

    def _take(self, event: media.Event | AudioEvent) -> None:
        match event:
            case media.VoiceFrame():
                if call := self.calls.get(event.call_no):
                    self._taps.notify(
                        VoicePacket(
                            call,
                            event.talker,
                            event.ssrc,
                            event.sequence,
                            event.timestamp,
                            event.payload,
                        )
                    )
            case media.Tunnelled():
                self._tunnel(event.packet)
            case media.FloorChanged():
                if call := self.calls.get(event.call_no):
                    call._take_floor(event)
            case media.BurstGranted() | media.BurstWarning():
                if burst := self._bursts.get(event.burst):
                    burst._take(event)
            case media.BurstEnded():
                if burst := self._bursts.pop(event.burst, None):
                    burst._take(event)
            case media.PathChanged():
                self.transport, self.round_trip_ms = event.transport, event.round_trip_ms
                self.emit(events.VoicePathChanged(event.transport, event.round_trip_ms))
            case media.EngineRestarted():
                self.emit(events.Notice("sound_restarted", event.text))
                self._renew_path()
            case media.CallTrouble():
                self.emit(events.Notice(event.reason, event.text))
            case _:
                self.sound._take(event)
