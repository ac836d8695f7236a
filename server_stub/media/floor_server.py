"""The floor control server of one call (TS 24.380 6.3.4 and 6.3.5): rules, with no I/O or clock.

Callers feed it messages and the time, then collect `effects`. The per-participant machines of
6.3.5 need no state of their own here: they follow from who is the talker and who is queued.
"""

import bisect
import enum
import math
from dataclasses import dataclass
from typing import Any

from mcclient.protocol.media import CallType
from mcclient.protocol.packets.floor import (
    NOT_QUEUED,
    POSITION_UNDISCLOSED,
    AckSource,
    DenyCause,
    FloorMessage,
    FloorMessageType,
    Indicator,
    RevokeCause,
    Sent,
)
from mcclient.protocol.packets.rtp import make_ssrc
from server_stub.media.interface import AddParticipant, OpenCall

T1_END_OF_RTP_S = 2.0
T3_REVOKE_GRACE_S = 1.0
T7_IDLE_S, C7_IDLE = 1.0, 2
T8_REVOKE_S = 0.25
T20_GRANTED_S, C20_GRANTED = 0.25, 6
TAIL_S = 0.2
QUEUE_DEPTH = 50


class State(enum.Enum):
    INITIALISING = "G: Floor Initialising"
    IDLE = "G: Floor Idle"
    TAKEN = "G: Floor Taken"
    PENDING_REVOKE = "G: pending Floor Revoke"
    PENDING_TAIL = "released, with voice still on its way"


class Trigger(enum.Enum):
    START = enum.auto()
    GRANT = enum.auto()
    REVOKE = enum.auto()
    EARLY_RELEASE = enum.auto()
    FREE = enum.auto()


TRANSITIONS = {
    (State.INITIALISING, Trigger.START): State.IDLE,
    (State.IDLE, Trigger.GRANT): State.TAKEN,
    (State.TAKEN, Trigger.REVOKE): State.PENDING_REVOKE,  # T2, or a pre-emptive request
    (State.TAKEN, Trigger.EARLY_RELEASE): State.PENDING_TAIL,
    (State.TAKEN, Trigger.FREE): State.IDLE,  # Release, T1, or the talker has gone
    (State.PENDING_REVOKE, Trigger.FREE): State.IDLE,  # The same, or T3
    (State.PENDING_TAIL, Trigger.FREE): State.IDLE,  # The last packet, or TAIL_S
}

_INDICATORS = {
    CallType.NORMAL: Indicator.NORMAL,
    CallType.BROADCAST: Indicator.BROADCAST,
    CallType.IMMINENT_PERIL: Indicator.IMMINENT_PERIL,
    CallType.EMERGENCY: Indicator.EMERGENCY,
}


@dataclass(slots=True)
class Request:
    user: str
    priority: int


@dataclass(slots=True)
class Grant:
    user: str
    priority: int
    burst_ssrc: int
    limit_at: float
    """T2, stop talking."""
    silent_at: float
    """T1, end of RTP."""
    transmission: int | None
    expected: int = 0
    """One more than the highest sequence number seen."""
    received: int = 0


@dataclass(slots=True, frozen=True)
class Tell:
    user: str
    message: FloorMessage


@dataclass(slots=True, frozen=True)
class Announce:
    """Everyone but the talker should be sent `FloorServer.announcement()`."""

    again: bool = False


@dataclass(slots=True, frozen=True)
class FloorPassed:
    talker: str | None
    grant: Grant | None = None


@dataclass(slots=True, frozen=True)
class Account:
    """This user should be told how much of their last burst arrived."""

    user: str


class FloorServer:
    def __init__(self, call: OpenCall, members: dict[str, AddParticipant]) -> None:
        self.state = State.INITIALISING
        self.grant: Grant | None = None
        self.last_grant: Grant | None = None
        self.effects: list[Tell | Announce | FloorPassed | Account] = []
        self._call = call
        self._members = members
        self._indicator = _INDICATORS[call.call_type] | (Indicator.QUEUEING if call.queueing else 0)
        self._queue: list[Request] = []
        self._bursts = 0
        self._sequence = 0
        self._tail = 0
        self._free_at = math.inf  # T3, or the wait for the tail
        self._repeat_at = math.inf  # T7, T8 or T20, by the state
        self._repeats_left = 0
        self._revoke_cause = RevokeCause.TOO_LONG
        self._stray_revoked_at = -math.inf

    @property
    def deadline(self) -> float:
        if self.grant is None:
            return self._repeat_at
        limit_at = self.grant.limit_at if self.state is State.TAKEN else math.inf
        return min(self._repeat_at, self._free_at, self.grant.silent_at, limit_at)

    def announcement(self, may_request: bool) -> FloorMessage:
        """Floor Taken or Floor Idle, as things stand."""
        if grant := self.grant:
            return self._message(
                FloorMessageType.TAKEN,
                talker=grant.user,
                alias=self._members[grant.user].alias,
                burst_ssrc=grant.burst_ssrc,
                transmission=grant.transmission,
                may_request=may_request,
                sequence=self._sequence,
            )
        last = self.last_grant
        return self._message(
            FloorMessageType.IDLE,
            may_request=None if may_request else False,
            sequence=self._sequence,
            sent=last and Sent(last.burst_ssrc, last.expected),
        )

    def start(self, now: float) -> None:
        if self._move(Trigger.START):
            held, self._queue = self._queue, []
            for request in held:
                self.request(request.user, request.priority, now)

    def receive(self, user: str, message: FloorMessage, now: float) -> None:
        if message.wants_ack:
            source = AckSource.CONTROLLING_FUNCTION
            ack = FloorMessage(
                FloorMessageType.ACK, message.call_no, source=source, acknowledges=message.kind
            )
            self.effects.append(Tell(user, ack))
        if message.kind is FloorMessageType.REQUEST:
            self.request(user, message.priority, now)
        elif message.kind is FloorMessageType.RELEASE:
            self._release(user, message.sent, now)
        elif message.kind is FloorMessageType.QUEUE_POSITION_REQUEST:
            self._describe(user, now)
        elif message.acknowledges == FloorMessageType.GRANTED and (grant := self._held_by(user)):
            self.talker_alive(grant.burst_ssrc, now)

    def request(self, user: str, priority: int | None, now: float) -> None:
        member = self._members[user]
        priority = member.priority if priority is None else min(priority, member.priority)
        if self._held_by(user) and self.state is State.PENDING_TAIL:
            self._free(now)
        if self._held_by(user):
            self._remind_talker(now)
        elif self._position(user):
            self._tell_position(user)
        elif not member.may_talk:
            self._deny(user, DenyCause.RECEIVE_ONLY)
        elif self.state is State.IDLE and len(self._members) < 2:
            self._deny(user, DenyCause.ALONE)
        elif self.state is State.IDLE:
            self._grant(Request(user, priority), now, was_queued=False)
        else:
            self._contend(Request(user, priority), member.preemptive, now)

    def withdraw(self, users: set[str], now: float) -> None:
        """These users have left, or cannot be reached."""
        self._dequeue(users)
        if self.grant and self.grant.user in users:
            self._free(now)

    def silence(self, user: str, now: float) -> None:
        """This user has lost the right to talk."""
        if self._position(user):
            self._deny(user, DenyCause.RECEIVE_ONLY)
        elif self._held_by(user):
            self._tell(user, FloorMessageType.REVOKE, cause=RevokeCause.NO_PERMISSION)
        self.withdraw({user}, now)

    def talker_alive(self, burst_ssrc: int, now: float) -> None:
        if self.grant and self.grant.burst_ssrc == burst_ssrc:
            self.grant.silent_at = now + T1_END_OF_RTP_S
            if self.state is State.TAKEN:
                self._repeat_at = math.inf

    def voice_forwarded(self, sequence: int, now: float) -> None:
        assert self.grant
        self.talker_alive(self.grant.burst_ssrc, now)
        self.grant.received += 1
        self.grant.expected = max(self.grant.expected, sequence + 1)
        if self.state is State.PENDING_TAIL and self.grant.expected >= self._tail:
            self._free(now)

    def stray_voice(self, user: str, now: float) -> None:
        """Voice came from someone without the floor (6.3.5.7)."""
        if not self._held_by(user) and now >= self._stray_revoked_at + T8_REVOKE_S:
            self._stray_revoked_at = now
            self._tell(user, FloorMessageType.REVOKE, cause=RevokeCause.NO_PERMISSION)

    def tick(self, now: float) -> None:
        if grant := self.grant:
            if now >= min(grant.silent_at, self._free_at):
                self._free(now)
            elif now >= grant.limit_at:
                self._revoke(RevokeCause.TOO_LONG, now)
        if now >= self._repeat_at:
            self._repeat(now)

    def _move(self, trigger: Trigger) -> bool:
        """A trigger with no row in the table changes nothing."""
        if (self.state, trigger) not in TRANSITIONS:
            return False
        self.state = TRANSITIONS[self.state, trigger]
        self._free_at = self._repeat_at = math.inf
        return True

    def _contend(self, request: Request, preemptive: bool, now: float) -> None:
        preempts = preemptive and self.grant is not None and request.priority > self.grant.priority
        if not (preempts or self._call.queueing or self.state is State.INITIALISING):
            self._deny(request.user, DenyCause.TAKEN)
            return
        place = bisect.bisect_right(self._queue, -request.priority, key=lambda r: -r.priority)
        if preempts:  # 6.3.4.4.7: ahead of all but those who pre-empt with as much right.
            ahead = self._queue[:place]
            first = (i for i, r in enumerate(ahead) if not self._members[r.user].preemptive)
            place = next(first, place)
            self._revoke(RevokeCause.PREEMPTED, now)
        self._queue.insert(place, request)
        if len(self._queue) > QUEUE_DEPTH:
            self._deny(self._queue.pop().user, DenyCause.QUEUE_FULL)
        self._tell_positions(place)

    def _grant(self, request: Request, now: float, *, was_queued: bool) -> None:
        self._move(Trigger.GRANT)
        self._bursts += 1
        ssrc = make_ssrc(self._call.call_no, self._bursts)
        limit_at = now + self._call.max_burst_s
        silent_at, first = now + T1_END_OF_RTP_S, self._call.first_transmission
        transmission = first + self._bursts - 1 if first else None
        self.grant = Grant(request.user, request.priority, ssrc, limit_at, silent_at, transmission)
        self._repeat_at, self._repeats_left = now + T20_GRANTED_S, C20_GRANTED
        self._remind_talker(now, wants_ack=was_queued)
        self.effects.append(FloorPassed(request.user, self.grant))
        self._announce()

    def _release(self, user: str, sent: Sent | None, now: float) -> None:
        grant = self._held_by(user)
        if grant is None:
            self._dequeue({user})
            if sent:
                self.effects.append(Account(user))
            self.effects.append(Tell(user, self.announcement(self._members[user].may_talk)))
        elif sent is None or self.state is State.PENDING_REVOKE:
            self._free(now)
        elif sent.burst_ssrc != grant.burst_ssrc:
            return
        elif sent.packets <= grant.expected:
            self._free(now)
        elif self._move(Trigger.EARLY_RELEASE):
            self._tail, self._free_at = sent.packets, now + TAIL_S

    def _revoke(self, cause: RevokeCause, now: float) -> None:
        if self._move(Trigger.REVOKE):
            self._revoke_cause = cause
            self._free_at, self._repeat_at = now + T3_REVOKE_GRACE_S, now + T8_REVOKE_S
            self._remind_talker(now)

    def _free(self, now: float) -> None:
        self._move(Trigger.FREE)
        self.last_grant, self.grant = self.grant, None
        self.effects.append(FloorPassed(None))
        if self._queue:
            self._grant(self._queue.pop(0), now, was_queued=True)
            self._tell_positions(0)
        else:
            self._repeat_at, self._repeats_left = now + T7_IDLE_S, C7_IDLE - 1
            self._announce()

    def _repeat(self, now: float) -> None:
        if self.state is State.PENDING_REVOKE:
            self._repeat_at = now + T8_REVOKE_S
            self._remind_talker(now)
            return
        self._repeats_left -= 1
        interval_s = T20_GRANTED_S if self.grant else T7_IDLE_S
        self._repeat_at = now + interval_s if self._repeats_left > 0 else math.inf
        if self.grant:
            self._remind_talker(now, wants_ack=True)
        else:
            self.effects.append(Announce(again=True))

    def _remind_talker(self, now: float, *, wants_ack: bool = False) -> None:
        grant = self.grant
        assert grant
        if self.state is State.PENDING_REVOKE:
            self._tell(grant.user, FloorMessageType.REVOKE, cause=self._revoke_cause)
        elif self.state is State.TAKEN:
            self._tell(
                grant.user,
                FloorMessageType.GRANTED,
                wants_ack=wants_ack,
                duration_s=min(max(1, round(grant.limit_at - now)), 0xFFFF),
                priority=grant.priority,
                burst_ssrc=grant.burst_ssrc,
                transmission=grant.transmission,
                alias=self._members[grant.user].alias,
            )

    def _describe(self, user: str, now: float) -> None:
        """Listeners also ask for their queue position when they have missed a Taken or an Idle."""
        if self._held_by(user):
            self._remind_talker(now)
        else:
            self._tell_position(user)
            self.effects.append(Tell(user, self.announcement(self._members[user].may_talk)))

    def _dequeue(self, users: set[str]) -> None:
        places = [place for place, request in enumerate(self._queue) if request.user in users]
        if places:
            self._queue = [request for request in self._queue if request.user not in users]
            self._tell_positions(places[0])

    def _position(self, user: str) -> int:
        """Counts from 1, and is 0 for someone not queued."""
        return next((i for i, request in enumerate(self._queue, 1) if request.user == user), 0)

    def _tell_positions(self, first_place: int) -> None:
        for request in self._queue[first_place:]:
            self._tell_position(request.user)

    def _tell_position(self, user: str) -> None:
        position = self._position(user)
        if not position:
            info = NOT_QUEUED, 0
        else:
            clearing = position == 1 and self.state is not State.TAKEN
            held = clearing or self.state is State.INITIALISING
            info = POSITION_UNDISCLOSED if held else position, self._queue[position - 1].priority
        self._tell(user, FloorMessageType.QUEUE_POSITION_INFO, queue_info=info)

    def _held_by(self, user: str) -> Grant | None:
        return self.grant if self.grant and self.grant.user == user else None

    def _announce(self) -> None:
        self._sequence = (self._sequence + 1) & 0xFFFF
        self.effects.append(Announce())

    def _deny(self, user: str, cause: DenyCause) -> None:
        self._tell(user, FloorMessageType.DENY, cause=cause)

    def _tell(self, user: str, kind: FloorMessageType, **fields: Any) -> None:
        self.effects.append(Tell(user, self._message(kind, **fields)))

    def _message(self, kind: FloorMessageType, **fields: Any) -> FloorMessage:
        return FloorMessage(kind, self._call.call_no, indicator=self._indicator, **fields)
