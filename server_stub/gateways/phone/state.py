"""A client's state, as the page shows it."""

from typing import Any

from msgspec.structs import asdict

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
    Transmission,
)
from mcclient.internal import Alerts, RemoteDevice, TalkKey, dispatchers_of
from server_stub.gateways.phone.listening import Listening, key_of
from server_stub.gateways.phone.wording import sentence, target_name

_MOST_CHOICES = 50
_MOST_RECEIPTS = 100
_MOST_NAMES = 4
_PLACE = ("lat", "lon", "time_s", "accuracy_m", "fixed")


def view(me: Client, talk_key: TalkKey, alerts: Alerts, left: Call | None) -> dict[str, Any]:
    """`left` is the call that this user was last in, until they are in another."""
    call = talk_key.call
    threads = {**me.data_sessions, **me.calls}
    return {
        "name": next(iter(me.unit.aliases), me.unit.name),
        "system": me.system,
        "online": me.connected,
        "status": me.unit.status,
        "aliases": me.unit.aliases,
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


def choices(me: Client, talk_key: TalkKey) -> dict[str, Any]:
    running = (group for group in me.groups.values() if Kind.CALL in group.counts)
    joinable = [{"id": each.id, "name": each.name} for each in running if each.id not in me.calls]
    return {
        "labels": talk_key.labels[:_MOST_CHOICES],
        "aliases": me.server.allowed_aliases[:_MOST_CHOICES] if me.server else (),
        "joinable": joinable[-_MOST_CHOICES:],
        "file_limit_bytes": me.server.file_limit_bytes if me.server else 0,
    }


def playing(listening: Listening) -> dict[str, Any]:
    now = listening.turns.playing
    return {
        "playing": now and {"talker": now.talker, "call_name": now.call_name, "why": now.why},
        "held": len(listening.turns.waiting),
    }


def transmissions(listening: Listening) -> dict[str, Any]:
    items = [
        {
            "id": key_of(each),
            "call_name": each.group_name,
            "talker": each.talker_name,
            "own": each.is_own,
            "time_s": round(each.time_s, 1),
            "length_s": round(each.length_s, 1),
            "missed": listening.is_missed(each),
            "late": each.late,
            "heard": _heard(each),
        }
        for each in listening.listed()
    ]
    return {"items": items}


def receipts(messages: list[Message], user: str) -> list[tuple[int, int, int]]:
    """For this user's latest: the number, and how many have it and have read it."""
    own = [each for each in messages[-_MOST_RECEIPTS:] if each.sender == user]
    return [(each.number, len(each.delivered_to), len(each.read_by)) for each in own]


def message_view(
    me: Client, remote: RemoteDevice, group: Group, message: Message
) -> dict[str, Any]:
    pin, file, (message_id, file_id) = message.pin, message.file, remote.ids_of(message)
    return {
        "id": message_id,
        "group": group.id,
        "group_name": group.name,
        "number": message.number,
        "from": message.alias or message.sender_name,
        "own": message.sender == me.id,
        "unread": message.is_unread,
        "time_s": message.time_s,
        "text": message.text,
        "place": pin,
        "attachment": file and file_id and asdict(file) | {"id": file_id},
        "delivered": len(message.delivered_to),
        "read": len(message.read_by),
        # For a page that was opened before an upgrade.
        "file": file and file.name,
        "pin": pin and f"{pin.lat:.5f}, {pin.lon:.5f}",
    }


def _heard(transmission: Transmission) -> dict[str, Any] | None:
    if not transmission.is_own or transmission.audience_count is None:
        return None
    names = sorted(map(transmission.name_of, transmission.missed_by))
    more = [f"{len(names) - _MOST_NAMES} more"] if len(names) > _MOST_NAMES else []
    return {
        "count": transmission.heard_count,
        "audience": transmission.audience_count,
        "missed_by": names[:_MOST_NAMES] + more,
        "unknown": len(transmission.unknown),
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
    is_own, at = alert.initiator == me.id, alert.location
    return {
        "id": alert.group_id,
        "own": is_own,
        "who": alert.name_of(alert.initiator),
        "info": alert.info,
        "place": None if is_own or not at else {name: getattr(at, name) for name in _PLACE},
        "started_s": alert.started_s,
        "stage": alerts.stage(alert),
        "to_acknowledge": alert in alerts.to_acknowledge,
        "seen": len(alert.acknowledgements),
        "dispatchers": dispatchers_of(alert),
        "may_call": me.may(Right.CALL_ALERT_GROUP) and alert.group_id not in me.calls,
        # For a page that was opened before an upgrade.
        "sent": alert.sent,
        "acknowledged": alert.acknowledged,
        "where": "" if is_own else f"At {at.lat:.5f}, {at.lon:.5f}" if at else "Position unknown",
    }
