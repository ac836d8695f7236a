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
from mcclient.protocol.messages.transmissions import HeardNotify, TransmissionsNotify
from mcclient.protocol.refusal import Refusal, Refused
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.partners.remote_participation import RemoteParticipation, ServiceId
from server_stub.rules.partners.terms import Partner
from server_stub.rules.router import refusal_of
from server_stub.rules.services.call_registry import CallRegistry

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
        self,
        outbox: Outbox,
        directory: Directory,
        calls: CallRegistry,
        partner: Partner,
        link: str,
        belongs: Callable[[str, str], bool],
    ) -> None:
        """`belongs` says whether, by our own evaluation, a user belongs in a group."""
        self._outbox, self._directory = outbox, directory
        self.partner = partner
        self._link = link
        self._belongs = belongs
        self.participation = RemoteParticipation(outbox, calls, link)
        self._open: dict[str, dict[int, services.GroupRequest]] = {}
        self._hung_up: dict[str, set[ServiceId]] = {}
        """Unknown to the primary, for want of a link. It learns of it by inviting again."""
        self._listed: dict[str, set[str]] = {}
        """The groups whose summaries each user has been sent."""

    @property
    def claimants(self) -> tuple[str, ...]:
        """Those for whom `claims` has something."""
        return (*self.participation.users, *self._hung_up)

    def claims(self, user: str) -> tuple[ActiveService, ...]:
        """What the primary must settle on a new link, by an invitation or a leave request."""
        hung_up = (ActiveService(kind, group_id) for group_id, kind in self._hung_up.get(user, ()))
        return (*self.participation.active(user), *hung_up)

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
                self.participation.remove(user, (group_id, request.service))
            case services.Answer() if request.refusal:
                self.participation.remove(user, (group_id, request.kind))
            case services.Answer() if (
                request.kind is Kind.CALL and group_id in self.participation.calls
            ):
                try:
                    sdp.read(request.sdp_answer or "")
                except Refused:  # The primary will drop them, and send no leave request.
                    self.participation.remove(user, (group_id, request.kind))
                else:
                    self.participation.calls[group_id].join(person)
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
        out = self._outbox
        match message:
            case Response():
                for user in users:
                    self._respond(user, message)
            case services.Invitation() if message.user in users:
                self._invite(message)
            case services.LeaveRequest() if message.user in users:
                service_id = message.group_id, message.kind
                self.participation.remove(message.user, service_id)
                if not self._take_hang_up(message.user, service_id):
                    out.send(message.user, message)
            case CallKeyNotify() if message.group_id in self.participation.calls:
                self.participation.calls[message.group_id].take_key(message.key)
            case TransmissionsNotify() | HeardNotify():  # Our terms allowed that call.
                was_in_call = self.participation.was_in_call
                out.broadcast([u for u in users if was_in_call(u, message.group_id)], message)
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
        self.participation.remove_all(user)
        self._open.pop(user, None)
        self._hung_up.pop(user, None)
        self._listed.pop(user, None)

    def interrupt(self) -> None:
        self.participation.interrupt()
        refusal = Refusal(*self._unreachable())
        for user, requests in self._open.items():
            for request in requests.values():
                if isinstance(request, services.HangUpRequest):
                    self._keep_hang_up(request)
                else:
                    self._outbox.send(user, refusal_of(user, request, refusal))
        self._open.clear()
        # We would miss their end. On the next link the primary lists afresh those that still run.
        for user, group_ids in self._listed.items():
            for group_id in group_ids:
                self._outbox.send(user, services.GroupNotify(group_id))
        self._listed.clear()

    def _keep_hang_up(self, request: services.HangUpRequest) -> None:
        service_id = request.group_id, request.service
        self.participation.remove(request.user, service_id)
        hung_up = self._hung_up.setdefault(request.user, set())
        if len(hung_up) < _MAX_OPEN_REQUESTS:
            hung_up.add(service_id)
        self._outbox.send(request.user, Result(request=request.request))

    def _take_hang_up(self, user: str, service_id: ServiceId) -> bool:
        if service_id not in self._hung_up.get(user, ()):
            return False
        self._hung_up[user].remove(service_id)
        if not self._hung_up[user]:
            del self._hung_up[user]
        return True

    def _is_hanging_up(self, user: str, service_id: ServiceId) -> bool:
        return any(
            isinstance(request, services.HangUpRequest)
            and (request.group_id, request.service) == service_id
            for request in self._open.get(user, {}).values()
        )

    def _unreachable(self) -> tuple[str, str]:
        text = f"The link to {self.partner.system}, which runs this group, is down."
        return "partner_unreachable", text

    def _invite(self, invitation: services.Invitation) -> None:
        user, service_id = invitation.user, (invitation.group_id, invitation.kind)
        if self._is_hanging_up(user, service_id):
            return  # The two crossed. The primary will drop them, and send no leave request.
        try:
            if self._take_hang_up(user, service_id):
                raise Refused("declined", "hung up")
            if not self._belongs(user, invitation.group_id):
                raise Refused("not_authorised", "their system does not count them in")
            service = self.participation.offer(
                user, service_id, invitation.service, self.partner.terms
            )
        except Refused as refused:
            if self.participation.has(
                user, service_id
            ):  # Or their client would wait for it to resume.
                self.participation.ask_to_leave(user, service_id, "your system no longer allows it")
            answer = codec.FLOWS[invitation.kind].answer
            self._send_up(answer(user=user, group_id=invitation.group_id, refusal=refused.refusal))
        else:
            self._outbox.send(user, replace(invitation, service=service))

    def _respond(self, user: str, response: Response) -> None:
        request = self._open.get(user, {}).get(response.request)
        if request is None:
            return
        if response.refusal or not isinstance(response, services.RequestReturn):
            del self._open[user][response.request]
        if isinstance(response, services.StartResponse) and response.service:
            response = self._started(request, response, response.service)
        self._outbox.send(user, response)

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
            service = self.participation.offer(user, (group_id, kind), service, self.partner.terms)
        except Refused as refused:
            self._send_up(services.EndRequest(user=user, group_id=group_id, service=kind))
            return refusal_of(user, request, refused.refusal)
        if kind is Kind.CALL:
            self.participation.calls[group_id].join(self._directory.people[user])
        return replace(response, service=service)

    def _send_up(self, request: services.GroupRequest) -> None:
        self._outbox.send(self._link, Relay((request.user,), Raw(codec.encode(request))))
