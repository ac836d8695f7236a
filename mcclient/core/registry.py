"""The groups and services that a client knows, and the server's messages about them."""

import weakref
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mcclient import events
from mcclient.alert import Alert
from mcclient.burst import Burst
from mcclient.call import Call
from mcclient.data_session import DataSession
from mcclient.group import Group
from mcclient.protocol.e2ee.group_cipher import key_name
from mcclient.protocol.media import Sealing
from mcclient.protocol.messages import services as flows
from mcclient.protocol.messages.alerts import AlertNotify
from mcclient.protocol.messages.base import Message
from mcclient.protocol.messages.calls import CallKeyNotify, CallNotify
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.data import MessagesNotify, ReceiptsNotify
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.protocol.messages.session import ActiveService
from mcclient.protocol.refusal import Refused
from mcclient.service import Service, ServiceState

if TYPE_CHECKING:
    from mcclient.core.session import Session

_SERVICES: dict[Kind, type[Service]] = {Kind.CALL: Call, Kind.ALERT: Alert, Kind.DATA: DataSession}


@dataclass
class Start:
    """A request of ours to start a service, until its response."""

    key_id: str | None
    burst: Burst | None = None
    service: Service | None = None


class Registry:
    def __init__(self, session: "Session") -> None:
        self._session = session
        self.groups: dict[str, Group] = {}
        self.joined: dict[Kind, dict[str, Any]] = {kind: {} for kind in Kind}
        self.starts: dict[int, Start] = {}
        # While the application holds a group, re-entering it continues the same messages.
        self._known: weakref.WeakValueDictionary[str, Group] = weakref.WeakValueDictionary()

    def services(self) -> list[Service]:
        return [service for group in self.groups.values() for service in group._services.values()]

    def held(self) -> tuple[ActiveService, ...]:
        return tuple(
            ActiveService(each.kind, each.group_id, each.group._conversation.last_number)
            for each in self.services()
            if each.state is ServiceState.INTERRUPTED
        )

    def find(self, group_id: str, kind: Kind) -> Service | None:
        group = self.groups.get(group_id)
        return group._services.get(kind) if group else None

    def open(self, group_id: str, kind: Kind) -> Service:
        group = self._group(group_id)
        if kind not in group._services:
            group._services[kind] = _SERVICES[kind](self._session, group)
        return group._services[kind]

    def update(self, service: Service) -> None:
        """File a service under its new state, and put the right call in front."""
        voice, joined = self._session.voice, self.joined[service.kind]
        if service.state is ServiceState.LEFT:
            joined.pop(service.group_id, None)
            service.group._services.pop(service.kind, None)
            if service is voice.selected:
                voice.select(max(joined.values(), key=Call._rank, default=None))
        elif service.group_id not in joined:
            joined[service.group_id] = service
            self._session.emit(events.GroupChanged(service.group))
            if isinstance(service, Call):
                is_own, front = service.initiator == self._session.id, voice.selected
                if front is None or service._rank() > front._rank() or is_own:
                    voice.select(service)

    def prune(self, group: Group) -> None:
        if not group._services and not group._is_listed and group.id in self.groups:
            del self.groups[group.id]
            self._session.emit(events.GroupGone(group))

    def receive(self, message: Message) -> None:
        match message:
            case flows.Invitation():
                self._invited(message)
            case flows.StartResponse():
                self._started(message)
            case flows.LeaveRequest():
                self._dismissed(message)
            case flows.GroupNotify():
                self._listed(message)
            case flows.ParticipantsNotify():
                if service := self.find(message.group_id, message.service):
                    service._take_participants(message)
            case flows.InterruptionNotify():
                if service := self.find(message.group_id, message.service):
                    service._interrupt()
            case flows.CriteriaNotify():
                if group := self.groups.get(message.group_id):
                    group.criteria, group.revision = message.criteria, message.revision
                    group.added, group.removed = (
                        frozenset(message.added),
                        frozenset(message.removed),
                    )
                    group.may_modify = True
                    self._session.emit(events.CriteriaChanged(group))
            case CallKeyNotify():
                if isinstance(call := self.find(message.group_id, Kind.CALL), Call):
                    call._add_key(message.key)
            case CallNotify():
                if isinstance(call := self.find(message.group_id, Kind.CALL), Call):
                    call.unacknowledged = frozenset(message.unacknowledged)
                    self._session.emit(events.Unacknowledged(call, call.unacknowledged))
            case AlertNotify():
                if isinstance(alert := self.find(message.group_id, Kind.ALERT), Alert):
                    alert._take_details(message.details)
                    self._session.emit(events.AlertChanged(alert))
            case MessagesNotify():
                if group := self.groups.get(message.group_id):
                    group._conversation.receive(message.messages)
            case ReceiptsNotify():
                if group := self.groups.get(message.group_id):
                    group._conversation.take_receipts(message.receipts)

    def _group(self, group_id: str) -> Group:
        group = self._known.get(group_id) or Group(self._session, group_id)
        self._known[group_id] = self.groups[group_id] = group
        return group

    def _invited(self, invitation: flows.Invitation) -> None:
        session = self._session
        if session.is_withdrawn(invitation.group_id, invitation.kind):
            return
        service = self.open(invitation.group_id, invitation.kind)
        is_new = service.state is ServiceState.INVITED
        service.reason = invitation.reason
        try:
            service._describe(invitation.service)
            if service.kind is not Kind.ALERT:
                self._seal(service.group, invitation.service.key_id)
        except Refused as refused:
            text = f"You cannot join “{invitation.service.name}”: {refused.text}"
            session.emit(events.Notice(refused.reason, text))
            service._refuse(refused.refusal)
            return
        is_urgent = isinstance(service, Call) and service.call_type == "emergency"
        may_ask = is_new and service.kind is not Kind.ALERT and not is_urgent
        asks = invitation.manual or not session.auto_answer
        if may_ask and asks and service.group_id not in session.joining:
            session.emit(events.Invited(service, invitation.reason))
        else:
            service._answer()

    def _started(self, response: flows.StartResponse) -> None:
        if response.service is None:
            return
        start = self.starts.get(response.request) or Start(response.service.key_id)
        if self._session.is_withdrawn(response.group_id, response.kind):
            return
        service = start.service = self.open(response.group_id, response.kind)
        service._describe(response.service)
        if service.kind is not Kind.ALERT:
            self._seal(service.group, start.key_id)  # What we asked for, whatever the server says.
        service.reason = f"you started the {service.kind.noun}"
        service.roster = {each.id: each for each in response.participants}
        service.participant_count = len(service.participants | {*service.roster, response.user})
        service.matched, service.unreachable = response.matched, response.unreachable or {}
        if isinstance(service, Call):
            service.burst = start.burst
        service._enter()

    def _seal(self, group: Group, key_id: str | None) -> None:
        """Once sealed, a group stays sealed: no word from a server undoes it."""
        key_id = key_id or group._key_id
        if key_id is None or group._sealing:
            return
        group._key_id = key_id
        keys = [key for keys in self._session.profile.keys.values() for key in keys]
        key = next((key for key in keys if key_name(key) == key_id), None)
        if key is None:
            raise Refused(
                "no_key",
                f"it is encrypted end to end, and the profile lacks that key for "
                f"“{group.preconfigured}”",
            )
        group._sealing = Sealing((key,), group.id, self._session.id)

    def _dismissed(self, request: flows.LeaveRequest) -> None:
        if service := self.find(request.group_id, request.kind):
            if request.cause is Cause.ENDED:
                service.group.counts.pop(request.kind, None)
            service._close(request.cause, request.reason)
        own = FLOWS[request.kind]
        is_leave = isinstance(request, own.leave_request)
        response = own.leave_response if is_leave else own.release_response
        self._session.connection.send(response(**self._session.about(request.group_id)))

    def _listed(self, notify: flows.GroupNotify) -> None:
        if notify.summary:
            group = self._group(notify.group_id)
            group._summarise(notify.summary)
            self._session.emit(events.GroupChanged(group))
        elif known := self.groups.get(notify.group_id):
            known._is_listed = False
            self.prune(known)
