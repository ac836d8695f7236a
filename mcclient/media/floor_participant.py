"""The floor participant's side of talking (TS 24.380 6.2.4): rules, with no I/O or clock.

Callers feed it presses, messages and the time, then collect `effects`.
"""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass

from mcclient.protocol.packets.floor import (
    NOT_QUEUED,
    POSITION_UNDISCLOSED,
    AckSource,
    DenyCause,
    FloorMessage,
    FloorMessageType,
    RevokeCause,
    Sent,
)
from mcclient.protocol.packets.rtcp import Heard
from mcclient.protocol.reception import HOLE_PACKETS

T100_RELEASE_S, C100_RELEASE = 0.25, 8
T101_REQUEST_S, C101_REQUEST = 0.25, 16
T104_QUEUE_POSITION_S, C104_QUEUE_POSITION = 1.0, 5
STILL_HERE_S = 0.4
"""A talker with nothing to say reports this often, so that the server's T1 does not expire."""
WARN_BEFORE_LIMIT_S = 5.0
DOUBT_UNHEARD_S, WARN_UNHEARD_S, GIVE_UP_UNHEARD_S = 0.5, 1.0, 6.0
_FIRST_REPORT_S = 0.5
"""More time for the first, which needs a round trip."""
_UNREPORTED_PACKETS = 100
"""More than can be sent between the server's last report and the release."""
_WARN_AT_PACKETS_LOST = 20
"""Between two of the server's reports: a hole that no concealment covers."""


class State(enum.Enum):
    NO_PERMISSION = "U: has no permission"
    PENDING_REQUEST = "U: pending Request"
    QUEUED = "U: queued"
    HAS_PERMISSION = "U: has permission"
    PENDING_RELEASE = "U: pending Release"


class Outcome(enum.Enum):
    """Why a burst ended early: a reason for programs, and a sentence for people."""

    TAKEN = "denied", "Someone else is talking."
    ALONE = "denied", "Nobody else is in the call."
    RECEIVE_ONLY = "denied", "You can only listen in this call."
    QUEUE_FULL = "denied", "Too many people are waiting to talk."
    UNAVAILABLE = "denied", "The system that runs this call cannot be reached."
    DENIED = "denied", "The server refused the floor."
    TIME_LIMIT = "time_limit", "You reached the time limit. Press again to go on."
    PREEMPTED = "preempted", "Someone with higher priority took the floor."
    LINK_LOST = "revoked", "The link to the system that runs this call was lost."
    REVOKED = "revoked", "The server took the floor back. Press again to go on."
    CUT_OFF = "cut_off", "Part of what you said did not get through. Say it again."
    NO_ANSWER = "no_answer", "The server did not answer. You may not have been heard."
    NOT_STARTED = "no_answer", "The call did not start in time, so nothing was sent."
    UNQUEUED = "cancelled", "Someone else was talking, so nothing was sent."
    CANCELLED = "cancelled", "The transmission was cancelled."
    LEFT = "left", "You are not in the call."
    BUSY = "busy", "Too many transmissions are already waiting."


_DENIALS: dict[int | None, Outcome] = {
    DenyCause.TAKEN: Outcome.TAKEN,
    DenyCause.ALONE: Outcome.ALONE,
    DenyCause.RECEIVE_ONLY: Outcome.RECEIVE_ONLY,
    DenyCause.NO_RESOURCES: Outcome.UNAVAILABLE,
    DenyCause.QUEUE_FULL: Outcome.QUEUE_FULL,
}
_REVOCATIONS: dict[int | None, Outcome] = {
    RevokeCause.TOO_LONG: Outcome.TIME_LIMIT,
    RevokeCause.PREEMPTED: Outcome.PREEMPTED,
    RevokeCause.NO_RESOURCES: Outcome.LINK_LOST,
}


@dataclass(slots=True, frozen=True)
class Granted:
    limit_s: float
    transmission: int | None = None


@dataclass(slots=True, frozen=True)
class Ended:
    outcome: Outcome | None


class Notice(enum.Enum):
    QUEUED = enum.auto()
    """Behind another talker, as opposed to waiting for the call to start."""
    NEAR_LIMIT = enum.auto()
    NOT_HEARD = enum.auto()
    DOUBT_PATH = enum.auto()


Effect = FloorMessage | Sent | Granted | Ended | Notice


class FloorParticipant:
    def __init__(self, call_no: int, *, gets_final_count: bool = False) -> None:
        self._gets_final_count = gets_final_count
        self.has_hole = False
        """Whether the server has reported one in the latest burst."""
        self.state = State.NO_PERMISSION
        self.effects: list[Effect] = []
        self.queue_position: int | None = None
        self.alias: str | None = None
        self.burst_ssrc: int | None = None
        """Of the latest grant."""
        self.packets = 0
        self._call_no = call_no
        self._priority = 0
        self._release = FloorMessage(FloorMessageType.RELEASE, call_no, wants_ack=True)
        self._open = False  # Whether a press is still owed its `Ended`.
        self._repeat_at = math.inf  # T100, T101, T104 or STILL_HERE_S, by the state
        self._repeats_left = 0
        self._warn_at = math.inf
        self._heard = Heard(0, 0, 0, 0)
        self._heard_at = math.inf
        self._unheard_step = 0

    @property
    def deadline(self) -> float:
        if self.state is not State.HAS_PERMISSION:
            return self._repeat_at
        return min(self._repeat_at, self._warn_at, self._unheard_at)

    @property
    def _unheard_at(self) -> float:
        is_first_warning = self._unheard_step == 1 and not self._heard.expected
        extra_s = _FIRST_REPORT_S if is_first_warning else 0.0
        return self._heard_at + _UNHEARD_STEPS_S[self._unheard_step] + extra_s

    def request(self, priority: int, now: float, *, implicit: bool = False) -> None:
        """Only in NO_PERMISSION. An implicit request is one that the server already has."""
        self._priority, self._open = priority, True
        self._enter(State.PENDING_REQUEST, now)
        if not implicit:
            self._send_repeatable()

    def release(self, now: float, *, quietly: bool = False) -> None:
        """`Ended` follows when the server has answered, unless `quietly`."""
        self._open &= not quietly
        if self.state in (State.NO_PERMISSION, State.PENDING_RELEASE):
            return
        sent = self._sent() if self.state is State.HAS_PERMISSION else None
        self._release = FloorMessage(
            FloorMessageType.RELEASE, self._call_no, wants_ack=True, sent=sent
        )
        self._enter(State.PENDING_RELEASE, now)
        self._send_repeatable()

    def voice_sent(self, now: float) -> None:
        self.packets += 1
        self._repeat_at = now + STILL_HERE_S

    def receive(self, message: FloorMessage, now: float) -> None:
        if message.wants_ack:
            source = AckSource.PARTICIPANT
            ack = FloorMessage(
                FloorMessageType.ACK, self._call_no, source=source, acknowledges=message.kind
            )
            self.effects.append(ack)
        if action := ON_MESSAGE[self.state].get(message.kind):
            action(self, message, now)

    def heard(self, heard: Heard, now: float) -> bool:
        """Whether the report is about the burst in progress."""
        if heard.burst_ssrc != self.burst_ssrc:
            return False
        earlier = self._heard
        lost = heard.expected - heard.received - (earlier.expected - earlier.received)
        self.has_hole |= lost >= HOLE_PACKETS and heard.expected > earlier.expected
        if self.state is State.PENDING_RELEASE and self._release.sent:
            self._heard = max(earlier, heard, key=lambda each: each.expected)
            if heard.final:
                self._settle(heard.expected, Outcome.CUT_OFF, now)
        if self.state is not State.HAS_PERMISSION or heard.final:
            return False
        if heard.expected > earlier.expected or heard.expected == self.packets:
            if lost >= _WARN_AT_PACKETS_LOST and self._unheard_step < 2:
                self.effects.append(Notice.NOT_HEARD)
            self._heard, self._heard_at, self._unheard_step = heard, now, 0
        return True

    def tick(self, now: float) -> None:
        if self.state is State.HAS_PERMISSION:
            self._tick_talking(now)
        elif now < self._repeat_at:
            return
        elif self._repeats_left:
            self._repeats_left -= 1
            self._repeat_at = now + _RETRIES[self.state][0]
            self._send_repeatable()
            if self.state is not State.QUEUED:
                self.effects.append(Notice.DOUBT_PATH)
        elif self.state is State.PENDING_RELEASE:
            self._finish(Outcome.NO_ANSWER, now)
        else:
            self._abandon(Outcome.NO_ANSWER, now)

    def _tick_talking(self, now: float) -> None:
        if now >= self._repeat_at:
            self._repeat_at = now + STILL_HERE_S
            self.effects.append(self._sent())
        if now >= self._warn_at:
            self._warn_at = math.inf
            self.effects.append(Notice.NEAR_LIMIT)
        if now >= self._unheard_at:
            if self._unheard_step == 2:
                self._abandon(Outcome.NO_ANSWER, now)
            else:
                self.effects.append(Notice.NOT_HEARD if self._unheard_step else Notice.DOUBT_PATH)
                self._unheard_step += 1

    def _granted(self, message: FloorMessage, now: float) -> None:
        if message.burst_ssrc is None or message.duration_s is None:
            return
        if message.burst_ssrc == self.burst_ssrc:  # The server missed that burst's Release.
            self._unwanted(message, now)
            return
        self._enter(State.HAS_PERMISSION, now)
        self.burst_ssrc, self.alias, self.packets = message.burst_ssrc, message.alias, 0
        self._warn_at = now + message.duration_s - min(WARN_BEFORE_LIMIT_S, message.duration_s / 3)
        self._heard, self._heard_at, self._unheard_step = Heard(0, 0, 0, 0), now, 0
        self.has_hole = False
        self.effects.append(Granted(message.duration_s, message.transmission))

    def _unwanted(self, message: FloorMessage, now: float) -> None:
        self.effects.append(FloorMessage(FloorMessageType.RELEASE, self._call_no))

    def _placed(self, message: FloorMessage, now: float) -> None:
        position = message.queue_info[0] if message.queue_info else NOT_QUEUED
        if position == NOT_QUEUED:
            if self.state is State.QUEUED:  # The server has forgotten us, or its Deny was lost.
                self.request(self._priority, now)
            return
        earlier = self.queue_position
        self._enter(State.QUEUED, now)
        self.queue_position = earlier if position == POSITION_UNDISCLOSED else position
        if earlier is None and self.queue_position is not None:
            self.effects.append(Notice.QUEUED)

    def _denied(self, message: FloorMessage, now: float) -> None:
        self._finish(_DENIALS.get(message.cause, Outcome.DENIED), now)

    def _revoked(self, message: FloorMessage, now: float) -> None:
        self._abandon(_REVOCATIONS.get(message.cause, Outcome.REVOKED), now)

    def _lost(self, message: FloorMessage, now: float) -> None:
        self._finish(Outcome.REVOKED, now)

    def _released(self, message: FloorMessage, now: float) -> None:
        """An answer to Release does not show that the speech arrived, so that is waited for.

        The link may have stalled. Or the talker was frozen for T1, and sent its speech before it
        read that the floor had gone.
        """
        ours, arrived = self._release.sent, message.sent
        if not (ours and ours.packets and self._open):
            self._finish(None, now)
        elif self._gets_final_count or message.kind is FloorMessageType.ACK:
            return
        elif arrived and arrived.burst_ssrc == ours.burst_ssrc:
            self._settle(arrived.packets, Outcome.REVOKED, now)
        else:
            arrived_at_most = min(self.packets, self._heard.expected + _UNREPORTED_PACKETS)
            self._settle(arrived_at_most, Outcome.REVOKED, now)

    def _settle(self, arrived: int, if_short: Outcome, now: float) -> None:
        missing = self.packets - arrived
        if missing > 0 and missing >= min(HOLE_PACKETS, arrived):
            self._finish(if_short, now)
        else:
            self._finish(Outcome.CUT_OFF if self.has_hole and self._gets_final_count else None, now)

    def _abandon(self, outcome: Outcome, now: float) -> None:
        self.effects.append(Ended(outcome))
        self.release(now, quietly=True)

    def _finish(self, outcome: Outcome | None, now: float) -> None:
        self._enter(State.NO_PERMISSION, now)
        if self._open:
            self._open = False
            self.effects.append(Ended(outcome))

    def _enter(self, state: State, now: float) -> None:
        self.state, self.queue_position = state, None
        interval_s, self._repeats_left = _RETRIES[state]
        self._repeat_at = now + interval_s

    def _send_repeatable(self) -> None:
        if self.state is State.PENDING_RELEASE:
            self.effects.append(self._release)
        elif self.state is State.QUEUED:
            self.effects.append(
                FloorMessage(FloorMessageType.QUEUE_POSITION_REQUEST, self._call_no)
            )
        else:
            self.effects.append(
                FloorMessage(FloorMessageType.REQUEST, self._call_no, priority=self._priority)
            )

    def _sent(self) -> Sent:
        assert self.burst_ssrc is not None
        return Sent(self.burst_ssrc, self.packets)


_Handler = Callable[[FloorParticipant, FloorMessage, float], None]

# A message with no row changes nothing. Taken does not end a pending request, as it does in
# 6.2.4.4: when two press at once, the loser's Queue Position Info is still to come.
ON_MESSAGE: dict[State, dict[FloorMessageType, _Handler]] = {
    State.NO_PERMISSION: {
        FloorMessageType.GRANTED: FloorParticipant._unwanted,  # stays, and sends Release
    },
    State.PENDING_REQUEST: {
        FloorMessageType.GRANTED: FloorParticipant._granted,  # -> HAS_PERMISSION
        FloorMessageType.QUEUE_POSITION_INFO: FloorParticipant._placed,  # -> QUEUED
        FloorMessageType.DENY: FloorParticipant._denied,  # -> NO_PERMISSION
    },
    State.QUEUED: {
        FloorMessageType.GRANTED: FloorParticipant._granted,  # -> HAS_PERMISSION
        FloorMessageType.QUEUE_POSITION_INFO: FloorParticipant._placed,  # stays, or asks again
        FloorMessageType.DENY: FloorParticipant._denied,  # -> NO_PERMISSION
    },
    State.HAS_PERMISSION: {
        FloorMessageType.REVOKE: FloorParticipant._revoked,  # -> PENDING_RELEASE
        FloorMessageType.TAKEN: FloorParticipant._lost,  # -> NO_PERMISSION
        FloorMessageType.IDLE: FloorParticipant._lost,  # -> NO_PERMISSION
    },
    State.PENDING_RELEASE: {
        FloorMessageType.ACK: FloorParticipant._released,  # -> NO_PERMISSION, or awaits the count
        FloorMessageType.TAKEN: FloorParticipant._released,  # the same
        FloorMessageType.IDLE: FloorParticipant._released,  # the same
    },
}

_RETRIES = {
    State.NO_PERMISSION: (math.inf, 0),
    State.PENDING_REQUEST: (T101_REQUEST_S, C101_REQUEST),
    State.QUEUED: (T104_QUEUE_POSITION_S, C104_QUEUE_POSITION),
    State.HAS_PERMISSION: (STILL_HERE_S, 0),
    State.PENDING_RELEASE: (T100_RELEASE_S, C100_RELEASE),
}
_UNHEARD_STEPS_S = DOUBT_UNHEARD_S, WARN_UNHEARD_S, GIVE_UP_UNHEARD_S
