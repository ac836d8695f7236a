"""This user's part in a call, alert or data session: every change of its `ServiceState`."""

import contextlib

from mcclient import events
from mcclient.core.decisions import Decisions, entry_about
from mcclient.core.event_bus import Emit
from mcclient.core.local_user import LocalUser
from mcclient.core.media_control import MediaControl
from mcclient.core.messaging import Messaging
from mcclient.core.outbox import Outbox
from mcclient.core.outbox_format import AcknowledgeEntry, CancelEntry, alert_key
from mcclient.core.records import AlertRecord, CallRecord, GroupRecord, ServiceRecord, ServiceState
from mcclient.core.registry import Registry
from mcclient.core.requests import Requests
from mcclient.core.transmissions import last_id
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.alerts import AlertAcknowledgeRequest
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.services import (
    Cause,
    EndRequest,
    Kind,
    ServiceDescription,
)
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.rights import Right
from mcclient.protocol.sdp import floor_sdp


class Participation:
    def __init__(
        self,
        user: LocalUser,
        requests: Requests,
        registry: Registry,
        media: MediaControl,
        messaging: Messaging,
        decisions: Decisions,
        outbox: Outbox,
        emit: Emit,
    ) -> None:
        self._user, self._requests, self._registry = user, requests, registry
        self._media, self._messaging, self._emit = media, messaging, emit
        self._decisions, self._outbox = decisions, outbox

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
            await self._decisions.hang_up(service.group.id, service.kind)

    async def end(self, service: ServiceRecord) -> None:
        try:
            if isinstance(service, AlertRecord) and service.state is ServiceState.UNSENT:
                await self._withdraw(service)
            elif isinstance(service, AlertRecord) and self._may_cancel_later(service):
                await self._decisions.send(entry_about(service, CancelEntry))
                if service.state is not ServiceState.LEFT:
                    self.close(service, Cause.ENDED, "you cancelled it")
            else:
                about = self._requests.about(service.group.id)
                await self._requests.request(EndRequest(**about, service=service.kind))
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
        is_open = alert.state is not ServiceState.LEFT and alert.initiator != self._user.id
        if not (self._outbox.is_wanted and is_open):
            about = self._requests.about(alert.group.id)
            await self._requests.request(AlertAcknowledgeRequest(**about))
            self._set_acknowledged(alert, True)
            return
        self._set_acknowledged(alert, True)  # The siren must not wait for a silent link.
        try:
            await self._decisions.send(entry_about(alert, AcknowledgeEntry))
        except Refused:
            self._set_acknowledged(alert, False)
            raise

    def restore(self, entry: CancelEntry | AcknowledgeEntry) -> None:
        """The alert is known already if the outbox was another program's at the sign-in."""
        self._decisions.restore(entry)
        if isinstance(alert := self._registry.find(entry.group_id, Kind.ALERT), AlertRecord):
            if alert.is_sent:
                self._decisions.forget_others(entry.group_id, alert.initiator, alert.started_s)
            if self._decisions.is_acknowledged(entry.group_id):
                self._set_acknowledged(alert, True)

    async def _withdraw(self, alert: AlertRecord) -> None:
        self.close(alert, Cause.ENDED, "cancelled before it was sent")
        if alert.may_have_arrived:
            with contextlib.suppress(Refused):
                await self._decisions.send(entry_about(alert, CancelEntry))
        await self._outbox.saved()

    def _may_cancel_later(self, alert: AlertRecord) -> bool:
        rights = self._user.welcome.rights if self._user.welcome else ()
        may = alert.initiator == self._user.id or Right.CANCEL_ANY_ALERT in rights
        return self._outbox.is_wanted and may and alert.state is not ServiceState.LEFT

    def _set_acknowledged(self, alert: AlertRecord, is_acknowledged: bool) -> None:
        alert.is_acknowledged = is_acknowledged
        self._emit(events.AlertChanged(alert.view))

    # The steps.

    def describe(self, service: ServiceRecord, description: ServiceDescription) -> None:
        self._detach(service)
        service.take_description(description)
        if isinstance(service, CallRecord):
            is_caller = service.initiator == self._user.id
            service.may_talk = is_caller or service.call_type is not CallType.BROADCAST
        if isinstance(service, AlertRecord):
            # Kept apart, since later news of the alert lists only the dispatchers' own.
            is_waiting = self._decisions.is_acknowledged(service.group.id)
            service.is_acknowledged |= is_waiting or self._user.id in service.acknowledgements

    def answer(self, service: ServiceRecord) -> None:
        group = service.group
        answer = FLOWS[service.kind].answer(
            **self._requests.about(group.id),
            sdp_answer=floor_sdp(self._user.max_priority) if service.kind is Kind.CALL else None,
            last_message=group.messages.last_number,
            sends_receipts=isinstance(service, CallRecord) and service.catch_up_s is not None,
            last_transmission=last_id(group),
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
            service.is_sent = True
            self._outbox.remove(alert_key(service.group.id))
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
        if service.kind is Kind.CALL and cause in (Cause.HUNG_UP, Cause.DECLINED):
            service.group.plays_late = False
        self._registry.remove(service)
        if service.kind is Kind.ALERT:
            self._outbox.remove(alert_key(service.group.id))
        if service is self._media.selected:
            calls = self._registry.joined[Kind.CALL].values()
            self._media.select(max(calls, key=lambda call: call.rank, default=None))
        self._emit(events.Left(service.view, cause, reason))
        self._registry.prune(service.group)

    def _detach(self, service: ServiceRecord) -> None:
        if isinstance(service, CallRecord):
            self._media.detach(service)
