"""A client's state, as the page shows it."""

from typing import Any

from mcclient import (
    Alert,
    Call,
    Cause,
    Client,
    FloorState,
    Group,
    Kind,
    Message,
    Right,
    ServiceState,
)
from mcclient.criteria.description import compass_point, distance_text
from mcclient.criteria.geodesy import geod
from mcclient.internal import Alerts, TalkKey, dispatchers_of
from server_stub.gateways.phone.wording import sentence, target_name


def view(me: Client, talk_key: TalkKey, alerts: Alerts, left: Call | None) -> dict[str, Any]:
    """`left` is the call that this user was last in, until they are in another."""
    call = talk_key.call
    threads = {**me.data_sessions, **me.calls}
    return {
        "name": next(iter(me.unit.aliases), me.unit.name),
        "system": me.system,
        "online": me.connected,
        "target": {"call": call and call.group_id, "name": target_name(talk_key.target)},
        "calls": [_call(me, each) for each in me.calls.values()],
        "left": left and _left(left),
        "invitations": [
            {"id": each.group_id, "name": each.name, "from": each.name_of(each.initiator)}
            for each in me.invitations
        ],
        "alerts": [_alert(me, alerts, alert) for alert in me.alerts.values()],
        "threads": [{"id": group_id, "name": each.name} for group_id, each in threads.items()],
    }


def message_view(me: Client, group: Group, message: Message) -> dict[str, Any]:
    pin = message.pin
    return {
        "group": group.id,
        "group_name": group.name,
        "number": message.number,
        "from": message.alias or message.sender_name,
        "own": message.sender == me.id,
        "unread": message.is_unread,
        "time_s": message.time_s,
        "text": message.text,
        "file": message.file and message.file.name,
        "pin": pin and f"{pin.lat:.5f}, {pin.lon:.5f}",
    }


def _call(me: Client, call: Call) -> dict[str, Any]:
    hears = call.talker not in (None, me.id) or call.floor is FloorState.TAKEN
    return {
        "id": call.group_id,
        "name": call.name,
        "kind": call.call_type,
        "count": call.participant_count,
        "reason": sentence(call.reason),
        "talker": (call.talker_name or "Someone") if hears else None,
        "recorded": call.recorded,
        "may_talk": call.may_talk,
        "interrupted": call.state is ServiceState.INTERRUPTED,
    }


def _left(call: Call) -> dict[str, Any]:
    return {
        "id": call.group_id,
        "name": call.name,
        "reason": sentence(call.reason),
        "may_rejoin": call.cause is Cause.HUNG_UP and Kind.CALL in call.group.counts,
    }


def _alert(me: Client, alerts: Alerts, alert: Alert) -> dict[str, Any]:
    is_own = alert.initiator == me.id
    return {
        "id": alert.group_id,
        "own": is_own,
        "who": alert.name_of(alert.initiator),
        "info": alert.info,
        "where": "" if is_own else _whereabouts(me, alert),
        "started_s": alert.started_s,
        "stage": alerts.stage(alert),
        "sent": alert.sent,  # A page that was opened before an upgrade knows no stages.
        "to_acknowledge": alert in alerts.to_acknowledge,
        "acknowledged": alert.acknowledged,
        "seen": len(alert.acknowledgements),
        "dispatchers": dispatchers_of(alert),
        "may_call": me.may(Right.CALL_ALERT_GROUP) and alert.group_id not in me.calls,
    }


def _whereabouts(me: Client, alert: Alert) -> str:
    here, there = me.fix, alert.location
    if there is None:
        return "Position unknown"
    if here is None:
        return f"At {there.lat:.5f}, {there.lon:.5f}"
    bearing, _, metres = geod().inv(here.lon, here.lat, there.lon, there.lat)
    if metres < 10:
        return "Where you are"
    return f"{distance_text(round(metres, -1))} {compass_point(bearing)} of you"
