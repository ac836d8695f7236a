"""An unfinished line, and the polygon, corridor or lasso that it would make. No Qt."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import shapely

from mcclient.criteria import Area, Corridor
from mcclient.criteria.geodesy import Mask
from ui.map.camera import Camera, Points
from ui.map.editor.corners import line_of
from ui.map.editor.handles import REACH_PX, Pixel, round_size


@dataclass
class Sketch:
    """False while it has no corner."""

    corners: list[Pixel] = field(default_factory=list)
    """In world coordinates."""
    is_freehand: bool = False
    by_keys: bool = False
    """Its last corner came from Enter, which then adds the next and does not finish."""

    def __bool__(self) -> bool:
        return bool(self.corners)

    def extended(self, corner: Pixel) -> Self:
        return replace(self, corners=[*self.corners, corner])

    def smoothed(self, camera: Camera) -> Self:
        """With only the corners that a freehand line needs."""
        line = shapely.LineString(self.corners[:1] + self.corners).simplify(3 / camera.scale)
        return replace(self, corners=[(x, y) for x, y in line.coords], is_freehand=False)

    def ends_at(self, at: Pixel, camera: Camera, *, closed: bool) -> bool:
        """A click on the last corner, as in a double click, or on a ring's first, ends it."""
        ends = self.corners[-1:] + self.corners[:closed]
        pixels = (camera.project(np.array(end)) for end in ends)
        return any(math.dist(pixel, at) <= REACH_PX / 2 + 2 for pixel in pixels)

    def polygon(self) -> Area:
        line = line_of(np.array(self.corners))
        return Area((((*line, line[0]),),))

    def corridor(self, camera: Camera) -> Corridor:
        line = line_of(np.array(self.corners))
        wide_enough_to_see = 30 * camera.metres_per_px(line[0][1])
        return Corridor(line, round_size(float(f"{wide_enough_to_see:.1g}")))

    def encloses(self, world: Points, camera: Camera) -> Mask:
        loop = shapely.Polygon(camera.project(np.array(self.corners + self.corners[:1] * 3)))
        inside = shapely.make_valid(loop, method="structure")
        return np.asarray(shapely.contains_xy(inside, camera.project(world)))
