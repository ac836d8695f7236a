"""Turns clicks and drags into edits of a drawing."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from typing import cast

import numpy as np
from PySide6.QtCore import QObject, Signal

from mcclient.criteria import (
    Area,
    Circle,
    Corridor,
    CriteriaError,
    Near,
    Nearest,
    parse,
    to_json,
)
from ui.map.camera import Camera
from ui.map.editor import handles
from ui.map.editor.corners import DECIMALS
from ui.map.editor.drawing import Drawing, Place, UndoStack
from ui.map.editor.handles import Handle, HandleKind, Pixel, Reshape, round_size
from ui.map.editor.outlines import Outline, outline_of
from ui.map.editor.sketch import Sketch
from ui.map.units import Units


class Tool(Enum):
    SELECT = "select"
    LASSO = "lasso"
    CIRCLE = "circle"
    POLYGON = "polygon"
    CORRIDOR = "corridor"
    NEAR = "near"
    NEAREST = "nearest"


class Editor(QObject):
    previewed = Signal(Drawing)
    """The drawing as it stands in the middle of a drag, or again after one was abandoned."""
    edited = Signal(Drawing)
    """The user finished an edit, undid one or redid one."""
    changed = Signal()
    """Anything that shows changed: the drawing, the tool, the selection."""
    refused = Signal(str)
    lassoed = Signal(object)

    def __init__(self, camera: Callable[[], Camera], units: Units, parent: QObject) -> None:
        super().__init__(parent)
        self.tool = Tool.SELECT
        self.cutting = False
        self.hue = 0
        self.initiator: str | None = None
        """Whom `near: initiator` means."""
        self.nearest_count = 3
        self.near_radius_m = 500.0
        self.active: int | None = None
        """The place that shows handles."""
        self.active_corner: int | None = None
        self.sketch = Sketch()
        self._camera, self._units = camera, units
        self._undo_stack = UndoStack(Drawing())
        self._draft: Drawing | None = None
        self._reshape: Reshape | None = None
        self._grabbed: int | None = None
        self.pointer: Pixel | None = None

    # For the app

    @property
    def drawing(self) -> Drawing:
        """As shown, so including a drag in progress."""
        return self._draft or self._undo_stack.present

    @property
    def busy(self) -> bool:
        return bool(self._reshape or self.sketch)

    @property
    def can_undo(self) -> bool:
        return bool(self._undo_stack.past or self.sketch)

    @property
    def can_redo(self) -> bool:
        return bool(self._undo_stack.future)

    def load(self, drawing: Drawing, hue: int = 0, initiator: str | None = None) -> None:
        """Start on another drawing, with nothing to undo. This is not an edit."""
        self._abandon()
        self._undo_stack, self.hue, self.initiator = UndoStack(drawing), hue, initiator
        self.active = 0 if drawing.places else None
        self.changed.emit()

    def edit(self, drawing: Drawing, active: int | None = None) -> None:
        """Change the drawing as one step that can be undone."""
        self._undo_stack.push(drawing)
        self.active = self.active if active is None else active
        self._finish_edit()

    def add(self, place: Place) -> None:
        """Add a place, or cut it out while `cutting`."""
        drawing, index = self._undo_stack.present.with_place(place, self.cutting)
        if drawing.criteria is None:
            self.refused.emit(self.tr("Draw an area first, then cut a piece out of it."))
            self.cutting = False
            self.cancel()
            return
        self.tool, self.cutting = Tool.SELECT, False
        self.edit(drawing, index)

    def set_tool(self, tool: Tool) -> None:
        self.tool = tool
        self._drop_draft()

    def set_cutting(self, cutting: bool) -> None:
        """Whether the next shape is cut out rather than added."""
        self.cutting = cutting
        if cutting and self.tool in (Tool.SELECT, Tool.LASSO):
            self.tool = Tool.CIRCLE
        self.changed.emit()

    def undo(self) -> None:
        if self.sketch:
            self.delete()
        elif self.can_undo:
            self._undo_stack.undo()
            self._finish_edit()

    def redo(self) -> None:
        if self.can_redo:
            self._undo_stack.redo()
            self._finish_edit()

    # Keys. Each tells whether it had anything to do.

    def cancel(self) -> bool:
        if self.busy or self._draft or self.active_corner is not None:
            self._drop_draft()
        elif self.tool is not Tool.SELECT:
            self.cutting = False
            self.set_tool(Tool.SELECT)
        else:
            return False
        return True

    def finish(self) -> bool:
        if not self.sketch or self.tool is Tool.LASSO:
            return False
        if place := _checked(self._sketched(self.sketch)):
            self.add(place)
        else:
            self.refused.emit(self.tr("That shape covers no ground yet. Add another corner."))
        return True

    def use_at_centre(self, unit_id: str | None) -> bool:
        """Use the tool in the middle of the view, where this unit is, with no pointer."""
        camera = self._camera()
        middle = (camera.width / 2, camera.height / 2)
        if self.tool is Tool.CIRCLE:
            radius_m = min(middle) / 2 * camera.metres_per_px(camera.centre[0])
            self.add(Circle(*self._lat_lon(middle), round_size(float(f"{radius_m:.1g}"))))
        elif self.tool in (Tool.NEAREST, Tool.NEAR):
            self.click(middle, unit_id)
        elif self.tool in (Tool.POLYGON, Tool.CORRIDOR) and (
            self.sketch.by_keys or not self.sketch
        ):
            self.pointer, self.sketch.by_keys = middle, True
            self._add_corner(middle)
        else:
            return False
        return True

    def resize(self, larger: bool) -> bool:
        if self.active is None or self.busy:
            return False
        place = handles.resized(self.drawing.places[self.active][0], larger)
        self.edit(self.drawing.replacing(self.active, place))
        return True

    def delete(self) -> bool:
        if self.sketch:
            self.sketch.corners.pop()
            self._preview(self._sketched(self.sketch))
        elif self.active is None or self.busy:
            return False
        elif self.active_corner is not None:
            self._delete_corner(self.active_corner)
        else:
            self.edit(self.drawing.replacing(self.active, None))
        return True

    # The pointer

    def outline(self, index: int) -> Outline | None:
        return outline_of(self.drawing.places[index][0], self._units, self.initiator)

    def handles(self) -> list[Handle]:
        if self.active is None or self.busy or not (outline := self.outline(self.active)):
            return []
        return handles.handles_of(self.drawing.places[self.active][0], outline, self._camera())

    def handle_at(self, at: Pixel) -> Handle | None:
        if self.tool is not Tool.SELECT or self.active is None:
            return None
        outline = self.outline(self.active)
        return handles.handle_at(self.handles(), outline, self._camera(), at) if outline else None

    def place_at(self, at: Pixel) -> int | None:
        """The smallest one, so that a place inside another can be reached."""
        outlines = {index: self.outline(index) for index in range(len(self.drawing.places))}
        hits = {
            i: f.geometry.area for i, f in outlines.items() if f and f.covers(self._camera(), *at)
        }
        return min(hits, key=hits.__getitem__, default=None)

    def hover(self, at: Pixel) -> None:
        self.pointer = at
        if self.sketch:
            self._preview(self._sketched(self.sketch.extended(self._camera().world(*at))))

    def click(self, at: Pixel, unit_id: str | None) -> bool:
        """Whether the click was used up."""
        if self.tool in (Tool.POLYGON, Tool.CORRIDOR):
            self.sketch.by_keys = False
            self._add_corner(at)
        elif self.tool is Tool.NEAREST:
            self.add(Nearest(self.nearest_count, *self._lat_lon(at)))
        elif self.tool is Tool.NEAR:
            if unit_id:
                self.add(Near(unit_id, self.near_radius_m))
        elif (handle := self.handle_at(at)) and handle.kind not in (
            HandleKind.MOVE,
            HandleKind.RADIUS,
        ):
            self._click_handle(handle)
        else:
            if not unit_id and (index := self.place_at(at)) is not None:
                self.active = index
            self.active_corner = None
            self.changed.emit()
            return False
        return True

    def click_away_corner(self, at: Pixel) -> bool:
        if (handle := self.handle_at(at)) and handle.kind is HandleKind.CORNER:
            self._delete_corner(handle.corner)
            return True
        return False

    def begin_drag(self, at: Pixel, unit_id: str | None) -> bool:
        """False if the drag is not ours, and should pan the map."""
        if self.tool is Tool.SELECT:
            return self._grab(at)
        if self.tool in (Tool.LASSO, Tool.POLYGON, Tool.CORRIDOR) and not self.sketch:
            self.sketch = Sketch([self._camera().world(*at)], is_freehand=True)
            return True
        place: Place
        if self.tool is Tool.CIRCLE:
            place = Circle(*self._lat_lon(at), 1)
        elif self.tool is Tool.NEAR and unit_id:
            place = Near(unit_id, 1)
        else:
            return False
        if outline := outline_of(place, self._units, None):
            self._reshape = handles.grab(
                place, outline, Handle(HandleKind.RADIUS, at), self._camera
            )
        return bool(outline)

    def drag(self, at: Pixel) -> None:
        if self._reshape:
            self._preview(self._reshape(at, False))
        elif self.sketch.is_freehand:
            self.sketch.corners.append(self._camera().world(*at))
            self._preview(self._sketched(self.sketch.smoothed(self._camera())))

    def end_drag(self, at: Pixel) -> None:
        if self.sketch.is_freehand and self.tool is Tool.LASSO:
            inside = self.sketch.encloses(self._units.world, self._camera())
            self.set_tool(Tool.SELECT)
            self.lassoed.emit({self._units.listed[row].id for row in np.flatnonzero(inside)})
        elif self.sketch.is_freehand:
            self.sketch = self.sketch.smoothed(self._camera())
            self.finish()
        elif self._reshape and (place := _checked(self._reshape(at, True))):
            if self._grabbed is None:
                self.add(place)
            else:
                self.edit(self._undo_stack.present.replacing(self._grabbed, place))
        else:
            self._drop_draft()

    def _grab(self, at: Pixel) -> bool:
        handle = self.handle_at(at)
        index = self.active if handle else self.place_at(at)
        if index is None or not (outline := self.outline(index)):
            return False
        place = self.drawing.places[index][0]
        if handle is None and (isinstance(place, Near) or not outline.fits(self._camera())):
            # Within a shape that fills the view, a drag must still pan.
            return False
        self.active, self.active_corner, self._grabbed = index, None, index
        handle = replace(handle, at=at) if handle else Handle(HandleKind.MOVE, at)
        self._reshape = handles.grab(place, outline, handle, self._camera)
        return True

    def _click_handle(self, handle: Handle) -> None:
        if handle.kind in (HandleKind.MORE, HandleKind.FEWER):
            self.resize(larger=handle.kind is HandleKind.MORE)
        elif handle.kind is HandleKind.NEW_CORNER and self._grab(handle.at):
            self.end_drag(handle.at)
        elif handle.kind is HandleKind.CORNER:
            self.active_corner = handle.corner
            self.changed.emit()

    def _delete_corner(self, corner: int) -> None:
        assert self.active is not None
        outline = self.outline(self.active)
        if (
            outline
            and outline.corners
            and (place := _checked(outline.corners.without(corner).place()))
        ):
            self.edit(self.drawing.replacing(self.active, place))
        else:
            self.refused.emit(
                self.tr("The shape needs that corner. Delete the whole shape instead.")
            )
            self._drop_draft()

    def _add_corner(self, at: Pixel) -> None:
        if self.sketch.ends_at(at, self._camera(), closed=self.tool is Tool.POLYGON):
            self.finish()
        else:
            self.sketch.corners.append(self._camera().world(*at))
            self._preview(self._sketched(self.sketch))

    def _sketched(self, sketch: Sketch) -> Place | None:
        if len(sketch.corners) < 2 or self.tool is Tool.LASSO:
            return None
        return sketch.corridor(self._camera()) if self.tool is Tool.CORRIDOR else sketch.polygon()

    def _lat_lon(self, at: Pixel) -> tuple[float, float]:
        lat, lon = self._camera().lat_lon(*at)
        return round(lat, DECIMALS), round(lon, DECIMALS)

    def _preview(self, place: Place | None) -> None:
        present, before = self._undo_stack.present, self._draft
        if not (place := _checked(place)):
            self._draft = None if self.sketch else self._draft
            if self._draft is None and self.active is not None:
                self.active = self.active if self.active < len(present.places) else None
        elif self._grabbed is None:
            self._draft, self.active = present.with_place(place, self.cutting)
        else:
            self._draft = present.replacing(self._grabbed, place)
        if self._draft != before:
            self.previewed.emit(self.drawing)
        self.changed.emit()

    def _abandon(self) -> None:
        self._draft = self._reshape = self._grabbed = self.active_corner = None
        self.sketch = Sketch()
        last = len(self.drawing.places) - 1
        self.active = None if last < 0 else min(self.active or 0, last)

    def _drop_draft(self) -> None:
        had_draft = self._draft is not None
        self._abandon()
        if had_draft:
            self.previewed.emit(self.drawing)
        self.changed.emit()

    def _finish_edit(self) -> None:
        self._abandon()
        self.changed.emit()
        self.edited.emit(self.drawing)


def _checked(place: Place | None) -> Place | None:
    """The place as the server would read it, or None if the server would refuse it."""
    if not isinstance(place, Area | Corridor):
        return place
    try:
        return cast(Place, parse(to_json(place)))
    except CriteriaError:
        return None
