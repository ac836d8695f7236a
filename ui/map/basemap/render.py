"""Draws one square of the base map. Runs on a worker thread, so it touches no widget."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRect, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPainterPath

from ui.map.basemap import style
from ui.map.basemap.features import PlaceName, VectorTile, read_tile
from ui.map.basemap.labels import Candidate, candidates
from ui.map.basemap.schemes import STREET_KINDS
from ui.map.basemap.sources import WHOLE_WORLD, BaseMapError, TileSource
from ui.map.basemap.world import world
from ui.map.camera import Points, to_world, world_px
from ui.map.painter_paths import path_of, pen
from ui.wording import translate

SQUARE_PX = 384
_FADE_PX = 70
_MOST_TILES = 100
"""A square that would need more tiles than this shows the world outline instead."""


@dataclass(frozen=True)
class Square:
    """A square of the world as it looks at one zoom, which need not be whole."""

    source: TileSource
    dark: bool
    ratio: float
    zoom: float
    column: int
    row: int

    @property
    def origin(self) -> Points:
        return np.array([self.column * SQUARE_PX, self.row * SQUARE_PX], float)

    def box(self, margin_px: float = 0) -> tuple[float, float, float, float]:
        left, top = (self.origin - margin_px) / world_px(self.zoom)
        side = (SQUARE_PX + 2 * margin_px) / world_px(self.zoom)
        return left, top, left + side, top + side


@dataclass
class Rendered:
    image: QImage
    labels: list[Candidate] = field(default_factory=list)
    problem: str = ""


def render(square: Square) -> Rendered:
    side = math.ceil(SQUARE_PX * square.ratio)
    result = Rendered(QImage(side, side, QImage.Format.Format_RGB32))
    with QPainter(result.image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.scale(square.ratio, square.ratio)
        _Renderer(square, painter, result).run()
    result.image.setDevicePixelRatio(square.ratio)
    return result


class _Renderer:
    def __init__(self, square: Square, painter: QPainter, result: Rendered) -> None:
        self.square, self.painter, self.result = square, painter, result
        self.colours = style.colours(square.dark)
        self.scale = world_px(square.zoom)

    def run(self) -> None:
        square, source = self.square, self.square.source
        # Vector tiles are made to be shown 512 pixels wide, pictures 256.
        wanted = math.floor(square.zoom) - 1 if source.vector else math.floor(square.zoom + 0.5)
        zoom = min(max(wanted, source.coverage.min_zoom), source.coverage.max_zoom)
        tiles = []
        if zoom - square.zoom <= 6:
            columns, rows = source.coverage.tiles(zoom, square.box())
            if len(columns) * len(rows) <= _MOST_TILES:
                tiles = [(zoom, x, y) for x in columns for y in rows]
        self._outline(with_names=source.vector or not tiles)
        beneath = self.result.image.copy()
        for tile in tiles:
            try:
                (self._vector if source.vector else self._picture)(*tile)
            except BaseMapError as error:
                self.result.problem = str(error)
        if tiles and source.coverage.bounds != WHOLE_WORLD:
            self._soften_edges(beneath)

    def _soften_edges(self, beneath: QImage) -> None:
        """A map that stops fades out, so that its edge is not taken for a shore."""
        west, south, east, north = self.square.source.coverage.bounds
        if east - west >= 360:
            return
        corners = to_world([(west, north), (east + 360 * (east < west), south)])
        corners[:, 0] += round(self.square.box()[0] - corners[:, 0].mean())
        near, far = (corners * self.scale - self.square.origin) * self.square.ratio
        along = np.arange(beneath.width())[:, None]
        fade_px = min(_FADE_PX * self.square.ratio, float(np.min(far - near)) / 12)
        inside = (np.minimum(along - near, far - along) / fade_px).clip(0, 1)
        if inside.min() < 1:
            cover = (255 * (1 - np.outer(inside[:, 1], inside[:, 0]))).astype(np.uint8)
            side = len(cover)
            beneath.setAlphaChannel(
                QImage(cover.data, side, side, side, QImage.Format.Format_Alpha8)
            )
            self.painter.resetTransform()
            self.painter.setClipping(False)
            self.painter.drawImage(0, 0, beneath)

    def _outline(self, with_names: bool) -> None:
        square, painter = self.square, self.painter
        painter.fillRect(0, 0, SQUARE_PX + 1, SQUARE_PX + 1, QColor(self.colours["water"]))
        left, top, right, bottom = square.box(4)
        for turn in range(math.floor(left), math.floor(right) + 1):
            rings = world().rings((left - turn, top, right - turn, bottom), 0.4 / self.scale)
            path = path_of(
                [(ring + np.array([turn, 0])) * self.scale - square.origin for ring in rings]
            )
            painter.fillPath(path, QColor(self.colours["land" if square.zoom < 8 else "blank"]))
            if square.zoom < 9:
                painter.strokePath(path, pen(self.colours["border"], 0.6))
            if with_names:
                # The largest countries come first, and far out only they are named.
                self._names(world().names[: int(10 * 2**square.zoom)] + self._signpost(), turn)

    def _signpost(self) -> list[PlaceName]:
        """From far out, a small map is found by its name."""
        source = self.square.source
        if source.coverage.bounds == WHOLE_WORLD or self.square.zoom > source.coverage.min_zoom - 5:
            return []
        middle = np.reshape(source.coverage.bounds, (2, 2)).mean(axis=0)
        return [PlaceName(source.name, "city", to_world([middle]), -1)]

    def _names(self, names: list[PlaceName], turn: int) -> None:
        self.result.labels += candidates(names, self.square.zoom, turn, self.square.box())

    def _frame(self, zoom: int, x: int, y: int) -> QRectF:
        side = self.scale / (1 << zoom)
        left, top = np.array([x, y]) * side - self.square.origin
        return QRectF(left, top, side, side)

    def _clip(self, frame: QRectF) -> None:
        """To whole device pixels, so that neighbours meet without a seam."""
        ratio = self.square.ratio
        frame = frame.intersected(QRectF(-1, -1, SQUARE_PX + 3, SQUARE_PX + 3))
        edges = (frame.left(), frame.top(), frame.right(), frame.bottom())
        left, top, right, bottom = (round(edge * ratio) for edge in edges)
        self.painter.resetTransform()
        self.painter.setClipRect(QRect(left, top, right - left, bottom - top))
        self.painter.scale(ratio, ratio)

    def _picture(self, zoom: int, x: int, y: int) -> None:
        source = self.square.source
        # Maps are often deeper in towns than elsewhere: enlarge the nearest tile that exists.
        for up in range(min(zoom - source.coverage.min_zoom, 4) + 1):
            picture = _read_picture(
                source, zoom - up, x % (1 << zoom) >> up, y >> up, self.square.dark
            )
            if picture is not None:
                self._clip(self._frame(zoom, x, y))
                frame = self._frame(zoom - up, x >> up, y >> up)
                self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
                self.painter.drawImage(frame, picture)

                return
        if source.remote:
            raise BaseMapError(
                translate("BaseMap", "{} has no map of this place. Check the address."), source.name
            )

    def _vector(self, zoom: int, x: int, y: int) -> None:
        square, painter = self.square, self.painter
        turn, column = divmod(x, 1 << zoom)
        tile = read_tile(square.source, zoom, column, y)
        if tile is None:
            return
        frame = self._frame(zoom, x, y)
        self._clip(frame)
        painter.fillRect(painter.clipBoundingRect(), QColor(self.colours["land"]))
        for kind, from_zoom in style.AREAS.items():
            if square.zoom >= from_zoom:
                for path in self._paths(tile, kind, turn, batch=1 << 30):
                    path.setFillRule(Qt.FillRule.WindingFill)
                    painter.fillPath(path, QColor(self.colours[kind]))
        widths = {kind: style.line_width(kind, square.zoom) for kind in style.LINES}
        # Many short paths stroke faster than a long one, and let other threads run between them.
        lines = {kind: self._paths(tile, kind, turn, 12) for kind in widths if widths[kind] > 0.3}
        for kind, paths in lines.items():
            if kind in STREET_KINDS and widths[kind] >= (6 if square.dark else 1.25):
                casing = self.colours.get(f"{kind} casing", self.colours["casing"])
                self._stroke(paths, casing, widths[kind] + 1.3)
        for kind, paths in lines.items():
            self._stroke(paths, self.colours[kind], widths[kind])
        self._names(tile.names, turn)

    def _stroke(self, paths: list[QPainterPath], colour: str, width: float) -> None:
        stroke = pen(colour, width)
        if width < 3:
            stroke.setCapStyle(Qt.PenCapStyle.FlatCap)
            stroke.setJoinStyle(Qt.PenJoinStyle.BevelJoin)
        for path in paths:
            self.painter.strokePath(path, stroke)

    def _paths(self, tile: VectorTile, kind: str, turn: int, batch: int) -> list[QPainterPath]:
        if not (parts := tile.parts.get(kind)):
            return []
        points, starts, low, high = _packed(tile, kind)
        shift = np.array([turn, 0])
        near, far = np.reshape(self.square.box(40), (2, 2)) - shift
        visible = ((high >= near) & (low <= far)).all(axis=1)
        visible &= (high - low).max(axis=1) * self.scale > 0.7
        pixels = (points + shift) * self.scale - self.square.origin
        shown = [pixels[starts[i] : starts[i] + len(parts[i])] for i in np.flatnonzero(visible)]
        return [path_of(shown[i : i + batch]) for i in range(0, len(shown), batch)]


@lru_cache(maxsize=1024)
def _packed(tile: VectorTile, kind: str) -> tuple[Points, NDArray[np.int64], Points, Points]:
    """All corners of one kind, where each part starts, and each part's box."""
    parts = tile.parts[kind]
    points, starts = np.concatenate(parts), np.cumsum([0, *map(len, parts[:-1])])
    return points, starts, np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)


@lru_cache(maxsize=64)
def _read_picture(source: TileSource, zoom: int, x: int, y: int, dark: bool) -> QImage | None:
    if not (content := source.read(zoom, x, y)):
        return None
    picture = QImage.fromData(content)
    if picture.isNull():
        raise BaseMapError(translate("BaseMap", "{} has a tile that cannot be read."), source.name)
    return calmed(picture, dark, source.on_white)


def calmed(picture: QImage, dark: bool, on_white: bool) -> QImage:
    """Paler, so that a map's own reds and greens are not taken for ours; darker for the night."""
    picture = picture.convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.frombuffer(picture.bits(), np.uint8).reshape(-1, 4)[:, :3]
    grey = pixels @ np.array([[0.3], [0.59], [0.11]], np.float32)
    if dark and on_white:
        pixels[:] = (240 - 0.88 * grey + 0.3 * (pixels - grey) + (-4, 2, 12)).clip(0, 255)
    else:
        pixels[:] = (grey + 0.6 * (pixels - grey)) * (0.6 if dark else 1)
    return picture
