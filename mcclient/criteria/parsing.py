"""Criteria to and from their JSON form, the same on the wire, in files and in the API."""

import json
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NoReturn

import numpy as np
from shapely.errors import GEOSException

from mcclient.criteria import nodes
from mcclient.criteria.geodesy import unwrap, wrap_lon
from mcclient.criteria.nodes import (
    Alias,
    All,
    AnyOf,
    Area,
    Attribute,
    Circle,
    Corridor,
    Criteria,
    CriteriaError,
    Dispatcher,
    Heading,
    Label,
    Line,
    Near,
    Nearest,
    Not,
    Organisation,
    Role,
    Speed,
    Status,
    Unknown,
    User,
)
from mcclient.criteria.polygons import tangle

_ATTRIBUTES: dict[str, type[Attribute]] = {
    "role": Role,
    "organisation": Organisation,
    "status": Status,
    "alias": Alias,
}
KINDS = (
    *("all", "any", "not", "circle", "area", "corridor", "near", "nearest"),
    *(*_ATTRIBUTES, "user", "dispatcher", "speed", "heading", "label"),
)
# Names that people reach for and that spelling alone would not lead to the right one.
_MEANT = {"and": "all", "or": "any", "polygon": "area", "latitude": "lat", "longitude": "lon"}
# A map can be panned round many times; a far larger number is in metres.
_MOST_LON = 36_000
_MOST_LENGTH_DEG = 10_000
_MOST_RINGS = 10_000
_MOST_RANKINGS = 64
_MOST_NEAREST = 100_000
_MOST_KMH = 100_000
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class EmptyAreaError(CriteriaError):
    """An area whose corners all lie on one line, or whose holes leave nothing."""


class UnknownNodeError(CriteriaError):
    """A condition that is no misspelling of a known one, and so may be a later release's."""


def parse(obj: object) -> Criteria:
    """The tree that decoded JSON describes. Anything wrong with it raises CriteriaError."""
    return _Parser().node(obj, "", 1)


def parse_received(obj: Mapping[str, object]) -> Criteria:
    """For criteria that a server has accepted. A condition that we cannot read is `Unknown`."""
    return _TolerantParser().node(obj, "", 1)


def to_json(criteria: Criteria) -> dict[str, Any]:
    """The inverse of `parse`."""
    return write_json(criteria, lambda shape: shape.geometry())


def write_json(criteria: Criteria, geometry: Callable[[Area | Corridor], object]) -> dict[str, Any]:
    """`geometry` gives what is to stand for a shape's GeoJSON."""
    match criteria:
        case All(parts):
            return {"all": [write_json(part, geometry) for part in parts]}
        case AnyOf(parts):
            return {"any": [write_json(part, geometry) for part in parts]}
        case Not(part):
            return {"not": write_json(part, geometry)}
        case Circle(lat, lon, radius_m):
            return {"circle": {"lat": lat, "lon": lon, "radius_m": radius_m}}
        case Area():
            return {"area": geometry(criteria)}
        case Corridor(_, width_m):
            return {"corridor": {"line": geometry(criteria), "width_m": width_m}}
        case Near(user, radius_m):
            return {"near": {"user": user, "radius_m": radius_m}}
        case Nearest(count, lat, lon, among):
            rest = {} if among is None else {"among": write_json(among, geometry)}
            return {"nearest": {"count": count, "lat": lat, "lon": lon, **rest}}
        case Role(pattern):
            return {"role": pattern}
        case Organisation(pattern):
            return {"organisation": pattern}
        case Status(pattern):
            return {"status": pattern}
        case Alias(pattern):
            return {"alias": pattern}
        case User(user):
            return {"user": user}
        case Dispatcher(value):
            return {"dispatcher": value}
        case Speed(min_kmh, max_kmh):
            limits = {"min_kmh": min_kmh, "max_kmh": max_kmh}
            return {"speed": {name: kmh for name, kmh in limits.items() if kmh is not None}}
        case Heading(from_deg, to_deg):
            return {"heading": {"from_deg": from_deg, "to_deg": to_deg}}
        case Label(name):
            return {"label": name}
        case Unknown():
            return dict(json.loads(criteria.json))


class _Parser:
    """One reading, with the running totals that the limits apply to."""

    def __init__(self) -> None:
        self._nodes = self._corners = self._rings = self._rankings = 0
        self._tangle = self._length_deg = 0.0

    def node(self, obj: object, place: str, depth: int) -> Criteria:
        self._nodes += 1
        if depth > nodes.MAX_DEPTH:
            _refuse(place, f"nested more than {nodes.MAX_DEPTH} deep")
        if self._nodes > nodes.MAX_NODES:
            _refuse(place, f"more than {nodes.MAX_NODES:,} conditions")
        if not isinstance(obj, Mapping) or not obj:
            _refuse(place, 'must be an object with one key, such as {"role": "fire"}')
        _check_keys(obj, place, KINDS)
        if len(obj) > 1:
            _refuse(place, f'has several keys ({", ".join(obj)}); combine them with "all" or "any"')
        ((kind, value),) = obj.items()
        return self._of_kind(kind, value, f"{place}.{kind}" if place else kind, depth)

    def _of_kind(self, kind: str, value: object, place: str, depth: int) -> Criteria:
        match kind:
            case "all" | "any":
                items = enumerate(_items(value, place, 1, "at least one condition"))
                parts = tuple(self.node(item, f"{place}[{i}]", depth + 1) for i, item in items)
                return All(parts) if kind == "all" else AnyOf(parts)
            case "not":
                return Not(self.node(value, place, depth + 1))
            case "circle":
                fields = _fields(value, place, ("lat", "lon", "radius_m"))
                return Circle(*_centre(fields, place), _distance(fields, place, "radius_m"))
            case "area":
                return self._area(value, place)
            case "corridor":
                fields = _fields(value, place, ("line", "width_m"))
                _, corners = _geometry(fields["line"], f"{place}.line", ("LineString",))
                line = self._line(corners, f"{place}.line.coordinates", 2)
                return Corridor(line, _distance(fields, place, "width_m"))
            case "near":
                fields = _fields(value, place, ("user", "radius_m"))
                user = _text(fields["user"], f"{place}.user")
                if user.casefold() == nodes.INITIATOR:
                    user = nodes.INITIATOR
                return Near(user, _distance(fields, place, "radius_m"))
            case "nearest":
                return self._nearest(value, place, depth)
            case "user":
                return User(_text(value, place))
            case "dispatcher":
                if not isinstance(value, bool):
                    _refuse(place, "must be true or false")
                return Dispatcher(value)
            case "speed":
                return _speed(value, place)
            case "heading":
                names = ("from_deg", "to_deg")
                fields = _fields(value, place, names)
                return Heading(*(_number(fields[n], f"{place}.{n}", 0, 360) for n in names))
            case "label":
                return Label(_text(value, place))
        return _ATTRIBUTES[kind](_text(value, place))

    def _nearest(self, value: object, place: str, depth: int) -> Nearest:
        self._rankings += 1
        if self._rankings > _MOST_RANKINGS:
            _refuse(place, f'more than {_MOST_RANKINGS} "nearest" conditions')
        fields = _fields(value, place, ("count", "lat", "lon"), ("among",))
        count = _number(fields["count"], f"{place}.count", 1, _MOST_NEAREST)
        if not count.is_integer():
            _refuse(f"{place}.count", "must be a whole number")
        among = fields.get("among")
        inner = None if among is None else self.node(among, f"{place}.among", depth + 1)
        return Nearest(int(count), *_centre(fields, place), inner)

    def _area(self, value: object, place: str) -> Area:
        kind, listed = _geometry(value, place, ("Polygon", "MultiPolygon"))
        inner = f"{place}.coordinates"
        if kind == "Polygon":
            area = Area((self._polygon(listed, inner),))
        else:
            items = enumerate(_items(listed, inner, 1, "at least one polygon"))
            area = Area(tuple(self._polygon(item, f"{inner}[{i}]") for i, item in items))
        self._tangle += tangle([np.array(ring) for rings in area.polygons for ring in rings])
        if self._tangle > 1:
            _refuse(place, "its edges are too tangled to be a boundary")
        try:
            empty = area.zone.outline.is_empty
        except GEOSException:
            _refuse(place, "its edges cross in a way that cannot be repaired")
        if empty:
            raise EmptyAreaError(f"{place}: encloses no ground")
        return area

    def _polygon(self, value: object, place: str) -> tuple[Line, ...]:
        rings = []
        for i, item in enumerate(_items(value, place, 1, "at least one ring")):
            self._rings += 1
            if self._rings > _MOST_RINGS:
                _refuse(place, f"more than {_MOST_RINGS:,} rings")
            ring = self._line(item, f"{place}[{i}]", 3)
            if ring[0] != ring[-1] or len(ring) == 3:
                ring += ring[:1]
                self._corners += 1
            rings.append(ring)
        return tuple(rings)

    def _line(self, value: object, place: str, least: int) -> Line:
        corners = _items(value, place, least, f"at least {least} corners, each [lon, lat]")
        self._corners += len(corners)
        if self._corners > nodes.MAX_CORNERS:
            _refuse(place, f"more than {nodes.MAX_CORNERS:,} corners in all; simplify the shape")
        line = tuple(_corner(corner, place, i) for i, corner in enumerate(corners))
        # Long edges are followed in short steps, so they cost as much as many corners.
        self._length_deg += np.hypot(*np.diff(unwrap(np.array(line)), axis=0).T).sum()
        if self._length_deg > _MOST_LENGTH_DEG:
            _refuse(place, f"the edges add up to more than {_MOST_LENGTH_DEG:,} degrees")
        return line


class _TolerantParser(_Parser):
    def node(self, obj: object, place: str, depth: int) -> Criteria:
        try:
            return super().node(obj, place, depth)
        except CriteriaError:
            if not isinstance(obj, Mapping) or not obj:
                raise
            return Unknown(next(iter(obj))[:40], json.dumps(obj))


def _refuse(place: str, cause: str, error: type[CriteriaError] = CriteriaError) -> NoReturn:
    raise error(f"{place or 'criteria'}: {cause}")


def _check_keys(obj: Mapping[Any, object], place: str, known: Collection[str]) -> None:
    for key in obj:
        if not isinstance(key, str):
            _refuse(place, "keys must be text")
        if key not in known:
            typed = key[:40].casefold()
            close = get_close_matches(_MEANT.get(typed, typed), known, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"use {', '.join(known)}"
            error = UnknownNodeError if known is KINDS and not close else CriteriaError
            _refuse(place, f"unknown key {key[:40]!r}; {hint}", error)


def _fields(
    value: object, place: str, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        _refuse(place, f"must be an object with {', '.join(required + optional)}")
    _check_keys(value, place, required + optional)
    for name in required:
        if name not in value:
            _refuse(f"{place}.{name}", "is missing")
    return value


def _items(value: object, place: str, least: int, wanted: str) -> Sequence[object]:
    if not isinstance(value, list | tuple) or len(value) < least:
        _refuse(place, f"must be a list of {wanted}")
    return value


def _geometry(value: object, place: str, kinds: tuple[str, ...]) -> tuple[str, object]:
    """Type and coordinates. GeoJSON allows other members, such as "bbox"."""
    if not isinstance(value, Mapping) or value.get("type") not in kinds:
        _refuse(place, f"must be a GeoJSON {' or '.join(kinds)}")
    return value["type"], value.get("coordinates")


def _corner(value: object, place: str, index: int) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) < 2:
        _refuse(f"{place}[{index}]", "must be [lon, lat]")
    lon, lat = value[0], value[1]
    # Boundaries are long, so the usual corner skips the work of naming its place.
    if type(lon) is type(lat) is float and -180 <= lon <= 180 and -90 <= lat <= 90:
        return lon, lat
    lat = _number(lat, f"{place}[{index}] (the latitude in [lon, lat])", -90, 90)
    return _longitude(lon, f"{place}[{index}] (the longitude in [lon, lat])"), lat


def _number(value: object, place: str, least: float, most: float) -> float:
    if isinstance(value, str):
        _refuse(place, f"must be a number, not the text {value[:20]!r}")
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        _refuse(place, "must be a number")
    if not least <= value <= most:
        _refuse(place, f"must be between {least:,} and {most:,}")
    return float(value)


def _longitude(value: object, place: str) -> float:
    if isinstance(value, int | float) and abs(value) > _MOST_LON:
        _refuse(place, "must be in degrees")
    return wrap_lon(_number(value, place, -math.inf, math.inf))


def _centre(fields: Mapping[str, object], place: str) -> tuple[float, float]:
    lat = _number(fields["lat"], f"{place}.lat", -90, 90)
    return lat, _longitude(fields["lon"], f"{place}.lon")


def _distance(fields: Mapping[str, object], place: str, name: str) -> float:
    value = fields[name]
    if isinstance(value, int | float) and not isinstance(value, bool) and value <= 0:
        _refuse(f"{place}.{name}", "must be above 0")
    return _number(value, f"{place}.{name}", 0, nodes.MAX_DISTANCE_M)


def _text(value: object, place: str) -> str:
    if isinstance(value, list):
        _refuse(place, 'must be text; for several, use "any"')
    if not isinstance(value, str) or not value.strip():
        _refuse(place, "must be text, and not empty")
    if len(value) > nodes.MAX_TEXT_LENGTH:
        _refuse(place, f"must be at most {nodes.MAX_TEXT_LENGTH} characters")
    text = value.strip()
    if _CONTROL.search(text):
        _refuse(place, "must not hold control characters")
    return text


def _speed(value: object, place: str) -> Speed:
    names = ("min_kmh", "max_kmh")
    fields = _fields(value, place, (), names)
    least, most = (
        None if fields.get(n) is None else _number(fields[n], f"{place}.{n}", 0, _MOST_KMH)
        for n in names
    )
    if least is None and most is None:
        _refuse(place, "needs min_kmh, max_kmh or both")
    if least is not None and most is not None and least > most:
        _refuse(f"{place}.min_kmh", "must not be above max_kmh")
    return Speed(least, most)
