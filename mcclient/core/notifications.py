"""The server's news of running groups and their services."""

from mcclient import events
from mcclient.core.event_bus import Emit
from mcclient.core.media_control import MediaControl
from mcclient.core.messaging import Messaging
from mcclient.core.participation import Participation
from mcclient.core.records import AlertRecord, CallRecord
from mcclient.core.registry import Registry
from mcclient.protocol.messages import services as flows
from mcclient.protocol.messages.alerts import AlertNotify
from mcclient.protocol.messages.base import Message
from mcclient.protocol.messages.calls import CallKeyNotify, CallNotify
from mcclient.protocol.messages.data import MessagesNotify, ReceiptsNotify
from mcclient.protocol.messages.services import Kind


class Notifications:
    def __init__(
        self,
        registry: Registry,
        participation: Participation,
        media: MediaControl,
        messaging: Messaging,
        emit: Emit,
    ) -> None:
        self._registry, self._participation = registry, participation
        self._media, self._messaging, self._emit = media, messaging, emit

    def take(self, message: Message) -> None:
        find, groups = self._registry.find, self._registry.groups
        match message:
            case flows.GroupNotify():
                self._take_summary(message)
            case flows.ParticipantsNotify():
                if service := find(message.group_id, message.service):
                    joined, left = service.take_participants(message)
                    self._emit(events.ParticipantsChanged(service.view, joined, left))
            case flows.InterruptionNotify():
                if service := find(message.group_id, message.service):
                    self._participation.interrupt(service)
            case flows.CriteriaNotify():
                if group := groups.get(message.group_id):
                    group.criteria, group.revision = message.criteria, message.revision
                    group.added = frozenset(message.added)
                    group.removed = frozenset(message.removed)
                    group.may_modify = True
                    self._emit(events.CriteriaChanged(group.view))
            case CallKeyNotify():
                if isinstance(call := find(message.group_id, Kind.CALL), CallRecord):
                    self._media.add_key(call, message.key)
            case CallNotify():
                if isinstance(call := find(message.group_id, Kind.CALL), CallRecord):
                    call.unacknowledged = frozenset(message.unacknowledged)
                    self._emit(events.Unacknowledged(call.view, call.unacknowledged))
            case AlertNotify():
                if isinstance(alert := find(message.group_id, Kind.ALERT), AlertRecord):
                    alert.take_details(message.details)
                    self._emit(events.AlertChanged(alert.view))
            case MessagesNotify():
                if group := groups.get(message.group_id):
                    self._messaging.receive(group, message.messages)
            case ReceiptsNotify():
                if group := groups.get(message.group_id):
                    self._messaging.take_receipts(group, message.receipts)

    def _take_summary(self, notify: flows.GroupNotify) -> None:
        if notify.summary:
            group = self._registry.open_group(notify.group_id)
            group.take_summary(notify.summary)
            self._emit(events.GroupChanged(group.view))
        elif known := self._registry.groups.get(notify.group_id):
            known.is_listed = False
            self._registry.prune(known)
