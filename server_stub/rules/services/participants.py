"""Who is in a service, and the batched telling of it (TS 23.379 10.19.3.1.6 steps 11, 12).

Supervisors (initiators and dispatchers) hear of changes promptly. The rest hear less often the
larger the group is, and past `FULL_ROSTER_LIMIT` learn only the count: otherwise the bytes sent
would grow with the square of the group. On a busy server they also wait for a turn, except that a
newcomer gets the list.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from mcclient.protocol.messages.services import Departure, Kind, Participant, ParticipantsNotify
from server_stub.rules.base.notify_limiter import NotifyLimiter
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.timers import Timers

FULL_ROSTER_LIMIT = 250
_PROMPT_S = 0.02
_DELAY_PER_MEMBER_S = 0.01


@dataclass(eq=False)
class _Audience:
    users: set[str] = field(default_factory=set)
    current: set[str] = field(default_factory=set)
    """Those who have the list, and need only the changes."""
    pending: dict[str, Participant | Departure] = field(default_factory=dict)


class Participants:
    def __init__(
        self,
        timers: Timers,
        outbox: Outbox,
        limiter: NotifyLimiter,
        kind: Kind,
        group_id: str,
        is_held: Callable[[], bool],
    ) -> None:
        self._timers, self._outbox, self._limiter = timers, outbox, limiter
        self._kind = kind
        self._group_id = group_id
        self._is_held = is_held
        self.members: dict[str, Participant] = {}
        self._supervisors = _Audience()
        self._others = _Audience()
        self._awaits_turn = False

    def subscribe(self, user: str, *, supervises: bool) -> None:
        (self._supervisors if supervises else self._others).users.add(user)

    def put(self, participant: Participant) -> None:
        self.members[participant.id] = participant
        self._note(participant)

    def remove(self, departure: Departure) -> None:
        del self.members[departure.id]
        self.unsubscribe(departure.id)
        self._note(departure)

    def note_absent(self, departure: Departure) -> None:
        """Someone declined or did not answer, which only supervisors are told."""
        self._supervisors.pending[departure.id] = departure
        self._schedule(self._supervisors)

    def unsubscribe(self, user: str) -> None:
        for audience in (self._supervisors, self._others):
            audience.users.discard(user)
            audience.current.discard(user)

    def close(self) -> None:
        self._timers.cancel(self._supervisors)
        self._timers.cancel(self._others)
        self._timers.cancel(self)

    def _note(self, change: Participant | Departure) -> None:
        self._supervisors.pending[change.id] = self._others.pending[change.id] = change
        self._schedule(self._supervisors)
        self._schedule(self._others)

    def _schedule(self, audience: _Audience) -> None:
        delay_s = _PROMPT_S
        if audience is self._others:
            delay_s += _PROMPT_S + _DELAY_PER_MEMBER_S * len(self.members)
        self._timers.ensure(audience, delay_s, lambda: self._tell(audience))

    def _tell(self, audience: _Audience) -> None:
        if self._is_held():
            self._schedule(audience)
        elif audience is self._supervisors:
            self._send(audience)
        else:
            self._ask_for_turn()

    def _ask_for_turn(self) -> None:
        if not self._awaits_turn:
            wait_s = self._limiter.wait_s(len(self._others.users), self._timers.now_s)
            if not wait_s:
                self._send(self._others)
                return
            self._awaits_turn = True
            self._timers.start(self, wait_s, self._take_turn)
        if len(self.members) <= FULL_ROSTER_LIMIT:
            self._greet(self._others, ())

    def _take_turn(self) -> None:
        self._awaits_turn = False
        if self._is_held():
            self._schedule(self._others)
        else:
            self._timers.cancel(self._others)
            self._send(self._others)

    def _send(self, audience: _Audience) -> None:
        changes, audience.pending = audience.pending.values(), {}
        out, count = self._outbox, len(self.members)
        if audience is self._others and count > FULL_ROSTER_LIMIT:
            audience.current.clear()
            notify = ParticipantsNotify(self._kind, self._group_id, count, complete=True)
            out.broadcast(audience.users, notify)
            return
        changed = tuple(change for change in changes if isinstance(change, Participant))
        left = tuple(change for change in changes if isinstance(change, Departure))
        out.broadcast(
            audience.current, ParticipantsNotify(self._kind, self._group_id, count, changed, left)
        )
        self._greet(audience, left)

    def _greet(self, audience: _Audience, left: tuple[Departure, ...]) -> None:
        if newcomers := audience.users - audience.current:
            everyone, count = tuple(self.members.values()), len(self.members)
            notify = ParticipantsNotify(self._kind, self._group_id, count, everyone, left, True)
            self._outbox.broadcast(newcomers, notify)
            audience.current |= newcomers
