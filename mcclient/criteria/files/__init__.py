"""Criteria from area files, and back. Every fault in a file raises `FileError`."""

from mcclient.criteria.files.export import to_geojson
from mcclient.criteria.files.reading import (
    AREA_SUFFIXES,
    CORRIDOR_WIDTH_M,
    Feature,
    read_areas,
    read_criteria,
)
from mcclient.formats.text import FileError

__all__ = [
    "AREA_SUFFIXES",
    "CORRIDOR_WIDTH_M",
    "Feature",
    "FileError",
    "read_areas",
    "read_criteria",
    "to_geojson",
]
