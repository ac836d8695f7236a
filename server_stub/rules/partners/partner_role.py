"""This server as the partner of one primary: telling it who belongs in its groups."""

from collections.abc import Iterable

from mcclient.criteria import Criteria, Matcher, Unit
from mcclient.criteria.identifiers import system_of
from mcclient.membership.criteria_rewrite import with_circle_accuracies
from mcclient.membership.membership import Changes
from mcclient.protocol.messages import codec
from mcclient.protocol.messages import partner as flows
from mcclient.protocol.messages.base import Message
from mcclient.protocol.messages.services import GroupRequest, Kind
from mcclient.protocol.messages.session import ActiveService
from mcclient.protocol.refusal import Refusal, Refused
from server_stub.config.settings import MembershipSettings
from server_stub.rules.base import events
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.token_bucket import TokenBucket
from server_stub.rules.directory.labels import Labels, parse_criteria
from server_stub.rules.directory.unit_feed import UnitFeed
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.membership.updater import UpdaterIndex
from server_stub.rules.partners.offers import require_permitted
from server_stub.rules.partners.relay import MessageRelay
from server_stub.rules.partners.remote_group import RemoteGroup
from server_stub.rules.partners.terms import Partner
from server_stub.rules.services.call_registry import CallRegistry

MAX_GROUPS = 2000


class PartnerRole:
    """Outlasts its link, so that members keep their places through a short break."""

    def __init__(
        self,
        partner: Partner,
        settings: MembershipSettings,
        clock: Clock,
        outbox: Outbox,
        directory: Directory,
        labels: Labels,
        feed: UnitFeed,
        index: UpdaterIndex,
        calls: CallRegistry,
    ) -> None:
        self._settings, self._clock, self._outbox = settings, clock, outbox
        self._directory, self._labels, self._feed, self._index = directory, labels, feed, index
        self.system = partner.system
        self.link = f"primary:{partner.system}"
        self._relay = MessageRelay(outbox, directory, calls, partner, self.link, self._belongs)
        self._groups: dict[str, RemoteGroup] = {}
        self._confirmed: set[str] = set()
        """The groups that the primary has sent on this link."""
        self._introduced: dict[str, tuple[str, ...]] = {}
        """The users whom the primary knows to be present, and the aliases that it has for them."""
        self._is_in_step = False
        self.set_partner(partner)

    def set_partner(self, partner: Partner) -> None:
        """Only while there is no link."""
        self._partner = self._relay.partner = partner
        terms = partner.terms
        self._reach = parse_criteria(terms.reach) if terms.reach else None
        now_s = self._clock.timers.now_s
        self._edits = TokenBucket(terms.edits_per_minute / 60, terms.edits_per_minute, now_s)
        self._close_groups(self._groups)

    def link_opened(self) -> None:
        self._clock.timers.cancel(self)
        if self._partner.terms.share_positions:
            population = self._directory.population
            reach = self._reach and Matcher(self._reach, population, any_accuracy=True)

            def is_shared(unit: Unit) -> bool:
                return not reach or reach.admits(unit, self._clock.now_s)

            self._feed.share(self.link, is_shared)

    def link_closed(self) -> None:
        self._is_in_step = False
        self._confirmed.clear()
        self._introduced.clear()
        self._feed.unwatch(self.link)
        self._relay.interrupt()
        self._give_up_later()

    def close(self) -> None:
        self._clock.timers.cancel(self)
        self._close_groups(self._groups)
        self._relay.participation.ask_all_to_leave(f"{self._partner.system} is no longer a partner")

    def receive(self, message: Message) -> None:
        """Raises `Refused` if the primary oversteps, which ends the link."""
        match message:
            case flows.Relay():
                users = [user for user in message.users if user in self._introduced]
                self._relay.to_users(users, codec.FROM_SERVER.decode(message.message))
            case flows.PartnerGroupRequest():
                self._outbox.send(self.link, self._consider(message))
            case flows.PartnerGroupRelease():
                self._close_groups([message.group_id])
                self._relay.participation.ask_all_to_leave(
                    "it no longer includes this system", message.group_id
                )
            case flows.PartnerGroupsComplete():
                self._close_groups(self._groups.keys() - self._confirmed)
                self._is_in_step = True
                members = (u for each in self._groups.values() for u in each.members.wanted)
                self._introduce((*members, *self._relay.claimants))

    # What our own users do.

    def signed_in(self, person: Person, held: Iterable[ActiveService]) -> None:
        participation = self._relay.participation
        for each in held:
            participation.add(person.id, (each.group_id, each.service))
        if participation.active(person.id) or any(
            self._belongs(person.id, g) for g in self._groups
        ):
            self._introduce([person.id])
            if not self._is_in_step:
                self._give_up_later()

    def alias_changed(self, person: Person) -> None:
        if person.id in self._introduced:
            self._introduce([person.id])

    def disconnected(self, person: Person) -> None:
        self._relay.forget(person.id)
        if self._introduced.pop(person.id, None) is not None:
            self._outbox.send(self.link, flows.PartnerUsersNotify(away=(person.id,)))

    def handle(self, person: Person, request: GroupRequest) -> None:
        if person.id in self._introduced:
            self._relay.from_user(person, request)
        elif not self._is_in_step:
            self._relay.from_user_unlinked(person, request)
        elif request.request:
            raise Refused("no_such_group", "You are not one of that group's members.")

    def _belongs(self, user: str, group_id: str) -> bool:
        group = self._groups.get(group_id)
        return group is not None and user in group.members.wanted

    def _consider(self, request: flows.PartnerGroupRequest) -> flows.PartnerGroupResponse:
        group_id, system = request.group_id, self._partner.system
        if system_of(group_id) != system or system_of(request.initiator) != system:
            raise Refused("not_authorised", f"{system} offered a group that is not its own.")
        self._confirmed.add(group_id)
        try:
            refusal = self._check_services(request)
            group = self._follow(request)
        except Refused as refused:
            event = events.OfferRefused(refused.reason, refused.text)
            self._outbox.report(event, system, group=(group_id, ""))
            is_passing = refused.reason == "too_many_edits"
            if not is_passing:
                self._close_groups([group_id])
            members: dict[str, str] | None = None if is_passing else {}
            return flows.PartnerGroupResponse(
                group_id, request.number, members, (), request.participants, refused.refusal
            )
        group.kinds = [each.kind for each in request.services if self._is_allowed(each)]
        wanted = dict(group.members.wanted)
        # One answer for "no such user" and "out of bounds", so that neither can be told apart.
        unreachable = tuple(user for user in request.participants if user not in wanted)
        return flows.PartnerGroupResponse(
            group_id, request.number, wanted, self._introductions(wanted), unreachable, refusal
        )

    def _is_allowed(self, service: flows.OfferedService) -> bool:
        try:
            self._partner.terms.require_service(service.kind, service.call_type)
        except Refused:
            return False
        return True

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
        group = self._groups.get(request.group_id)
        criteria = parse_criteria(request.criteria) if request.criteria else None
        if criteria and request.circle_accuracies_m:
            criteria = with_circle_accuracies(criteria, request.circle_accuracies_m)
        if criteria and (group is None or criteria != group.criteria):
            self._permit(criteria, request)
        if group is None:
            if len(self._groups) >= MAX_GROUPS:
                raise Refused("too_many_groups", f"It follows at most {MAX_GROUPS} groups.")
            shared = self._settings, self._clock, self._directory, self._labels, self._index
            group = RemoteGroup(request, self._reach, self._report, *shared)
            self._groups[group.id] = group
            self._outbox.report(events.OfferAccepted(), request.initiator, group=(group.id, ""))
        has_alert = any(each.kind is Kind.ALERT for each in request.services)
        group.follow(criteria, request, has_alert)
        return group

    def _permit(self, criteria: Criteria, request: flows.PartnerGroupRequest) -> None:
        terms = self._partner.terms
        if not self._edits.spend(1, self._clock.timers.now_s):
            text = f"It takes {terms.edits_per_minute} criteria a minute. This one will follow."
            raise Refused("too_many_edits", text)
        require_permitted(criteria, terms, request.criteria)

    def _report(self, group: RemoteGroup, changes: Changes) -> None:
        if group.id not in self._confirmed:
            return
        wanted, out = group.members.wanted, self._outbox
        if added := {user: wanted[user] for user in changes if user in wanted}:
            out.send(self.link, flows.PartnerAddNotify(group.id, added))
            self._introduce(added)
        if gone := {u: (e.cause, e.reason) for u, e in changes.items() if e and u not in wanted}:
            out.send(self.link, flows.PartnerRemoveNotify(group.id, gone))

    def _introduce(self, users: Iterable[str]) -> None:
        if present := self._introductions(users):
            self._outbox.send(self.link, flows.PartnerUsersNotify(present))

    def _introductions(self, users: Iterable[str]) -> tuple[flows.PartnerUser, ...]:
        """They wait until the primary has all our reports, since it then closes what is left."""
        found = []
        for user in users if self._is_in_step else ():
            person = self._directory.people.get(user)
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
                        self._relay.claims(user),
                    )
                )
        return tuple(found)

    def _give_up_later(self) -> None:
        """Alerts and messages wait for the link however long it takes. A silent call does not."""

        def give_up() -> None:
            if not self._is_in_step:
                calls = {key for key, each in self._groups.items() if each.is_only_a_call}
                self._close_groups(calls - self._confirmed)
                reason = f"the link to {self._partner.system} is down"
                self._relay.participation.ask_all_to_leave(reason, kinds=[Kind.CALL])

        grace_s = self._settings.reconnect_grace_s
        self._clock.timers.ensure(self, grace_s, give_up)

    def _close_groups(self, group_ids: Iterable[str]) -> None:
        for group_id in tuple(group_ids):
            self._confirmed.discard(group_id)
            if group := self._groups.pop(group_id, None):
                group.close()
