"""A recorded track, played back as if it were happening now."""

import asyncio
from collections.abc import Sequence
from itertools import pairwise

from msgspec.structs import replace

from mcclient.criteria.geodesy import geod
from mcclient.position.point import TrackPoint
from mcclient.position.source import PositionSource

_UNTIMED_STEP_S = 1.0
_LONGEST_PAUSE_S = 5.0


class TrackReplay(PositionSource):
    """Keeps the recorded pace, but cuts long pauses short. It ends with the track."""

    def __init__(self, name: str, points: Sequence[TrackPoint], pace: float = 1.0) -> None:
        super().__init__(f"the replay of {name}")
        self._points, self._pace = points, pace

    async def _run(self) -> None:
        self._deliver(self._points[0])
        for before, point in pairwise(self._points):
            step_s = _UNTIMED_STEP_S
            start_s, end_s = before.time_s, point.time_s
            if start_s is not None and end_s is not None and end_s > start_s:
                step_s = end_s - start_s
                point = _with_motion(before, point, step_s)
            await asyncio.sleep(min(step_s, _LONGEST_PAUSE_S) / self._pace)
            self._deliver(point)
        self._report(False, "The replay has ended")


def _with_motion(before: TrackPoint, point: TrackPoint, step_s: float) -> TrackPoint:
    """Most GPX files hold no speed or heading, and criteria may ask for them."""
    bearing, _, distance_m = geod().inv(before.lon, before.lat, point.lon, point.lat)
    if point.speed_kmh is None:
        point = replace(point, speed_kmh=round(distance_m / step_s * 3.6, 1))
    if point.heading_deg is None and distance_m:
        point = replace(point, heading_deg=round(bearing % 360, 1))
    return point
