"""Starting a call, alert or data session, on a new group or a running one."""

import re
from collections.abc import Iterable

from mcclient.criteria import Criteria, Label
from mcclient.criteria.identifiers import new_group_id, qualify, system_of
from mcclient.protocol import sdp
from mcclient.protocol.messages.alerts import AlertRequest
from mcclient.protocol.messages.calls import CallRequest, CallResponse
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.services import AlertDetails, Kind, StartRequest
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from server_stub.config.settings import DEFAULT_GROUP, Limits, Settings
from server_stub.rules.base import events
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.records import ConversationRecord, GroupRecord, ServiceRecord
from server_stub.rules.directory.labels import Labels
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.groups.group import DISPATCHERS, Group
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.rules.procedures import authorisation as check
from server_stub.rules.procedures.alert_resend import AlertResend
from server_stub.rules.procedures.running_calls import add_caller, find_same_call
from server_stub.rules.services.alert import place_at
from server_stub.rules.services.call import DEFAULT_PRIORITY
from server_stub.rules.services.call_registry import CallRegistry

_GROUP_ID = re.compile(r"sip:[\w.-]{1,100}@[^@]+")
_MOST_ALERTS_REMEMBERED = 100


class Setup:
    def __init__(
        self,
        settings: Settings,
        clock: Clock,
        outbox: Outbox,
        directory: Directory,
        labels: Labels,
        groups: GroupRegistry,
        calls: CallRegistry,
    ) -> None:
        self._settings, self._clock, self._outbox = settings, clock, outbox
        self._directory, self._groups, self._calls = directory, groups, calls
        self._labels = labels
        self._resend = AlertResend(outbox, directory, groups)

    def start(self, person: Person, request: StartRequest) -> None:
        if isinstance(request, AlertRequest):
            self._resend.take(person, request, lambda: self._start(person, request))
        else:
            self._start(person, request)

    def _start(self, person: Person, request: StartRequest) -> None:
        """Checks everything first, so that a refusal leaves nothing behind."""
        kind = request.kind
        record = self._service_record(person, request)
        check.require_start(person, kind, record.call_type)
        given = request.participants is not None, request.criteria is not None, request.existing
        if sum(given) != 1:
            raise Refused(
                "bad_request", "Give exactly one of a list of participants, criteria, or a group."
            )
        if request.existing:
            group = self._existing_group(person, request)
        else:
            group = self._new_group(person, request)
        if isinstance(request, AlertRequest):
            outcomes = group.record.alert_outcomes
            outcomes[f"{person.id} {request.token or ''}"] = ""
            if len(outcomes) > _MOST_ALERTS_REMEMBERED:
                del outcomes[next(iter(outcomes))]
        else:
            self._require_encryption(group, request)
            group.record.key_id = request.key_id
        if isinstance(request, CallRequest) and (
            same := find_same_call(self._groups, group, request)
        ):
            add_caller(same, group)
            response = CallResponse(request=request.request, user=person.id, group_id=same.id)
            self._outbox.send(person.id, response)
            return
        request_return = FLOWS[kind].request_return  # TS 23.379 10.19.2.2
        self._outbox.send(
            person.id, request_return(request=request.request, user=person.id, group_id=group.id)
        )
        # A mere member must not become unremovable by starting something.
        is_member = person.id in group.members.wanted and not group.state.may_modify(person)
        service = group.add_service(record, pins=person.id == group.initiator or not is_member)
        info = record.alert.info if record.alert else ""
        group.report(events.ServiceStarted(kind, record.call_type, info, group.criteria), person.id)
        if kind is Kind.ALERT:
            group.refresh()  # The originator's position may be stale already.
        service.start(request)

    def _service_record(self, person: Person, request: StartRequest) -> ServiceRecord:
        unit = person.unit
        record = ServiceRecord(request.kind, person.id, unit.name, request.alias, self._clock.now_s)
        if isinstance(request, CallRequest):
            sdp.read(request.sdp_offer)
            self._calls.require_room()
            listed = {qualify(user, self._settings.system) for user in request.participants or ()}
            if not listed.issuperset(request.must_acknowledge):
                raise Refused(
                    "bad_request", "Only people on a call's list can be required to acknowledge it."
                )
            wanted = DEFAULT_PRIORITY if request.priority is None else request.priority
            record.call_type = request.call_type
            record.priority = min(wanted, person.priority_limit)
            record.by_dispatcher = unit.dispatcher
        elif isinstance(request, AlertRequest):
            if request.participants is not None:
                raise Refused("bad_request", "An alert takes criteria, not a list.")
            place = place_at(request.place, self._clock.now_s)
            record.alert = AlertDetails(
                place or unit.fix, request.info, unit.organisation, is_place=place is not None
            )
        return record

    def _existing_group(self, person: Person, request: StartRequest) -> Group:
        group = check.find_group(self._groups, person, request.group_id)
        if request.kind in group.services:
            raise Refused(
                "already_running", f"That group already has its {request.kind.noun}: join it."
            )
        if group.alert:
            check.require(person, Right.CALL_ALERT_GROUP, "call an alert's group")
        elif request.kind is Kind.ALERT or person.id not in group.members.wanted:
            check.require_modify(person, group)
        return group

    def _new_group(self, person: Person, request: StartRequest) -> Group:
        settings = self._settings
        if person.link:
            raise Refused("not_authorised", "Start new groups on your own system.")
        preconfigured = request.preconfigured or DEFAULT_GROUP
        if preconfigured != DEFAULT_GROUP and preconfigured not in settings.groups:
            raise Refused(
                "no_such_preconfigured_group",
                f"There is no preconfigured group “{preconfigured}”. "
                f"There are: {', '.join(settings.groups)}.",
            )
        # Alerts are counted apart, so that forgotten sessions never stand in an emergency's way.
        running = sum(
            group.initiator == person.id and bool(group.alert) == (request.kind is Kind.ALERT)
            for group in self._groups
        )
        is_emergency_label = self._is_emergency_label(request)
        limit = settings.limits.groups_per_user
        if running >= (max(limit, Limits().groups_per_user) if is_emergency_label else limit):
            raise Refused("too_many_groups", f"You have {running} groups running. End some first.")
        record = GroupRecord(
            id=self._group_id(request.group_id),
            name="",
            initiator=person.id,
            initiator_name=person.unit.name,
            started_s=self._clock.now_s,
            preconfigured=preconfigured,
            conversation=ConversationRecord(),
            is_emergency_label=is_emergency_label,
        )
        group = self._groups.make(record)
        group.any_accuracy = request.kind is Kind.ALERT
        if is_emergency_label:
            label = Label(settings.emergency_label)
            record.calls_dispatchers = not self._labels.is_usable(label)
            criteria: Criteria = DISPATCHERS if record.calls_dispatchers else label
            self._choose_by_criteria(group, criteria, request.kind)
        elif request.criteria is not None:
            criteria = check.permitted_criteria(person, request.criteria, person.id)
            check.require_anchors(self._directory, criteria, None)
            self._choose_by_criteria(group, criteria, request.kind)
        else:
            self._choose_by_list(group, request.participants or ())
        usual = f"Emergency: {person.unit.name}" if request.kind is Kind.ALERT else ""
        group.rename(request.name.strip() or usual)
        return group

    def _is_emergency_label(self, request: StartRequest) -> bool:
        return request.kind is Kind.ALERT and request.criteria == {
            "label": self._settings.emergency_label
        }

    def _group_id(self, wanted: str) -> str:
        """10.19.2.1 NOTE 1."""
        system = self._settings.system
        if not wanted:
            return new_group_id(system)
        group_id = qualify(wanted, system)
        if not _GROUP_ID.fullmatch(group_id) or not self._directory.is_own(group_id):
            raise Refused("bad_request", f"A group ID looks like sip:some-name@{system}.")
        if self._groups.is_taken(group_id):
            raise Refused("group_id_taken", f"The group ID {group_id} is taken.")
        return group_id

    def _choose_by_criteria(self, group: Group, criteria: Criteria, kind: Kind) -> None:
        edit = group.prepare(criteria)
        if kind is not Kind.ALERT:
            count = len(edit.matching - {group.initiator})
            check.require_room(group.state.preconfigured.participant_limit, count)
        with group.changing(edit):
            pass  # There is no service yet, so nobody to tell first.

    def _choose_by_list(self, group: Group, users: Iterable[str]) -> None:
        directory = self._directory
        listed = dict.fromkeys(qualify(user, self._settings.system) for user in users)
        listed.pop(group.initiator, None)
        check.require_room(group.state.preconfigured.participant_limit, len(listed))
        obstacles = {user: obstacle for user in listed if (obstacle := group.obstacle(user))}
        if len(obstacles) == len(listed):
            why = "; ".join(f"{user}: {text}" for user, text in list(obstacles.items())[:5])
            raise Refused("no_participants", f"Nobody on the list can be called. {why}".strip())
        for user in listed:
            system = system_of(user)
            if user in obstacles:
                group.note_unreachable(user, obstacles[user])
            elif directory.is_own(user) and not directory.is_online(user):
                group.note_unreachable(user, "not signed in; will be invited on signing in")
            elif directory.partner_problems.get(system):
                group.note_unreachable(user, f"the link to {system} is down; will be invited later")
        with group.changing() as membership:
            reachable = (user for user in listed if user not in obstacles)
            membership.add(reachable, f"called by {group.record.initiator_name}")

    def _require_encryption(self, group: Group, request: StartRequest) -> None:
        if group.state.preconfigured.encrypted and request.key_id is None:
            raise Refused(
                "encryption_required",
                f"Groups of the kind “{group.record.preconfigured}” must be encrypted end to end.",
            )
        in_use = any(service.has_messages for service in group.services.values())
        if (in_use or group.record.key_id) and request.key_id != group.record.key_id:
            raise Refused("encryption_mismatch", "That group uses another end-to-end key, or none.")
