"""Raising an alert, or changing its text."""

from mcclient import Kind
from ui.console.context import Context
from ui.console.controls.basic import text_field
from ui.console.controls.dialog import Dialog
from ui.console.wording import unit_count
from ui.widgets.controls import button, label


class AlertDialog(Dialog):
    def __init__(self, context: Context) -> None:
        group = context.state.group
        has_alert = group is not None and Kind.ALERT in group.counts
        super().__init__(self.tr("Change the alert") if has_alert else self.tr("Raise an alert"))
        self._context, self._draft = context, context.state.draft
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
        context.refreshed.connect(self._show)
        self._show()

    def _show(self) -> None:
        if self._context.state.draft is not self._draft:
            self.dismissed.emit()  # It would now go to other people than it was written for.
        snapshot = self._context.snapshot
        people = snapshot.members if self._context.state.group else snapshot.matching
        count = unit_count(len(people - {self._context.me.id}))
        text = self.tr("It reaches {} now, and anyone who comes to match, until it is cancelled.")
        self._reach.setText(text.format(count))

    def _send(self) -> None:
        context, info = self._context, self.info.text().strip()
        if context.state.draft is self._draft:
            if self._group:
                work = context.commands.update_alert(self._group, info, None)
            else:
                work = context.commands.alert(info, context.middle())
            self.attempt(context.link, work, self.dismissed.emit)
