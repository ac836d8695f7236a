"""Ties calls and bursts to the media engine, and holds which call is in front."""

import itertools
from collections import deque
from collections.abc import Callable
from pathlib import Path

from mcclient import events
from mcclient.audio.interface import AudioEvent, SelectCall, SetCallVolume
from mcclient.core.audio_control import AudioControl
from mcclient.core.connection import Connection
from mcclient.core.event_bus import Emit, Subscribers
from mcclient.core.records import BurstRecord, CallRecord, MakeView, ServiceState
from mcclient.core.speech_transfer import SpeechTransfer
from mcclient.core.transmissions import Transmissions
from mcclient.media import interface as media
from mcclient.media.host import MediaHost, start_engine
from mcclient.media.interface import CallStats, FloorState
from mcclient.protocol.media import CallKey, CallMedia
from mcclient.protocol.refusal import Refusal, Refused

Tap = Callable[[CallRecord, media.VoiceFrame], object]


class MediaControl:
    _engine: MediaHost

    def __init__(
        self,
        connection: Connection,
        transmissions: Transmissions,
        transfer: SpeechTransfer,
        emit: Emit,
        make_view: MakeView,
        sound_card: bool,
    ) -> None:
        self._connection, self._transmissions, self._transfer = connection, transmissions, transfer
        self._emit, self._make_view = emit, make_view
        self.audio = AudioControl(lambda command: self._engine.send(command), sound_card)
        self.selected: CallRecord | None = None
        self.transport = "none"
        self.round_trip_ms: float | None = None
        self._calls: dict[int, CallRecord] = {}
        self._left: deque[tuple[int, CallRecord]] = deque(maxlen=32)
        """The engine's last word on a call comes after it is left."""
        self._bursts: dict[int, BurstRecord] = {}
        self._numbers = itertools.count(1)
        self._taps = Subscribers[media.VoiceFrame]()

    async def start(self, trace: Path | None) -> None:
        self._engine = await start_engine(self._take, sound_card=self.audio.present, trace=trace)

    async def close(self) -> None:
        await self._engine.close()
        for number in tuple(self._bursts):
            self._take(media.BurstEnded(number, "left", "The client was closed."))

    def send(self, command: media.Command) -> None:
        self._engine.send(command)

    def tap(self, callback: Tap) -> Callable[[], None]:
        def take(frame: media.VoiceFrame) -> None:
            if call := self._calls.get(frame.call_no):
                callback(call, frame)

        remove = self._taps.add(take)
        self.send(media.Tap(True))

        def stop() -> None:
            remove()
            self.send(media.Tap(bool(self._taps)))

        return stop

    # Calls.

    def attach(self, call: CallRecord) -> None:
        early = call.burst if call.burst and call.burst.call is None else None
        if early:
            early.call = call
        call.is_attached = True
        self._calls[call.media.call_no] = call
        # The server caps each request at what this user may have in this call.
        number = early.number if early else None
        self.send(media.JoinCall(call.media, 255, call.group.sealing, number, call.catch_up_s))
        self._arm_for_calls()
        if call is self.selected:
            self.audio.send(SelectCall(call.media.call_no))
        self.set_volume(call, call.volume, call.muted)

    def detach(self, call: CallRecord) -> None:
        if call.is_attached:
            call.earlier_stats, call.is_attached = self.stats(call), False
            del self._calls[call.media.call_no]
            self._left.append((call.media.call_no, call))
            self.send(media.LeaveCall(call.media.call_no, call.state is not ServiceState.LEFT))
            self._arm_for_calls()
            call.floor, call.queue_position = FloorState.IDLE, None
            call.talker = call.talker_alias = None

    def select(self, call: CallRecord | None) -> None:
        if call is not self.selected:
            self.selected = call
            self.audio.send(SelectCall(call.media.call_no if call else None))
            self._emit(events.SelectionChanged(call.view if call else None))

    def add_key(self, call: CallRecord, key: CallKey) -> None:
        before = call.media
        call.media = CallMedia(before.call_no, (*before.keys[-1:], key), before.queueing)
        if call.is_attached:
            self.send(media.AddKey(before.call_no, key))

    def set_volume(self, call: CallRecord, volume: float, muted: bool) -> None:
        call.volume, call.muted = volume, muted
        if call.state is not ServiceState.LEFT:
            call.group.plays_late = volume > 0 and not muted
        if call.is_attached:
            self.audio.send(SetCallVolume(call.media.call_no, volume, muted))

    def stats(self, call: CallRecord) -> CallStats:
        earlier = call.earlier_stats
        if not call.is_attached:
            return earlier
        now = self._engine.stats(call.media.call_no)
        return CallStats(
            earlier.packets_received + now.packets_received,
            earlier.packets_lost + now.packets_lost,
            earlier.packets_sent + now.packets_sent,
            now.jitter_ms,
            now.round_trip_ms,
        )

    # Bursts.

    def press(
        self, call: CallRecord | None, priority: int | None, microphone: bool | None
    ) -> BurstRecord:
        if call:
            _require_attached(call)
        microphone = self.audio.present if microphone is None else microphone
        number = next(self._numbers)
        burst = self._bursts[number] = BurstRecord(number, call, microphone)
        burst.view = self._make_view(burst)
        source = media.Source.MICROPHONE if microphone else media.Source.FEED
        self.send(media.Press(number, call.media.call_no if call else None, source, priority))
        if call:
            call.burst = burst
        return burst

    def adopt(self, call: CallRecord, burst: BurstRecord, priority: int | None) -> None:
        _require_attached(call)
        if burst.call or burst.is_over:
            raise Refused("bad_request", "That press is over, or belongs to a call already.")
        call.burst, burst.call = burst, call
        self.send(media.AimPress(burst.number, call.media.call_no, priority))

    def release(self, burst: BurstRecord) -> None:
        if not burst.is_released:
            burst.is_released = True
            self.send(media.Release(burst.number))

    def cancel(self, burst: BurstRecord) -> None:
        if not burst.is_over:
            burst.is_released = True
            self.send(media.Release(burst.number, discard=True))

    # What the engine says.

    def _take(self, event: media.Event | AudioEvent) -> None:
        match event:
            case media.VoiceFrame():
                self._taps.notify(event)
            case media.Tunnelled():
                self._connection.send_packet(event.packet)
            case media.FloorChanged():
                if call := self._calls.get(event.call_no):
                    call.floor, call.queue_position = event.state, event.queue_position
                    call.talker, call.talker_alias = event.talker, event.alias
                    if event.transmission:
                        self._transmissions.begin_receiving(call.group, event.transmission)
                    self._emit(events.FloorChanged(call.view, event.state, event.talker))
            case media.BurstGranted() | media.BurstWarning() | media.BurstEnded():
                if burst := self._bursts.get(event.burst):
                    self._take_burst(burst, event)
            case media.PathChanged():
                self.transport, self.round_trip_ms = event.transport, event.round_trip_ms
                self._emit(events.VoicePathChanged(event.transport, event.round_trip_ms))
            case media.EngineRestarted():
                self._emit(events.Notice("sound_restarted", event.text))
                self._transmissions.abandon_receiving()
                self.audio.take_restart()
                self._connection.restart()
            case media.CallTrouble():
                self._emit(events.Notice(event.reason, event.text))
            case media.SpeechReceived():
                if call := self._calls.get(event.call_no) or dict(self._left).get(event.call_no):
                    self._transmissions.take_received(call, event)
            case media.SpeechSent():
                burst = self._bursts.get(event.burst)
                if burst and burst.call and burst.transmission:
                    self._transmissions.end_own(burst.call, burst.transmission, event)
                    if event.is_undelivered:
                        self._transfer.deliver_late(burst.transmission, event.packets)
            case _:
                self.audio.take(event)

    def _take_burst(
        self, burst: BurstRecord, event: media.BurstGranted | media.BurstWarning | media.BurstEnded
    ) -> None:
        match event:
            case media.BurstGranted():
                burst.is_granted, burst.limit_s = True, event.limit_s
                if burst.call:
                    burst.transmission = self._transmissions.begin_own(
                        burst.call, event.transmission
                    )
                burst.decided.set()
            case media.BurstWarning():
                burst.warning = Refusal(event.reason, event.text)
            case media.BurstEnded():
                del self._bursts[burst.number]
                if burst.call and burst.transmission:
                    self._transmissions.end_own(burst.call, burst.transmission, None)
                burst.is_over = burst.is_released = True
                burst.problem = Refusal(event.reason, event.text) if event.reason else None
                burst.decided.set()
                burst.ended.set()
        self._emit(events.BurstChanged(burst.view))

    def _arm_for_calls(self) -> None:
        self.audio.arm_for_calls(any(call.may_talk for call in self._calls.values()))


def _require_attached(call: CallRecord) -> None:
    if not call.is_attached:
        why = call.reason if call.state is ServiceState.LEFT else f"it is {call.state}"
        raise Refused("not_a_participant", f"You are not in the call now: {why}.")
