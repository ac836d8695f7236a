"""This server as the primary: offering its groups to one partner, and acting on the answers."""

import itertools
from dataclasses import dataclass

from mcclient.criteria import Criteria, to_json
from mcclient.criteria.identifiers import system_of
from mcclient.protocol.messages import partner as flows
from mcclient.protocol.messages.base import Message
from mcclient.protocol.messages.services import Cause
from mcclient.protocol.messages.session import UnitsNotify
from server_stub.rules.groups.group import Group
from server_stub.rules.membership.membership import EDITED, LeaveReason
from server_stub.rules.partners.offers import GroupOffer, offer_for
from server_stub.rules.partners.remote_users import RemoteUsers
from server_stub.rules.partners.terms import Partner
from server_stub.rules.router import Router

_FOLLOW_S = 2.0
"""An area that follows someone is sent no more often than this."""
_RETRY_S = 3.0
_ABSENT = LeaveReason(Cause.OFFLINE, "no longer matches, or is not signed in")


@dataclass
class _Offer:
    number: int
    wish: GroupOffer
    source: Criteria | None
    """The group's criteria at the time, which tells an edit from a move."""
    exit: LeaveReason
    """For those whom the response leaves out."""


class PrimaryRole:
    """Lives as long as its link. Who was reported stays with each group, for the next link."""

    def __init__(self, controller: Router, partner: Partner) -> None:
        self._context = controller.context
        self._partner = partner
        self._system = partner.system
        self.link = link_to_partner(partner.system)
        self._visitors = RemoteUsers(controller, partner, self.link)
        self._offers: dict[str, _Offer] = {}
        self._numbers = itertools.count(1)
        self._is_open = False

    def open(self) -> None:
        self._is_open = True
        self._context.observers.append(self)
        for group in tuple(self._context.groups.values()):
            self._offer(group, offer_for(group, self._partner), _ABSENT)
        self._context.out.send(self.link, flows.PartnerGroupsComplete())

    def close(self) -> None:
        self._is_open = False
        self._context.observers.remove(self)
        self._visitors.lose_all(f"the link to {self._system} failed")
        for group in tuple(self._context.groups.values()):
            self._answered(group, None)

    def group_changed(self, group: Group) -> None:
        wish, before = offer_for(group, self._partner), self._offers.get(group.id)
        if wish == (before.wish if before else None):
            return
        if wish and before and before.source is group.expanded and wish[:2] == before.wish[:2]:
            self._offer_later(group, _FOLLOW_S, moved=True)
        else:
            self._offer(group, wish, EDITED)

    def receive(self, message: Message) -> None:
        """Raises `Refused` if the partner oversteps, which ends the link."""
        match message:
            case flows.Relay():
                self._visitors.act(message)
            case flows.PartnerGroupResponse():
                self._take_response(message)
            case flows.PartnerAddNotify():
                self._visitors.require_theirs(message.members)
                self._report(message.group_id, message.members, {})
            case flows.PartnerRemoveNotify():
                self._visitors.require_theirs(message.members)
                exits = {user: LeaveReason(*why) for user, why in message.members.items()}
                self._report(message.group_id, {}, exits)
            case flows.PartnerUsersNotify():
                self._visitors.leave(message.away, "lost the connection")
                self._visitors.arrive(message.present)
            case UnitsNotify():
                self._visitors.locate(message)

    def _offer(
        self, group: Group, wish: GroupOffer | None, exit_: LeaveReason, moved: bool = False
    ) -> None:
        self._context.timers.cancel((self, group.id))
        if wish is None:
            if not group.ended:
                dismiss_reported(group, self._system, exit_)
                self._answered(group, None)
            if self._offers.pop(group.id, None):
                self._context.out.send(self.link, flows.PartnerGroupRelease(group.id))
            return
        number = next(self._numbers)
        self._offers[group.id] = _Offer(number, wish, group.expanded, exit_)
        group.awaited_partners.add(self._system)
        criteria = to_json(wish.criteria) if wish.criteria else None
        request = flows.PartnerGroupRequest(
            group.id, number, group.initiator, wish.services, wish.listed, criteria, moved
        )
        self._context.out.send(self.link, request)

    def _offer_later(self, group: Group, delay_s: float, *, moved: bool) -> None:
        def offer() -> None:
            if self._is_open:
                exit_ = LeaveReason(Cause.MOVED, "left the area") if moved else EDITED
                self._offer(group, offer_for(group, self._partner), exit_, moved)

        self._context.timers.ensure((self, group.id), delay_s, offer)

    def _take_response(self, response: flows.PartnerGroupResponse) -> None:
        self._visitors.require_theirs((*(response.members or ()), *response.unreachable))
        offer = self._offers.get(response.group_id)
        group = self._context.groups.get(response.group_id)
        if offer and group and response.members is not None:
            gone = _reported_by(group, self._system).difference(response.members)
            self._report(group.id, response.members, dict.fromkeys(gone, offer.exit))
        self._visitors.arrive(response.users)
        if not (offer and group and offer.number == response.number):
            return
        problem = response.refusal.text[:500] if response.refusal else None
        missed = [user for user in response.unreachable if user in group.membership.added]
        for user in missed:
            group.unreachable[user] = problem or f"{self._system} cannot reach this user"
        if missed and not problem:
            problem = f"It cannot reach {', '.join(missed[:5])}."
        if response.members is None:
            self._offer_later(group, _RETRY_S, moved=False)
        self._answered(group, problem)

    def _report(
        self, group_id: str, added: dict[str, str], removed: dict[str, LeaveReason]
    ) -> None:
        offer, group = self._offers.get(group_id), self._context.groups.get(group_id)
        if offer is None or group is None:
            return
        if offer.wish.criteria is None:  # A partner cannot add its own choice to a list.
            added = {user: added[user] for user in offer.wish.listed if user in added}
        membership = group.membership
        for user, exit_ in removed.items():
            membership.reported.pop(user, None)
            membership.settle(user, exit_)
        for user, reason in added.items():
            membership.reported[user] = reason or "matches"
            membership.settle(user, EDITED)
        group.settle()

    def _answered(self, group: Group, problem: str | None) -> None:
        if group.partner_refusals.get(self._system) != problem:
            group.partner_refusals.pop(self._system, None)
            if problem:
                group.partner_refusals[self._system] = problem
            group.listing.touch()
        group.awaited_partners.discard(self._system)
        for service in tuple(group.services.values()):
            service.check_waits()


def link_to_partner(system: str) -> str:
    return f"partner:{system}"


def dismiss_reported(group: Group, system: str, exit_: LeaveReason) -> None:
    for user in _reported_by(group, system):
        del group.membership.reported[user]
        group.membership.settle(user, exit_)
    group.settle()


def _reported_by(group: Group, system: str) -> set[str]:
    return {user for user in group.membership.reported if system_of(user) == system}
