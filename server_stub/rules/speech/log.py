"""A group's transmissions: counting who heard each, and telling the talker and those who did not.

It outlasts the call for as long as it has speech to fetch, or someone to tell.
"""

from collections.abc import Callable, Collection, Iterable, Sequence

from msgspec.structs import replace

from mcclient.protocol.messages import transmissions as flows
from mcclient.protocol.reception import Reception
from mcclient.protocol.rights import Right
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.records import GroupRecord, OpenTransmission, SpeechRecord
from server_stub.rules.directory.users import Directory
from server_stub.rules.speech.attendance import Attendance
from server_stub.rules.speech.memory import DAY_S, Memory
from server_stub.rules.speech.transmission import Transmission

COUNT_S = 0.7
"""Whoever has sent no receipt by now counts as having missed it, until one comes."""
SETTLE_S = 5.0
_UPDATE_S = 0.1
_NAMES_WITH_COUNT = 100
_RECEIPTS_ON_JOINING = 10
_BYTES_PER_TRANSMISSION, _BYTES_PER_NAME = 2000, 100
MOST_TRANSMISSIONS = 5000


class TransmissionLog:
    def __init__(
        self, group: GroupRecord, clock: Clock, outbox: Outbox, directory: Directory, memory: Memory
    ) -> None:
        self._clock, self._timers, self._outbox = clock, clock.timers, outbox
        self._directory, self._memory = directory, memory
        self.group = group
        self.record = group.speech = group.speech or SpeechRecord()
        _move_into_the_past(self.record, clock.now_s)
        self.attendance = Attendance(self.record, clock)
        self.transmissions: dict[int, Transmission] = {}
        """In the order of their ends."""
        self.catch_up_s = 0.0
        self.save: Callable[[], None] = lambda: None
        self._reporting: set[str] = set()
        """In the call now, with a client that sends receipts."""
        self._silent: set[str] = set()
        """In the call now, with one that does not."""
        self._behind: dict[str, list[Transmission]] = {}
        self._last_audience: frozenset[str] = frozenset()

    # Members.

    def new_call(self) -> None:
        self._reporting.clear()
        self._silent.clear()

    def set_member(self, user: str, is_member: bool) -> None:
        if is_member:
            self.attendance.enter(user)
        elif user in self.attendance.members:
            self.attendance.leave(user)
            self.greet(user)

    def joined(self, user: str, sends_receipts: bool, last_transmission: int) -> None:
        self.attendance.enter(user)
        if not sends_receipts:
            self._silent.add(user)
            return
        self._reporting.add(user)
        theirs = [each for each in self.transmissions.values() if user in each.audience]
        ids = [each.about.id for each in theirs]
        known = ids.index(last_transmission) + 1 if last_transmission in ids else 0
        lacking = [each for each in theirs[:known] if user in each.missed] + theirs[known:]
        lacking = [each for each in lacking if each.is_counted or user not in each.missed]
        self._send_page(user, lacking, self._unlisted(user))
        own = [each for each in theirs if each.about.talker == user and each.is_counted]
        for transmission in own[-_RECEIPTS_ON_JOINING:]:
            self._tell_talker(transmission)

    def disconnected(self, user: str) -> None:
        """They are out of the call, and may still be a member."""
        self._reporting.discard(user)
        self._silent.discard(user)
        self._behind.pop(user, None)

    def greet(self, user: str) -> None:
        """A member learns on joining. Anyone else has to be told now."""
        is_due = user in self.record.untold and user not in self.attendance.members
        if is_due and self._directory.is_online(user):
            untold = [each for each in self.transmissions.values() if user in each.untold]
            self._send_page(user, untold, self._unlisted(user))

    def forget(self, user: str) -> None:
        """Their account is gone, and its name may become someone else's."""
        self.attendance.forget(user)
        self.record.untold.pop(user, None)
        for each in self.transmissions.values():
            if user in each.audience:
                each.audience, each.unknown = each.audience - {user}, each.unknown - {user}
                for users in (each.missed, each.awaited, each.untold):
                    users.discard(user)

    # Transmissions.

    def begin(self, about: OpenTransmission) -> None:
        self.record.open.append(about)
        self.save()

    def discard(self, about: OpenTransmission) -> None:
        """Nothing was said."""
        self._close(about)
        self.save()

    def add(
        self,
        about: OpenTransmission,
        times: Sequence[float],
        frames: list[bytes] | None,
        recording: str | None = None,
        *,
        late: bool = False,
        doubt_s: float = 0.0,
    ) -> None:
        """One that has ended. `times` says when each of its packets was spoken."""
        members, parts = self.attendance.during(times, doubt_s)
        members.add(about.talker)
        if members != self._last_audience:
            self._last_audience = frozenset(members)
        members.remove(about.talker)
        unknown = frozenset(() if late else members & self._silent)
        awaited = set() if late else members & self._reporting
        transmission = self.transmissions[about.id] = Transmission(
            about, times[-1], self._last_audience, parts, members - unknown, unknown, awaited, late
        )
        transmission.recording = recording
        if frames:
            self._memory.keep_speech(transmission, frames, self.catch_up_s)
        if late:
            self._notify(about.talker, [transmission])
        self.save()
        self._timers.start((transmission, "count"), COUNT_S, lambda: self._count(transmission))
        self._timers.start((transmission, "settle"), SETTLE_S, lambda: self._settle(transmission))
        self._review(transmission)
        if len(self.transmissions) > MOST_TRANSMISSIONS:
            self._remove(next(iter(self.transmissions.values())))

    def add_lost(self, about: OpenTransmission, started_at: float) -> None:
        """Its speech and its receipts went with a process. Its talker may yet deliver it again."""
        now, length_s = self._timers.now_s, about.length_s
        ended_at = min(now, started_at + length_s) if length_s else now
        members = self.attendance.between(started_at, ended_at)
        audience, nobody = frozenset({*members, about.talker}), frozenset[str]()
        lost = Transmission(about, ended_at, audience, {}, members - {about.talker}, nobody, set())
        self.transmissions[about.id] = lost
        self._timers.start((lost, "count"), SETTLE_S, lambda: self._count(lost))

    def replace_lost(self, number: int, served: set[str]) -> None:
        """These get it late instead. Anyone else who was owed it must still be told."""
        if (lost := self.transmissions.get(number)) is None:
            return
        for user in lost.untold & served:
            self._told(lost, user)
        lost.audience -= lost.missed & served
        lost.missed -= served
        if not lost.missed:
            self._timers.cancel((lost, "count"))
            if not lost.is_counted:
                lost.is_counted = True
                self._close(lost.about)
            self._remove(lost)

    def take_receipts(
        self, number: int, complete: Collection[str], partial: dict[str, Reception]
    ) -> None:
        if each := self.transmissions.get(number):
            whole = [user for user, got in partial.items() if got.is_whole(each.packets_for(user))]
            each.awaited.difference_update(partial)
            self._heard(each, [*complete, *whole])

    def take_report(self, report: flows.TransmissionsReport) -> None:
        user = report.user
        for number in report.noted:
            if (each := self.transmissions.get(number)) and user in each.untold:
                self._told(each, user)
                each.awaited.discard(user)
                self._review(each)
        for number in report.heard:
            if (each := self.transmissions.get(number)) and user in each.missed:
                self._heard(each, [user])
        if report.unlisted:
            self._reduce_untold(user, min(report.unlisted, self._unlisted(user)))
        if report.more:
            self._send_page(user, self._behind.pop(user, []), 0)

    def kept_s(self, transmission: Transmission) -> float:
        """For how much longer its speech can be fetched."""
        if transmission.recording:
            return max(0.0, transmission.ended_at + DAY_S - self._timers.now_s)
        return self._memory.kept_s(transmission)

    def _describe(self, each: Transmission, user: str) -> flows.TransmissionInfo:
        about = each.about
        return flows.TransmissionInfo(
            about.id,
            about.talker,
            about.talker_name,
            about.time_s,
            about.length_s or 0.0,
            round(max(0.0, self._timers.now_s - each.ended_at), 3),
            each.packets_for(user),
            round(self.kept_s(each), 3),
            user in each.missed,
            each.late,
        )

    # Counting.

    def _heard(self, each: Transmission, users: Iterable[str]) -> None:
        heard = each.missed.intersection(users)
        each.missed -= heard
        each.awaited -= heard
        if each.is_counted:
            each.newly_heard += heard
            for user in heard & each.untold:
                self._told(each, user)
        self._review(each)

    def _review(self, each: Transmission) -> None:
        if each.is_counted:
            self._timers.ensure((each, "update"), _UPDATE_S, lambda: self._update_talker(each))
        elif not each.awaited:
            self._count(each)

    def _count(self, each: Transmission) -> None:
        self._timers.cancel((each, "count"))
        if not each.awaited:
            self._timers.cancel((each, "settle"))
        each.is_counted = True
        # Fresh sets, since one that has been emptied keeps its size.
        each.missed, each.awaited, each.untold = {*each.missed}, {*each.awaited}, {*each.missed}
        self._close(each.about)
        for user in each.untold:
            self.record.untold[user] = self.record.untold.get(user, 0) + 1
            is_listening = user in self._reporting or user not in self.attendance.members
            if is_listening and self._directory.is_online(user):
                self._notify(user, [each])
        self.save()
        self._tell_talker(each)
        names = 2 * len(each.missed) + len(each.unknown) + len(each.parts)
        self._memory.keep_account(
            each, _BYTES_PER_TRANSMISSION + _BYTES_PER_NAME * names, lambda: self._remove(each)
        )
        self._expire_later(each, max(self.kept_s(each), SETTLE_S))

    def _close(self, about: OpenTransmission) -> None:
        self.record.open.remove(about)
        self.attendance.prune()

    def _settle(self, each: Transmission) -> None:
        if each.awaited:
            each.awaited = set()
            self._review(each)

    def _told(self, each: Transmission, user: str) -> None:
        each.untold.remove(user)
        self._reduce_untold(user, 1)
        if not each.untold and not self.kept_s(each):
            self._expire_later(each, SETTLE_S)

    def _reduce_untold(self, user: str, count: int) -> None:
        if (left := self.record.untold.pop(user, 0) - count) > 0:
            self.record.untold[user] = left
        self._timers.ensure(self, SETTLE_S, self._save)

    def _save(self) -> None:
        self.save()

    def _unlisted(self, user: str) -> int:
        count = self.record.untold.get(user, 0)
        return count and count - sum(user in each.untold for each in self.transmissions.values())

    def _expire_later(self, each: Transmission, delay_s: float) -> None:
        """One whose speech is gone stays listed, for a day, until all who missed it know."""

        def expire() -> None:
            left_s = each.ended_at + DAY_S - self._timers.now_s
            if each.untold and left_s > 1:
                self._expire_later(each, left_s)
            else:
                self._remove(each)

        self._timers.start((each, "expire"), delay_s, expire)

    def _remove(self, each: Transmission) -> None:
        """Whoever is still untold learns of it as a number."""
        if not each.is_counted:
            self._count(each)
        self.transmissions.pop(each.about.id, None)
        self._memory.remove(each)
        self._timers.cancel((each, "expire"))

    # Telling.

    def _send_page(self, user: str, lacking: list[Transmission], unlisted: int) -> None:
        """The newest go first."""
        page, rest = lacking[-flows.PAGE_TRANSMISSIONS :], lacking[: -flows.PAGE_TRANSMISSIONS]
        if rest:
            self._behind[user] = rest
        if page or unlisted:
            self._notify(user, page, unlisted, more=bool(rest))

    def _notify(
        self, user: str, page: list[Transmission], unlisted: int = 0, *, more: bool = False
    ) -> None:
        group, listed = self.group, tuple(self._describe(each, user) for each in page)
        self._outbox.send(
            user,
            flows.TransmissionsNotify(group.id, group.name, group.key_id, listed, unlisted, more),
        )

    def _tell_talker(self, each: Transmission) -> None:
        name_of, count = self._directory.name_of, self._count_for_talker(each)
        missed = {user: name_of(user) for user in each.missed}
        unknown = {user: name_of(user) for user in each.unknown}
        heard = tuple(each.listeners.difference(missed, unknown))
        if len(heard) > _NAMES_WITH_COUNT:  # On a slow link, so many would hold up the count.
            self._send_to_talker(
                each, replace(count, missed=missed, unknown=unknown, settled=False)
            )
            self._send_to_talker(each, replace(count, heard=heard))
        else:
            self._send_to_talker(each, replace(count, heard=heard, missed=missed, unknown=unknown))

    def _update_talker(self, each: Transmission) -> None:
        heard, each.newly_heard = tuple(each.newly_heard), []
        self._send_to_talker(each, replace(self._count_for_talker(each), heard=heard))

    def _count_for_talker(self, each: Transmission) -> flows.HeardNotify:
        total = len(each.audience) - (each.about.talker in each.audience)
        heard = total - len(each.missed) - len(each.unknown)
        return flows.HeardNotify(
            self.group.id, each.about.id, heard, total, settled=not each.awaited
        )

    def _send_to_talker(self, each: Transmission, notify: flows.HeardNotify) -> None:
        person = self._directory.people.get(each.about.talker)
        if person and person.online and person.id in each.audience:
            if Right.SEE_PARTICIPANTS not in person.rights:
                notify = replace(notify, heard=(), missed=None, unknown=None)
            self._outbox.send(person.id, notify)


def _move_into_the_past(record: SpeechRecord, now_s: float) -> None:
    """The clock may have been put back before a restart. The order of things must hold."""
    last = [s for _, _, s in record.left] + [s for _, s in record.grants.values()]
    latest_s = max((*record.since_s.values(), *last), default=0)
    if (ahead_s := latest_s - now_s) > 0:
        record.since_s = {user: s - ahead_s for user, s in record.since_s.items()}
        record.left = [(user, a - ahead_s, b - ahead_s) for user, a, b in record.left]
        record.grants = {n: (talker, s - ahead_s) for n, (talker, s) in record.grants.items()}
        for about in record.open:
            about.time_s -= ahead_s
