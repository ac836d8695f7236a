"""The table of the groups and services that a client knows."""

import weakref
from typing import Any

from mcclient import events
from mcclient.core.event_bus import Emit
from mcclient.core.records import (
    AlertRecord,
    CallRecord,
    DataSessionRecord,
    GroupRecord,
    MakeView,
    ServiceRecord,
    ServiceState,
)
from mcclient.protocol.messages.services import Kind

_RECORDS = {each.kind: each for each in (CallRecord, AlertRecord, DataSessionRecord)}


class Registry:
    def __init__(self, emit: Emit, make_view: MakeView) -> None:
        self._emit, self._make_view = emit, make_view
        self.groups: dict[str, GroupRecord] = {}
        self.joined: dict[Kind, dict[str, Any]] = {kind: {} for kind in Kind}
        """The records of the services that this user is in, in the order of joining."""
        self.group_views: dict[str, Any] = {}
        self.joined_views: dict[Kind, dict[str, Any]] = {kind: {} for kind in Kind}
        # While the application holds a group, re-entering it continues the same messages.
        self._known: weakref.WeakValueDictionary[str, GroupRecord] = weakref.WeakValueDictionary()

    def services(self) -> list[ServiceRecord]:
        return [service for group in self.groups.values() for service in group.services.values()]

    def find(self, group_id: str, kind: Kind) -> ServiceRecord | None:
        group = self.groups.get(group_id)
        return group.services.get(kind) if group else None

    def known_group(self, group_id: str) -> GroupRecord:
        """Without listing it, since it may have ended."""
        if (group := self._known.get(group_id)) is None:
            group = self._known[group_id] = GroupRecord(group_id)
            group.view = self._make_view(group)
        return group

    def open_group(self, group_id: str) -> GroupRecord:
        group = self.known_group(group_id)
        self.groups[group_id], self.group_views[group_id] = group, group.view
        return group

    def open_service(self, group_id: str, kind: Kind) -> ServiceRecord:
        group = self.open_group(group_id)
        if (service := group.services.get(kind)) is None:
            service = group.services[kind] = _RECORDS[kind](group)
            service.view = self._make_view(service)
        return service

    def add_joined(self, service: ServiceRecord) -> bool:
        """Returns whether it is new there."""
        group, joined = service.group, self.joined[service.kind]
        if group.id in joined or service.state is ServiceState.LEFT:
            return False
        joined[group.id], self.joined_views[service.kind][group.id] = service, service.view
        self._emit(events.GroupChanged(group.view))
        return True

    def remove(self, service: ServiceRecord) -> None:
        self.joined[service.kind].pop(service.group.id, None)
        self.joined_views[service.kind].pop(service.group.id, None)
        service.group.services.pop(service.kind, None)

    def prune(self, group: GroupRecord) -> None:
        if not group.services and not group.is_listed and group.id in self.groups:
            del self.groups[group.id], self.group_views[group.id]
            self._emit(events.GroupGone(group.view))
