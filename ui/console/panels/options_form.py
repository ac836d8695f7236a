"""The less usual choices for a new group."""

from dataclasses import replace

from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QSpinBox, QWidget

from ui.console.model.draft import CallOptions
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.widgets.controls import label, literal


class OptionsForm(QWidget):
    def __init__(self, state: ConsoleState, scheduler: RefreshScheduler) -> None:
        super().__init__()
        self._state, self._me = state, state.me
        self._is_showing = False
        self._offered: object = None
        self.priority = QSpinBox(minimum=-1)
        self.priority.setSpecialValueText(self.tr("Usual"))
        self.preconfigured = QComboBox()
        self.encryption = QComboBox()
        self.encryption.addItem(self.tr("If this profile has the key"), None)
        self.encryption.addItem(self.tr("End to end"), True)
        self.encryption.addItem(self.tr("Not end to end"), False)
        self.group_id = QLineEdit(maxLength=200, placeholderText=self.tr("Chosen by the server"))
        self.must_acknowledge = QCheckBox(self.tr("Wait until everyone acknowledges"))
        self._lists_only = label(self.tr("For calls to selected units."), "muted", wrap=True)
        form = QFormLayout(self)
        form.setContentsMargins(14, 12, 14, 12)
        form.setVerticalSpacing(8)
        form.setHorizontalSpacing(12)
        for text, field in (
            (self.tr("Priority"), self.priority),
            (self.tr("Settings of"), self.preconfigured),
            (self.tr("Encryption"), self.encryption),
            (self.tr("Group ID"), self.group_id),
        ):
            field.setAccessibleName(text)
            field.setMinimumWidth(60)
            form.addRow(label(literal(text), "muted"), field)
        self.preconfigured.setToolTip(self.tr("The preconfigured group that lends its settings"))
        form.addRow(self.must_acknowledge)
        form.addRow(self._lists_only)
        for signal in (
            self.priority.valueChanged,
            self.preconfigured.currentIndexChanged,
            self.encryption.currentIndexChanged,
            self.group_id.textChanged,
            self.must_acknowledge.toggled,
        ):
            signal.connect(self._tell)
        scheduler.refreshed.connect(self._show)

    def _tell(self) -> None:
        if not self._is_showing:
            self._state.set_options(self._read())

    def _read(self) -> CallOptions:
        return replace(
            self._state.options,
            priority=None if self.priority.value() < 0 else self.priority.value(),
            preconfigured=self.preconfigured.currentData(),
            encrypted=self.encryption.currentData(),
            group_id=self.group_id.text().strip(),
            must_acknowledge=self.must_acknowledge.isChecked(),
        )

    def _show(self) -> None:
        state, server = self._state, self._me.server
        options, self._is_showing = state.options, True
        if server and server is not self._offered:
            self._offered = server
            self.priority.setRange(-1, server.max_priority)
            self.preconfigured.clear()
            for each in server.preconfigured:
                text = self.tr("{} (encrypted)").format(each.name) if each.encrypted else each.name
                self.preconfigured.addItem(text, None if each.name == "default" else each.name)
        if self._read() != options:
            self.priority.setValue(-1 if options.priority is None else options.priority)
            for box, value in (
                (self.preconfigured, options.preconfigured),
                (self.encryption, options.encrypted),
            ):
                values = [box.itemData(number) for number in range(box.count())]
                box.setCurrentIndex(values.index(value) if value in values else 0)
            self.group_id.setText(options.group_id)
            self.must_acknowledge.setChecked(options.must_acknowledge)
        is_list = state.new_draft.criteria is None
        self.must_acknowledge.setEnabled(is_list)
        self._lists_only.setVisible(not is_list)
        self._is_showing = False
