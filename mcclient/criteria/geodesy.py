"""Positions and distances on the WGS 84 ellipsoid.

Matching works on straight chords between points in space, which have no seam at 180° and no
trouble at the poles. A chord becomes a distance over the ground by bending it to the mean radius;
that is within a millimetre of the geodesic at 30 km and within 0.2 % at 10,000 km.
"""

import math
from functools import cache
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from pyproj import Geod

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Point: TypeAlias = tuple[float, float, float]
"""Metres from the centre of the Earth."""
Box: TypeAlias = tuple[float, float, float, float]
"""South, west, north, east."""

NOWHERE: Box = (90.0, 180.0, -90.0, -180.0)

_EQUATOR_RADIUS_M = 6378137.0
_ECCENTRICITY_2 = 6.69437999014e-3
_MEAN_DIAMETER_M = 2 * 6371008.8
# Below the least radius of curvature, so that boxes err on the large side.
_LEAST_RADIUS_M = 6.3e6


@cache
def geod() -> "Geod":
    """Exact geodesics, imported late because most clients never draw a shape."""
    from pyproj import Geod

    return Geod(ellps="WGS84")


def point_at(lat: float, lon: float) -> Point:
    phi, lam = math.radians(lat), math.radians(lon)
    sin_phi = math.sin(phi)
    normal = _EQUATOR_RADIUS_M / math.sqrt(1 - _ECCENTRICITY_2 * sin_phi * sin_phi)
    across = normal * math.cos(phi)
    return across * math.cos(lam), across * math.sin(lam), normal * (1 - _ECCENTRICITY_2) * sin_phi


def points_at(lon_lat: Floats) -> Floats:
    """`point_at` for rows of [lon, lat]; the result has one row per axis."""
    lam, phi = np.radians(lon_lat.T)
    sin_phi = np.sin(phi)
    normal = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_2 * sin_phi * sin_phi)
    across = normal * np.cos(phi)
    return np.array(
        [across * np.cos(lam), across * np.sin(lam), normal * (1 - _ECCENTRICITY_2) * sin_phi]
    )


def squared_chords(points: Floats, centre: Point) -> Floats:
    x, y, z = points[0] - centre[0], points[1] - centre[1], points[2] - centre[2]
    squares: Floats = x * x + y * y + z * z
    return squares


def chord_of(ground_m: float) -> float:
    return _MEAN_DIAMETER_M * math.sin(ground_m / _MEAN_DIAMETER_M)


def ground_of(chord_m: float) -> float:
    return _MEAN_DIAMETER_M * math.asin(min(1.0, chord_m / _MEAN_DIAMETER_M))


def wrap_lon(lon: float) -> float:
    """The same meridian within ±180, without the float noise that whole turns leave."""
    return lon if -180 <= lon <= 180 else round((lon + 180) % 360 - 180, 11)


def unwrap(lon_lat: Floats) -> Floats:
    """The same path with no jump in longitude: each step goes the short way round."""
    turns = np.concatenate([[0], np.cumsum(np.round(np.diff(lon_lat[:, 0]) / 360))])
    return np.column_stack([lon_lat[:, 0] - 360 * turns, lon_lat[:, 1]])


def box_around(box: Box, margin_m: float) -> Box:
    """A box that holds everything within `margin_m` of `box`, whose longitudes may pass 180°."""
    south, west, north, east = box
    margin = math.degrees(margin_m / _LEAST_RADIUS_M)
    south, north = max(-90.0, south - margin), min(90.0, north + margin)
    margin /= math.cos(math.radians(max(-south, north)))
    west, east = west - margin, east + margin
    if west <= -180 or east >= 180:
        west, east = -180.0, 180.0
    return south, west, north, east


class LocalPlane:
    """Metres east and north of a centre: the azimuthal equidistant projection."""

    def __init__(self, lon: float, lat: float) -> None:
        self._centre = np.array([[lon], [lat]])

    def flatten(self, lon_lat: Floats) -> Floats:
        lon, lat = self._centre.repeat(len(lon_lat), axis=1)
        bearing, _, distance = geod().inv(lon, lat, lon_lat[:, 0], lon_lat[:, 1])
        angle = np.radians(bearing)
        return np.column_stack([distance * np.sin(angle), distance * np.cos(angle)])

    def lift(self, east_north: Floats) -> Floats:
        lon, lat = self._centre.repeat(len(east_north), axis=1)
        east, north = east_north.T
        bearing = np.degrees(np.arctan2(east, north))
        return np.column_stack(geod().fwd(lon, lat, bearing, np.hypot(east, north))[:2])
