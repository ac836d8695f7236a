"""Whom some criteria would bring in, with each system's units judged as their server would."""

from collections.abc import Callable
from dataclasses import replace

from mcclient.criteria import (
    All,
    AnyOf,
    Circle,
    Criteria,
    Dispatcher,
    Matcher,
    Near,
    Nearest,
    Not,
    Population,
    Unit,
)
from mcclient.criteria.nodes import INITIATOR

_NOBODY, _EVERYONE = AnyOf(()), All(())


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
    ) -> None:
        def anchored(node: Criteria, others: Population) -> Criteria:
            """A circle around another system's unit crosses as a plain circle."""
            if isinstance(node, Near):
                unit = others.find(initiator if node.user == INITIATOR else node.user)
                if unit and unit.fix:
                    return Circle(unit.fix.lat, unit.fix.lon, node.radius_m)
            return node

        def at_home(node: Criteria) -> Criteria:
            if isinstance(node, Nearest):
                # "The nearest three" counts only those whom the policy allows.
                among = node.among and _rewritten(node.among, lambda n: anchored(n, partners))
                both = All((among, policy)) if among and policy else None
                return replace(node, among=both or among or policy)
            return anchored(node, partners)

        def abroad(node: Criteria) -> Criteria:
            """A partner's units are not ranked, and its dispatchers do not count as ours."""
            if isinstance(node, Dispatcher):
                return _NOBODY if node.value else _EVERYONE
            return _NOBODY if isinstance(node, Nearest) else anchored(node, own)

        def matcher(whole: Criteria, people: Population) -> Matcher:
            return Matcher(whole, people, initiator=initiator, stale_after_s=stale_after_s)

        ours = _rewritten(criteria, at_home)
        self._partners = partners
        self._ours = matcher(All((ours, policy)) if policy else ours, own)
        self._theirs = matcher(_rewritten(criteria, abroad), partners) if len(partners) else None

    def select(self, now_s: float) -> set[str]:
        inside = self._ours.select(now_s)
        if self._theirs:
            inside |= self._theirs.select(now_s)
        return inside

    def matcher_of(self, unit: Unit) -> Matcher:
        return self._theirs if self._theirs and unit.id in self._partners else self._ours


def _rewritten(node: Criteria, swap: Callable[[Criteria], Criteria]) -> Criteria:
    match node:
        case All(parts) | AnyOf(parts):
            return type(node)(tuple(_rewritten(part, swap) for part in parts))
        case Not(part):
            return Not(_rewritten(part, swap))
    return swap(node)
