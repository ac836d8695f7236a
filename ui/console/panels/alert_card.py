"""The alert on the selected group: what it says, who has acknowledged it, and how to end it."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame

from mcclient import Alert, Kind
from ui import theme, wording
from ui.console.controls.basic import GuardedButton, inset
from ui.console.model.commands import Commands
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.link.client_link import ClientLink
from ui.widgets.controls import ElidedLabel, column, icon_button, label, plain_tip, row

_MOST_CHARS = 110


class AlertCard(QFrame):
    refused = Signal(str)
    edit_requested = Signal()

    def __init__(
        self, state: ConsoleState, commands: Commands, link: ClientLink, scheduler: RefreshScheduler
    ) -> None:
        super().__init__()
        self._state, self._commands = state, commands
        self._link, self._me = link, state.me
        self.setAccessibleName(self.tr("Emergency alert"))
        theme.restyle(self, kind="card", tone="emergency")
        self.info = label(wrap=True)
        self.info.setFont(theme.font(13, 600))
        theme.restyle(self.info, tone="emergency")
        self.receipts = ElidedLabel()
        self.update_button = icon_button(
            "pencil-outline",
            self.tr("Change the alert's text"),
            self.edit_requested.emit,
        )
        self.cancel_button = GuardedButton(
            self.tr("Cancel alert"), self.tr("Is it over?"), self._cancel, ""
        )
        top, bottom = row(self.info, self.update_button), row(self.receipts, self.cancel_button)
        for line in (top, bottom):
            line.setStretch(0, 1)
        self.setLayout(inset(column(top, bottom, spacing=2), 10, 4, 6, 6))
        scheduler.refreshed.connect(self._show)
        self.hide()

    def _show(self) -> None:
        me, group = self._me, self._state.group
        alert = me.alerts.get(group.id) if group else None
        self.setVisible(bool(alert or (group and Kind.ALERT in group.counts)))
        if group is None:
            return
        info = (alert.info if alert else group.alert_info) or ""
        self.info.setToolTip(plain_tip(info))
        self.info.setText(wording.shortened(info, _MOST_CHARS) or self.tr("Emergency alert"))
        self.update_button.setVisible(group.criteria is not None)
        self.receipts.setText(self._receipts(alert))
        names = [each.name for each in alert.acknowledgements.values()] if alert else []
        self.receipts.setToolTip(plain_tip(", ".join(names)[:600]))

    def _receipts(self, alert: Alert | None) -> str:
        if alert is None:
            return self.tr("You were not alerted")
        if not alert.sent:
            return self.tr("Not sent yet")
        others = alert.roster.keys() - {alert.initiator}
        text = self.tr("{:,} of {:,} acknowledged")
        return text.format(len(others & alert.acknowledgements.keys()), len(others))

    def _cancel(self) -> None:
        if group := self._state.group:
            self._link.run(self._commands.end(group, Kind.ALERT), self.refused.emit)
