"""Whose phone to wake: those who are away, and would be invited if they signed in now.

Each group's own membership judges them, by their account and what they last reported. They become
no member by it. That is decided afresh when they open the page.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from mcclient.criteria import Population, Unit
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.rights import Right
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox, Wake
from server_stub.rules.directory.account import Account
from server_stub.rules.directory.users import Directory
from server_stub.rules.groups.group import Group
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.rules.membership.updater import MembershipUpdater, UpdaterIndex
from server_stub.rules.partners.remote_group import RemoteGroup

AWAY_AFTER_S = 5.0
"""A reload, or a restart of the server, is over sooner."""
_SWEEP_S = 1.0
_BATCH_S = 0.05


class _Occasion(NamedTuple):
    """One call or alert."""

    kind: Kind
    started_s: float = 0.0


@dataclass(slots=True)
class _Subscriber:
    account: Account
    last: Unit | None = None
    present_s: float = 0.0


@dataclass(slots=True)
class _Followed:
    judged: object = None
    """What the last judgement depended on."""
    woken: dict[_Occasion, set[str]] = field(default_factory=dict)


class Waker:
    def __init__(
        self,
        position_age_s: float,
        clock: Clock,
        outbox: Outbox,
        directory: Directory,
        index: UpdaterIndex,
        groups: GroupRegistry,
        find_account: Callable[[str], Account | None],
    ) -> None:
        self._position_age_s, self._find_account = position_age_s, find_account
        self._clock, self._outbox, self._directory, self._index = clock, outbox, directory, index
        self._subscribers: dict[str, _Subscriber] = {}
        self._away = Population()
        self._away_changes = 0
        self._followed: dict[MembershipUpdater, _Followed] = {}
        groups.add_observer(self._group_changed)

    def set_subscribers(self, users: Collection[str]) -> None:
        """Those with a phone that can be woken. Call it again when accounts change."""
        before, self._subscribers = self._subscribers, {}
        for user in users:
            account = self._find_account(user)
            if account and Right.PARTICIPATE in account.rights:
                known = before.get(user) or _Subscriber(account, None, self._clock.now_s)
                if known.account != account:
                    known.account = account
                    self._away.remove(user)
                self._subscribers[user] = known
        for user in before.keys() - self._subscribers.keys():
            self._away.remove(user)
        self._clock.timers.ensure(self, _SWEEP_S, self._sweep)

    def _group_changed(self, group: Group) -> None:
        if self._away:
            self._clock.timers.ensure((self, group), _BATCH_S, lambda: self._judge(group))

    def _sweep(self) -> None:
        if self._subscribers:
            self._clock.timers.start(self, _SWEEP_S, self._sweep)
        for user, subscriber in self._subscribers.items():
            self._follow(user, subscriber)
        self._followed = {g: each for g, each in self._followed.items() if g.is_open}
        if self._away:
            for group in self._index:
                self._judge(group)

    def _follow(self, user: str, subscriber: _Subscriber) -> None:
        now_s, person = self._clock.now_s, self._directory.people.get(user)
        if person and (person.online or subscriber.last is not person.unit):
            subscriber.last, subscriber.present_s = person.unit, now_s
            self._away.remove(user)
        if now_s - subscriber.present_s < AWAY_AFTER_S:
            return
        last, unit = subscriber.last, self._away.get(user)
        fix = last.fix if last else None
        if fix and now_s - fix.time_s > self._position_age_s:
            fix = None
        if unit is None:
            unit = self._directory.unit_of(subscriber.account)
            if last:
                unit.status, unit.aliases = last.status, last.aliases
            # As a fixed one, it does not go stale before `position_age_s` is over.
            unit.fix = fix and replace(fix, fixed=True, speed_kmh=None, heading_deg=None)
        elif unit.fix and not fix:
            unit.fix = None
        else:
            return
        self._away.update(unit)
        self._away_changes += 1

    def _judge(self, group: MembershipUpdater) -> None:
        occasions = dict(_occasions(group)) if group.is_open else {}
        if not occasions:
            self._followed.pop(group, None)
            return
        followed, matcher = self._followed.setdefault(group, _Followed()), group.members.matcher
        basis = group.edits, self._away_changes, tuple(occasions)
        if basis == followed.judged and not (matcher and (matcher.follows or matcher.ranks)):
            return
        followed.judged = basis
        followed.woken = {each: followed.woken.get(each, set()) for each in occasions}
        wanted = group.members.would_want(self._away, self._clock.now_s)
        name = group.record.name if isinstance(group, Group) else ""
        for occasion, (initiator, spared) in occasions.items():
            woken = followed.woken[occasion]
            users = [u for u in wanted - woken if u not in spared and u != initiator]
            if users := [user for user in users if not self._directory.is_online(user)]:
                woken.update(users)
                by = self._directory.name_of(initiator)
                self._outbox.wake(Wake(tuple(users), occasion.kind, group.id, name, by))


def _occasions(group: MembershipUpdater) -> Iterator[tuple[_Occasion, tuple[str, Collection[str]]]]:
    """Each with its initiator, and those who have already answered it."""
    if isinstance(group, RemoteGroup):
        for kind in group.kinds:
            if kind is not Kind.DATA:
                yield _Occasion(kind), (group.initiator, ())
    elif isinstance(group, Group):
        if alert := group.alert:
            record = alert.record
            spared = {each.id for each in alert.details.acknowledgements} | record.declined
            yield _Occasion(Kind.ALERT, record.started_s), (record.initiator, spared)
        if (call := group.call) and not group.record.key_id:  # A phone has no end-to-end keys.
            record = call.record
            yield _Occasion(Kind.CALL, record.started_s), (record.initiator, record.declined)
