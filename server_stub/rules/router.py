"""The way into the rules: each request goes to its handler, and each refusal back."""

from collections.abc import Iterable

from mcclient.criteria.identifiers import system_of
from mcclient.protocol.messages import services, session
from mcclient.protocol.messages.alerts import AlertAcknowledgeRequest, AlertModifyRequest
from mcclient.protocol.messages.base import CriteriaJson, Request, Response, Result
from mcclient.protocol.messages.codec import FLOWS, type_name
from mcclient.protocol.messages.data import DispositionReport, MessageRequest
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.rights import Right
from server_stub.rules.base.records import GroupRecord
from server_stub.rules.context import CallEvent, Context
from server_stub.rules.directory.labels import parse_criteria
from server_stub.rules.directory.users import Person
from server_stub.rules.groups.group import Group
from server_stub.rules.procedures import authorisation as check
from server_stub.rules.procedures import modification, participation, setup
from server_stub.rules.procedures.presence import Presence

_SWEEP_S = 2.0


class Router:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.presence = Presence(context)
        self._sweep()

    def restore(self, saved: Iterable[tuple[GroupRecord, CriteriaJson | None]]) -> None:
        for record, criteria in saved:
            Group(self.context, record).restore(parse_criteria(criteria) if criteria else None)
            for user in record.matched:
                self.presence.forget_later(user)

    def handle(self, person: Person, request: Request) -> None:
        try:
            if isinstance(request, services.GroupRequest):
                self._handle_group_request(person, request)
            else:
                self._handle_own_request(person, request)
        except Refused as refused:
            self.context.out.send(person.id, refusal_of(person.id, request, refused.refusal))

    def media_event(self, event: CallEvent) -> None:
        if call := self.context.calls.get(event.call_no):
            call.media_event(event)

    def _handle_own_request(self, person: Person, request: Request) -> None:
        context = self.context
        match request:
            case session.LocationReport():
                self.presence.move(person, request.fix)
                if request.request:
                    context.out.send(person.id, Result(request=request.request))
            case session.StatusRequest():
                self.presence.set_status(person, request)
            case session.AliasRequest():
                self.presence.set_alias(person, request)
            case session.LabelRequest():
                modification.change_label(context, person, request)
            case session.WatchUnitsRequest():
                check.require(person, Right.LOCATE, "see positions")
                self.presence.feed.watch(person.id)
                context.out.send(person.id, Result(request=request.request))
            case _:
                raise Refused("bad_request", f"A {type_name(request)} is out of place here.")

    def _handle_group_request(self, person: Person, request: services.GroupRequest) -> None:
        context = self.context
        check.require_identity(person, request)
        if not isinstance(request, services.Answer | services.LeaveResponse | DispositionReport):
            check.require_alias(person, request.alias)
        primary = context.primaries.get(system_of(request.group_id))
        is_new = isinstance(request, services.StartRequest) and not request.existing
        if primary and not is_new and not person.link:
            primary.handle(person, request)
            return
        match request:
            case services.Answer():
                participation.answer(context, person, request)
            case services.LeaveResponse():
                participation.confirm_dismissal(context, person, request)
            case DispositionReport():
                participation.report_disposition(context, person, request)
            case services.StartRequest():
                if request.location and not person.link:
                    self.presence.move(person, request.location)
                setup.start(context, person, request)
            case services.CriteriaRequest():
                self._follow_originator(person, request)
                modification.modify_criteria(context, person, request)
            case services.ParticipantsRequest():
                modification.modify_participants(context, person, request)
            case services.RenameRequest():
                modification.rename(context, person, request)
            case services.JoinRequest():
                participation.join(context, person, request)
            case services.HangUpRequest():
                participation.hang_up(context, person, request)
            case services.EndRequest():
                participation.end(context, person, request)
            case AlertAcknowledgeRequest():
                participation.acknowledge(context, person, request)
            case MessageRequest():
                participation.post(context, person, request)

    def _follow_originator(self, person: Person, request: services.CriteriaRequest) -> None:
        """A dispatcher who corrects an alert's place has not moved there."""
        group = self.context.groups.get(request.group_id)
        is_own = group and group.alert and group.alert.record.initiator == person.id
        if is_own and isinstance(request, AlertModifyRequest) and request.location:
            self.presence.move(person, request.location)

    def _sweep(self) -> None:
        period_s = min(_SWEEP_S, self.context.settings.membership.stale_after_s / 4)
        self.context.timers.start(self, period_s, self._sweep)
        for tracker in tuple(self.context.trackers.values()):
            tracker.refresh()
        stale_users = self.context.directory.stale_users(self.context.now_s)
        for group in self.context.groups.values():
            group.flag_stale_members(stale_users)


def refusal_of(user: str, request: Request, refusal: Refusal) -> Response:
    """A "no" in the form that the request's own flow has for it."""
    response: type[services.GroupResponse]
    match request:
        case services.StartRequest():
            response = FLOWS[request.kind].request_return
        case services.CriteriaRequest():
            response = FLOWS[request.kind].criteria_response
        case services.ParticipantsRequest():
            response = FLOWS[request.kind].participants_response
        case _:
            return Result(request=request.request, refusal=refusal)
    return response(request=request.request, refusal=refusal, user=user, group_id=request.group_id)
