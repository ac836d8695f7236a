"""The corners of a polygon or a corridor as arrays, which is how they are edited."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mcclient.criteria import Area, Corridor
from mcclient.criteria.nodes import Line
from ui.map.camera import Points, to_degrees, to_world

DECIMALS = 7
"""About a centimetre."""


def line_of(world: Points) -> Line:
    return tuple(map(tuple, to_degrees(world).round(DECIMALS).tolist()))


@dataclass(frozen=True, eq=False)
class Corners:
    lon_lat: Points
    """Without the repeated corner that closes a ring."""
    ring: NDArray[np.int64]
    """The ring of each corner."""
    shells: frozenset[int]
    """Rings that start a polygon; the others are holes in the one before."""
    width_m: float | None = None
    """Only a corridor has one."""

    @classmethod
    def of(cls, place: Area | Corridor) -> Self:
        if isinstance(place, Corridor):
            ring = np.zeros(len(place.line), np.int64)
            return cls(np.array(place.line, float), ring, frozenset(), place.width_m)
        rings = [np.array(ring[:-1], float) for polygon in place.polygons for ring in polygon]
        shells = np.cumsum([0, *map(len, place.polygons)]).tolist()
        ring = np.repeat(np.arange(len(rings)), list(map(len, rings)))
        return cls(np.concatenate(rings), ring, frozenset(shells))

    @cached_property
    def world(self) -> Points:
        return to_world(self.lon_lat)

    def place(self) -> Area | Corridor | None:
        """Rings left with under three corners are dropped; None if nothing remains."""
        starts = np.flatnonzero(np.diff(self.ring, prepend=-1))
        lines = [tuple(map(tuple, part.tolist())) for part in np.split(self.lon_lat, starts[1:])]
        if self.width_m is not None:
            return Corridor(lines[0], self.width_m) if len(lines[0]) > 1 else None
        polygons: list[list[Line]] = []
        shell_kept = False
        for ring, line in zip(self.ring[starts].tolist(), lines, strict=True):
            if ring in self.shells and (shell_kept := len(line) > 2):
                polygons.append([])
            if shell_kept and len(line) > 2:
                polygons[-1].append((*line, line[0]))
        return Area(tuple(map(tuple, polygons))) if polygons else None

    def following(self, index: int) -> int | None:
        """The corner at the other end of the edge that starts here."""
        if index + 1 < len(self.ring) and self.ring[index + 1] == self.ring[index]:
            return index + 1
        return int(np.searchsorted(self.ring, self.ring[index])) if self.width_m is None else None

    def shifted(self, by_world: Points) -> Self:
        return replace(self, lon_lat=to_degrees(self.world + by_world).round(DECIMALS))

    def moved(self, index: int, to_world_xy: Points) -> Self:
        lon_lat = self.lon_lat.copy()
        lon_lat[index] = to_degrees(to_world_xy).round(DECIMALS)
        return replace(self, lon_lat=lon_lat)

    def doubled(self, index: int) -> Self:
        """With a copy of a corner after it, ready to be moved."""
        return self._taking(np.insert(np.arange(len(self.ring)), index, index))

    def without(self, index: int) -> Self:
        return self._taking(np.delete(np.arange(len(self.ring)), index))

    def thinned(self, most: int, keep: NDArray[np.int64]) -> tuple[Self, NDArray[np.int64]]:
        """A stand-in that is quick to drag, and which of the corners it has."""
        every = np.arange(0, len(self.ring), math.ceil(len(self.ring) / most))
        firsts = np.flatnonzero(np.diff(self.ring, prepend=-1))
        kept = np.unique(np.concatenate([every, firsts, keep, [len(self.ring) - 1]]))
        return self._taking(kept), kept

    def _taking(self, indexes: NDArray[np.int64]) -> Self:
        return replace(self, lon_lat=self.lon_lat[indexes], ring=self.ring[indexes])
