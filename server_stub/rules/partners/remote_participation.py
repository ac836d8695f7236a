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
from server_stub.rules.context import Context
from server_stub.rules.partners.remote_call import RemoteCall
from server_stub.rules.partners.terms import Terms

ServiceId = tuple[str, Kind]
"""A group's ID, and one of its services."""


class RemoteParticipation:
    """Seats outlast the link, so that the primary can be asked which of them still stand."""

    def __init__(self, context: Context, link: str) -> None:
        self._context = context
        self._link = link
        self._by_user: dict[str, set[ServiceId]] = {}
        self.calls: dict[str, RemoteCall] = {}

    @property
    def users(self) -> tuple[str, ...]:
        return tuple(self._by_user)

    def held(self, user: str) -> tuple[ActiveService, ...]:
        return tuple(
            ActiveService(kind, group_id) for group_id, kind in self._by_user.get(user, ())
        )

    def holds(self, user: str, seat: ServiceId) -> bool:
        return seat in self._by_user.get(user, ())

    def hold(self, user: str, seat: ServiceId) -> None:
        self._by_user.setdefault(user, set()).add(seat)

    def offer(
        self, user: str, seat: ServiceId, service: ServiceDescription, terms: Terms
    ) -> ServiceDescription:
        """Gives the description for our user. Raises `Refused` if the terms rule it out."""
        group_id, kind = seat
        details = None
        if kind is Kind.CALL:
            if service.call is None:
                raise Refused("bad_media", "The call came without its media.")
            terms.require_service(kind, service.call.call_type)
            call = self._call(group_id, service.call)
            call.holders.add(user)
            call.initiator = service.initiator
            priority = min(service.call.priority, terms.max_priority)
            details = CallDetails(call.keys.sdp, service.call.call_type, priority)
        else:
            terms.require_service(kind)
        self.hold(user, seat)
        return replace(service, call=details, may_modify=False, criteria=None)

    def vacate(self, user: str, seat: ServiceId) -> None:
        seats = self._by_user.get(user, set())
        seats.discard(seat)
        if not seats:
            self._by_user.pop(user, None)
        group_id, kind = seat
        if kind is Kind.CALL and (call := self.calls.get(group_id)):
            call.drop(user)
            if not call.holders:
                self.calls.pop(group_id).close()

    def vacate_all(self, user: str) -> None:
        for seat in tuple(self._by_user.get(user, ())):
            self.vacate(user, seat)

    def interrupt(self) -> None:
        while self.calls:
            self.calls.popitem()[1].close()
        for user, (group_id, kind) in self._everyone():
            self._context.out.send(user, InterruptionNotify(kind, group_id))

    def dismiss(
        self, reason: str, group_id: str | None = None, kinds: Iterable[Kind] = Kind
    ) -> None:
        """On our own authority. The cause is not `ended`: an emergency may well go on."""
        kinds = set(kinds)
        for user, seat in self._everyone():
            if group_id in (None, seat[0]) and seat[1] in kinds:
                self.unseat(user, seat, reason)

    def unseat(self, user: str, seat: ServiceId, reason: str) -> None:
        self.vacate(user, seat)
        request = FLOWS[seat[1]].leave_request(user, seat[0], Cause.OFFLINE, reason)
        self._context.out.send(user, request)

    def _everyone(self) -> list[tuple[str, ServiceId]]:
        return [(user, seat) for user, seats in self._by_user.items() for seat in seats]

    def _call(self, group_id: str, details: CallDetails) -> RemoteCall:
        source = sdp.read(details.sdp).call_media()
        if (call := self.calls.get(group_id)) and call.source_no != source.call_no:
            self.calls.pop(group_id).close()
        if group_id not in self.calls:
            self.calls[group_id] = RemoteCall(
                self._context, group_id, self._link, source, details.call_type
            )
        for key in source.keys:
            self.calls[group_id].take_key(key)
        return self.calls[group_id]
