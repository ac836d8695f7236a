"""The outline of the world's countries, shown wherever the base map has nothing."""

import gzip
import json
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np
import shapely

from ui.map.basemap.features import PlaceName
from ui.map.camera import Points, to_world


@dataclass(frozen=True)
class World:
    land: shapely.STRtree
    names: list[PlaceName]

    def rings(self, box: tuple[float, float, float, float], tolerance: float) -> list[Points]:
        """The outlines within a box of world coordinates."""
        near = self.land.geometries.take(self.land.query(shapely.box(*box)))
        clipped = shapely.simplify(
            shapely.clip_by_rect(near, *box), tolerance, preserve_topology=False
        )
        rings = shapely.get_rings(shapely.get_parts(clipped))
        return [shapely.get_coordinates(ring) for ring in rings]


@cache
def world() -> World:
    packed = (resources.files("assets") / "map" / "world.json.gz").read_bytes()
    outline = json.loads(gzip.decompress(packed))
    countries = outline["countries"]
    polygons = [polygon for country in countries for polygon in country["polygons"]]
    rings = [np.reshape(steps, (-1, 2)).cumsum(axis=0) for each in polygons for steps in each]
    land = shapely.from_ragged_array(
        shapely.GeometryType.POLYGON,
        to_world(np.concatenate(rings) * outline["step_deg"]),
        [np.cumsum([0, *map(len, level)]) for level in (rings, polygons)],
    )
    spots = to_world([[country["label"]] for country in countries])
    names = [PlaceName(each["name"], "country", spots[i], i) for i, each in enumerate(countries)]
    return World(shapely.STRtree(land), names)
