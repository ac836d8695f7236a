"""Criteria in the form in which the console edits them. Plain rules, with no Qt."""

from dataclasses import dataclass, replace
from typing import Self

from mcclient.criteria import AnyOf, Area, Circle, Corridor, Criteria, Nearest, walk
from ui.map.editor.drawing import Drawing, Place


def has_places(criteria: Criteria) -> bool:
    return any(isinstance(node, Place) for node in walk(criteria))


def alternatives(node: Criteria) -> tuple[Criteria, ...]:
    return node.parts if isinstance(node, AnyOf) else (node,)


def any_of(parts: tuple[Criteria, ...]) -> Criteria | None:
    return AnyOf(parts) if len(parts) > 1 else parts[0] if parts else None


@dataclass(frozen=True)
class EditableCriteria(Drawing):
    """A drawing, and those who are in wherever they are.

    Keeping the two apart lets a new shape widen "dispatchers, or anyone within 1 km" rather than
    narrow it. The map's editor carries the extra field through its edits and its history.
    """

    always: tuple[Criteria, ...] = ()

    @classmethod
    def of(cls, criteria: Criteria | None) -> Self:
        parts = alternatives(criteria) if criteria else ()
        placed = tuple(filter(has_places, parts))
        always = tuple(part for part in parts if placed and not has_places(part))
        drawing = Drawing.of(any_of(placed) if always else criteria)
        return cls(drawing.added, drawing.cut, drawing.filters, always)

    @property
    def drawn(self) -> Criteria | None:
        """The criteria without `always`."""
        return super().criteria

    @property
    def criteria(self) -> Criteria | None:
        drawn = self.drawn
        if not self.always:
            return drawn
        return any_of((*(alternatives(drawn) if drawn else ()), *self.always))

    @property
    def middle(self) -> tuple[float, float] | None:
        """The latitude and longitude of the first place."""
        match next(iter(self.added), None):
            case Circle(lat, lon, _) | Nearest(_, lat, lon, _):
                return lat, lon
            case Area() | Corridor() as shape:
                west, south, east, north = shape.zone.outline.bounds
                return (south + north) / 2, ((west + east) / 2 + 180) % 360 - 180
        return None

    def replacing(self, index: int, place: Place | None) -> Self:
        return replace(super().replacing(index, place), always=self.always)
