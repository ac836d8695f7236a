"""ESRI Shapefiles, in any projection."""

import codecs
import struct
import warnings
from collections.abc import Callable, Iterator
from io import BytesIO
from itertools import chain, pairwise, repeat
from typing import Any

import shapefile
import shapely

from mcclient.criteria.files.projection import Projection
from mcclient.criteria.files.raw_feature import MOST_CORNERS, MOST_FEATURES, RawFeature, name_among
from mcclient.formats.text import FileError, decode_text

MAGIC = b"\x00\x00\x27\x0a"

_POLYGONS = (shapefile.POLYGON, shapefile.POLYGONZ, shapefile.POLYGONM)
_LINES = (shapefile.POLYLINE, shapefile.POLYLINEZ, shapefile.POLYLINEM)
_HEADER_BYTES = 100
_BYTES_PER_CORNER = 16
_MOST_RINGS = 10_000


def read_shapefile(
    shp: bytes, companion: Callable[[str], bytes | None], name: str
) -> Iterator[RawFeature]:
    """`companion` gives the file of the same name with another suffix, if there is one."""
    _check_records(shp, name)
    prj = companion(".prj")
    projection = Projection(decode_text(prj, name).strip(), name) if prj else None
    names = chain(_names(companion(".dbf"), companion(".cpg"), name), repeat(""))
    for shape, title in zip(_shapes(shp, name), names, strict=False):
        if title is None or shape.shapeType not in _POLYGONS + _LINES:
            continue
        points = [(point[0], point[1]) for point in shape.points]
        if not all(abs(x) < 1e9 and abs(y) < 1e9 for x, y in points):
            raise _damaged(name)
        if not projection and any(abs(x) > 360 or abs(y) > 90 for x, y in points):
            raise FileError(f"{name}: its .prj file is missing, and the corners are not in degrees")
        parts = [points[start:end] for start, end in pairwise([*shape.parts, len(points)])]
        if shape.shapeType in _LINES:
            raw = RawFeature(title, lines=parts)
        else:
            raw = RawFeature(title, polygons=_nest([part for part in parts if len(part) > 3]))
        if projection:
            projection.apply(raw)
        yield raw


def _damaged(name: str) -> FileError:
    return FileError(f"{name}: the Shapefile is damaged or cut short")


def _check_records(shp: bytes, name: str) -> None:
    """Check the lengths and counts that the library would allocate by."""
    if len(shp) < _HEADER_BYTES or not shp.startswith(MAGIC):
        raise _damaged(name)
    end = 2 * int.from_bytes(shp[24:28])
    position, records, corners = _HEADER_BYTES, 0, 0
    while position < end:
        size = 2 * int.from_bytes(shp[position + 4 : position + 8])
        record = shp[position + 8 : position + 8 + min(size, 44)]
        position, records = position + 8 + size, records + 1
        if position > len(shp) or size < 4:
            raise _damaged(name)
        kind = int.from_bytes(record[:4], "little")
        if kind in _POLYGONS + _LINES:
            rings, points = (int.from_bytes(record[i : i + 4], "little") for i in (36, 40))
            corners += points
            if 44 + 4 * rings + _BYTES_PER_CORNER * points > size or rings > _MOST_RINGS:
                raise _damaged(name)
        elif kind != shapefile.NULL:
            raise FileError(f"{name}: the Shapefile holds neither polygons nor lines")
        if corners > MOST_CORNERS or records > MOST_FEATURES:
            raise FileError(
                f"{name}: has more than {MOST_CORNERS:,} corners or {MOST_FEATURES:,} features"
            )


def _shapes(shp: bytes, name: str) -> list[Any]:
    # Without the index, the library reads to the end of the file, padding and all.
    content = BytesIO(shp[: max(_HEADER_BYTES, 2 * int.from_bytes(shp[24:28]))])
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(shapefile.Reader(shp=content).iterShapes())
    except (shapefile.ShapefileException, struct.error, ValueError, LookupError):
        raise _damaged(name) from None


def _names(dbf: bytes | None, cpg: bytes | None, name: str) -> list[str | None]:
    """A name for each record, or None where it is marked as deleted."""
    if not dbf:
        return []
    names: list[str | None] = []
    try:
        with warnings.catch_warnings(action="ignore"):
            # Latin-1 keeps the bytes, so that the code page can be judged from all names together.
            table = shapefile.Reader(dbf=BytesIO(dbf), encoding="latin-1")
            texts = [field[0] for field in table.fields[1:] if field[1] == "C"]
            for row in range(min(len(table), MOST_FEATURES)):
                record = table.record(row, fields=texts)
                names.append(None if record is None else name_among(record.as_dict()))
    except (shapefile.ShapefileException, struct.error, ValueError, LookupError, AssertionError):
        raise FileError(f"{name}: its .dbf file is damaged or cut short") from None
    raw = [(title or "").encode("latin-1") for title in names]
    encoding = _code_page(cpg)
    if encoding:
        decoded = [title.decode(encoding, "replace") for title in raw]
    else:
        lines = b"\n".join(b" ".join(title.split()) for title in raw)
        try:
            decoded = decode_text(lines, name).split("\n")
        except FileError:
            # A name in an unknown code page shows its gaps; the shapes are still good.
            decoded = lines.decode("utf-8", "replace").split("\n")
    return [old and new for old, new in zip(names, chain(decoded, repeat("")), strict=False)]


def _code_page(cpg: bytes | None) -> str | None:
    """A .cpg file says "UTF-8", "1252", "ANSI 1251" or "88591"."""
    page = (cpg or b"")[:40].decode("ascii", "ignore").upper().removeprefix("ANSI").strip()
    if page.isdigit():
        page = f"iso8859-{page[4:]}" if page.startswith("8859") else f"cp{page}"
    try:
        b" ".decode(page, "replace")
    except (LookupError, ValueError):
        return None
    return codecs.lookup(page).name


def _nest(rings: list[list[tuple[float, float]]]) -> list[Any]:
    """Group rings into polygons by what lies in what, since writers get the winding wrong."""
    if len(rings) < 2:
        return [rings] if rings else []
    rings = sorted(rings, key=lambda ring: -shapely.Polygon(ring).area)
    shapes = [shapely.Polygon(ring) for ring in rings]
    shapely.prepare(shapes)
    tree = shapely.STRtree(shapes)
    polygons: dict[int, list[Any]] = {}
    for index, ring in enumerate(rings):
        # A few corners decide, since a hole may touch its shell and a ring may be invalid.
        corners = ring[:: 1 + len(ring) // 16]
        larger = sorted((i for i in tree.query(shapes[index]).tolist() if i < index), reverse=True)
        parent = next((i for i in larger if shapely.intersects_xy(shapes[i], corners).all()), None)
        if parent in polygons:
            polygons[parent].append(ring)
        else:
            polygons[index] = [ring]
    return list(polygons.values())
