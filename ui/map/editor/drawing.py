"""What has been drawn, as criteria and back, and its undo stack. Plain rules, with no Qt."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Self, TypeAlias

from mcclient.criteria import All, AnyOf, Area, Circle, Corridor, Criteria, Near, Nearest, Not

Place: TypeAlias = Circle | Area | Corridor | Near | Nearest

_EVERYONE = All(())
_MOST_UNDOS = 200


@dataclass(frozen=True)
class Drawing:
    """Whoever is in any added place and in no cut one, and meets every filter.

    Filters are the rest of the criteria, usually attributes. Places nested in them can be edited
    where they stand, so no criteria are beyond the editor.
    """

    added: tuple[Place, ...] = ()
    cut: tuple[Place, ...] = ()
    filters: tuple[Criteria, ...] = ()

    @classmethod
    def of(cls, criteria: Criteria | None) -> Self:
        parts = list(_flatten(criteria, All)) if criteria else []
        choice = next(filter(_places_in, parts), None)
        if choice is None:
            return cls(filters=tuple(parts))
        parts.remove(choice)
        holes = [part for part in parts if isinstance(part, Not) and _places_in(part.part)]
        drawing = cls(
            cut=tuple(place for hole in holes for place in _places_in(hole.part)),
            filters=tuple(part for part in parts if part not in holes),
        )
        shared = _joined(All, drawing._conditions())

        def as_drawn(place: Place) -> Place:
            if isinstance(place, Nearest):
                return replace(
                    place, among=None if place.among == shared else place.among or _EVERYONE
                )
            return place

        return replace(drawing, added=tuple(map(as_drawn, _places_in(choice))))

    @property
    def criteria(self) -> Criteria | None:
        """None while there is neither an added place nor a filter."""
        if not self.added and not self.filters:
            return None
        conditions = self._conditions()

        def as_sent(place: Place) -> Place:
            # "The nearest 3" with the filter "fire" means three fire units, not those of any three.
            if isinstance(place, Nearest):
                among = place.among or _joined(All, conditions)
                return replace(place, among=None if among == _EVERYONE else among)
            return place

        choice = _joined(AnyOf, [as_sent(place) for place in self.added])
        return _joined(All, [choice, *conditions] if choice else conditions)

    @property
    def places(self) -> list[tuple[Place, bool]]:
        """Every place, and whether it is cut out. Other methods count places in this order."""
        nested = [found for part in self.filters for found in _nested(part, False)]
        return [(p, False) for p in self.added] + [(p, True) for p in self.cut] + nested

    def with_place(self, place: Place, cut: bool = False) -> tuple[Self, int]:
        """With one more place, and that place's number."""
        if cut:
            return replace(self, cut=(*self.cut, place)), len(self.added) + len(self.cut)
        return replace(self, added=(*self.added, place)), len(self.added)

    def replacing(self, index: int, place: Place | None) -> Self:
        """With one place changed, or removed. Holes go when the last added place goes."""
        numbers = count()

        def swap(old: Place) -> Place | None:
            return place if next(numbers) == index else old

        added, cut = (tuple(filter(None, map(swap, part))) for part in (self.added, self.cut))
        filters = tuple(filter(None, (_rewritten(part, swap) for part in self.filters)))
        return type(self)(added, () if self.added and not added else cut, filters)

    def _conditions(self) -> list[Criteria]:
        return [*(Not(place) for place in self.cut), *self.filters]


def _joined(kind: type[All | AnyOf], parts: list[Criteria]) -> Criteria | None:
    return kind(tuple(parts)) if len(parts) > 1 else parts[0] if parts else None


def _flatten(node: Criteria, kind: type[All | AnyOf]) -> Iterator[Criteria]:
    if isinstance(node, All | AnyOf) and (isinstance(node, kind) or len(node.parts) == 1):
        for part in node.parts:
            yield from _flatten(part, kind)
    else:
        yield node


def _places_in(node: Criteria) -> list[Place]:
    """The alternatives, if the node is nothing but a choice of places."""
    parts = list(_flatten(node, AnyOf))
    places = [part for part in parts if isinstance(part, Place)]
    return places if len(places) == len(parts) else []


def _nested(node: Criteria, cut: bool) -> Iterator[tuple[Place, bool]]:
    if isinstance(node, Place):
        yield node, cut
    elif isinstance(node, Not):
        yield from _nested(node.part, not cut)
    elif isinstance(node, All | AnyOf):
        for part in node.parts:
            yield from _nested(part, cut)


def _rewritten(node: Criteria, swap: Callable[[Place], Place | None]) -> Criteria | None:
    if isinstance(node, Place):
        return swap(node)
    if isinstance(node, Not):
        return Not(inner) if (inner := _rewritten(node.part, swap)) else None
    if isinstance(node, All | AnyOf):
        return _joined(type(node), list(filter(None, (_rewritten(p, swap) for p in node.parts))))
    return node


class UndoStack:
    """Undo and redo. The oldest steps are forgotten."""

    def __init__(self, present: Drawing) -> None:
        self.present = present
        self.past: deque[Drawing] = deque(maxlen=_MOST_UNDOS)
        self.future: list[Drawing] = []

    def push(self, drawing: Drawing) -> None:
        if drawing != self.present:
            self.past.append(self.present)
            self.present, self.future = drawing, []

    def undo(self) -> None:
        if self.past:
            self.future.append(self.present)
            self.present = self.past.pop()

    def redo(self) -> None:
        if self.future:
            self.past.append(self.present)
            self.present = self.future.pop()
