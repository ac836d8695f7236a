"""A client's media engine. It is given commands, packets and a clock, and owns no socket."""

import math
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from mcclient.audio.interface import Tone
from mcclient.media.call import Call
from mcclient.media.floor_participant import Outcome
from mcclient.media.interface import (
    AddKey,
    AimPress,
    BurstEnded,
    CallStats,
    ClosePath,
    Command,
    Event,
    FeedOpus,
    FeedPcm,
    JoinCall,
    LeaveCall,
    OpenPath,
    PathChanged,
    Press,
    Release,
    SetAudible,
    Source,
    Tap,
    Tunnelled,
)
from mcclient.media.pcm_source import PcmSourceError
from mcclient.media.press import ActivePress, EngineCallbacks
from mcclient.protocol.packets import rtp
from mcclient.protocol.packets.floor import FloorMessage
from mcclient.protocol.packets.keepalive import KeepAlive, Transport
from mcclient.protocol.packets.pcap import Trace
from mcclient.protocol.packets.rtcp import Control, Heard, Pong
from mcclient.protocol.packets.rtp import Voice
from mcclient.protocol.packets.srtp import CallReceiver, PathCipher

if TYPE_CHECKING:
    from mcclient.audio.engine import AudioEngine

MAX_PRESSES = 32
# Media can outrun the signalling that explains it. The newest of it is kept for a moment.
_EARLY_S, _EARLY_MESSAGES, _EARLY_PACKETS = 1.0, 32, 64
_ROUND_TRIP_STEP_MS = 5.0


class _Path:
    def __init__(self, command: OpenPath, trace: Trace | None, now: float) -> None:
        self.user = command.user
        self.cipher = PathCipher(command.keys, trace)
        self.keep_alive = KeepAlive(now)
        self.early_messages: deque[tuple[float, FloorMessage]] = deque(maxlen=_EARLY_MESSAGES)
        self.early_voice: deque[tuple[float, bytes]] = deque(maxlen=_EARLY_PACKETS)
        self.reported: PathChanged | None = None


class Engine:
    """`wake` is called when the audio engine has made `deadline` earlier."""

    def __init__(
        self,
        emit: Callable[[Event], None],
        send_udp: Callable[[bytes], None],
        clock: Callable[[], float],
        wake: Callable[[], None],
        audio: "AudioEngine | None" = None,
        trace: Trace | None = None,
    ) -> None:
        self._emit = emit
        self._send_udp = send_udp
        self._clock = clock
        self._wake = wake
        self._trace = trace
        self._callbacks = EngineCallbacks(
            emit, self._send, self._doubt_path, self._spoke, self._stopped, clock, audio
        )
        self._path: _Path | None = None
        self._calls: dict[int, Call] = {}
        self._presses: dict[int, ActivePress] = {}

    @property
    def deadline(self) -> float:
        """When `tick` is next wanted."""
        deadline = self._path.keep_alive.deadline if self._path else math.inf
        for call in self._calls.values():
            deadline = min(deadline, call.deadline)
        return (
            0.0 if any(press.has_speech_to_keep for press in self._presses.values()) else deadline
        )

    def stats(self) -> dict[int, CallStats]:
        round_trip_ms = self._path.keep_alive.round_trip_ms if self._path else None
        return {call_no: call.stats(round_trip_ms) for call_no, call in self._calls.items()}

    def tick(self) -> None:
        now = self._clock()
        for call in self._calls.values():
            if now >= call.deadline:
                call.tick(now)
        for press in self._presses.values():
            if press.has_speech_to_keep:
                press.keep_supplied()
        if path := self._path:
            for ping, by_udp in path.keep_alive.tick(now):
                self._transmit(path.cipher.protect(ping), by_udp)
            self._report_path(path)

    def apply(self, command: Command) -> None:
        now = self._clock()
        match command:
            case Tunnelled(packet):
                self.receive(packet, by_udp=False)
            case OpenPath():
                self._close_path(now)
                self._path = _Path(command, self._trace, now)
            case ClosePath():
                if self._close_path(now):
                    self._emit(PathChanged(Transport.NONE.value, None))
            case JoinCall() if self._path:
                self._join(command, self._path, now)
            case JoinCall(burst=int(burst)) if press := self._live_press(burst):
                self._abandon(press, *Outcome.LEFT.value)
            case AddKey(call_no, key) if self._path and call_no in self._calls:
                self._calls[call_no].receiver.add_key(key)
                self._catch_up(self._path, now)
            case LeaveCall(call_no, interrupted):
                self._leave(call_no, now, interrupted=interrupted)
            case Press():
                self._press(command, now)
            case AimPress() if (press := self._live_press(command.burst)) and press.call_no is None:
                self._aim_press(press, command, now)
            case FeedPcm() | FeedOpus() | Release() if press := self._live_press(command.burst):
                self._continue_press(press, command, now)
            case SetAudible(on):
                self._callbacks.is_audible = on
            case Tap(on):
                self._callbacks.tap = on

    def receive(self, packet: bytes, *, by_udp: bool) -> None:
        """The caller has checked that a datagram came from the server's address."""
        path, now = self._path, self._clock()
        if path is None:
            return
        if rtp.is_call_voice(packet):
            if self._receive_voice(path, packet, now, now) and by_udp:
                path.keep_alive.voice_arrived(now)
            return
        for item in path.cipher.unprotect(packet):
            if isinstance(item, FloorMessage):
                self._receive_floor(path, item, now, now)
            elif isinstance(item, Pong):
                path.keep_alive.receive(item, by_udp, now)
                self._report_path(path)
            elif isinstance(item, Heard) and rtp.call_of(item.burst_ssrc) in self._calls:
                self._calls[rtp.call_of(item.burst_ssrc)].receive_heard(item, now)

    def _receive_voice(self, path: _Path, packet: bytes, arrived_at: float, now: float) -> bool:
        call = self._calls.get(rtp.call_of(rtp.ssrc_of(packet)))
        if call and call.receiver.has_key_for(packet):
            return call.receive_voice(packet, now)
        path.early_voice.append((arrived_at, packet))
        return False

    def _receive_floor(
        self, path: _Path, message: FloorMessage, arrived_at: float, now: float
    ) -> None:
        if call := self._calls.get(message.call_no):
            call.receive_floor(message, now)
        else:
            path.early_messages.append((arrived_at, message))

    def _catch_up(self, path: _Path, now: float) -> None:
        for _ in range(len(path.early_messages)):
            arrived_at, message = path.early_messages.popleft()
            if now - arrived_at < _EARLY_S:
                self._receive_floor(path, message, arrived_at, now)
        for _ in range(len(path.early_voice)):
            arrived_at, packet = path.early_voice.popleft()
            if now - arrived_at < _EARLY_S:
                self._receive_voice(path, packet, arrived_at, now)

    def _join(self, join: JoinCall, path: _Path, now: float) -> None:
        self._leave(join.media.call_no, now)
        receiver = CallReceiver(join.media.keys, self._trace)
        call = self._calls[join.media.call_no] = Call(join, path.user, receiver, self._callbacks)
        path.keep_alive.set_in_call(True, now)
        press = None if join.burst is None else self._live_press(join.burst)
        if press and press.call_no is None:
            call.press(press, now, implicit=True)
        self._catch_up(path, now)

    def _leave(self, call_no: int, now: float, *, interrupted: bool = True) -> None:
        if call := self._calls.pop(call_no, None):
            call.leave(now, interrupted=interrupted)
        if self._path and not self._calls:
            self._path.keep_alive.set_in_call(False, now)

    def _close_path(self, now: float) -> bool:
        for call_no in list(self._calls):
            self._leave(call_no, now)
        for press in self._presses.values():
            if not (press.ended or press.cut_off_by):
                press.end(*Outcome.LEFT.value)
        path, self._path = self._path, None
        return path is not None

    def _press(self, command: Press, now: float) -> None:
        self._presses = {number: p for number, p in self._presses.items() if not p.ended}
        if command.burst in self._presses:
            return
        refusal: tuple[str, str] | None = None
        if command.call_no is not None and command.call_no not in self._calls:
            refusal = Outcome.LEFT.value
        elif len(self._presses) >= MAX_PRESSES:
            refusal = Outcome.BUSY.value
        elif command.source is Source.MICROPHONE and self._callbacks.audio is None:
            refusal = "no_microphone", "This client runs without a sound card."
        if refusal:
            self._callbacks.play(Tone.DENIED)
            self._emit(BurstEnded(command.burst, *refusal))
            return
        press = self._presses[command.burst] = ActivePress(command, self._callbacks)
        if call := self._call_of(press):
            call.press(press, now)

    def _aim_press(self, press: ActivePress, command: AimPress, now: float) -> None:
        if call := self._calls.get(command.call_no):
            press.priority = command.priority
            call.press(press, now)
        else:
            press.end(*Outcome.LEFT.value)

    def _continue_press(
        self, press: ActivePress, command: FeedPcm | FeedOpus | Release, now: float
    ) -> None:
        try:
            match command:
                case Release(discard=True):
                    press.is_undelivered = False
                    self._abandon(press, *Outcome.CANCELLED.value)
                case _ if press.released:
                    return
                case Release():
                    press.release(now)
                case FeedPcm(pcm=pcm) if press.pcm_source:
                    press.pcm_source.add_pcm(pcm)
                case FeedOpus(frames=frames) if press.pcm_source:
                    press.pcm_source.add_opus(frames)
        except PcmSourceError as error:
            self._abandon(press, "bad_audio", str(error))
        if call := self._call_of(press):
            call.advance(now)

    def _live_press(self, burst: int) -> ActivePress | None:
        press = self._presses.get(burst)
        return press if press and not press.ended else None

    def _call_of(self, press: ActivePress) -> Call | None:
        return None if press.call_no is None or press.cut_off_by else self._calls.get(press.call_no)

    def _abandon(self, press: ActivePress, reason: str, text: str) -> None:
        if call := self._call_of(press):
            call.abandon(press, reason, text, self._clock())
        else:
            press.end(reason, text)

    def _spoke(self, press: ActivePress, payload: bytes) -> None:
        if press.cut_off_by and not press.ended:
            press.keep(payload)
        elif call := self._call_of(press):
            call.speak(press, payload, self._clock())

    def _stopped(self, press: ActivePress, problem: str | None) -> None:
        if press.ended:
            return
        call = self._call_of(press)
        if problem:
            self._callbacks.play(Tone.CUT_OFF if press.timestamp else Tone.DENIED)
            self._abandon(press, "no_microphone", problem)
        elif press.cut_off_by:
            press.end_kept()
        elif call:
            call.speech_over(press, self._clock())
        if call:
            call.advance(self._clock())
        self._wake()

    def _send(self, item: Control | Voice) -> None:
        if path := self._path:
            self._transmit(path.cipher.protect(item), path.keep_alive.on_udp)

    def _transmit(self, packet: bytes, by_udp: bool) -> None:
        if by_udp:
            self._send_udp(packet)
        else:
            self._emit(Tunnelled(packet))

    def _doubt_path(self) -> None:
        if self._path:
            self._path.keep_alive.doubt(self._clock())

    def _report_path(self, path: _Path) -> None:
        """Small changes of the round trip are not worth an event."""
        transport, round_trip_ms = path.keep_alive.transport, path.keep_alive.round_trip_ms
        if transport is None:
            return
        if path.reported and path.reported.transport == transport:
            earlier_ms = path.reported.round_trip_ms
            step_ms = 0.0 if earlier_ms is None else max(_ROUND_TRIP_STEP_MS, earlier_ms / 4)
            if abs((round_trip_ms or 0) - (earlier_ms or 0)) <= step_ms:
                return
        path.reported = PathChanged(transport.value, round_trip_ms)
        self._emit(path.reported)
