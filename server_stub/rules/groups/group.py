"""An ad hoc group: one membership, and the services that share it."""

from collections.abc import Collection

from mcclient.criteria import Criteria, Label, Matcher, Unit, describe, to_json
from mcclient.protocol.messages.base import CriteriaJson
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.protocol.messages.session import EntryKind, TimelineEntry
from mcclient.protocol.rights import Right
from server_stub.config.settings import DEFAULT_GROUP, PreconfiguredGroup
from server_stub.rules.base.records import GroupRecord, ServiceRecord
from server_stub.rules.context import Context
from server_stub.rules.directory.labels import expand_criteria
from server_stub.rules.directory.users import Person
from server_stub.rules.groups.messaging import Messaging
from server_stub.rules.groups.notifier import GroupNotifier
from server_stub.rules.membership.criteria_rewrite import (
    anchors,
    has_location,
    with_fixed_anchor,
    with_foreign_anchors,
)
from server_stub.rules.membership.membership import Changes, LeaveReason
from server_stub.rules.membership.updater import MembershipUpdater
from server_stub.rules.services.alert import Alert
from server_stub.rules.services.call import Call
from server_stub.rules.services.service import Service

_SERVICES: dict[Kind, type[Service]] = {Kind.CALL: Call, Kind.ALERT: Alert, Kind.DATA: Service}
_SAVE_BATCH_S = 2.0
NAME_CHARS = 120


class Group(MembershipUpdater):
    def __init__(self, context: Context, record: GroupRecord) -> None:
        super().__init__(context, record.id, record.initiator)
        self.record = record
        configured = context.settings.groups
        self.preconfigured = (
            configured.get(record.preconfigured)
            or configured.get(DEFAULT_GROUP)
            or PreconfiguredGroup()
        )
        self.criteria_json: CriteriaJson | None = None
        self.expanded: Criteria | None = None
        self.foreign_anchors: frozenset[str] = frozenset()
        """Partners' users around whom the criteria draw a circle."""
        self.services: dict[Kind, Service] = {}
        self.awaited_partners: set[str] = set()
        self.partner_refusals: dict[str, str] = {}
        self.unreachable: dict[str, str] = {}
        """Who on the list could not be invited, and why, until the caller has been told."""
        self.lost_originator: Unit | None = None
        """An alert's originator, at the alert's location, while they have no fresh position."""
        self._has_location = False
        self.listing = GroupNotifier(self)
        self.conversation = Messaging(self)
        # The record and the membership share these, so a saved record is always current.
        membership = self.membership
        membership.pinned, membership.added = record.pinned, record.added
        membership.matched, membership.reported = record.matched, record.reported
        membership.removed, self.last_seen = record.removed, record.last_seen

    @property
    def call(self) -> Call | None:
        service = self.services.get(Kind.CALL)
        return service if isinstance(service, Call) else None

    @property
    def alert(self) -> Alert | None:
        service = self.services.get(Kind.ALERT)
        return service if isinstance(service, Alert) else None

    def is_initiator(self, user: str) -> bool:
        return user == self.initiator or any(user == s.initiator for s in self.record.services)

    def is_supervisor(self, person: Person) -> bool:
        return Right.MONITOR in person.rights or self.is_initiator(person.id)

    def may_modify(self, person: Person) -> bool:
        # Not whoever starts a call on it: any recipient could then redirect someone's alert.
        owns = person.id == self.initiator and Right.MODIFY_OWN in person.rights
        return owns or Right.MODIFY_ANY in person.rights

    def is_stale(self, user: str) -> bool:
        return self._has_location and self.context.directory.is_stale(user, self.context.now_s)

    def prepare(self, criteria: Criteria) -> Matcher:
        expanded = expand_criteria(criteria, self.context.labels.criteria)
        if self.lost_originator:
            expanded = with_fixed_anchor(expanded, self.lost_originator, self.initiator)
        return super().prepare(with_foreign_anchors(expanded, self.context.directory))

    def adopt(self, criteria: Criteria) -> None:
        directory = self.context.directory
        self.criteria, self.criteria_json = criteria, to_json(criteria)
        self.expanded = expand_criteria(criteria, self.context.labels.criteria)
        self._has_location = has_location(self.expanded)
        self.foreign_anchors = frozenset(
            user for user in anchors(self.expanded) if not directory.is_own(user)
        )

    def describe_criteria(self) -> str:
        return describe(self.criteria, self.context.directory.name_of) if self.criteria else ""

    def name_after_members(self) -> None:
        """Members see the name, so it tells nothing of the criteria beyond a label's own name."""
        if self.record.named:
            return
        if isinstance(self.criteria, Label):
            name = f"{self.record.initiator_name} to {self.criteria.name}"
        elif self.criteria:
            name = f"{self.record.initiator_name}'s {'area' if self._has_location else 'group'}"
        else:
            listed = self.membership.added
            names = [self.context.directory.name_of(user) for user in list(listed)[:2]]
            more = f" and {len(listed) - 2} more" if len(listed) > 2 else ""
            name = f"{self.record.initiator_name} to {', '.join(names)}{more}"
        self.record.name = name[:NAME_CHARS]

    def obstacle(self, user: str) -> str | None:
        """Why this user cannot be listed by hand, if they cannot."""
        directory = self.context.directory
        if directory.is_own(user) and not self.membership.policy_allows(user):
            return directory.obstacle(user) or "barred by the server's policy"
        return directory.obstacle(user)

    def open(self) -> None:
        self.context.groups[self.id] = self
        self.start_tracking()

    def restore(self, criteria: Criteria | None) -> None:
        """Carry on after a restart. Everyone is invited again as they reconnect."""
        membership = self.membership
        if criteria:
            self.adopt(criteria)
            membership.matcher = self.prepare(criteria)
        for known in (membership.pinned, membership.added, membership.matched, membership.reported):
            for user in known:
                membership.settle(user, LeaveReason(Cause.OFFLINE, ""))
        self.open()
        for record in self.record.services:
            self.services[record.kind] = _SERVICES[record.kind](self, record)
        self.settle()
        self._look_for_originator()
        for service in self.services.values():
            service.on_started()

    def add_service(self, record: ServiceRecord) -> Service:
        self.membership.pinned.setdefault(record.initiator, f"started the {record.kind.noun}")
        self.membership.settle(record.initiator, LeaveReason(Cause.ENDED, ""))
        self.settle()
        self._update_participant(record.initiator)
        self.record.services.append(record)
        service = self.services[record.kind] = _SERVICES[record.kind](self, record)
        self.listing.announce()
        self.listing.announce_criteria()
        self.publish()
        return service

    def end_service(self, service: Service, by: str | None, reason: str) -> None:
        self.log(EntryKind.END, by, f"The {service.kind.noun} ended: {reason}")
        del self.services[service.kind]
        self.record.services.remove(service.record)
        service.end(reason)
        if self.services:
            self.listing.announce()
            self.release_guest(service.record.initiator)
        else:
            self.stop_tracking()
            self.listing.close()
            del self.context.groups[self.id]
        self.publish()

    def release_guest(self, user: str) -> None:
        """Unpin someone who only listened in, or whose own service is over."""
        if user in self.membership.pinned and not self.is_initiator(user):
            del self.membership.pinned[user]
            self.membership.settle(user, LeaveReason(Cause.ENDED, "what you joined for has ended"))
            self.settle()
            self._update_participant(user)

    def apply(self, changes: Changes) -> None:
        self.conversation.admit(changes)
        for service in tuple(self.services.values()):
            service.reconcile(changes)
        self.conversation.dismiss(changes)
        for user, exit_ in changes.items():
            if exit_:
                self.listing.hide_from(user)
        self.save_soon()

    def alias_changed(self, user: str) -> None:
        self._update_participant(user)

    def _update_participant(self, user: str) -> None:
        for service in self.services.values():
            service.update(user)

    def observe(self, unit: Unit) -> None:
        super().observe(unit)
        if unit.id in self.record.pinned and unit.fix and (alert := self.alert):
            alert.follow(unit.id, unit.fix)
            self._look_for_originator()

    def forget(self, user: str) -> None:
        super().forget(user)
        self._look_for_originator()

    def refresh(self) -> None:
        self._look_for_originator()
        super().refresh()

    def _look_for_originator(self) -> None:
        """A dead phone or a lost fix must not stop an alert reaching those who come near."""
        lost, directory = None, self.context.directory
        if (alert := self.alert) and alert.details.location:
            user = alert.record.initiator
            unit = directory.population.get(user)
            if not (unit and unit.fix) or directory.is_stale(user, self.context.now_s):
                lost = Unit(user, fix=alert.details.location)
        if lost != self.lost_originator:
            self.lost_originator = lost
            self.anchor_moved()

    def recompile(self) -> None:
        if self.criteria:
            self.adopt(self.criteria)
            self.log(EntryKind.EDIT, None, "A label that the group depends on was changed")
        super().recompile()
        self.publish()

    def area_moved(self) -> None:
        super().area_moved()
        self._note_anchors()
        for observer in self.context.observers:
            observer.group_changed(self)

    def anchor_moved(self) -> None:
        """There is a new position for one of `foreign_anchors`, or for `lost_originator`."""
        if self.criteria:
            self.membership.matcher = self.prepare(self.criteria)
            self.area_moved()
            self.settle()

    def _note_anchors(self) -> None:
        matcher, directory = self.membership.matcher, self.context.directory
        for user in self.foreign_anchors.union(matcher.follows if matcher else ()):
            unit = directory.population.get(user) or directory.shared_units.get(user)
            if unit and unit.fix:
                self.last_seen[user] = unit.fix
                self.save_soon()

    def flag_stale_members(self, stale_users: Collection[str]) -> None:
        if self.criteria:
            stale = stale_users if self._has_location else ()
            for service in self.services.values():
                members = service.roster.members.values()
                for user in [each.id for each in members if each.stale != (each.id in stale)]:
                    service.update(user)

    def publish(self) -> None:
        """Store a change that someone asked for, and pass it to partners."""
        self._note_anchors()
        self.save()
        for observer in self.context.observers:
            observer.group_changed(self)

    def save(self) -> None:
        self.context.timers.cancel((self, "save"))
        self.context.out.saves[self.id] = self

    def save_soon(self) -> None:
        """For changes that nobody was promised, and that come in floods."""
        if not self.ended:
            self.context.timers.ensure((self, "save"), _SAVE_BATCH_S, self.save)

    def log(
        self, kind: EntryKind, user: str | None, text: str, recording: str | None = None
    ) -> None:
        context = self.context
        name = context.directory.name_of(user) if user else ""
        context.out.timeline.append(
            TimelineEntry(
                context.now_s, self.id, self.record.name, kind, user, name, text, recording
            )
        )
