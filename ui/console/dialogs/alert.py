"""Raising an alert, or changing its text."""

from mcclient import Kind
from ui.console.controls.basic import text_field
from ui.console.controls.dialog import Dialog
from ui.console.model.commands import Commands
from ui.console.model.member_status import MemberCache
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.console.wording import unit_count
from ui.link.client_link import ClientLink
from ui.widgets.controls import button, label


class AlertDialog(Dialog):
    def __init__(
        self,
        state: ConsoleState,
        members: MemberCache,
        commands: Commands,
        link: ClientLink,
        scheduler: RefreshScheduler,
    ) -> None:
        group = state.group
        has_alert = group is not None and Kind.ALERT in group.counts
        super().__init__(self.tr("Change the alert") if has_alert else self.tr("Raise an alert"))
        self._state, self._members, self._commands = state, members, commands
        self._link, self._me = link, state.me
        self._draft = state.draft
        self._group = group if has_alert else None
        self.info = text_field(
            self.tr("What is happening"), self.tr("Gas leak: leave the block"), 2000
        )
        self.info.setText((self._group and self._group.alert_info) or "")
        self._reach = label(kind="muted", wrap=True)
        text = self.tr("Update") if has_alert else self.tr("Raise the alert")
        self.send_button = button(text, self._send, "alarm-light", "emergency")
        for part in (self._reach, self.info, self.send_button):
            self.body.addWidget(part)
        self.setFocusProxy(self.info)
        self.info.returnPressed.connect(self.send_button.click)
        scheduler.refreshed.connect(self._show)
        self._show()

    def _show(self) -> None:
        if self._state.draft is not self._draft:
            self.dismissed.emit()  # It would now go to other people than it was written for.
        snapshot = self._members.snapshot
        people = snapshot.members if self._state.group else snapshot.matching
        count = unit_count(len((people | snapshot.too_coarse) - {self._me.id}))
        text = self.tr("It reaches {} now, and anyone who comes to match, until it is cancelled.")
        self._reach.setText(text.format(count))

    def _send(self) -> None:
        info = self.info.text().strip()
        if self._state.draft is self._draft:
            if self._group:
                work = self._commands.update_alert(self._group, info, None)
            else:
                work = self._commands.alert(info, self._state.drawing.middle)
            self.attempt(self._link, work, self.dismissed.emit)
