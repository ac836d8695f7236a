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

FINE_M = 100.0
"""A fix more accurate than this is good enough for an area of any size."""


class ZoneCondition(Condition):
    """Inside a zone or, if that is not `wanted`, outside it.

    A fix that is not within `fine_m` must be more accurate than the zone is wide to bring anyone
    in. No fix takes anyone out unless it misses by more than its accuracy and the zone's together.
    """

    def __init__(
        self, zone: Zone, name: str, wanted: bool, fine_m: float, accuracy_m: float = 0.0
    ) -> None:
        self._zone, self._name, self._wanted = zone, name, wanted
        self._fine_m, self._accuracy_m = fine_m, accuracy_m

    def holds(self, unit: Unit, since_s: float) -> bool:
        fix = unit.fix
        if fix is None or not is_fresh(fix, since_s):
            return False
        return self._zone.contains(fix.lat, fix.lon) == self._wanted and self._is_trusted(fix)

    def holds_each(self, people: Population, since_s: float) -> Mask:
        inside = self._zone.contains_each(people.lat, people.lon, people.points)
        mask: Mask = (people.time_s >= since_s) & (inside if self._wanted else ~inside)
        worst_m = np.maximum(people.accuracy_m, self._accuracy_m)
        rows = np.flatnonzero(mask & (worst_m >= self._fine_m))
        coarse = (column[rows].tolist() for column in (people.lat, people.lon, worst_m))
        mask[rows] = list(map(self._is_wide_enough, *coarse))
        return mask

    def outside_m(self, unit: Unit) -> float:
        fix = unit.fix
        if fix is None:
            return math.inf
        miss_m = self._miss_m(fix)
        return miss_m if miss_m > (fix.accuracy_m or 0.0) + self._accuracy_m else 0.0

    def reasons(self, unit: Unit, options: ExplainOptions) -> list[str]:
        doubt = position_doubt(unit.fix, options)
        doubts = [doubt] if doubt else []
        if unit.fix is None:
            return doubts
        name = self._name if self._wanted else f"excluded {self._name}"
        right, wrong = ("inside", "outside") if self._wanted else ("outside", "inside")
        miss_m = self._miss_m(unit.fix)
        own_m = unit.fix.accuracy_m or 0.0
        whose = "position" if own_m >= self._accuracy_m else "its centre"
        coarse = _coarse_text(whose, max(own_m, self._accuracy_m), options)
        if not miss_m:
            but = "" if self._is_trusted(unit.fix) else f", but {coarse}"
            return doubts or [f"{right} the {name}{but}"]
        if not self.outside_m(unit):
            name += f", but {coarse}"
        how_far = f"{distance_text(miss_m)} " if options.distances else ""
        return [f"{how_far}{wrong} the {name}", *doubts]

    def bounds(self) -> Box | None:
        return self._zone.bounds if self._wanted else None

    def _miss_m(self, fix: Fix) -> float:
        if self._zone.contains(fix.lat, fix.lon) == self._wanted:
            return 0.0
        return max(BARELY_M, self._zone.to_edge_m(fix.lat, fix.lon))

    def _is_trusted(self, fix: Fix) -> bool:
        own_m = fix.accuracy_m or 0.0
        if own_m < self._fine_m and self._accuracy_m < self._fine_m:
            return True
        return self._is_wide_enough(fix.lat, fix.lon, max(own_m, self._accuracy_m))

    def _is_wide_enough(self, lat: float, lon: float, accuracy_m: float) -> bool:
        if accuracy_m < self._zone.half_width_m(lat, lon):
            return True
        # Someone who is well clear of a small excluded zone is certainly not in it.
        return not self._wanted and accuracy_m < self._zone.to_edge_m(lat, lon)


class NearCondition(Condition):
    """A circle around a person, the anchor. Unknown while the anchor's position is.

    If the anchor signs out, the circle stays where they last were: it admits nobody, and it drops
    nobody who is still there.
    """

    def __init__(
        self, user: str | None, radius_m: float, wanted: bool, fine_m: float, last_seen: Fix | None
    ) -> None:
        self.user = user
        self._radius_m, self._wanted, self._fine_m = radius_m, wanted, fine_m
        self._name = "the initiator" if user is None else user
        self._fix = last_seen
        self._time_s = -math.inf
        self._circle: ZoneCondition | None = None
        self._state: tuple[float, float, float, bool] | None = None

    def refresh(self, people: Population, since_s: float) -> bool:
        anchor = None if self.user is None else people.find(self.user)
        self._time_s = -math.inf
        if anchor is not None:
            self.user, self._name = anchor.id, anchor.name or anchor.id
            if fix := anchor.fix:
                self._fix, self._time_s = fix, math.inf if fix.fixed else fix.time_s
        if self._fix is None:
            return False
        accuracy_m = self._fix.accuracy_m or 0.0
        state = self._fix.lat, self._fix.lon, accuracy_m, self._time_s >= since_s
        if state == self._state:
            return False
        self._state = state
        circle = CircleZone(self._fix.lat, self._fix.lon, self._radius_m)
        name = f"circle around {self._name}"
        self._circle = ZoneCondition(circle, name, self._wanted, self._fine_m, accuracy_m)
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
    `among` is a separate condition. A coarse fix is ranked if it is more accurate than the last
    of the nearest fine ones is far.
    """

    def __init__(self, node: Nearest, among: Condition, wanted: bool, fine_m: float) -> None:
        self._count, self._among, self._wanted = node.count, among, wanted
        self._centre = point_at(node.lat, node.lon)
        self._ranked: frozenset[str] = frozenset()
        self._last: tuple[float, str] = (math.inf, "")
        """The squared chord and ID of the last one ranked; infinite while places are free."""
        self._fine_m = self._coarsest_m = fine_m
        self.kept_places = 0
        """For members who cannot be ranked until they are back. Nobody is admitted to these."""
        self._last_admitted = self._last

    def refresh(self, people: Population, since_s: float) -> bool:
        rows = np.flatnonzero(self._among.holds_each(people, since_s) & (people.time_s >= since_s))
        squares = geodesy.squared_chords(people.points, self._centre)[rows]
        accuracy_m = people.accuracy_m[rows]
        fine = squares[accuracy_m < self._fine_m]
        self._coarsest_m = math.inf
        if len(fine) >= self._count:
            reach = math.sqrt(np.partition(fine, self._count - 1)[self._count - 1])
            self._coarsest_m = max(self._fine_m, geodesy.ground_of(reach))
            is_trusted = accuracy_m < self._coarsest_m
            rows, squares = rows[is_trusted], squares[is_trusted]
        if len(rows) > self._count:
            close = squares <= np.partition(squares, self._count - 1)[self._count - 1]
            rows, squares = rows[close], squares[close]
        ids = people.ids
        order = sorted(zip(squares.tolist(), [ids[row] for row in rows.tolist()], strict=True))
        before = self._ranked, self._last
        self._ranked = frozenset(id for _, id in order[: self._count])
        self._last = self._last_admitted = _last_of(order, self._count)
        if self.kept_places and self._wanted:
            self._last_admitted = _last_of(order, self._count - self.kept_places)
        return (self._ranked, self._last) != before

    def holds(self, unit: Unit, since_s: float) -> bool:
        fix = unit.fix
        if fix is None or not is_fresh(fix, since_s):
            return False
        is_near = (self._square(fix), unit.id) <= self._last_admitted
        return is_near == self._wanted and (fix.accuracy_m or 0.0) < self._coarsest_m

    def holds_each(self, people: Population, since_s: float) -> Mask:
        squares = geodesy.squared_chords(people.points, self._centre)
        last_square, last_id = self._last_admitted
        inside = squares < last_square
        for row in np.flatnonzero(squares == last_square).tolist():
            inside[row] = people.ids[row] <= last_id
        is_trusted = (people.time_s >= since_s) & (people.accuracy_m < self._coarsest_m)
        return is_trusted & (inside if self._wanted else ~inside)

    def outside_m(self, unit: Unit) -> float:
        if unit.fix is None:
            return math.inf
        miss_m = self._miss_m(unit.id, unit.fix)
        return miss_m if miss_m > (unit.fix.accuracy_m or 0.0) else 0.0

    def reasons(self, unit: Unit, options: ExplainOptions) -> list[str]:
        if (doubt := position_doubt(unit.fix, options)) or unit.fix is None:
            return [str(doubt)]
        miss_m, accuracy_m = self._miss_m(unit.id, unit.fix), unit.fix.accuracy_m or 0.0
        if not miss_m and accuracy_m >= self._coarsest_m:
            return [_coarse_text("position", accuracy_m, options)]
        few = "the nearest" if self._count == 1 else f"among the nearest {self._count}"
        if (not miss_m) == self._wanted:
            return [few]
        if self._wanted and options.distances:
            return [f"{distance_text(miss_m)} too far to be {few}"]
        return [f"not {few}"]

    def _miss_m(self, user: str, fix: Fix) -> float:
        square = self._square(fix)
        if ((square, user) <= self._last) == self._wanted:
            return 0.0
        own, last = (geodesy.ground_of(math.sqrt(each)) for each in (square, self._last[0]))
        return max(BARELY_M, abs(own - last))

    def _square(self, fix: Fix) -> float:
        # The very sums of `geodesy.squared_chords`, so that a tie is a tie on both paths.
        (x, y, z), (centre_x, centre_y, centre_z) = point_at(fix.lat, fix.lon), self._centre
        x, y, z = x - centre_x, y - centre_y, z - centre_z
        return x * x + y * y + z * z


def _last_of(order: list[tuple[float, str]], count: int) -> tuple[float, str]:
    if count < 1:
        return -1.0, ""
    return order[count - 1] if len(order) >= count else (math.inf, "")


def _coarse_text(whose: str, accuracy_m: float, options: ExplainOptions) -> str:
    if options.distances:
        return f"{whose} is only good to {distance_text(accuracy_m)}"
    return f"{whose} is too coarse"
