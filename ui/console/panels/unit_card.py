"""The selected units: who they are, why they are in or out, and what can be done with them."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QPoint, Signal
from PySide6.QtWidgets import QFrame

from mcclient import Unit
from ui import theme, wording
from ui.console.controls.basic import Note, icon, inset, rule
from ui.console.map.overlay import MapOverlay
from ui.console.model.commands import Commands
from ui.console.model.member_status import MemberCache, MemberState
from ui.console.model.state import ConsoleState
from ui.console.panels.menus import Menus
from ui.console.refresh import RefreshScheduler
from ui.console.wording import battery_text, device_trouble, unit_count
from ui.link.client_link import ClientLink
from ui.widgets.controls import ElidedLabel, button, column, framed, icon_button, label, row

_MOST_NAMES = 6
_MOST_ACTIONS = 4


class UnitCard(QFrame):
    """A low strip under the map's tools, so that the middle of the map stays clear."""

    menu_requested = Signal(QPoint, str)

    def __init__(
        self,
        state: ConsoleState,
        members: MemberCache,
        commands: Commands,
        link: ClientLink,
        scheduler: RefreshScheduler,
        menus: Menus,
        overlay: MapOverlay,
    ) -> None:
        super().__init__()
        self._state, self._members, self._commands = state, members, commands
        self._link, self._menus, self._overlay = link, menus, overlay
        self._me = state.me
        self._shown: frozenset[str] = frozenset()
        self._acts: list[Callable[[], object]] = []
        self.setAccessibleName(self.tr("Selected units"))
        self.setProperty("kind", "floating")
        self.setMaximumWidth(680)
        self.note = Note()
        self.title, self.about = ElidedLabel(kind="title"), ElidedLabel(kind="muted")
        self.fix, self.why = ElidedLabel(kind="muted"), label(wrap=True)
        self._more = icon_button("dots-horizontal", self.tr("More"), self._offer)
        close = icon_button("close", self.tr("Deselect (Esc)"), lambda: state.select_units(()))
        self.call = button(self.tr("Call"), lambda: self._start(True), "phone")
        self.message = button(self.tr("Message"), lambda: self._start(False), "message-text")
        self.action_buttons = [
            button("", partial(self._do, number)) for number in range(_MOST_ACTIONS)
        ]
        name = row(self.title, self.about, spacing=10)
        name.setStretch(1, 1)
        words = column(name, self.fix, spacing=0)
        top = row(words, self.call, self.message, row(self._more, close, spacing=0), spacing=6)
        bottom = inset(row(self.why, *self.action_buttons, spacing=6), 0, 0, 4, 0)
        for line in (top, bottom):
            line.setStretch(0, 1)
        self._in_group = framed(column(rule(), bottom, spacing=6))
        self.setLayout(inset(column(top, self._in_group, self.note, spacing=6), 14, 7, 6, 8))
        overlay.keep(self)
        overlay.dialog_changed.connect(self._show)
        scheduler.refreshed.connect(self._show)
        self.hide()

    def _do(self, number: int) -> None:
        self.note.hide()
        self._acts[number]()

    def _show(self) -> None:
        users = frozenset(user for user in self._state.selection if user in self._me.units)
        if users != self._shown:
            self._shown = users
            self.note.hide()
        if users:
            if len(users) == 1:
                self._show_one(self._me.units[min(users)])
            else:
                self._show_many(users)
            self._show_actions()
            self._in_group.setVisible(bool(self.why.text()))
        self.setVisible(bool(users) and self._overlay.dialog is None)

    def _show_one(self, unit: Unit) -> None:
        partner = self._state.directory.partner_of(unit.id)
        self.title.setText(self._state.directory.name_of(unit.id))
        self.about.setText(
            wording.dotted(
                partner and self.tr("Partner {}").format(partner),
                *unit.aliases,
                ", ".join(unit.roles),
                "" if unit.organisation == partner else unit.organisation,
                unit.status,
            )
        )
        self.fix.setText(self._fix_text(unit))
        is_doubtful = self._state.directory.is_stale(unit) or unit.id in self._me.offline_units
        theme.restyle(self.fix, tone="warning" if is_doubtful or device_trouble(unit) else "")
        verdict, why = self._verdict(unit.id)
        self.why.setText(f"{verdict}: {why}" if why else verdict)

    def _show_many(self, users: frozenset[str]) -> None:
        first = sorted(users, key=self._state.directory.order_of)[:_MOST_NAMES]
        names = ", ".join(map(self._state.directory.name_of, first))
        if more := len(users) - len(first):
            names = self.tr("{} and {:,} more").format(names, more)
        self.title.setText(self.tr("{} selected").format(unit_count(len(users))))
        self.about.clear()
        self.fix.setText(names)
        theme.restyle(self.fix, tone="")
        group, inside = self._state.group, len(users & self._members.snapshot.members)
        self.why.setText(self.tr("{:,} in {}").format(inside, group.name) if group else "")

    def _show_actions(self) -> None:
        actions = self._menus.by_hand_actions(self._shown, self.note.say)
        self._acts = [action.act for action in actions]
        for each, action in zip(self.action_buttons, actions, strict=False):
            each.setText(action.text)
            each.setAccessibleName(action.text)
            each.setIcon(icon(action.glyph))
        for number, each in enumerate(self.action_buttons):
            each.setVisible(number < len(actions))
        for each in (self.call, self.message):
            each.setEnabled(bool(self._state.callees))

    def _fix_text(self, unit: Unit) -> str:
        me, fix = self._me, unit.fix
        offline = self.tr("Connection lost") if unit.id in me.offline_units else ""
        position = wording.fix_text(fix, me.now_s()) if fix else self.tr("No position")
        return wording.dotted(offline, *device_trouble(unit), position, battery_text(unit))

    def _verdict(self, user: str) -> tuple[str, str]:
        state, snapshot = self._state, self._members.snapshot
        if (state.group is None and state.new_draft.criteria is None) or user == state.me.id:
            return "", ""
        status = snapshot.status_of(user)
        name = state.group.name if state.group else self.tr("the new group")
        verdict = {
            MemberState.TALKING: self.tr("Talking in {}"),
            MemberState.IN: self.tr("In {}"),
            MemberState.MATCHING: self.tr("Belongs in {}"),
            MemberState.JOINING: self.tr("Would join {}"),
            MemberState.LEAVING: self.tr("Would leave {}"),
            MemberState.REMOVED: self.tr("Removed by hand from {}"),
            MemberState.LEFT: self.tr("Has left {}"),
            MemberState.AWAITED: self.tr("Invited to {}"),
        }.get(status.state, self.tr("Not in {}"))
        why = status.reason
        if status.participant and not status.participant.by_hand:
            why = snapshot.explain(user) or why
        return verdict.format(name), why

    def _start(self, is_call: bool) -> None:
        commands, users = self._commands, self._state.callees
        work = commands.call(users=users) if is_call else commands.message(users)
        self._link.run(work, self.note.say)

    def _offer(self) -> None:
        at = self._more.mapToGlobal(QPoint(0, self._more.height()))
        self.menu_requested.emit(at, min(self._shown))
