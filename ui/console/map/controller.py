"""Keeps the map and the state in step, and brings groups and units into view."""

from collections.abc import Collection

import numpy as np
from PySide6.QtCore import QObject

from mcclient import Alert, CallType, Group, Kind, events
from ui import theme
from ui.console.model.draft import Draft
from ui.console.model.editable_criteria import EditableCriteria
from ui.console.model.member_status import MemberCache
from ui.console.model.state import ConsoleState, urgency
from ui.console.refresh import RefreshScheduler
from ui.console.wording import URGENCY_TONES
from ui.link.client_link import ClientLink
from ui.map.editor.editor import Tool
from ui.map.layers.areas import GroupArea
from ui.map.layers.overlays import Pin
from ui.map.search import Found
from ui.map.units import Mark
from ui.map.view import MapView

_MOST_PINS = 20


class MapController(QObject):
    def __init__(
        self,
        state: ConsoleState,
        members: MemberCache,
        link: ClientLink,
        scheduler: RefreshScheduler,
        view: MapView,
    ) -> None:
        super().__init__(view)
        self._state, self._members, self._me = state, members, state.me
        self.view = view
        self._loaded: tuple[Draft, EditableCriteria, Group | None] | None = None
        self._is_drawing = False
        self._areas: dict[str, tuple[EditableCriteria, GroupArea]] = {}
        self._coloured: list[tuple[int, Collection[str]]] = []
        self._pins: list[Pin] = []
        self._inspected: str | None = None
        view.now_s = state.me.now_s
        view.units.stale_after_s = state.directory.stale_after_s
        view.units.update(state.me.units.values())
        view.editor.previewed.connect(self._draw)
        view.editor.edited.connect(self._draw)
        view.editor.edited.connect(self._offer_circle)
        view.unit_clicked.connect(lambda user, more: self._state.select_units([user], toggle=more))
        view.units_lassoed.connect(lambda users, more: self._state.select_units(users, add=more))
        if view.search_box:
            view.search_box.chosen.connect(self._found)
        link.client_event.connect(self._handle)
        scheduler.refreshed.connect(self._show)
        scheduler.map_refreshed.connect(self._show)
        self._state.changed.add(lambda _: self._load())
        self._load()

    def show_group(self, group: Group, gently: bool = False) -> None:
        """Select it, and bring it into view. `gently` leaves a view that shows it already."""
        self._state.select_group(group)
        self.view.setFocus()
        alert = self._me.alerts.get(group.id)
        if (gently and self._is_in_view()) or self.show_drawing():
            return
        if alert and alert.location:
            self.view.centre_on(alert.location.lat, alert.location.lon, 15)
        else:
            self.view.show_units(self._members.snapshot.members)

    def start_from_label(self, label: str) -> None:
        """Start a new group, and bring it into view."""
        self._state.new_from_label(label)
        self.show_drawing()

    def show_drawing(self) -> bool:
        self.view.setFocus()
        criteria = self._state.drawing.drawn
        return criteria is not None and self.view.show_criteria(criteria, self._state.initiator)

    def show_unit(self, user: str) -> None:
        directory = self._state.directory
        unit = directory.unit(user)
        if unit and unit.fix:
            self.view.centre_on(unit.fix.lat, unit.fix.lon, max(self.view.camera.zoom, 14.5))
        else:
            name = directory.name_of(user)
            self.view.warn(self.tr("{} has not reported a position.").format(name))

    def fill_of(self, user: str) -> str:
        """The colour that a unit has on the map, if it has one."""
        units = self.view.units
        for mark, ink in ((Mark.EMERGENCY, "emergency"), (Mark.PERIL, "warning")):
            if user in units.marked(mark):
                return ink
        hues = (hue for hue, users in reversed(self._coloured) if user in users)
        return next(map(theme.current().hue, hues), "")

    def _is_in_view(self) -> bool:
        editor, camera = self.view.editor, self.view.camera
        outlines = [f for n in range(len(editor.drawing.places)) if (f := editor.outline(n))]
        corners = [camera.project(np.reshape(each.geometry.bounds, (2, 2))) for each in outlines]
        is_inside = all(((at > 0) & (at < (camera.width, camera.height))).all() for at in corners)
        return is_inside and not all(each.is_speck(camera) for each in outlines)

    def _handle(self, event: events.Event) -> None:
        if isinstance(event, events.UnitsChanged):
            self.view.units.remove(event.gone)
            self.view.units.update(event.changed)

    def _found(self, found: Found) -> None:
        if found.unit_id:
            self._state.select_units([found.unit_id])

    def _draw(self, edited: EditableCriteria) -> None:
        self._is_drawing = True
        self._state.draw(edited)
        self._is_drawing = False

    def _offer_circle(self, edited: EditableCriteria) -> None:
        """An empty map is always one drag from a call."""
        if self._state.group is None and edited.criteria is None:
            self.view.editor.set_tool(Tool.CIRCLE)

    def _load(self) -> None:
        """At once, since the next mouse event must already meet the right drawing."""
        state, editor, draft = self._state, self.view.editor, self._state.draft
        before, self._loaded = self._loaded, (draft, draft.base, state.group)
        editor.hue, editor.initiator = draft.hue, state.initiator
        if self._is_drawing:
            return
        is_other = before is None or before[0] is not draft
        is_reloaded = before and before[1] is not draft.base and editor.drawing != draft.edited
        if is_other or is_reloaded:
            editor.load(draft.edited, draft.hue, state.initiator)
        elif editor.drawing != draft.edited:
            editor.edit(draft.edited)
        is_other |= before is not None and before[2] is not state.group
        if is_other or (is_reloaded and state.group is None):
            is_blank = state.group is None and draft.criteria is None
            editor.set_tool(Tool.CIRCLE if is_blank else Tool.SELECT)

    def _show(self) -> None:
        state, units = self._state, self.view.units
        me, snapshot = self._me, self._members.snapshot
        groups = state.groups()[::-1]
        groups.sort(key=lambda group: group is state.group)  # The last one's colour wins.
        self._show_areas(groups)
        members = [(state.draft_of(group).hue, self._members_of(group)) for group in groups]
        # Someone who is in several groups takes the colour of the one that they are talking in.
        talking = [
            (state.draft_of(group).hue, [talker])
            for group in groups
            if (talker := me.calls[group.id].talker if group.id in me.calls else group.talker)
        ]
        members += talking
        if members != self._coloured:
            self._coloured = members
            units.set_members(members)
        for mark, users in (
            (Mark.JOINING, snapshot.joining if state.draft.criteria else ()),
            (Mark.LEAVING, snapshot.leaving),
            (Mark.SELECTED, state.selection),
            (Mark.TALKING, [talker for _, (talker,) in talking]),
            (Mark.EMERGENCY, self._in_distress(CallType.EMERGENCY)),
            (Mark.PERIL, self._in_distress(CallType.IMMINENT_PERIL)),
            (Mark.PARTNER, self._state.directory.partner_units),
            (Mark.STALE, me.offline_units),
            (Mark.ME, [me.id]),
        ):
            units.mark(mark, users)
        inspected = min(state.selection) if len(state.selection) == 1 else None
        if inspected != self._inspected:
            self._inspected = inspected
            self.view.inspect(inspected)
        if (pins := self._wanted_pins()) != self._pins:
            self._pins = pins
            self.view.set_pins("console", pins)

    def _show_areas(self, groups: list[Group]) -> None:
        areas = {}
        for group in groups:
            draft = self._state.draft_of(group)
            edited, known = self._areas.get(group.id, (None, None))
            criteria = known.criteria if known and edited is draft.base else draft.base.drawn
            if criteria:
                is_edited, tone = group is self._state.group, URGENCY_TONES[urgency(group)]
                area = GroupArea(group.name, draft.hue, criteria, group.initiator, is_edited, tone)
                areas[group.id] = draft.base, known if known and known == area else area
        if areas != self._areas:
            self._areas = areas
            self.view.set_groups(area for _, area in areas.values())

    def _members_of(self, group: Group) -> Collection[str]:
        state = self._state
        if group is state.group:
            return self._members.snapshot.members
        if service := state.service_of(group):
            return set(service.roster)
        return state.directory.wanted(state.draft_of(group).live, group)

    def _in_distress(self, call_type: CallType) -> set[str]:
        """A dispatcher who starts an urgent group is not the one in trouble."""
        me, users = self._me, set()
        for group in me.groups.values():
            is_alert = call_type is CallType.EMERGENCY and Kind.ALERT in group.counts
            if is_alert or (Kind.CALL in group.counts and group.call_type is call_type):
                service = (me.alerts if is_alert else me.calls).get(group.id)
                if not (isinstance(service, Alert) and service.place):
                    users.add(service.initiator if service else group.initiator)
        return {user for user in users if user in me.units and not me.units[user].dispatcher}

    def _wanted_pins(self) -> list[Pin]:
        me, service = self._me, self._state.messaging
        pins = [
            Pin(fix.lat, fix.lon, alert.info[:40], "alarm-light")
            for alert in me.alerts.values()
            if (fix := alert.location)
            and (alert.place or alert.initiator not in self.view.units.marked(Mark.EMERGENCY))
        ]
        sent = [
            Pin(each.pin.lat, each.pin.lon, each.text[:40] or each.sender_name, "message-text")
            for each in (service.messages if service else ())
            if each.pin
        ]
        return pins + sent[-_MOST_PINS:]
