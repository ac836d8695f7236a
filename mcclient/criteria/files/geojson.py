"""GeoJSON (RFC 7946, and the `crs` member that came before it), and criteria files."""

import json
import re
from collections.abc import Iterator
from typing import Any

from mcclient.criteria.files.export import exported_criteria
from mcclient.criteria.files.projection import Projection
from mcclient.criteria.files.raw_feature import MOST_CORNERS, RawFeature, name_among
from mcclient.formats.json_file import explain_json
from mcclient.formats.text import FileError

_CRS_CODE = re.compile(r"(EPSG|ESRI)\D(?:.*\D)?(\d{4,6})$", re.IGNORECASE)
_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e]*")


def read_json(text: str, name: str) -> Iterator[RawFeature]:
    for document in _documents(text, name):
        if isinstance(document, dict) and not {"type", "features", "geometry"} & document.keys():
            yield RawFeature(criteria=[document])
        elif isinstance(document, dict) and (exact := exported_criteria(document)) is not None:
            yield RawFeature(criteria=[exact])
        else:
            yield from _raw_features(document, None, name)


def add_geometry(raw: RawFeature, geometry: Any, name: str) -> None:
    """Add the polygons and lines of a GeoJSON geometry."""
    kind = _kind(geometry)
    if kind in ("point", "multipoint") or geometry is None:
        return
    if kind == "geometrycollection":
        for part in _list(geometry, "geometries", name):
            add_geometry(raw, part, name)
    elif kind in ("polygon", "multipolygon", "linestring", "multilinestring"):
        coordinates = _list(geometry, "coordinates", name)
        parts = coordinates if kind.startswith("multi") else [coordinates]
        shapes = raw.polygons if kind.endswith("polygon") else raw.lines
        shapes += [part for part in parts if part != []]
    elif kind == "topology":
        raise FileError(f"{name}: this is TopoJSON; convert it to GeoJSON")
    else:
        found = f"the type {kind[:40]!r}" if kind else 'no "type"'
        raise FileError(f"{name}: expected a GeoJSON feature or geometry, but found {found}")


def _documents(text: str, name: str) -> Iterator[Any]:
    """Usually one; GeoJSON sequences have one a line."""
    if text.count("[") + text.count("{") > 1.1 * MOST_CORNERS or text.count(",") > 4 * MOST_CORNERS:
        raise FileError(f"{name}: has more than {MOST_CORNERS:,} corners or values")

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for key, value in pairs:
            if members.setdefault(key, value) is not value and members[key] != value:
                raise FileError(f"{name}: the key {key[:40]!r} appears twice in one object")
        return members

    decoder = json.JSONDecoder(object_pairs_hook=once_each, strict=False)
    position = 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, position)) and gap.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise FileError(f"{name}: {explain_json(error)}") from None
        except FileError:
            raise
        except ValueError:
            raise FileError(f"{name}: holds a number with too many digits") from None
        yield document


def _raw_features(obj: Any, projection: Projection | None, name: str) -> Iterator[RawFeature]:
    if isinstance(obj, dict) and obj.get("crs"):
        projection = _projection(obj["crs"], name)
    if isinstance(obj, list) or _kind(obj) == "featurecollection":
        for member in obj if isinstance(obj, list) else _list(obj, "features", name):
            yield from _raw_features(member, projection, name)
        return
    raw, radius_m = RawFeature(), None
    if _kind(obj) == "feature":
        if isinstance(properties := obj.get("properties"), dict):
            raw.name = name_among(properties)
            # Drawing tools save a circle as a point with a radius in metres.
            radius_m = properties.get("radius_m", properties.get("radius"))
        obj = obj.get("geometry")
        if isinstance(obj, dict) and obj.get("crs"):
            projection = _projection(obj["crs"], name)
    add_geometry(raw, obj, name)
    if projection:
        projection.apply(raw)
    if _kind(obj) == "point" and isinstance(radius_m, int | float) and radius_m > 0:
        centre = _list(obj, "coordinates", name)
        if projection:
            (centre,) = projection.to_wgs84([centre])
        position = dict(zip(("lon", "lat"), centre, strict=False))
        raw.criteria.append({"circle": {**position, "radius_m": radius_m}})
    yield raw


def _projection(crs: Any, name: str) -> Projection | None:
    properties = crs.get("properties") if isinstance(crs, dict) else {"name": crs}
    if not isinstance(properties, dict):
        properties = {}
    label = f"EPSG:{properties['code']}" if "code" in properties else str(properties.get("name"))
    label = label.strip()[:200]
    code = _CRS_CODE.search(label)
    if label.upper().endswith("CRS84") or (code and code[2] == "4326"):
        return None
    if not code:
        raise FileError(f'{name}: "crs" must name an EPSG code, such as "EPSG:32632"')
    return Projection(f"{code[1]}:{code[2]}", name)


def _kind(obj: object) -> str:
    kind = obj.get("type") if isinstance(obj, dict) else None
    return kind.strip().casefold() if isinstance(kind, str) else ""


def _list(obj: dict[str, Any], key: str, name: str) -> list[Any]:
    value = obj.get(key)
    if not isinstance(value, list | tuple):
        raise FileError(f'{name}: a {obj["type"].strip()} needs a list of "{key}"')
    return list(value)
