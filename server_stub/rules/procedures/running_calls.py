"""A caller who asks for it enters the call that someone else has just made to the same people."""

from collections.abc import Iterable

from mcclient.protocol.media import CallType
from mcclient.protocol.messages.calls import CallRequest
from server_stub.rules.groups.group import Group


def find_same_call(running: Iterable[Group], new: Group, request: CallRequest) -> Group | None:
    """`new` is the group that the request would start. Both callers must have asked to share."""
    if not request.join_running or request.existing or request.call_type is not CallType.NORMAL:
        return None
    caller = new.initiator
    for group in running:
        call, members = group.call, group.members
        if not (call and call.takes_callers and new.criteria and group.criteria == new.criteria):
            continue
        is_alike = (
            group.record.key_id == new.record.key_id
            and group.record.preconfigured == new.record.preconfigured
            and group.alert is None
        )
        # Criteria such as "near me" mean other people for each caller.
        reaches_all = new.members.wanted.keys() - {caller} <= members.wanted.keys()
        has_room = not call.limit or len(members.wanted) < call.limit
        is_barred = caller in members.removed or group.obstacle(caller)
        if is_alike and reaches_all and has_room and not is_barred:
            return group
    return None


def add_caller(group: Group, new: Group) -> None:
    """Whoever the new call would have reached is invited, even if they had left this one."""
    user = new.initiator
    if user not in group.members.wanted:
        with group.changing() as membership:
            membership.add([user], "you called the same people")
    if group.call:
        group.call.readmit([user, *new.members.wanted])
    group.publish()
