"""Places as they lie on the map: their outlines in world coordinates, at a fitting detail."""

import math
from collections import OrderedDict
from functools import cached_property, lru_cache

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from mcclient import criteria
from mcclient.criteria import Area, Circle, Corridor, Near, Nearest
from mcclient.criteria.nodes import INITIATOR
from ui.map.camera import Camera, Points, to_world, world_px
from ui.map.editor.corners import Corners
from ui.map.editor.drawing import Place
from ui.map.units import Units

SPECK_PX = 18
_MOST_OUTLINES = 400


class Outline:
    def __init__(self, shape: Circle | Area | Corridor | Nearest) -> None:
        self.shape = shape
        self._details: dict[int, BaseGeometry] = {}

    @cached_property
    def geometry(self) -> BaseGeometry:
        if isinstance(self.shape, Nearest):
            return shapely.Point(to_world((self.shape.lon, self.shape.lat)))
        # An edge that is straight in degrees is a curve in this projection.
        return shapely.transform(shapely.segmentize(criteria.outline(self.shape), 0.5), to_world)

    @cached_property
    def corners(self) -> Corners | None:
        return Corners.of(self.shape) if isinstance(self.shape, Area | Corridor) else None

    @cached_property
    def middle(self) -> Points:
        if isinstance(self.shape, Circle | Nearest):
            return to_world((self.shape.lon, self.shape.lat))
        middle = self.geometry.centroid
        inside = middle if self.geometry.contains(middle) else self.geometry.representative_point()
        return np.array([inside.x, inside.y])

    def turn(self, camera: Camera) -> int:
        """The whole turns of the world that bring it nearest to the camera."""
        left, _, right, _ = self.geometry.bounds
        return round(camera.x - (left + right) / 2)

    def covers(self, camera: Camera, x_px: float, y_px: float) -> bool:
        x, y = camera.world(x_px, y_px)
        reach = (14 if isinstance(self.shape, Nearest) else 4) / camera.scale
        return bool(shapely.dwithin(self.geometry, shapely.Point(x - self.turn(camera), y), reach))

    def fits(self, camera: Camera) -> bool:
        left, top, right, bottom = (edge * camera.scale for edge in self.geometry.bounds)
        return right - left < camera.width or bottom - top < camera.height

    def is_speck(self, camera: Camera) -> bool:
        """Too small at this zoom to carry handles."""
        left, top, right, bottom = self.geometry.bounds
        return 0 < max(right - left, bottom - top) * camera.scale < SPECK_PX

    def detail(self, level: int) -> BaseGeometry:
        """Without the corners that make no difference at a zoom."""
        if level not in self._details:
            simple = self.geometry.simplify(0.25 / world_px(level), preserve_topology=False)
            self._details[level] = simple if simple.is_valid else simple.buffer(0)
        return self._details[level]


_outlines: OrderedDict[object, Outline] = OrderedDict()


def outline_of(place: Place, units: Units, initiator: str | None) -> Outline | None:
    """None for a circle round someone who is not on the map."""
    if isinstance(place, Near):
        unit = units.get(initiator or "" if place.user == INITIATOR else place.user)
        if unit is None or unit.fix is None:
            return None
        place = Circle(unit.fix.lat, unit.fix.lon, place.radius_m)
    # Hashing a shape reads every corner. The outline keeps it alive, so its id is not reused.
    key = place if isinstance(place, Circle) else id(place)
    if key not in _outlines:
        _outlines[key] = Outline(place)
        if len(_outlines) > _MOST_OUTLINES:
            _outlines.popitem(last=False)
    _outlines.move_to_end(key)
    return _outlines[key]


def visible_geometry(added: list[Outline], cut: list[Outline], camera: Camera) -> BaseGeometry:
    """The added outlines less the cut ones, in pixels, trimmed to a little more than the view."""
    added_at, cut_at = (
        tuple((each, each.turn(camera)) for each in part if not isinstance(each.shape, Nearest))
        for part in (added, cut)
    )
    geometry = _combined(added_at, cut_at, math.ceil(camera.zoom))
    near, far = camera.world(-20, -20), camera.world(camera.width + 20, camera.height + 20)
    origin = camera.world(0, 0)
    clipped = shapely.clip_by_rect(geometry, *near, *far)
    return shapely.transform(clipped, lambda world: (world - origin) * camera.scale)


@lru_cache(maxsize=256)
def _combined(
    added: tuple[tuple[Outline, int], ...], cut: tuple[tuple[Outline, int], ...], level: int
) -> BaseGeometry:
    def union(outlines: tuple[tuple[Outline, int], ...]) -> BaseGeometry:
        shapes = [
            translate(each.detail(level), turn) if turn else each.detail(level)
            for each, turn in outlines
        ]
        return shapes[0] if len(shapes) == 1 else shapely.union_all(shapes)

    return union(added).difference(union(cut)) if cut else union(added)
