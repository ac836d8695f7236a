"""A partner's users as the primary knows them: present or away, and perhaps on the map."""

import weakref
from collections.abc import Iterable

from msgspec.structs import replace

from mcclient.criteria import Fix, Unit
from mcclient.criteria.identifiers import system_of
from mcclient.protocol.messages import codec
from mcclient.protocol.messages.base import Result
from mcclient.protocol.messages.partner import PartnerUser, Relay
from mcclient.protocol.messages.services import Answer, GroupRequest
from mcclient.protocol.messages.session import UnitsNotify
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import USER_RIGHTS, Right
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.directory.unit_feed import UnitFeed
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.rules.partners.terms import Partner
from server_stub.rules.procedures.presence import Presence
from server_stub.rules.router import Router
from server_stub.rules.services.service import Service

_MOST_RIGHTS = USER_RIGHTS - {Right.ALERT, Right.MODIFY_OWN}


class RemoteUsers:
    def __init__(
        self,
        partner: Partner,
        link: str,
        clock: Clock,
        outbox: Outbox,
        directory: Directory,
        feed: UnitFeed,
        groups: GroupRegistry,
        presence: Presence,
        router: Router,
    ) -> None:
        self._directory, self._feed, self._groups = directory, feed, groups
        self._outbox, self._presence, self._router = outbox, presence, router
        self._partner = partner
        self._link, self._clock = link, clock
        self._behind_s = 0.0
        """Their clock, from ours. A partner of the first release does not tell the time."""
        self._present: set[str] = set()
        self._located: set[str] = set()
        self._barred: weakref.WeakKeyDictionary[Service, set[str]] = weakref.WeakKeyDictionary()
        """Those for whom their own system declined. The next link may bring other terms."""

    def require_theirs(self, users: Iterable[str]) -> None:
        for user in users:
            if not user.startswith("sip:") or system_of(user) != self._partner.system:
                text = f"{self._partner.system} spoke for {user}, who is not one of its users."
                raise Refused("not_authorised", text)

    def arrive(self, users: tuple[PartnerUser, ...]) -> None:
        self.require_theirs(user.id for user in users)
        terms = self._partner.terms
        for user in users:
            unit = Unit(user.id, user.name, user.organisation, aliases=user.aliases)
            if user.id in self._present:
                self._directory.people[user.id].unit = unit
                for group in self._groups.of(user.id):
                    group.update_participant(user.id)
                continue
            rights = frozenset(r for r in _MOST_RIGHTS if r in user.rights and r not in terms.deny)
            priority = min(user.priority_limit, terms.max_priority)
            person = Person(unit, rights, priority, online=True, link=self._link)
            self._directory.add_remote(person)
            self._present.add(user.id)
            self._presence.resume(person, user.held)

    def leave(self, users: Iterable[str], reason: str) -> None:
        people = [self._directory.people[user] for user in self._present.intersection(users)]
        for person in people:  # All at once, or a freed place would go to another who is gone.
            person.online = False
        for person in people:
            self._presence.disconnect(person.id, reason)
            self._present.remove(person.id)
            self._directory.remove(person)

    def lose_all(self, reason: str) -> None:
        self.leave(tuple(self._present), reason)
        self.locate(UnitsNotify(complete=True))
        for service, users in self._barred.items():
            service.forget_declined(users)

    def act(self, relay: Relay) -> None:
        try:
            request = codec.FROM_CLIENT.decode(relay.message)
        except codec.UnsupportedMessage as error:
            refusal = Result(request=error.request, refusal=error.refusal)
            self._outbox.broadcast(self._present.intersection(relay.users), refusal)
            return
        if not isinstance(request, GroupRequest):
            raise Refused("bad_request", f"A {codec.type_name(request)} cannot be relayed.")
        self.require_theirs([request.user])
        if request.user in self._present:
            if isinstance(request, Answer):
                self._note_bar(request)
            self._router.handle(self._directory.people[request.user], request)

    def locate(self, notify: UnitsNotify) -> None:
        if notify.time_s is not None:
            self._behind_s = self._clock.now_s - notify.time_s
        changed = {
            unit.id: replace(unit, dispatcher=False, fix=self._on_our_clock(unit.fix))
            for unit in notify.changed
        }
        self.require_theirs(changed)
        gone = self._located.intersection(self._located if notify.complete else notify.gone)
        self._directory.share_units(changed, gone)
        self._located = self._located.difference(gone).union(changed)
        touched = gone.union(changed)
        for user in touched:
            self._feed.touch(user)
        for group in self._groups:
            if not group.foreign_anchors.isdisjoint(touched):
                group.anchor_moved()

    def _on_our_clock(self, fix: Fix | None) -> Fix | None:
        if fix is None or not (fix.lat or fix.lon):  # The first release passes on 0,0.
            return None
        return replace(fix, time_s=min(self._clock.now_s, fix.time_s + self._behind_s))

    def _note_bar(self, answer: Answer) -> None:
        group = self._groups.get(answer.group_id)
        service = group.services.get(answer.kind) if group else None
        if service and answer.refusal and answer.refusal.reason == "not_authorised":
            self._barred.setdefault(service, set()).add(answer.user)
