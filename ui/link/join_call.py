"""Getting into the call of a running group, whether or not it has one yet."""

from mcclient import Burst, Call, Client, Group, Kind, Refused
from ui.wording import translate


async def start_or_join_call(me: Client, group: Group, burst: Burst | None = None) -> Call:
    """On an alert's group, a new call is an emergency call. Only a new call takes `burst`."""
    if Kind.CALL not in group.counts:
        try:
            await me.start_call(group=group.id, request_floor=burst or False)
        except Refused as refused:
            if refused.reason != "already_running":
                raise
    if group.id not in me.calls:
        await me.join(group.id)
    if group.id not in me.calls:
        raise Refused("no_such_group", translate("Calling", "That call has just ended."))
    return me.calls[group.id]
