"""The checks that a request must pass. Each raises `Refused`, or changes nothing."""

from mcclient.criteria import Criteria, CriteriaError, Near, named_users, walk
from mcclient.criteria.identifiers import system_of
from mcclient.criteria.nodes import INITIATOR
from mcclient.membership.criteria_rewrite import LOCATING, anchors
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.base import CriteriaJson
from mcclient.protocol.messages.services import GroupRequest, Kind
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right, rights_to_start
from server_stub.rules.directory.labels import bad_criteria, parse_criteria
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.groups.group import Group
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.rules.services.service import Service

MAX_USER_NODES = 200
"""Thousands of nodes take the server a good part of a second, which not everyone may spend."""


def require(person: Person, right: Right, action: str) -> None:
    if right not in person.rights:
        raise Refused("not_authorised", f"You may not {action}: that needs the right “{right}”.")


def require_identity(person: Person, request: GroupRequest) -> None:
    if request.user != person.id:
        raise Refused("not_authorised", "The request names another user than the one signed in.")


def require_alias(person: Person, alias: str | None) -> None:
    if alias is not None and not person.holds(alias):
        raise Refused("alias_not_active", f"The alias “{alias}” is not active for you.")


def require_start(person: Person, kind: Kind, call_type: CallType) -> None:
    for right in rights_to_start(kind, call_type):
        require(person, right, f"start {right.replace('-', ' ')}s")


def require_modify(person: Person, group: Group) -> None:
    if not group.state.may_modify(person):
        raise Refused(
            "not_authorised",
            f"Only {group.record.initiator_name} or a dispatcher may change this group.",
        )


def require_end(person: Person, group: Group, service: Service) -> None:
    if person.id == service.record.initiator:
        return
    if service.kind is Kind.ALERT:
        require(person, Right.CANCEL_ANY_ALERT, "cancel someone else's alert")
    elif not group.state.may_modify(person):
        raise Refused(
            "not_authorised",
            f"Only {service.record.initiator_name} or a dispatcher may end this "
            f"{service.kind.noun}. You can leave it.",
        )


def permitted_criteria(person: Person, criteria: CriteriaJson, initiator: str) -> Criteria:
    """A small circle and a participant list would locate anyone, so most may draw none."""
    parsed = parse_criteria(criteria)
    themselves = (person.id, INITIATOR) if person.id == initiator else (person.id,)
    for count, node in enumerate(walk(parsed), 1):
        if count > MAX_USER_NODES:
            require(person, Right.LOCATE, f"use criteria of over {MAX_USER_NODES} nodes")
        if isinstance(node, LOCATING) and not (
            isinstance(node, Near) and node.user.lower() in themselves
        ):
            require(person, Right.LOCATE, "choose people by place, except those near you")
    try:
        named_users(parsed, system_of(person.id))
    except CriteriaError as error:
        raise bad_criteria(error) from None
    return parsed


def require_anchors(directory: Directory, criteria: Criteria, before: Criteria | None) -> None:
    """A circle around nobody would stay empty. One already drawn outlives its user's account."""
    for user in sorted(anchors(criteria) - (anchors(before) if before else set())):
        if problem := directory.unknown(user):
            raise bad_criteria(f"near {user}: {problem}")


def find_group(groups: GroupRegistry, person: Person, group_id: str) -> Group:
    """A stranger to a group gets the same answer as if it did not exist."""
    group = groups.get(group_id)
    if group is None or not (
        person.id in group.members.wanted
        or not person.rights.isdisjoint((Right.MONITOR, Right.MODIFY_ANY, Right.CANCEL_ANY_ALERT))
        or any(service.is_in(person.id) for service in group.services.values())
    ):
        raise Refused("no_such_group", "That group has ended, or you are not one of its members.")
    return group


def find_service(group: Group, kind: Kind) -> Service:
    service = group.services.get(kind)
    if service is None:
        raise Refused("no_such_group", f"That group has no {kind.noun} running.")
    return service


def require_room(limit: int | None, count: int) -> None:
    if limit is not None and count > limit:
        raise Refused(
            "too_many_participants",
            f"That would bring in {count} people, and the limit is {limit}. Choose fewer.",
        )
