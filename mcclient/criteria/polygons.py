"""Sound polygons from rings as people draw them: across 180°, round a pole, crossing themselves."""

import zlib
from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from shapely import Polygon
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from mcclient.criteria.geodesy import Floats, unwrap

_MOST_CROSSINGS = 20_000
_MOST_CLOSE_PAIRS = 50_000_000
_SAMPLED_EDGES = 64
_QUICK_TO_CHECK = 1000


def polygons_of(shape: BaseGeometry) -> list[Polygon]:
    """The polygons in any geometry, without the lines and points that overlays leave behind."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, Polygon) and not part.is_empty]


def fill(rings: Sequence[Floats]) -> BaseGeometry:
    """The first closed ring less the others, with longitudes that run on past ±180."""
    shell, *holes = (_fill_ring(ring) for ring in rings)
    if not holes or shell.is_empty:
        return shell
    west, _, east, _ = shell.bounds
    if east - west >= 360:
        return cut_at_180(shell).difference(cut_at_180(join(holes)))
    return shell.difference(join([_beside(hole, shell) for hole in holes if not hole.is_empty]))


def join(shapes: Iterable[BaseGeometry]) -> BaseGeometry:
    """The union, with every part moved by whole turns to lie beside the first."""
    parts = [part for shape in shapes for part in polygons_of(shape)]
    if len(parts) == 1:
        return parts[0]
    moved = [_beside(part, parts[0]) for part in parts]
    together = shapely.MultiPolygon([part for shape in moved for part in polygons_of(shape)])
    return together if together.is_valid else shapely.union_all(moved)


def cut_at_180(shape: BaseGeometry) -> BaseGeometry:
    """The same ground with every longitude within ±180."""
    west, _, east, _ = shape.bounds
    if shape.is_empty or (west >= -180 and east <= 180):
        return shape
    pieces = []
    for turn in range(round(west / 360), round(east / 360) + 1):
        window = shapely.box(360 * turn - 180, -90, 360 * turn + 180, 90)
        pieces += polygons_of(_turned(shape.intersection(window), -turn))
    return shapely.union_all(pieces)


def tangle(rings: Sequence[Floats]) -> float:
    """The share of the effort allowed for repair that these would take, from a sample of edges.

    The effort grows with the pairs of edges that cross or lie close, so a scribble could take
    minutes. A real boundary scores next to nothing.
    """
    rings = [unwrap(ring) for ring in rings]
    if sum(map(len, rings)) < _QUICK_TO_CHECK and shapely.MultiLineString(rings).is_simple:
        return 0.0
    paths = [ring[:, 0] + 1j * ring[:, 1] for ring in rings]
    start = np.concatenate([path[:-1] for path in paths])
    end = np.concatenate([path[1:] for path in paths])
    west, east = np.minimum(start.real, end.real), np.maximum(start.real, end.real)
    south, north = np.minimum(start.imag, end.imag), np.maximum(start.imag, end.imag)
    close = crossings = 0
    chance = np.random.default_rng(zlib.crc32(start.tobytes()))
    sample = chance.permutation(len(start))[:_SAMPLED_EDGES]
    for i in sample:
        near = (west <= east[i]) & (east >= west[i]) & (south <= north[i]) & (north >= south[i])
        a, b, c, d = start[i], end[i], start[near], end[near]
        parted = ((c - a) * np.conj(b - a)).imag * ((d - a) * np.conj(b - a)).imag < -1e-30
        parting = ((a - c) * np.conj(d - c)).imag * ((b - c) * np.conj(d - c)).imag < -1e-30
        joined = (c == a) | (c == b) | (d == a) | (d == b)
        close += len(c)
        crossings += int((parted & parting & ~joined).sum())
    pairs_per_hit = len(start) / len(sample) / 2
    return pairs_per_hit * max(crossings / _MOST_CROSSINGS, close / _MOST_CLOSE_PAIRS)


def _fill_ring(ring: Floats) -> BaseGeometry:
    path = unwrap(ring)
    (first_lon, _), (last_lon, _) = path[0], path[-1]
    if abs(last_lon - first_lon) > 180:
        pole = 90 if path[:, 1].mean() > 0 else -90
        path = np.vstack([path, [[last_lon, pole], [first_lon, pole]]])
    shape = _repaired(Polygon(path))
    if shape.is_empty and np.ptp(ring[:, 0]) == 360:
        # A band from -180 to 180 is the one ring that means the long way round.
        return _repaired(Polygon(ring))
    return shape


def _repaired(shape: BaseGeometry) -> BaseGeometry:
    if shape.is_valid:
        return shape
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def _turned(shape: BaseGeometry, turns: int) -> BaseGeometry:
    # Rounding can make two edges that nearly touched cross.
    return _repaired(translate(shape, 360 * turns)) if turns else shape


def _beside(shape: BaseGeometry, other: BaseGeometry) -> BaseGeometry:
    (west, _, east, _), (other_west, _, other_east, _) = shape.bounds, other.bounds
    return _turned(shape, round((other_west + other_east - west - east) / 720))
