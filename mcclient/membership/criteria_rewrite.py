"""Rewriting criteria for the place where they are evaluated."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from mcclient import criteria as nodes
from mcclient.criteria import All, AnyOf, Circle, Criteria, Fix, Near, Nearest, Not, walk
from mcclient.criteria.identifiers import system_of
from mcclient.criteria.nodes import INITIATOR, AnchoredCircle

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


def with_fixed_anchors(criteria: Criteria, places: Mapping[str, Fix], initiator: str) -> Criteria:
    """Circles around these users are drawn at the given places, and follow nobody."""

    def fix_in_place(node: Criteria) -> Criteria:
        if isinstance(node, Nearest) and node.among:
            return replace(node, among=rewrite(node.among, fix_in_place))
        if isinstance(node, Near):
            return _circle_at(node, places.get(_anchor_of(node, initiator))) or node
        return node

    return rewrite(criteria, fix_in_place) if places else criteria


def lost_originator(
    user: str, fix: Fix | None, alert_location: Fix | None, fresh_since_s: float
) -> dict[str, Fix]:
    """An alert's originator at the alert's location, while they have no fresh position.

    A dead phone or a lost fix must not stop an alert reaching those who come near.
    """
    is_fresh = fix is not None and (fix.fixed or fix.time_s >= fresh_since_s)
    return {user: alert_location} if alert_location and not is_fresh else {}


def for_partner(
    criteria: Criteria, system: str | None, initiator: str, place_of: Callable[[str], Fix | None]
) -> Criteria:
    """What a partner system is asked to evaluate. With no system, what they all are together.

    `place_of` gives the position of someone whom a circle follows, if the partner may know it.
    """

    def translate(node: Criteria) -> Criteria | None:
        match node:
            case nodes.Dispatcher(value):  # "Dispatch" must not ring every partner's dispatchers.
                return NOBODY if value else EVERYONE
            case Nearest():  # Ranking across systems would need everyone's position.
                return NOBODY
            case nodes.User(user) if system and system_of(user.lower()) != system:
                return NOBODY
            case Near():
                return _circle_at(node, place_of(_anchor_of(node, initiator)))
        return node

    return rewrite(criteria, translate)


def circle_accuracies_m(criteria: Criteria) -> tuple[float, ...]:
    """What JSON leaves out: each circle's accuracy in reading order, unless all are exact."""
    circles = (node for node in walk(criteria) if isinstance(node, Circle))
    found = tuple(each.accuracy_m if isinstance(each, AnchoredCircle) else 0.0 for each in circles)
    return found if any(found) else ()


def with_circle_accuracies(criteria: Criteria, accuracies_m: Iterable[float]) -> Criteria:
    remaining = iter(accuracies_m)

    def restore(node: Criteria) -> Criteria:
        if isinstance(node, Circle) and (accuracy_m := next(remaining, 0.0)):
            return AnchoredCircle(node.lat, node.lon, node.radius_m, accuracy_m)
        return node

    return _map_leaves(criteria, restore)


def with_renamed_users(criteria: Criteria, new_ids: Mapping[str, str]) -> Criteria:
    def rename(node: Criteria) -> Criteria:
        match node:
            case nodes.User(user) if user.lower() in new_ids:
                return nodes.User(new_ids[user.lower()])
            case Near(user) if user.lower() in new_ids:
                return replace(node, user=new_ids[user.lower()])
        return node

    return _map_leaves(criteria, rename)


def _map_leaves(node: Criteria, change: Callable[[Criteria], Criteria]) -> Criteria:
    """In reading order. Unlike `rewrite`, it keeps the tree's shape."""
    match node:
        case All(parts) | AnyOf(parts):
            return type(node)(tuple(_map_leaves(part, change) for part in parts))
        case Not(part):
            return Not(_map_leaves(part, change))
        case Nearest(among=among) if among:
            return replace(node, among=_map_leaves(among, change))
    return change(node)


def _anchor_of(near: Near, initiator: str) -> str:
    return initiator if near.user == INITIATOR else near.user.lower()


def _circle_at(near: Near, fix: Fix | None) -> Circle | None:
    if fix and fix.accuracy_m:
        return AnchoredCircle(fix.lat, fix.lon, near.radius_m, fix.accuracy_m)
    return Circle(fix.lat, fix.lon, near.radius_m) if fix else None
