"""Changing a running group: its criteria, its list, its name, and the labels under it."""

from mcclient.criteria import Criteria, describe, labels_used
from mcclient.criteria.identifiers import qualify
from mcclient.protocol.messages.alerts import AlertModifyRequest
from mcclient.protocol.messages.base import Result
from mcclient.protocol.messages.services import (
    Cause,
    CriteriaRequest,
    ParticipantsRequest,
    RenameRequest,
)
from mcclient.protocol.messages.session import EntryKind, LabelRequest
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from server_stub.rules.context import Context
from server_stub.rules.directory.labels import parse_criteria
from server_stub.rules.directory.users import Person
from server_stub.rules.groups.group import Group
from server_stub.rules.membership.membership import LeaveReason
from server_stub.rules.procedures import authorisation as check


def modify_criteria(context: Context, person: Person, request: CriteriaRequest) -> None:
    """TS 23.379 10.19.3.1.6, TS 23.280 10.10.3.3.5 and TS 23.282 7.17.3.1.6."""
    service = check.find_service(context, person, request.group_id, request.kind)
    group, membership = service.group, service.group.membership
    check.require_modify(person, group)
    criteria = _new_criteria(person, group, request)
    check.require_anchors(context.directory, criteria, group.criteria)
    matcher = group.prepare(criteria)
    inside = membership.matching(matcher, context.now_s)
    staying = inside.union(membership.added, membership.reported) - membership.removed
    check.require_room(service.limit, len(staying.difference(membership.pinned)))

    if criteria != group.criteria:
        group.record.revision += 1
        group.record.editors[person.id] = group.record.revision
        group.conversation.dismiss_absent()
    group.adopt(criteria)
    membership.retarget(matcher, inside, context.now_s)
    group.name_after_members()
    _record_edit(
        group, person, "change criteria", f"set the criteria to: {group.describe_criteria()}"
    )
    response = service.flows.criteria_response(
        request=request.request, user=person.id, alias=request.alias, group_id=group.id
    )
    if isinstance(request, AlertModifyRequest) and (alert := group.alert):
        alert.revise(request.location, request.info)
        group.publish()
        group.refresh()
        alert.respond_when_applied(lambda: context.out.send(person.id, response))
    else:
        context.out.send(person.id, response)
        group.publish()
        group.settle()


def modify_participants(context: Context, person: Person, request: ParticipantsRequest) -> None:
    """TS 23.379 10.19.3.1.4. What can be done is done, and the rest is reported."""
    service = check.find_service(context, person, request.group_id, request.kind)
    group, membership = service.group, service.group.membership
    check.require_modify(person, group)
    add, remove, clear = (
        list(dict.fromkeys(qualify(user, context.settings.system) for user in users))
        for users in (request.add, request.remove, request.clear)
    )
    if len({*add, *remove, *clear}) < len(add) + len(remove) + len(clear):
        raise Refused("bad_request", "Someone is named for two different changes.")
    failed = {user: obstacle for user in add if (obstacle := group.obstacle(user))}
    for user in remove:
        if group.is_initiator(user):
            failed[user] = "the initiator stays"
        elif user not in membership.wanted and (obstacle := context.directory.obstacle(user)):
            failed[user] = obstacle
    add, remove = ([user for user in users if user not in failed] for users in (add, remove))
    if newcomers := set(add).difference(membership.wanted):
        after = newcomers.union(membership.wanted).difference(remove, membership.pinned)
        check.require_room(service.limit, len(after))

    by = person.unit.name
    for user in add:
        membership.removed.discard(user)
        membership.added[user] = f"added by {by}"
    for user in remove:
        membership.removed.add(user)
        membership.added.pop(user, None)
        membership.pinned.pop(user, None)
    for user in clear:
        membership.removed.discard(user)
        membership.added.pop(user, None)
    names = context.directory.name_of
    parts = (("added", add), ("removed", remove), ("left to the criteria", clear))
    text = "; ".join(f"{verb} {', '.join(map(names, users))}" for verb, users in parts if users)
    _record_edit(group, person, "change participants", text or "changed nobody")
    response = service.flows.participants_response(
        request=request.request,
        user=person.id,
        alias=request.alias,
        group_id=group.id,
        failed=failed or None,
    )
    context.out.send(person.id, response)
    group.publish()
    removal = LeaveReason(Cause.REMOVED, f"removed by {by}")
    for users in (add, remove + clear):  # 10.19.3.2.6 invites first, and then removes.
        for user in users:
            membership.settle(user, removal)
        group.settle()
    # Also those who were no longer wanted anyway: a talker finishing, or someone signed out.
    group.apply(dict.fromkeys(remove, removal))
    for each in group.services.values():
        each.readmit(add)
        for user in (*add, *clear):
            each.update(user)


def rename(context: Context, person: Person, request: RenameRequest) -> None:
    """An empty name lets the name follow the criteria again."""
    group = check.find_group(context, person, request.group_id)
    check.require_modify(person, group)
    group.record.name, group.record.named = request.name.strip(), bool(request.name.strip())
    group.name_after_members()
    _record_edit(group, person, "rename group", f"named the group {group.record.name}")
    group.listing.announce(to_members=True)
    group.save()
    context.out.send(person.id, Result(request=request.request))


def change_label(context: Context, person: Person, request: LabelRequest) -> None:
    check.require(person, Right.EDIT_LABELS, "edit labels")
    labels, settings, name = context.labels, context.settings, request.name.strip()
    in_use = [(f"“{g.record.name}”", g.criteria) for g in context.groups.values() if g.criteria]
    policy = parse_criteria(settings.policy) if settings.policy else None
    if policy:
        in_use.append(("the server's policy", policy))
    detail = "deleted"
    if request.criteria is not None:
        criteria = check.permitted_criteria(person, request.criteria, person.id)
        check.require_anchors(context.directory, criteria, labels.criteria.get(name.casefold()))
        labels.save(name, criteria, (user for _, user in in_use))
        detail = describe(criteria, context.directory.name_of)
    elif name.casefold() == settings.emergency_label.casefold():
        raise Refused("label_in_use", f"The label “{name}” is used by the emergency button.")
    else:
        labels.delete(name, in_use)
    context.out.audit.append((person.id, "edit label", name, detail))
    for locates in (True, False):
        people = context.directory.people
        users = [
            user
            for user in context.directory.signed_in()
            if (Right.LOCATE in people[user].rights) == locates
        ]
        context.out.broadcast(users, labels.notify(locates))
    context.out.send(person.id, Result(request=request.request))
    for tracker in tuple(context.trackers.values()):
        used = (labels_used(each, labels.criteria) for each in (policy, tracker.criteria) if each)
        if any(name.casefold() in names for names in used):
            tracker.recompile()


def _new_criteria(person: Person, group: Group, request: CriteriaRequest) -> Criteria:
    if group.criteria is None:
        raise Refused("list_group", "This group is a list. Add or remove people instead.")
    if request.criteria is None:
        if isinstance(request, AlertModifyRequest):
            raise Refused("bad_request", "Changing an alert needs criteria.")
        return group.criteria
    for editor, revision in group.record.editors.items():
        if editor != person.id and request.revision is not None and revision > request.revision:
            name = group.context.directory.name_of(editor)
            raise Refused(
                "conflict", f"{name} has just changed the criteria. Look at them, then try again."
            )
    if request.criteria == group.criteria_json:
        return group.criteria
    return check.permitted_criteria(person, request.criteria, group.initiator)


def _record_edit(group: Group, person: Person, action: str, text: str) -> None:
    group.log(EntryKind.EDIT, person.id, text)
    group.context.out.audit.append((person.id, action, group.id, text))
    group.listing.announce_criteria()
    group.listing.touch()
