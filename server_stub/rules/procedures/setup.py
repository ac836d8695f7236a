"""Starting a call, alert or data session, on a new group or a running one."""

import re
from collections.abc import Iterable

from mcclient.criteria import Matcher
from mcclient.criteria.identifiers import new_group_id, qualify, system_of
from mcclient.protocol import sdp
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.alerts import AlertRequest
from mcclient.protocol.messages.calls import CallRequest
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.services import AlertDetails, Cause, Kind, StartRequest
from mcclient.protocol.messages.session import EntryKind
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from server_stub.config.settings import DEFAULT_GROUP
from server_stub.rules.base.records import ConversationRecord, GroupRecord, ServiceRecord
from server_stub.rules.context import Context
from server_stub.rules.directory.users import Person
from server_stub.rules.groups.group import NAME_CHARS, Group
from server_stub.rules.membership.membership import LeaveReason
from server_stub.rules.procedures import authorisation as check
from server_stub.rules.services.call import DEFAULT_PRIORITY

_GROUP_ID = re.compile(r"sip:[\w.-]{1,100}@[^@]+")


def start(context: Context, person: Person, request: StartRequest) -> None:
    """Checks everything first, so that a refusal leaves nothing behind."""
    kind = request.kind
    record = _service_record(context, person, request)
    check.require_start(person, kind, record.call_type)
    if (request.participants is not None) + (request.criteria is not None) + request.existing != 1:
        raise Refused(
            "bad_request", "Give exactly one of a list of participants, criteria, or a group."
        )
    if request.existing:
        group = _existing_group(context, person, request)
    else:
        group = _new_group(context, person, request)
    if kind is not Kind.ALERT:
        _require_encryption(group, request)
        group.record.key_id = request.key_id
    group.open()
    request_return = FLOWS[kind].request_return  # TS 23.379 10.19.2.2
    context.out.send(
        person.id, request_return(request=request.request, user=person.id, group_id=group.id)
    )
    service = group.add_service(record)
    what = kind.noun
    if record.call_type is not CallType.NORMAL:
        what = f"{record.call_type.replace('_', ' ')} call"
    about = record.alert.info if record.alert and record.alert.info else group.describe_criteria()
    group.log(EntryKind.START, person.id, f"started the {what}: {about or 'by list'}")
    context.out.audit.append((person.id, f"start {what}", group.id, group.describe_criteria()))
    if kind is Kind.ALERT:
        group.refresh()  # The originator's position may be stale already.
    service.start(request)


def _service_record(context: Context, person: Person, request: StartRequest) -> ServiceRecord:
    unit = person.unit
    record = ServiceRecord(request.kind, person.id, unit.name, request.alias, context.now_s)
    if isinstance(request, CallRequest):
        sdp.read(request.sdp_offer)
        context.require_call_no()
        listed = {qualify(user, context.settings.system) for user in request.participants or ()}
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
        record.alert = AlertDetails(request.location or unit.fix, request.info, unit.organisation)
    return record


def _existing_group(context: Context, person: Person, request: StartRequest) -> Group:
    group = check.find_group(context, person, request.group_id)
    if request.kind in group.services:
        raise Refused(
            "already_running", f"That group already has its {request.kind.noun}: join it."
        )
    if group.alert:
        check.require(person, Right.CALL_ALERT_GROUP, "call an alert's group")
    elif request.kind is Kind.ALERT or person.id not in group.membership.wanted:
        check.require_modify(person, group)
    return group


def _new_group(context: Context, person: Person, request: StartRequest) -> Group:
    settings = context.settings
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
        for group in context.groups.values()
    )
    if running >= settings.limits.groups_per_user:
        raise Refused("too_many_groups", f"You have {running} groups running. End some first.")
    record = GroupRecord(
        id=_group_id(context, request.group_id),
        name=request.name.strip(),
        named=bool(request.name.strip()),
        initiator=person.id,
        initiator_name=person.unit.name,
        started_s=context.now_s,
        preconfigured=preconfigured,
        conversation=ConversationRecord(),
    )
    group = Group(context, record)
    if request.criteria is not None:
        criteria = check.permitted_criteria(person, request.criteria, person.id)
        check.require_anchors(context.directory, criteria, None)
        _choose_by_criteria(group, group.prepare(criteria), request.kind)
        group.adopt(criteria)
    else:
        _choose_by_list(group, request.participants or ())
    if request.kind is Kind.ALERT and not record.named:
        record.name, record.named = f"Emergency: {person.unit.name}"[:NAME_CHARS], True
    group.name_after_members()
    return group


def _group_id(context: Context, wanted: str) -> str:
    """10.19.2.1 NOTE 1. An ID stays taken for as long as its group's messages are kept."""
    system = context.settings.system
    if not wanted:
        return new_group_id(system)
    group_id = qualify(wanted, system)
    if not _GROUP_ID.fullmatch(group_id) or not context.directory.is_own(group_id):
        raise Refused("bad_request", f"A group ID looks like sip:some-name@{system}.")
    if group_id in context.groups or context.archive.has_group(group_id):
        raise Refused("group_id_taken", f"The group ID {group_id} is taken.")
    return group_id


def _choose_by_criteria(group: Group, matcher: Matcher, kind: Kind) -> None:
    now_s = group.context.now_s
    inside = group.membership.matching(matcher, now_s)
    if kind is not Kind.ALERT:
        check.require_room(group.preconfigured.participant_limit, len(inside - {group.initiator}))
    group.membership.retarget(matcher, inside, now_s)


def _choose_by_list(group: Group, users: Iterable[str]) -> None:
    context, membership, unreachable = group.context, group.membership, group.unreachable
    listed = dict.fromkeys(qualify(user, context.settings.system) for user in users)
    listed.pop(group.initiator, None)
    check.require_room(group.preconfigured.participant_limit, len(listed))
    for user in listed:
        if obstacle := group.obstacle(user):
            unreachable[user] = obstacle
            continue
        membership.added[user] = f"called by {group.record.initiator_name}"
        membership.settle(user, LeaveReason(Cause.REMOVED, ""))
        if context.directory.is_own(user) and not context.directory.is_online(user):
            unreachable[user] = "not signed in; will be invited on signing in"
        elif context.directory.partner_problems.get(system_of(user)):
            unreachable[user] = f"the link to {system_of(user)} is down; will be invited later"
    if not membership.added:
        why = "; ".join(f"{user}: {text}" for user, text in list(unreachable.items())[:5])
        raise Refused("no_participants", f"Nobody on the list can be called. {why}".strip())


def _require_encryption(group: Group, request: StartRequest) -> None:
    if group.preconfigured.encrypted and request.key_id is None:
        raise Refused(
            "encryption_required",
            f"Groups of the kind “{group.record.preconfigured}” must be encrypted end to end.",
        )
    in_use = any(service.has_messages for service in group.services.values())
    if (in_use or group.record.key_id) and request.key_id != group.record.key_id:
        raise Refused("encryption_mismatch", "That group uses another end-to-end key, or none.")
