"""What a client knows of each group, service, burst and message. Plain state, with no I/O.

Applications see a record through its `view`, a public object that the core never looks into.
"""

import asyncio
import enum
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from mcclient.core.outbox_format import AlertEntry, Draft
from mcclient.criteria.unit import Fix
from mcclient.media.interface import CallStats, FloorState
from mcclient.protocol import sdp
from mcclient.protocol.e2ee.group_cipher import GroupCipher
from mcclient.protocol.media import CallMedia, CallType, Sealing
from mcclient.protocol.messages.data import FileInfo, Pin
from mcclient.protocol.messages.services import (
    Acknowledgement,
    AlertDetails,
    Cause,
    Departure,
    GroupSummary,
    Kind,
    Participant,
    ParticipantsNotify,
    ServiceDescription,
)
from mcclient.protocol.reception import Reception
from mcclient.protocol.refusal import Refusal, Refused

_URGENCY = {CallType.EMERGENCY: 2, CallType.IMMINENT_PERIL: 1}


class ServiceState(enum.StrEnum):
    UNSENT = "unsent"
    """An alert that the server does not have yet."""
    INVITED = "invited"
    JOINED = "joined"
    INTERRUPTED = "interrupted"
    """The server, or the partner that runs the group, is out of reach. It resumes by itself."""
    LEFT = "left"


@dataclass(eq=False, repr=False)
class Record:
    view: Any = field(default=None, init=False)


MakeView = Callable[[Record], object]


@dataclass(eq=False, repr=False)
class MessageRecord(Record):
    group: "GroupRecord"
    id: str
    number: int
    sender: str
    sender_name: str
    alias: str | None
    time_s: float
    text: str
    pin: Pin | None
    file: FileInfo | None
    file_id: str | None
    unreadable: bool
    is_unread: bool
    delivered_to: set[str] = field(default_factory=set)
    read_by: set[str] = field(default_factory=set)
    downloading: asyncio.Lock = field(default_factory=asyncio.Lock)


@dataclass(eq=False, repr=False)
class MessageLog:
    """A group's call and data session share one run of messages."""

    views: list[Any] = field(default_factory=list)
    by_id: dict[str, MessageRecord] = field(default_factory=dict)
    own: list[MessageRecord] = field(default_factory=list)
    unread: list[MessageRecord] = field(default_factory=list)
    last_number: int = 0
    read_number: int = 0


@dataclass(eq=False, repr=False)
class TransmissionRecord(Record):
    number: int
    """Unique in this client."""
    group: "GroupRecord"
    id: int
    talker: str
    talker_name: str
    time_s: float
    is_own: bool
    length_s: float = 0.0
    late: bool = False
    missed: bool = False
    is_waiting: bool = False
    kept_until: float = 0.0
    """At the server, on the event loop's clock."""
    packets: list[bytes] = field(default_factory=list)
    reception: Reception = field(default_factory=Reception)
    heard_by: set[str] = field(default_factory=set)
    missed_by: set[str] = field(default_factory=set)
    unknown: set[str] = field(default_factory=set)
    names: dict[str, str] = field(default_factory=dict)
    heard_count: int = 0
    audience_count: int | None = None
    settled: asyncio.Event = field(default_factory=asyncio.Event)


@dataclass(eq=False, repr=False)
class GroupRecord(Record):
    id: str
    name: str = ""
    initiator: str = ""
    initiator_name: str = ""
    started_s: float = 0.0
    preconfigured: str = ""
    counts: dict[Kind, int] = field(default_factory=dict)
    call_type: CallType | None = None
    talker: str | None = None
    alert_info: str | None = None
    waiting: int = 0
    partner_refusals: dict[str, str] = field(default_factory=dict)
    may_modify: bool = False
    criteria: dict[str, Any] | None = None
    revision: int = 0
    added: frozenset[str] = frozenset()
    removed: frozenset[str] = frozenset()
    key_id: str | None = None
    sealing: Sealing | None = None
    cipher: GroupCipher | None = None
    is_listed: bool = False
    """The server sends its summary, so it stays known while this user is in none of it."""
    services: dict[Kind, "ServiceRecord"] = field(default_factory=dict)
    messages: MessageLog = field(default_factory=MessageLog)
    transmissions: dict[int, TransmissionRecord] = field(default_factory=dict)
    """By ID."""
    plays_late: bool = False
    """This user has been in its call, and has neither hung up nor muted it."""

    def take_summary(self, summary: GroupSummary) -> None:
        self.is_listed = True
        self.name = summary.name
        self.initiator, self.initiator_name = summary.initiator, summary.initiator_name
        self.started_s, self.preconfigured = summary.started_s, summary.preconfigured
        self.counts, self.call_type, self.talker = summary.counts, summary.call_type, summary.talker
        self.alert_info, self.waiting = summary.alert_info, summary.waiting
        self.partner_refusals = summary.partner_refusals or {}
        self.key_id = self.key_id or summary.key_id

    def take_description(self, kind: Kind, service: ServiceDescription) -> None:
        if not self.initiator:
            self.initiator, self.initiator_name = service.initiator, service.initiator_name
            self.started_s = service.started_s
        self.name, self.preconfigured = service.name, service.preconfigured
        self.counts.setdefault(kind, 1)
        self.may_modify = service.may_modify
        if not service.criteria_follow:
            self.criteria, self.revision = service.criteria, service.revision
        if service.call:
            self.call_type = service.call.call_type
        if service.alert:
            self.alert_info = service.alert.info


@dataclass(eq=False, repr=False)
class ServiceRecord(Record):
    kind: ClassVar[Kind]
    group: GroupRecord
    state: ServiceState = ServiceState.INVITED
    initiator: str = ""
    initiator_name: str = ""
    initiator_alias: str | None = None
    started_s: float = 0.0
    reason: str = ""
    cause: Cause | None = None
    roster: dict[str, Participant] = field(default_factory=dict)
    participant_count: int = 1
    matched: int = 0
    unreachable: dict[str, str] = field(default_factory=dict)
    absent: dict[str, Departure] = field(default_factory=dict)

    def take_description(self, description: ServiceDescription) -> None:
        self.initiator, self.initiator_name = description.initiator, description.initiator_name
        self.initiator_alias, self.started_s = description.initiator_alias, description.started_s
        self.group.take_description(self.kind, description)

    def take_participants(
        self, notify: ParticipantsNotify
    ) -> tuple[tuple[Participant, ...], tuple[Departure, ...]]:
        """Returns who came and who went."""
        before = self.roster
        joined = tuple(each for each in notify.changed if each.id not in before)
        left = tuple(each for each in notify.left if each.id in before)
        if notify.complete:
            self.roster = {}
        self.roster.update((each.id, each) for each in notify.changed)
        for departure in notify.left:
            self.roster.pop(departure.id, None)
            if departure.cause in (Cause.DECLINED, Cause.NO_ANSWER):
                self.absent[departure.id] = departure
        for participant in joined:
            self.absent.pop(participant.id, None)
        self.participant_count = notify.count
        return joined, left


@dataclass(eq=False, repr=False)
class UnsentMessageRecord(Record):
    id: str
    group_id: str
    group_name: str
    draft: Draft | None
    """None if it is sealed with a key that the profile no longer has."""
    cipher: GroupCipher | None = None
    key_id: str | None = None
    group: GroupRecord | None = None
    """Unknown for one that an earlier run left."""
    may_rejoin: bool = False
    only_through: ServiceRecord | None = None
    """For one in no outbox: it is given up with that service, or after a while."""
    problem: Refusal | None = None
    progress: tuple[int, int] | None = None
    on_progress: Callable[[int, int], object] | None = None
    task: asyncio.Task[None] | None = None

    @property
    def path(self) -> Path | None:
        return Path(os.fsdecode(self.draft.path)) if self.draft and self.draft.path else None


@dataclass(eq=False, repr=False)
class DataSessionRecord(ServiceRecord):
    kind = Kind.DATA


@dataclass(eq=False, repr=False)
class AlertRecord(ServiceRecord):
    kind = Kind.ALERT
    info: str = ""
    location: Fix | None = None
    place: Fix | None = None
    organisation: str = ""
    acknowledgements: dict[str, Acknowledgement] = field(default_factory=dict)
    is_acknowledged: bool = False
    is_sent: bool = True
    raising: AlertEntry | None = None
    """Only for one that this client raised."""
    may_have_arrived: bool = False
    is_deferred: bool = False
    """Whoever raised it no longer waits, and could not be given a refusal."""
    successor: "AlertRecord | None" = None

    def take_description(self, description: ServiceDescription) -> None:
        if description.started_s != self.started_s:  # Another alert on the same group.
            self.is_acknowledged = False
        super().take_description(description)
        self.take_details(description.alert or AlertDetails())

    def take_details(self, details: AlertDetails) -> None:
        self.info, self.location = details.info, details.location
        self.place = details.location if details.is_place else None
        self.organisation = details.organisation
        self.acknowledgements = {each.id: each for each in details.acknowledgements}
        self.group.alert_info = details.info


@dataclass(eq=False, repr=False)
class CallRecord(ServiceRecord):
    kind = Kind.CALL
    call_type: CallType = CallType.NORMAL
    priority: int = 0
    recorded: bool = False
    catch_up_s: float | None = None
    floor: FloorState = FloorState.IDLE
    talker: str | None = None
    talker_alias: str | None = None
    queue_position: int | None = None
    may_talk: bool = True
    unacknowledged: frozenset[str] = frozenset()
    burst: "BurstRecord | None" = None
    volume: float = 1.0
    muted: bool = False
    media: CallMedia = field(default_factory=lambda: CallMedia(0, (), False))
    is_attached: bool = False
    """The media engine has it."""
    earlier_stats: CallStats = field(default_factory=CallStats)

    @property
    def rank(self) -> tuple[int, int]:
        return _URGENCY.get(self.call_type, 0), self.priority

    def take_description(self, description: ServiceDescription) -> None:
        if description.call is None:
            raise Refused("bad_media", "The call came without its media.")
        self.media = sdp.read(description.call.sdp).call_media()
        super().take_description(description)
        self.call_type, self.priority = description.call.call_type, description.call.priority
        self.recorded, self.catch_up_s = description.recorded, description.call.catch_up_s


@dataclass(eq=False, repr=False)
class BurstRecord(Record):
    number: int
    call: CallRecord | None
    from_microphone: bool
    is_granted: bool = False
    is_released: bool = False
    is_over: bool = False
    limit_s: float | None = None
    warning: Refusal | None = None
    problem: Refusal | None = None
    transmission: TransmissionRecord | None = None
    decided: asyncio.Event = field(default_factory=asyncio.Event)
    ended: asyncio.Event = field(default_factory=asyncio.Event)
