"""An ad hoc group emergency alert: TS 23.280 10.10.3."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from msgspec.structs import replace

from mcclient.criteria import Fix
from mcclient.protocol.messages.alerts import AlertNotify
from mcclient.protocol.messages.services import (
    Acknowledgement,
    AlertDetails,
    Kind,
    ServiceDescription,
)
from mcclient.protocol.messages.session import EntryKind
from server_stub.rules.base.records import ServiceRecord
from server_stub.rules.directory.users import Person
from server_stub.rules.services.service import Service

if TYPE_CHECKING:
    from server_stub.rules.groups.group import Group

_BATCH_S = 0.02
_FOLLOW_DEG = 0.0002  # About 20 m.


class Alert(Service):
    kind = Kind.ALERT
    has_messages = False
    invites_first = True  # 10.10.3.3.5: step 4a comes before 4d.

    def __init__(self, group: "Group", record: ServiceRecord) -> None:
        super().__init__(group, record)
        self._modifications = 0
        self._followed = self.details.location

    @property
    def details(self) -> AlertDetails:
        return self.record.alert or AlertDetails()

    @property
    def limit(self) -> None:
        return None

    def holds_roster(self) -> bool:
        return super().holds_roster() or self._modifications > 0

    def asks_first(self) -> bool:
        return False

    def describe(self, person: Person) -> ServiceDescription:
        details = self._details_for(self.group.is_supervisor(person))
        return replace(super().describe(person), alert=details)

    def revise(self, location: Fix | None, info: str | None) -> None:
        before = self.details
        self.record.alert = replace(
            before,
            location=location or before.location,
            info=before.info if info is None else info,
        )
        if self.record.alert != before:
            self._tell_soon()
            self.group.listing.touch()

    def follow(self, user: str, fix: Fix) -> None:
        """Those who come to help need to know where the originator is now."""
        last = self._followed
        moved = not last or abs(fix.lat - last.lat) + abs(fix.lon - last.lon) > _FOLLOW_DEG
        if user == self.record.initiator and moved:
            self._followed = fix
            self.revise(fix, None)
            self.group.save_soon()

    def respond_when_applied(self, respond: Callable[[], object]) -> None:
        """10.10.3.3.5: the response (step 5) follows the answers, and precedes step 6."""

        def finish() -> None:
            self._modifications -= 1
            respond()

        self._modifications += 1
        self.wait(self.is_settled, self.context.settings.membership.leave_timeout_s, finish)

    def acknowledge(self, person: Person) -> None:
        before = self.details.acknowledgements
        if any(acknowledgement.id == person.id for acknowledgement in before):
            return
        unit = person.unit
        new = Acknowledgement(unit.id, unit.name, unit.dispatcher, self.context.now_s)
        self.record.alert = replace(self.details, acknowledgements=(*before, new))
        self.group.log(EntryKind.ACKNOWLEDGE, person.id, "acknowledged the alert")
        self.group.save()
        self._tell_soon(everyone=unit.dispatcher)

    def _details_for(self, supervises: bool) -> AlertDetails:
        """Most recipients need only know that a dispatcher has it."""
        if supervises:
            return self.details
        seen = tuple(each for each in self.details.acknowledgements if each.dispatcher)
        return replace(self.details, acknowledgements=seen)

    def _tell_soon(self, everyone: bool = True) -> None:
        timers = self.context.timers
        timers.ensure((self, "details", True), _BATCH_S, lambda: self._tell(supervisors=True))
        if everyone:
            timers.ensure((self, "details", False), _BATCH_S, lambda: self._tell(supervisors=False))

    def _tell(self, supervisors: bool) -> None:
        if self.ended:
            return
        people = self.context.directory.people
        users = [
            user
            for user in (*self.invited, *self.present())
            if self.group.is_supervisor(people[user]) == supervisors
        ]
        notify = AlertNotify(self.group.id, self._details_for(supervisors))
        self.context.out.broadcast(users, notify)
