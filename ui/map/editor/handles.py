"""The handles of a place, and what dragging each of them does. No Qt."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
import shapely
from numpy.typing import NDArray

from mcclient.criteria import Circle, Corridor, Near, Nearest
from mcclient.criteria.geodesy import geod
from mcclient.criteria.nodes import MAX_DISTANCE_M
from ui.map.camera import Camera, Points, to_degrees
from ui.map.editor.corners import DECIMALS, Corners
from ui.map.editor.drawing import Place
from ui.map.editor.outlines import Outline

Pixel = tuple[float, float]
Reshape = Callable[[Pixel, bool], Place | None]
"""The place with the pointer at a pixel: exact if the flag is set, otherwise quick."""

REACH_PX = 11
_MOST_HANDLES = 250
_MOST_DRAGGED_CORNERS = 600
_LEAST_SIZE_M = 5.0


class HandleKind(Enum):
    MOVE = auto()
    RADIUS = auto()
    CORNER = auto()
    NEW_CORNER = auto()
    WIDTH = auto()
    MORE = auto()
    FEWER = auto()


@dataclass(frozen=True)
class Handle:
    kind: HandleKind
    at: Pixel
    corner: int = 0


def round_size(metres: float) -> float:
    """A size that can be said on the radio: 800 m, not 803 m."""
    metres = min(max(metres, _LEAST_SIZE_M), MAX_DISTANCE_M)
    step = max(10 ** (math.floor(math.log10(metres / 2)) - 1), 1)
    return float(round(metres / step) * step)


def resized(place: Place, larger: bool) -> Place:
    """One step larger or smaller."""
    factor = 1.25 if larger else 0.8
    if isinstance(place, Circle | Near):
        return replace(place, radius_m=round_size(place.radius_m * factor))
    if isinstance(place, Corridor):
        return replace(place, width_m=round_size(place.width_m * factor))
    if isinstance(place, Nearest):
        return replace(place, count=max(place.count + (1 if larger else -1), 1))
    return place


def distance_m(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Between two (lat, lon)."""
    return float(geod().inv(one[1], one[0], other[1], other[0])[2])


def handles_of(place: Place, outline: Outline, camera: Camera) -> list[Handle]:
    if outline.is_speck(camera):
        return []
    x, y = camera.project(outline.middle).tolist()
    shape, move = outline.shape, Handle(HandleKind.MOVE, (x, y))
    if isinstance(shape, Nearest):
        return [move, Handle(HandleKind.FEWER, (x - 28, y)), Handle(HandleKind.MORE, (x + 28, y))]
    if isinstance(shape, Circle):
        lon, lat, _ = geod().fwd(shape.lon, shape.lat, 90, shape.radius_m)
        radius = Handle(HandleKind.RADIUS, camera.pixel(lat, lon))
        return [radius] if isinstance(place, Near) else [radius, move]
    assert outline.corners is not None
    handles = _corner_handles(outline.corners, camera)
    if isinstance(shape, Corridor):
        return [*_width_handle(shape, outline.corners, camera), *handles]
    return [*handles, move]


def handle_at(handles: list[Handle], outline: Outline, camera: Camera, at: Pixel) -> Handle | None:
    nearest = min(handles, key=lambda handle: math.dist(handle.at, at), default=None)
    if nearest and math.dist(nearest.at, at) <= REACH_PX:
        return nearest
    if isinstance(circle := outline.shape, Circle):
        beyond_m = distance_m((circle.lat, circle.lon), camera.lat_lon(*at)) - circle.radius_m
        if abs(beyond_m) / camera.metres_per_px(circle.lat) <= REACH_PX / 2:
            return Handle(HandleKind.RADIUS, at)
    return None


def grab(place: Place, outline: Outline, handle: Handle, view: Callable[[], Camera]) -> Reshape:
    """Start a drag. The camera is asked for each time, since the wheel can turn meanwhile."""
    start, shape, corners = np.array(view().world(*handle.at)), outline.shape, outline.corners
    if corners is not None:
        return _grab_corners(corners, handle, start, view)
    assert isinstance(shape, Circle | Nearest)

    def reshape(at: Pixel, _exact: bool) -> Place | None:
        if handle.kind is HandleKind.RADIUS and isinstance(place, Circle | Near):
            reach_m = distance_m((shape.lat, shape.lon), view().lat_lon(*at))
            return replace(place, radius_m=round_size(reach_m))
        lon, lat = to_degrees(outline.middle + view().world(*at) - start).round(DECIMALS).tolist()
        return replace(shape, lat=lat, lon=lon)

    return reshape


def _grab_corners(
    corners: Corners, handle: Handle, start: Points, view: Callable[[], Camera]
) -> Reshape:
    index = handle.corner
    if handle.kind is HandleKind.NEW_CORNER:
        corners, index = corners.doubled(index), index + 1
    in_view = np.append(_in_view(corners, view()), index)
    stand_in, kept = corners.thinned(_MOST_DRAGGED_CORNERS, in_view)

    def reshape(at: Pixel, exact: bool) -> Place | None:
        which, pointer = corners if exact else stand_in, np.array(view().world(*at))
        if handle.kind is HandleKind.MOVE:
            return which.shifted(pointer - start).place()
        if handle.kind is HandleKind.WIDTH:
            gap_px = shapely.LineString(view().project(stand_in.world)).distance(shapely.Point(at))
            half_m = gap_px * view().metres_per_px(view().lat_lon(*at)[0])
            return replace(which, width_m=round_size(2 * half_m)).place()
        return which.moved(index if exact else int(np.searchsorted(kept, index)), pointer).place()

    return reshape


def _in_view(corners: Corners, camera: Camera) -> NDArray[np.int64]:
    """The corners that get a handle: none until the view is close enough to tell them apart."""
    pixels = camera.project(corners.world)
    shown = np.flatnonzero(((pixels >= 0) & (pixels <= (camera.width, camera.height))).all(axis=1))
    crowded = len(shown) > 16 and np.median(np.hypot(*np.diff(pixels[shown], axis=0).T)) < 9
    return shown[:0] if crowded or len(shown) > _MOST_HANDLES else shown


def _corner_handles(corners: Corners, camera: Camera) -> list[Handle]:
    handles = []
    for index in _in_view(corners, camera).tolist():
        x, y = camera.project(corners.world[index]).tolist()
        handles.append(Handle(HandleKind.CORNER, (x, y), index))
        if (other := corners.following(index)) is not None:
            end_x, end_y = camera.project(corners.world[other]).tolist()
            if math.hypot(end_x - x, end_y - y) > 4 * REACH_PX:
                handles.append(
                    Handle(HandleKind.NEW_CORNER, ((x + end_x) / 2, (y + end_y) / 2), index)
                )
    return handles


def _width_handle(corridor: Corridor, corners: Corners, camera: Camera) -> list[Handle]:
    """On the edge, a quarter of the way along the longest leg in view."""
    pixels = camera.project(corners.world)
    legs = np.diff(pixels, axis=0)
    spots, lengths = pixels[:-1] + legs / 4, np.hypot(*legs.T)
    shown = ((spots >= 0) & (spots <= (camera.width, camera.height))).all(axis=1)
    leg = int(np.argmax(lengths * shown))
    if not lengths[leg]:
        return []
    half_px = corridor.width_m / 2 / camera.metres_per_px(corners.lon_lat[leg, 1])
    x, y = spots[leg] + legs[leg, ::-1] * (1, -1) / lengths[leg] * max(half_px, 8)
    return [Handle(HandleKind.WIDTH, (float(x), float(y)))]
