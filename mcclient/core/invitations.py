"""The server's invitations and leave requests, and this user's own requests to join."""

from mcclient import events
from mcclient.core import group_keys
from mcclient.core.decisions import Decisions
from mcclient.core.event_bus import Emit
from mcclient.core.local_user import LocalUser
from mcclient.core.participation import Participation
from mcclient.core.records import AlertRecord, CallRecord, ServiceRecord, ServiceState
from mcclient.core.registry import Registry
from mcclient.core.requests import Requests
from mcclient.core.unsent_alerts import UnsentAlerts
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.services import Cause, Invitation, JoinRequest, Kind, LeaveRequest
from mcclient.protocol.refusal import Refused


class Invitations:
    def __init__(
        self,
        user: LocalUser,
        requests: Requests,
        registry: Registry,
        participation: Participation,
        decisions: Decisions,
        unsent_alerts: UnsentAlerts,
        emit: Emit,
    ) -> None:
        self._user, self._requests, self._registry = user, requests, registry
        self._participation, self._emit = participation, emit
        self._decisions, self._unsent_alerts = decisions, unsent_alerts
        self._joining: set[str] = set()

    def waiting(self) -> list[ServiceRecord]:
        return [each for each in self._registry.services() if each.state is ServiceState.INVITED]

    async def join(self, group_id: str) -> ServiceRecord:
        for service in self.waiting():
            if service.group.id == group_id:
                self._participation.accept(service)
        self._joining.add(group_id)
        try:
            await self._requests.request(JoinRequest(**self._requests.about(group_id)))
        finally:
            self._joining.discard(group_id)
        for kind in Kind:
            if joined := self._registry.find(group_id, kind):
                return joined
        group = self._registry.groups.get(group_id)
        if group and group.key_id is not None and not group.sealing:
            raise Refused("no_key", "It is encrypted end to end, and this profile lacks its key.")
        raise Refused("no_such_group", "That group could not be joined just now.")

    def take_invitation(self, invitation: Invitation) -> None:
        if invitation.kind is Kind.ALERT:
            self._make_way(invitation)
        if self._decisions.is_withdrawn(invitation.group_id, invitation.kind):
            return
        service = self._registry.open_service(invitation.group_id, invitation.kind)
        is_new = service.state is ServiceState.INVITED
        service.reason = invitation.reason
        try:
            self._participation.describe(service, invitation.service)
            if service.kind is not Kind.ALERT:
                group_keys.seal(self._user, service.group, invitation.service.key_id)
        except Refused as refused:
            text = f"You cannot join “{invitation.service.name}”: {refused.text}"
            self._emit(events.Notice(refused.reason, text))
            self._participation.refuse(service, refused.refusal)
            return
        is_urgent = isinstance(service, CallRecord) and service.call_type is CallType.EMERGENCY
        may_ask = is_new and service.kind is not Kind.ALERT and not is_urgent
        asks = invitation.manual or not self._user.auto_answer
        if may_ask and asks and service.group.id not in self._joining:
            self._emit(events.Invited(service.view, invitation.reason))
        else:
            self._participation.answer(service)

    def take_leave_request(self, request: LeaveRequest) -> None:
        if service := self._registry.find(request.group_id, request.kind):
            if request.cause is Cause.ENDED:
                service.group.counts.pop(request.kind, None)
            is_lost = request.cause is Cause.OFFLINE and service.initiator == self._user.id
            if isinstance(service, AlertRecord) and not service.is_sent:
                pass  # It is about an earlier alert on that group.
            elif isinstance(service, AlertRecord) and is_lost:
                self._unsent_alerts.raise_again(service, request.reason)
            else:
                self._participation.close(service, request.cause, request.reason)
        flows = FLOWS[request.kind]
        is_leave = isinstance(request, flows.leave_request)
        response = flows.leave_response if is_leave else flows.release_response
        self._requests.send(response(**self._requests.about(request.group_id)))

    def _make_way(self, invitation: Invitation) -> None:
        """What waits to be sent about that group may have been meant for another alert."""
        group_id, theirs = invitation.group_id, invitation.service
        self._decisions.forget_others(group_id, theirs.initiator, theirs.started_s)
        held = self._registry.find(group_id, Kind.ALERT)
        if isinstance(held, AlertRecord) and not held.is_sent and theirs.initiator != self._user.id:
            self._unsent_alerts.make_way(held)
