"""Every running group, ours and other people's."""

from collections.abc import Callable

from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QFrame

from mcclient import CallType, Group, Kind, ServiceState
from ui import theme, wording
from ui.console.controls.basic import Note
from ui.console.controls.list_view import Row, RowList
from ui.console.map.controller import MapController
from ui.console.model.commands import Commands
from ui.console.model.describer import CriteriaDescriber
from ui.console.model.state import ConsoleState, urgency
from ui.console.panels.menus import Menus
from ui.console.refresh import RefreshScheduler
from ui.console.wording import CALL_GLYPHS, URGENCY_TONES
from ui.link.client_link import ClientLink
from ui.widgets.controls import column, label, row

ROW_PX = 50
_MOST_ROWS = 6


class GroupList(QFrame):
    def __init__(
        self,
        state: ConsoleState,
        describer: CriteriaDescriber,
        commands: Commands,
        link: ClientLink,
        scheduler: RefreshScheduler,
        menus: Menus,
        map_controller: MapController,
        unread: Callable[[Group], int],
    ) -> None:
        super().__init__()
        self._state, self._describer, self._commands = state, describer, commands
        self._link, self._scheduler, self._menus = link, scheduler, menus
        self._map_controller, self._me = map_controller, state.me
        self._unread = unread
        self._count = label(kind="badge")
        self.note = Note()
        self.rows = RowList(self.tr("Running groups"), self._row_of, ROW_PX)
        self.rows.empty_text = self.tr("No groups are running.")
        head = row(label(self.tr("ACTIVE"), "heading"), self._count, None)
        head.setContentsMargins(14, 12, 14, 2)
        under = row(self.note)
        under.setContentsMargins(8, 0, 8, 0)
        self.setLayout(column(head, self.rows, under, spacing=4))
        self.rows.picked.connect(self._take)
        self.rows.chosen.connect(self._show_on_map)
        self.rows.opened.connect(self._join)
        self.rows.button_clicked.connect(self._listen_or_mute)
        self.rows.menu_requested.connect(self._offer)
        scheduler.refreshed.connect(self._show)

    def _show(self) -> None:
        state = self._state
        keys = [group.id for group in state.groups()]
        self.rows.show_rows(keys, {state.group.id} if state.group else set())
        self._count.setText(f"{len(keys):,}")
        self._count.setVisible(bool(keys))
        room = max(2, min(_MOST_ROWS, self.window().height() // 4 // ROW_PX + 1))
        rows = len(keys) if len(keys) <= room else room + 0.5
        self.rows.setFixedHeight(int(max(rows, 1) * ROW_PX) + 2)

    def _row_of(self, group_id: str) -> Row:
        group, call = self._me.groups[group_id], self._me.calls.get(group_id)
        draft = self._state.draft_of(group)
        detail, ink = self._detail(group)
        marks = [
            (glyph, mark_ink)
            for glyph, mark_ink, applies in (
                ("lock", "muted", group.encrypted),
                ("record-circle-outline", "muted", call and call.recorded),
                ("pencil", "accent", draft.dirty),
                ("message-badge", "accent", self._unread(group)),
            )
            if applies
        ]
        if Kind.ALERT in group.counts:
            glyph = "alarm-light"
        elif Kind.CALL in group.counts:
            glyph = CALL_GLYPHS[group.call_type or CallType.NORMAL]
        else:
            glyph = "message-text"
        button = None
        if call and call.muted:
            button = "volume-off", self.tr("Unmute")
        elif call:
            is_front = call is self._me.selected_call
            button = "volume-high" if is_front else "volume-medium", self.tr("Mute")
        elif Kind.CALL in group.counts:
            button = "headphones", self.tr("Listen in")
        return Row(
            group.name,
            detail,
            glyph,
            fill=URGENCY_TONES[urgency(group)] or theme.current().hue(draft.hue),
            square=bool(self._state.directory.partner_of(group.id)),
            detail_ink=ink,
            trailing=f"{self._state.head_count(group):,}",
            marks=tuple(marks),
            button=button,
        )

    def _detail(self, group: Group) -> tuple[str, str]:
        call, service = self._me.calls.get(group.id), self._state.service_of(group)
        if service and service.state is ServiceState.INTERRUPTED:
            return self.tr("Interrupted"), "warning"
        if talker := call.talker if call else group.talker:
            if talker == self._me.id:
                return self.tr("You are talking"), "floor"
            name = call.talker_name if call else self._state.directory.name_of(talker)
            return self.tr("{} is talking").format(name), "accent"
        if Kind.ALERT in group.counts:
            return group.alert_info or self.tr("Emergency alert"), "emergency"
        if group.initiator != self._me.id:
            partner = self._state.directory.partner_of(group.id)
            return wording.dotted(self.tr("By {}").format(group.initiator_name), partner), "muted"
        live = self._state.draft_of(group).live
        return self._describer.sentence(live) if live else self.tr("Chosen by hand"), "muted"

    def _take(self, group_ids: frozenset[str]) -> None:
        for group_id in group_ids & self._me.groups.keys():
            self._state.select_group(self._me.groups[group_id])

    def _show_on_map(self, group_id: str) -> None:
        if group := self._me.groups.get(group_id):
            self._map_controller.show_group(group, gently=True)

    def _join(self, group_id: str) -> None:
        if group := self._me.groups.get(group_id):
            self._map_controller.show_group(group)
            if self._state.service_of(group) is None:
                self._link.run(self._commands.join(group), self.note.say)

    def _listen_or_mute(self, group_id: str) -> None:
        if call := self._me.calls.get(group_id):
            call.set_volume(muted=not call.muted)
            self._scheduler.request()
        elif group := self._me.groups.get(group_id):
            self._link.run(self._commands.listen(group), self.note.say)

    def _offer(self, at: QPoint, group_id: str) -> None:
        if group := self._me.groups.get(group_id):
            self._menus.for_group(group, self, self.note.say).popup(at)
