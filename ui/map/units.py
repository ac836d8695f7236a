"""The units on a map and their marks, held as arrays so that ten thousand cost little."""

from collections.abc import Callable, Iterable, Iterator
from enum import IntFlag, auto

import numpy as np
from numpy.typing import NDArray

from mcclient.criteria.identifiers import short_name
from mcclient.criteria.unit import Unit
from ui.map.camera import Points, to_world

TRAIL_FIXES = 40
NO_HUE = -1


class Mark(IntFlag):
    JOINING = auto()
    """Would join if the draft were applied."""
    LEAVING = auto()
    SELECTED = auto()
    TALKING = auto()
    EMERGENCY = auto()
    PERIL = auto()
    PARTNER = auto()
    ME = auto()
    STALE = auto()
    """Follows from the time of the fix. Set it to grey a unit sooner, as when it is offline."""


def name_of(unit: Unit) -> str:
    return unit.name or short_name(unit.id)


class Units:
    """Row `i` of each array belongs to `listed[i]`. Marks may be set before their unit arrives."""

    def __init__(self, on_change: Callable[[], None] = lambda: None) -> None:
        self.stale_after_s = 300.0
        self.listed: list[Unit] = []
        """Those with a position."""
        self._on_change = on_change
        self._known: dict[str, Unit] = {}
        self._rows: dict[str, int] = {}
        self._marked: dict[Mark, frozenset[str]] = {mark: frozenset() for mark in Mark}
        self._hue_of: dict[str, int] = {}
        self._table = np.zeros(
            64,
            [("world", "f8", 2), ("time_s", "f8"), ("marks", "i4"), ("hue", "i4"), ("moves", "i8")],
        )
        self._trails = np.zeros((64, TRAIL_FIXES, 2))

    def __iter__(self) -> Iterator[Unit]:
        return iter(self._known.values())

    def get(self, unit_id: str) -> Unit | None:
        return self._known.get(unit_id)

    def row(self, unit_id: str | None) -> int | None:
        return self._rows.get(unit_id) if unit_id else None

    def update(self, units: Iterable[Unit]) -> None:
        """Add or replace units. Pass only those that changed."""
        rows, fixes = [], []
        for unit in {unit.id: unit for unit in units}.values():
            self._known[unit.id] = unit
            if unit.fix is None:
                self._drop(unit.id)
                continue
            if (row := self._rows.get(unit.id)) is None:
                row = self._append(unit)
            self.listed[row] = unit
            rows.append(unit.id)
            fix = unit.fix
            fixes.append((fix.lon, fix.lat, np.inf if fix.fixed else fix.time_s))
        if rows:
            self._move(np.array([self._rows[unit_id] for unit_id in rows]), np.array(fixes))
        self._on_change()

    def remove(self, unit_ids: Iterable[str]) -> None:
        for unit_id in unit_ids:
            self._known.pop(unit_id, None)
            self._drop(unit_id)
        self._on_change()

    def mark(self, mark: Mark, unit_ids: Iterable[str]) -> None:
        """Give a mark to exactly these units."""
        wanted = frozenset(unit_ids)
        if changed := wanted ^ self._marked[mark]:
            self._marked[mark] = wanted
            self._table["marks"][[self._rows[i] for i in changed if i in self._rows]] ^= int(mark)
            self._on_change()

    def marked(self, mark: Mark) -> frozenset[str]:
        return self._marked[mark]

    def set_members(self, groups: Iterable[tuple[int, Iterable[str]]]) -> None:
        """Colour the members of each (hue, IDs). For someone in several, the last group wins."""
        self._hue_of = {unit_id: hue for hue, unit_ids in groups for unit_id in unit_ids}
        known = [unit_id for unit_id in self._hue_of if unit_id in self._rows]
        self._table["hue"] = NO_HUE
        self._table["hue"][[self._rows[i] for i in known]] = [self._hue_of[i] for i in known]
        self._on_change()

    @property
    def world(self) -> Points:
        return self._table["world"][: len(self.listed)]

    @property
    def hues(self) -> NDArray[np.int32]:
        return self._table["hue"][: len(self.listed)]

    def marks(self, now_s: float) -> NDArray[np.int32]:
        table = self._table[: len(self.listed)]
        stale = table["time_s"] < now_s - self.stale_after_s
        return np.where(stale, table["marks"] | int(Mark.STALE), table["marks"])

    def trail(self, row: int) -> Points:
        """Recent positions in world coordinates, oldest first."""
        moves = int(self._table["moves"][row])
        recent = np.arange(max(moves - TRAIL_FIXES, 0), moves) % TRAIL_FIXES
        return np.array(self._trails[row, recent])

    def _move(self, rows: NDArray[np.int64], fixes: Points) -> None:
        table, world = self._table, to_world(fixes[:, :2])
        moved = (table["world"][rows] != world).any(axis=1)
        self._trails[rows[moved], table["moves"][rows[moved]] % TRAIL_FIXES] = world[moved]
        table["moves"][rows[moved]] += 1
        table["world"][rows] = world
        table["time_s"][rows] = fixes[:, 2]

    def _append(self, unit: Unit) -> int:
        row = self._rows[unit.id] = len(self.listed)
        self.listed.append(unit)
        if row == len(self._table):
            self._table = np.concatenate([self._table, self._table])
            self._trails = np.concatenate([self._trails, self._trails])
        marks = sum(mark for mark, unit_ids in self._marked.items() if unit.id in unit_ids)
        self._table[row] = ((-1, -1), 0, marks, self._hue_of.get(unit.id, NO_HUE), 0)
        return row

    def _drop(self, unit_id: str) -> None:
        if (row := self._rows.pop(unit_id, None)) is None:
            return
        last = self.listed.pop()
        if row < len(self.listed):
            self.listed[row], self._rows[last.id] = last, row
            self._table[row] = self._table[len(self.listed)]
            self._trails[row] = self._trails[len(self.listed)]
