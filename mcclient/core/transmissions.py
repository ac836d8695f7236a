"""The one list of what was said: heard live, missed, or spoken by this user, with who heard it."""

import asyncio
import contextlib
import itertools

from mcclient import events
from mcclient.core import group_keys
from mcclient.core.directory import Directory
from mcclient.core.event_bus import Emit, Subscribers
from mcclient.core.local_user import LocalUser
from mcclient.core.records import CallRecord, GroupRecord, MakeView, TransmissionRecord
from mcclient.core.registry import Registry
from mcclient.core.requests import Requests
from mcclient.media.interface import SpeechReceived, SpeechSent
from mcclient.protocol.messages import transmissions as flows
from mcclient.protocol.refusal import Refused

PLAYS_LATE_S = 30.0
SETTLE_S = 5.0
MOST_TRANSMISSIONS = 5000
MOST_BYTES = 16_000_000
"""About an hour of speech."""
_LISTED_WITHOUT_SPEECH = 200
_DAY_S = 86_400.0


def _now() -> float:
    return asyncio.get_running_loop().time()


def is_playable(record: TransmissionRecord) -> bool:
    return bool(record.packets) or _now() < record.kept_until


def last_id(group: GroupRecord) -> int:
    """The latest that the server need not list again. IDs below 0 are this client's own making."""
    listed = (each for each in group.transmissions.values() if each.id > 0 and not each.late)
    latest = max(listed, key=lambda each: each.time_s, default=None)
    return latest.id if latest else 0


class Transmissions:
    def __init__(
        self,
        user: LocalUser,
        directory: Directory,
        registry: Registry,
        requests: Requests,
        emit: Emit,
        make_view: MakeView,
    ) -> None:
        self._user, self._directory, self._registry = user, directory, registry
        self._requests, self._emit, self._make_view = requests, emit, make_view
        self.all: dict[int, TransmissionRecord] = {}
        """Of every group, by number."""
        self.just_missed = Subscribers[TransmissionRecord]()
        """Told of each that is due to be played in the next silence."""
        self._numbers = itertools.count(1)
        self._with_packets: dict[TransmissionRecord, int] = {}
        self._bytes = 0
        self._speaking: dict[tuple[str, int], TransmissionRecord] = {}
        self._arriving: dict[tuple[str, int], flows.TransmissionsNotify | None] = {}
        """Those being received, each with any word from the server that must wait for its end."""
        self._last_received = "", 0
        """The floor shows it until it has been played out."""

    # This user's own.

    def begin_own(self, call: CallRecord, transmission: int | None) -> TransmissionRecord:
        me, time_s = self._user.id, self._user.now_s()
        is_counted = transmission is not None and call.catch_up_s is not None
        number = transmission if is_counted else None
        record = self._make(call.group, number, me, self._user.unit.name, time_s)
        self._speaking[call.group.id, record.id] = record
        return record

    def end_own(
        self, call: CallRecord, record: TransmissionRecord, sent: SpeechSent | None
    ) -> None:
        if self._speaking.pop((call.group.id, record.id), None) is None:
            return
        if sent is None:
            record.settled.set()
            return
        if record.id < 0:  # No server will say.
            record.unknown = call.roster.keys() - {record.talker}
            record.names = {user: self._directory.name_in(call, user) for user in record.unknown}
            record.audience_count = max(len(record.unknown), call.participant_count - 1)
            record.settled.set()
        asyncio.get_running_loop().call_later(SETTLE_S, record.settled.set)
        record.length_s, record.kept_until = sent.length_s, _kept_until(call)
        self.keep_packets(record, sent.packets)
        self._list(record)

    def take_count(self, notify: flows.HeardNotify) -> None:
        group = self._registry.known_group(notify.group_id)
        record = self._find(group, notify.id)
        if record is None:
            return
        if notify.missed is not None and notify.unknown is not None:
            record.heard_by, record.names = set(), notify.missed | notify.unknown
            record.missed_by, record.unknown = set(notify.missed), set(notify.unknown)
        record.heard_by.update(notify.heard)
        record.missed_by.difference_update(notify.heard)
        record.heard_count, record.audience_count = notify.heard_count, notify.audience_count
        if notify.settled:
            record.settled.set()
        if record.number in self.all:
            self._emit(events.TransmissionChanged(record.view))

    # Other people's.

    def begin_receiving(self, group: GroupRecord, transmission: int) -> None:
        key = group.id, transmission
        if transmission not in group.transmissions and key != self._last_received:
            self._arriving.setdefault(key, None)

    def take_received(self, call: CallRecord, speech: SpeechReceived) -> None:
        group, number = call.group, speech.transmission or -speech.ssrc
        record, self._last_received = group.transmissions.get(number), (group.id, number)
        if speech.length_s and not (record and record.missed):
            if record is None or (number < 0 and _is_another(record, self._user.now_s(), speech)):
                talker = speech.talker or ""
                name = speech.alias or self._directory.name_in(call, talker)
                record = self._make(group, number, talker, name, self._user.now_s() - speech.age_s)
            record.length_s, record.reception = speech.length_s, speech.reception
            record.kept_until = _kept_until(call) if number > 0 else 0.0
            self.keep_packets(record, speech.packets)
            self._list(record)
        if notify := self._arriving.pop((group.id, number), None):
            self.take_list(notify)

    def abandon_receiving(self) -> None:
        """The media engine has died. The server lists them again at the next sign-in."""
        self._arriving.clear()

    def take_list(self, notify: flows.TransmissionsNotify) -> None:
        group = self._registry.known_group(notify.group_id)
        group.name = group.name or notify.name
        with contextlib.suppress(Refused):  # Playing it says that the key is missing.
            group_keys.seal(self._user, group, notify.key_id)
        heard: list[int] = []
        noted: list[int] = []
        missed = []
        for info in notify.transmissions:
            if (group.id, info.id) in self._arriving:
                self._arriving[group.id, info.id] = flows.TransmissionsNotify(
                    group.id, notify.name, notify.key_id, (info,)
                )
                continue
            known = self._find(group, info.id)
            was_missed = known is not None and known.missed
            record = self._take_info(group, known, info)
            if info.missed:
                (noted if record.is_waiting else heard).append(info.id)
            if record.missed and not was_missed:
                missed.append((record, info.age_s < PLAYS_LATE_S and group.plays_late))
        if heard or noted or notify.unlisted or notify.more:
            self._report(group, tuple(heard), tuple(noted), notify.unlisted, notify.more)
        self._tell_missed(group, missed, notify.unlisted)

    def mark_heard(self, record: TransmissionRecord) -> None:
        """If the report is lost, the server lists it as missed again, and is told then."""
        if record.is_waiting:
            record.is_waiting = False
            self._report(record.group, (record.id,))
            self._emit(events.TransmissionChanged(record.view))

    def keep_packets(self, record: TransmissionRecord, packets: list[bytes]) -> None:
        """The oldest make room."""
        self._bytes -= self._with_packets.pop(record, 0)
        record.packets = packets
        if packets:
            self._with_packets[record] = sum(map(len, packets))
            self._bytes += self._with_packets[record]
        while self._bytes > MOST_BYTES:
            self.keep_packets(next(iter(self._with_packets)), [])

    def _find(self, group: GroupRecord, transmission: int) -> TransmissionRecord | None:
        """One that this user is still speaking is not listed yet."""
        return self._speaking.get((group.id, transmission)) or group.transmissions.get(transmission)

    def _take_info(
        self, group: GroupRecord, known: TransmissionRecord | None, info: flows.TransmissionInfo
    ) -> TransmissionRecord:
        record = known or self._make(group, info.id, info.talker, info.talker_name, info.time_s)
        record.kept_until, record.late = _now() + info.kept_s, info.late
        # Its receipt may have been lost.
        is_whole = info.packets > 0 and record.reception.is_whole(info.packets)
        is_news = info.missed and not (is_whole or record.missed)
        if is_news:
            record.missed = record.is_waiting = True
            if info.kept_s:
                self.keep_packets(record, [])
        if known is None or is_news:
            record.length_s = info.length_s or record.length_s
            if record.is_own:
                asyncio.get_running_loop().call_later(SETTLE_S, record.settled.set)
            self._list(record)
        return record

    def _tell_missed(
        self, group: GroupRecord, missed: list[tuple[TransmissionRecord, bool]], unlisted: int
    ) -> None:
        gone = unlisted + sum(_now() >= record.kept_until for record, _ in missed)
        waiting = 0
        for record, is_fresh in missed:
            if _now() < record.kept_until and is_fresh and self.just_missed:
                self.just_missed.notify(record)
            elif _now() < record.kept_until:
                waiting += 1
        if waiting:
            self._emit(events.Notice("missed_speech", f"{_you_missed(waiting, group)}."))
        if gone:
            text = f"{_you_missed(gone, group)} that can no longer be played. Ask what was said."
            self._emit(events.Notice("missed_speech_gone", text))

    def _report(
        self,
        group: GroupRecord,
        heard: tuple[int, ...],
        noted: tuple[int, ...] = (),
        unlisted: int = 0,
        more: bool = False,
    ) -> None:
        report = flows.TransmissionsReport(
            user=self._user.id,
            group_id=group.id,
            heard=heard,
            noted=noted,
            unlisted=unlisted,
            more=more,
        )
        self._requests.send(report)

    def _make(
        self, group: GroupRecord, transmission: int | None, talker: str, name: str, time_s: float
    ) -> TransmissionRecord:
        number, is_own = next(self._numbers), talker == self._user.id
        transmission = transmission or -(number << 32)  # Beyond any SSRC.
        record = TransmissionRecord(number, group, transmission, talker, name, time_s, is_own)
        record.view = self._make_view(record)
        if not is_own:
            record.settled.set()
        return record

    def _list(self, record: TransmissionRecord) -> None:
        earlier = record.group.transmissions.get(record.id)
        if earlier and earlier is not record:
            earlier.id = -(earlier.number << 32)
            record.group.transmissions[earlier.id] = earlier
        self.all[record.number] = record.group.transmissions[record.id] = record
        for old in tuple(itertools.islice(self.all.values(), 2)):
            is_useful = is_playable(old) or old.is_waiting
            if len(self.all) > (MOST_TRANSMISSIONS if is_useful else _LISTED_WITHOUT_SPEECH):
                self.keep_packets(old, [])
                del self.all[old.number], old.group.transmissions[old.id]
        self._emit(events.TransmissionChanged(record.view))


def _kept_until(call: CallRecord) -> float:
    if call.catch_up_s is None:
        return 0.0
    return _now() + (_DAY_S if call.recorded else call.catch_up_s)


def _is_another(record: TransmissionRecord, now_s: float, speech: SpeechReceived) -> bool:
    """An older server gives no IDs, and uses its SSRCs again after a restart."""
    return abs(now_s - speech.age_s - record.time_s) > 1


def _you_missed(count: int, group: GroupRecord) -> str:
    return f"You missed {count} transmission{'' if count == 1 else 's'} in “{group.name}”"
