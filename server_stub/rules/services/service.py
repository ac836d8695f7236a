"""The reconciler: makes a call, alert or data session hold its group's wanted members.

state      event                          sends            next
out        wanted, online, not declined   invitation       invited (waiting, past the limit)
invited    accepts                                         joined
invited    declines, or no answer                          declined
invited    no longer wanted               leave request    leaving
joined     no longer wanted               leave request    leaving
joined     hangs up                                        declined
leaving    leave response, or timeout                      out
declined   no longer wanted, or rejoins                    out
any        connection lost                                 out (declined stays declined)
"""

import abc
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

from msgspec.structs import replace

from mcclient.membership.membership import Changes, LeaveReason
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.services import (
    Answer,
    Cause,
    Departure,
    Kind,
    Participant,
    ServiceDescription,
    StartRequest,
)
from mcclient.protocol.refusal import Refusal
from mcclient.protocol.rights import Right
from server_stub.rules.base import events
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.notify_limiter import NotifyLimiter
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.records import ServiceRecord
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.services.group_state import GroupState, ServiceOwner
from server_stub.rules.services.participants import Participants

NO_LONGER_WANTED = LeaveReason(Cause.MOVED, "you are no longer among its members")
SET_UP_WAIT_S = 0.3
"""How long the caller's response waits for automatic answers, so that all hear the first word."""


@dataclass(eq=False)
class _Wait:
    is_over: Callable[[], bool]
    then: Callable[[], object]


class Service(abc.ABC):
    has_messages: ClassVar[bool] = True
    invites_first: ClassVar[bool] = False

    def __init__(
        self,
        record: ServiceRecord,
        group: GroupState,
        owner: ServiceOwner,
        clock: Clock,
        outbox: Outbox,
        directory: Directory,
        limiter: NotifyLimiter,
        leave_timeout_s: float,
    ) -> None:
        self.record = record
        self._group, self._owner = group, owner
        self._clock, self._outbox, self._directory = clock, outbox, directory
        self._leave_timeout_s = leave_timeout_s
        self.flows = FLOWS[self.kind]
        self.participants = Participants(
            clock.timers, outbox, limiter, self.kind, group.id, self.holds_participants
        )
        self.invited: set[str] = set()
        self.leaving: dict[str, LeaveReason] = {}
        self.waiting: dict[str, None] = {}
        """Kept out by the participant limit, longest first."""
        self.ended = False
        self._size = 0
        self._starting: StartRequest | None = None
        self._waits: list[_Wait] = []

    # What a kind of service can change.

    @property
    @abc.abstractmethod
    def kind(self) -> Kind: ...

    @property
    def limit(self) -> int | None:
        return self._group.preconfigured.participant_limit

    def holds_participants(self) -> bool:
        return self._starting is not None

    def describe(self, person: Person) -> ServiceDescription:
        group, may_modify = self._group, self._group.may_modify(person)
        criteria_follow = may_modify and group.has_large_criteria
        return ServiceDescription(
            name=group.record.name,
            initiator=self.record.initiator,
            initiator_name=self.record.initiator_name,
            initiator_alias=self.record.initiator_alias,
            started_s=self.record.started_s,
            preconfigured=group.record.preconfigured,
            key_id=group.record.key_id if self.has_messages else None,
            may_modify=may_modify,
            criteria=group.criteria_json if may_modify and not criteria_follow else None,
            criteria_follow=criteria_follow,
            revision=group.record.revision,
        )

    def asks_first(self) -> bool:
        """Whether people answer by hand."""
        return self._group.preconfigured.answer == "manual"

    def may_stay_a_moment(self, user: str, why: LeaveReason) -> bool:
        return False

    def on_started(self) -> None:  # noqa: B027
        """The initiator has been answered."""

    def on_joined(self, person: Person, message: Answer | StartRequest) -> None:  # noqa: B027
        pass

    def on_cut_off(self, user: str) -> None:  # noqa: B027
        """From now on this user must get nothing more."""

    def on_ended(self) -> None:  # noqa: B027
        pass

    # What the group asks of it.

    def is_in(self, user: str) -> bool:
        return user in self.participants.members and user not in self.leaving

    def present(self) -> list[str]:
        return [user for user in self.participants.members if user not in self.leaving]

    def is_settled(self) -> bool:
        return not (self.invited or self.leaving or self._group.awaited_partners)

    def start(self, request: StartRequest) -> None:
        self._starting = request
        self.reconcile(dict.fromkeys(self._group.members.wanted))
        self.wait(self.is_settled, SET_UP_WAIT_S, self._respond)

    def wait(self, is_over: Callable[[], bool], limit_s: float, then: Callable[[], object]) -> None:
        wait = _Wait(is_over, then)
        self._waits.append(wait)
        self._clock.timers.start(wait, limit_s, lambda: self._finish(wait))
        self.check_waits()

    def check_waits(self) -> None:
        for wait in tuple(self._waits):
            if wait in self._waits and (self.ended or wait.is_over()):
                self._finish(wait)

    def reconcile(self, changes: Changes) -> None:
        wanted = self._group.members.wanted
        leavers: dict[str, LeaveReason] = {}
        for user, why in changes.items():
            if why and user not in wanted:
                self.record.declined.discard(user)
                self._stop_waiting(user)
                is_here = user in self.invited or self.is_in(user)
                if is_here and not self.may_stay_a_moment(user, why):
                    leavers[user] = why
        joiners = [user for user in changes if user in wanted]
        if self.invites_first:
            self._invite(joiners)
        for user, why in leavers.items():
            self._ask_to_leave(user, why)
        self._invite([*self.waiting, *joiners] if leavers else joiners)
        self.check_waits()

    def readmit(self, users: Iterable[str]) -> None:
        """Invite these even if they hung up."""
        changes: Changes = dict.fromkeys(users)
        self.record.declined.difference_update(changes)
        self.reconcile(changes)

    def forget_declined(self, users: Iterable[str]) -> None:
        """They are invited at the next chance."""
        self.record.declined.difference_update(users)
        self._owner.save_soon()

    def answered(self, person: Person, answer: Answer) -> None:
        if person.id not in self.invited:
            return
        if answer.refusal:
            self.hang_up(person.id, LeaveReason(Cause.DECLINED, answer.refusal.text[:200]))
            return
        self.invited.remove(person.id)
        self._clock.timers.cancel((self, person.id))
        self._join(person, answer, answer.last_message)
        self.check_waits()

    def hang_up(self, user: str, why: LeaveReason) -> None:
        if user in self.invited or self.is_in(user):
            self.record.declined.add(user)
            self._owner.declined(user)
        self.drop(user, why)

    def drop(self, user: str, why: LeaveReason) -> None:
        """Take the user out without asking."""
        self._stop_waiting(user)
        if self._starting and user == self._starting.user:
            self._starting = None
        if user in self.invited or self.is_in(user):
            self._cut_off(user, why)
        self.left(user)

    def left(self, user: str) -> None:
        why = self.leaving.pop(user, None)
        if why is None:
            return
        self._clock.timers.cancel((self, user))
        if participant := self.participants.members.get(user):
            self.participants.remove(Departure(user, participant.name, why.cause, why.reason))
            self._owner.report(events.Left(self.kind, *why), user)
        elif why.cause in (Cause.DECLINED, Cause.NO_ANSWER):
            name = self._directory.name_of(user)
            self.participants.note_absent(Departure(user, name, why.cause, why.reason))
            self._owner.report(events.NotJoined(self.kind, *why), user)
        self._owner.summary_changed()
        self._invite([*self._next_waiting(), user])
        self.check_waits()

    def update(self, user: str) -> None:
        """Show a participant's present alias and standing."""
        if self.is_in(user):
            person = self._directory.people[user]
            before = self.participants.members[user]
            after = replace(self._participant(person, person.alias), reason=before.reason)
            if after != before:
                self.participants.put(after)

    def end(self, reason: str) -> None:
        self.ended = True
        self.on_ended()
        self.participants.close()
        people = self._directory.people
        for user in (*self.invited, *self.leaving):
            self._clock.timers.cancel((self, user))
        for user in (*self.invited, *self.present()):
            request = self.flows.release_request(
                user, self._group.id, Cause.ENDED, reason, people[user].alias
            )
            self._outbox.send(user, request)
        self.check_waits()

    def _finish(self, wait: _Wait) -> None:
        self._waits.remove(wait)
        self._clock.timers.cancel(wait)
        wait.then()

    def _respond(self) -> None:
        """TS 23.379 10.19.2.5."""
        request, self._starting = self._starting, None
        unreachable = self._owner.take_unreachable()
        if request:
            response = self.flows.response(
                request=request.request, user=request.user, group_id=self._group.id
            )
            if self.ended:
                refusal = Refusal("ended", f"The {self.kind.noun} was ended as it began.")
                self._outbox.send(request.user, replace(response, refusal=refusal))
                return
            person = self._directory.people[request.user]
            others = tuple(self.participants.members.values())
            may_see = Right.SEE_PARTICIPANTS in person.rights
            service = self.describe(person)
            if service.criteria_follow and not request.existing:  # Their caller expects them.
                service = replace(
                    service, criteria=self._group.criteria_json, criteria_follow=False
                )
            response = replace(
                response,
                alias=request.alias,
                service=service,
                participants=others if may_see else (),
                matched=self._size,
                unreachable=unreachable or None,
            )
            self._outbox.send(person.id, response)
            self._send_large_criteria(person.id, service)
            self._join(person, request, 0)
            if person.id not in self._group.members.wanted:
                self._ask_to_leave(person.id, NO_LONGER_WANTED)
        if not self.ended:
            self.on_started()

    def _stop_waiting(self, user: str) -> None:
        if user in self.waiting:
            del self.waiting[user]
            self._owner.summary_changed()

    def _next_waiting(self) -> list[str]:
        """A partner's users go offline together, before any of them is dropped."""
        user = next(filter(self._directory.is_online, self.waiting), None)
        return [user] if user else []

    def _invite(self, users: Iterable[str]) -> None:
        wanted, limit = self._group.members.wanted, self.limit
        waiting_before = len(self.waiting)
        for user in users:
            person = self._directory.people.get(user)
            if person is None or not person.online or user not in wanted or self._is_busy(user):
                continue
            if user != self.record.initiator:
                # A supervisor must be able to enter a full call in order to shrink it.
                if limit and self._size >= limit and user not in self._group.members.pinned:
                    self.waiting[user] = None
                    continue
                self._size += 1
            self.waiting.pop(user, None)
            self.invited.add(user)
            self._send_invitation(person, wanted[user])
            self._await_answer(user)
        if len(self.waiting) != waiting_before:
            self._owner.summary_changed()

    def _send_invitation(self, person: Person, reason: str) -> None:
        has_chosen = person.id == self.record.initiator or person.id in self._group.members.pinned
        asks = self.asks_first() and not has_chosen
        invitation = self.flows.invitation(
            person.id, self._group.id, self.describe(person), reason, asks
        )
        self._outbox.send(person.id, invitation)
        self._send_large_criteria(person.id, invitation.service)

    def _send_large_criteria(self, user: str, service: ServiceDescription) -> None:
        if service.criteria_follow:
            self._outbox.send(user, self._group.criteria_notify())

    def _is_busy(self, user: str) -> bool:
        return (
            user in self.invited
            or user in self.participants.members
            or user in self.leaving
            or user in self.record.declined
            or (self._starting is not None and user == self._starting.user)
        )

    def _await_answer(self, user: str) -> None:
        def give_up() -> None:
            self.record.declined.add(user)
            self._owner.declined(user)
            self._ask_to_leave(user, LeaveReason(Cause.NO_ANSWER, "no answer"))
            self._invite(self._next_waiting())

        if self.kind is not Kind.ALERT:  # An alert waits for as long as it takes.
            limit_s = self._group.preconfigured.answer_timeout_s
            self._clock.timers.start((self, user), limit_s, give_up)

    def _participant(self, person: Person, alias: str | None) -> Participant:
        members, directory = self._group.members, self._directory
        return Participant(
            id=person.id,
            name=person.unit.name,
            alias=alias,
            reason=members.wanted.get(person.id, ""),
            stale=self._group.has_location and directory.is_stale(person.id, self._clock.now_s),
            by_hand=person.id in members.added,
            stays=person.id in members.pinned,
        )

    def _join(self, person: Person, message: Answer | StartRequest, last_message: int) -> None:
        participant = self._participant(person, message.alias)
        self.participants.put(participant)
        if Right.SEE_PARTICIPANTS in person.rights:
            self.participants.subscribe(person.id, supervises=self._group.is_supervisor(person))
        self.on_joined(person, message)
        if self.has_messages:
            self._owner.catch_up(person.id, last_message)
        self._owner.report(events.Joined(self.kind, participant.reason), person.id)
        self._owner.summary_changed()

    def _cut_off(self, user: str, why: LeaveReason) -> None:
        self.invited.discard(user)
        self.leaving[user] = why
        self._size -= user != self.record.initiator
        self.participants.unsubscribe(user)
        self.on_cut_off(user)

    def _ask_to_leave(self, user: str, why: LeaveReason) -> None:
        self._cut_off(user, why)
        alias = self._directory.people[user].alias
        request = self.flows.leave_request(user, self._group.id, why.cause, why.reason, alias)
        self._outbox.send(user, request)
        self._clock.timers.start((self, user), self._leave_timeout_s, lambda: self.left(user))
