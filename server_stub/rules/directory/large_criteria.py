"""Criteria in the forms that cost the rules next to nothing, however long their boundaries."""

from typing import Any

import msgspec

from mcclient.criteria import Area, Corridor, Criteria, walk
from mcclient.criteria.nodes import count_corners
from mcclient.criteria.parsing import write_json
from mcclient.protocol.messages.base import CriteriaJson
from mcclient.protocol.refusal import Refusal

_MANY_CORNERS = 500


class ParsedCriteria(dict[str, Any]):
    """Their JSON, with its values left encoded, and what another process has made of it."""

    outcome: Criteria | Refusal
    least_width_m: float | None = None


def encoded(criteria: Criteria) -> CriteriaJson:
    """As `to_json`, but only for sending and storing: a long shape is in it as bytes."""
    return write_json(criteria, _geometry)


def prepare_shapes(criteria: Criteria) -> None:
    """Does now what the first use of a long shape would."""
    for node in walk(criteria):
        if isinstance(node, Area | Corridor) and count_corners(node) >= _MANY_CORNERS:
            _geometry(node)
            south, west, north, east = node.zone.bounds
            node.zone.to_edge_m(south, west)
            for _ in range(2):  # GEOS builds its index for the second point.
                node.zone.contains((south + north) / 2, (west + east) / 2)


def _geometry(shape: Area | Corridor) -> object:
    is_long = count_corners(shape) >= _MANY_CORNERS
    return msgspec.Raw(shape.encoded_geometry) if is_long else shape.geometry()
