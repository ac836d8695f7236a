"""Whom some criteria would bring in. It asks the rules that the servers themselves decide by."""

from collections.abc import Mapping

from mcclient.criteria import Criteria, Fix, Matcher, Population, Unit
from mcclient.membership.criteria_rewrite import (
    anchors,
    for_partner,
    with_fixed_anchors,
    with_policy,
)
from mcclient.membership.membership import Margins, Membership, Snapshot


class Preview:
    """Criteria and policy are without labels. The policy binds only our own units."""

    def __init__(
        self,
        criteria: Criteria,
        policy: Criteria | None,
        own: Population,
        partners: Population,
        initiator: str,
        stale_after_s: float,
        present: Snapshot,
        last_seen: Mapping[str, Fix],
        lost_originator: Mapping[str, Fix],
        *,
        for_alert: bool,
    ) -> None:
        """`last_seen` and `lost_originator` place the circles around those who have no fix."""

        def place_of(user: str) -> Fix | None:
            unit = own.get(user) or partners.get(user)
            return lost_originator.get(user) or (unit.fix if unit else last_seen.get(user))

        def matcher(whole: Criteria, people: Population) -> Matcher:
            return Matcher(
                whole,
                people,
                initiator=initiator,
                stale_after_s=stale_after_s,
                last_seen=last_seen,
                any_accuracy=for_alert,
            )

        def membership(people: Population) -> Membership:
            # Nobody's rights are known here, and a partner judges its own listed users.
            members = Membership(people, lambda user: True, lambda user: True, Margins())
            members.restore(present, None)
            return members

        foreign = {u: fix for u in anchors(criteria) if u in partners and (fix := place_of(u))}
        ours = with_fixed_anchors(criteria, {**foreign, **lost_originator}, initiator)
        self._partners = partners
        self._ours = matcher(with_policy(ours, policy) if policy else ours, own)
        self._members = membership(own)
        self._members.set_policy(matcher(policy, own) if policy else None)
        self._theirs: tuple[Membership, Matcher] | None = None
        if len(partners):
            theirs = for_partner(criteria, None, initiator, place_of)
            self._theirs = membership(partners), matcher(theirs, partners)

    def wanted(self, now_s: float) -> set[str]:
        matching = self._members.matching(self._ours, now_s)
        if self._theirs:
            members, matcher = self._theirs
            matching |= members.matching(matcher, now_s)
        return self._members.wanted_with(matching)

    def explain(self, unit: Unit, now_s: float) -> str:
        matcher = self._theirs[1] if self._theirs and unit.id in self._partners else self._ours
        return matcher.explain(unit, now_s)
