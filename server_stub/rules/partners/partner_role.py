"""This server as the partner of one primary: telling it who belongs in its groups."""

from collections.abc import Iterable

from mcclient.criteria import Criteria, Matcher, Unit
from mcclient.criteria.identifiers import system_of
from mcclient.protocol.messages import codec
from mcclient.protocol.messages import partner as flows
from mcclient.protocol.messages.base import Message
from mcclient.protocol.messages.services import GroupRequest, Kind
from mcclient.protocol.messages.session import ActiveService
from mcclient.protocol.refusal import Refusal, Refused
from server_stub.rules.base.token_bucket import TokenBucket
from server_stub.rules.directory.labels import parse_criteria
from server_stub.rules.directory.users import Person
from server_stub.rules.membership.membership import Changes
from server_stub.rules.partners.offers import vet
from server_stub.rules.partners.relay import MessageRelay
from server_stub.rules.partners.remote_group import RemoteGroup
from server_stub.rules.partners.terms import Partner
from server_stub.rules.router import Router

MAX_GROUPS = 2000


class PartnerRole:
    """Outlasts its link, so that members keep their places through a short break."""

    def __init__(self, controller: Router, partner: Partner) -> None:
        self._context = controller.context
        self._feed = controller.presence.feed
        self.link = f"primary:{partner.system}"
        self._relaying = MessageRelay(self._context, partner, self.link, self._belongs)
        self._mirrors: dict[str, RemoteGroup] = {}
        self._confirmed: set[str] = set()
        """The groups that the primary has sent on this link."""
        self._introduced: dict[str, tuple[str, ...]] = {}
        """The users whom the primary knows to be present, and the aliases that it has for them."""
        self._is_in_step = False
        self.set_partner(partner)

    def set_partner(self, partner: Partner) -> None:
        """Only while there is no link."""
        self._partner = self._relaying.partner = partner
        terms = partner.terms
        self._reach = parse_criteria(terms.reach) if terms.reach else None
        now_s = self._context.timers.now_s
        self._edits = TokenBucket(terms.edits_per_minute / 60, terms.edits_per_minute, now_s)
        self._close_mirrors(self._mirrors)

    def link_opened(self) -> None:
        self._context.timers.cancel(self)
        if self._partner.terms.share_positions:
            reach = self._reach and Matcher(self._reach, self._context.directory.population)

            def is_shared(unit: Unit) -> bool:
                return not reach or reach.admits(unit, self._context.now_s)

            self._feed.share(self.link, is_shared)

    def link_closed(self) -> None:
        self._is_in_step = False
        self._confirmed.clear()
        self._introduced.clear()
        self._feed.unwatch(self.link)
        self._relaying.interrupt()
        self._give_up_later()

    def close(self) -> None:
        self._context.timers.cancel(self)
        self._close_mirrors(self._mirrors)
        self._relaying.seats.dismiss(f"{self._partner.system} is no longer a partner")

    def receive(self, message: Message) -> None:
        """Raises `Refused` if the primary oversteps, which ends the link."""
        match message:
            case flows.Relay():
                users = [user for user in message.users if user in self._introduced]
                self._relaying.to_users(users, codec.FROM_SERVER.decode(message.message))
            case flows.PartnerGroupRequest():
                self._context.out.send(self.link, self._consider(message))
            case flows.PartnerGroupRelease():
                self._close_mirrors([message.group_id])
                self._relaying.seats.dismiss("it no longer includes this system", message.group_id)
            case flows.PartnerGroupsComplete():
                self._close_mirrors(self._mirrors.keys() - self._confirmed)
                self._is_in_step = True
                members = (u for each in self._mirrors.values() for u in each.membership.wanted)
                self._introduce((*members, *self._relaying.claimants))

    # What our own users do.

    def signed_in(self, person: Person, held: Iterable[ActiveService]) -> None:
        seats = self._relaying.seats
        for each in held:
            seats.hold(person.id, (each.group_id, each.service))
        if seats.held(person.id) or any(self._belongs(person.id, g) for g in self._mirrors):
            self._introduce([person.id])
            if not self._is_in_step:
                self._give_up_later()

    def alias_changed(self, person: Person) -> None:
        if person.id in self._introduced:
            self._introduce([person.id])

    def disconnected(self, person: Person) -> None:
        self._relaying.forget(person.id)
        if self._introduced.pop(person.id, None) is not None:
            self._context.out.send(self.link, flows.PartnerUsersNotify(away=(person.id,)))

    def handle(self, person: Person, request: GroupRequest) -> None:
        if person.id in self._introduced:
            self._relaying.from_user(person, request)
        elif not self._is_in_step:
            self._relaying.from_user_unlinked(person, request)
        elif request.request:
            raise Refused("no_such_group", "You are not one of that group's members.")

    def _belongs(self, user: str, group_id: str) -> bool:
        mirror = self._mirrors.get(group_id)
        return mirror is not None and user in mirror.membership.wanted

    def _consider(self, request: flows.PartnerGroupRequest) -> flows.PartnerGroupResponse:
        group_id, system = request.group_id, self._partner.system
        if system_of(group_id) != system or system_of(request.initiator) != system:
            raise Refused("not_authorised", f"{system} offered a group that is not its own.")
        self._confirmed.add(group_id)
        try:
            refusal = self._check_services(request)
            mirror = self._follow(request)
        except Refused as refused:
            self._context.out.audit.append((system, "refused", group_id, refused.text))
            is_passing = refused.reason == "too_many_edits"
            if not is_passing:
                self._close_mirrors([group_id])
            members: dict[str, str] | None = None if is_passing else {}
            return flows.PartnerGroupResponse(
                group_id, request.number, members, (), request.participants, refused.refusal
            )
        wanted = dict(mirror.membership.wanted)
        # One answer for "no such user" and "out of bounds", so that neither can be told apart.
        unreachable = tuple(user for user in request.participants if user not in wanted)
        return flows.PartnerGroupResponse(
            group_id, request.number, wanted, self._introductions(wanted), unreachable, refusal
        )

    def _check_services(self, request: flows.PartnerGroupRequest) -> Refusal | None:
        """Raises `Refused` if none is allowed. An alert still crosses if its call may not."""
        refusals = []
        for service in request.services:
            try:
                self._partner.terms.require_service(service.kind, service.call_type)
            except Refused as refused:
                refusals.append(refused)
        if len(refusals) == len(request.services):
            unknown = Refused("unsupported", "It knows none of the group's services.")
            raise refusals[0] if refusals else unknown
        return refusals[0].refusal if refusals else None

    def _follow(self, request: flows.PartnerGroupRequest) -> RemoteGroup:
        mirror = self._mirrors.get(request.group_id)
        criteria = parse_criteria(request.criteria) if request.criteria else None
        if criteria and (mirror is None or criteria != mirror.criteria):
            self._permit(criteria)
        if mirror is None:
            if len(self._mirrors) >= MAX_GROUPS:
                raise Refused("too_many_groups", f"It follows at most {MAX_GROUPS} groups.")
            mirror = RemoteGroup(self._context, request, self._reach, self._report)
            self._mirrors[mirror.id] = mirror
            self._context.out.audit.append((request.initiator, "offer group", mirror.id, ""))
        mirror.follow(criteria, request)
        return mirror

    def _permit(self, criteria: Criteria) -> None:
        terms = self._partner.terms
        if not self._edits.spend(1, self._context.timers.now_s):
            text = f"It takes {terms.edits_per_minute} criteria a minute. This one will follow."
            raise Refused("too_many_edits", text)
        vet(criteria, terms)

    def _report(self, mirror: RemoteGroup, changes: Changes) -> None:
        if mirror.id not in self._confirmed:
            return
        wanted, out = mirror.membership.wanted, self._context.out
        if added := {user: wanted[user] for user in changes if user in wanted}:
            out.send(self.link, flows.PartnerAddNotify(mirror.id, added))
            self._introduce(added)
        if gone := {u: (e.cause, e.reason) for u, e in changes.items() if e and u not in wanted}:
            out.send(self.link, flows.PartnerRemoveNotify(mirror.id, gone))

    def _introduce(self, users: Iterable[str]) -> None:
        if present := self._introductions(users):
            self._context.out.send(self.link, flows.PartnerUsersNotify(present))

    def _introductions(self, users: Iterable[str]) -> tuple[flows.PartnerUser, ...]:
        """They wait until the primary has all our reports, since it then closes what is left."""
        found = []
        for user in users if self._is_in_step else ():
            person = self._context.directory.people.get(user)
            if person is None or not person.online or person.is_signing_in:
                continue
            unit = person.unit
            if self._introduced.get(user) != unit.aliases:
                self._introduced[user] = unit.aliases
                found.append(
                    flows.PartnerUser(
                        user,
                        unit.name,
                        unit.organisation,
                        unit.aliases,
                        tuple(sorted(person.rights)),
                        person.priority_limit,
                        self._relaying.claims(user),
                    )
                )
        return tuple(found)

    def _give_up_later(self) -> None:
        """Alerts and messages wait for the link however long it takes. A silent call does not."""

        def give_up() -> None:
            if not self._is_in_step:
                self._close_mirrors(self._mirrors.keys() - self._confirmed)
                reason = f"the link to {self._partner.system} is down"
                self._relaying.seats.dismiss(reason, kinds=[Kind.CALL])

        grace_s = self._context.settings.membership.reconnect_grace_s
        self._context.timers.ensure(self, grace_s, give_up)

    def _close_mirrors(self, group_ids: Iterable[str]) -> None:
        for group_id in tuple(group_ids):
            self._confirmed.discard(group_id)
            if mirror := self._mirrors.pop(group_id, None):
                mirror.close()
