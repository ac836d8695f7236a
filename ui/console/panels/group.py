"""The right-hand panel for the selected group."""

from collections.abc import Callable, Coroutine
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QFrame, QLabel, QSlider, QTabWidget

from mcclient import CallType, Group, Kind, ServiceState
from ui import theme, wording
from ui.console.controls.basic import Badge, GuardedButton, NameField, Note, drop_down, icon, inset
from ui.console.controls.layouts import FitScrollArea, FlowLayout
from ui.console.model.commands import Commands
from ui.console.model.describer import CriteriaDescriber
from ui.console.model.member_status import MemberCache
from ui.console.model.replay import playable
from ui.console.model.state import ConsoleState
from ui.console.panels.alert_card import AlertCard
from ui.console.panels.criteria_box import CriteriaBox
from ui.console.panels.edit_bar import EditBar
from ui.console.panels.menus import Menus
from ui.console.panels.people_list import PeopleList
from ui.console.panels.replay import ReplayList
from ui.console.refresh import RefreshScheduler
from ui.console.wording import CALL_GLYPHS, CALL_TONES, call_type_name
from ui.link.client_link import ClientLink
from ui.map.view import MapView
from ui.widgets.controls import ElidedLabel, button, column, framed, icon_button, label, row
from ui.widgets.messages import MessagesPanel

_USUAL_PRIORITY = 50


class GroupPanel(QFrame):
    def __init__(
        self,
        state: ConsoleState,
        members: MemberCache,
        describer: CriteriaDescriber,
        commands: Commands,
        link: ClientLink,
        scheduler: RefreshScheduler,
        menus: Menus,
        view: MapView,
    ) -> None:
        super().__init__()
        self._state, self._members, self._commands = state, members, commands
        self._link, self._scheduler, self._menus = link, scheduler, menus
        self._view, self._me = view, state.me
        self._group: Group | None = None
        self._revision = 0
        self._is_picking_pin = False
        self.note = Note()
        self._dot = QLabel()
        self._dot.setFixedSize(10, 10)
        self.name = NameField(view)
        self.name.editingFinished.connect(self._rename)
        self.more = icon_button("dots-horizontal", self.tr("More"), self._offer)
        self.about = ElidedLabel(kind="muted")
        self.badges = {name: Badge() for name in ("type", "lock", "record", "priority", "kind")}
        badges = FlowLayout(4)
        for badge in self.badges.values():
            badges.addWidget(badge)
        self._badges = framed(badges)
        self.warning = label(wrap=True)
        theme.restyle(self.warning, tone="warning")
        self.alert = AlertCard(state, commands, link, scheduler)
        self.criteria = CriteriaBox(state, describer, scheduler)
        self.edit_bar = EditBar(state, members, describer, commands, link, scheduler)
        self.alert.refused.connect(self.note.say)
        self.edit_bar.refused.connect(self.note.say)

        self.call_button = button(
            self.tr("Call the group"), lambda: self._enter(commands.call_group), "phone", "primary"
        )
        self.join_button = button(
            self.tr("Join"), lambda: self._enter(commands.join), "phone-plus", "primary"
        )
        self.leave_button = button(self.tr("Leave"), lambda: self._do(commands.leave))
        self.leave_button.setToolTip(self.tr("Hang up. The others carry on."))
        self.end_button = GuardedButton(
            self.tr("End"), self.tr("End for all?"), self._end, "phone-hangup"
        )
        self.mute = icon_button("volume-high", self.tr("Mute"), self._toggle_mute)
        self.volume = QSlider(Qt.Orientation.Horizontal)
        self.volume.setRange(0, 200)
        self.volume.setSingleStep(5)
        self.volume.setAccessibleName(self.tr("Volume of this call"))
        self.volume.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.volume.setMinimumWidth(40)
        self.volume.valueChanged.connect(self._set_volume)
        actions = row(self.call_button, self.join_button, self.mute, self.volume, None, spacing=6)
        actions.setStretch(3, 100)
        actions.addWidget(self.leave_button)
        actions.addWidget(self.end_button)
        self._actions = framed(actions)
        self._double_click = QTimer(self, singleShot=True)
        self._double_click.timeout.connect(lambda: self._actions.setEnabled(True))

        self.people = PeopleList(state, members, scheduler)
        self.replay = ReplayList(state, link, scheduler)
        self.messages = MessagesPanel(link)
        self.open_messages = button(self.tr("Open messages"), self._open_messages, "message-text")
        self.tabs = QTabWidget()
        self.tabs.addTab(self.people, "")
        self.tabs.addTab(framed(column(self.open_messages, self.messages, margin=6)), "")
        self.tabs.addTab(self.replay, self.tr("Replay"))
        head = inset(row(self._dot, self.name, self.more, spacing=2), 14, 8, 8, 0)
        # What comes and goes is last, so that no button slides under the pointer.
        body = column(self.about, self._badges, self._actions, self.alert, self.criteria)
        # In a low window the body scrolls, and what needs an answer stays in view.
        pressing = inset(column(self.edit_bar, self.warning, self.note), 14, 4, 14, 0)
        page = column(
            head, FitScrollArea(inset(body, 14, 0, 14, 4)), pressing, self.tabs, spacing=0
        )
        self.tabs.setMinimumHeight(120)
        page.setStretch(3, 1)
        self.setLayout(page)
        self.messages.unread_changed.connect(scheduler.request)
        self.messages.pin_clicked.connect(lambda lat, lon: view.centre_on(lat, lon, 16))
        self.messages.pin_requested.connect(self._pick_pin)
        view.map_clicked.connect(self._send_pin)
        scheduler.refreshed.connect(self._show)

    def unread(self, group: Group) -> int:
        service = self._state.messaging_of(group)
        return service.unread if service else 0

    def _do(self, command: Callable[[Group], Coroutine[Any, Any, object]]) -> None:
        self.note.hide()
        if self._group:
            self._link.run(command(self._group), self.note.say)

    def _enter(self, command: Callable[[Group], Coroutine[Any, Any, object]]) -> None:
        """Mute takes this button's place, and must not get the rest of a double click."""
        self._do(command)
        self._actions.setEnabled(False)
        self._double_click.start(QApplication.doubleClickInterval())

    def _show(self) -> None:
        state = self._state
        group = state.group
        if self.messages.service is not state.messaging:
            self.messages.set_service(state.messaging)
        if group is not self._group:
            self._turn_to(group)
        if group is None:
            return
        if group.revision != self._revision and not state.dirty:
            self._revision = group.revision
            self.note.hide()
        if not self.name.hasFocus() and self.name.text() != group.name:
            self.name.setText(group.name)
            self.name.setCursorPosition(0)
        self.name.setReadOnly(not group.may_modify)
        ink = theme.current().hue(state.draft.hue)
        self._dot.setPixmap(icon("circle", ink).pixmap(10, 10))
        who = self.tr("you") if group.initiator == self._me.id else group.initiator_name
        self.about.setText(
            wording.dotted(
                self.tr("Started by {}").format(who),
                self._state.directory.partner_of(group.id),
                wording.stopwatch(self._me.now_s() - group.started_s),
            )
        )
        self._show_badges(group)
        self._show_warning(group)
        self._show_actions(group)
        self.tabs.setTabText(0, self.tr("Participants {:,}").format(state.head_count(group)))
        unread = self.unread(group)
        text = self.tr("Messages ({})").format(unread) if unread else self.tr("Messages")
        self.tabs.setTabText(1, text)
        missed = sum(each.is_waiting for each in playable(state.me, group.id))
        self.tabs.setTabText(
            2, self.tr("Missed {}").format(missed) if missed else self.tr("Replay")
        )
        self.open_messages.setVisible(state.messaging is None)

    def _turn_to(self, group: Group | None) -> None:
        if self.name.hasFocus():
            self._view.setFocus()
        self._group, self._is_picking_pin = group, False
        self.note.hide()
        self.end_button.relax()
        self.tabs.setCurrentIndex(1 if group and set(group.counts) == {Kind.DATA} else 0)

    def _show_badges(self, group: Group) -> None:
        call, badges = self._state.call, self.badges
        call_type = (Kind.CALL in group.counts and group.call_type) or CallType.NORMAL
        is_implied = call_type is CallType.EMERGENCY and Kind.ALERT in group.counts
        badges["type"].put(
            "" if call_type is CallType.NORMAL or is_implied else call_type_name(call_type),
            CALL_GLYPHS[call_type],
            CALL_TONES.get(call_type, "accent"),
        )
        badges["lock"].put(self.tr("Encrypted") if group.encrypted else "", "lock")
        is_recorded = call and call.recorded
        badges["record"].put(self.tr("Recording") if is_recorded else "", "record-circle-outline")
        priority = call.priority if call else _USUAL_PRIORITY
        text = "" if priority == _USUAL_PRIORITY else self.tr("Priority {}").format(priority)
        badges["priority"].put(text, "chevron-double-up")
        kind = "" if group.preconfigured == "default" else group.preconfigured
        badges["kind"].put(kind, "tune-variant")
        self._badges.setVisible(any(badge.text for badge in badges.values()))

    def _show_warning(self, group: Group) -> None:
        service, call = self._state.service_of(group), self._state.call
        lines = [f"{system}: {why}" for system, why in group.partner_refusals.items()]
        if service and service.state is ServiceState.INTERRUPTED:
            lines.append(self.tr("Interrupted. It resumes by itself when the link is back."))
        if group.waiting:
            text = self.tr("The group is full, and {:,} more are waiting. Narrow it.")
            lines.append(text.format(group.waiting))
        if call and (missing := call.unacknowledged - call.participants):
            names = sorted(map(self._state.directory.name_of, missing))
            lines.append(self.tr("Did not acknowledge: {}").format(", ".join(names)[:120]))
        if self._state.dirty and self._members.snapshot.problem:
            lines.append(wording.capital(self._members.snapshot.problem))
        self.warning.setText("\n".join(lines))
        self.warning.setVisible(bool(lines))

    def _show_actions(self, group: Group) -> None:
        state, call = self._state, self._state.call
        has_call = Kind.CALL in group.counts
        has_talk = has_call or Kind.DATA in group.counts
        is_out = call is None if has_call else state.service_of(group) is None
        self.call_button.setVisible(not has_call and not is_out)
        theme.restyle(
            self.call_button, kind="emergency" if Kind.ALERT in group.counts else "primary"
        )
        self.join_button.setVisible(is_out)
        self.leave_button.setVisible(state.messaging is not None)
        self.end_button.setVisible(has_talk)
        self.end_button.rename(self.tr("End call") if has_call else self.tr("End"))
        for part in (self.mute, self.volume):
            part.setVisible(call is not None)
        if call:
            glyph, ink = ("volume-off", "warning") if call.muted else ("volume-high", "text")
            self.mute.setIcon(icon(glyph, ink))
            self.mute.setAccessibleName(self.tr("Unmute") if call.muted else self.tr("Mute"))
            self.mute.setToolTip(self.mute.accessibleName())
            self.volume.setValue(round(call.volume * 100))
            stats = call.stats
            text = self.tr("Volume {:.0%}\n{:,} packets heard, {:,} lost, jitter {:.0f} ms")
            figures = (stats.packets_received, stats.packets_lost, stats.jitter_ms or 0)
            self.volume.setToolTip(text.format(call.volume, *figures))

    def _rename(self) -> None:
        group, name = self._group, self.name.text().strip()
        if group and self.name.isModified() and name != group.name:
            self.name.setModified(False)
            self._link.run(group.rename(name), self.note.say)

    def _end(self) -> None:
        async def end(group: Group) -> None:
            for kind in [kind for kind in (Kind.DATA, Kind.CALL) if kind in group.counts]:
                await self._commands.end(group, kind)

        self._do(end)

    def _toggle_mute(self) -> None:
        if call := self._state.call:
            call.set_volume(muted=not call.muted)
            self._scheduler.request()

    def _set_volume(self, percent: int) -> None:
        if (call := self._state.call) and call.group is self._group:
            call.set_volume(percent / 100)

    def _open_messages(self) -> None:
        commands = self._commands
        is_running = self._group and self._group.counts.keys() & {Kind.CALL, Kind.DATA}
        self._do(commands.join if is_running else commands.open_data)

    def _pick_pin(self) -> None:
        self._is_picking_pin = True
        self.note.say(self.tr("Click the place on the map to send it."), "accent")

    def _send_pin(self, lat: float, lon: float) -> None:
        if self._is_picking_pin and self.note.text:
            self.note.hide()
            self.messages.send_pin(lat, lon)
        self._is_picking_pin = False

    def _offer(self) -> None:
        if self._group:
            drop_down(self._menus.for_group(self._group, self, self.note.say), self.more)
