"""The ground that criteria pick. Conditions other than shapes are taken to decide nothing."""

from collections.abc import Callable
from typing import NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from mcclient.criteria.nodes import All, AnyOf, Criteria, Not, Shape
from mcclient.criteria.polygons import polygons_of


class Ground(NamedTuple):
    """A flat shape or, if `inverted`, everything but that shape."""

    shape: BaseGeometry
    inverted: bool = False

    def opposite(self) -> "Ground":
        return Ground(self.shape, not self.inverted)


def shapes_only(node: Criteria) -> Criteria | None:
    """The same criteria with nothing but circles, areas and corridors; None if there are none."""
    if isinstance(node, Not):
        part = shapes_only(node.part)
        return None if part is None else Not(part)
    if isinstance(node, All | AnyOf):
        parts = tuple(filter(None, map(shapes_only, node.parts)))
        return type(node)(parts) if parts else None
    return node if isinstance(node, Shape) else None


def combine(
    node: Criteria,
    flatten: Callable[[Criteria], BaseGeometry | None],
    note: Callable[[BaseGeometry], None] | None = None,
) -> Ground | None:
    """Join and cut the shapes that `flatten` gives for the leaves, showing `note` each step."""
    if isinstance(node, Not):
        ground = combine(node.part, flatten, note)
        return None if ground is None else ground.opposite()
    if not isinstance(node, All | AnyOf):
        shape = flatten(node)
        return None if shape is None else Ground(shape)
    grounds = [ground for part in node.parts if (ground := combine(part, flatten, note))]
    if len(grounds) < 2:
        return grounds[0] if grounds else None
    if isinstance(node, All):
        ground = _common(grounds)
    else:
        ground = _common([ground.opposite() for ground in grounds]).opposite()
    if note:
        note(ground.shape)
    return ground


def _common(grounds: list[Ground]) -> Ground:
    kept = [ground.shape for ground in grounds if not ground.inverted]
    cut = shapely.union_all([ground.shape for ground in grounds if ground.inverted])
    if not kept:
        return Ground(cut, inverted=True)
    common = shapely.MultiPolygon(polygons_of(shapely.intersection_all(kept)))
    return Ground(shapely.MultiPolygon(polygons_of(common.difference(cut))))
