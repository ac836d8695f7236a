"""An ad hoc group: one membership, and the services that share it."""

from collections.abc import Callable, Collection
from collections.abc import Set as AbstractSet

from msgspec.structs import replace

from mcclient.criteria import AnyOf, Criteria, Dispatcher, Fix, Label, Matcher, Unit
from mcclient.membership.criteria_rewrite import (
    anchors,
    has_location,
    lost_originator,
    with_fixed_anchors,
    with_renamed_users,
)
from mcclient.membership.membership import Changes, LeaveReason, Snapshot
from mcclient.protocol.messages.codec import encode
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.protocol.order import LARGE_CRITERIA_BYTES
from server_stub.config.settings import MembershipSettings, PreconfiguredGroup
from server_stub.rules.base import events
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.records import GroupRecord, GroupSnapshot, ServiceRecord
from server_stub.rules.directory.labels import Labels
from server_stub.rules.directory.large_criteria import encoded
from server_stub.rules.directory.users import Directory
from server_stub.rules.groups import former_users
from server_stub.rules.groups.messaging import Messaging
from server_stub.rules.groups.notifier import GroupNotifier
from server_stub.rules.membership.updater import MembershipUpdater, UpdaterIndex
from server_stub.rules.services.alert import Alert
from server_stub.rules.services.call import Call
from server_stub.rules.services.factory import ServiceFactory
from server_stub.rules.services.group_state import GroupState
from server_stub.rules.services.service import Service

_SAVE_BATCH_S = 2.0
NAME_CHARS = 120
DISPATCHERS = Dispatcher(True)


class Group(MembershipUpdater):
    def __init__(
        self,
        record: GroupRecord,
        last_message: int,
        preconfigured: PreconfiguredGroup,
        settings: MembershipSettings,
        clock: Clock,
        outbox: Outbox,
        directory: Directory,
        labels: Labels,
        index: UpdaterIndex,
        factory: ServiceFactory,
        on_change: Callable[["Group"], None],
    ) -> None:
        """`on_change` hears when its criteria, list or services change, and when it ends."""
        super().__init__(record.id, record.initiator, settings, clock, directory, labels, index)
        self._outbox, self._factory, self._on_change = outbox, factory, on_change
        self.record = record
        self.state = state = GroupState(record, preconfigured, self.members)
        self.last_seen = record.last_seen
        self.ended = False
        self.expanded: Criteria | None = None
        """The criteria, with what their labels stand for."""
        self.foreign_anchors: frozenset[str] = frozenset()
        """Partners' users around whom the criteria draw a circle."""
        self.lost_originator: dict[str, Fix] = {}
        self._unreachable: dict[str, str] = {}
        self.services: dict[Kind, Service] = {}
        self.notifier = GroupNotifier(state, self.services, clock.timers, outbox, directory)
        self.messaging = Messaging(
            state, self.services.values(), last_message, self, clock, outbox, directory
        )

    @property
    def call(self) -> Call | None:
        service = self.services.get(Kind.CALL)
        return service if isinstance(service, Call) else None

    @property
    def alert(self) -> Alert | None:
        service = self.services.get(Kind.ALERT)
        return service if isinstance(service, Alert) else None

    def obstacle(self, user: str) -> str | None:
        """Why this user cannot be listed by hand, if they cannot."""
        directory = self._directory
        if directory.is_own(user) and not self.members.policy_allows(user):
            return directory.obstacle(user) or "barred by the server's policy"
        return directory.obstacle(user)

    def rename(self, name: str) -> None:
        """With an empty name, the server makes one."""
        self.record.name, self.record.named = name[:NAME_CHARS], bool(name)
        self.name_after_members()

    def name_after_members(self) -> None:
        """Members see the name, so it tells nothing of the criteria beyond a label's own name."""
        if self.record.named:
            return
        by = self.record.initiator_name
        if isinstance(self.criteria, Label):
            name = f"{by} to {self.criteria.name}"
        elif self.criteria:
            name = f"{by}'s {'area' if self.state.has_location else 'group'}"
        else:
            listed = self.members.added
            names = [self._directory.name_of(user) for user in list(listed)[:2]]
            more = f" and {len(listed) - 2} more" if len(listed) > 2 else ""
            name = f"{by} to {', '.join(names)}{more}"
        self.record.name = name[:NAME_CHARS]

    # Starting and ending.

    def restore(self, criteria: Criteria | None) -> None:
        """Carry on after a restart. Everyone is invited again as they reconnect."""
        record = self.record
        self.any_accuracy = any(each.kind is Kind.ALERT for each in record.services)
        if criteria:
            self._adopt(criteria)
        saved = record.pinned, record.added, record.matched, record.reported, record.removed
        with self.changing() as membership:
            membership.restore(Snapshot(*saved), self._compile(criteria) if criteria else None)
            self._index.add(self)
            self._index.note(self, (record.initiator, *record.conversation.since))
            for each in record.services:
                self._index.note(self, (each.initiator, *each.declined))
                self.services[each.kind] = self._factory.make(each, self.state, self)
        self._look_for_originator()
        self.erase(self._directory.removed_among(self._named_users(), record.newest_account))
        for service in self.services.values():
            service.on_started()

    def restore_for_dispatchers(self) -> None:
        """An alert whose criteria are lost must still stand."""
        record = self.record
        record.added = {**record.matched, **record.reported, **record.added}
        record.matched, record.calls_dispatchers = {}, True
        record.revision += 1
        self.restore(DISPATCHERS)
        self.save()

    def set_aside(self) -> None:
        """In place of `restore`. Its messages stay, for as long as any ended group's."""
        self.ended = True
        self.save()

    def add_service(self, record: ServiceRecord, *, pins: bool) -> Service:
        """`pins` is whether its initiator stays whatever the criteria."""
        if not self.is_open:
            self._index.add(self)
        self._index.note(self, (record.initiator,))
        if pins:
            with self.changing() as membership:
                membership.pin(record.initiator, f"started the {record.kind.noun}")
        self._set_any_accuracy(record.kind is Kind.ALERT or self.alert is not None)
        self.update_participant(record.initiator)
        self.record.services.append(record)
        service = self.services[record.kind] = self._factory.make(record, self.state, self)
        self.notifier.announce()
        self.notifier.announce_criteria()
        self.publish()
        return service

    def end_service(self, kind: Kind, by: str | None, cause: events.EndCause, reason: str) -> None:
        self.report(events.ServiceEnded(kind, cause, reason), by)
        service = self.services.pop(kind)
        self.record.services.remove(service.record)
        if service.has_messages and not any(each.has_messages for each in self.services.values()):
            self.messaging.close()
        service.end(reason)
        if kind is Kind.ALERT:
            outcomes = self.record.alert_outcomes
            outcomes.update({key: reason for key, outcome in outcomes.items() if not outcome})
            self.record.is_emergency_label = False
            if self.call:
                self.call.alert_ended()
        if self.services:
            self._set_any_accuracy(self.alert is not None)
            self.notifier.announce()
            self.remove_monitor(service.record.initiator)
        else:
            self.ended = True
            self._index.remove(self)
            self.notifier.close()
        self.publish()

    # Members.

    def remove_monitor(self, user: str) -> None:
        """Unpin someone who only listened in, or whose own service is over."""
        if user in self.members.pinned and not self.state.is_initiator(user):
            with self.changing() as membership:
                membership.unpin(user, LeaveReason(Cause.ENDED, "what you joined for has ended"))
            self.update_participant(user)

    def erase(self, users: AbstractSet[str]) -> None:
        """What they started carries on for the others, under an ID that nobody can be given."""
        if not (users := users & self._named_users()):
            return
        new_ids = {user: former_users.former_id(user) for user in users}
        former_users.disown(self.record, new_ids)
        super().erase(users)
        self.initiator = self.record.initiator
        if self.criteria:
            if (renamed := with_renamed_users(self.criteria, new_ids)) != self.criteria:
                self._adopt(renamed)
                self.record.revision += 1
            self._look_for_originator()
            self.anchor_moved()
        self.notifier.announce()
        self.notifier.announce_criteria()
        self.publish()

    def _named_users(self) -> set[str]:
        members = self.members
        named = former_users.named_in(self.record, self.criteria)
        return named.union(members.pinned, members.added, members.matched, members.removed)

    def update_participant(self, user: str) -> None:
        for service in self.services.values():
            service.update(user)

    def flag_stale_members(self, stale_users: Collection[str]) -> None:
        if self.criteria:
            stale = stale_users if self.state.has_location else ()
            for service in self.services.values():
                members = service.participants.members.values()
                for user in [each.id for each in members if each.stale != (each.id in stale)]:
                    service.update(user)

    def note_unreachable(self, user: str, why: str) -> None:
        """For the caller's response."""
        self._unreachable[user] = why

    def partner_asked(self, system: str) -> None:
        self.state.awaited_partners.add(system)

    def partner_answered(self, system: str, problem: str | None) -> None:
        refusals = self.state.partner_refusals
        if refusals.get(system) != problem:
            refusals.pop(system, None)
            if problem:
                refusals[system] = problem
            self.notifier.touch()
        self.state.awaited_partners.discard(system)
        for service in tuple(self.services.values()):
            service.check_waits()

    def _apply(self, changes: Changes) -> None:
        self.messaging.admit(changes)
        for service in tuple(self.services.values()):
            service.reconcile(changes)
        self.messaging.dismiss(changes)
        for user, why in changes.items():
            if why:
                self.notifier.hide_from(user)
        self.save_soon()

    # Criteria.

    def observe(self, unit: Unit) -> None:
        super().observe(unit)
        if unit.id in self.members.pinned and unit.fix and (alert := self.alert):
            alert.follow(unit.id, unit.fix)
            self._look_for_originator()

    def forget(self, user: str) -> None:
        super().forget(user)
        self._look_for_originator()

    def refresh(self) -> None:
        self._look_for_originator()
        super().refresh()
        record = self.record
        if record.is_emergency_label and not record.calls_dispatchers and self._reaches_nobody():
            record.calls_dispatchers = True
            self.anchor_moved()

    def label_changed(self) -> None:
        if self.criteria:
            self.report(events.LabelApplied(), None)
        super().label_changed()
        self.messaging.dismiss_absent()
        self.publish()

    def anchor_moved(self) -> None:
        """There is a new position for one of `foreign_anchors`, or for `lost_originator`."""
        if self.criteria:
            with self.changing() as membership:
                membership.move_area(self._compile(self.criteria), self._clock.now_s)
                self._note_anchors()
                self._on_change(self)

    def _compile(self, criteria: Criteria) -> Matcher:
        """A circle around a partner's user moves only while their system shares their position."""
        expanded, shared = self._labels.expand(criteria), self._directory.shared_units
        places = {u: fix for u in anchors(expanded) if u in shared and (fix := shared[u].fix)}
        places |= self.lost_originator
        return super()._compile(with_fixed_anchors(expanded, places, self.initiator))

    def _with_policy(self, criteria: Criteria) -> Criteria:
        allowed = super()._with_policy(criteria)
        return AnyOf((allowed, DISPATCHERS)) if self.record.calls_dispatchers else allowed

    def _adopt(self, criteria: Criteria) -> None:
        super()._adopt(criteria)
        self.expanded = self._labels.expand(criteria)
        self.state.criteria_json = encoded(criteria)
        self.state.has_large_criteria = len(encode(self.state.criteria_json)) > LARGE_CRITERIA_BYTES
        self.state.has_location = has_location(self.expanded)
        self.foreign_anchors = frozenset(
            user for user in anchors(self.expanded) if not self._directory.is_own(user)
        )

    def _reaches_nobody(self) -> bool:
        others = (user for user in self.members.wanted if user != self.initiator)
        return self.is_open and not any(map(self._directory.is_online, others))

    def _area_moved(self) -> None:
        super()._area_moved()
        self._note_anchors()
        self._on_change(self)

    def _set_any_accuracy(self, any_accuracy: bool) -> None:
        """A group's services share their members, so its call has whomever its alert takes."""
        if any_accuracy != self.any_accuracy:
            self.any_accuracy = any_accuracy
            self.anchor_moved()

    def _look_for_originator(self) -> None:
        lost = {}
        if alert := self.alert:
            user = alert.record.initiator
            unit = self._directory.population.get(user)
            fresh_since_s = self._clock.now_s - self._stale_after_s
            fix = unit.fix if unit else None
            lost = lost_originator(user, fix, alert.details.location, fresh_since_s)
        if lost != self.lost_originator:
            self.lost_originator = lost
            self.anchor_moved()

    def _note_anchors(self) -> None:
        matcher, directory = self.members.matcher, self._directory
        for user in self.foreign_anchors.union(matcher.follows if matcher else ()):
            unit = directory.population.get(user) or directory.shared_units.get(user)
            if unit and unit.fix:
                self.last_seen[user] = unit.fix
                self.save_soon()

    # Storing.

    def publish(self) -> None:
        """Store a change that someone asked for, and pass it to partners."""
        self._note_anchors()
        self.save()
        self._on_change(self)

    def save(self) -> None:
        self._clock.timers.cancel((self, "save"))
        self._outbox.save(self.id, self._snapshot)

    def save_soon(self) -> None:
        """For changes that nobody was promised, and that come in floods."""
        if self.is_open:
            self._clock.timers.ensure((self, "save"), _SAVE_BATCH_S, self.save)

    def _snapshot(self) -> GroupSnapshot:
        if call := self.call:
            call.note_length()
        self.record.newest_account = self._directory.newest_account
        body = encode(replace(self.record, **self.members.snapshot()._asdict()))
        ended_s = self._clock.wall_s if self.ended else None
        is_set_aside = self.ended and bool(self.record.services)
        return GroupSnapshot(
            self.id, body, self.state.criteria_json, ended_s, bool(self.alert), is_set_aside
        )

    # The rest of `ServiceOwner`.

    def report(self, event: events.Event, user: str | None) -> None:
        name = self._directory.name_of(user) if user else ""
        self._outbox.report(event, user, name, (self.id, self.record.name))

    def summary_changed(self) -> None:
        self.notifier.touch()

    def declined(self, user: str) -> None:
        self.save_soon()
        self.notifier.show_to(user)

    def catch_up(self, user: str, last_message: int) -> None:
        self.messaging.catch_up(user, last_message)

    def talker_finished(self, user: str, why: LeaveReason) -> None:
        self._apply({user: why})

    def take_unreachable(self) -> dict[str, str]:
        unreachable, self._unreachable = self._unreachable, {}
        return unreachable
