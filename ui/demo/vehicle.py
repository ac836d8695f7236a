"""How a simulated unit moves. Rules only: time is given, and nothing is sent."""

import math
import random
from collections import deque

from ui.demo.streets import Corner, Streets, to_lat_lon, to_metres

PATROL_KMH = (22.0, 42.0)
RESPONSE_KMH = 65.0
_PATROL_RADIUS_M = 700.0
"""Further than this from home, a patrol tends to turn back."""


class Vehicle:
    """Patrols around its home, stands still, or drives to where it is sent."""

    def __init__(self, streets: Streets, home: tuple[float, float], rng: random.Random) -> None:
        self._streets = streets
        self._rng = rng
        self._home = self._behind = streets.nearest(*home)
        self._ahead = rng.choice(streets.links[self._behind])
        self._along_m = rng.random() * math.dist(self._behind, self._ahead)
        self._patrol_kmh = rng.uniform(*PATROL_KMH)
        self._route: deque[Corner] | None = None
        self.speed_kmh = self._patrol_kmh

    @property
    def position(self) -> tuple[float, float]:
        """Latitude and longitude."""
        (x0, y0), (x1, y1) = self._behind, self._ahead
        share = self._along_m / math.dist(self._behind, self._ahead)
        return to_lat_lon(x0 + (x1 - x0) * share, y0 + (y1 - y0) * share)

    @property
    def heading_deg(self) -> float:
        return math.degrees(_bearing(self._behind, self._ahead)) % 360

    @property
    def is_responding(self) -> bool:
        return self._route is not None

    def distance_m(self, lat: float, lon: float) -> float:
        return math.dist(to_metres(*self.position), to_metres(lat, lon))

    def patrol(self) -> None:
        self._route, self.speed_kmh = None, self._patrol_kmh

    def stop(self) -> None:
        self._route, self.speed_kmh = None, 0.0

    def respond(self, lat: float, lon: float) -> None:
        """Drive to a corner near there, and stop."""
        east_m, north_m = (each + self._rng.uniform(-110, 110) for each in to_metres(lat, lon))
        goal = self._streets.nearest(east_m, north_m)
        self._route = deque(self._streets.route(self._ahead, goal))
        self.speed_kmh = RESPONSE_KMH

    def drive(self, seconds: float) -> None:
        self._along_m += self.speed_kmh / 3.6 * seconds
        while self._along_m > (length_m := math.dist(self._behind, self._ahead)):
            if self._route is not None and not self._route:
                self._along_m = length_m
                self.stop()
                return
            turn = self._route.popleft() if self._route else self._choose_turn()
            self._behind, self._ahead, self._along_m = self._ahead, turn, self._along_m - length_m

    def _choose_turn(self) -> Corner:
        here = self._ahead
        ways = [way for way in self._streets.links[here] if way != self._behind]
        onward, homeward = _bearing(self._behind, here), _bearing(here, self._home)
        pull = 3.0 if math.dist(here, self._home) > _PATROL_RADIUS_M else 0.0
        bearings = (_bearing(here, way) for way in ways)
        weights = [
            math.exp(2 * math.cos(bearing - onward) + pull * math.cos(bearing - homeward))
            for bearing in bearings
        ]
        return self._rng.choices(ways, weights)[0]


def _bearing(start: Corner, end: Corner) -> float:
    return math.atan2(end[0] - start[0], end[1] - start[1])
