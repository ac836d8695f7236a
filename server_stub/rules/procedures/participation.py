"""What a participant can do: answer, join, leave, end, acknowledge and write."""

from msgspec.structs import replace

from mcclient.membership.membership import LeaveReason
from mcclient.protocol import sdp
from mcclient.protocol.messages.alerts import AlertAcknowledgeRequest
from mcclient.protocol.messages.base import Result
from mcclient.protocol.messages.data import DispositionReport, MessageRequest
from mcclient.protocol.messages.services import (
    Answer,
    Cause,
    EndRequest,
    HangUpRequest,
    JoinRequest,
    Kind,
    LeaveResponse,
)
from mcclient.protocol.messages.session import Notice
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.rights import Right
from server_stub.rules.base import events
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.store_requests import FindMessage
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.rules.procedures import authorisation as check
from server_stub.rules.services.service import Service


class Participation:
    def __init__(self, outbox: Outbox, directory: Directory, groups: GroupRegistry) -> None:
        self._outbox, self._directory, self._groups = outbox, directory, groups

    def answer(self, person: Person, response: Answer) -> None:
        service = self._running(response.group_id, response.kind)
        if service is None:
            return
        if not self._verify_alias(person, response.alias):
            # Better to be in the call under one's own name than to miss it.
            response = replace(response, alias=None)
        if service.kind is Kind.CALL and not response.refusal:
            try:
                sdp.read(response.sdp_answer or "")
            except Refused as refused:
                service.hang_up(person.id, LeaveReason(Cause.DECLINED, refused.text))
                raise
        service.answered(person, response)

    def confirm_leaving(self, person: Person, response: LeaveResponse) -> None:
        self._verify_alias(person, response.alias)
        if service := self._running(response.group_id, response.kind):
            service.left(person.id)

    def join(self, person: Person, request: JoinRequest) -> None:
        group = check.find_group(self._groups, person, request.group_id)
        if person.id not in group.members.wanted:
            check.require(person, Right.MONITOR, "join other people's groups")
            with group.changing() as membership:
                membership.pin(person.id, "listening in")
                group.report(events.MonitorJoined(), person.id)
        for service in group.services.values():
            service.readmit([person.id])
        group.save()
        if all(person.id in service.waiting for service in group.services.values()):
            raise Refused(
                "too_many_participants", "The group is full. You join when someone leaves."
            )
        self._outbox.send(person.id, Result(request=request.request))

    def hang_up(self, person: Person, request: HangUpRequest) -> None:
        group = self._groups.get(request.group_id)
        if group and (service := group.services.get(request.service)):
            if service.kind is Kind.ALERT and person.id == service.record.initiator:
                raise Refused("bad_request", "This is your own alert. Cancel it instead.")
            if service.is_in(person.id) or person.id in service.invited:
                service.hang_up(person.id, LeaveReason(Cause.HUNG_UP, "hung up"))
                if not any(each.is_in(person.id) for each in group.services.values()):
                    group.remove_monitor(person.id)
                group.save()
        self._outbox.send(person.id, Result(request=request.request))

    def end(self, person: Person, request: EndRequest) -> None:
        group = check.find_group(self._groups, person, request.group_id)
        service, name = check.find_service(group, request.service), person.unit.name
        check.require_end(person, group, service)
        is_alert = service.kind is Kind.ALERT
        reason = f"the emergency is over, says {name}" if is_alert else f"ended by {name}"
        group.end_service(service.kind, person.id, events.EndCause.RELEASED, reason)
        self._outbox.send(person.id, Result(request=request.request))

    def acknowledge(self, person: Person, request: AlertAcknowledgeRequest) -> None:
        alert = check.find_group(self._groups, person, request.group_id).alert
        if alert is None:
            raise Refused("no_such_group", "That alert has been cancelled.")
        if person.id == alert.record.initiator:
            raise Refused("bad_request", "This is your own alert: others acknowledge it.")
        alert.acknowledge(person)
        self._outbox.send(person.id, Result(request=request.request))

    def post(self, person: Person, request: MessageRequest) -> None:
        def respond(refusal: Refusal | None) -> None:
            if self._directory.is_connected(person):
                self._outbox.send(person.id, Result(request=request.request, refusal=refusal))

        try:
            group = check.find_group(self._groups, person, request.group_id)
        except Refused as refused:
            # It may be a repeat, from an app that was killed before it heard of the storing.
            find, no = FindMessage(request.group_id, request.payload.message_id), refused.refusal
            self._outbox.ask_store(find, lambda found: respond(None if found else no), respond)
        else:
            group.messaging.post(person, request.alias, request.payload, respond)

    def report_disposition(self, person: Person, report: DispositionReport) -> None:
        if group := self._groups.get(report.group_id):
            group.messaging.take_report(report)

    def _verify_alias(self, person: Person, alias: str | None) -> bool:
        """A response cannot be refused, so its sender gets a notice."""
        try:
            check.require_alias(person, alias)
        except Refused as refused:
            self._outbox.send(person.id, Notice(refused.reason, refused.text))
            return False
        return True

    def _running(self, group_id: str, kind: Kind) -> Service | None:
        """A response may cross with the end of its service, which is nobody's fault."""
        group = self._groups.get(group_id)
        return group.services.get(kind) if group else None
