"""Tile files: MBTiles and PMTiles, raster or vector."""

import html
import math
import re
import sqlite3
import threading
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources
from pathlib import Path
from typing import Any

from pmtiles import tile as pm
from pmtiles.reader import Reader

from mcclient.formats.errors import UserError
from ui.map.camera import MAX_LAT, Bounds, to_world
from ui.wording import translate

WHOLE_WORLD: Bounds = (-180, -MAX_LAT, 180, MAX_LAT)
MAX_TILE_BYTES = 32 << 20
_PICTURE_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"RIFF", b"GIF8")


class BaseMapError(UserError):
    """A base map cannot be used. The message is a sentence for the user."""

    def __init__(self, text: str, *values: object) -> None:
        super().__init__(text.format(*values) if values else text)


@dataclass(frozen=True)
class Coverage:
    min_zoom: int
    max_zoom: int
    bounds: Bounds = WHOLE_WORLD

    def tiles(
        self, zoom: int, box: tuple[float, float, float, float] = (0, 0, 1, 1)
    ) -> tuple[list[int], range]:
        """Covered columns and rows in a box of world coordinates; columns are not wrapped."""
        count = 1 << zoom
        west, south, east, north = self.bounds
        corners = to_world([(west, north), (east + 360 * (east < west), south)]) * count
        # Bounds are written with few decimals, and so spill a little into the next tile.
        first_x, first_y = (math.floor(edge + 1e-3) for edge in corners[0])
        end_x, end_y = (math.ceil(edge - 1e-3) for edge in corners[1])
        left, top, right, bottom = (edge * count for edge in box)
        columns = range(math.floor(left), math.ceil(right))
        return (
            [x for x in columns if (x - first_x) % count < max(end_x - first_x, 1)],
            range(max(first_y, math.floor(top)), min(max(end_y, first_y + 1), math.ceil(bottom))),
        )


class TileSource(ABC):
    """Where tiles come from. `read` may block, and may be called from any thread."""

    address: str
    """What `open_base_map` takes to open this source again."""
    name: str
    credit: str
    vector: bool
    coverage: Coverage
    remote = False
    on_white = False
    """Known to be a drawing on a light ground, which the dark theme can turn over."""

    @abstractmethod
    def read(self, zoom: int, x: int, y: int) -> bytes | None:
        """An unpacked tile, rows counted from the north, or None where there is none."""

    def _describe(self, path: Path, metadata: Mapping[str, Any]) -> None:
        self.address = str(path)
        self.name = _plain(metadata.get("name")) or path.stem
        self.credit = _plain(metadata.get("attribution"))


def is_picture(tile: bytes) -> bool:
    return tile.startswith(_PICTURE_MARKS)


def unpack(tile: bytes) -> bytes:
    if not tile.startswith((b"\x1f\x8b", b"\x78")):
        return tile
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        unpacked = inflater.decompress(tile, MAX_TILE_BYTES)
    except zlib.error as error:
        raise BaseMapError(translate("BaseMap", "A tile is damaged ({})."), error) from error
    if not inflater.eof:
        raise BaseMapError(translate("BaseMap", "A tile is cut short or too large."))
    return unpacked


def _plain(text: object) -> str:
    """Credits are usually HTML links."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", str(text or ""))).split())


class MbTiles(TileSource):
    def __init__(self, path: Path) -> None:
        self._lock = threading.Lock()
        self.name = path.name
        uri = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
        self._database = sqlite3.connect(uri, uri=True, check_same_thread=False)
        tables = {name for (name,) in self._query("SELECT name FROM sqlite_master")}
        if "tiles" not in tables:
            raise BaseMapError(
                translate("BaseMap", "{} is a database, but not MBTiles: it has no tiles."),
                path.name,
            )
        first = self._query("SELECT CAST(tile_data AS BLOB) FROM tiles LIMIT 1")
        if not first:
            raise BaseMapError(translate("BaseMap", "{} holds no tiles."), path.name)
        self.vector = not is_picture(unpack(first[0][0] or b""))
        low, high = (
            int(self._query(f"SELECT {end}(zoom_level) FROM tiles")[0][0]) for end in ("min", "max")
        )
        if not 0 <= low <= high <= 24:
            raise BaseMapError(
                translate("BaseMap", "{} has zoom levels outside 0 to 24."), path.name
            )
        pairs = self._query("SELECT name, value FROM metadata") if "metadata" in tables else []
        metadata = dict(pairs)
        self._describe(path, metadata)
        self.coverage = Coverage(low, high, _bounds(metadata.get("bounds")) or self._extent(low))

    def read(self, zoom: int, x: int, y: int) -> bytes | None:
        rows = self._query(
            "SELECT CAST(tile_data AS BLOB) FROM tiles"
            " WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?",
            (zoom, x, (1 << zoom) - 1 - y),
        )
        return unpack(rows[0][0] or b"") if rows else None

    def _extent(self, zoom: int) -> Bounds:
        [(west, south, east, north)] = self._query(
            "SELECT min(tile_column), min(tile_row), max(tile_column) + 1, max(tile_row) + 1"
            " FROM tiles WHERE zoom_level = ?",
            (zoom,),
        )
        count = 1 << zoom
        lons = [column / count * 360 - 180 for column in (west, east)]
        lats = [math.atan(math.sinh((row / count - 0.5) * math.tau)) for row in (south, north)]
        return lons[0], math.degrees(lats[0]), lons[1], math.degrees(lats[1])

    def _query(self, sql: str, values: tuple[int, ...] = ()) -> list[Any]:
        try:
            with self._lock:
                return self._database.execute(sql, values).fetchall()
        except sqlite3.Error as error:
            raise BaseMapError(
                translate("BaseMap", "{} is damaged or incomplete ({})."), self.name, error
            ) from error


def _bounds(text: object) -> Bounds | None:
    try:
        west, south, east, north = map(float, str(text).strip("[]").split(","))
    except ValueError:
        return None
    sane = -90 <= south < north <= 90 and west != east and abs(west) + abs(east) <= 720
    return (west, south, east, north) if sane else None


class PmTiles(TileSource):
    def __init__(self, path: Path) -> None:
        self._path = path
        self.name = path.name
        self._directory = lru_cache(64)(lambda *span: pm.deserialize_directory(self._bytes(*span)))
        reader: Any = Reader(self._bytes)  # type: ignore[no-untyped-call]
        # The library lets out whichever error its parsing happens to run into.
        try:
            header = self._header = reader.header()
            self._refuse_unsupported()
            metadata = dict(reader.metadata())
            self._directory(header["root_offset"], header["root_length"])
        except BaseMapError:
            raise
        except Exception as error:
            raise BaseMapError(
                translate("BaseMap", "{} is damaged or not PMTiles version 3."), path.name
            ) from error
        self._describe(path, metadata)
        self.vector = header["tile_type"] == pm.TileType.MVT
        edges = (
            header[f"{edge}_e7"] / 1e7 for edge in ("min_lon", "min_lat", "max_lon", "max_lat")
        )
        bounds = _bounds(",".join(map(str, edges))) or WHOLE_WORLD
        self.coverage = Coverage(min(header["min_zoom"], 24), min(header["max_zoom"], 24), bounds)

    def read(self, zoom: int, x: int, y: int) -> bytes | None:
        header = self._header
        tile_id = pm.zxy_to_tileid(zoom, x, y)
        span = header["root_offset"], header["root_length"]
        for _depth in range(4):
            try:
                entry = pm.find_tile(self._directory(*span), tile_id)
            except (OSError, EOFError, zlib.error) as error:
                raise BaseMapError(
                    translate("BaseMap", "{} is damaged ({})."), self._path.name, error
                ) from error
            if entry is None:
                break
            if entry.run_length:
                return unpack(self._bytes(header["tile_data_offset"] + entry.offset, entry.length))
            span = header["leaf_directory_offset"] + entry.offset, entry.length
        return None

    def _refuse_unsupported(self) -> None:
        header, name = self._header, self._path.name
        for packing in (header["internal_compression"], header["tile_compression"]):
            if packing.name in ("BROTLI", "ZSTD"):
                raise BaseMapError(
                    translate("BaseMap", "{} is packed with {}; only gzip is read."),
                    name,
                    packing.name,
                )
        if (kind := header["tile_type"].name) not in ("MVT", "PNG", "JPEG", "WEBP"):
            raise BaseMapError(
                translate("BaseMap", "{} has {} tiles; MVT, PNG, JPEG and WebP are read."),
                name,
                kind,
            )
        if self._path.stat().st_size < header["tile_data_offset"] + header["tile_data_length"]:
            raise BaseMapError(
                translate("BaseMap", "{} is incomplete. Copy or download it again."), name
            )

    def _bytes(self, offset: int, length: int) -> bytes:
        # Not memory-mapped: a pulled USB stick would then kill the process.
        try:
            with self._path.open("rb") as file:
                file.seek(offset)
                return file.read(min(length, MAX_TILE_BYTES))
        except OSError as error:
            raise BaseMapError(
                translate("BaseMap", "Cannot read {}: {}."), self._path.name, error.strerror
            ) from error


def open_file(path: Path) -> TileSource:
    """Open a tile file by its content, whatever it is called."""
    try:
        with path.open("rb") as file:
            mark = file.read(16)
    except OSError as error:
        raise BaseMapError(
            translate("BaseMap", "Cannot read {}: {}."), path.name, error.strerror
        ) from error
    if mark.startswith(b"SQLite format 3"):
        return MbTiles(path)
    if mark.startswith(b"PM"):
        return PmTiles(path)
    raise BaseMapError(
        translate("BaseMap", "{} is neither an MBTiles nor a PMTiles file."), path.name
    )


@cache
def bundled() -> TileSource:
    """The streets of Chicago, which ship with the app."""
    source = MbTiles(Path(str(resources.files("assets") / "map" / "chicago.mbtiles")))
    source.address = "bundled"
    return source


def every_tile(source: TileSource, zoom: int) -> Iterator[tuple[int, int]]:
    columns, rows = source.coverage.tiles(zoom)
    return ((x, y) for x in columns for y in rows)
