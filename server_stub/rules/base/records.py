"""A group as the database keeps it. Media keys and who is connected are not kept.

Field names are the stored JSON's keys. To rename a field, give it `field(name=...)`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec import Struct

from mcclient.criteria import Fix
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.base import CriteriaJson
from mcclient.protocol.messages.data import Receipt
from mcclient.protocol.messages.services import AlertDetails, Kind

UNTOLD_KEPT_S = 86_400.0
"""For so long after a call has ended, people are still told that they missed speech in it."""


class ServiceRecord(Struct, omit_defaults=True):
    kind: Kind
    initiator: str
    initiator_name: str
    initiator_alias: str | None
    started_s: float
    declined: set[str] = set()
    call_type: CallType = CallType.NORMAL
    priority: int = 0
    by_dispatcher: bool = False
    alert: AlertDetails | None = None
    lasted_s: float = 0.0
    """How much of a call's time limit was used. No clock can be trusted across a restart."""


class ConversationRecord(Struct, omit_defaults=True):
    since: dict[str, int] = {}
    """Each member may read the messages numbered above this."""
    receipts: dict[str, Receipt] = {}
    senders: set[str] = set()


class OpenTransmission(Struct, omit_defaults=True):
    id: int
    talker: str
    talker_name: str
    time_s: float
    length_s: float | None = None
    """None while it is being spoken."""
    packets: int = 0


class SpeechRecord(Struct, omit_defaults=True):
    """Enough to tell everyone, after a restart, that they missed something. It has no speech."""

    since_s: dict[str, float] = {}
    """When each member of the call became one."""
    left: list[tuple[str, float, float]] = []
    """Who was one, from when to when, while speech of their time may yet be counted."""
    grants: dict[int, tuple[str, float]] = {}
    """The talker and the start of the latest, by ID, in case their rest is delivered late."""
    open: list[OpenTransmission] = []
    """Those whose listeners have not been counted yet."""
    untold: dict[str, int] = {}
    """How many each user has missed, and does not know of."""


class GroupRecord(Struct, omit_defaults=True):
    id: str
    name: str
    initiator: str
    initiator_name: str
    started_s: float
    preconfigured: str
    conversation: ConversationRecord
    named: bool = False
    """Whether a person chose the name; otherwise the server makes one."""
    key_id: str | None = None
    revision: int = 0
    editors: dict[str, int] = {}
    """The last revision that each editor made."""
    services: list[ServiceRecord] = []
    pinned: dict[str, str] = {}
    added: dict[str, str] = {}
    matched: dict[str, str] = {}
    reported: dict[str, str] = {}
    removed: set[str] = set()
    last_seen: dict[str, Fix] = {}
    newest_account: int = 0
    """An account with a higher `serial` is not the user whom this record means by its ID."""
    alert_outcomes: dict[str, str] = {}
    """For each alert raised on it, by its originator and token: why it ended, or "" until then."""
    is_emergency_label: bool = False
    """Its alert named nobody, so it must reach somebody whatever the label says."""
    calls_dispatchers: bool = False
    """The dispatchers belong in it, whatever the criteria and the policy."""
    lent_settings: dict[str, Any] = {}
    """Those of its preconfigured group, in case that is taken out of server.toml."""
    speech: SpeechRecord | None = None


class GroupSnapshot(NamedTuple):
    """A group at one moment, which the store can write while the group moves on."""

    id: str
    body: bytes
    """Its `GroupRecord`, as JSON."""
    criteria: CriteriaJson | None
    ended_s: float | None
    has_alert: bool
    is_set_aside: bool


class SavedGroup(NamedTuple):
    """A group that was running when the server stopped."""

    record: GroupRecord
    criteria: CriteriaJson | None
    last_message: int


class SavedGroups(NamedTuple):
    running: list[SavedGroup]
    taken_ids: list[str]
    """Of every group that is kept, running or not."""
    set_aside_ids: set[str]
    untold: Sequence[GroupRecord] = ()
    """Ended groups in which someone has missed speech, and does not know."""
