"""The client's objects as mcctl's JSON shows them. Programs rely on these field names."""

from typing import Any

import msgspec

from mcclient import Call, Group, Message, Service, Transmission, Unit
from mcclient.alert import Alert
from mcclient.cli.output import Record
from mcclient.criteria import describe, parse_received
from mcclient.criteria.identifiers import short_name

_NAMES_SHOWN = 8


def plain(struct: msgspec.Struct | None) -> Any:
    """With every field, also those that the wire leaves out at their defaults."""
    return struct and msgspec.to_builtins(msgspec.structs.asdict(struct))


def sentence(criteria: dict[str, Any] | None) -> str:
    return describe(parse_received(criteria)) if criteria else ""


def of_unit(unit: Unit) -> Record:
    return {**plain(unit), "fix": plain(unit.fix), "device": plain(unit.device)}


def of_group(group: Group) -> Record:
    return {
        "group": group.id,
        "name": group.name,
        "initiator": group.initiator,
        "started_s": group.started_s,
        "counts": dict(group.counts),
        "call_type": group.call_type,
        "talker": group.talker,
        "alert_info": group.alert_info,
        "waiting": group.waiting,
        "partner_refusals": dict(group.partner_refusals),
        "encrypted": group.encrypted,
        "criteria": group.criteria,
        "revision": group.revision,
    }


def about(service: Service) -> Record:
    return {"service": service.kind, "group": service.group_id, "name": service.name}


def of_service(service: Service) -> Record:
    record = about(service) | {"initiator": service.initiator, "reason": service.reason}
    if isinstance(service, Call):
        record |= {
            "call_type": service.call_type,
            "priority": service.priority,
            "encrypted": service.encrypted,
            "recorded": service.recorded,
        }
    elif isinstance(service, Alert):
        record |= {
            "info": service.info,
            "location": plain(service.location),
            "place": plain(service.place),
            "sent": service.sent,
            "acknowledged_by": list(service.acknowledgements),
        }
    return record


def of_message(group: Group, message: Message) -> Record:
    return {
        "group": group.id,
        "number": message.number,
        "sender": message.sender,
        "sender_name": message.alias or message.sender_name,
        "sent_s": message.time_s,
        "text": message.text,
        "pin": plain(message.pin),
        "file": plain(message.file),
        "unreadable": message.unreadable,
    }


def of_transmission(said: Transmission) -> Record:
    return {
        "group": said.group_id,
        "name": said.group_name,
        "id": said.id,
        "talker": said.talker,
        "talker_name": said.talker_name,
        "spoken_s": said.time_s,
        "length_s": said.length_s,
        "late": said.late,
        "missed": said.missed,
        "waiting": said.is_waiting,
        "kept": said.is_kept,
        "heard_count": said.heard_count,
        "audience_count": said.audience_count,
        "heard_by": sorted(said.heard_by),
        "missed_by": sorted(said.missed_by),
        "unknown": sorted(said.unknown),
    }


def standing(record: Record) -> str:
    """How a transmission's record stands, in words."""
    parts = ["delivered late"] if record["late"] else []
    if record["audience_count"] is not None:
        parts.append(f"heard by {record['heard_count']} of {record['audience_count']}")
    for words, users in (("missed by", record["missed_by"]), ("unknown:", record["unknown"])):
        if users:
            names = ", ".join(map(short_name, users[:_NAMES_SHOWN]))
            parts.append(f"{words} {names}{'…' if len(users) > _NAMES_SHOWN else ''}")
    if record["missed"]:
        parts.append("missed" if record["waiting"] else "heard late")
    if not record["kept"]:
        parts.append("no longer kept")
    return "; ".join(parts)


def content(record: Record) -> str:
    """A message's record, in words."""
    if record["unreadable"]:
        return "[sealed with a key that this profile lacks]"
    parts = [record["text"]]
    if pin := record["pin"]:
        parts.append(f"[pin {pin['lat']:.5f},{pin['lon']:.5f}]")
    if file := record["file"]:
        parts.append(f"[file {file['name']}, {file['size']:,} bytes]")
    return " ".join(filter(None, parts))
