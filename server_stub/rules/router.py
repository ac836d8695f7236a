"""The way into the rules: each request goes to its handler, and each refusal back."""

from mcclient.protocol.messages import services, session
from mcclient.protocol.messages.alerts import AlertAcknowledgeRequest, AlertModifyRequest
from mcclient.protocol.messages.base import Request, Response, Result
from mcclient.protocol.messages.codec import FLOWS, type_name
from mcclient.protocol.messages.data import DispositionReport, MessageRequest
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.rights import Right
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.directory.unit_feed import UnitFeed
from server_stub.rules.directory.users import Person
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.rules.procedures import authorisation as check
from server_stub.rules.procedures.label_editing import LabelEditing
from server_stub.rules.procedures.modification import Modification
from server_stub.rules.procedures.participation import Participation
from server_stub.rules.procedures.presence import Presence
from server_stub.rules.procedures.primaries import Primaries
from server_stub.rules.procedures.setup import Setup
from server_stub.rules.speech.catch_up import CatchUp, SpeechRequests


class Router:
    def __init__(
        self,
        outbox: Outbox,
        feed: UnitFeed,
        groups: GroupRegistry,
        primaries: Primaries,
        presence: Presence,
        setup: Setup,
        modification: Modification,
        participation: Participation,
        label_editing: LabelEditing,
        catch_up: CatchUp,
    ) -> None:
        self._outbox, self._feed, self._groups, self._primaries = outbox, feed, groups, primaries
        self._presence, self._setup, self._modification = presence, setup, modification
        self._participation, self._label_editing = participation, label_editing
        self._catch_up = catch_up

    def handle(self, person: Person, request: Request) -> None:
        try:
            if isinstance(request, services.GroupRequest):
                self._handle_group_request(person, request)
            else:
                self._handle_own_request(person, request)
        except Refused as refused:
            self._outbox.send(person.id, refusal_of(person.id, request, refused.refusal))

    def _handle_own_request(self, person: Person, request: Request) -> None:
        match request:
            case session.LocationReport():
                self._presence.move(person, request.fix, is_new=True)
                if request.request:
                    self._outbox.send(person.id, Result(request=request.request))
            case session.DeviceReport():
                self._presence.set_device(person, request)
            case session.StatusRequest():
                self._presence.set_status(person, request)
            case session.AliasRequest():
                self._presence.set_alias(person, request)
            case session.LabelRequest():
                self._label_editing.change(person, request)
            case session.WatchUnitsRequest():
                check.require(person, Right.LOCATE, "see positions")
                self._feed.watch(person.id)
                self._outbox.send(person.id, Result(request=request.request))
            case _:
                raise Refused("bad_request", f"A {type_name(request)} is out of place here.")

    def _handle_group_request(self, person: Person, request: services.GroupRequest) -> None:
        check.require_identity(person, request)
        if not isinstance(request, services.Answer | services.LeaveResponse | DispositionReport):
            check.require_alias(person, request.alias)
        primary = self._primaries.of_group(request.group_id)
        is_new = isinstance(request, services.StartRequest) and not request.existing
        if primary and not is_new and not person.link:
            primary.handle(person, request)
            return
        match request:
            case services.Answer():
                self._participation.answer(person, request)
            case services.LeaveResponse():
                self._participation.confirm_leaving(person, request)
            case DispositionReport():
                self._participation.report_disposition(person, request)
            case services.StartRequest():
                if request.location and not person.link:
                    self._presence.move(person, request.location)
                self._setup.start(person, request)
            case services.CriteriaRequest():
                self._follow_originator(person, request)
                self._modification.modify_criteria(person, request)
            case services.ParticipantsRequest():
                self._modification.modify_participants(person, request)
            case services.RenameRequest():
                self._modification.rename(person, request)
            case services.JoinRequest():
                self._participation.join(person, request)
            case services.HangUpRequest():
                self._participation.hang_up(person, request)
            case services.EndRequest():
                self._participation.end(person, request)
            case AlertAcknowledgeRequest():
                self._participation.acknowledge(person, request)
            case MessageRequest():
                self._participation.post(person, request)
            case _ if isinstance(request, SpeechRequests):
                self._catch_up.handle(person, request)

    def _follow_originator(self, person: Person, request: services.CriteriaRequest) -> None:
        """A dispatcher who corrects an alert's place has not moved there."""
        group = self._groups.get(request.group_id)
        is_own = group and group.alert and group.alert.record.initiator == person.id
        if is_own and isinstance(request, AlertModifyRequest) and request.location:
            self._presence.move(person, request.location)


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
