"""The extent of criteria on the map. Conditions other than shapes are taken to decide nothing."""

from collections.abc import Callable
from typing import NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from mcclient.criteria.nodes import All, AnyOf, Criteria, Not, Shape
from mcclient.criteria.polygons import polygons_of


class Extent(NamedTuple):
    """A flat shape or, if `inverted`, everything but that shape."""

    shape: BaseGeometry
    inverted: bool = False

    def opposite(self) -> "Extent":
        return Extent(self.shape, not self.inverted)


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
) -> Extent | None:
    """Join and cut the shapes that `flatten` gives for the leaves, showing `note` each step."""
    if isinstance(node, Not):
        extent = combine(node.part, flatten, note)
        return None if extent is None else extent.opposite()
    if not isinstance(node, All | AnyOf):
        shape = flatten(node)
        return None if shape is None else Extent(shape)
    extents = [extent for part in node.parts if (extent := combine(part, flatten, note))]
    if len(extents) < 2:
        return extents[0] if extents else None
    if isinstance(node, All):
        extent = _common(extents)
    else:
        extent = _common([extent.opposite() for extent in extents]).opposite()
    if note:
        note(extent.shape)
    return extent


def _common(extents: list[Extent]) -> Extent:
    kept = [extent.shape for extent in extents if not extent.inverted]
    cut = shapely.union_all([extent.shape for extent in extents if extent.inverted])
    if not kept:
        return Extent(cut, inverted=True)
    common = shapely.MultiPolygon(polygons_of(shapely.intersection_all(kept)))
    return Extent(shapely.MultiPolygon(polygons_of(common.difference(cut))))
