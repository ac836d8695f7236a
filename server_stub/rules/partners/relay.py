"""Passing messages between a primary and our users, who never speak to it directly."""

from collections.abc import Callable

from msgspec import Raw
from msgspec.structs import replace

from mcclient.criteria.identifiers import system_of
from mcclient.protocol import sdp
from mcclient.protocol.messages import codec, services
from mcclient.protocol.messages.alerts import AlertModifyRequest, AlertNotify
from mcclient.protocol.messages.base import Message, Response, Result
from mcclient.protocol.messages.calls import CallKeyNotify, CallNotify
from mcclient.protocol.messages.data import MessagesNotify, ReceiptsNotify
from mcclient.protocol.messages.partner import Relay
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.messages.session import ActiveService
from mcclient.protocol.refusal import Refusal, Refused
from server_stub.rules.context import Context
from server_stub.rules.directory.users import Person
from server_stub.rules.partners.remote_participation import RemoteParticipation, ServiceId
from server_stub.rules.partners.terms import Partner
from server_stub.rules.router import refusal_of

_NEWS = (
    services.ParticipantsNotify,
    AlertNotify,
    CallNotify,
    MessagesNotify,
    ReceiptsNotify,
)
_MAX_OPEN_REQUESTS = 200


class MessageRelay:
    def __init__(
        self, context: Context, partner: Partner, link: str, belongs: Callable[[str, str], bool]
    ) -> None:
        """`belongs` says whether, by our own evaluation, a user belongs in a group."""
        self._context = context
        self.partner = partner
        self._link = link
        self._belongs = belongs
        self.seats = RemoteParticipation(context, link)
        self._open: dict[str, dict[int, services.GroupRequest]] = {}
        self._hung_up: dict[str, set[ServiceId]] = {}
        """Unknown to the primary, for want of a link. It learns of it by inviting again."""
        self._listed: dict[str, set[str]] = {}
        """The groups whose summaries each user has been sent."""

    @property
    def claimants(self) -> tuple[str, ...]:
        """Those for whom `claims` has something."""
        return (*self.seats.users, *self._hung_up)

    def claims(self, user: str) -> tuple[ActiveService, ...]:
        """What the primary must settle on a new link, each with an invitation or a dismissal."""
        hung_up = (ActiveService(kind, group_id) for group_id, kind in self._hung_up.get(user, ()))
        return (*self.seats.held(user), *hung_up)

    def from_user(self, person: Person, request: services.GroupRequest) -> None:
        user, group_id = person.id, request.group_id
        if request.request:
            waiting = self._open.setdefault(user, {})
            if len(waiting) >= _MAX_OPEN_REQUESTS:
                raise Refused("too_many_requests", f"{self.partner.system} is not answering.")
            waiting[request.request] = request
        match request:
            case services.StartRequest() | AlertModifyRequest():
                request = replace(request, location=None)  # Positions stay at home.
            case services.HangUpRequest():
                self.seats.vacate(user, (group_id, request.service))
            case services.Answer() if request.refusal:
                self.seats.vacate(user, (group_id, request.kind))
            case services.Answer() if request.kind is Kind.CALL and group_id in self.seats.calls:
                try:
                    sdp.read(request.sdp_answer or "")
                except Refused:  # The primary will drop them, and send no dismissal.
                    self.seats.vacate(user, (group_id, request.kind))
                else:
                    self.seats.calls[group_id].join(person)
        self._send_up(request)

    def from_user_unlinked(self, person: Person, request: services.GroupRequest) -> None:
        if isinstance(request, services.HangUpRequest):
            self._keep_hang_up(request)
        elif request.request:
            raise Refused(*self._unreachable())

    def to_users(self, users: list[str], message: Message) -> None:
        group_id = getattr(message, "group_id", None)
        if group_id is not None and system_of(group_id) != self.partner.system:
            text = f"{self.partner.system} spoke for the group {group_id}, which is not its own."
            raise Refused("not_authorised", text)
        out = self._context.out
        match message:
            case Response():
                for user in users:
                    self._respond(user, message)
            case services.Invitation() if message.user in users:
                self._invite(message)
            case services.LeaveRequest() if message.user in users:
                seat = message.group_id, message.kind
                self.seats.vacate(message.user, seat)
                if not self._take_hang_up(message.user, seat):
                    out.send(message.user, message)
            case CallKeyNotify() if message.group_id in self.seats.calls:
                self.seats.calls[message.group_id].take_key(message.key)
            case services.GroupNotify():
                if message.summary:
                    users = [user for user in users if self._belongs(user, message.group_id)]
                for user in users:
                    listed = self._listed.setdefault(user, set())
                    (listed.add if message.summary else listed.discard)(message.group_id)
                out.broadcast(users, message)
            case _ if isinstance(message, _NEWS):
                out.broadcast(users, message)

    def forget(self, user: str) -> None:
        self.seats.vacate_all(user)
        self._open.pop(user, None)
        self._hung_up.pop(user, None)
        self._listed.pop(user, None)

    def interrupt(self) -> None:
        self.seats.interrupt()
        refusal = Refusal(*self._unreachable())
        for user, requests in self._open.items():
            for request in requests.values():
                if isinstance(request, services.HangUpRequest):
                    self._keep_hang_up(request)
                else:
                    self._context.out.send(user, refusal_of(user, request, refusal))
        self._open.clear()
        # We would miss their end. On the next link the primary lists afresh those that still run.
        for user, group_ids in self._listed.items():
            for group_id in group_ids:
                self._context.out.send(user, services.GroupNotify(group_id))
        self._listed.clear()

    def _keep_hang_up(self, request: services.HangUpRequest) -> None:
        seat = request.group_id, request.service
        self.seats.vacate(request.user, seat)
        hung_up = self._hung_up.setdefault(request.user, set())
        if len(hung_up) < _MAX_OPEN_REQUESTS:
            hung_up.add(seat)
        self._context.out.send(request.user, Result(request=request.request))

    def _take_hang_up(self, user: str, seat: ServiceId) -> bool:
        if seat not in self._hung_up.get(user, ()):
            return False
        self._hung_up[user].remove(seat)
        if not self._hung_up[user]:
            del self._hung_up[user]
        return True

    def _is_hanging_up(self, user: str, seat: ServiceId) -> bool:
        return any(
            isinstance(request, services.HangUpRequest)
            and (request.group_id, request.service) == seat
            for request in self._open.get(user, {}).values()
        )

    def _unreachable(self) -> tuple[str, str]:
        text = f"The link to {self.partner.system}, which runs this group, is down."
        return "partner_unreachable", text

    def _invite(self, invitation: services.Invitation) -> None:
        user, seat = invitation.user, (invitation.group_id, invitation.kind)
        if self._is_hanging_up(user, seat):
            return  # The two crossed. The primary will drop them, and send no dismissal.
        try:
            if self._take_hang_up(user, seat):
                raise Refused("declined", "hung up")
            if not self._belongs(user, invitation.group_id):
                raise Refused("not_authorised", "their system does not count them in")
            service = self.seats.offer(user, seat, invitation.service, self.partner.terms)
        except Refused as refused:
            if self.seats.holds(user, seat):  # Or their client would wait for it to resume.
                self.seats.unseat(user, seat, "your system no longer allows it")
            answer = codec.FLOWS[invitation.kind].answer
            self._send_up(answer(user=user, group_id=invitation.group_id, refusal=refused.refusal))
        else:
            self._context.out.send(user, replace(invitation, service=service))

    def _respond(self, user: str, response: Response) -> None:
        request = self._open.get(user, {}).get(response.request)
        if request is None:
            return
        if response.refusal or not isinstance(response, services.RequestReturn):
            del self._open[user][response.request]
        if isinstance(response, services.StartResponse) and response.service:
            response = self._started(request, response, response.service)
        self._context.out.send(user, response)

    def _started(
        self,
        request: services.GroupRequest,
        response: services.StartResponse,
        service: services.ServiceDescription,
    ) -> Response:
        """Our user has started a call or data session on the primary's group."""
        user, group_id, kind = request.user, request.group_id, response.kind
        try:
            if not isinstance(request, services.StartRequest) or response.group_id != group_id:
                raise Refused("server_error", f"{self.partner.system} answered another request.")
            service = self.seats.offer(user, (group_id, kind), service, self.partner.terms)
        except Refused as refused:
            self._send_up(services.EndRequest(user=user, group_id=group_id, service=kind))
            return refusal_of(user, request, refused.refusal)
        if kind is Kind.CALL:
            self.seats.calls[group_id].join(self._context.directory.people[user])
        return replace(response, service=service)

    def _send_up(self, request: services.GroupRequest) -> None:
        self._context.out.send(self._link, Relay((request.user,), Raw(codec.encode(request))))
