"""Prints the client's events as they happen."""

from mcclient import Call, Client, FloorState, Group, Kind, Service, events
from mcclient.alert import Alert
from mcclient.cli import json_output
from mcclient.cli.output import Output, Record

_NAMES_SHOWN = 8


class EventPrinter:
    def __init__(self, me: Client, out: Output, *, groups: bool, units: bool) -> None:
        self._me = me
        self._out = out
        self._shows_groups = groups
        self._shows_units = units
        self._last: dict[str, dict[str, Record]] = {}
        self._shortfalls: dict[str, dict[str, str]] = {}

    def __call__(self, event: events.Event) -> None:
        say = self._out.event
        match event:
            case events.ConnectionChanged():
                text = f"Signed in as {self._me.id}" if event.connected else event.text
                fields = {"connected": event.connected, "reason": event.reason, "text": event.text}
                say("connection", text, user=self._me.id, **fields)
            case events.Notice():
                say("notice", event.text, reason=event.reason, text=event.text)
            case events.PartnersChanged():
                for system, problem in self._me.partners.items():
                    text = f"Partner {system}: {problem or 'linked'}"
                    self._if_new(system, "partner", text, {"system": system, "problem": problem})
            case events.Invited():
                self._tell("invited", event.service, f"{_title(event.service)}. Accept or decline")
            case events.Joined():
                self._tell("joined", event.service, f"{_title(event.service)}: {event.reason}")
            case events.Left():
                text = f"out of the {event.service.kind.noun}: {event.reason}"
                self._tell("left", event.service, text, cause=event.cause)
            case events.Interrupted():
                self._tell("interrupted", event.service, "interrupted; it resumes by itself")
            case events.Resumed():
                self._tell("resumed", event.service, "resumed")
            case events.ParticipantsChanged() if event.joined or event.left:
                self._participants(event)
            case events.Unacknowledged():
                users = sorted(event.users)
                names = ", ".join(map(event.call.name_of, users))
                self._tell("unacknowledged", event.call, f"no answer from {names}", users=users)
            case events.FloorChanged():
                self._floor(event.call)
            case events.TransmissionChanged(said) if said.missed or said.audience_count is not None:
                record = json_output.of_transmission(said)
                who = "you" if said.is_own else said.talker_name
                text = f"{said.group_name}: {who} spoke: {json_output.standing(record)}"
                self._if_new(said.group_id, "transmission", text, record)
            case events.AlertChanged():
                self._alert(event.alert)
            case events.MessageReceived() if event.message.sender != self._me.id:
                record = json_output.of_message(event.group, event.message)
                text = f"{event.group.name}: {record['sender_name']}: {json_output.content(record)}"
                say("message", text, **record)
            case events.CriteriaChanged() if event.group.criteria:
                group = event.group
                text = f"{group.name}: the criteria are: {json_output.sentence(group.criteria)}"
                record = {"group": group.id, "criteria": group.criteria, "revision": group.revision}
                self._if_new(group.id, "criteria", text, record)
            case events.GroupChanged():
                self._group(event.group)
            case events.GroupGone():
                self._last.pop(event.group.id, None)
                self._shortfalls.pop(event.group.id, None)
                if self._shows_groups:
                    say("group_gone", f"{event.group.name}: over", group=event.group.id)
            case events.UnitsChanged() if self._shows_units:
                self._units(event)

    def _tell(self, name: str, service: Service, text: str, **more: object) -> None:
        self._out.event(name, f"{service.name}: {text}", **json_output.of_service(service), **more)

    def _if_new(self, subject: str, name: str, text: str, record: Record) -> None:
        last = self._last.setdefault(subject, {})
        if last.get(name) != record:
            last[name] = record
            self._out.event(name, text, **record)

    def _name_of(self, user: str) -> str:
        return unit.name if (unit := self._me.units.get(user)) else user

    def _group(self, group: Group) -> None:
        if self._shows_groups:
            parts = [f"{kind.noun} of {count}" for kind, count in group.counts.items()]
            parts += [f"{self._name_of(group.talker)} is talking"] if group.talker else []
            text = f"{group.name}: {', '.join(parts)} ({group.id})"
            self._if_new(group.id, "group", text, json_output.of_group(group))
        refusals = group.partner_refusals.items()
        shortfalls = {f"Partner {system}: {why}": "partner_refused" for system, why in refusals}
        if group.waiting:
            shortfalls["It is full, and others who match are waiting."] = "too_many_participants"
        for text, reason in shortfalls.items():
            if text not in self._shortfalls.get(group.id, ()):
                summary = f"{group.name}: {text}"
                self._out.event("notice", summary, reason=reason, text=text, group=group.id)
        self._shortfalls[group.id] = shortfalls

    def _participants(self, event: events.ParticipantsChanged) -> None:
        service = event.service
        joined = [each for each in event.joined if each.id != self._me.id]
        changes = [f"+ {each.alias or each.name}" for each in joined]
        changes += [f"- {each.name} ({each.reason})" for each in event.left]
        if not changes:
            return
        if len(changes) > _NAMES_SHOWN:
            changes[_NAMES_SHOWN:] = [f"{len(changes) - _NAMES_SHOWN} more"]
        count = service.participant_count
        self._out.event(
            "participants",
            f"{service.name}: {', '.join(changes)}; {count} in the {service.kind.noun}",
            **json_output.about(service),
            count=count,
            joined=[json_output.plain(each) for each in joined],
            left=[json_output.plain(each) for each in event.left],
        )

    def _floor(self, call: Call) -> None:
        place = f"you are number {call.queue_position or 1} in the queue"
        text = {
            FloorState.IDLE: "the floor is free",
            FloorState.TAKEN: f"{call.talker_name or 'someone'} is talking",
            # A caller is also queued, behind nobody, until the call is answered.
            FloorState.QUEUED: place if call.talker else "waiting for the floor",
            FloorState.GRANTED: "you have the floor",
        }.get(call.floor)
        if text:
            record = json_output.about(call) | {
                "state": call.floor,
                "talker": call.talker,
                "talker_name": call.talker_name,
                "queue_position": call.queue_position,
            }
            self._if_new(call.group_id, "floor", f"{call.name}: {text}", record)

    def _alert(self, alert: Alert) -> None:
        names = ", ".join(each.name for each in alert.acknowledgements.values())
        state = f"acknowledged by {names}" if names else "the server has it"
        text = f"{alert.name}: {_title(alert)}; {state}"
        self._if_new(alert.group_id, "alert", text, json_output.of_service(alert))

    def _units(self, event: events.UnitsChanged) -> None:
        for unit in event.changed:
            place = f"{unit.fix.lat:.5f},{unit.fix.lon:.5f}" if unit.fix else "no position"
            self._out.event(
                "unit", f"{unit.name}: {place} {unit.status}", **json_output.of_unit(unit)
            )
        for user in event.gone:
            self._out.event("unit_gone", f"{user} signed out", id=user)


def _title(service: Service) -> str:
    who = service.initiator_alias or service.initiator_name
    if isinstance(service, Alert):
        where = service.location
        place = f" at {where.lat:.5f},{where.lon:.5f}" if where else ""
        return f"EMERGENCY from {who}{place}" + (f", “{service.info}”" if service.info else "")
    if isinstance(service, Call):
        kind = service.call_type.replace("_", " ").replace("normal", "")
        words = (kind, "encrypted" * service.encrypted, "recorded" * service.recorded, Kind.CALL)
        return f"{' '.join(filter(None, words))} from {who}"
    return f"data session from {who}"
