"""What a service may know of its group, and what it tells the group."""

from dataclasses import dataclass, field
from typing import Protocol

from mcclient.membership.membership import LeaveReason, Members
from mcclient.protocol.messages.base import CriteriaJson
from mcclient.protocol.messages.services import CriteriaNotify, Kind
from mcclient.protocol.rights import Right
from server_stub.config.settings import PreconfiguredGroup
from server_stub.rules.base.events import EndCause, Event
from server_stub.rules.base.records import GroupRecord
from server_stub.rules.directory.users import Person


@dataclass
class GroupState:
    """Only its group changes it."""

    record: GroupRecord
    preconfigured: PreconfiguredGroup
    members: Members
    criteria_json: CriteriaJson | None = None
    has_large_criteria: bool = False
    has_location: bool = False
    """Whether the criteria ask where people are."""
    awaited_partners: set[str] = field(default_factory=set)
    partner_refusals: dict[str, str] = field(default_factory=dict)

    @property
    def id(self) -> str:
        return self.record.id

    def criteria_notify(self) -> CriteriaNotify:
        added, removed = tuple(self.members.added), tuple(self.members.removed)
        return CriteriaNotify(self.id, self.record.revision, self.criteria_json, added, removed)

    def is_initiator(self, user: str) -> bool:
        record = self.record
        started = any(user == each.initiator for each in record.services)
        return user == record.initiator or (started and user in self.members.wanted)

    @property
    def has_alert(self) -> bool:
        return any(each.kind is Kind.ALERT for each in self.record.services)

    def is_supervisor(self, person: Person) -> bool:
        return Right.MONITOR in person.rights or self.is_initiator(person.id)

    def may_modify(self, person: Person) -> bool:
        # Not whoever starts a call on it: any recipient could then redirect someone's alert.
        owns = person.id == self.record.initiator and Right.MODIFY_OWN in person.rights
        return owns or Right.MODIFY_ANY in person.rights


class ServiceOwner(Protocol):
    def report(self, event: Event, user: str | None) -> None: ...

    def save(self) -> None: ...

    def save_soon(self) -> None: ...

    def summary_changed(self) -> None:
        """A count, the talker or an alert's text is not what it was."""

    def declined(self, user: str) -> None:
        """They hung up or did not answer, and may want to come back."""

    def catch_up(self, user: str, last_message: int) -> None:
        """They have joined a service with messages."""

    def talker_finished(self, user: str, why: LeaveReason) -> None:
        """They were no longer wanted, and stayed only to finish."""

    def take_unreachable(self) -> dict[str, str]:
        """Who on the list could not be invited, and why."""

    def end_service(self, kind: Kind, by: str | None, cause: EndCause, reason: str) -> None: ...
