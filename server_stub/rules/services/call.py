"""An ad hoc group call: TS 23.379 10.19."""

import secrets
from dataclasses import dataclass
from typing import TYPE_CHECKING

from msgspec.structs import replace

from mcclient.protocol import sdp as session_description
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.calls import CallNotify, CallRequest
from mcclient.protocol.messages.services import (
    CallDetails,
    Cause,
    Kind,
    ServiceDescription,
    StartRequest,
)
from mcclient.protocol.messages.session import EntryKind
from mcclient.protocol.rights import Right
from server_stub.media import interface as media
from server_stub.rules.base.records import ServiceRecord
from server_stub.rules.context import CallEvent, Context
from server_stub.rules.directory.users import Person
from server_stub.rules.membership.membership import LeaveReason
from server_stub.rules.services.call_keys import CallKeys
from server_stub.rules.services.service import Service

if TYPE_CHECKING:
    from server_stub.rules.groups.group import Group

DEFAULT_PRIORITY = 50
_DISTRESS_PRIORITY = 150
"""The caller of an emergency call outranks other users, and a dispatcher can still cut in."""
_RECORDING_WAIT_S = 5.0


@dataclass
class _PendingRecording:
    """Takes an ended call's place, to keep the recording of the burst that its end cut short."""

    context: Context
    recording: str

    def media_event(self, event: CallEvent) -> None:
        if isinstance(event, media.BurstRecorded):
            self.context.out.recordings[self.recording] = event.frames


class Call(Service):
    kind = Kind.CALL

    def __init__(self, group: "Group", record: ServiceRecord) -> None:
        super().__init__(group, record)
        settings = group.preconfigured
        self.call_no = self.context.number_call(self)
        self.talker: str | None = None
        self._keys = CallKeys(
            self.context, group.id, self.call_no, settings.queueing, self._holders
        )
        self._floor_rights: dict[str, media.AddParticipant] = {}
        self._finishing: LeaveReason | None = None
        self._burst_started_s = 0.0
        self._recording: str | None = None
        self._required: set[str] = set()
        self.context.out.media.append(
            media.OpenCall(
                self.call_no,
                self._keys.current,
                record.call_type,
                settings.queueing,
                settings.max_burst_s,
                self._is_recorded,
            )
        )

    @property
    def _stays_open(self) -> bool:
        return self.record.by_dispatcher and self.group.criteria is not None

    @property
    def _is_recorded(self) -> bool:
        return self.group.preconfigured.record and self.group.record.key_id is None

    def describe(self, person: Person) -> ServiceDescription:
        details = CallDetails(self._keys.sdp, self.record.call_type, self.record.priority)
        return replace(super().describe(person), call=details, recorded=self._is_recorded)

    def asks_first(self) -> bool:
        return super().asks_first() and self.record.call_type is not CallType.EMERGENCY

    def start(self, request: StartRequest) -> None:
        if isinstance(request, CallRequest):
            self._required = set(request.must_acknowledge) - {request.user}
        super().start(request)

    def on_started(self) -> None:
        def may_begin() -> bool:
            # On a slow link, the caller's first words would be denied for want of a listener.
            if len(self.roster.members) < 2 and (self.invited or self.group.awaited_partners):
                return False
            return all(self.is_in(user) or user in self.record.declined for user in self._required)

        self.wait(may_begin, self.group.preconfigured.acknowledge_timeout_s, self._start_media)

    def may_stay_a_moment(self, user: str, exit_: LeaveReason) -> bool:
        if user == self.talker and exit_.cause is Cause.MOVED:
            self._finishing = exit_
            return True
        return False

    def on_joined(self, person: Person, sdp: str | None) -> None:
        offer = session_description.read(sdp) if sdp else session_description.Description()
        is_caller = person.id == self.record.initiator
        # A partner's user has no rank beyond what the terms give them.
        in_distress = is_caller and self.record.call_type is CallType.EMERGENCY and not person.link
        priority = min(person.priority_limit, offer.priority or person.priority_limit)
        rights = media.AddParticipant(
            self.call_no,
            person.id,
            self.roster.members[person.id].alias,
            priority=max(priority, _DISTRESS_PRIORITY) if in_distress else priority,
            preemptive=in_distress or Right.PREEMPT in person.rights,
            may_talk=is_caller or self.record.call_type is not CallType.BROADCAST,
            via=person.link,
        )
        self._floor_rights[person.id] = rights
        asks = is_caller and offer.implicit_request
        self.context.out.media.append(replace(rights, implicit_request=True) if asks else rights)

    def update(self, user: str) -> None:
        super().update(user)
        rights = self._floor_rights.get(user)
        if rights and rights.alias != (alias := self.roster.members[user].alias):
            self._floor_rights[user] = replace(rights, alias=alias)
            self.context.out.media.append(self._floor_rights[user])

    def on_cut_off(self, user: str) -> None:
        if self._floor_rights.pop(user, None):
            self.context.out.media.append(media.RemoveParticipant(self.call_no, user))
        self._keys.replace_soon()

    def on_ended(self) -> None:
        timers, calls = self.context.timers, self.context.calls
        if self.talker and self._is_recorded:
            # The media engine hands over the last burst only once it has closed the call.
            name = self._recording = self._recording or secrets.token_hex(16)
            calls[self.call_no] = _PendingRecording(self.context, name)
            timers.start(self, _RECORDING_WAIT_S, lambda: calls.pop(self.call_no))
        else:
            del calls[self.call_no]
        self._talker_changed(None)
        self._keys.close()
        timers.cancel((self, "hang"))
        timers.cancel((self, "length"))
        self.context.out.media.append(media.CloseCall(self.call_no))

    def media_event(self, event: CallEvent) -> None:
        match event:
            case media.TalkerChanged():
                self._talker_changed(event.user)
            case media.KeyExhausted():
                self._keys.replace_soon()
            case media.BurstRecorded():
                self._recording = secrets.token_hex(16)
                self.context.out.recordings[self._recording] = event.frames

    def _holders(self) -> list[str]:
        return [*self.invited, *self.present()]

    def _start_media(self) -> None:
        if self.ended:
            return
        record, timers = self.record, self.context.timers
        if missing := tuple(sorted(user for user in self._required if not self.is_in(user))):
            notify = CallNotify(record.initiator, record.initiator_alias, self.group.id, missing)
            self.context.out.send(record.initiator, notify)
        self.context.out.media.append(media.StartMedia(self.call_no))
        if not self._stays_open:
            left_s = record.started_s + self.group.preconfigured.max_call_s - self.context.now_s
            timers.start((self, "length"), left_s, lambda: self._stop("it reached its time limit"))
            self._start_hang_time()

    def _start_hang_time(self) -> None:
        if not (self._stays_open or self.ended):
            hang_s = self.group.preconfigured.hang_time_s
            reason = f"nobody spoke for {hang_s:g} s"
            self.context.timers.start((self, "hang"), hang_s, lambda: self._stop(reason))

    def _stop(self, reason: str) -> None:
        self.group.end_service(self, None, reason)

    def _talker_changed(self, talker: str | None) -> None:
        before, self.talker = self.talker, talker
        if before:
            text = f"spoke for {self.context.now_s - self._burst_started_s:.1f} s"
            self.group.log(EntryKind.BURST, before, text, self._recording)
        self._burst_started_s, self._recording = self.context.now_s, None
        exit_, self._finishing = self._finishing, None
        if before and exit_ and before not in self.group.membership.wanted:
            self.group.apply({before: exit_})
        if talker:
            self.context.timers.cancel((self, "hang"))
        else:
            self._start_hang_time()
        self.group.listing.touch()
