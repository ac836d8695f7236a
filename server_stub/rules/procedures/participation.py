"""What a participant can do: answer, join, leave, end, acknowledge and write."""

from msgspec.structs import replace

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
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from server_stub.rules.context import Context
from server_stub.rules.directory.users import Person
from server_stub.rules.membership.membership import LeaveReason
from server_stub.rules.procedures import authorisation as check
from server_stub.rules.services.service import Service


def answer(context: Context, person: Person, response: Answer) -> None:
    service = _running(context, response.group_id, response.kind)
    if service is None:
        return
    if not _verify_alias(context, person, response.alias):
        # Better to be in the call under one's own name than to miss it.
        response = replace(response, alias=None)
    if service.kind is Kind.CALL and not response.refusal:
        try:
            sdp.read(response.sdp_answer or "")
        except Refused as refused:
            service.hang_up(person.id, LeaveReason(Cause.DECLINED, refused.text))
            raise
    service.answered(person, response)


def confirm_dismissal(context: Context, person: Person, response: LeaveResponse) -> None:
    _verify_alias(context, person, response.alias)
    if service := _running(context, response.group_id, response.kind):
        service.left(person.id)


def join(context: Context, person: Person, request: JoinRequest) -> None:
    group = check.find_group(context, person, request.group_id)
    membership = group.membership
    if person.id not in membership.wanted:
        check.require(person, Right.MONITOR, "join other people's groups")
        membership.pinned[person.id] = "listening in"
        membership.settle(person.id, LeaveReason(Cause.REMOVED, ""))
        context.out.audit.append((person.id, "listen in", group.id, group.record.name))
        group.settle()
    for service in group.services.values():
        service.readmit([person.id])
    group.save()
    if all(person.id in service.waiting for service in group.services.values()):
        raise Refused("too_many_participants", "The group is full. You join when someone leaves.")
    context.out.send(person.id, Result(request=request.request))


def hang_up(context: Context, person: Person, request: HangUpRequest) -> None:
    if service := _running(context, request.group_id, request.service):
        group = service.group
        if service.kind is Kind.ALERT and person.id == service.record.initiator:
            raise Refused("bad_request", "This is your own alert. Cancel it instead.")
        if service.is_in(person.id) or person.id in service.invited:
            service.hang_up(person.id, LeaveReason(Cause.HUNG_UP, "hung up"))
            if not any(each.is_in(person.id) for each in group.services.values()):
                group.release_guest(person.id)
            group.save()
    context.out.send(person.id, Result(request=request.request))


def end(context: Context, person: Person, request: EndRequest) -> None:
    service = check.find_service(context, person, request.group_id, request.service)
    check.require_end(person, service)
    group, name = service.group, person.unit.name
    is_alert = service.kind is Kind.ALERT
    reason = f"the emergency is over, says {name}" if is_alert else f"ended by {name}"
    context.out.audit.append((person.id, f"end {service.kind.noun}", group.id, group.record.name))
    group.end_service(service, person.id, reason)
    context.out.send(person.id, Result(request=request.request))


def acknowledge(context: Context, person: Person, request: AlertAcknowledgeRequest) -> None:
    alert = check.find_group(context, person, request.group_id).alert
    if alert is None:
        raise Refused("no_such_group", "That alert has been cancelled.")
    if person.id == alert.record.initiator:
        raise Refused("bad_request", "This is your own alert: others acknowledge it.")
    alert.acknowledge(person)
    context.out.send(person.id, Result(request=request.request))


def post(context: Context, person: Person, request: MessageRequest) -> None:
    group = check.find_group(context, person, request.group_id)
    group.conversation.post(person, request.alias, request.payload)
    context.out.send(person.id, Result(request=request.request))


def report_disposition(context: Context, person: Person, report: DispositionReport) -> None:
    if group := context.groups.get(report.group_id):
        group.conversation.take_report(report)


def _verify_alias(context: Context, person: Person, alias: str | None) -> bool:
    """A response cannot be refused, so its sender gets a notice."""
    try:
        check.require_alias(person, alias)
    except Refused as refused:
        context.out.send(person.id, Notice(refused.reason, refused.text))
        return False
    return True


def _running(context: Context, group_id: str, kind: Kind) -> Service | None:
    """A response may cross with the end of its service, which is nobody's fault."""
    group = context.groups.get(group_id)
    return group.services.get(kind) if group else None
