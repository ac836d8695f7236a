"""The three kinds of ground that criteria can name, each answering the same questions."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from mcclient.criteria import geodesy
from mcclient.criteria.geodesy import Box, Floats, LocalPlane, Mask, point_at
from mcclient.criteria.polygons import cut_at_180, fill, join, polygons_of
from mcclient.criteria.polyline import Polyline

# Legs this short lie within a decimetre of the curved line that they stand for.
_LEG_M = 2000.0
_LEG_DEG = 0.02
_MOST_ADDED_LEGS = 20_000
_FLAT_STRETCH_M = 300_000.0
_CIRCLE_CORNERS = 180
_SKETCH_CORNERS = 200
_SKETCH_RINGS = 20
_M_PER_DEG = 111_195.0


class Zone(Protocol):
    """Ground on the ellipsoid. Its edge belongs to it."""

    bounds: Box

    @property
    def outline(self) -> BaseGeometry:
        """In longitude and latitude; longitudes run on past ±180 rather than jump."""

    def contains(self, lat: float, lon: float) -> bool: ...

    def contains_each(self, lat: Floats, lon: Floats, points: Floats) -> Mask:
        """`contains` for columns of positions, false for NaN. `points` are the same in space."""

    def to_edge_m(self, lat: float, lon: float) -> float:
        """The distance to the edge, from either side."""

    def half_width_m(self, lat: float, lon: float) -> float:
        """The radius of the largest circle that fits in the part nearest to a place."""


class CircleZone:
    def __init__(self, lat: float, lon: float, radius_m: float) -> None:
        self._lat, self._lon, self._radius_m = lat, lon, radius_m
        self._centre = point_at(lat, lon)
        self._chord = geodesy.chord_of(radius_m)
        self.bounds = geodesy.box_around((lat, lon, lat, lon), radius_m)

    @cached_property
    def outline(self) -> BaseGeometry:
        angles = np.arange(_CIRCLE_CORNERS + 1) % _CIRCLE_CORNERS * math.tau / _CIRCLE_CORNERS
        ring = self._radius_m * np.column_stack([np.sin(angles), np.cos(angles)])
        return fill([LocalPlane(self._lon, self._lat).lift(ring)])

    def contains(self, lat: float, lon: float) -> bool:
        return math.dist(point_at(lat, lon), self._centre) <= self._chord

    def contains_each(self, lat: Floats, lon: Floats, points: Floats) -> Mask:
        return geodesy.squared_chords(points, self._centre) <= self._chord**2

    def to_edge_m(self, lat: float, lon: float) -> float:
        return abs(geodesy.ground_of(math.dist(point_at(lat, lon), self._centre)) - self._radius_m)

    def half_width_m(self, lat: float, lon: float) -> float:
        return self._radius_m


class PolygonZone:
    """Polygons whose edges are straight in longitude and latitude, as in GeoJSON (RFC 7946)."""

    def __init__(self, polygons: Sequence[Sequence[Floats]]) -> None:
        self.outline = join(fill(rings) for rings in polygons)
        self._shape = cut_at_180(self.outline)
        shapely.prepare(self._shape)
        west, south, east, north = self._shape.bounds
        self.bounds: Box = geodesy.box_around((south, west, north, east), 0)
        self._half_widths_m: dict[int, float] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        shapely.prepare(self._shape)  # Pickling loses it.

    def contains(self, lat: float, lon: float) -> bool:
        south, west, north, east = self.bounds
        if not (south <= lat <= north and west <= lon <= east):
            return False
        if shapely.intersects_xy(self._shape, lon, lat):
            return True
        return abs(lon) == 180 and bool(shapely.intersects_xy(self._shape, -lon, lat))

    def contains_each(self, lat: Floats, lon: Floats, points: Floats) -> Mask:
        inside = _in_box(self.bounds, lat, lon)
        seam = np.flatnonzero(inside & (np.abs(lon) == 180))
        inside[inside] = shapely.intersects_xy(self._shape, lon[inside], lat[inside])
        inside[seam] |= shapely.intersects_xy(self._shape, -lon[seam], lat[seam])
        return inside

    def to_edge_m(self, lat: float, lon: float) -> float:
        return geodesy.ground_of(self._edge.distance(point_at(lat, lon)))

    def half_width_m(self, lat: float, lon: float) -> float:
        parts = self._parts
        index = 0 if len(parts.geometries) == 1 else int(parts.nearest(shapely.Point(lon, lat)))
        if index not in self._half_widths_m:
            self._half_widths_m[index] = _inner_radius_m(parts.geometries[index])
        return self._half_widths_m[index]

    @cached_property
    def _parts(self) -> shapely.STRtree:
        """Sketches, since a county's every corner would take seconds and change nothing."""
        return shapely.STRtree([_sketch(part) for part in polygons_of(self._shape)])

    @cached_property
    def _edge(self) -> Polyline:
        rings = shapely.get_rings(polygons_of(self._shape))
        leg_deg = max(_LEG_DEG, self._shape.length / _MOST_ADDED_LEGS)
        corners, ring = shapely.get_coordinates(
            shapely.segmentize(rings, leg_deg), return_index=True
        )
        lon, lat = ((corners[:-1] + corners[1:]) / 2).T
        # Neither a cut along 180° with ground on both sides, nor a pole, is an edge.
        gaps = (np.diff(ring) != 0) | (np.abs(lat) == 90)
        seam = np.abs(lon) == 180
        gaps[seam] |= shapely.intersects_xy(self._shape, -lon[seam], lat[seam])
        return Polyline(geodesy.points_at(corners), gaps)


class CorridorZone:
    """Everything within half a width of a line whose legs are geodesics."""

    def __init__(self, line: Floats, width_m: float) -> None:
        self._line = geodesy.unwrap(_with_short_legs(line))
        self._reach_m = width_m / 2
        self._chord = geodesy.chord_of(self._reach_m)
        corners = geodesy.points_at(self._line)
        self._axis = Polyline(corners)
        self._legs_m = np.linalg.norm(np.diff(corners), axis=0)
        (west, south), (east, north) = self._line.min(axis=0), self._line.max(axis=0)
        # A leg bows towards the pole, out of the box of its ends.
        turns = np.radians(np.abs(np.diff(self._line[:, 0])))
        bow_m = float((self._legs_m * turns).max()) / 4
        box = float(south), float(west), float(north), float(east)
        self.bounds = geodesy.box_around(box, self._reach_m + bow_m)

    @cached_property
    def outline(self) -> BaseGeometry:
        stretch = np.cumsum(self._legs_m) // _FLAT_STRETCH_M
        ends = [0, *(np.flatnonzero(np.diff(stretch)) + 1), len(self._legs_m)]
        pieces = []
        for first, last in pairwise(ends):
            plane = LocalPlane(*self._line[(first + last) // 2])
            axis = shapely.LineString(plane.flatten(self._line[first : last + 1]))
            flat = axis.simplify(self._reach_m / 500).buffer(self._reach_m, quad_segs=24)
            for polygon in polygons_of(flat.segmentize(_LEG_M)):
                rings = shapely.get_rings(polygon)
                pieces.append(fill([plane.lift(shapely.get_coordinates(r)) for r in rings]))
        return join(pieces)

    def contains(self, lat: float, lon: float) -> bool:
        south, west, north, east = self.bounds
        if not (south <= lat <= north and west <= lon <= east):
            return False
        return self._axis.reaches(point_at(lat, lon), self._chord)

    def contains_each(self, lat: Floats, lon: Floats, points: Floats) -> Mask:
        inside = _in_box(self.bounds, lat, lon)
        inside[inside] = self._axis.reaches_each(points[:, inside], self._chord)
        return inside

    def to_edge_m(self, lat: float, lon: float) -> float:
        return abs(geodesy.ground_of(self._axis.distance(point_at(lat, lon))) - self._reach_m)

    def half_width_m(self, lat: float, lon: float) -> float:
        return self._reach_m


def _sketch(part: shapely.Polygon) -> shapely.Polygon:
    shell, *holes = shapely.get_rings(part)
    if not holes and shapely.get_num_points(shell) <= _SKETCH_CORNERS:
        return part
    holes.sort(key=lambda hole: -hole.length)
    rings = map(shapely.get_coordinates, (shell, *holes[:_SKETCH_RINGS]))
    shell, *holes = (ring[:: 1 + len(ring) // _SKETCH_CORNERS] for ring in rings)
    return shapely.Polygon(shell, holes)


def _inner_radius_m(part: shapely.Polygon) -> float:
    _, south, _, north = part.bounds
    m_per_deg = _M_PER_DEG * np.array([math.cos(math.radians((south + north) / 2)), 1])
    scaled = shapely.transform(part, lambda lon_lat: lon_lat * m_per_deg)
    valid = shapely.make_valid(scaled, method="structure", keep_collapsed=False)
    flat = shapely.MultiPolygon(polygons_of(valid))
    if not flat.area:
        return 0.0
    tolerance_m = max(flat.area / flat.length / 50, flat.length / 5_000)
    return float(shapely.maximum_inscribed_circle(flat, tolerance_m).length)


def _in_box(box: Box, lat: Floats, lon: Floats) -> Mask:
    south, west, north, east = box
    return (lat >= south) & (lat <= north) & (lon >= west) & (lon <= east)


def _with_short_legs(line: Floats) -> Floats:
    start, end = line[:-1], line[1:]
    bearing, _, length_m = geodesy.geod().inv(start[:, 0], start[:, 1], end[:, 0], end[:, 1])
    leg_m = max(_LEG_M, length_m.sum() / _MOST_ADDED_LEGS)
    pieces = np.maximum(1, np.ceil(length_m / leg_m)).astype(np.intp)
    leg = np.repeat(np.arange(len(start)), pieces)
    share = (np.arange(len(leg)) - (np.cumsum(pieces) - pieces)[leg]) / pieces[leg]
    lon, lat = start[leg].T
    lon, lat, _ = geodesy.geod().fwd(lon, lat, bearing[leg], length_m[leg] * share)
    return np.vstack([np.column_stack([lon, lat]), line[-1:]])
