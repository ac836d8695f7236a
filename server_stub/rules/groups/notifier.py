"""Tells those who may see a group that it is running, and what its criteria are."""

from collections.abc import Collection, Mapping

from mcclient.protocol.messages.services import GroupNotify, GroupSummary, Kind
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.timers import Timers
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.services.alert import Alert
from server_stub.rules.services.call import Call
from server_stub.rules.services.group_state import GroupState
from server_stub.rules.services.service import Service

_BATCH_S = 0.05


class GroupNotifier:
    def __init__(
        self,
        group: GroupState,
        services: Mapping[Kind, Service],
        timers: Timers,
        outbox: Outbox,
        directory: Directory,
    ) -> None:
        self._group, self._services = group, services
        self._timers, self._outbox, self._directory = timers, outbox, directory
        self._shown: set[str] = set()
        """Members who were sent a summary, so that they can rejoin, and must hear of its end."""

    def touch(self) -> None:
        """A count or the talker changed, which only supervisors are told."""
        self._timers.ensure(self, _BATCH_S, self._send_summary)

    def announce(self, *, to_members: bool = False) -> None:
        """The name or the services changed."""
        if to_members:
            for service in self._services.values():
                self._shown.update(service.present())
        self._send_summary(self._shown)

    def announce_criteria(self) -> None:
        people = self._directory.people
        users = self._supervisors()
        for service in self._services.values():
            users.update(service.invited, service.present())
        editors = [user for user in users if self._group.may_modify(people[user])]
        self._outbox.broadcast(editors, self._group.criteria_notify())

    def show_to(self, user: str) -> None:
        self._shown.add(user)
        self._outbox.send(user, self._summary())

    def hide_from(self, user: str) -> None:
        if user in self._shown:
            self._shown.remove(user)
            if user not in self._directory.monitors:
                self._outbox.send(user, GroupNotify(self._group.id))

    def greet(self, person: Person) -> None:
        """Bring someone who has just signed in up to date."""
        group, user = self._group, person.id
        declined = any(user in service.record.declined for service in self._services.values())
        if declined or group.is_supervisor(person):
            self.show_to(user)
            if group.may_modify(person):
                self._outbox.send(user, group.criteria_notify())

    def close(self) -> None:
        self._timers.cancel(self)
        self._outbox.broadcast(self._shown | self._supervisors(), GroupNotify(self._group.id))

    def _supervisors(self) -> set[str]:
        directory, group = self._directory, self._group
        starters = filter(group.is_initiator, (each.initiator for each in group.record.services))
        return {
            *directory.monitors,
            *filter(directory.is_online, (*group.members.pinned, *starters)),
        }

    def _send_summary(self, also: Collection[str] = ()) -> None:
        if self._services:
            supervisors = self._supervisors()
            self._shown |= supervisors - self._directory.monitors
            self._outbox.broadcast(supervisors.union(also), self._summary())

    def _summary(self) -> GroupNotify:
        group, record = self._group, self._group.record
        call, alert = self._services.get(Kind.CALL), self._services.get(Kind.ALERT)
        summary = GroupSummary(
            name=record.name,
            initiator=record.initiator,
            initiator_name=record.initiator_name,
            started_s=record.started_s,
            counts={kind: len(each.participants.members) for kind, each in self._services.items()},
            preconfigured=record.preconfigured,
            key_id=record.key_id,
            call_type=call.record.call_type if call else None,
            talker=call.talker if isinstance(call, Call) else None,
            alert_info=alert.details.info if isinstance(alert, Alert) else None,
            waiting=max((len(each.waiting) for each in self._services.values()), default=0),
            partner_refusals=dict(group.partner_refusals) or None,
        )
        return GroupNotify(group.id, summary)
