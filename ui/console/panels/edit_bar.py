"""What applying an edit would do, and the buttons to apply or revert it."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame

from ui import theme
from ui.console.controls.basic import inset
from ui.console.model.commands import Commands
from ui.console.model.describer import CriteriaDescriber
from ui.console.model.member_status import MemberCache
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.link.client_link import ClientLink
from ui.widgets.controls import button, column, label, row


class EditBar(QFrame):
    """Shows only while the drawing differs from what is on the air."""

    refused = Signal(str)

    def __init__(
        self,
        state: ConsoleState,
        members: MemberCache,
        describer: CriteriaDescriber,
        commands: Commands,
        link: ClientLink,
        scheduler: RefreshScheduler,
    ) -> None:
        super().__init__()
        self._state, self._members, self._describer = state, members, describer
        self._commands, self._link = commands, link
        self.setProperty("kind", "card")
        self.setAccessibleName(self.tr("Unapplied edit"))
        self.counts = label()
        self.counts.setFont(theme.font(14, 600))
        self.conflict = label(wrap=True)
        theme.restyle(self.conflict, tone="warning")
        self.apply_button = button(self.tr("Apply"), self.apply, kind="primary")
        self.apply_button.setToolTip(self.tr("Put this on the air (Enter)"))
        self.revert_button = button(self.tr("Revert"), state.revert)
        self.split_button = button(self.tr("As a new group"), state.split_off, kind="flat")
        buttons = row(self.apply_button, self.revert_button, self.split_button, None, spacing=6)
        self.setLayout(inset(column(self.counts, self.conflict, buttons, spacing=6), 10, 8, 4, 10))
        scheduler.refreshed.connect(self._show)
        self.hide()

    def apply(self) -> None:
        if self._state.dirty:
            self._link.run(self._commands.apply(), self.refused.emit)

    def _show(self) -> None:
        state, snapshot = self._state, self._members.snapshot
        self.setVisible(state.dirty)
        if not state.dirty:
            return
        draft, joining, leaving = state.draft, len(snapshot.joining), len(snapshot.leaving)
        counts = (
            self.tr("+{:,} join").format(joining) if joining else "",
            self.tr("−{:,} leave").format(leaving) if leaving else "",
        )
        self.counts.setText("    ".join(filter(None, counts)) or self.tr("Nobody joins or leaves"))
        self.conflict.setVisible(draft.overtaken)
        if draft.overtaken and draft.live:
            text = self.tr("Someone else has just changed this group to: {}")
            self.conflict.setText(text.format(self._describer.sentence(draft.live)[:140]))
        for each, usual, disputed in (
            (self.apply_button, self.tr("Apply"), self.tr("Apply mine")),
            (self.revert_button, self.tr("Revert"), self.tr("Keep theirs")),
        ):
            each.setText(disputed if draft.overtaken else usual)
            each.setAccessibleName(each.text())
        self.apply_button.setEnabled(draft.criteria is not None and not snapshot.problem)
        self.split_button.setVisible(state.extra_places is not None and not draft.overtaken)
        theme.restyle(self, tone="warning" if draft.overtaken else "accent")
