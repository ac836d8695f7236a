"""This user's part in a call, alert or data session: every change of its `ServiceState`."""

from mcclient import events
from mcclient.core.event_bus import Emit
from mcclient.core.local_user import LocalUser
from mcclient.core.media_control import MediaControl
from mcclient.core.messaging import Messaging
from mcclient.core.records import AlertRecord, CallRecord, GroupRecord, ServiceRecord, ServiceState
from mcclient.core.registry import Registry
from mcclient.core.requests import Requests
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.alerts import AlertAcknowledgeRequest
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.services import (
    Cause,
    EndRequest,
    HangUpRequest,
    Kind,
    ServiceDescription,
)
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.sdp import floor_sdp


class Participation:
    def __init__(
        self,
        user: LocalUser,
        requests: Requests,
        registry: Registry,
        media: MediaControl,
        messaging: Messaging,
        emit: Emit,
    ) -> None:
        self._user, self._requests, self._registry = user, requests, registry
        self._media, self._messaging, self._emit = media, messaging, emit

    # What the user does.

    def accept(self, service: ServiceRecord) -> None:
        if service.state is ServiceState.LEFT:
            raise Refused("no_such_group", f"The invitation is over: {service.reason}.")
        if service.state is ServiceState.INVITED:
            self.answer(service)

    async def leave(self, service: ServiceRecord) -> None:
        if service.state is ServiceState.INVITED:
            self.refuse(service, Refusal("declined", "declined"))
        elif service.state is not ServiceState.LEFT:
            self.close(service, Cause.HUNG_UP, "you left")
            about = self._requests.about(service.group.id)
            await self._requests.send_or_queue(HangUpRequest(**about, service=service.kind))

    async def end(self, service: ServiceRecord) -> None:
        request = EndRequest(**self._requests.about(service.group.id), service=service.kind)
        if service.state is ServiceState.UNSENT:
            self.close(service, Cause.ENDED, "cancelled before it was sent")
            # It may have reached the server just before the connection broke.
            await self._requests.send_or_queue(request)
            return
        try:
            await self._requests.request(request)
        except Refused as refused:
            if refused.reason != "no_such_group" or service.cause is not Cause.ENDED:
                raise

    async def end_on(self, group: GroupRecord, kind: Kind) -> None:
        """Whether or not this user takes part."""
        if service := group.services.get(kind):
            await self.end(service)
        else:
            await self._requests.request(EndRequest(**self._requests.about(group.id), service=kind))

    async def acknowledge(self, alert: AlertRecord) -> None:
        about = self._requests.about(alert.group.id)
        await self._requests.request(AlertAcknowledgeRequest(**about))
        alert.is_acknowledged = True
        self._emit(events.AlertChanged(alert.view))

    # The steps.

    def describe(self, service: ServiceRecord, description: ServiceDescription) -> None:
        self._detach(service)
        service.take_description(description)
        if isinstance(service, CallRecord):
            is_caller = service.initiator == self._user.id
            service.may_talk = is_caller or service.call_type is not CallType.BROADCAST

    def answer(self, service: ServiceRecord) -> None:
        group = service.group
        answer = FLOWS[service.kind].answer(
            **self._requests.about(group.id),
            sdp_answer=floor_sdp(self._user.max_priority) if service.kind is Kind.CALL else None,
            last_message=group.messages.last_number,
        )
        # Before any subscriber can act on the news, or their requests would overtake it.
        self._requests.send(answer)
        self.enter(service)
        if service.kind is not Kind.ALERT and group.messages.views:
            self._messaging.report(group)  # One made while the connection was down went nowhere.

    def refuse(self, service: ServiceRecord, refusal: Refusal) -> None:
        about = self._requests.about(service.group.id)
        self._requests.send(FLOWS[service.kind].answer(**about, refusal=refusal))
        self.close(service, Cause.DECLINED, refusal.text)

    def enter_unsent(self, alert: AlertRecord) -> None:
        alert.state = ServiceState.UNSENT
        self._registry.add_joined(alert)
        self._emit(events.Joined(alert.view, alert.reason))

    def enter(self, service: ServiceRecord) -> None:
        before, service.state = service.state, ServiceState.JOINED
        if isinstance(service, AlertRecord) and before is ServiceState.UNSENT:
            service.unsent_request = None
            self._emit(events.AlertChanged(service.view))
            return
        if isinstance(service, CallRecord):
            self._media.attach(service)
        if self._registry.add_joined(service) and isinstance(service, CallRecord):
            front = self._media.selected
            if front is None or service.rank > front.rank or service.initiator == self._user.id:
                self._media.select(service)
        if before in (ServiceState.INTERRUPTED, ServiceState.JOINED):
            self._emit(events.Resumed(service.view))
        else:
            self._emit(events.Joined(service.view, service.reason))

    def interrupt(self, service: ServiceRecord) -> None:
        if service.state is ServiceState.INVITED:
            self.close(service, Cause.OFFLINE, "the connection was lost")
        elif service.state is ServiceState.JOINED:
            service.state = ServiceState.INTERRUPTED
            self._detach(service)
            self._emit(events.Interrupted(service.view))

    def close(self, service: ServiceRecord, cause: Cause, reason: str) -> None:
        service.state, service.cause, service.reason = ServiceState.LEFT, cause, reason
        self._detach(service)
        self._registry.remove(service)
        if service is self._media.selected:
            calls = self._registry.joined[Kind.CALL].values()
            self._media.select(max(calls, key=lambda call: call.rank, default=None))
        self._emit(events.Left(service.view, cause, reason))
        self._registry.prune(service.group)

    def _detach(self, service: ServiceRecord) -> None:
        if isinstance(service, CallRecord):
            self._media.detach(service)
