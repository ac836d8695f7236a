"""Paints the areas of running groups, and the drawing with its handles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from PySide6.QtCore import QCoreApplication, QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QBrush, QImage, QPainter
from shapely.geometry.base import BaseGeometry

from mcclient.criteria import Circle, Corridor, Criteria, Nearest
from mcclient.criteria.description import distance_text
from ui import theme
from ui.map.camera import Camera, Points
from ui.map.editor.drawing import Drawing
from ui.map.editor.editor import Editor, Tool
from ui.map.editor.handles import Handle, HandleKind
from ui.map.editor.outlines import SPECK_PX, Outline, outline_of, visible_geometry
from ui.map.label_placement import LabelPlacement
from ui.map.layers import markers
from ui.map.painter_paths import path_of, pen
from ui.map.units import Mark, Units

_GLYPHS = {HandleKind.MOVE: "cursor-move", HandleKind.MORE: "plus", HandleKind.FEWER: "minus"}
_MOST_SPOKES = 40
_TOOL_BAR_PX = 72
_STROKE_CORNERS = 48


@dataclass(frozen=True)
class GroupArea:
    """Where a running group is, as it is on the air."""

    name: str
    hue: int
    criteria: Criteria
    initiator: str | None = None
    edited: bool = False
    """This is the group in the editor: it shows, dashed, only while the drawing differs."""
    tone: str = ""
    """"emergency" or "warning", in place of the hue."""

    @cached_property
    def drawing(self) -> Drawing:
        return Drawing.of(self.criteria)

    @property
    def ink(self) -> str:
        return theme.colour(self.tone).name() if self.tone else theme.current().hue(self.hue)


class AreaPainter:
    """Paints one frame: the areas go under the units, titles and handles over them."""

    def __init__(self, painter: QPainter, camera: Camera, ratio: float, units: Units) -> None:
        self._painter, self._camera, self._ratio, self._units = painter, camera, ratio, units
        self._titles: list[tuple[float, float, QImage]] = []
        self.taken = LabelPlacement()
        """Where pins and titles will go, for the names of units to avoid."""

    def paint_areas(self, groups: list[GroupArea], editor: Editor) -> None:
        own = next((group for group in groups if group.edited), None)
        for group in groups:
            if group is not own:
                self._area(
                    group.drawing, group.initiator, group.hue, group.ink, group.name, 0.08, 1.5
                )
            elif group.drawing.places != editor.drawing.places:
                geometry = self._geometry(*self._outlines(group.drawing, group.initiator))
                self._stroke(geometry, group.ink, 1.5, (3, 4))
                self._title(QCoreApplication.translate("Map", "On the air"), "", geometry)
        ink = own.ink if own else theme.current().hue(editor.hue)
        name = own.name if own else ""
        self._area(editor.drawing, editor.initiator, editor.hue, ink, name, 0.15, 2.25)
        added, cut = self._outlines(editor.drawing, editor.initiator)
        active = None if editor.active is None else editor.outline(editor.active)
        for outline in cut + (
            [active] if active in added and active and len(added + cut) > 1 else []
        ):
            self._stroke(self._geometry([outline], []), ink, 1, (2, 4))
        if active and isinstance(active.shape, Corridor) and active.corners:
            axis = shapely.LineString(self._camera.project(active.corners.world)).simplify(
                0.5, preserve_topology=False
            )
            view = (-20, -20, self._camera.width + 20, self._camera.height + 20)
            self._stroke(shapely.clip_by_rect(axis, *view), ink, 1, (4, 4))

    def paint_titles(self) -> None:
        for x, y, picture in self._titles:
            markers.blit(self._painter, x, y, picture)

    def paint_handles(self, editor: Editor) -> None:
        colours = theme.current()
        ink = colours.hue(editor.hue)
        if editor.sketch:
            self._sketch(editor, colours.text if editor.tool is Tool.LASSO else ink)
        outline = None if editor.active is None else editor.outline(editor.active)
        if outline and (editor.busy or not outline.is_speck(self._camera)):
            self._size(outline, ink)
        if editor.tool is Tool.SELECT:
            for handle in editor.handles():
                chosen = handle.kind is HandleKind.CORNER and handle.corner == editor.active_corner
                self._handle(handle, ink, chosen)

    def _outlines(
        self, drawing: Drawing, initiator: str | None
    ) -> tuple[list[Outline], list[Outline]]:
        found = [(outline_of(place, self._units, initiator), cut) for place, cut in drawing.places]
        return [f for f, cut in found if f and not cut], [f for f, cut in found if f and cut]

    def _geometry(self, added: list[Outline], cut: list[Outline]) -> BaseGeometry:
        return visible_geometry(added, cut, self._camera)

    def _area(
        self,
        drawing: Drawing,
        initiator: str | None,
        hue: int,
        ink: str,
        name: str,
        tint: float,
        width: float,
    ) -> None:
        added, cut = self._outlines(drawing, initiator)
        geometry = self._geometry(added, cut)
        # The outline hides the rough edge, and a rough fill is several times quicker.
        self._painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        self._painter.fillPath(path_of(_lines(geometry)), theme.colour(ink, tint))
        if cut and not added:
            hatch = QBrush(theme.colour(ink, 0.5), Qt.BrushStyle.BDiagPattern)
            geometry = self._geometry(cut, [])
            self._painter.fillPath(path_of(_lines(geometry)), hatch)
        self._painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self._stroke(geometry, ink, width)
        for outline in added + cut:
            if isinstance(outline.shape, Nearest):
                x, y = self._spokes(outline, outline.shape.count, hue, ink)
                if geometry.is_empty:
                    geometry = shapely.Point(x, y - 28)
        self._title(name, ink, geometry)

    def _stroke(
        self, geometry: BaseGeometry, ink: str, width: float, dashes: tuple[float, ...] = ()
    ) -> None:
        line_pen = pen(ink, width, dashes)
        # The time to stroke a path grows faster than its length.
        for line in _lines(geometry):
            step = len(line) if len(line) < 8 * _STROKE_CORNERS else _STROKE_CORNERS
            for start in range(0, len(line) - 1, step):
                self._painter.strokePath(path_of([line[start : start + step + 1]]), line_pen)

    def _title(self, text: str, ink: str, geometry: BaseGeometry) -> None:
        if not text or geometry.is_empty:
            return
        left, top, right, bottom = geometry.bounds
        if geometry.area and max(right - left, bottom - top) < SPECK_PX:
            return
        if right > 0 and bottom > 0 and left < self._camera.width and top < self._camera.height:
            corners = shapely.get_coordinates(geometry)
            x = float(corners[np.abs(corners[:, 1] - (top if ink else bottom)) < 1.5, 0].mean())
            colours = theme.current()
            inks = (colours.on_colour, ink) if ink else (colours.muted, colours.panel)
            picture = markers.tag(text, *inks, self._ratio, 12)
            half = picture.width() / self._ratio / 2
            x = min(max(x, half + 4), self._camera.width - half - 4)
            below = min(bottom + 16, self._camera.height - 50)
            above = top - 16 if top > _TOOL_BAR_PX + 16 else min(_TOOL_BAR_PX, below)
            for y in (above, above + 24, below) if ink else (below, above):
                if self.taken.claim([(x - half, y - 10, x + half, y + 10)]):
                    self._titles.append((x, y, picture))
                    break

    def _spokes(self, outline: Outline, count: int, hue: int, ink: str) -> tuple[float, float]:
        """Lines from a `nearest` point to the closest of those who are in, or would be."""
        painter, at = self._painter, self._camera.project(outline.middle)
        marks = self._units.marks(0)
        inside = (self._units.hues == hue) & (marks & int(Mark.LEAVING) == 0)
        pixels = self._camera.project(self._units.world[inside | (marks & int(Mark.JOINING) != 0)])
        painter.setPen(pen(theme.colour(ink, 0.8), 1.5))
        for x, y in pixels[np.argsort(np.hypot(*(pixels - at).T))[: min(count, _MOST_SPOKES)]]:
            painter.drawLine(QPointF(*at), QPointF(x, y))
        painter.setBrush(theme.colour(ink))
        painter.drawEllipse(QPointF(*at), 4, 4)
        return float(at[0]), float(at[1])

    def _sketch(self, editor: Editor, ink: str) -> None:
        pixels = self._camera.project(np.array(editor.sketch.corners))
        if editor.tool is Tool.LASSO:
            self._painter.fillPath(path_of([pixels]), theme.colour(ink, 0.08))
        self._painter.strokePath(path_of([pixels]), pen(ink, 1.5, (3, 3)))
        if not editor.sketch.is_freehand:
            if editor.pointer:
                self._painter.setPen(pen(ink, 1.5, (3, 3)))
                self._painter.drawLine(QPointF(*pixels[-1]), QPointF(*editor.pointer))
            for x, y in pixels.tolist():
                self._handle(Handle(HandleKind.CORNER, (x, y)), ink, False)

    def _size(self, outline: Outline, ink: str) -> None:
        shape, camera, colours = outline.shape, self._camera, theme.current()
        x, y = camera.project(outline.middle).tolist()
        if isinstance(shape, Circle):
            reach = min(shape.radius_m / camera.metres_per_px(shape.lat), 1e5)
            self._painter.setPen(pen(theme.colour(ink, 0.7), 1, (3, 4)))
            self._painter.drawLine(QPointF(x, y), QPointF(x + reach, y))
            text, x, y = distance_text(shape.radius_m), x + reach, y - 20
            x += 30 * (reach < 60)
        elif isinstance(shape, Nearest):
            text, y = QCoreApplication.translate("Map", "Nearest {}").format(shape.count), y - 25
        elif isinstance(shape, Corridor):
            text = QCoreApplication.translate("Map", "{} wide").format(distance_text(shape.width_m))
            y += 26
        else:
            left, top, right, bottom = outline.geometry.bounds
            scale_m = camera.metres_per_px(camera.lat_lon(x, y)[0]) * camera.scale
            text = " × ".join(
                distance_text(side * scale_m) for side in (right - left, bottom - top)
            )
            y += 26
        markers.blit(
            self._painter, x, y, markers.tag(text, colours.panel, colours.text, self._ratio)
        )

    def _handle(self, handle: Handle, ink: str, chosen: bool) -> None:
        painter, (x, y) = self._painter, handle.at
        if not (-20 < x < self._camera.width + 20 and -20 < y < self._camera.height + 20):
            return
        painter.setPen(pen(ink, 2))
        painter.setBrush(theme.colour(ink if chosen else "#ffffff"))
        if handle.kind in _GLYPHS:
            painter.drawEllipse(QPointF(round(x), round(y)), 10, 10)
            glyph = theme.icon(_GLYPHS[handle.kind], theme.LIGHT.text)
            glyph.paint(painter, QRect(round(x) - 7, round(y) - 7, 14, 14))
        elif handle.kind is HandleKind.NEW_CORNER:
            painter.setPen(pen(ink, 1.5))
            painter.setBrush(theme.colour("panel"))
            painter.drawEllipse(QPointF(x, y), 3.5, 3.5)
        elif handle.kind is HandleKind.CORNER:
            half = 6 if chosen else 4.5
            painter.drawRoundedRect(QRectF(x - half, y - half, 2 * half, 2 * half), 2, 2)
        else:
            painter.drawEllipse(QPointF(x, y), 6, 6)


def _lines(geometry: BaseGeometry) -> list[Points]:
    parts = shapely.get_parts(geometry)
    lines = [*shapely.get_rings(parts), *parts[shapely.get_dimensions(parts) == 1]]
    return [shapely.get_coordinates(line) for line in lines]
