"""From a file's own coordinate system to WGS 84."""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from mcclient.criteria.files.raw_feature import RawFeature
from mcclient.formats.text import FileError

# An edge that is straight on a grid bends in longitude and latitude, so long ones get corners.
_EDGE_UNITS = 2000.0
_MOST_ADDED_CORNERS = 1000


@lru_cache(maxsize=16)
def _look_up(definition: str) -> tuple[CRS, Transformer]:
    """Slow, and some files name their system again in every feature."""
    system = CRS.from_user_input(definition)
    return system, Transformer.from_crs(system, "OGC:CRS84", always_xy=True)


class Projection:
    def __init__(self, definition: str, name: str) -> None:
        """`definition` is WKT or an authority's code; `name` is the file's, for messages."""
        self._name = name
        try:
            self._system, self._transformer = _look_up(definition)
        except (ProjError, ValueError):
            known = f"{name}: the coordinate system {definition[:60]!r} is not known"
            raise FileError(known) from None

    def apply(self, raw: RawFeature) -> None:
        try:
            raw.polygons = [list(map(self.to_wgs84, rings)) for rings in raw.polygons]
        except TypeError:
            raise FileError(f"{self._name}: a polygon must be a list of rings") from None
        raw.lines = list(map(self.to_wgs84, raw.lines))

    def to_wgs84(self, corners: Any) -> list[list[float]]:
        try:
            grid = np.array([(corner[0], corner[1]) for corner in corners], float).reshape(-1, 2)
        except (TypeError, ValueError, LookupError, OverflowError):
            raise FileError(f"{self._name}: each corner must be a pair of numbers") from None
        if self._system.is_projected and len(grid) > 1 and (np.abs(grid) < 1e9).all():
            line = shapely.LineString(grid)
            if line.length > _EDGE_UNITS:
                edge = max(_EDGE_UNITS, line.length / _MOST_ADDED_CORNERS)
                grid = shapely.get_coordinates(line.segmentize(edge))
        lon_lat = np.column_stack(self._transformer.transform(grid[:, 0], grid[:, 1]))
        if not (np.abs(lon_lat) < 1e9).all():
            raise FileError(f"{self._name}: some corners lie outside {self._system.name!r}")
        corners_wgs84: list[list[float]] = lon_lat.round(8).tolist()
        return corners_wgs84
