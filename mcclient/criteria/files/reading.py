"""Tell a file's format from its content, and turn what it draws into criteria."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

from mcclient.criteria import nodes
from mcclient.criteria.files import archive, shapefiles
from mcclient.criteria.files.geojson import read_json
from mcclient.criteria.files.raw_feature import MOST_FEATURES, RawFeature
from mcclient.criteria.files.xml_formats import read_xml
from mcclient.criteria.nodes import AnyOf, Criteria, CriteriaError
from mcclient.criteria.parsing import EmptyAreaError, parse
from mcclient.formats.text import FileError, read_bytes
from mcclient.formats.xml_file import decode_document

AREA_SUFFIXES = (".geojson", ".json", ".kml", ".kmz", ".zip", ".shp", ".cap", ".xml", ".gpx")
"""For file dialogs. The format itself is told from the content."""
CORRIDOR_WIDTH_M = 100.0

# Archives carry metadata as .xml and .json, so those count only where there is nothing else.
_PACKED_SUFFIXES = ((".shp", ".kml", ".geojson", ".cap", ".gpx"), (".json", ".xml"))
_FORMATS = "GeoJSON, KML, KMZ, Shapefile, CAP, GPX or criteria"
_MOST_NAME_LENGTH = 120


@dataclass(frozen=True)
class Feature:
    """One named thing in a file."""

    name: str
    criteria: Criteria


def read_areas(
    path: str | os.PathLike[str],
    *,
    corridor_width_m: float = CORRIDOR_WIDTH_M,
    encoding: str | None = None,
) -> list[Feature]:
    """The features of a file, at least one. Lines become corridors in a file with no areas."""
    file, name = Path(path), str(path)
    try:
        raw_features = list(islice(_read(file, encoding), MOST_FEATURES + 1))
    except RecursionError:
        raise FileError(f"{name}: is nested too deeply") from None
    except CriteriaError as error:
        raise FileError(f"{name}: {error}") from None
    if len(raw_features) > MOST_FEATURES:
        raise FileError(f"{name}: has more than {MOST_FEATURES:,} features")

    def corridors(raw: RawFeature) -> list[Any]:
        lines = [line for line in raw.lines if not isinstance(line, list) or len(line) > 1]
        geometries = ({"type": "LineString", "coordinates": line} for line in lines)
        return [{"corridor": {"line": g, "width_m": corridor_width_m}} for g in geometries]

    features = _features(raw_features, _areas, file) or _features(raw_features, corridors, file)
    if not features:
        raise FileError(f"{name}: holds no area, and no line to make a corridor of")
    return features


def read_criteria(
    path: str | os.PathLike[str],
    *,
    corridor_width_m: float = CORRIDOR_WIDTH_M,
    encoding: str | None = None,
) -> Criteria:
    """What a criteria file says, or for any other file, "inside any of its features"."""
    features = read_areas(path, corridor_width_m=corridor_width_m, encoding=encoding)
    if len(features) == 1:
        return features[0].criteria
    criteria = AnyOf(tuple(feature.criteria for feature in features))
    every = list(nodes.walk(criteria))
    if len(every) > nodes.MAX_NODES or sum(map(nodes.count_corners, every)) > nodes.MAX_CORNERS:
        raise FileError(
            f"{path}: its {len(features):,} features are too much for one group "
            f"(the limits are {nodes.MAX_NODES:,} shapes and {nodes.MAX_CORNERS:,} corners)"
        )
    return criteria


def _read(file: Path, encoding: str | None) -> Iterator[RawFeature]:
    def beside(suffix: str) -> bytes | None:
        twins = (file.with_suffix(suffix), file.with_suffix(suffix.upper()))
        return next((read_bytes(twin) for twin in twins if twin.is_file()), None)

    data = read_bytes(file)
    if data.startswith(archive.MAGIC):
        return _read_archive(archive.Archive(data, str(file)), str(file), encoding)
    return _read_one(data, beside, str(file), encoding)


def _read_archive(packed: archive.Archive, name: str, encoding: str | None) -> Iterator[RawFeature]:
    for suffixes in _PACKED_SUFFIXES:
        if paths := [path for path in packed.paths if path.suffix.lower() in suffixes]:
            break
    else:
        raise FileError(f"{name}: the archive holds no {_FORMATS} file")
    for path in paths:

        def beside(suffix: str, path: PurePosixPath = path) -> bytes | None:
            return packed.read(path.with_suffix(suffix))

        inner = f"{name} ({_tidy(str(path))})"
        yield from _read_one(packed.read(path) or b"", beside, inner, encoding)


def _read_one(
    data: bytes, beside: Callable[[str], bytes | None], name: str, encoding: str | None
) -> Iterator[RawFeature]:
    if data.startswith(shapefiles.MAGIC):
        return shapefiles.read_shapefile(data, beside, name)
    text = decode_document(data, name, encoding)
    start = text.lstrip()[:100]
    first = start[:1]
    if not first:
        raise FileError(f"{name}: the file is empty")
    if first == "<":
        return read_xml(text, name)
    if first in "{[/":
        return read_json(text, name)
    raise FileError(f"{name}: this is not a {_FORMATS} file: it begins with {start[:12]!r}")


def _areas(raw: RawFeature) -> list[Any]:
    if not raw.polygons:
        return raw.criteria
    geometry = {"type": "MultiPolygon", "coordinates": raw.polygons}
    if len(raw.polygons) == 1:
        geometry = {"type": "Polygon", "coordinates": raw.polygons[0]}
    return [{"area": geometry}, *raw.criteria]


def _features(
    raw_features: list[RawFeature], shapes_of: Callable[[RawFeature], list[Any]], file: Path
) -> list[Feature]:
    features = []
    for number, raw in enumerate(raw_features, 1):
        title = _tidy(raw.name)
        parts = []
        for shape in shapes_of(raw):
            try:
                parts.append(parse(shape))
            except CriteriaError as error:
                # Large exports hold collapsed slivers, and leaving those out loses no ground.
                if isinstance(error, EmptyAreaError) and raw.polygons and len(raw_features) > 1:
                    continue
                which = f"{title!r}: " if title else f"feature {number}: " * (len(raw_features) > 1)
                raise FileError(f"{file}: {which}{error}") from None
        if parts:
            title = title or _tidy(file.stem) + f" {number}" * (len(raw_features) > 1)
            features.append(Feature(title, parts[0] if len(parts) == 1 else AnyOf(tuple(parts))))
    return features


def _tidy(name: str) -> str:
    """One short line with nothing in it that a terminal would obey."""
    line = " ".join(name.split())[:_MOST_NAME_LENGTH]
    return "".join(c for c in line if c.isprintable() or c in "\u200c\u200d")
