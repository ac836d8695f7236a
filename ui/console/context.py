"""What every part of the console shares."""

from collections.abc import Callable, Coroutine
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from mcclient import Group, events
from mcclient.audio.interface import AudioEvent
from mcclient.criteria import Area, Circle, Corridor, Criteria, Near, Nearest, describe
from ui import theme, wording
from ui.console.map.overlay import MapOverlay
from ui.console.model.commands import Commands
from ui.console.model.member_status import MemberSnapshot
from ui.console.model.player import Player
from ui.console.model.state import ConsoleState, urgency
from ui.link.client_link import ClientLink

_GATHER_MS = 25
_PANELS_WHILE_DRAWING_MS = 400
"""Lists cost more to redo than the map, which is where the eyes are then."""
TONES = ("", "warning", "emergency")
"""By urgency."""


class Context(QObject):
    refreshed = Signal()
    """Show the state again. Bursts of changes are gathered, and it comes each second for ages."""
    glanced = Signal()
    """In place of most of those while a shape is being dragged: show only the map again."""

    def __init__(self, link: ClientLink, overlay: MapOverlay) -> None:
        super().__init__(overlay)
        self.link, self.me, self.overlay, self.map = link, link.me, overlay, overlay.map
        self.state = ConsoleState(self.me)
        self.directory = self.state.directory
        self.commands = Commands(self.state, self.suggested_name)
        self.player = Player(link.sound)
        self._snapshot: MemberSnapshot | None = None
        self._sentences: dict[tuple[int, str | None], tuple[Criteria, str]] = {}
        self._soon = QTimer(self, singleShot=True, interval=_GATHER_MS)
        self._soon.timeout.connect(self._show)
        self._panels = QTimer(self, singleShot=True, interval=_PANELS_WHILE_DRAWING_MS)
        self._panels.timeout.connect(self.refreshed)
        ageing = QTimer(self, interval=1000)
        ageing.timeout.connect(self.refresh)
        ageing.start()
        self.state.changed.add(lambda _: self.refresh())
        link.client_event.connect(self._handle)
        link.audio_event.connect(self._hear)
        theme.signals.changed.connect(self.refresh)

    @property
    def snapshot(self) -> MemberSnapshot:
        if self._snapshot is None:
            self._snapshot = MemberSnapshot(self.state)
        return self._snapshot

    def refresh(self) -> None:
        self._snapshot = None
        if not self._soon.isActive():
            self._soon.start()

    def run(
        self, work: Coroutine[Any, Any, Any], refused: Callable[[str], None] | None = None
    ) -> None:
        self.link.run(work, refused)

    def show_group(self, group: Group, gently: bool = False) -> None:
        """Select it, and bring it into view. `gently` leaves a view that shows it already."""
        self.state.select_group(group)
        self.map.setFocus()
        alert = self.me.alerts.get(group.id)
        if (gently and self._is_in_view()) or self.show_drawing():
            return
        if alert and alert.location:
            self.map.centre_on(alert.location.lat, alert.location.lon, 15)
        else:
            self.map.show_units(self.snapshot.members)

    def begin(self, label: str) -> None:
        """Start a new group from a label, and bring it into view."""
        self.state.new_from_label(label)
        self.show_drawing()

    def show_drawing(self) -> bool:
        self.map.setFocus()
        criteria = self.state.drawing.drawn
        return criteria is not None and self.map.show_criteria(criteria, self.state.initiator)

    def show_unit(self, user: str) -> None:
        unit = self.directory.unit(user)
        if unit and unit.fix:
            self.map.centre_on(unit.fix.lat, unit.fix.lon, max(self.map.camera.zoom, 14.5))
        else:
            name = self.directory.name_of(user)
            self.map.warn(self.tr("{} has not reported a position.").format(name))

    def ink_of(self, group: Group) -> str:
        return TONES[urgency(group)] or theme.current().hue(self.state.draft_of(group).hue)

    def sentence(self, criteria: Criteria, initiator: str | None = None) -> str:
        """Kept by identity: hashing criteria would read every corner."""
        key, name_of = (id(criteria), initiator), self.directory.name_of
        if key not in self._sentences:
            if len(self._sentences) > 500:
                self._sentences.clear()
            text = describe(criteria, name_of, self.map.place_of, initiator, wording.translate)
            self._sentences[key] = criteria, text
        return self._sentences[key][1]

    def middle(self) -> tuple[float, float] | None:
        """The latitude and longitude of the first place in the drawing."""
        match next(iter(self.state.drawing.added), None):
            case Circle(lat, lon, _) | Nearest(_, lat, lon, _):
                return lat, lon
            case Area() | Corridor() as shape:
                west, south, east, north = shape.zone.outline.bounds
                return (south + north) / 2, ((west + east) / 2 + 180) % 360 - 180
        return None

    def suggested_name(self) -> str:
        """Several calls named after their dispatcher could not be told apart."""
        edited = self.state.new_draft.edited
        if edited.added and isinstance(near := edited.added[0], Near):
            user = self.me.id if near.user == "initiator" else near.user
            return self.tr("Around {}").format(self.directory.name_of(user))[:120]
        if not edited.places and edited.criteria:
            return self.sentence(edited.criteria)[:120]
        middle = self.middle()
        return ((middle and self.map.place_of(*middle)) or "")[:120]

    def _is_in_view(self) -> bool:
        editor, camera = self.map.editor, self.map.camera
        figures = [f for n in range(len(editor.drawing.places)) if (f := editor.figure(n))]
        corners = [camera.project(np.reshape(each.ground.bounds, (2, 2))) for each in figures]
        is_inside = all(((at > 0) & (at < (camera.width, camera.height))).all() for at in corners)
        return is_inside and not all(each.is_speck(camera) for each in figures)

    def _show(self) -> None:
        if self.map.editor.busy:
            self.glanced.emit()
            if not self._panels.isActive():
                self._panels.start()
        else:
            self._panels.stop()
            self.refreshed.emit()

    def _handle(self, event: events.Event) -> None:
        if isinstance(event, events.UnitsChanged) and not self.directory.count:
            self._sentences.clear()  # They were worded before any name was known.
        self.state.handle(event)

    def _hear(self, event: AudioEvent) -> None:
        if self.player.handle(event):
            self.refresh()
