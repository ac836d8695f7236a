"""Every membership that is kept up to date, and the few that a change to one unit can matter to."""

from collections.abc import Iterable, Iterator
from typing import Generic, Protocol, TypeVar

from mcclient.criteria import Matcher, Unit
from mcclient.membership.membership import Members

_Box = tuple[float, float, float, float]
"""South, west, north and east."""

_EVERYWHERE = (-90.0, -180.0, 90.0, 180.0)
_CELL_DEG = 1 / 64
"""About 1.7 km. A power of two, so that a cell's edges are exact."""
_MOST_CELLS = 50_000


class _HasMembers(Protocol):
    @property
    def members(self) -> Members: ...


G = TypeVar("G", bound=_HasMembers)


class AreaIndex(Generic[G]):
    """Besides the groups, it holds only what it can work out again."""

    def __init__(self) -> None:
        self._groups: dict[G, set[str]] = {}
        """Each with all the users that it has had anything to do with."""
        self._by_user: dict[str, dict[G, None]] = {}
        self._still: list[tuple[_Box, G]] | None = None
        self._cells: dict[tuple[float, float], list[tuple[_Box, G]]] = {}
        self._moving: list[tuple[Matcher, G]] = []
        self._knowing: dict[str, tuple[G, ...]] = {}

    def __iter__(self) -> Iterator[G]:
        return iter(tuple(self._groups))

    def __contains__(self, group: G) -> bool:
        return group in self._groups

    def add(self, group: G) -> None:
        self._groups.setdefault(group, set())
        self.note(group, group.members.wanted)
        self._reindex(group)

    def remove(self, group: G) -> None:
        for user in self._groups.pop(group):
            del self._by_user[user][group]
            if not self._by_user[user]:
                del self._by_user[user]
        self._reindex(group)

    def note(self, group: G, users: Iterable[str]) -> None:
        """From now on the group is among those `of` these users."""
        if (noted := self._groups.get(group)) is not None:
            for user in users:
                noted.add(user)
                self._by_user.setdefault(user, {})[group] = None

    def of(self, user: str) -> list[G]:
        """Those that the user is in, or ever was."""
        return list(self._by_user.get(user, ()))

    def affected_by_loss_of(self, user: str) -> list[G]:
        """Those `of` the user, and those whose area depends on where the user is."""
        self._still_areas()
        following = (g for each, g in self._moving if each.ranks or user in each.follows)
        return list(dict.fromkeys((*self.of(user), *following)))

    def areas_changed(self) -> None:
        """A group has been given another matcher."""
        self._still, self._moving = None, []
        self._cells.clear()

    def member_changed(self, group: G, user: str) -> None:
        self.note(group, (user,))
        if (knowing := self._knowing.get(user)) is not None:
            knows = group in self._groups and group.members.knows(user)
            if knows and group not in knowing:
                self._knowing[user] = (*knowing, group)
            elif not knows and group in knowing:
                self._knowing[user] = tuple(each for each in knowing if each is not group)

    def forget(self, user: str) -> None:
        self._knowing.pop(user, None)

    def concerned(self, unit: Unit) -> list[G]:
        """Those that know the user, follow them, or have an area that they may be in."""
        user, fix = unit.id, unit.fix
        if fix is None:
            placeless = (group for box, group in self._still_areas() if box is _EVERYWHERE)
            return list(dict.fromkeys((*self.of(user), *placeless, *(g for _, g in self._moving))))
        if (knowing := self._knowing.get(user)) is None:
            knowing = tuple(each for each in self.of(user) if each.members.knows(user))
            self._knowing[user] = knowing
        lat, lon = fix.lat, fix.lon
        found = [
            group
            for (south, west, north, east), group in self._areas_near(lat, lon)
            if south <= lat <= north and west <= lon <= east
        ]
        for matcher, group in self._moving:
            south, west, north, east = matcher.bounds or _EVERYWHERE
            is_within = south <= lat <= north and west <= lon <= east
            if is_within or matcher.ranks or user in matcher.follows:
                found.append(group)
        return [*knowing, *(each for each in found if each not in knowing)] if knowing else found

    def _reindex(self, group: G) -> None:
        members = group.members
        self.areas_changed()
        for user in (*members.matched, *members.added, *members.pinned):
            self.member_changed(group, user)

    def _areas_near(self, lat: float, lon: float) -> list[tuple[_Box, G]]:
        cell = lat // _CELL_DEG, lon // _CELL_DEG
        if (areas := self._cells.get(cell)) is None:
            if len(self._cells) >= _MOST_CELLS:
                self._cells.clear()
            south, west = cell[0] * _CELL_DEG, cell[1] * _CELL_DEG
            north, east = south + _CELL_DEG, west + _CELL_DEG
            areas = self._cells[cell] = [
                (box, group)
                for box, group in self._still_areas()
                if box[0] <= north and box[1] <= east and box[2] >= south and box[3] >= west
            ]
        return areas

    def _still_areas(self) -> list[tuple[_Box, G]]:
        if self._still is not None:
            return self._still
        self._still = []
        for group in self._groups:
            matcher = group.members.matcher
            if matcher and (matcher.follows or matcher.ranks):
                self._moving.append((matcher, group))
            elif matcher:
                self._still.append((matcher.bounds or _EVERYWHERE, group))
        return self._still
