"""What every reader yields: the shapes of one feature, in WGS 84 but not yet checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

MOST_FEATURES = 20_000
MOST_CORNERS = 2_000_000

_NAME_KEYS = ("name", "title", "label", "namelsad", "nom", "nombre", "areadesc", "event")


@dataclass
class RawFeature:
    name: str = ""
    polygons: list[Any] = field(default_factory=list)
    """The coordinates of GeoJSON Polygons."""
    lines: list[Any] = field(default_factory=list)
    """The coordinates of GeoJSON LineStrings."""
    criteria: list[Any] = field(default_factory=list)
    """Whatever else, such as circles, in the JSON form of criteria."""


def name_among(properties: Mapping[str, object]) -> str:
    """The property that most likely names a feature."""
    texts = {k.casefold(): v for k, v in properties.items() if isinstance(v, str) and v.strip()}
    keys = [*_NAME_KEYS, *(key for key in texts if "name" in key), *texts]
    return next((texts[key] for key in keys if key in texts), "")
