"""Who meets some criteria, one person at a time or everyone at once."""

import math
from collections.abc import Mapping

import numpy as np

from mcclient.criteria import nodes
from mcclient.criteria.conditions import (
    AllCondition,
    AnyCondition,
    AttributeCondition,
    Condition,
    ExplainOptions,
    MotionCondition,
)
from mcclient.criteria.geodesy import Box
from mcclient.criteria.location_conditions import (
    FINE_M,
    NearCondition,
    NearestCondition,
    ZoneCondition,
)
from mcclient.criteria.nodes import Criteria, CriteriaError
from mcclient.criteria.population import Population
from mcclient.criteria.unit import Fix, Unit

_MOST_REASONS = 4


class Matcher:
    """Criteria without labels (see `expand`), bound to the people whom they are about."""

    follows: frozenset[str]
    """The users whose moves move the area."""
    ranks: bool
    """There is a `nearest`, so anyone's move may change who else matches."""
    bounds: Box | None
    """South, west, north and east, outside which nobody is admitted; None if there is no limit.

    While nobody anywhere could be admitted, south is above north.
    """

    def __init__(
        self,
        criteria: Criteria,
        population: Population,
        *,
        initiator: str | None = None,
        stale_after_s: float = 300.0,
        last_seen: Mapping[str, Fix] | None = None,
        any_accuracy: bool = False,
    ) -> None:
        """`last_seen` places the circles around people who are no longer in the population.

        With `any_accuracy`, as for an alert, the coarsest fix admits someone if it is inside.
        """
        self.any_accuracy = any_accuracy
        self._fine_m = math.inf if any_accuracy else FINE_M
        self._last_seen = last_seen or {}
        self._people = population
        self._initiator = initiator
        self._stale_after_s = stale_after_s
        # Inner conditions come first, since a ranking depends on whatever moves inside it.
        self._moving: dict[tuple[int, bool], NearCondition | NearestCondition] = {}
        self._root = self._compile(criteria, True)
        self.ranks = any(isinstance(part, NearestCondition) for part in self._moving.values())
        self._unread = bool(self._moving)
        self._changed = False
        self._publish()

    def refresh(self, now_s: float) -> bool:
        """Re-read what moves. True if the area has changed since the last refresh."""
        self._read(now_s)
        changed, self._changed = self._changed, False
        return changed

    def keep_places(self, count: int) -> None:
        """From the next reading on, `nearest` admits this many fewer."""
        for part in self._moving.values():
            if isinstance(part, NearestCondition):
                part.kept_places = count

    def admits(self, unit: Unit, now_s: float) -> bool:
        """Whether the criteria are certainly true of the unit, with the area as last read."""
        if self._unread:
            self._read(now_s)
        return self._root.holds(unit, now_s - self._stale_after_s)

    def select(self, now_s: float) -> set[str]:
        """The IDs of everyone admitted, after re-reading what moves."""
        self._read(now_s)
        return self.select_among(self._people, now_s)

    def select_among(self, people: Population, now_s: float) -> set[str]:
        """`admits`, for a whole population at once."""
        if self._unread:
            self._read(now_s)
        mask = self._root.holds_each(people, now_s - self._stale_after_s)
        return set(map(people.ids.__getitem__, np.flatnonzero(mask).tolist()))

    def outside_m(self, unit: Unit) -> float:
        """How far a member is from matching, judged by last fixes whatever their age.

        0 if they match, or might within their fix's accuracy. Infinite if an attribute rules them
        out, or they have no position at all.
        """
        if self._unread:
            self._read(unit.fix.time_s if unit.fix else 0.0)
            self._unread = True
        return self._root.outside_m(unit)

    def explain(self, unit: Unit, now_s: float, *, distances: bool = True) -> str:
        """Why the unit is in or out. Without `distances`, no distance, speed or heading shows."""
        if self._unread:
            self._read(now_s)
        options = ExplainOptions(now_s, now_s - self._stale_after_s, distances)
        reasons = list(dict.fromkeys(self._root.reasons(unit, options)))
        if not reasons:
            return (
                "meets the criteria" if self.admits(unit, now_s) else "does not meet the criteria"
            )
        return ", ".join(reasons[:_MOST_REASONS]) + (", …" if reasons[_MOST_REASONS:] else "")

    def _read(self, now_s: float) -> None:
        self._unread = False
        since_s = now_s - self._stale_after_s
        changes = [part.refresh(self._people, since_s) for part in self._moving.values()]
        if changes:
            self._changed |= any(changes)
            self._publish()

    def _publish(self) -> None:
        followed = (part.user for part in self._moving.values() if isinstance(part, NearCondition))
        self.follows = frozenset(user for user in followed if user is not None)
        self.bounds = self._root.bounds()

    def _compile(self, node: Criteria, wanted: bool) -> Condition:
        """The condition that `node` is certainly true or, if not `wanted`, certainly false."""
        match node:
            case nodes.All(parts) | nodes.AnyOf(parts):
                combine = AllCondition if isinstance(node, nodes.All) == wanted else AnyCondition
                return combine([self._compile(part, wanted) for part in parts])
            case nodes.Not(part):
                return self._compile(part, not wanted)
            case nodes.AnchoredCircle():
                return ZoneCondition(node.zone, "circle", wanted, self._fine_m, node.accuracy_m)
            case nodes.Circle():
                return ZoneCondition(node.zone, "circle", wanted, self._fine_m)
            case nodes.Area():
                return ZoneCondition(node.zone, "area", wanted, self._fine_m)
            case nodes.Corridor():
                return ZoneCondition(node.zone, "corridor", wanted, self._fine_m)
            case nodes.Near(user, radius_m):
                anchor = self._initiator if user == nodes.INITIATOR else user
                last_seen = self._last_seen.get(anchor.lower()) if anchor else None
                near = NearCondition(anchor, radius_m, wanted, self._fine_m, last_seen)
                return self._moving.setdefault((id(node), wanted), near)
            case nodes.Nearest():
                return self._compile_nearest(node, wanted)
            case nodes.Role(pattern):
                return AttributeCondition("role", pattern, wanted)
            case nodes.Organisation(pattern):
                return AttributeCondition("organisation", pattern, wanted)
            case nodes.Status(pattern):
                return AttributeCondition("status", pattern, wanted)
            case nodes.Alias(pattern):
                return AttributeCondition("alias", pattern, wanted)
            case nodes.User(user):
                return AttributeCondition("user", user, wanted)
            case nodes.Dispatcher(value):
                return AttributeCondition("dispatcher", "dispatcher", wanted == value)
            case nodes.Speed() | nodes.Heading():
                return MotionCondition(node, wanted)
            case nodes.Label(name):
                raise CriteriaError(f"label {name!r}: must be expanded before matching")
            case nodes.Unknown(key):
                raise CriteriaError(f"{key!r}: only a later version can tell who meets this")

    def _compile_nearest(self, node: nodes.Nearest, wanted: bool) -> Condition:
        among = node.among or nodes.All(())
        eligible = self._compile(among, wanted)
        key = id(node), wanted
        if key not in self._moving:
            candidates = eligible if wanted else self._compile(among, True)
            self._moving[key] = NearestCondition(node, candidates, wanted, self._fine_m)
        return (AllCondition if wanted else AnyCondition)([self._moving[key], eligible])
