"""KML, CAP alerts and GPX."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from mcclient.criteria.files.raw_feature import MOST_CORNERS, RawFeature, name_among
from mcclient.formats.text import FileError
from mcclient.formats.xml_file import child_text, descendants, parse_xml


def read_xml(text: str, name: str) -> Iterator[RawFeature]:
    if text.count(",") > 2.5 * MOST_CORNERS:
        raise FileError(f"{name}: has more than {MOST_CORNERS:,} corners")
    root = parse_xml(text, name)
    if root.tag == "gpx":
        return _gpx(root, name)
    if root.tag in ("kml", "document", "folder", "placemark"):
        return _kml(root, name)
    # Feeds and EDXL envelopes carry alerts inside them.
    if next(root.iter("alert"), None) is not None:
        return _cap(root, name)
    raise FileError(f"{name}: XML that begins with <{root.tag[:40]}> is not KML, CAP or GPX")


def _kml(root: Element, name: str) -> Iterator[RawFeature]:
    placemarks = [root] if root.tag == "placemark" else list(descendants(root, "placemark"))
    if not placemarks and next(root.iter("networklink"), None) is not None:
        raise FileError(f"{name}: only links to other files; save a copy with the places in it")
    for placemark in placemarks:
        data = {e.get("name", ""): e.text for e in placemark.iter("simpledata")}
        data |= {e.get("name", ""): e.findtext("value") for e in placemark.iter("data")}
        raw = RawFeature(child_text(placemark, "name") or name_among(data))
        for shape in descendants(placemark, "polygon", "linearring", "linestring", "track"):
            if shape.tag == "track":
                text = " ".join(",".join((e.text or "").split()) for e in shape.iter("coord"))
                raw.lines.append(_pairs(text, "lon,lat", name))
                continue
            # The outer ring comes first here, wherever the file has it.
            holders = [*shape.findall("outerboundaryis"), *shape.findall("innerboundaryis")]
            lists = [e for holder in holders or [shape] for e in descendants(holder, "coordinates")]
            rings = [ring for e in lists if (ring := _pairs(e.text or "", "lon,lat", name))]
            if shape.tag == "linestring":
                raw.lines += rings
            elif rings:
                raw.polygons.append(rings)
        yield raw


def _cap(root: Element, name: str) -> Iterator[RawFeature]:
    seen: set[str] = set()
    for area in descendants(root, "area"):
        raw = RawFeature(child_text(area, "areadesc"))
        for shape in area:
            text = " ".join((shape.text or "").split())
            # Each language repeats the shapes.
            if shape.tag not in ("polygon", "circle") or not text or text in seen:
                continue
            seen.add(text)
            if shape.tag == "polygon":
                raw.polygons.append([[(lon, lat) for lat, lon in _pairs(text, "lat,lon", name)]])
                continue
            centre, _, radius = text.rpartition(" ")
            try:
                ((lat, lon),), radius_m = _pairs(centre, "lat,lon", name), float(radius) * 1000
            except ValueError:
                wanted = '"lat,lon radius" with the radius in km'
                raise FileError(f"{name}: the circle {text[:60]!r} is not {wanted}") from None
            # A radius of 0 marks a point.
            if radius_m:
                raw.criteria.append({"circle": {"lat": lat, "lon": lon, "radius_m": radius_m}})
        yield raw
    if not seen:
        raise FileError(f"{name}: the alert has no polygon or circle; area codes are not enough")


def _gpx(root: Element, name: str) -> Iterator[RawFeature]:
    for path in descendants(root, "trk", "rte"):
        raw = RawFeature(child_text(path, "name"))
        for segment in path.findall("trkseg") or [path]:
            line = []
            for point in descendants(segment, "trkpt", "rtept"):
                try:
                    line.append((float(point.attrib["lon"]), float(point.attrib["lat"])))
                except (KeyError, ValueError):
                    place = f"point {len(line) + 1} of {raw.name[:60] or 'a track'!r}"
                    raise FileError(f"{name}: {place} needs numbers for lat and lon") from None
            raw.lines.append(line)
        yield raw


def _pairs(text: str, order: str, name: str) -> list[tuple[float, float]]:
    """Tuples such as "1,2 3,4,altitude", forgiving spaces beside the commas."""
    pairs = []
    for match in re.finditer(r"[^\s,]+(?:\s*+,\s*+[^\s,]+)*+", text):
        try:
            first, second, *altitude = map(float, match[0].split(",", 3))
        except ValueError:
            altitude = [0, 0]
        if len(altitude) > 1:
            raise FileError(f"{name}: the corner {match[0][:60]!r} is not {order} in degrees")
        pairs.append((first, second))
    return pairs
