"""Criteria made ready to judge people: combinations, attributes and motion.

Every `not` has been pushed down to the leaves (De Morgan's laws hold in three-valued logic too).
So a condition need only say whether it is *certainly* met: an unknown leaf answers no, negated or
not, and the tree is true exactly when three-valued logic says true.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from mcclient.criteria.description import compass_point
from mcclient.criteria.geodesy import NOWHERE, Box, Floats, Mask
from mcclient.criteria.nodes import Heading, Speed
from mcclient.criteria.patterns import fold, matches_pattern
from mcclient.criteria.population import Population, Trait, values_of
from mcclient.criteria.unit import Fix, Unit

ANY_AGE = -math.inf
"""As `since_s`: judge by last fixes, however old."""
BARELY_M = 1e-6
"""How far outside someone is who stands on an edge that does not count as inside."""

# Speed and heading borrow the distance margins of the membership rules. With the default margins
# a member leaves after 10 s more than 5 km/h or 10° out of range, and never on a single fix.
_M_PER_KMH = 5.0
_M_PER_DEG = 2.5
_MOST_MOTION_M = 50.0
_STANDSTILL_KMH = 3.0

_Reading = TypeVar("_Reading", float, Floats)


class ExplainOptions(NamedTuple):
    """The time of an explanation, and whether it may reveal distances."""

    now_s: float
    since_s: float
    distances: bool


class Condition(ABC):
    """In every method, fixes taken before `since_s` count as unknown."""

    @abstractmethod
    def holds(self, unit: Unit, since_s: float) -> bool: ...

    @abstractmethod
    def holds_each(self, people: Population, since_s: float) -> Mask: ...

    @abstractmethod
    def outside_m(self, unit: Unit) -> float:
        """0 if it holds by last fixes; otherwise by how much it fails."""

    @abstractmethod
    def reasons(self, unit: Unit, options: ExplainOptions) -> list[str]:
        """Why it holds, or why not."""

    def bounds(self) -> Box | None:
        return None


def is_fresh(fix: Fix, since_s: float) -> bool:
    return fix.time_s >= since_s or fix.fixed


def position_doubt(fix: Fix | None, options: ExplainOptions) -> str | None:
    if fix is None:
        return "position is unknown"
    if is_fresh(fix, options.since_s):
        return None
    age_s = options.now_s - fix.time_s
    for unit_s, name in ((86400, "days"), (3600, "h"), (60, "min")):
        if age_s >= 2 * unit_s:
            return f"position is {age_s // unit_s:.0f} {name} old"
    return f"position is {age_s:.0f} s old"


class AllCondition(Condition):
    def __init__(self, parts: Sequence[Condition]) -> None:
        self._parts = parts

    def holds(self, unit: Unit, since_s: float) -> bool:
        for part in self._parts:  # noqa: SIM110 - runs for each fix, and all() takes twice as long
            if not part.holds(unit, since_s):
                return False
        return True

    def holds_each(self, people: Population, since_s: float) -> Mask:
        mask = np.ones(len(people), bool)
        for part in self._parts:
            mask &= part.holds_each(people, since_s)
        return mask

    def outside_m(self, unit: Unit) -> float:
        return max([part.outside_m(unit) for part in self._parts], default=0.0)

    def reasons(self, unit: Unit, options: ExplainOptions) -> list[str]:
        failing = [part for part in self._parts if not part.holds(unit, options.since_s)]
        return [reason for part in failing or self._parts for reason in part.reasons(unit, options)]

    def bounds(self) -> Box | None:
        boxes = [box for part in self._parts if (box := part.bounds())]
        if not boxes:
            return None
        south, west, north, east = zip(*boxes, strict=True)
        box = max(south), max(west), min(north), min(east)
        return box if box[0] <= box[2] and box[1] <= box[3] else NOWHERE


class AnyCondition(Condition):
    def __init__(self, parts: Sequence[Condition]) -> None:
        self._parts = parts

    def holds(self, unit: Unit, since_s: float) -> bool:
        return self._first_held(unit, since_s) is not None

    def holds_each(self, people: Population, since_s: float) -> Mask:
        mask = np.zeros(len(people), bool)
        for part in self._parts:
            mask |= part.holds_each(people, since_s)
        return mask

    def outside_m(self, unit: Unit) -> float:
        if self.holds(unit, ANY_AGE):
            return 0.0
        return min([part.outside_m(unit) for part in self._parts], default=math.inf)

    def reasons(self, unit: Unit, options: ExplainOptions) -> list[str]:
        if held := self._first_held(unit, options.since_s):
            return held.reasons(unit, options)
        # The nearest miss says it all, unless every way in is barred outright.
        misses = [part.outside_m(unit) for part in self._parts]
        least = min(misses, default=math.inf)
        closest = [part for part, miss in zip(self._parts, misses, strict=True) if miss == least]
        return [reason for part in closest for reason in part.reasons(unit, options)]

    def bounds(self) -> Box | None:
        boxes = [box for part in self._parts if (box := part.bounds())]
        if len(boxes) < len(self._parts):
            return None
        south, west, north, east = zip(NOWHERE, *boxes, strict=True)
        return min(south), min(west), max(north), max(east)

    def _first_held(self, unit: Unit, since_s: float) -> Condition | None:
        for part in self._parts:
            if part.holds(unit, since_s):
                return part
        return None


class AttributeCondition(Condition):
    """An attribute, which is always known."""

    def __init__(self, trait: Trait, pattern: str, wanted: bool) -> None:
        self._trait: Trait = trait
        self._pattern, self._folded, self._wanted = pattern, fold(pattern), wanted
        self._wild = "*" in pattern and trait != "user"

    def holds(self, unit: Unit, since_s: float) -> bool:
        return (self._value(unit) is not None) == self._wanted

    def holds_each(self, people: Population, since_s: float) -> Mask:
        mask = people.having(self._trait, self._pattern)
        return mask if self._wanted else ~mask

    def outside_m(self, unit: Unit) -> float:
        return 0.0 if self.holds(unit, ANY_AGE) else math.inf

    def reasons(self, unit: Unit, options: ExplainOptions) -> list[str]:
        value = self._value(unit)
        if self._trait == "user":
            if value is None:
                return ["not named in the criteria"] if self._wanted else []
            return ["named in the criteria" if self._wanted else "left out by name"]
        if self._trait == "dispatcher":
            return ["not a dispatcher" if value is None else "a dispatcher"]
        if value is None:
            return [f"{self._trait} is not {self._pattern}"]
        return [f"{self._trait} {value}" if self._wanted else f"{self._trait} {value} is left out"]

    def _value(self, unit: Unit) -> str | None:
        for value in values_of(unit, self._trait):
            if fold(value) == self._folded or (self._wild and matches_pattern(self._folded, value)):
                return value
        return None


class MotionCondition(Condition):
    """Speed or heading. Unknown where the fix lacks it; a heading is noise at a standstill."""

    def __init__(self, node: Speed | Heading, wanted: bool) -> None:
        self._node, self._wanted = node, wanted

    def holds(self, unit: Unit, since_s: float) -> bool:
        fix = unit.fix
        if fix is None or not is_fresh(fix, since_s) or (reading := self._reading(fix)) is None:
            return False
        return (min(self._slack_m(reading)) >= 0) == self._wanted

    def holds_each(self, people: Population, since_s: float) -> Mask:
        readings = people.speed_kmh
        if isinstance(self._node, Heading):
            readings = np.where(readings < _STANDSTILL_KMH, math.nan, people.heading_deg)
        slack = np.minimum(*self._slack_m(readings))
        mask: Mask = (people.time_s >= since_s) & (slack >= 0 if self._wanted else slack < 0)
        return mask

    def outside_m(self, unit: Unit) -> float:
        if unit.fix is None:
            return math.inf
        if self.holds(unit, ANY_AGE):
            return 0.0
        reading = self._reading(unit.fix)
        # A train that waits at a signal has no heading, and has not turned round.
        if reading is None:
            return BARELY_M
        return min(_MOST_MOTION_M, max(BARELY_M, abs(min(self._slack_m(reading)))))

    def reasons(self, unit: Unit, options: ExplainOptions) -> list[str]:
        if (doubt := position_doubt(unit.fix, options)) or unit.fix is None:
            return [str(doubt)]
        what = "speed" if isinstance(self._node, Speed) else "heading"
        reading = self._reading(unit.fix)
        if reading is None:
            return [f"{what} is unknown"]
        held = self.holds(unit, options.since_s)
        if not options.distances:
            return [f"{what} {'fits' if held else 'does not fit'}"]
        value = f"{reading:.0f} km/h" if what == "speed" else compass_point(reading)
        return [f"{what} {value}" if held else f"{what} {value} does not fit"]

    def _reading(self, fix: Fix) -> float | None:
        if isinstance(self._node, Speed):
            return fix.speed_kmh
        standing = fix.speed_kmh is not None and fix.speed_kmh < _STANDSTILL_KMH
        return None if standing else fix.heading_deg

    def _slack_m(self, reading: _Reading) -> tuple[_Reading, _Reading]:
        """How far within each end of the range the reading is."""
        node = self._node
        if isinstance(node, Speed):
            least = node.min_kmh or -math.inf
            most = math.inf if node.max_kmh is None else node.max_kmh
            return (reading - least) * _M_PER_KMH, (most - reading) * _M_PER_KMH
        # Counted from the middle of the excluded arc, so that each end is met from its own side.
        lead = (360 - node.span_deg) / 2
        past_start = (reading - node.from_deg + lead) % 360 - lead
        return past_start * _M_PER_DEG, (node.span_deg - past_start) * _M_PER_DEG
