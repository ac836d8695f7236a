"""Distance to a long line in a few steps: a strip tree.

Node j of level k stands for the 2**k legs from corner j * 2**k on. It is the straight chord across
them, plus how far they stray from that chord, which bounds the distance to them both ways.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcclient.criteria.geodesy import Floats, Mask, Point

_MOST_PAIRS_AT_ONCE = 100_000


class Polyline:
    def __init__(self, corners: Floats, gaps: Mask | None = None) -> None:
        """`corners` has one row per axis. `gaps` marks legs that only lead to the next piece."""
        self._corners = corners
        self._legs = corners.shape[1] - 1
        self._gaps = frozenset(() if gaps is None else np.flatnonzero(gaps).tolist())
        self._strays = [np.zeros(self._legs)]
        while len(self._strays[-1]) > 1:
            level = len(self._strays)
            strays = self._to_chords(corners[:, :-1], np.arange(self._legs) >> level, level)
            self._strays.append(np.maximum.reduceat(strays, np.arange(0, self._legs, 1 << level)))

    def distance(self, point: Point) -> float:
        """The chord from `point` to the nearest place on the line."""
        best = math.inf
        strays = self._plain_strays
        pending = [(0.0, len(strays), 0)]
        while pending:
            least, level, parent = pending.pop()
            if least >= best:
                continue
            level -= 1
            children = []
            for node in range(2 * parent, min(2 * parent + 2, len(strays[level]))):
                distance = self._to_chord(point, node, level)
                if level:
                    children.append((distance - strays[level][node], level, node))
                elif node not in self._gaps:
                    best = min(best, distance)
            pending += sorted(children, reverse=True)
        return best

    def reaches(self, point: Point, reach: float) -> bool:
        """Whether a line without gaps comes within `reach` of `point`."""
        strays = self._plain_strays
        pending = [(len(strays) - 1, 0)]
        while pending:
            level, node = pending.pop()
            distance, stray = self._to_chord(point, node, level), strays[level][node]
            if distance + stray <= reach:
                return True
            if distance - stray <= reach:
                pending.append((level - 1, 2 * node))
                if 2 * node + 1 < len(strays[level - 1]):
                    pending.append((level - 1, 2 * node + 1))
        return False

    def reaches_each(self, points: Floats, reach: float) -> Mask:
        """`reaches` for many points, taking all undecided (point, node) pairs down a level."""
        count = points.shape[1]
        reached = np.zeros(count, bool)
        pending = [(len(self._strays) - 1, np.arange(count), np.zeros(count, np.intp))]
        while pending:
            level, rows, nodes = pending.pop()
            distance = self._to_chords(points.take(rows, axis=1), nodes, level)
            stray = self._strays[level][nodes]
            reached[rows[distance + stray <= reach]] = True
            undecided = (distance - stray <= reach) & ~reached[rows]
            if not undecided.any():
                continue
            rows, nodes = np.tile(rows[undecided], 2), 2 * nodes[undecided]
            last = len(self._strays[level - 1]) - 1
            nodes = np.concatenate([nodes, np.minimum(nodes + 1, last)])
            for start in range(0, len(rows), _MOST_PAIRS_AT_ONCE):
                batch = slice(start, start + _MOST_PAIRS_AT_ONCE)
                pending.append((level - 1, rows[batch], nodes[batch]))
        return reached

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_plain")}

    # Views give Python's own floats, which are quicker than numpy's, and cost nothing to make.

    @cached_property
    def _plain_corners(self) -> list["memoryview[float]"]:
        return [_view(axis) for axis in self._corners]

    @cached_property
    def _plain_strays(self) -> list["memoryview[float]"]:
        return [_view(level) for level in self._strays]

    def _to_chord(self, point: Point, node: int, level: int) -> float:
        xs, ys, zs = self._plain_corners
        a, b = node << level, min((node + 1) << level, self._legs)
        ax, ay, az, bx, by, bz = xs[a], ys[a], zs[a], xs[b], ys[b], zs[b]
        dx, dy, dz = bx - ax, by - ay, bz - az
        x, y, z = point[0] - ax, point[1] - ay, point[2] - az
        along = (x * dx + y * dy + z * dz) / (dx * dx + dy * dy + dz * dz or 1.0)
        along = 0.0 if along < 0 else 1.0 if along > 1 else along
        return math.hypot(x - along * dx, y - along * dy, z - along * dz)

    def _to_chords(self, points: Floats, nodes: NDArray[np.intp], level: int) -> Floats:
        start = self._corners.take(nodes << level, axis=1)
        chord = self._corners.take(np.minimum((nodes + 1) << level, self._legs), axis=1) - start
        offset = points - start
        along = (offset * chord).sum(axis=0) / np.maximum((chord * chord).sum(axis=0), 1e-18)
        offset -= along.clip(0, 1) * chord
        distances: Floats = np.sqrt((offset * offset).sum(axis=0))
        return distances


def _view(values: Floats) -> "memoryview[float]":
    return np.ascontiguousarray(values).data.cast("B").cast("d")
