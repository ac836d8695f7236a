"""Paints the units: badges where there is room, then dots, then clusters."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QImage, QPainter

from ui import theme
from ui.map.camera import Camera, Points, world_px
from ui.map.label_placement import LabelPlacement
from ui.map.layers import markers
from ui.map.layers.markers import MarkerStyle, blit
from ui.map.painter_paths import pen
from ui.map.units import NO_HUE, Mark, Units, name_of

Rows = NDArray[np.int64]
Placed = tuple[float, float, QImage]

CLUSTER_BELOW_ZOOM = 11.25
_CLUSTER_PX = 60
_MARGIN_PX = 14
_PX2_PER_BADGE = 3200
_MOST_NAMES = 160
_MOST_SELECTED_BADGES = 60
_PROMINENT = int(Mark.EMERGENCY | Mark.PERIL | Mark.TALKING | Mark.ME)
_PULSING = int(Mark.EMERGENCY | Mark.PERIL | Mark.TALKING)
_PULSE_S = 1.3


@dataclass(frozen=True)
class Cluster:
    x: float
    y: float
    rows: Rows


class UnitLayer:
    def __init__(self, units: Units) -> None:
        self._units = units
        self.inspected: str | None = None
        self.clusters: list[Cluster] = []
        self.pulses: list[tuple[float, float, str]] = []
        self.badges = True
        self._on_top: list[Placed] = []
        self._sheet = np.zeros((0, 0), np.uint32)

    def unit_at(self, camera: Camera, x: float, y: float, reach_px: float = 13) -> str | None:
        if not self._units.listed:
            return None
        distances = np.hypot(*(camera.project(self._units.world) - (x, y)).T)
        for cluster in self.clusters:
            distances[cluster.rows[cluster.rows < len(distances)]] = np.inf
        row = int(np.argmin(distances))
        return self._units.listed[row].id if distances[row] <= reach_px else None

    def cluster_at(self, x: float, y: float) -> Cluster | None:
        for cluster in self.clusters:
            if (
                math.hypot(cluster.x - x, cluster.y - y)
                < markers.cluster_radius(len(cluster.rows)) + 4
            ):
                return cluster
        return None

    def paint(
        self,
        painter: QPainter,
        camera: Camera,
        ratio: float,
        now_s: float,
        draft_hue: int,
        taken: LabelPlacement,
    ) -> None:
        units = self._units
        pixels, marks = camera.project(units.world), units.marks(now_s)
        far = (camera.width + _MARGIN_PX, camera.height + _MARGIN_PX)
        visible = ((pixels > -_MARGIN_PX) & (pixels < far)).all(axis=1)
        prominent = marks & _PROMINENT != 0
        if len(units.marked(Mark.SELECTED)) <= _MOST_SELECTED_BADGES:
            prominent |= marks & int(Mark.SELECTED) != 0
        if (inspected := units.row(self.inspected)) is not None:
            prominent[inspected] = True
            self._paint_history(painter, camera, inspected, pixels[inspected])
        look = MarkerStyle(theme.current().name, ratio, 0, NO_HUE, draft_hue, 0)

        self.clusters = []
        plain = np.flatnonzero(visible & ~prominent)
        if camera.zoom < CLUSTER_BELOW_ZOOM:
            plain = self._gather(camera, plain, pixels)
        room = camera.width * camera.height / _PX2_PER_BADGE
        # The margin keeps the look from flickering while the count hovers at the limit.
        self.badges = camera.zoom >= 12.5 and len(plain) <= room * (1.15 if self.badges else 1)
        size_px = 22 if camera.zoom >= 14.5 else 18
        plain = plain[np.argsort(units.hues[plain] != NO_HUE, kind="stable")]
        if self.badges:
            for badge in self._badges(plain, pixels, marks, look._replace(size_px=size_px)):
                blit(painter, *badge)
        elif len(plain):
            dot_px = 7 if len(plain) < 3 * room else 5 if len(plain) < 9 * room else 3
            self._paint_dots(painter, camera, plain, pixels, marks, look._replace(size_px=dot_px))
        self._paint_clusters(painter, marks, look)

        chief = np.flatnonzero(visible & prominent)
        chief = chief[np.argsort(marks[chief] & _PULSING, kind="stable")]
        self._on_top = self._badges(chief, pixels, marks, look._replace(size_px=24))
        named = self.badges and (camera.zoom >= 14.5 or len(plain) <= room / 12)
        self._paint_names(
            painter, chief[::-1], plain[::-1] if named else plain[:0], pixels, marks, look, taken
        )
        self.pulses = [
            (
                round(pixels[row, 0]),
                round(pixels[row, 1]),
                markers.ink_of(int(marks[row]), int(units.hues[row]), draft_hue),
            )
            for row in chief[marks[chief] & _PULSING != 0][-50:]
        ]

    def paint_prominent(self, painter: QPainter) -> None:
        """Emergencies, talkers and the selected, which no pin or title may hide."""
        for placed in self._on_top:
            blit(painter, *placed)

    def paint_pulses(self, painter: QPainter, now_s: float) -> None:
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for x, y, ink in self.pulses:
            for lag in (0, 0.5):
                phase = (now_s / _PULSE_S + lag) % 1
                painter.setPen(pen(theme.colour(ink, 0.85 * (1 - phase)), 2.5))
                painter.drawEllipse(QPointF(x, y), 15 + 17 * phase, 15 + 17 * phase)

    def _paint_history(self, painter: QPainter, camera: Camera, row: int, at: Points) -> None:
        fix = self._units.listed[row].fix
        if fix and fix.accuracy_m:
            radius = min(fix.accuracy_m / camera.metres_per_px(fix.lat), 1e4)
            painter.setPen(pen(theme.colour("text", 0.45), 1))
            painter.setBrush(theme.colour("text", 0.09))
            painter.drawEllipse(QPointF(*at), radius, radius)
        trail = [QPointF(x, y) for x, y in camera.project(self._units.trail(row)).tolist()]
        for age, (start, end) in enumerate(pairwise(trail), 1):
            painter.setPen(pen(theme.colour("text", 0.15 + 0.6 * age / len(trail)), 2.5))
            painter.drawLine(start, end)

    def _gather(self, camera: Camera, rows: Rows, pixels: Points) -> Rows:
        """Make clusters on a grid fixed to the ground, and return the units left over."""
        cells = (self._units.world[rows] * world_px(math.floor(camera.zoom)) / _CLUSTER_PX).astype(
            int
        )
        keys = cells[:, 0] << 32 | cells[:, 1]
        order = np.argsort(keys, kind="stable")
        groups = np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1)
        alone = [rows[:0]]
        for group in sorted(groups, key=len, reverse=True):
            if len(group) < 4:
                alone.append(group)
                continue
            x, y = pixels[group].mean(axis=0).tolist()
            for place, other in enumerate(self.clusters):
                if math.hypot(other.x - x, other.y - y) < 42:
                    self.clusters[place] = Cluster(other.x, other.y, np.append(other.rows, group))
                    break
            else:
                self.clusters.append(Cluster(x, y, group))
        return np.concatenate(alone)

    def _paint_clusters(
        self, painter: QPainter, marks: NDArray[np.int32], look: MarkerStyle
    ) -> None:
        for cluster in self.clusters:
            joining = marks[cluster.rows] & int(Mark.JOINING) != 0
            hues = np.where(joining, look.draft_hue, self._units.hues[cluster.rows])
            hues = hues[(hues != NO_HUE) & (marks[cluster.rows] & int(Mark.LEAVING) == 0)]
            share = math.ceil(24 * len(hues) / len(cluster.rows)) / 24
            hue = theme.current().hue(int(np.sort(hues)[len(hues) // 2]) if share else 0)
            picture = markers.cluster(len(cluster.rows), share, hue, look.theme, look.ratio)
            blit(painter, cluster.x, cluster.y, picture)

    def _badges(
        self, rows: Rows, pixels: Points, marks: NDArray[np.int32], look: MarkerStyle
    ) -> list[Placed]:
        badges = []
        columns = (rows, pixels[rows], marks[rows], self._units.hues[rows])
        for row, (x, y), mark, hue in zip(*(each.tolist() for each in columns), strict=True):
            unit = self._units.listed[row]
            glyph = theme.role_icon_name(unit.roles, unit.dispatcher)
            own = MarkerStyle(
                look.theme, look.ratio, mark, hue, look.draft_hue, look.size_px, glyph
            )
            badges.append((x, y, markers.marker(own)))
        return badges

    def _paint_dots(
        self,
        painter: QPainter,
        camera: Camera,
        rows: Rows,
        pixels: Points,
        marks: NDArray[np.int32],
        look: MarkerStyle,
    ) -> None:
        """Stamp them all into one picture: a painter call for each would take too long."""
        ratio, edge = look.ratio, 2 * _MARGIN_PX
        height, width = (
            math.ceil((side + 2 * edge) * ratio) for side in (camera.height, camera.width)
        )
        if self._sheet.shape != (height, width):
            self._sheet = np.zeros((height, width), np.uint32)
        self._sheet.fill(0)
        flat = self._sheet.reshape(-1)
        at = np.rint((pixels[rows] + edge) * ratio).astype(np.int64)
        middles = at[:, 1] * width + at[:, 0]
        kinds = (self._units.hues[rows].astype(np.int64) + 1) << 16 | marks[rows]
        for kind in np.unique(kinds).tolist():
            down, across, colours = markers.stamp(
                look._replace(marks=kind & 0xFFFF, hue=(kind >> 16) - 1)
            )
            cells = middles[kinds == kind, None] + (down * width + across)
            # A dot's soft rim must not punch a hole in the dot beneath it.
            solid = colours >> 24 > 200
            rim = cells[:, ~solid]
            flat[rim] = np.maximum(flat[rim], colours[~solid])
            flat[cells[:, solid]] = colours[solid]
        image = QImage(self._sheet.data, width, height, QImage.Format.Format_ARGB32_Premultiplied)
        painter.save()
        painter.scale(1 / ratio, 1 / ratio)
        painter.drawImage(-round(edge * ratio), -round(edge * ratio), image)
        painter.restore()

    def _paint_names(
        self,
        painter: QPainter,
        chief: Rows,
        plain: Rows,
        pixels: Points,
        marks: NDArray[np.int32],
        look: MarkerStyle,
        taken: LabelPlacement,
    ) -> None:
        width_px = painter.device().width() / look.ratio
        colours = theme.current()
        rows = np.concatenate([chief, plain])
        for x, y in pixels[rows].tolist():
            taken.take((x - 10, y - 10, x + 10, y + 10))
        for row in rows[:_MOST_NAMES].tolist():
            mark, (x, y) = int(marks[row]), pixels[row].tolist()
            unit, urgent = self._units.listed[row], mark & _PULSING
            if urgent:
                fill = markers.ink_of(mark, int(self._units.hues[row]), look.draft_hue)
                picture = markers.tag(name_of(unit), colours.on_colour, fill, look.ratio, 12)
            else:
                ink = colours.muted if mark & Mark.STALE else colours.text
                picture = markers.tag(name_of(unit), ink, colours.panel, look.ratio)
            half = picture.width() / look.ratio / 2
            spots = [(x + half + 17, y), (x - half - 17, y), (x, y + 24), (x, y - 24)]
            spots = [s for s in spots if half <= s[0] <= width_px - half] or spots
            free = (
                s for s in spots if taken.claim([(s[0] - half, s[1] - 9, s[0] + half, s[1] + 9)])
            )
            if urgent:
                self._on_top.insert(len(chief), (*next(free, spots[0]), picture))
            elif spot := next(free, None):
                blit(painter, *spot, picture)
