"""Everyone whom criteria might match, kept in columns so that all can be judged at once."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, TypeAlias

import numpy as np

from mcclient.criteria.geodesy import Floats, Mask, point_at
from mcclient.criteria.patterns import fold, matches_pattern
from mcclient.criteria.unit import Unit

Trait: TypeAlias = Literal["role", "organisation", "status", "alias", "user", "dispatcher"]
_TRAITS: tuple[Trait, ...] = ("role", "organisation", "status", "alias", "user", "dispatcher")

_LAT, _LON, _X, _Y, _Z, _TIME, _SPEED, _HEADING, _ACCURACY = range(9)
_MOST_CACHED_MASKS = 512


def values_of(unit: Unit, trait: Trait) -> tuple[str, ...]:
    match trait:
        case "role":
            return unit.roles
        case "alias":
            return unit.aliases
        case "organisation":
            return (unit.organisation,) if unit.organisation else ()
        case "status":
            return (unit.status,) if unit.status else ()
        case "user":
            return (unit.id,)
        case "dispatcher":
            return ("dispatcher",) if unit.dispatcher else ()


class Population:
    """Units by ID. After changing a unit in place, call `update` again.

    The columns are read-only views, one row per unit in the order of `ids`, with NaN for what is
    unknown. Adding or removing a unit may reorder them, so fetch them afresh for each use.
    """

    def __init__(self, units: Iterable[Unit] = ()) -> None:
        self._rows: dict[str, int] = {}
        self._ids: list[str] = []
        self._units: list[Unit] = []
        self._traits: dict[str, tuple[object, ...]] = {}
        self._filed_under: dict[str, set[tuple[Trait, str]]] = {}
        self._holders: dict[Trait, dict[str, set[str]]] = {trait: {} for trait in _TRAITS}
        self._masks: dict[tuple[Trait, str], Mask] = {}
        self._adopt(np.empty((9, 64)))
        for unit in units:
            self.update(unit)

    def update(self, unit: Unit) -> None:
        """Add the unit, or take note of whatever has changed about it."""
        row = self._rows.get(unit.id)
        if row is None:
            row = self._append(unit)
        self._units[row] = unit
        traits = (unit.roles, unit.organisation, unit.status, unit.aliases, unit.dispatcher)
        if traits != self._traits.get(unit.id):
            self._unfile(unit.id)
            self._file(unit)
            self._traits[unit.id] = traits
        fix = unit.fix
        if fix is None:
            self._table[:, row] = math.nan
            return
        lat, lon, x, y, z, time, speed, heading, accuracy = self._cells
        lat[row], lon[row] = fix.lat, fix.lon
        x[row], y[row], z[row] = point_at(fix.lat, fix.lon)
        time[row] = math.inf if fix.fixed else fix.time_s
        speed[row] = math.nan if fix.speed_kmh is None else fix.speed_kmh
        heading[row] = math.nan if fix.heading_deg is None else fix.heading_deg
        accuracy[row] = fix.accuracy_m or 0.0

    def remove(self, id: str) -> None:
        """Forget a unit, if it is here."""
        row = self._rows.pop(id, None)
        if row is None:
            return
        self._unfile(id)
        del self._traits[id]
        last_id, last_unit = self._ids.pop(), self._units.pop()
        if last_id != id:
            self._rows[last_id], self._ids[row], self._units[row] = row, last_id, last_unit
            self._table[:, row] = self._table[:, len(self._ids)]

    def get(self, id: str) -> Unit | None:
        row = self._rows.get(id)
        return None if row is None else self._units[row]

    def find(self, id: str) -> Unit | None:
        """`get`, whatever the case of the ID."""
        if id not in self._rows:
            id = min(self._holders["user"].get(fold(id), (id,)))
        return self.get(id)

    def __contains__(self, id: object) -> bool:
        return id in self._rows

    def __iter__(self) -> Iterator[Unit]:
        return iter(self._units.copy())

    def __len__(self) -> int:
        return len(self._ids)

    @property
    def ids(self) -> Sequence[str]:
        return self._ids

    @property
    def lat(self) -> Floats:
        return self._column(_LAT)

    @property
    def lon(self) -> Floats:
        return self._column(_LON)

    @property
    def points(self) -> Floats:
        """Positions in space, one row per axis."""
        return self._column(slice(_X, _Z + 1))

    @property
    def time_s(self) -> Floats:
        """When each fix was taken; infinity for a fixed position, which does not age."""
        return self._column(_TIME)

    @property
    def speed_kmh(self) -> Floats:
        return self._column(_SPEED)

    @property
    def heading_deg(self) -> Floats:
        return self._column(_HEADING)

    @property
    def accuracy_m(self) -> Floats:
        """0 for a fix that states none."""
        return self._column(_ACCURACY)

    def having(self, trait: Trait, pattern: str) -> Mask:
        """The rows with a value that fits the pattern. In a user ID, `*` is not special."""
        mask = self._masks.get((trait, pattern))
        if mask is None:
            holders = self._holders[trait]
            if trait == "user" or "*" not in pattern:
                groups = [holders.get(fold(pattern), set())]
            else:
                groups = [ids for text, ids in holders.items() if matches_pattern(pattern, text)]
            mask = self.mask_of(id for ids in groups for id in ids)
            mask.flags.writeable = False
            if len(self._masks) >= _MOST_CACHED_MASKS:
                self._masks.clear()
            self._masks[trait, pattern] = mask
        return mask

    def mask_of(self, ids: Iterable[str]) -> Mask:
        mask = np.zeros(len(self), bool)
        mask[[self._rows[id] for id in ids if id in self._rows]] = True
        return mask

    def _column(self, which: int | slice) -> Floats:
        view = self._table[which, : len(self._ids)]
        view.flags.writeable = False
        return view

    def _adopt(self, table: Floats) -> None:
        self._table = table
        # Writing one number through a memoryview is several times quicker than through numpy.
        self._cells = [column.data for column in table]

    def _append(self, unit: Unit) -> int:
        row = self._rows[unit.id] = len(self._ids)
        if row == self._table.shape[1]:
            self._adopt(np.hstack([self._table, np.empty_like(self._table)]))
        self._ids.append(unit.id)
        self._units.append(unit)
        return row

    def _file(self, unit: Unit) -> None:
        keys = {(trait, fold(text)) for trait in _TRAITS for text in values_of(unit, trait)}
        self._filed_under[unit.id] = keys
        for trait, text in keys:
            self._holders[trait].setdefault(text, set()).add(unit.id)

    def _unfile(self, id: str) -> None:
        self._masks.clear()
        for trait, text in self._filed_under.pop(id, ()):
            holders = self._holders[trait]
            holders[text].remove(id)
            if not holders[text]:
                del holders[text]
