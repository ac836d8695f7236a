"""Saved labels: using, saving and deleting them."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent

from mcclient import Right
from ui.console.controls.basic import text_field
from ui.console.controls.dialog import Dialog
from ui.console.controls.list_view import Row, RowList
from ui.console.map.controller import MapController
from ui.console.model.describer import CriteriaDescriber
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.link.client_link import ClientLink
from ui.widgets.controls import button, label, row


class LabelDialog(Dialog):
    def __init__(
        self,
        state: ConsoleState,
        describer: CriteriaDescriber,
        link: ClientLink,
        scheduler: RefreshScheduler,
        map_controller: MapController,
    ) -> None:
        super().__init__(self.tr("Labels"), 340)
        self._state, self._describer, self._link = state, describer, link
        self._map_controller, self._me = map_controller, state.me
        self.rows = RowList(self.tr("Saved labels"), self._row_of)
        self.rows.empty_text = self.tr("No labels are saved.")
        self.rows.setFixedHeight(4 * 42 + 21)
        self.name = text_field(self.tr("Name of the label"), self.tr("Name for what is drawn"))
        self.save_button = button(self.tr("Save"), self._save, kind="primary")
        self._help = label(kind="muted", wrap=True)
        self._to_delete = ""
        self.body.addWidget(self.rows)
        self.body.addLayout(row(self.name, self.save_button, spacing=6))
        self.body.addWidget(self._help)
        self.setFocusProxy(self.name if state.draft.criteria else self.rows)
        self.name.returnPressed.connect(self.save_button.click)
        self.name.textChanged.connect(self._show)
        for signal in (self.rows.chosen, self.rows.opened):
            signal.connect(self._use)
        self.rows.button_clicked.connect(self._delete)
        scheduler.refreshed.connect(self._show)
        self._show()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Delete and self.rows.hasFocus() and self.rows.current:
            if not event.isAutoRepeat():
                self._delete(self.rows.current)
        else:
            super().keyPressEvent(event)

    def _show(self) -> None:
        name = self.name.text().strip()
        self.rows.show_rows(sorted(self._me.labels, key=str.casefold))
        can_save = self._state.draft.criteria is not None and self._me.may(Right.EDIT_LABELS)
        is_taken = name.casefold() in self._state.directory.labels
        self.name.setEnabled(can_save)
        self.save_button.setEnabled(can_save and bool(name))
        self.save_button.setText(self.tr("Replace") if is_taken else self.tr("Save"))
        if is_taken:
            self._help.setText(self.tr("Running groups that use this label change with it."))
        elif can_save:
            self._help.setText(self.tr("Field users can call a label by its name."))
        else:
            self._help.setText(self.tr("Click a label to use it. Draw an area to save one."))

    def _row_of(self, name: str) -> Row:
        criteria = self._state.directory.labels.get(name.casefold())
        is_to_delete = name == self._to_delete
        meaning = self._describer.sentence(criteria) if criteria else ""
        return Row(
            name,
            self.tr("Once more to delete it") if is_to_delete else meaning,
            "label-outline",
            detail_ink="warning" if is_to_delete else "muted",
            button=("trash-can-outline", self.tr("Delete")),
        )

    def _use(self, name: str) -> None:
        self.dismissed.emit()
        self._map_controller.start_from_label(name)

    def _save(self) -> None:
        name = self.name.text().strip()
        if criteria := self._state.drawing.criteria:
            self.attempt(self._link, self._me.save_label(name, criteria), self.dismissed.emit)

    def _delete(self, name: str) -> None:
        self._to_delete = "" if name == self._to_delete else name
        if not self._to_delete:
            self.attempt(self._link, self._me.delete_label(name))
        self._show()
