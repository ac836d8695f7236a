"""One call in a client's media engine: joins the floor rules to speech, keys and audio."""

import functools
import math
from collections import deque

from mcclient.audio.interface import Tone
from mcclient.formats.opus_packet import RATE, packet_samples
from mcclient.media.floor_listener import Burst, FloorListener, Need, Over, Play
from mcclient.media.floor_participant import (
    Effect,
    Ended,
    FloorParticipant,
    Granted,
    Notice,
    Outcome,
    State,
)
from mcclient.media.interface import (
    BurstGranted,
    BurstWarning,
    CallStats,
    CallTrouble,
    FloorChanged,
    FloorState,
    JoinCall,
    SpeechReceived,
    VoiceFrame,
)
from mcclient.media.press import ActivePress, EngineCallbacks
from mcclient.protocol.e2ee.group_cipher import GroupCipher
from mcclient.protocol.e2ee.sframe import SFrameError
from mcclient.protocol.packets.floor import FloorMessage, FloorMessageType
from mcclient.protocol.packets.rtcp import Heard, Receipt
from mcclient.protocol.packets.rtp import MAX_SEQUENCE, Voice
from mcclient.protocol.packets.srtp import CallReceiver
from mcclient.protocol.reception import Reception

PROMPT_S = 6.0
"""How long the speech of a press that is already released waits for the call to start."""

_FLOOR_STATES = {
    State.PENDING_REQUEST: FloorState.REQUESTING,
    State.QUEUED: FloorState.QUEUED,
    State.HAS_PERMISSION: FloorState.GRANTED,
    State.PENDING_RELEASE: FloorState.RELEASING,
}
_LINK_FAILURES = (Outcome.NO_ANSWER, Outcome.REVOKED, Outcome.LINK_LOST, Outcome.CUT_OFF)
_WARNINGS = {
    Notice.NEAR_LIMIT: ("time_limit", "Your time to talk is nearly up."),
    Notice.NOT_HEARD: ("not_heard", "Your speech may not be reaching the server."),
}


class Call:
    def __init__(
        self, join: JoinCall, user: str, receiver: CallReceiver, engine: EngineCallbacks
    ) -> None:
        self.call_no = join.media.call_no
        self.receiver = receiver
        self._user = user
        self._priority = join.priority
        self._engine = engine
        self._sends_receipts = join.catch_up_s is not None
        self._delivers_late = bool(join.catch_up_s)
        self._cipher = GroupCipher(join.sealing) if join.sealing else None
        self._participant = FloorParticipant(self.call_no, gets_final_count=self._sends_receipts)
        self._listener = FloorListener(engine.clock())
        self._press: ActivePress | None = None
        self._asked_at = 0.0
        self._waiting: deque[ActivePress] = deque()
        """Presses made during the tail of the one before."""
        self._playing_out: Burst | None = None
        self._unreadable: int | None = None
        self._reported: FloorChanged | None = None
        self._packets_sent = 0

    @property
    def deadline(self) -> float:
        deadline = min(self._participant.deadline, self._listener.deadline)
        if press := self._press:
            deadline = min(deadline, self._give_up_at(press))
            if press.pcm_source and self._talking:
                deadline = min(deadline, press.pcm_source.deadline)
        return deadline

    @property
    def _talking(self) -> bool:
        return self._participant.state is State.HAS_PERMISSION

    def stats(self, round_trip_ms: float | None) -> CallStats:
        listener = self._listener
        jitter_ms = listener.jitter_s * 1000
        return CallStats(
            listener.received, listener.lost, self._packets_sent, jitter_ms, round_trip_ms
        )

    def press(self, press: ActivePress, now: float, *, implicit: bool = False) -> None:
        press.call_no = self.call_no
        if implicit:
            self._request(press, now, implicit=True)
        else:
            self._waiting.append(press)
        self.advance(now)

    def abandon(self, press: ActivePress, reason: str, text: str, now: float) -> None:
        press.end(reason, text)
        if press is self._press:
            self._press = None
            self._participant.release(now, quietly=True)
        else:
            self._waiting.remove(press)

    def leave(self, now: float, *, interrupted: bool) -> None:
        if interrupted and (press := self._press) and self._can_keep(press):
            self._press = None
            self._engine.play(Tone.CUT_OFF)
            press.cut_off(Outcome.LEFT.value[0])
            self._participant.release(now, quietly=True)
        if self._listener.burst:
            self._account_for(self._listener.burst, is_over=False)
        for press in (self._press, *self._waiting):
            if press:
                self.abandon(press, *Outcome.LEFT.value, now)
        self._apply_talker_effects()
        self._playing_out = None
        if self._engine.audio:
            self._engine.audio.drop(self.call_no)

    def speak(self, press: ActivePress, payload: bytes, now: float) -> None:
        participant = self._participant
        if press is not self._press or not self._talking or participant.burst_ssrc is None:
            return
        if participant.packets > MAX_SEQUENCE:
            self.abandon(press, *Outcome.TIME_LIMIT.value, now)
            return
        sealed = self._cipher.seal(payload) if self._cipher else payload
        self._engine.send(
            Voice(participant.burst_ssrc, participant.packets, press.timestamp, sealed)
        )
        press.note(payload)
        participant.voice_sent(now)
        self._packets_sent += 1

    def speech_over(self, press: ActivePress, now: float) -> None:
        if press is self._press:
            self._participant.release(now)

    def receive_floor(self, message: FloorMessage, now: float) -> None:
        self._listener.receive(message, now)
        self._participant.receive(message, now)
        if message.kind is FloorMessageType.TAKEN:
            self._report_floor()  # A talker is named before the frames that were held for them.
        self.advance(now)

    def receive_heard(self, heard: Heard, now: float) -> None:
        if self._participant.heard(heard, now) and self._press:
            on_the_way_up = 1 - heard.received / heard.expected if heard.expected else 0.0
            loss = min(1.0, max(heard.worst_fraction / 256, on_the_way_up))
            if self._press.pcm_source:
                self._press.pcm_source.expect_loss(loss)
            elif self._engine.audio:
                self._engine.audio.report_loss(loss)
        self.advance(now)

    def receive_voice(self, packet: bytes, now: float) -> bool:
        """False for a forged or replayed packet."""
        voice = self.receiver.unprotect(packet, now)
        if voice is None:
            return False
        burst = self._listener.burst
        self._listener.voice(voice, now)
        self._apply_listener_effects()
        if self._listener.burst is not burst:
            self._report_floor()
        return True

    def tick(self, now: float) -> None:
        self._listener.tick(now)
        self._participant.tick(now)
        self.advance(now)

    def advance(self, now: float) -> None:
        """Does whatever has become possible, and reports the result."""
        self._apply_listener_effects()
        while True:
            self._apply_talker_effects()
            if self._press:
                self._advance_press(self._press, now)
            elif self._waiting and self._participant.state is State.NO_PERMISSION:
                self._request(self._waiting.popleft(), now)
            if not self._participant.effects:
                break
        self._report_floor()

    def _request(self, press: ActivePress, now: float, *, implicit: bool = False) -> None:
        self._press, self._asked_at = press, now
        priority = self._priority if press.priority is None else press.priority
        self._participant.request(min(max(priority, 0), 255), now, implicit=implicit)

    def _give_up_at(self, press: ActivePress) -> float:
        if self._participant.state is not State.QUEUED:
            return math.inf
        return max(press.released_at, self._asked_at) + PROMPT_S

    def _advance_press(self, press: ActivePress, now: float) -> None:
        if press.pcm_source and self._talking:
            for payload in press.pcm_source.take(now):
                self.speak(press, payload, now)
            if press.pcm_source.exhausted:
                self._participant.release(now)
        elif press.released and self._participant.queue_position is not None:
            self.abandon(press, *Outcome.UNQUEUED.value, now)
        elif now >= self._give_up_at(press):
            self._engine.play(Tone.DENIED)
            self.abandon(press, *Outcome.NOT_STARTED.value, now)

    def _apply_talker_effects(self) -> None:
        effects, self._participant.effects = self._participant.effects, []
        for effect in effects:
            if effect is Notice.DOUBT_PATH:
                self._engine.doubt_path()
            elif not isinstance(effect, Granted | Ended | Notice):
                self._engine.send(effect)
            elif self._press:
                self._tell_talker(self._press, effect)

    def _tell_talker(self, press: ActivePress, effect: Effect) -> None:
        engine = self._engine
        match effect:
            case Granted(limit_s, transmission):
                engine.emit(BurstGranted(press.number, limit_s, transmission))
                self._report_floor()
                engine.play(Tone.GRANTED)
                press.grant(limit_s)
            case Ended(None):
                self._press = None
                self._report_floor()
                press.end()
            case Ended(Outcome() as outcome):
                engine.play(Tone.CUT_OFF if press.timestamp else Tone.DENIED)
                self._press = None
                self._report_floor()
                if outcome in _LINK_FAILURES and self._can_keep(press):
                    press.cut_off(outcome.value[0])
                else:
                    press.is_undelivered = self._participant.has_hole and self._can_keep(press)
                    press.end(*outcome.value)
            case Notice.QUEUED:
                engine.play(Tone.DENIED if press.released else Tone.QUEUED)
                press.forget_speech()
            case Notice():
                engine.play(Tone.TIME_WARNING if effect is Notice.NEAR_LIMIT else Tone.LINK_LOST)
                engine.emit(BurstWarning(press.number, *_WARNINGS[effect]))

    def _can_keep(self, press: ActivePress) -> bool:
        return self._delivers_late and press.timestamp > 0

    def _apply_listener_effects(self) -> None:
        effects, self._listener.effects = self._listener.effects, []
        for effect in effects:
            if isinstance(effect, Play):
                self._play(effect.burst, effect.voice)
            elif isinstance(effect, Over):
                self._account_for(effect.burst, is_over=True)
                if audio := self._engine.audio:
                    self._playing_out = effect.burst
                    audio.end_burst(self.call_no, functools.partial(self._played_out, effect.burst))
            elif effect is Need.ASK_STATE:
                self._engine.send(
                    FloorMessage(FloorMessageType.QUEUE_POSITION_REQUEST, self.call_no)
                )
            elif effect is Need.DOUBT_PATH:
                self._engine.doubt_path()
            else:
                self._engine.send(effect)

    def _play(self, burst: Burst, voice: Voice) -> None:
        engine, talker, payload = self._engine, burst.talker, voice.payload
        if self._cipher:
            try:
                payload = self._cipher.open(talker or "", payload)
            except SFrameError as error:
                if self._unreadable != voice.burst_ssrc:
                    self._unreadable = voice.burst_ssrc
                    text = f"The talker's speech cannot be played: {error}."
                    engine.emit(CallTrouble(self.call_no, "no_key", text))
                return
        ssrc, sequence, timestamp = voice.burst_ssrc, voice.sequence, voice.timestamp
        burst.payloads[sequence] = payload if engine.audio else payload[:2]  # Its length.
        if engine.tap:
            engine.emit(VoiceFrame(self.call_no, talker, ssrc, sequence, timestamp, payload))
        if engine.audio:
            engine.audio.receive(self.call_no, ssrc, sequence, timestamp, payload, talker)

    def _account_for(self, burst: Burst, *, is_over: bool) -> None:
        """What a radio could not open, or had no loudspeaker for, it has not heard."""
        engine = self._engine
        is_audible = engine.audio.has_loudspeaker if engine.audio else engine.is_audible
        reception = Reception.of(burst.payloads if is_audible else ())
        if is_over and self._sends_receipts and burst.transmission:
            engine.send(Receipt(burst.ssrc, reception))
        packets = [payload for _, payload in sorted(burst.payloads.items())]
        engine.emit(
            SpeechReceived(
                self.call_no,
                burst.ssrc,
                burst.transmission,
                burst.talker,
                burst.alias,
                engine.clock() - burst.began_at,
                sum(map(packet_samples, packets)) / RATE,
                reception,
                packets if engine.audio else [],
            )
        )

    def _played_out(self, burst: Burst) -> None:
        if self._playing_out is burst:
            self._playing_out = None
            self._report_floor()

    def _report_floor(self) -> None:
        participant, listener = self._participant, self._listener
        burst = listener.burst or self._playing_out
        if participant.state is State.NO_PERMISSION and not (listener.informed or self._reported):
            return
        state = _FLOOR_STATES.get(participant.state, FloorState.TAKEN if burst else FloorState.IDLE)
        talker, alias = (burst.talker, burst.alias) if burst else (None, None)
        if self._talking:
            talker, alias = self._user, participant.alias
        position = participant.queue_position
        transmission = burst.transmission if burst else None
        view = FloorChanged(
            self.call_no, state, talker, alias, position, listener.may_request, transmission
        )
        if view != self._reported:
            self._reported = view
            self._engine.emit(view)
