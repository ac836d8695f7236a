"""Builds Qt paths from arrays without a Python call for each corner."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QByteArray, QDataStream, Qt
from PySide6.QtGui import QColor, QPainterPath, QPen

from ui.map.camera import Points

_ELEMENT = np.dtype([("type", ">i4"), ("xy", ">f8", 2)])


def path_of(parts: Sequence[Points]) -> QPainterPath:
    """One path of lines or closed rings, read from Qt's own serial form."""
    path = QPainterPath()
    parts = [part for part in parts if len(part) > 1]
    if parts:
        starts = np.cumsum([0, *map(len, parts)])
        elements = np.ones(starts[-1], _ELEMENT)
        elements["type"][starts[:-1]] = 0
        elements["xy"] = np.concatenate(parts)
        # After the elements come the start of the last part, and the odd-even fill rule.
        tail = int(starts[-2]).to_bytes(4) + bytes(4)
        serial = QByteArray(len(elements).to_bytes(4) + elements.tobytes() + tail)
        QDataStream(serial) >> path
    return path


def pen(colour: QColor | str, width: float, dashes: Sequence[float] = ()) -> QPen:
    made = QPen(QColor(colour), width)
    made.setCapStyle(Qt.PenCapStyle.RoundCap)
    made.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    if dashes:
        made.setDashPattern(dashes)
    return made
