"""The criteria tree. `parse` checks what it builds; the constructors here check nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import msgspec
import numpy as np
from shapely.geometry.base import BaseGeometry

from mcclient.criteria.zones import CircleZone, CorridorZone, PolygonZone
from mcclient.formats.errors import UserError

MAX_DEPTH = 32
MAX_NODES = 5_000
MAX_CORNERS = 250_000
MAX_DISTANCE_M = 10_000_000
MAX_TEXT_LENGTH = 256

INITIATOR = "initiator"
"""In `near`, stands for whoever started the group."""

Line: TypeAlias = tuple[tuple[float, float], ...]
"""Corners as (lon, lat), GeoJSON's order."""


class CriteriaError(UserError, ValueError):
    """Criteria cannot be used. The message names the place and the cause."""


@dataclass(frozen=True)
class All:
    parts: tuple["Criteria", ...]


@dataclass(frozen=True)
class AnyOf:
    parts: tuple["Criteria", ...]


@dataclass(frozen=True)
class Not:
    part: "Criteria"


@dataclass(frozen=True)
class Circle:
    lat: float
    lon: float
    radius_m: float

    @cached_property
    def zone(self) -> CircleZone:
        return CircleZone(self.lat, self.lon, self.radius_m)


@dataclass(frozen=True)
class AnchoredCircle(Circle):
    """A `near` circle drawn at its anchor's fix, and as uncertain. Its JSON is a plain circle."""

    accuracy_m: float


@dataclass(frozen=True)
class Area:
    polygons: tuple[tuple[Line, ...], ...]
    """Each polygon is a closed outer ring followed by its holes."""

    @cached_property
    def zone(self) -> PolygonZone:
        return PolygonZone([[np.array(ring, float) for ring in rings] for rings in self.polygons])

    def geometry(self) -> dict[str, Any]:
        """As GeoJSON."""
        listed = [[list(map(list, ring)) for ring in rings] for rings in self.polygons]
        if len(listed) == 1:
            return {"type": "Polygon", "coordinates": listed[0]}
        return {"type": "MultiPolygon", "coordinates": listed}

    @cached_property
    def encoded_geometry(self) -> bytes:
        return msgspec.json.encode(self.geometry())


@dataclass(frozen=True)
class Corridor:
    line: Line
    width_m: float
    """The full width: half of it lies on each side of the line."""

    @cached_property
    def zone(self) -> CorridorZone:
        return CorridorZone(np.array(self.line, float), self.width_m)

    def geometry(self) -> dict[str, Any]:
        """Its line, as GeoJSON."""
        return {"type": "LineString", "coordinates": list(map(list, self.line))}

    @cached_property
    def encoded_geometry(self) -> bytes:
        return msgspec.json.encode(self.geometry())


@dataclass(frozen=True)
class Near:
    user: str
    """A user ID, or "initiator"."""
    radius_m: float


@dataclass(frozen=True)
class Nearest:
    count: int
    lat: float
    lon: float
    among: "Criteria | None" = None


@dataclass(frozen=True)
class Role:
    pattern: str


@dataclass(frozen=True)
class Organisation:
    pattern: str


@dataclass(frozen=True)
class Status:
    pattern: str


@dataclass(frozen=True)
class Alias:
    pattern: str


@dataclass(frozen=True)
class User:
    id: str


@dataclass(frozen=True)
class Dispatcher:
    value: bool = True


@dataclass(frozen=True)
class Speed:
    min_kmh: float | None = None
    max_kmh: float | None = None


@dataclass(frozen=True)
class Heading:
    """Clockwise from one bearing to the other: 315 to 45 is northwards."""

    from_deg: float
    to_deg: float

    @property
    def span_deg(self) -> float:
        return 360 if self.to_deg - self.from_deg == 360 else (self.to_deg - self.from_deg) % 360


@dataclass(frozen=True)
class Label:
    name: str


@dataclass(frozen=True)
class Unknown:
    """A later release's condition. It can be shown and sent back, but not judged."""

    key: str
    json: str


Shape: TypeAlias = Circle | Area | Corridor
Attribute: TypeAlias = Role | Organisation | Status | Alias
Criteria: TypeAlias = (
    All
    | AnyOf
    | Not
    | Shape
    | Near
    | Nearest
    | Attribute
    | User
    | Dispatcher
    | Speed
    | Heading
    | Label
    | Unknown
)


def children(node: Criteria) -> tuple[Criteria, ...]:
    match node:
        case All(parts) | AnyOf(parts):
            return parts
        case Not(part):
            return (part,)
        case Nearest(among=among) if among is not None:
            return (among,)
    return ()


def walk(criteria: Criteria) -> Iterator[Criteria]:
    """Every node in reading order, parents first. Labels are not followed."""
    pending = [criteria]
    while pending:
        node = pending.pop()
        yield node
        pending += reversed(children(node))


def count_corners(node: Criteria) -> int:
    if isinstance(node, Area):
        return sum(len(ring) for rings in node.polygons for ring in rings)
    return len(node.line) if isinstance(node, Corridor) else 0


def outline(node: Shape) -> BaseGeometry:
    """A Polygon or MultiPolygon in (lon, lat) to draw. Across 180° its longitudes run on."""
    return node.zone.outline
