"""Everyone who is signed in, with a filter."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QFrame, QLineEdit

from ui import wording
from ui.console.controls.basic import icon
from ui.console.controls.list_view import Row, RowList
from ui.console.map.controller import MapController
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.console.wording import device_trouble, unit_glyph
from ui.widgets.controls import column, label, row


class UnitList(QFrame):
    def __init__(
        self, state: ConsoleState, scheduler: RefreshScheduler, map_controller: MapController
    ) -> None:
        super().__init__()
        self._state, self._map_controller, self._me = state, map_controller, state.me
        self._listed: tuple[int, str] | None = None
        self._revealed: frozenset[str] = frozenset()
        self._count = label(kind="badge")
        self.filter = QLineEdit()
        self.filter.setPlaceholderText(self.tr("Name, role or status"))
        self.filter.setAccessibleName(self.tr("Filter the units"))
        self.filter.setClearButtonEnabled(True)
        self.filter.addAction(
            icon("filter-variant", "muted"), QLineEdit.ActionPosition.LeadingPosition
        )
        self.rows = RowList(self.tr("Units"), self._row_of, many=True)
        head = column(row(label(self.tr("UNITS"), "heading"), self._count, None), self.filter)
        head.setContentsMargins(14, 10, 14, 2)
        self.setLayout(column(head, self.rows, spacing=4))
        self.filter.textChanged.connect(self._show)
        self.filter.returnPressed.connect(self._select_found)
        self.rows.picked.connect(state.select_units)
        self.rows.opened.connect(map_controller.show_unit)
        scheduler.refreshed.connect(self._show)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Down and self.filter.hasFocus():
            self.rows.setFocus()
        elif event.key() == Qt.Key.Key_Escape and self.filter.hasFocus():
            self.filter.clear()
            self._map_controller.view.setFocus()
        else:
            super().keyPressEvent(event)

    def _show(self) -> None:
        directory, text = self._state.directory, self.filter.text()
        selection, keys = self._state.selection, self.rows.keys
        if self._listed != (directory.version, text):
            self._listed, keys = (directory.version, text), directory.find(text)
        self.rows.show_rows(keys, selection)
        if selection != self._revealed and len(selection) == 1:
            self.rows.reveal(*selection)
        self._revealed = selection
        total = directory.count
        some = self.tr("{:,} of {:,}").format(len(keys), total)
        self._count.setText(some if text.strip() else f"{total:,}")
        self.rows.empty_text = (
            self.tr("No unit fits that filter.")
            if text.strip()
            else self.tr("Units appear here as they sign in.")
        )

    def _select_found(self) -> None:
        """The map takes the keyboard, so that Space then talks rather than types."""
        if self.filter.text().strip() and self.rows.keys:
            self._state.select_units(self.rows.keys)
            self._map_controller.view.setFocus()

    def _row_of(self, user: str) -> Row:
        me, directory = self._me, self._state.directory
        unit = me.units[user]
        partner, is_offline = directory.partner_of(user), user in me.offline_units
        is_stale, trouble = directory.is_stale(unit), device_trouble(unit)
        if is_offline:
            trailing = self.tr("offline")
        elif trouble:
            trailing = trouble[0]
        elif unit.fix is None:
            trailing = self.tr("you") if user == me.id else self.tr("no fix")
        else:
            trailing = (
                self.tr("fixed") if unit.fix.fixed else wording.age(me.now_s() - unit.fix.time_s)
            )
        roles = ", ".join(unit.roles) or (self.tr("dispatcher") if unit.dispatcher else "")
        return Row(
            directory.name_of(user),
            wording.dotted(partner, *unit.aliases[:1], roles, unit.status) or unit.organisation,
            unit_glyph(unit),
            fill=self._map_controller.fill_of(user),
            square=bool(partner),
            trailing=trailing,
            trailing_ink="warning" if is_stale or is_offline or trouble else "muted",
            dim=is_offline,
        )
