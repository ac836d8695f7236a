"""Rewriting criteria for the place where they are evaluated."""

from collections.abc import Callable
from dataclasses import replace

from mcclient import criteria as nodes
from mcclient.criteria import All, AnyOf, Circle, Criteria, Near, Nearest, Not, walk
from mcclient.criteria.nodes import INITIATOR
from server_stub.rules.directory.users import Directory

EVERYONE = nodes.Organisation("*")
NOBODY = Not(EVERYONE)
LOCATING = (Circle, nodes.Area, nodes.Corridor, Near, Nearest, nodes.Speed, nodes.Heading)

Substitute = Callable[[Criteria], Criteria | None]
"""Gives what to put in a node's place, or None if its truth cannot be known here."""


def has_location(criteria: Criteria) -> bool:
    return any(isinstance(node, LOCATING) for node in walk(criteria))


def anchors(criteria: Criteria) -> set[str]:
    """The users, named by ID, around whom a circle is drawn."""
    return {n.user.lower() for n in walk(criteria) if isinstance(n, Near) and n.user != INITIATOR}


def rewrite(node: Criteria, substitute: Substitute, negated: bool = False) -> Criteria:
    """What cannot be known brings nobody in, with or without a `not` above it."""
    match node:
        case All(parts) | AnyOf(parts):
            neutral, decisive = (EVERYONE, NOBODY) if isinstance(node, All) else (NOBODY, EVERYONE)
            rewritten = (rewrite(part, substitute, negated) for part in parts)
            kept = tuple(part for part in rewritten if part != neutral)
            if decisive in kept:
                return decisive
            return type(node)(kept) if kept else neutral
        case Not(part):
            inner = rewrite(part, substitute, not negated)
            return EVERYONE if inner == NOBODY else Not(inner)
    return substitute(node) or (EVERYONE if negated else NOBODY)


def with_policy(criteria: Criteria, policy: Criteria) -> Criteria:
    """The policy also goes inside `nearest`, or "the nearest three" could come to fewer."""

    def narrow(node: Criteria) -> Criteria:
        if isinstance(node, Nearest):
            return replace(node, among=All((node.among, policy)) if node.among else policy)
        return node

    return All((rewrite(criteria, narrow), policy))


def circle_around(near: Near, unit: nodes.Unit | None) -> Circle | None:
    return Circle(unit.fix.lat, unit.fix.lon, near.radius_m) if unit and unit.fix else None


def with_fixed_anchor(criteria: Criteria, anchor: nodes.Unit, initiator: str) -> Criteria:
    """Circles around this user stay where the given unit is."""

    def pin(node: Criteria) -> Criteria | None:
        if isinstance(node, Near):
            user = initiator if node.user == INITIATOR else node.user.lower()
            return circle_around(node, anchor) if user == anchor.id else node
        return node

    return rewrite(criteria, pin)


def with_foreign_anchors(criteria: Criteria, directory: Directory) -> Criteria:
    """A circle around a partner's user moves only while their system shares their position.

    Otherwise they are like any anchor who has signed out.
    """

    def locate(node: Criteria) -> Criteria | None:
        if isinstance(node, Nearest) and node.among:
            return replace(node, among=rewrite(node.among, locate))
        if isinstance(node, Near) and node.user.lower() in foreign:
            return circle_around(node, directory.shared_units.get(node.user.lower())) or node
        return node

    foreign = {user for user in anchors(criteria) if not directory.is_own(user)}
    return rewrite(criteria, locate) if foreign else criteria
