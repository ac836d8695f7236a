"""This server as the primary: offering its groups to one partner, and acting on the answers."""

import itertools
from dataclasses import dataclass

from mcclient.criteria import Criteria
from mcclient.criteria.identifiers import system_of
from mcclient.membership.criteria_rewrite import circle_accuracies_m
from mcclient.membership.membership import EDITED, LEFT_AREA, LeaveReason
from mcclient.protocol.messages import partner as flows
from mcclient.protocol.messages.base import Message
from mcclient.protocol.messages.services import Cause
from mcclient.protocol.messages.session import UnitsNotify
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.timers import Timers
from server_stub.rules.directory.large_criteria import encoded
from server_stub.rules.directory.users import Directory
from server_stub.rules.groups.group import Group
from server_stub.rules.groups.registry import GroupRegistry
from server_stub.rules.partners.offers import GroupOffer, offer_for
from server_stub.rules.partners.remote_users import RemoteUsers
from server_stub.rules.partners.terms import Partner

_FOLLOW_S = 2.0
"""An area that follows someone is sent no more often than this."""
_RETRY_S = 3.0
_ABSENT = LeaveReason(Cause.OFFLINE, "no longer matches, or is not signed in")


@dataclass
class _SentOffer:
    number: int
    offer: GroupOffer
    source: Criteria | None
    """The group's criteria at the time, which tells an edit from a move."""
    why: LeaveReason
    """For those whom the response leaves out."""


class PrimaryRole:
    """Lives as long as its link. Who was reported stays with each group, for the next link."""

    def __init__(
        self,
        partner: Partner,
        users: RemoteUsers,
        timers: Timers,
        outbox: Outbox,
        directory: Directory,
        groups: GroupRegistry,
    ) -> None:
        self._partner, self._users, self._system = partner, users, partner.system
        self._timers, self._outbox = timers, outbox
        self._directory, self._groups = directory, groups
        self.link = link_to_partner(partner.system)
        self._offers: dict[str, _SentOffer] = {}
        self._numbers = itertools.count(1)
        self._is_open = False

    def open(self) -> None:
        self._is_open = True
        self._groups.add_observer(self._group_changed)
        for group in self._groups:
            self._offer(group, offer_for(group, self._partner, self._directory), _ABSENT)
        self._outbox.send(self.link, flows.PartnerGroupsComplete())

    def close(self) -> None:
        self._is_open = False
        self._groups.remove_observer(self._group_changed)
        self._users.lose_all(f"the link to {self._system} failed")
        for group in self._groups:
            group.partner_answered(self._system, None)

    def _group_changed(self, group: Group) -> None:
        offer, before = offer_for(group, self._partner, self._directory), self._offers.get(group.id)
        if offer == (before.offer if before else None):
            return
        if offer and before and before.source is group.expanded and offer[:2] == before.offer[:2]:
            self._offer_later(group, _FOLLOW_S, moved=True)
        else:
            self._offer(group, offer, EDITED)

    def receive(self, message: Message) -> None:
        """Raises `Refused` if the partner oversteps, which ends the link."""
        match message:
            case flows.Relay():
                self._users.act(message)
            case flows.PartnerGroupResponse():
                self._take_response(message)
            case flows.PartnerAddNotify():
                self._users.require_theirs(message.members)
                self._report(message.group_id, message.members, {})
            case flows.PartnerRemoveNotify():
                self._users.require_theirs(message.members)
                left = {user: LeaveReason(*why) for user, why in message.members.items()}
                self._report(message.group_id, {}, left)
            case flows.PartnerUsersNotify():
                self._users.leave(message.away, "lost the connection")
                self._users.arrive(message.present)
            case UnitsNotify():
                self._users.locate(message)

    def _offer(
        self, group: Group, offer: GroupOffer | None, why: LeaveReason, moved: bool = False
    ) -> None:
        self._timers.cancel((self, group.id))
        if offer is None:
            if not group.ended:
                remove_reported(group, self._system, why)
                group.partner_answered(self._system, None)
            if self._offers.pop(group.id, None):
                self._outbox.send(self.link, flows.PartnerGroupRelease(group.id))
            return
        number = next(self._numbers)
        self._offers[group.id] = _SentOffer(number, offer, group.expanded, why)
        group.partner_asked(self._system)
        criteria = encoded(offer.criteria) if offer.criteria else None
        accuracies_m = circle_accuracies_m(offer.criteria) if offer.criteria else ()
        request = flows.PartnerGroupRequest(
            group.id,
            number,
            group.initiator,
            offer.services,
            offer.listed,
            criteria,
            moved,
            accuracies_m,
        )
        self._outbox.send(self.link, request)

    def _offer_later(self, group: Group, delay_s: float, *, moved: bool) -> None:
        def offer_now() -> None:
            if self._is_open:
                why = LEFT_AREA if moved else EDITED
                self._offer(group, offer_for(group, self._partner, self._directory), why, moved)

        self._timers.ensure((self, group.id), delay_s, offer_now)

    def _take_response(self, response: flows.PartnerGroupResponse) -> None:
        self._users.require_theirs((*(response.members or ()), *response.unreachable))
        sent = self._offers.get(response.group_id)
        group = self._groups.get(response.group_id)
        if sent and group and response.members is not None:
            gone = _reported_by(group, self._system).difference(response.members)
            self._report(group.id, response.members, dict.fromkeys(gone, sent.why))
        self._users.arrive(response.users)
        if not (sent and group and sent.number == response.number):
            return
        problem = response.refusal.text[:500] if response.refusal else None
        missed = [user for user in response.unreachable if user in group.members.added]
        for user in missed:
            group.note_unreachable(user, problem or f"{self._system} cannot reach this user")
        if missed and not problem:
            problem = f"It cannot reach {', '.join(missed[:5])}."
        if response.members is None:
            self._offer_later(group, _RETRY_S, moved=False)
        group.partner_answered(self._system, problem)

    def _report(
        self, group_id: str, added: dict[str, str], removed: dict[str, LeaveReason]
    ) -> None:
        sent, group = self._offers.get(group_id), self._groups.get(group_id)
        if sent is None or group is None:
            return
        if sent.offer.criteria is None:  # A partner cannot add its own choice to a list.
            added = {user: added[user] for user in sent.offer.listed if user in added}
        with group.changing() as membership:
            membership.set_reported(added, removed)


def link_to_partner(system: str) -> str:
    return f"partner:{system}"


def remove_reported(group: Group, system: str, why: LeaveReason) -> None:
    with group.changing() as membership:
        membership.set_reported({}, dict.fromkeys(_reported_by(group, system), why))


def _reported_by(group: Group, system: str) -> set[str]:
    return {user for user in group.members.reported if system_of(user) == system}
