"""Recorded tracks: GPX files and NMEA logs."""

import io
import math
import os
from contextlib import suppress
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from mcclient.criteria.geodesy import wrap_lon
from mcclient.formats.text import FileError, read_bytes
from mcclient.formats.xml_file import child_text, decode_document, descendants, parse_xml
from mcclient.position.nmea import NmeaReader
from mcclient.position.point import TrackPoint, accuracy_from_hdop, reading


def read_track(path: str | os.PathLike[str], *, encoding: str | None = None) -> list[TrackPoint]:
    """The valid fixes in file order, at least one. Any fault raises FileError."""
    name, data = str(path), read_bytes(path)
    try:
        text = decode_document(data, name, encoding)
    except FileError:
        # A raw capture has binary messages and line noise between its sentences.
        if b"$G" not in data:
            raise
        text = data.decode("latin-1")
    if not text.strip():
        raise FileError(f"{name}: the file is empty")
    points = _gpx(parse_xml(text, name), name) if text.lstrip()[0] == "<" else _nmea(text, name)
    points = [point for point in points if point.is_fix]
    if not points:
        raise FileError(f"{name}: holds no valid fix; the receiver had not found its position")
    return points


def _nmea(text: str, name: str) -> list[TrackPoint]:
    reader = NmeaReader()
    points = [point for line in io.StringIO(text) for point in reader.feed(line)] + reader.flush()
    if not reader.sentences:
        raise FileError(f"{name}: this is neither GPX nor NMEA")
    return points


def _gpx(root: Element, name: str) -> list[TrackPoint]:
    if root.tag != "gpx":
        raise FileError(f"{name}: XML that begins with <{root.tag[:40]}> is not GPX")
    elements = list(descendants(root, "trkpt")) or list(descendants(root, "rtept"))
    if not elements:
        raise FileError(f"{name}: holds no track or route points")
    return [
        _gpx_point(element, f"{name}: point {number}")
        for number, element in enumerate(elements, 1)
        if child_text(element, "fix") != "none"
    ]


def _gpx_point(element: Element, place: str) -> TrackPoint:
    lat = lon = math.nan
    with suppress(KeyError, ValueError):
        lat, lon = float(element.attrib["lat"]), float(element.attrib["lon"])
    if not (abs(lat) <= 90 and abs(lon) <= 360):
        found = ", ".join(f"{key}={element.get(key, '')[:30]!r}" for key in ("lat", "lon"))
        raise FileError(f"{place} needs lat and lon in degrees, but has {found}")
    # GPX 1.0 has speed and course; 1.1 moved them into extensions.
    return TrackPoint(
        lat,
        wrap_lon(lon),
        _unix_time(child_text(element, "time"), place),
        accuracy_from_hdop(child_text(element, "hdop")),
        reading(element.findtext(".//speed"), 3.6),
        reading(element.findtext(".//course"), most=360),
    )


def _unix_time(text: str, place: str) -> float | None:
    if not text:
        return None
    try:
        moment = datetime.fromisoformat(text.upper())
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC).timestamp()
    except (ValueError, OverflowError):
        wanted = "like 2024-05-31T14:30:00Z"
        raise FileError(f"{place} has the time {text[:40]!r}, which is not {wanted}") from None
