"""Finds the few trackers that a change to one unit can matter to, so that the rest cost nothing."""

from typing import TYPE_CHECKING, TypeAlias

from mcclient.criteria import Matcher, Unit

if TYPE_CHECKING:
    from server_stub.rules.membership.updater import MembershipUpdater

_Area: TypeAlias = tuple[float, float, float, float, "MembershipUpdater"]
"""South, west, north, east, and whose it is."""

_EVERYWHERE = (-90.0, -180.0, 90.0, 180.0)
_CELL_DEG = 1 / 64
"""About 1.7 km. A power of two, so that a cell's edges are exact."""
_MOST_CELLS = 50_000


class AreaIndex:
    """Holds only what it can work out again, so it may forget anything."""

    def __init__(self, trackers: dict[str, "MembershipUpdater"]) -> None:
        self._trackers = trackers
        self._still: list[_Area] | None = None
        self._cells: dict[tuple[float, float], list[_Area]] = {}
        self._moving: list[tuple[Matcher, MembershipUpdater]] = []
        self._knowing: dict[str, tuple[MembershipUpdater, ...]] = {}

    def areas_changed(self) -> None:
        """A tracker has opened, closed or been given another matcher."""
        self._still, self._moving = None, []
        self._cells.clear()

    def standing_changed(self, tracker: "MembershipUpdater", user: str) -> None:
        if (knowing := self._knowing.get(user)) is not None:
            knows = self._trackers.get(tracker.id) is tracker and tracker.membership.knows(user)
            if knows and tracker not in knowing:
                self._knowing[user] = (*knowing, tracker)
            elif not knows and tracker in knowing:
                self._knowing[user] = tuple(t for t in knowing if t is not tracker)

    def forget(self, user: str) -> None:
        self._knowing.pop(user, None)

    def concerned(self, unit: Unit) -> list["MembershipUpdater"]:
        """Those that know the user, follow them, or have an area that they may be in."""
        user, fix = unit.id, unit.fix
        if fix is None:
            return list(self._trackers.values())
        if (knowing := self._knowing.get(user)) is None:
            knowing = tuple(t for t in self._trackers.values() if t.membership.knows(user))
            self._knowing[user] = knowing
        lat, lon = fix.lat, fix.lon
        found = [
            t
            for south, west, north, east, t in self._areas_near(lat, lon)
            if south <= lat <= north and west <= lon <= east
        ]
        for matcher, tracker in self._moving:
            south, west, north, east = matcher.bounds or _EVERYWHERE
            is_within = south <= lat <= north and west <= lon <= east
            if is_within or matcher.ranks or user in matcher.follows:
                found.append(tracker)
        return [*knowing, *(t for t in found if t not in knowing)] if knowing else found

    def _areas_near(self, lat: float, lon: float) -> list[_Area]:
        cell = lat // _CELL_DEG, lon // _CELL_DEG
        if (areas := self._cells.get(cell)) is None:
            if len(self._cells) >= _MOST_CELLS:
                self._cells.clear()
            south, west = cell[0] * _CELL_DEG, cell[1] * _CELL_DEG
            north, east = south + _CELL_DEG, west + _CELL_DEG
            areas = self._cells[cell] = [
                area
                for area in (self._sort_areas() if self._still is None else self._still)
                if area[0] <= north and area[1] <= east and area[2] >= south and area[3] >= west
            ]
        return areas

    def _sort_areas(self) -> list[_Area]:
        self._still = []
        for tracker in self._trackers.values():
            matcher = tracker.membership.matcher
            if matcher and (matcher.follows or matcher.ranks):
                self._moving.append((matcher, tracker))
            elif matcher:
                self._still.append((*(matcher.bounds or _EVERYWHERE), tracker))
        return self._still
