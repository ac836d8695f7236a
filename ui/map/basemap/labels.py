"""Names on the base map, placed over the whole view so that none is cut or collides."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import shapely
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPixmap

from ui import theme
from ui.map.basemap.features import PlaceName
from ui.map.basemap.style import LETTERING, colours
from ui.map.camera import Camera, Points, world_px
from ui.map.label_placement import LabelPlacement

_ORDER = {kind: place for place, kind in enumerate(LETTERING)}
_STEP_PX = 130
_REPEAT_PX = 420


@dataclass(frozen=True, order=True)
class Candidate:
    """A spot where a name could go, in pixels from the corner of the world."""

    priority: tuple[int, float]
    text: str
    kind: str
    x: float
    y: float
    angle_deg: int = 0
    room_px: float = math.inf


def candidates(
    names: Iterable[PlaceName], zoom: float, turn: int, box: tuple[float, float, float, float]
) -> Iterator[Candidate]:
    scale = world_px(zoom)
    left, top, right, bottom = box
    for name in names:
        lettering = LETTERING[name.kind]
        if not lettering.from_zoom <= zoom <= lettering.to_zoom:
            continue
        priority = (_ORDER[name.kind], name.rank)
        for x, y, angle, room in _spots(name, scale):
            if left <= x + turn < right and top <= y < bottom:
                yield Candidate(
                    priority, name.text, name.kind, (x + turn) * scale, y * scale, angle, room
                )


@lru_cache(maxsize=8192)
def _spots(name: PlaceName, scale: float) -> list[tuple[float, float, int, float]]:
    """Places along the straight stretches of a line, each with its angle and the room there."""
    if len(name.points) == 1:
        return [(float(name.points[0, 0]), float(name.points[0, 1]), 0, math.inf)]
    line: Points = name.points
    if len(line) > 2:
        line = shapely.get_coordinates(
            shapely.simplify(shapely.linestrings(line), 2.5 / scale, preserve_topology=False)
        )
    spots = []
    for (x, y), (dx, dy) in zip(line.tolist(), np.diff(line, axis=0).tolist(), strict=False):
        length = math.hypot(dx, dy) * scale
        if length < 36:
            continue
        # Text reads left to right, and upwards on streets that run north.
        angle = round((math.degrees(math.atan2(dy, dx)) + 100) % 180 - 100)
        angle = next((even for even in (0, -90) if abs(angle - even) <= 2), angle)
        count = max(1, int(length // _STEP_PX))
        for share in ((i + 0.5) / count for i in range(count)):
            room = 2 * length * min(share, 1 - share)
            spots.append((x + dx * share, y + dy * share, angle, room))
    return spots


class Labels:
    """The names placed at one zoom. Panning adds to them, so that none jumps."""

    def __init__(self, zoom: float) -> None:
        self.zoom = zoom
        self.placed: list[Candidate] = []
        self._taken = LabelPlacement()
        self._spots: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def place(self, offered: Iterable[Candidate]) -> None:
        for label in sorted(offered):
            lettering = LETTERING[label.kind]
            twins = self._spots[label.text]
            if any(math.hypot(label.x - x, label.y - y) < _REPEAT_PX for x, y in twins):
                continue
            width = _width(label.text, label.kind)
            if width > label.room_px + 16:
                continue
            if self._taken.claim(
                _boxes(label, width, lettering.size_px / 2 + lettering.clearance_px)
            ):
                twins.append((label.x, label.y))
                self.placed.append(label)

    def paint(self, painter: QPainter, camera: Camera, dark: bool, ratio: float) -> None:
        factor = camera.scale / world_px(self.zoom)
        left = round(camera.x * camera.scale - camera.width / 2)
        top = round(camera.y * camera.scale - camera.height / 2)
        for label in self.placed:
            x, y = round(label.x * factor) - left, round(label.y * factor) - top
            if -100 < x < camera.width + 100 and -100 < y < camera.height + 100:
                sprite = _sprite(label.text, label.kind, label.angle_deg, dark, ratio)
                size = sprite.deviceIndependentSize()
                painter.drawPixmap(x - int(size.width() / 2), y - int(size.height() / 2), sprite)


def _boxes(label: Candidate, width: float, half: float) -> list[tuple[float, float, float, float]]:
    """A chain of squares along the text, which fits a slanted name closely."""
    dx, dy = math.cos(math.radians(label.angle_deg)), math.sin(math.radians(label.angle_deg))
    count = math.ceil(width / (2 * half))
    offsets = ((i / count - 0.5) * max(width - 10, 0) for i in range(count + 1))
    middles = ((label.x + dx * offset, label.y + dy * offset) for offset in offsets)
    return [(x - half, y - half, x + half, y + half) for x, y in middles]


@cache
def _font(kind: str) -> QFont:
    lettering = LETTERING[kind]
    font = theme.font(lettering.size_px, lettering.weight)
    font.setItalic(kind == "water")
    if lettering.capitals:
        font.setCapitalization(QFont.Capitalization.AllUppercase)
        font.setLetterSpacing(QFont.SpacingType.AbsoluteSpacing, 1.1)
    return font


@lru_cache(maxsize=8192)
def _width(text: str, kind: str) -> float:
    return QFontMetricsF(_font(kind)).horizontalAdvance(text)


@lru_cache(maxsize=1500)
def _sprite(text: str, kind: str, angle_deg: int, dark: bool, ratio: float) -> QPixmap:
    lettering, width = LETTERING[kind], _width(text, kind)
    cos, sin = abs(math.cos(math.radians(angle_deg))), abs(math.sin(math.radians(angle_deg)))
    long, tall = width + 8, lettering.size_px + 10
    half_x, half_y = (
        math.ceil((long * cos + tall * sin) / 2),
        math.ceil((long * sin + tall * cos) / 2),
    )
    sprite = QPixmap(math.ceil(2 * half_x * ratio), math.ceil(2 * half_y * ratio))
    sprite.setDevicePixelRatio(ratio)
    sprite.fill(Qt.GlobalColor.transparent)
    with QPainter(sprite) as painter:
        painter.setFont(_font(kind))
        painter.translate(half_x, half_y)
        painter.rotate(angle_deg)
        start = QPointF(round(-width / 2), round(lettering.size_px * 0.36))
        painter.setPen(QColor(colours(dark)["halo"]))
        for dx, dy in ((-1, -1), (1, -1), (-1, 1), (1, 1), (0, 1), (0, -1), (1, 0), (-1, 0)):
            painter.drawText(start + QPointF(dx, dy), text)
        painter.setPen(QColor(colours(dark)[lettering.ink]))
        painter.drawText(start, text)
    return sprite
