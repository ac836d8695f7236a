"""Criteria as GeoJSON that any mapping tool can show."""

import json
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from mcclient.criteria.description import describe
from mcclient.criteria.extent import combine
from mcclient.criteria.nodes import Criteria, CriteriaError, Shape
from mcclient.criteria.parsing import parse, to_json
from mcclient.criteria.polygons import cut_at_180, polygons_of

_MEMBER = "mcclient"
_VERSION = 1
_SAME_DEG = 1e-6


def to_geojson(criteria: Criteria) -> dict[str, Any]:
    """A FeatureCollection of the ground that the shapes pick, with the exact criteria beside it."""
    features = []
    if not (shape := _shape_of(criteria)).is_empty:
        geometry = json.loads(shapely.to_geojson(shapely.orient_polygons(shape)))
        properties = {"name": describe(criteria)}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return {
        "type": "FeatureCollection",
        "features": features,
        _MEMBER: {"version": _VERSION, "criteria": to_json(criteria)},
    }


def exported_criteria(document: dict[str, Any]) -> object | None:
    """The exact criteria of an export, unless another tool has since changed its geometry."""
    ours = document.get(_MEMBER)
    if not isinstance(ours, dict) or "criteria" not in ours:
        return None
    if ours.get("version") != _VERSION:
        raise CriteriaError("it was written by a newer version of this program")
    shape = _shape_of(parse(ours["criteria"]))
    try:
        drawn = [shapely.from_geojson(json.dumps(f["geometry"])) for f in document["features"]]
    except (LookupError, TypeError, shapely.errors.GEOSException):
        return None
    if shape.is_empty:
        unchanged = not drawn
    else:
        unchanged = len(drawn) == 1 and drawn[0].normalize().equals_exact(shape, _SAME_DEG)
    return ours["criteria"] if unchanged else None


def _shape_of(criteria: Criteria) -> BaseGeometry:
    def flatten(node: Criteria) -> BaseGeometry | None:
        return cut_at_180(node.zone.outline) if isinstance(node, Shape) else None

    extent = combine(criteria, flatten)
    if extent is None:
        return shapely.Polygon()
    shape = extent.shape
    if extent.inverted:
        shape = shapely.box(-180, -90, 180, 90).difference(shape)
    parts = polygons_of(shape)
    return (parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)).normalize()
