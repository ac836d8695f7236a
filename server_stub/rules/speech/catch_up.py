"""Every group's transmissions, and the requests that users make about them."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from mcclient.protocol.messages import transmissions as flows
from mcclient.protocol.messages.base import Response, Result
from mcclient.protocol.refusal import Refusal, Refused
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.records import UNTOLD_KEPT_S, GroupRecord, SpeechRecord
from server_stub.rules.base.store_requests import ReadRecording, StoreSpeechRecord
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.speech.intake import Intake
from server_stub.rules.speech.log import TransmissionLog
from server_stub.rules.speech.memory import Memory
from server_stub.rules.speech.transmission import Transmission

SpeechRequests = flows.TransmissionsReport | flows.SpeechRequest | flows.LateSpeechRequest

MOST_ENDED = 2000
_READ_KEPT_S = 30.0
_NOT_KEPT = Refusal("not_kept", "That transmission is no longer kept.")


class Speech(NamedTuple):
    log: TransmissionLog
    intake: Intake


class CatchUp:
    def __init__(self, clock: Clock, outbox: Outbox, directory: Directory) -> None:
        self._clock, self._outbox, self._directory = clock, outbox, directory
        self.memory = Memory(clock.timers)
        self.groups: dict[str, Speech] = {}
        self._ended: dict[str, None] = {}
        """Those whose call is over, oldest first."""

    def open(self, group: GroupRecord, save: Callable[[], None]) -> Speech:
        """For a call. A group's later calls carry on its log."""
        self._clock.timers.cancel((self, group.id))
        self._ended.pop(group.id, None)
        speech = self.groups.get(group.id)
        if speech is None or speech.log.group is not group:
            shared = self._clock, self._outbox, self._directory
            log = TransmissionLog(group, *shared, self.memory)
            speech = self.groups[group.id] = Speech(log, Intake(log, *shared, self.memory.speech))
            named = {*log.record.untold, *log.attendance.between(-math.inf, math.inf)}
            for user in self._directory.removed_among(named, group.newest_account):
                log.forget(user)
        speech.log.save = save
        speech.log.new_call()
        return speech

    def close(self, group_id: str) -> None:
        """Its call has ended."""
        log = self.groups[group_id].log
        log.save = lambda: self._store(log)
        for user in tuple(log.attendance.members):
            log.set_member(user, False)
        if log.record.open:
            log.save()
        self._ended[group_id] = None
        self._drop_later(group_id, UNTOLD_KEPT_S)
        if len(self._ended) > MOST_ENDED:
            self._drop(next(iter(self._ended)))

    def restore_ended(self, groups: Iterable[GroupRecord]) -> None:
        """For groups that have no call now."""
        for group in groups:
            speech = group.speech
            if speech and (speech.untold or speech.open) and group.id not in self.groups:
                self.open(group, lambda: None)
                self.close(group.id)

    def greet(self, user: str) -> None:
        for speech in self.groups.values():
            speech.log.greet(user)

    def forget(self, user: str) -> None:
        for speech in self.groups.values():
            speech.log.forget(user)

    def handle(self, person: Person, request: SpeechRequests) -> None:
        speech = self.groups.get(request.group_id)
        if isinstance(request, flows.TransmissionsReport):
            if speech:
                speech.log.take_report(request)
        elif speech is None:
            raise Refused(_NOT_KEPT.reason, _NOT_KEPT.text)
        elif isinstance(request, flows.SpeechRequest):
            self._fetch(person, speech.log, request)
        else:
            speech.intake.take_piece(request)
            self._outbox.send(person.id, Result(request=request.request))

    def _fetch(self, person: Person, log: TransmissionLog, request: flows.SpeechRequest) -> None:
        each = log.transmissions.get(request.id)
        # One answer for "gone" and "not yours", so that neither can be told apart.
        if each is None or person.id not in each.audience or not log.kept_s(each):
            raise Refused(_NOT_KEPT.reason, _NOT_KEPT.text)

        def respond(response: Response) -> None:
            if self._directory.is_connected(person):
                self._outbox.send(person.id, response)

        def refuse(refusal: Refusal) -> None:
            respond(Result(request=request.request, refusal=refusal))

        def take_recording(frames: list[bytes]) -> None:
            if frames:
                self.memory.keep_speech(each, frames, _READ_KEPT_S)
                respond(_piece(each, frames, request))
            else:
                refuse(_NOT_KEPT)

        if each.frames:
            respond(_piece(each, each.frames, request))
        else:
            self._outbox.ask_store(ReadRecording(each.recording or ""), take_recording, refuse)

    def _store(self, log: TransmissionLog) -> None:
        """The group may have ended too, and can then no longer save itself."""
        untold = Counter(log.record.untold)
        for each in log.transmissions.values():
            if not each.is_counted:
                untold.update(each.missed)
        request = StoreSpeechRecord(log.group.id, SpeechRecord(untold=dict(untold)))
        self._outbox.ask_store(request, lambda _: None, lambda _: None)

    def _drop_later(self, group_id: str, left_s: float) -> None:
        def review() -> None:
            log = self.groups[group_id].log
            if left_s > flows.MAX_LATE_AGE_S and (log.transmissions or log.record.untold):
                self._drop_later(group_id, left_s - flows.MAX_LATE_AGE_S)
            else:
                self._drop(group_id)

        self._clock.timers.start((self, group_id), flows.MAX_LATE_AGE_S, review)

    def _drop(self, group_id: str) -> None:
        self._clock.timers.cancel((self, group_id))
        del self.groups[group_id], self._ended[group_id]


def _piece(each: Transmission, frames: list[bytes], request: flows.SpeechRequest) -> Response:
    share = each.share_of(request.user, frames)
    piece = flows.piece_of(share, request.offset)
    more = request.offset + len(piece) < len(share)
    return flows.SpeechResponse(piece, more, request=request.request)
