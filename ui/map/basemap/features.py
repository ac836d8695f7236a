"""Reads vector tiles into lines, areas and names in world coordinates."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
import shapely

from ui.map.basemap import mvt
from ui.map.basemap.schemes import KEYS, KNOWN_LAYERS, STREET_KINDS, classify
from ui.map.basemap.sources import BaseMapError, TileSource, every_tile
from ui.map.camera import Points, to_degrees
from ui.wording import translate

_RANK_KEYS = ("localrank", "rank", "min_zoom")
_KEYS = frozenset({"name", *_RANK_KEYS, *KEYS})


@dataclass(frozen=True, eq=False)
class PlaceName:
    text: str
    kind: str
    points: Points
    """One point, or the line that bears the name."""
    rank: float = 0
    """Lower is more important among names of one kind."""


@dataclass(eq=False)
class VectorTile:
    parts: dict[str, list[Points]] = field(default_factory=lambda: defaultdict(list))
    """Lines or open rings by kind. A hole winds the other way from its shell."""
    names: list[PlaceName] = field(default_factory=list)


@lru_cache(maxsize=160)
def read_tile(source: TileSource, zoom: int, x: int, y: int) -> VectorTile | None:
    content = source.read(zoom, x, y)
    if content is None:
        return None
    tile = VectorTile()
    with _decoding(source):
        for layer in mvt.layers_of(content):
            if layer.name in KNOWN_LAYERS:
                _read_layer(layer, tile, np.array([x, y]) / (1 << zoom), zoom)
    return tile


def _read_layer(layer: Any, tile: VectorTile, corner: Points, zoom: int) -> None:
    features, meanings = [], []
    for feature, properties in mvt.features_of(layer, _KEYS):
        text, rank = str(properties.pop("name", "")), _take_rank(properties)
        geometry = mvt.GEOMETRIES.get(feature.type, "point")
        drawn, named = classify(layer.name, geometry, tuple(properties.items()))
        if drawn or (named and text):
            features.append(feature)
            meanings.append((drawn, named, " ".join(text.split())[:80], rank))
    if not features:
        return
    shapes = mvt.parts_of(features, 1 / layer.extent / (1 << zoom), corner)
    for (drawn, named, text, rank), parts in zip(meanings, shapes, strict=True):
        if drawn and parts:
            tile.parts[drawn] += parts
        if named and text:
            tile.names += [PlaceName(text, named, part, rank) for part in parts]


def road_lines(source: TileSource, kinds: Collection[str] = STREET_KINDS) -> Iterator[Points]:
    """Every road of a small vector map as rows of (lon, lat), cut at the edges of its tile."""
    zoom = source.coverage.max_zoom
    for x, y in every_tile(source, zoom):
        if tile := read_tile(source, zoom, x, y):
            lines = [line for kind in kinds for line in tile.parts.get(kind, ()) if len(line) > 1]
            left, top, right, bottom = (edge / (1 << zoom) for edge in (x, y, x + 1, y + 1))
            inside = shapely.clip_by_rect(shapely.MultiLineString(lines), left, top, right, bottom)
            for part in shapely.get_parts(inside):
                yield to_degrees(shapely.get_coordinates(part))


def check_layers(source: TileSource) -> None:
    """Refuse a vector file that would show nothing, naming what it holds instead."""
    zoom = source.coverage.min_zoom
    found: set[str] = set()
    for x, y in islice(every_tile(source, zoom), 32):
        content = source.read(zoom, x, y) or b""
        with _decoding(source):
            found.update(layer.name for layer in mvt.layers_of(content))
        if found & KNOWN_LAYERS:
            return
    if found:
        raise BaseMapError(
            translate(
                "BaseMap",
                "{} has only the layers {}. A vector base map "
                "needs those of OpenMapTiles, Protomaps, Shortbread or Mapbox Streets.",
            ),
            source.name,
            ", ".join(sorted(found)[:6]),
        )


@contextmanager
def _decoding(source: TileSource) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Damage shows as any of half a dozen kinds of error.
        raise BaseMapError(
            translate("BaseMap", "{} has a tile that cannot be read."), source.name
        ) from error


def _take_rank(properties: dict[str, object]) -> float:
    ranks = [properties.pop(key, None) for key in _RANK_KEYS]
    return next((float(rank) for rank in ranks if isinstance(rank, int | float)), 0.0)
