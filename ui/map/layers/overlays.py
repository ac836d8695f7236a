"""What lies on top of the map: scale, credit, pins, tips and notices. All of it is plain text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QFontMetrics, QImage, QPainter, QPainterPath

from mcclient.criteria import Unit
from mcclient.criteria.description import distance_text
from ui import theme, wording
from ui.map.camera import Camera
from ui.map.label_placement import Box
from ui.map.layers import markers
from ui.map.painter_paths import pen
from ui.map.units import name_of

PIN_HEIGHT_PX = 20
_PIN_TEXT_PX = 45
_CENTRED = Qt.AlignmentFlag.AlignCenter


@dataclass(frozen=True)
class Pin:
    lat: float
    lon: float
    text: str = ""
    icon: str = "circle-medium"


def pin_boxes(camera: Camera, ratio: float, pin: Pin) -> list[Box]:
    """What the pin and its text cover, for labels to avoid."""
    if (foot := _foot_of(camera, pin)) is None:
        return []
    x, y = foot
    boxes: list[Box] = [(x - 13, y - PIN_HEIGHT_PX - 13, x + 13, y)]
    if tag := _tag_of(camera, ratio, pin):
        half, middle = tag.width() / ratio / 2, y - _PIN_TEXT_PX
        boxes.append((x - half, middle - 9, x + half, middle + 9))
    return boxes


def paint_pin(painter: QPainter, camera: Camera, ratio: float, pin: Pin) -> None:
    if (foot := _foot_of(camera, pin)) is None:
        return
    x, y = foot
    head = y - PIN_HEIGHT_PX
    shape = QPainterPath(QPointF(x, y))
    shape.arcTo(QRectF(x - 11, head - 11, 22, 22), -35, 250)
    shape.closeSubpath()
    painter.strokePath(shape, pen(theme.colour("panel"), 3))
    painter.fillPath(shape, theme.colour("text"))
    theme.icon(pin.icon, "panel").paint(painter, QRect(x - 7, head - 7, 14, 14))
    if tag := _tag_of(camera, ratio, pin):
        markers.blit(painter, x, y - _PIN_TEXT_PX, tag)


def _foot_of(camera: Camera, pin: Pin) -> tuple[int, int] | None:
    """None while the pin is out of view."""
    x, y = map(round, camera.pixel(pin.lat, pin.lon))
    return (x, y) if -200 < x < camera.width + 200 and 0 < y < camera.height + 60 else None


def _tag_of(camera: Camera, ratio: float, pin: Pin) -> QImage | None:
    if not pin.text or camera.zoom < 12:
        return None
    return markers.tag(pin.text, theme.current().text, theme.current().panel, ratio)


def paint_scale(painter: QPainter, camera: Camera) -> None:
    per_px = camera.metres_per_px(camera.centre[0])
    decade = 10 ** math.floor(math.log10(110 * per_px))
    metres = max(step * decade for step in (1, 2, 5) if step * decade <= 110 * per_px)
    left, right, y = 14.5, 14.5 + round(metres / per_px), camera.height - 12.5
    bar = QPainterPath(QPointF(left, y - 5))
    for corner in ((left, y), (right, y), (right, y - 5)):
        bar.lineTo(*corner)
    painter.fillPath(_plate(QRectF(6, y - 19, right + 2.5, 25.5), 5), theme.colour("panel", 0.8))
    painter.strokePath(bar, pen(theme.colour("muted"), 1))
    painter.setFont(theme.font(10, 500))
    painter.setPen(theme.colour("muted"))
    painter.drawText(QRectF(left, y - 17, right - left, 15), _CENTRED, distance_text(metres))


def paint_credit(painter: QPainter, camera: Camera, credit: str) -> None:
    painter.setFont(theme.font(10))
    room = QRect(0, 0, max(camera.width - 150, 80), 200)
    flags = Qt.AlignmentFlag.AlignRight | Qt.TextFlag.TextWordWrap
    box = painter.fontMetrics().boundingRect(room, flags, credit[:300])
    box.moveBottomRight(QRect(0, 0, camera.width - 6, camera.height - 2).bottomRight())
    painter.fillPath(_plate(QRectF(box).adjusted(-6, -2, 12, 8), 5), theme.colour("panel", 0.8))
    painter.setPen(theme.colour("muted"))
    painter.drawText(box, flags, credit[:300])


def paint_notice(painter: QPainter, camera: Camera, text: str, warning: bool) -> None:
    painter.setFont(theme.font(12, 500))
    flags = _CENTRED | Qt.TextFlag.TextWordWrap
    box = painter.fontMetrics().boundingRect(
        QRect(0, 0, max(camera.width - 150, 120), 400), flags, text
    )
    box.moveTo((camera.width - box.width()) // 2, camera.height - 46 - box.height())
    plate = _plate(QRectF(box).adjusted(-13.5, -7.5, 13.5, 7.5), 15)
    painter.fillPath(plate, theme.colour("warning_soft" if warning else "panel", 0.96))
    painter.strokePath(plate, pen(theme.colour("warning" if warning else "border"), 1))
    painter.setPen(theme.colour("warning" if warning else "text"))
    painter.drawText(box, flags, text)


def paint_tip(painter: QPainter, camera: Camera, x: float, y: float, lines: Sequence[str]) -> None:
    fonts = [theme.font(13, 600), *[theme.font(12)] * (len(lines) - 1)]
    metrics = [QFontMetrics(font) for font in fonts]
    lines = [
        each.elidedText(" ".join(line.split()), Qt.TextElideMode.ElideRight, 300)
        for each, line in zip(metrics, lines, strict=True)
    ]
    width = max(map(QFontMetrics.horizontalAdvance, metrics, lines)) + 20
    height = 18 * len(lines) + 14
    left = round(max(x + 18 if x + width + 22 < camera.width else x - 18 - width, 2))
    top = round(max(y + 14 if y + height + 18 < camera.height else y - 14 - height, 2))
    plate = _plate(QRectF(left + 0.5, top + 0.5, width, height), 7)
    painter.fillPath(plate, theme.colour("panel"))
    painter.strokePath(plate, pen(theme.colour("faint"), 1))
    for row, (font, line) in enumerate(zip(fonts, lines, strict=True)):
        painter.setFont(font)
        painter.setPen(theme.colour("muted" if row else "text"))
        painter.drawText(left + 10, top + 21 + 18 * row, line)


def tip_of(unit: Unit, now_s: float) -> list[str]:
    about = wording.dotted(", ".join(unit.roles), unit.organisation, unit.status)
    fix = wording.fix_text(unit.fix, now_s) if unit.fix else ""
    return list(filter(None, (name_of(unit), ", ".join(unit.aliases), about, fix)))


def _plate(box: QRectF, radius: float) -> QPainterPath:
    path = QPainterPath()
    path.addRoundedRect(box, radius, radius)
    return path
