"""Changing a running group: its criteria, its list and its name."""

from mcclient.criteria import Criteria
from mcclient.criteria.identifiers import qualify
from mcclient.membership.membership import LeaveReason
from mcclient.protocol.messages.alerts import AlertModifyRequest
from mcclient.protocol.messages.base import Result
from mcclient.protocol.messages.services import (
    Cause,
    CriteriaRequest,
    ParticipantsRequest,
    RenameRequest,
)
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from server_stub.rules.base import events
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.directory.labels import parse_criteria
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.groups.group import Group
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.rules.procedures import authorisation as check


class Modification:
    def __init__(
        self, system: str, outbox: Outbox, directory: Directory, groups: GroupRegistry
    ) -> None:
        self._system, self._outbox = system, outbox
        self._directory, self._groups = directory, groups

    def modify_criteria(self, person: Person, request: CriteriaRequest) -> None:
        """TS 23.379 10.19.3.1.6, TS 23.280 10.10.3.3.5 and TS 23.282 7.17.3.1.6."""
        group = check.find_group(self._groups, person, request.group_id)
        service, members = check.find_service(group, request.kind), group.members
        check.require_modify(person, group)
        criteria = self._new_criteria(person, group, request)
        check.require_anchors(self._directory, criteria, group.criteria)
        edit = group.prepare(criteria)
        after = members.wanted_with(edit.matching).difference(members.pinned)
        check.require_room(service.limit, len(after))

        if criteria != group.criteria:
            group.record.is_emergency_label = False
            group.record.revision += 1
            group.record.editors[person.id] = group.record.revision
            group.messaging.dismiss_absent()
        response = service.flows.criteria_response(
            request=request.request, user=person.id, alias=request.alias, group_id=group.id
        )
        alert = group.alert if isinstance(request, AlertModifyRequest) else None
        with group.changing(edit):
            group.name_after_members()
            self._announce(group, events.CriteriaChanged(group.record.revision, criteria), person)
            if alert and isinstance(request, AlertModifyRequest):
                alert.modify(person, request)
                group.publish()
                group.refresh()
            else:
                self._outbox.send(person.id, response)
                group.publish()
        if alert:
            alert.respond_when_applied(lambda: self._outbox.send(person.id, response))

    def modify_participants(self, person: Person, request: ParticipantsRequest) -> None:
        """TS 23.379 10.19.3.1.4. What can be done is done, and the rest is reported."""
        group = check.find_group(self._groups, person, request.group_id)
        service, members = check.find_service(group, request.kind), group.members
        check.require_modify(person, group)
        add, remove, clear = (
            list(dict.fromkeys(qualify(user, self._system) for user in users))
            for users in (request.add, request.remove, request.clear)
        )
        if len({*add, *remove, *clear}) < len(add) + len(remove) + len(clear):
            raise Refused("bad_request", "Someone is named for two different changes.")
        failed = {user: obstacle for user in add if (obstacle := group.obstacle(user))}
        for user in remove:
            if self._stays(group, user):
                failed[user] = "the initiator stays"
            elif user not in members.wanted and (obstacle := self._directory.obstacle(user)):
                failed[user] = obstacle
        add, remove = ([user for user in users if user not in failed] for users in (add, remove))
        if newcomers := set(add).difference(members.wanted):
            after = newcomers.union(members.wanted).difference(remove, members.pinned)
            check.require_room(service.limit, len(after))

        response = service.flows.participants_response(
            request=request.request,
            user=person.id,
            alias=request.alias,
            group_id=group.id,
            failed=failed or None,
        )
        removal = LeaveReason(Cause.REMOVED, f"removed by {person.unit.name}")
        with group.changing(joiners_first=True) as membership:  # The order of 10.19.3.2.6.
            membership.add(add, f"added by {person.unit.name}")
            membership.remove(remove, removal)
            membership.clear(clear, removal)
            changed = events.ParticipantsChanged(tuple(add), tuple(remove), tuple(clear))
            self._announce(group, changed, person)
            self._outbox.send(person.id, response)
            group.publish()
        for each in group.services.values():
            each.readmit(add)
            for user in (*add, *clear):
                each.update(user)

    def rename(self, person: Person, request: RenameRequest) -> None:
        """An empty name lets the name follow the criteria again."""
        group = check.find_group(self._groups, person, request.group_id)
        check.require_modify(person, group)
        group.rename(request.name.strip())
        self._announce(group, events.Renamed(group.record.name), person)
        group.notifier.announce(to_members=True)
        group.save()
        self._outbox.send(person.id, Result(request=request.request))

    def _new_criteria(self, person: Person, group: Group, request: CriteriaRequest) -> Criteria:
        if group.criteria is None:
            raise Refused("list_group", "This group is a list. Add or remove people instead.")
        if request.criteria is None:
            if isinstance(request, AlertModifyRequest):
                raise Refused("bad_request", "Changing an alert needs criteria.")
            return group.criteria
        for editor, revision in group.record.editors.items():
            if editor != person.id and request.revision is not None and revision > request.revision:
                name = self._directory.name_of(editor)
                raise Refused(
                    "conflict",
                    f"{name} has just changed the criteria. Look at them, then try again.",
                )
        if parse_criteria(request.criteria) == group.criteria:
            return group.criteria
        return check.permitted_criteria(person, request.criteria, group.initiator)

    def _stays(self, group: Group, user: str) -> bool:
        """A member who merely started a service on someone else's group can be removed."""
        may_modify = Right.MODIFY_ANY in self._directory.rights_of(user)
        return user == group.initiator or (may_modify and group.state.is_initiator(user))

    def _announce(self, group: Group, event: events.Event, person: Person) -> None:
        group.report(event, person.id)
        group.notifier.announce_criteria()
        group.notifier.touch()
