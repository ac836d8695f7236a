"""The surroundings that every group's rules share."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol

from mcclient.protocol.media import MAX_CALL_NO
from mcclient.protocol.messages.data import StoredMessage
from mcclient.protocol.messages.services import GroupRequest
from mcclient.protocol.messages.session import ActiveService
from mcclient.protocol.refusal import Refused
from server_stub.config.settings import Settings
from server_stub.media.interface import BurstRecorded, KeyExhausted, TalkerChanged
from server_stub.rules.base.effects import Effects
from server_stub.rules.base.notify_limiter import NotifyLimiter
from server_stub.rules.base.timers import Timers
from server_stub.rules.directory.labels import Labels
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.membership.area_index import AreaIndex

if TYPE_CHECKING:
    from server_stub.rules.groups.group import Group
    from server_stub.rules.membership.updater import MembershipUpdater

CallEvent = TalkerChanged | KeyExhausted | BurstRecorded


class Archive(Protocol):
    """Messages are too many to hold in memory, so the rules ask the store for them."""

    def append(self, group_id: str, message: StoredMessage) -> None:
        """Raises `Refused` unless the message is safely stored."""

    def has_message(self, group_id: str, message_id: str) -> bool: ...

    def messages_after(self, group_id: str, number: int, limit: int) -> list[StoredMessage]: ...

    def last_number(self, group_id: str) -> int: ...

    def has_group(self, group_id: str) -> bool: ...

    def entitled_since(self, group_id: str, user: str) -> int | None:
        """For a group that has ended: the user could read the messages numbered above this."""


class GroupObserver(Protocol):
    def group_changed(self, group: "Group") -> None:
        """Its criteria, list or services are not what they were, or it has ended."""


class Primary(Protocol):
    """A partner system, as the controller of groups that our users are in."""

    def signed_in(self, person: Person, held: Iterable[ActiveService]) -> None: ...

    def alias_changed(self, person: Person) -> None: ...

    def disconnected(self, person: Person) -> None: ...

    def handle(self, person: Person, request: GroupRequest) -> None: ...


class CallListener(Protocol):
    def media_event(self, event: CallEvent) -> None: ...


class Context:
    def __init__(
        self, settings: Settings, directory: Directory, labels: Labels, archive: Archive
    ) -> None:
        self.settings = settings
        self.directory = directory
        self.labels = labels
        self.archive = archive
        self.now_s = 0.0
        """Unix time. The timers have their own clock, which never jumps."""
        self.timers = Timers()
        self.roster_pacer, self.key_pacer = NotifyLimiter(), NotifyLimiter()
        self.out = Effects()
        self.groups: dict[str, Group] = {}
        """The running groups that this server controls."""
        self.trackers: dict[str, MembershipUpdater] = {}
        """Those, and partners' groups for which this server watches its own users."""
        self.lookout = AreaIndex(self.trackers)
        self.observers: list[GroupObserver] = []
        self.primaries: dict[str, Primary] = {}
        self.calls: dict[int, CallListener] = {}
        self._last_call_no = 0

    def require_call_no(self) -> None:
        if len(self.calls) >= MAX_CALL_NO:
            raise Refused("no_resources", "The server has too many calls. End some first.")

    def number_call(self, listener: CallListener) -> int:
        """Numbers go round, so that a late packet of an ended call finds no new one."""
        self.require_call_no()
        while True:
            self._last_call_no = self._last_call_no % MAX_CALL_NO + 1
            if self._last_call_no not in self.calls:
                self.calls[self._last_call_no] = listener
                return self._last_call_no

    def take_effects(self) -> Effects:
        effects, self.out = self.out, Effects()
        return effects
