"""An ad hoc group call: TS 23.379 10.19."""

from msgspec.structs import replace

from mcclient.membership.membership import Changes, LeaveReason
from mcclient.protocol import sdp as session_description
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.calls import CallNotify, CallRequest
from mcclient.protocol.messages.services import (
    Answer,
    CallDetails,
    Cause,
    Kind,
    ServiceDescription,
    StartRequest,
)
from mcclient.protocol.rights import Right
from server_stub.media import interface as media
from server_stub.rules.base import events
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.notify_limiter import NotifyLimiter
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.records import ServiceRecord
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.services.call_registry import CallRegistry
from server_stub.rules.services.group_state import GroupState, ServiceOwner
from server_stub.rules.services.service import Service
from server_stub.rules.speech.catch_up import CatchUp
from server_stub.rules.speech.intake import first_transmission

DEFAULT_PRIORITY = 50
_DISTRESS_PRIORITY = 150
"""The caller of an emergency call outranks other users, and a dispatcher can still cut in."""
_ORIGINATOR_PRIORITY = 160
"""Whoever raised the group's alert outranks even someone who was quicker to start its call."""
_LAST_BURST_WAIT_S = 5.0
_SAVE_LENGTH_S = 10.0


class Call(Service):
    kind = Kind.CALL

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
        calls: CallRegistry,
        catch_up: CatchUp,
    ) -> None:
        super().__init__(record, group, owner, clock, outbox, directory, limiter, leave_timeout_s)
        settings = group.preconfigured
        self._calls = calls
        self.call_no = calls.open(self._take_media_event)
        self.talker: str | None = None
        self.takes_callers = False
        self._keys = calls.make_keys(group.id, self.call_no, settings.queueing, self._holders)
        self._floor_rights: dict[str, media.AddParticipant] = {}
        self._finishing: LeaveReason | None = None
        self._began_s = clock.now_s - record.lasted_s
        self._required: set[str] = set()
        self._has_started = False
        self._catch_up = catch_up
        self._speech = catch_up.open(group.record, owner.save)
        self._speech.intake.configure(settings, self._is_recorded)
        for user in (*self._speech.log.attendance.members, *group.members.wanted):
            self._review_member(user)
        self._open_media()

    @property
    def _stays_open(self) -> bool:
        if self.record.call_type is CallType.EMERGENCY and self._group.has_alert:
            return True
        return self.record.by_dispatcher and self._group.criteria_json is not None

    @property
    def _is_recorded(self) -> bool:
        return self._group.preconfigured.record and self._group.record.key_id is None

    def describe(self, person: Person) -> ServiceDescription:
        record, catch_up_s = self.record, self._group.preconfigured.catch_up_s
        details = CallDetails(self._keys.sdp, record.call_type, record.priority, catch_up_s)
        return replace(super().describe(person), call=details, recorded=self._is_recorded)

    def note_length(self) -> None:
        self.record.lasted_s = round(self._clock.now_s - self._began_s, 3)

    def asks_first(self) -> bool:
        return super().asks_first() and self.record.call_type is not CallType.EMERGENCY

    def start(self, request: StartRequest) -> None:
        if isinstance(request, CallRequest):
            self._required = set(request.must_acknowledge) - {request.user}
            self.takes_callers = request.join_running and request.call_type is CallType.NORMAL
        super().start(request)

    def on_started(self) -> None:
        def may_begin() -> bool:
            # On a slow link, the caller's first words would be denied for want of a listener.
            if len(self.participants.members) < 2 and (
                self.invited or self._group.awaited_partners
            ):
                return False
            return all(self.is_in(user) or user in self.record.declined for user in self._required)

        self.wait(may_begin, self._group.preconfigured.acknowledge_timeout_s, self._start_media)

    def alert_ended(self) -> None:
        if self.record.call_type is CallType.EMERGENCY:
            self._began_s = self._clock.now_s
            self._start_time_limit(self._group.preconfigured.max_call_s)
            if not self.talker:
                self._start_hang_time()

    def may_stay_a_moment(self, user: str, why: LeaveReason) -> bool:
        if user == self.talker and why.cause is Cause.MOVED:
            self._finishing = why
            return True
        return False

    def reconcile(self, changes: Changes) -> None:
        super().reconcile(changes)
        for user in changes:
            self._review_member(user)

    def on_joined(self, person: Person, message: Answer | StartRequest) -> None:
        assert isinstance(message, Answer | CallRequest)
        if isinstance(message, Answer):
            sdp, last_transmission = message.sdp_answer, message.last_transmission
        else:
            sdp, last_transmission = message.sdp_offer, 0
        self._speech.log.joined(person.id, message.sends_receipts, last_transmission)
        offer = session_description.read(sdp) if sdp else session_description.Description()
        is_caller = person.id == self.record.initiator
        is_originator = any(
            each.kind is Kind.ALERT and each.initiator == person.id
            for each in self._group.record.services
        )
        rank = _ORIGINATOR_PRIORITY if is_originator else _DISTRESS_PRIORITY if is_caller else 0
        # A partner's user has no rank beyond what the terms give them.
        in_distress = rank > 0 and self.record.call_type is CallType.EMERGENCY and not person.link
        priority = min(person.priority_limit, offer.priority or person.priority_limit)
        rights = media.AddParticipant(
            self.call_no,
            person.id,
            self.participants.members[person.id].alias,
            priority=max(priority, rank) if in_distress else priority,
            preemptive=in_distress or Right.PREEMPT in person.rights,
            may_talk=is_caller or self.record.call_type is not CallType.BROADCAST,
            via=person.link,
        )
        self._floor_rights[person.id] = rights
        asks = is_caller and offer.implicit_request
        self._outbox.command_media(replace(rights, implicit_request=True) if asks else rights)

    def update(self, user: str) -> None:
        super().update(user)
        rights = self._floor_rights.get(user)
        if rights and rights.alias != (alias := self.participants.members[user].alias):
            self._floor_rights[user] = replace(rights, alias=alias)
            self._outbox.command_media(self._floor_rights[user])

    def on_cut_off(self, user: str) -> None:
        if self._floor_rights.pop(user, None):
            self._outbox.command_media(media.RemoveParticipant(self.call_no, user))
        self._keys.replace_soon()
        self._speech.log.disconnected(user)
        self._review_member(user)

    def on_ended(self) -> None:
        timers = self._clock.timers
        if self.talker:
            # The media engine hands over the last burst only once it has closed the call.
            self._calls.close_later(self.call_no, _LAST_BURST_WAIT_S, self._take_speech)
            self._speech.intake.end_within(_LAST_BURST_WAIT_S)
        else:
            self._calls.close(self.call_no)
        self._catch_up.close(self._group.id)
        self._talker_changed(None)
        self._keys.close()
        timers.cancel((self, "hang"))
        timers.cancel((self, "length"))
        self._outbox.command_media(media.CloseCall(self.call_no))

    def reopen(self) -> None:
        """Put the call into a new media engine. An invitation gives each client the new key."""
        self._keys.replace_now()
        self._open_media()
        self._outbox.command_media(*self._floor_rights.values())
        if self._has_started:
            self._outbox.command_media(media.StartMedia(self.call_no))
        for user in self._holders():
            reason = self._group.members.wanted.get(user, "")
            self._send_invitation(self._directory.people[user], reason)
        if self.talker:
            self._take_media_event(media.TalkerChanged(self.call_no, None))

    def _open_media(self) -> None:
        settings = self._group.preconfigured
        self._outbox.command_media(
            media.OpenCall(
                self.call_no,
                self._keys.current,
                self.record.call_type,
                settings.queueing,
                settings.max_burst_s,
                self._is_recorded or settings.catch_up_s > 0,
                first_transmission=first_transmission(),
            )
        )

    def _review_member(self, user: str) -> None:
        """Whoever would be in the call if they could be reached is owed what is said in it."""
        is_kept_out = user in self.record.declined or user in self.waiting
        is_wanted = user in self._group.members.wanted and not is_kept_out
        self._speech.log.set_member(user, not self.ended and (is_wanted or self.is_in(user)))

    def _take_media_event(self, event: media.CallEvent) -> None:
        match event:
            case media.TalkerChanged(_, user, transmission):
                self._take_speech(event)
                if user:
                    member = self.participants.members.get(user)
                    name = (member and member.alias) or self._directory.name_of(user)
                    self._speech.intake.began(transmission, user, name)
                self._talker_changed(user)
            case media.KeyExhausted():
                self._keys.replace_soon()
            case _:
                self._take_speech(event)

    def _take_speech(self, event: media.CallEvent) -> None:
        match event:
            case media.BurstRecorded():
                self._speech.intake.take_frames(event.frames)
            case media.BurstForwarded():
                self._speech.intake.ended(event)
            case media.TalkerChanged(user=None):
                self._speech.intake.ended()
            case media.ReceiptsGathered():
                self._speech.log.take_receipts(event.transmission, event.complete, event.partial)

    def _holders(self) -> list[str]:
        return [*self.invited, *self.present()]

    def _start_media(self) -> None:
        if self.ended:
            return
        record = self.record
        if missing := tuple(sorted(user for user in self._required if not self.is_in(user))):
            notify = CallNotify(record.initiator, record.initiator_alias, self._group.id, missing)
            self._outbox.send(record.initiator, notify)
        self._has_started = True
        self._outbox.command_media(media.StartMedia(self.call_no))
        limit_s = self._group.preconfigured.max_call_s
        self._start_time_limit(self._began_s + limit_s - self._clock.now_s)
        self._start_hang_time()

    def _start_time_limit(self, left_s: float) -> None:
        why = events.EndCause.TIME_LIMIT, "it reached its time limit"
        self._clock.timers.start((self, "length"), left_s, lambda: self._stop(*why))
        self._save_length_later()

    def _save_length_later(self) -> None:
        """Or a crash would give back all the time since the group last changed."""

        def save() -> None:
            if not (self.ended or self._stays_open):
                self._owner.save()
                self._save_length_later()

        self._clock.timers.start((self, "save length"), _SAVE_LENGTH_S, save)

    def _start_hang_time(self) -> None:
        if not self.ended:
            hang_s = self._group.preconfigured.hang_time_s
            why = events.EndCause.HANG_TIME, f"nobody spoke for {hang_s:g} s"
            self._clock.timers.start((self, "hang"), hang_s, lambda: self._stop(*why))

    def _stop(self, cause: events.EndCause, reason: str) -> None:
        if not self._stays_open:
            self._owner.end_service(self.kind, None, cause, reason)

    def _talker_changed(self, talker: str | None) -> None:
        before, self.talker = self.talker, talker
        why, self._finishing = self._finishing, None
        if before and why and before not in self._group.members.wanted:
            self._owner.talker_finished(before, why)
        if talker:
            self._clock.timers.cancel((self, "hang"))
        else:
            self._start_hang_time()
        self._owner.summary_changed()
