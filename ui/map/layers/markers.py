"""The pictures of units, clusters and labels, each drawn once and then reused."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QImage, QPainter, QPainterPath

from ui import theme
from ui.map.painter_paths import pen
from ui.map.units import NO_HUE, Mark


class MarkerStyle(NamedTuple):
    """Everything that decides how a marker looks."""

    theme: str
    ratio: float
    marks: int
    hue: int
    draft_hue: int
    size_px: int
    glyph: str = ""


def ink_of(marks: int, hue: int, draft_hue: int) -> str:
    colours = theme.current()
    if marks & Mark.EMERGENCY:
        return colours.emergency
    if marks & Mark.PERIL:
        return colours.warning
    if marks & Mark.JOINING:
        return colours.hue(draft_hue)
    if marks & Mark.STALE:
        return colours.faint
    if hue != NO_HUE:
        return colours.hue(hue)
    return colours.accent if marks & Mark.ME else colours.unit


@contextmanager
def _canvas(image: QImage, ratio: float) -> Iterator[QPainter]:
    """A painter with its origin in the middle of a cleared image."""
    image.setDevicePixelRatio(ratio)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(image.width() / ratio / 2, image.height() / ratio / 2)
        yield painter


def _blank(width: float, height: float, ratio: float) -> QImage:
    across, down = (2 * math.ceil(side * ratio / 2) for side in (width, height))
    return QImage(across, down, QImage.Format.Format_ARGB32_Premultiplied)


def blit(painter: QPainter, x: float, y: float, image: QImage) -> None:
    """Centre a picture on a point."""
    across = 2 * image.devicePixelRatio()
    painter.drawImage(round(x - image.width() / across), round(y - image.height() / across), image)


def _body(radius: float, marks: int) -> QPainterPath:
    path = QPainterPath()
    if marks & Mark.PARTNER:
        half = radius * 0.92
        path.addRoundedRect(QRectF(-half, -half, 2 * half, 2 * half), half / 4, half / 4)
    else:
        path.addEllipse(QPointF(), radius, radius)
    return path


@lru_cache(maxsize=2048)
def marker(look: MarkerStyle) -> QImage:
    marks, radius = look.marks, look.size_px / 2
    side = look.size_px + (16 if look.glyph else 10)
    image = _blank(side, side, look.ratio)
    ink, paper = QColor(ink_of(marks, look.hue, look.draft_hue)), theme.colour("panel")
    loud = marks & (Mark.EMERGENCY | Mark.PERIL | Mark.JOINING)
    coloured = loud or look.hue != NO_HUE or marks & Mark.ME
    solid = coloured and (loud or not marks & Mark.LEAVING)
    with _canvas(image, look.ratio) as painter:
        if not look.glyph:
            _dot(painter, look, ink, bool(coloured), bool(solid))
            return image
        if marks & Mark.SELECTED:
            painter.fillPath(_body(radius + 4, marks), paper)
            painter.strokePath(_body(radius + 3.5, marks), pen(theme.colour("text"), 2))
        elif marks & (Mark.ME | Mark.JOINING):
            painter.fillPath(_body(radius + 5.5, marks), theme.colour(ink.name(), 0.3))
        painter.fillPath(_body(radius + 2, marks).translated(0, 0.7), QColor(0, 0, 0, 36))
        if solid:
            painter.fillPath(_body(radius + 1.2, marks), paper)
            painter.fillPath(_body(radius, marks), ink)
        else:
            dashes = (1.5, 2.2) if marks & (Mark.STALE | Mark.LEAVING) else ()
            rim = ink if coloured else theme.colour(ink.name(), 0.6)
            fill = theme.colour("hover" if theme.current().dark else "panel")
            painter.fillPath(_body(radius, marks), fill)
            painter.strokePath(_body(radius, marks), pen(rim, 1.6 if coloured else 1.1, dashes))
        half = round(radius * 0.72)
        glyph = theme.icon(look.glyph, "on_colour" if solid else ink.name())
        glyph.paint(painter, QRect(-half, -half, 2 * half, 2 * half))
        if marks & (Mark.JOINING | Mark.LEAVING):
            painter.translate(round(radius * 0.85), -round(radius * 0.85))
            painter.fillPath(_body(5.5, 0), theme.colour("text"))
            painter.setPen(pen(paper, 1.6))
            painter.drawLine(QPointF(-2.6, 0), QPointF(2.6, 0))
            if marks & Mark.JOINING:
                painter.drawLine(QPointF(0, -2.6), QPointF(0, 2.6))
    return image


def _dot(painter: QPainter, look: MarkerStyle, ink: QColor, coloured: bool, solid: bool) -> None:
    marks, radius = look.marks, look.size_px / 2 + 0.6 * coloured
    if marks & (Mark.SELECTED | Mark.JOINING):
        painter.fillPath(_body(radius + 1.2, marks), theme.colour("text"))
    elif look.size_px > 4:
        painter.fillPath(_body(radius + 1, marks), theme.colour("panel"))
    if coloured and not solid:
        painter.fillPath(_body(radius, marks), theme.colour("panel"))
        painter.strokePath(_body(radius, marks), pen(ink, 1.1))
    else:
        ink.setAlphaF(1 if coloured else 0.7)
        painter.fillPath(_body(radius, marks), ink)


@lru_cache(maxsize=256)
def stamp(look: MarkerStyle) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.uint32]]:
    """The rows, columns and colours of a marker's visible pixels, counted from its middle."""
    image = marker(look)
    pixels = np.frombuffer(image.constBits(), np.uint32).reshape(image.height(), image.width())
    rows, columns = np.nonzero(pixels >> 24 > 24)
    return rows - image.height() // 2, columns - image.width() // 2, pixels[rows, columns]


def cluster_radius(count: int) -> float:
    return 9 + 3.2 * math.log10(count)


@lru_cache(maxsize=1024)
def cluster(count: int, share: float, hue: str, theme_name: str, ratio: float) -> QImage:
    """A count, with an arc for the share that is in a group."""
    radius = cluster_radius(count) + 2
    image = _blank(2 * radius + 10, 2 * radius + 10, ratio)
    ring = QRectF(-radius, -radius, 2 * radius, 2 * radius)
    with _canvas(image, ratio) as painter:
        painter.fillPath(_body(radius + 4, 0), theme.colour("unit", 0.16))
        painter.setBrush(theme.colour("hover" if theme_name == "dark" else "panel"))
        painter.setPen(pen(theme.colour("unit", 0.6), 1.1))
        painter.drawEllipse(ring)
        if share:
            painter.setPen(pen(hue, 3))
            painter.drawArc(ring, 90 * 16, -round(share * 360 * 16))
        painter.setPen(theme.colour("text"))
        painter.setFont(theme.font(11, 600))
        painter.drawText(ring, Qt.AlignmentFlag.AlignCenter, str(count))
    return image


@lru_cache(maxsize=1024)
def tag(text: str, ink: str, fill: str, ratio: float, size_px: int = 11) -> QImage:
    """One line of plain text on a rounded plate."""
    font = theme.font(size_px, 600)
    metrics = QFontMetrics(font)
    text = metrics.elidedText(" ".join(text.split()), Qt.TextElideMode.ElideRight, 22 * size_px)
    width, height = metrics.horizontalAdvance(text) + size_px, 2 * round(size_px * 0.75)
    image = _blank(width, height, ratio)
    plate = QRectF(-width / 2, -height / 2, width, height)
    with _canvas(image, ratio) as painter:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(theme.colour(fill, 0.92))
        painter.drawRoundedRect(plate, 5, 5)
        painter.setPen(QColor(ink))
        painter.setFont(font)
        painter.drawText(plate, Qt.AlignmentFlag.AlignCenter, text)
    return image
