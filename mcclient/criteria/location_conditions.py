"""The conditions that ask where someone is."""

import math

import numpy as np

from mcclient.criteria import geodesy
from mcclient.criteria.conditions import (
    BARELY_M,
    Condition,
    ExplainOptions,
    is_fresh,
    position_doubt,
)
from mcclient.criteria.description import distance_text
from mcclient.criteria.geodesy import NOWHERE, Box, Mask, point_at
from mcclient.criteria.nodes import Nearest
from mcclient.criteria.population import Population
from mcclient.criteria.unit import Fix, Unit
from mcclient.criteria.zones import CircleZone, Zone


class ZoneCondition(Condition):
    """Inside a zone or, if that is not `wanted`, outside it."""

    def __init__(self, zone: Zone, name: str, wanted: bool) -> None:
        self._zone, self._name, self._wanted = zone, name, wanted

    def holds(self, unit: Unit, since_s: float) -> bool:
        fix = unit.fix
        if fix is None or not is_fresh(fix, since_s):
            return False
        return self._zone.contains(fix.lat, fix.lon) == self._wanted

    def holds_each(self, people: Population, since_s: float) -> Mask:
        inside = self._zone.contains_each(people.lat, people.lon, people.points)
        return (people.time_s >= since_s) & (inside if self._wanted else ~inside)

    def outside_m(self, unit: Unit) -> float:
        fix = unit.fix
        if fix is None:
            return math.inf
        if self._zone.contains(fix.lat, fix.lon) == self._wanted:
            return 0.0
        return max(BARELY_M, self._zone.to_edge_m(fix.lat, fix.lon))

    def reasons(self, unit: Unit, options: ExplainOptions) -> list[str]:
        doubt = position_doubt(unit.fix, options)
        doubts = [doubt] if doubt else []
        if unit.fix is None:
            return doubts
        name = self._name if self._wanted else f"excluded {self._name}"
        right, wrong = ("inside", "outside") if self._wanted else ("outside", "inside")
        if not (miss_m := self.outside_m(unit)):
            return doubts or [f"{right} the {name}"]
        how_far = f"{distance_text(miss_m)} " if options.distances else ""
        return [f"{how_far}{wrong} the {name}", *doubts]

    def bounds(self) -> Box | None:
        return self._zone.bounds if self._wanted else None


class NearCondition(Condition):
    """A circle around a person, the anchor. Unknown while the anchor's position is.

    If the anchor signs out, the circle stays where they last were: it admits nobody, and it drops
    nobody who is still there.
    """

    def __init__(
        self, user: str | None, radius_m: float, wanted: bool, last_seen: Fix | None = None
    ) -> None:
        self.user = user
        self._radius_m, self._wanted = radius_m, wanted
        self._name = "the initiator" if user is None else user
        self._fix = last_seen
        self._time_s = -math.inf
        self._circle: ZoneCondition | None = None
        self._state: tuple[float, float, bool] | None = None

    def refresh(self, people: Population, since_s: float) -> bool:
        anchor = None if self.user is None else people.find(self.user)
        self._time_s = -math.inf
        if anchor is not None:
            self.user, self._name = anchor.id, anchor.name or anchor.id
            if fix := anchor.fix:
                self._fix, self._time_s = fix, math.inf if fix.fixed else fix.time_s
        if self._fix is None:
            return False
        state = self._fix.lat, self._fix.lon, self._time_s >= since_s
        if state == self._state:
            return False
        self._state = state
        circle = CircleZone(self._fix.lat, self._fix.lon, self._radius_m)
        self._circle = ZoneCondition(circle, f"circle around {self._name}", self._wanted)
        return True

    def holds(self, unit: Unit, since_s: float) -> bool:
        if self._circle is None or self._time_s < since_s:
            return False
        return self._circle.holds(unit, since_s)

    def holds_each(self, people: Population, since_s: float) -> Mask:
        if self._circle is None or self._time_s < since_s:
            return np.zeros(len(people), bool)
        return self._circle.holds_each(people, since_s)

    def outside_m(self, unit: Unit) -> float:
        return math.inf if self._circle is None else self._circle.outside_m(unit)

    def reasons(self, unit: Unit, options: ExplainOptions) -> list[str]:
        if self._circle is not None and self._time_s >= options.since_s:
            return self._circle.reasons(unit, options)
        doubt = position_doubt(self._fix if math.isfinite(self._time_s) else None, options)
        missed = self._circle is not None and unit.fix is not None and self.outside_m(unit) > 0
        misses = self._circle.reasons(unit, options) if self._circle and missed else []
        return [*misses, f"{self._name}'s {doubt}"]

    def bounds(self) -> Box | None:
        return NOWHERE if self._circle is None else self._circle.bounds()


class NearestCondition(Condition):
    """No further from a place than the last of the nearest few. Equal distances go by user ID.

    Only people with a fresh fix who meet `among` are ranked. Whether the person being judged meets
    `among` is a separate condition.
    """

    def __init__(self, node: Nearest, among: Condition, wanted: bool) -> None:
        self._count, self._among, self._wanted = node.count, among, wanted
        self._centre = point_at(node.lat, node.lon)
        self._ranked: frozenset[str] = frozenset()
        self._last: tuple[float, str] = (math.inf, "")
        """The squared chord and ID of the last one ranked; infinite while places are free."""

    def refresh(self, people: Population, since_s: float) -> bool:
        rows = np.flatnonzero(self._among.holds_each(people, since_s) & (people.time_s >= since_s))
        squares = geodesy.squared_chords(people.points, self._centre)[rows]
        if len(rows) > self._count:
            close = squares <= np.partition(squares, self._count - 1)[self._count - 1]
            rows, squares = rows[close], squares[close]
        ids = people.ids
        order = sorted(zip(squares.tolist(), [ids[row] for row in rows.tolist()], strict=True))
        before = self._ranked, self._last
        self._ranked = frozenset(id for _, id in order[: self._count])
        self._last = order[self._count - 1] if len(order) >= self._count else (math.inf, "")
        return (self._ranked, self._last) != before

    def holds(self, unit: Unit, since_s: float) -> bool:
        fix = unit.fix
        if fix is None or not is_fresh(fix, since_s):
            return False
        return ((self._square(fix), unit.id) <= self._last) == self._wanted

    def holds_each(self, people: Population, since_s: float) -> Mask:
        squares = geodesy.squared_chords(people.points, self._centre)
        last_square, last_id = self._last
        inside = squares < last_square
        for row in np.flatnonzero(squares == last_square).tolist():
            inside[row] = people.ids[row] <= last_id
        return (people.time_s >= since_s) & (inside if self._wanted else ~inside)

    def outside_m(self, unit: Unit) -> float:
        if unit.fix is None:
            return math.inf
        if self.holds(unit, -math.inf):
            return 0.0
        own, last = (
            geodesy.ground_of(math.sqrt(s)) for s in (self._square(unit.fix), self._last[0])
        )
        return max(BARELY_M, abs(own - last))

    def reasons(self, unit: Unit, options: ExplainOptions) -> list[str]:
        if doubt := position_doubt(unit.fix, options):
            return [doubt]
        few = "the nearest" if self._count == 1 else f"among the nearest {self._count}"
        if self.holds(unit, options.since_s) == self._wanted:
            return [few]
        if self._wanted and options.distances:
            return [f"{distance_text(self.outside_m(unit))} too far to be {few}"]
        return [f"not {few}"]

    def _square(self, fix: Fix) -> float:
        # The very sums of `geodesy.squared_chords`, so that a tie is a tie on both paths.
        (x, y, z), (centre_x, centre_y, centre_z) = point_at(fix.lat, fix.lon), self._centre
        x, y, z = x - centre_x, y - centre_y, z - centre_z
        return x * x + y * y + z * z
