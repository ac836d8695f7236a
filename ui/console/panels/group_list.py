"""Every running group, ours and other people's."""

from collections.abc import Callable

from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QFrame

from mcclient import CallType, Group, Kind, ServiceState
from ui import wording
from ui.console.context import Context
from ui.console.controls.basic import Note
from ui.console.controls.list_view import Row, RowList
from ui.console.panels.menus import group_menu
from ui.console.wording import CALL_GLYPHS
from ui.widgets.controls import column, label, row

ROW_PX = 50
_MOST_ROWS = 6


class GroupList(QFrame):
    def __init__(self, context: Context, unread: Callable[[Group], int]) -> None:
        super().__init__()
        self._context, self._unread = context, unread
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
        context.refreshed.connect(self._show)

    def _show(self) -> None:
        state = self._context.state
        keys = [group.id for group in state.groups()]
        self.rows.show_rows(keys, {state.group.id} if state.group else set())
        self._count.setText(f"{len(keys):,}")
        self._count.setVisible(bool(keys))
        room = max(2, min(_MOST_ROWS, self.window().height() // 4 // ROW_PX + 1))
        rows = len(keys) if len(keys) <= room else room + 0.5
        self.rows.setFixedHeight(int(max(rows, 1) * ROW_PX) + 2)

    def _row_of(self, group_id: str) -> Row:
        context = self._context
        group, call = context.me.groups[group_id], context.me.calls.get(group_id)
        detail, ink = self._detail(group)
        marks = [
            (glyph, mark_ink)
            for glyph, mark_ink, applies in (
                ("lock", "muted", group.encrypted),
                ("record-circle-outline", "muted", call and call.recorded),
                ("pencil", "accent", context.state.draft_of(group).dirty),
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
            is_front = call is context.me.selected_call
            button = "volume-high" if is_front else "volume-medium", self.tr("Mute")
        elif Kind.CALL in group.counts:
            button = "headphones", self.tr("Listen in")
        return Row(
            group.name,
            detail,
            glyph,
            fill=context.ink_of(group),
            square=bool(context.directory.partner_of(group.id)),
            detail_ink=ink,
            trailing=f"{context.state.head_count(group):,}",
            marks=tuple(marks),
            button=button,
        )

    def _detail(self, group: Group) -> tuple[str, str]:
        context = self._context
        call, service = context.me.calls.get(group.id), context.state.service_of(group)
        if service and service.state is ServiceState.INTERRUPTED:
            return self.tr("Interrupted"), "warning"
        if talker := call.talker if call else group.talker:
            if talker == context.me.id:
                return self.tr("You are talking"), "floor"
            name = call.talker_name if call else context.directory.name_of(talker)
            return self.tr("{} is talking").format(name), "accent"
        if Kind.ALERT in group.counts:
            return group.alert_info or self.tr("Emergency alert"), "emergency"
        if group.initiator != context.me.id:
            partner = context.directory.partner_of(group.id)
            return wording.dotted(self.tr("By {}").format(group.initiator_name), partner), "muted"
        live = context.state.draft_of(group).live
        return context.sentence(live) if live else self.tr("Chosen by hand"), "muted"

    def _take(self, group_ids: frozenset[str]) -> None:
        for group_id in group_ids & self._context.me.groups.keys():
            self._context.state.select_group(self._context.me.groups[group_id])

    def _show_on_map(self, group_id: str) -> None:
        if group := self._context.me.groups.get(group_id):
            self._context.show_group(group, gently=True)

    def _join(self, group_id: str) -> None:
        context = self._context
        if group := context.me.groups.get(group_id):
            context.show_group(group)
            if context.state.service_of(group) is None:
                context.run(context.commands.join(group), self.note.say)

    def _listen_or_mute(self, group_id: str) -> None:
        context = self._context
        if call := context.me.calls.get(group_id):
            call.set_volume(muted=not call.muted)
            context.refresh()
        elif group := context.me.groups.get(group_id):
            context.run(context.commands.listen(group), self.note.say)

    def _offer(self, at: QPoint, group_id: str) -> None:
        if group := self._context.me.groups.get(group_id):
            group_menu(self._context, group, self, self.note.say).popup(at)
