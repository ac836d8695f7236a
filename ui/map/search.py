"""Finds units, streets, crossings, places and coordinates, and names the street at a position."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from mcclient.criteria import Unit
from mcclient.criteria.identifiers import short_name
from ui.coordinates import format_position, parse_position
from ui.map.basemap.features import PlaceName, read_tile
from ui.map.basemap.schemes import STREET_KINDS
from ui.map.basemap.sources import BaseMapError, TileSource
from ui.map.basemap.world import world
from ui.map.camera import EQUATOR_M, to_degrees, to_world
from ui.map.units import name_of

_DETAIL_ZOOM = 14
_TILES_AROUND = 3
_STREET_WITHIN_M = 250
_PLACE_WITHIN_M = 1500
_ZOOMS = {"country": 5.0, "city": 12.0, "town": 14.0, "district": 14.5}
_SHORT = {
    "north": "n", "south": "s", "east": "e", "west": "w", "street": "st", "saint": "st",
    "avenue": "ave", "road": "rd", "boulevard": "blvd", "drive": "dr", "place": "pl",
    "court": "ct", "lane": "ln", "parkway": "pkwy", "expressway": "expy", "highway": "hwy",
}  # fmt: skip
_LONG = {short: [long for long in _SHORT if _SHORT[long] == short] for short in _SHORT.values()}


@dataclass(frozen=True)
class Found:
    text: str
    kind: str
    """"unit", "position", "street", "crossing" or "place"."""
    lat: float
    lon: float
    zoom: float = 16
    unit_id: str = ""
    detail: str = ""


def _words(text: str) -> list[str]:
    bare = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"\w+", "".join(c for c in bare if not unicodedata.combining(c)))


@lru_cache(maxsize=65536)
def _spellings(text: str) -> str:
    """The words of a name, each also in its long or short form, between spaces."""
    words = _words(text)
    others = [_SHORT[w] for w in words if w in _SHORT] + [
        x for w in words for x in _LONG.get(w, ())
    ]
    return f" {' '.join(words + others)} "


def _misfit(query: list[str], text: str) -> int | None:
    """Lower is better; None unless every word typed starts a word of the text."""
    spellings = _spellings(text)
    if not all(f" {word}" in spellings for word in query):
        return None
    return sum(f" {word} " not in spellings for word in query)


def find_units(text: str, units: Iterable[Unit], most: int = 4) -> list[Found]:
    query, hits = _words(text), []
    for unit in units if query else ():
        name = name_of(unit)
        about = " ".join((name, *unit.aliases, short_name(unit.id)))
        if (misfit := _misfit(query, about)) is not None:
            hits.append((misfit, len(name), name, unit))
    found = []
    for _, _, name, unit in sorted(hits, key=lambda hit: hit[:3])[:most]:
        lat, lon = (unit.fix.lat, unit.fix.lon) if unit.fix else (math.nan, math.nan)
        detail = ", ".join(unit.aliases[:1] or unit.roles)
        found.append(Found(name, "unit", lat, lon, 15, unit.id, detail))
    return found


def find_position(text: str) -> list[Found]:
    position = parse_position(text)
    return [Found(format_position(*position), "position", *position)] if position else []


def find_names(text: str, source: TileSource, lat: float, lon: float, most: int = 6) -> list[Found]:
    """Names on the base map, nearest first among equals. "Lake & Halsted" finds a crossing.

    This reads up to some hundred tiles the first time in each district, so keep it off the
    window's thread.
    """
    here = shapely.Point(to_world((lon, lat)))
    index = _index(source, *_tile_at(source, lat, lon))
    sides = [_words(side) for side in re.split(r"[&/@]| and | at | x ", text.casefold())]
    if len(sides) == 2 and all(sides) and (crossings := _crossings(index, *sides)):
        return crossings[:most]
    hits = _matching(index, _words(text))
    hits.sort(key=lambda hit: (hit[0], len(hit[1].split()) > 3, here.distance(hit[3])))
    found = []
    for _, name, kind, geometry in hits[:most]:
        lon, lat = to_degrees(shapely.shortest_line(geometry, here).coords[0]).tolist()
        shown_as = "street" if kind == "street" else "place"
        found.append(Found(name, shown_as, lat, lon, _ZOOMS.get(kind, 16)))
    return found


def place_of(source: TileSource, lat: float, lon: float) -> str | None:
    """The nearest street, or failing that a place close by. None where the map has no names."""
    point = shapely.Point(to_world((lon, lat)))
    world_m = EQUATOR_M * math.cos(math.radians(lat))
    names, shapes = _shapes(source, *_tile_at(source, lat, lon))
    distances_m = shapely.distance(shapes, point) * world_m
    streets = np.array([name.kind in STREET_KINDS for name in names], bool)
    for among, within_m in ((streets, _STREET_WITHIN_M), (~streets, _PLACE_WITHIN_M)):
        if len(near := np.flatnonzero(among & (distances_m <= within_m))):
            return names[int(near[np.argmin(distances_m[near])])].text
    return None


_Index = dict[tuple[str, str], BaseGeometry]


def _matching(index: _Index, query: list[str]) -> list[tuple[int, str, str, BaseGeometry]]:
    return [
        (misfit, name, kind, geometry)
        for (name, kind), geometry in (index.items() if query else ())
        if (misfit := _misfit(query, name)) is not None
    ]


def _crossings(index: _Index, one: list[str], other: list[str]) -> list[Found]:
    firsts, seconds = (
        sorted((h for h in _matching(index, query) if h[2] == "street"), key=lambda h: h[:2])[:12]
        for query in (one, other)
    )
    found = []
    for _, first, _, line in firsts:
        for _, second, _, across in seconds:
            # Labelled lines may stop a little short of the junction.
            if first != second and line.distance(across) < 60 / EQUATOR_M:
                lon, lat = to_degrees(shapely.shortest_line(line, across).coords[0]).tolist()
                found.append(Found(f"{first} & {second}", "crossing", lat, lon))
    return found


def _tile_at(source: TileSource, lat: float, lon: float) -> tuple[int, int, int]:
    zoom = max(min(source.coverage.max_zoom, _DETAIL_ZOOM), source.coverage.min_zoom)
    x, y = (to_world((lon, lat)) * (1 << zoom)).astype(int).tolist()
    return zoom, x % (1 << zoom), min(y, (1 << zoom) - 1)


def _names_in(source: TileSource, zoom: int, x: int, y: int) -> list[PlaceName]:
    # A search must not fetch tiles that nobody is looking at.
    if not source.vector or source.remote:
        return []
    try:
        tile = read_tile(source, zoom, x % (1 << zoom), y)
    except BaseMapError:
        return []
    return tile.names if tile else []


def _shape(name: PlaceName) -> BaseGeometry:
    return (
        shapely.LineString(name.points) if len(name.points) > 1 else shapely.Point(name.points[0])
    )


@lru_cache(maxsize=32)
def _shapes(
    source: TileSource, zoom: int, x: int, y: int
) -> tuple[list[PlaceName], list[BaseGeometry]]:
    names = _names_in(source, zoom, x, y)
    return names, [_shape(name) for name in names]


@lru_cache(maxsize=4)
def _index(source: TileSource, zoom: int, x: int, y: int) -> _Index:
    """A small map whole; of a large one, the streets nearby and the towns further off."""
    coverage = source.coverage
    columns, rows = coverage.tiles(zoom)
    tiles = [(zoom, c, r) for c in columns for r in rows] if len(columns) * len(rows) <= 100 else []
    for level in () if tiles else range(zoom, coverage.min_zoom - 1, -3):
        reach = _TILES_AROUND if level == zoom else 1
        middle = np.array([x, y, x, y]) >> (zoom - level)
        left, top, right, bottom = (middle + np.array([-reach, -reach, reach + 1, reach + 1])) / (
            1 << level
        )
        columns, rows = coverage.tiles(level, (left, top, right, bottom))
        tiles += [(level, c, r) for c in columns for r in rows]
    parts = defaultdict(list)
    for name in [*(name for tile in tiles for name in _names_in(source, *tile)), *world().names]:
        parts[name.text, "street" if name.kind in STREET_KINDS else name.kind].append(_shape(name))
    return {key: shapely.GeometryCollection(shapes) for key, shapes in parts.items()}
