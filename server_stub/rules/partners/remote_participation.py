"""Which of our users are in which of a primary's services, and the voice that this needs."""

from collections.abc import Iterable

from msgspec.structs import replace

from mcclient.protocol import sdp
from mcclient.protocol.messages.codec import FLOWS
from mcclient.protocol.messages.services import (
    CallDetails,
    Cause,
    InterruptionNotify,
    Kind,
    ServiceDescription,
)
from mcclient.protocol.messages.session import ActiveService
from mcclient.protocol.refusal import Refused
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.partners.remote_call import RemoteCall
from server_stub.rules.partners.terms import Terms
from server_stub.rules.services.call_registry import CallRegistry

_CALLS_REMEMBERED = 50

ServiceId = tuple[str, Kind]
"""A group's ID, and one of its services."""


class RemoteParticipation:
    """It outlasts the link, so that the primary can be asked which services still stand."""

    def __init__(self, outbox: Outbox, registry: CallRegistry, link: str) -> None:
        self._outbox, self._registry = outbox, registry
        self._link = link
        self._by_user: dict[str, set[ServiceId]] = {}
        self.calls: dict[str, RemoteCall] = {}
        self._were_called: dict[str, dict[str, None]] = {}
        """For each user, the latest groups whose calls they have been in."""

    @property
    def users(self) -> tuple[str, ...]:
        return tuple(self._by_user)

    def active(self, user: str) -> tuple[ActiveService, ...]:
        return tuple(
            ActiveService(kind, group_id) for group_id, kind in self._by_user.get(user, ())
        )

    def has(self, user: str, service_id: ServiceId) -> bool:
        return service_id in self._by_user.get(user, ())

    def add(self, user: str, service_id: ServiceId) -> None:
        self._by_user.setdefault(user, set()).add(service_id)
        if service_id[1] is Kind.CALL:
            groups = self._were_called.setdefault(user, {})
            groups[service_id[0]] = None
            if len(groups) > _CALLS_REMEMBERED:
                del groups[next(iter(groups))]

    def was_in_call(self, user: str, group_id: str) -> bool:
        return self.has(user, (group_id, Kind.CALL)) or group_id in self._were_called.get(user, ())

    def offer(
        self, user: str, service_id: ServiceId, service: ServiceDescription, terms: Terms
    ) -> ServiceDescription:
        """Gives the description for our user. Raises `Refused` if the terms rule it out."""
        group_id, kind = service_id
        details = None
        if kind is Kind.CALL:
            if service.call is None:
                raise Refused("bad_media", "The call came without its media.")
            terms.require_service(kind, service.call.call_type)
            call = self._call(group_id, service.call)
            call.holders.add(user)
            call.initiator = service.initiator
            priority = min(service.call.priority, terms.max_priority)
            details = replace(service.call, sdp=call.keys.sdp, priority=priority)
        else:
            terms.require_service(kind)
        self.add(user, service_id)
        return replace(service, call=details, may_modify=False, criteria=None)

    def remove(self, user: str, service_id: ServiceId) -> None:
        services = self._by_user.get(user, set())
        services.discard(service_id)
        if not services:
            self._by_user.pop(user, None)
        group_id, kind = service_id
        if kind is Kind.CALL and (call := self.calls.get(group_id)):
            call.drop(user)
            if not call.holders:
                self.calls.pop(group_id).close()

    def remove_all(self, user: str) -> None:
        self._were_called.pop(user, None)
        for service_id in tuple(self._by_user.get(user, ())):
            self.remove(user, service_id)

    def interrupt(self) -> None:
        while self.calls:
            self.calls.popitem()[1].close()
        for user, (group_id, kind) in self._everyone():
            self._outbox.send(user, InterruptionNotify(kind, group_id))

    def ask_all_to_leave(
        self, reason: str, group_id: str | None = None, kinds: Iterable[Kind] = Kind
    ) -> None:
        """On our own authority. The cause is not `ended`: an emergency may well go on."""
        kinds = set(kinds)
        for user, service_id in self._everyone():
            if group_id in (None, service_id[0]) and service_id[1] in kinds:
                self.ask_to_leave(user, service_id, reason)

    def ask_to_leave(self, user: str, service_id: ServiceId, reason: str) -> None:
        self.remove(user, service_id)
        request = FLOWS[service_id[1]].leave_request(user, service_id[0], Cause.OFFLINE, reason)
        self._outbox.send(user, request)

    def _everyone(self) -> list[tuple[str, ServiceId]]:
        return [
            (user, service_id)
            for user, services in self._by_user.items()
            for service_id in services
        ]

    def _call(self, group_id: str, details: CallDetails) -> RemoteCall:
        source = sdp.read(details.sdp).call_media()
        if (call := self.calls.get(group_id)) and call.source_no != source.call_no:
            self.calls.pop(group_id).close()
        if group_id not in self.calls:
            self.calls[group_id] = RemoteCall(
                self._outbox, self._registry, group_id, self._link, source, details.call_type
            )
        for key in source.keys:
            self.calls[group_id].take_key(key)
        return self.calls[group_id]
