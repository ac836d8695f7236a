"""How finely criteria can pick out a place, so that a system can refuse to be probed."""

import math

import numpy as np
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from mcclient.criteria.extent import combine
from mcclient.criteria.geodesy import LocalPlane
from mcclient.criteria.nodes import (
    Area,
    Circle,
    Corridor,
    Criteria,
    Near,
    Nearest,
    Shape,
    walk,
)
from mcclient.criteria.polygons import polygons_of, tangle

_EDGE_DEG = 0.1


def least_width_m(criteria: Criteria) -> float:
    """The width of the smallest place that expanded criteria could single out; inf if none.

    That is the least of: each diameter, each corridor's width, and the largest circle that fits
    in each part and hole of an area or of what combining shapes leaves. `nearest` counts as 0,
    because it tells two people apart however close they stand.
    """
    widths = [_own_width_m(node) for node in walk(criteria)]

    def note(shape: BaseGeometry) -> None:
        widths.append(_narrowest_m(shape))

    shapes = [node for node in walk(criteria) if isinstance(node, Shape)]
    if len(shapes) > 1:
        if _too_tangled(shapes):
            return 0.0
        plane = _plane_on(shapes[0].zone.outline)

        def flat(node: Criteria) -> BaseGeometry | None:
            return _flatten(node.zone.outline, plane) if isinstance(node, Shape) else None

        combine(criteria, flat, note)
    # Circles around one person are concentric wherever that person is.
    nears = [node for node in walk(criteria) if isinstance(node, Near)]
    for user in {near.user.casefold() for near in nears} if len(nears) > 1 else ():

        def circle(node: Criteria, user: str = user) -> BaseGeometry | None:
            if isinstance(node, Near) and node.user.casefold() == user:
                return shapely.Point(0, 0).buffer(node.radius_m, quad_segs=45)
            return None

        combine(criteria, circle, note)
    return min(widths)


def _own_width_m(node: Criteria) -> float:
    match node:
        case Circle() | Near():
            return 2 * node.radius_m
        case Corridor():
            return node.width_m
        case Area():
            parts = polygons_of(node.zone.outline)
            return min(_narrowest_m(_flatten(part, _plane_on(part))) for part in parts)
        case Nearest():
            return 0.0
    return math.inf


def _too_tangled(shapes: list[Shape]) -> bool:
    """Edges that cross by the thousand leave specks, and would take minutes to overlay."""
    lines = [np.array(shape.line) for shape in shapes if isinstance(shape, Corridor)]
    if lines and tangle(lines) > 1:
        return True
    parts = [part for shape in shapes for part in polygons_of(shape.zone.outline)]
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)] if parts else []
    return not rings or tangle(rings) > 1


def _plane_on(shape: BaseGeometry) -> LocalPlane:
    west, south, east, north = shape.bounds
    return LocalPlane((west + east) / 2, (south + north) / 2)


def _flatten(shape: BaseGeometry, plane: LocalPlane) -> BaseGeometry:
    dense = shape.segmentize(max(_EDGE_DEG, shape.length / 10_000))
    flat = shapely.transform(dense, plane.flatten)
    if flat.is_valid:
        return flat
    return shapely.make_valid(flat, method="structure", keep_collapsed=False)


def _narrowest_m(shape: BaseGeometry) -> float:
    parts = polygons_of(shape)
    parts += [Polygon(hole) for part in parts for hole in part.interiors]
    least = math.inf
    # Twice the area over the perimeter is a floor for the answer, and exact for a long sliver.
    for floor, part in sorted(((2 * p.area / p.length, p) for p in parts), key=lambda f: f[0]):
        if floor >= least:
            break
        tolerance = max(floor / 200, part.length / 5_000)
        radius = shapely.maximum_inscribed_circle(part, tolerance).length
        least = min(least, max(floor, 2 * radius))
    return least
