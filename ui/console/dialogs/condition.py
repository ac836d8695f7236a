"""Choosing a condition: pick from what the units have, or type."""

from PySide6.QtWidgets import QButtonGroup

from mcclient.criteria import Criteria
from ui import wording
from ui.console.controls.basic import text_field
from ui.console.controls.dialog import PickerDialog
from ui.console.controls.list_view import Row, RowList
from ui.console.model.chips import Chip, Sense, in_use, suggest, with_chip
from ui.console.model.state import ConsoleState
from ui.console.wording import describe_condition
from ui.widgets.controls import button, label, row


class ConditionDialog(PickerDialog):
    def __init__(self, state: ConsoleState) -> None:
        super().__init__(
            self.tr("Add a condition"),
            text_field(self.tr("Find a condition"), self.tr("fire, medic*, > 50, heading 80-100")),
            RowList(self.tr("Conditions"), self._row_of, 30),
            rows_shown=8,
        )
        self._state, self._me = state, state.me
        self._counts = in_use(state.me.units.values())
        self.found: list[Criteria] = []
        self._sense = Sense.ONLY
        self.senses = {
            sense: button(text, lambda sense=sense: self._set_sense(sense), kind="chip")  # type: ignore[misc]
            for sense, text in (
                (Sense.ONLY, self.tr("Only")),
                (Sense.EXCEPT, self.tr("Except")),
                (Sense.ALWAYS, self.tr("Always include")),
            )
        }
        exclusive = QButtonGroup(self)
        for each in self.senses.values():
            each.setCheckable(True)
            exclusive.addButton(each)
        self.senses[Sense.ONLY].setChecked(True)
        self._meaning = label(kind="muted", wrap=True)
        self.body.addLayout(row(*self.senses.values(), None, spacing=6))
        for part in (self._meaning, self.search, self.rows):
            self.body.addWidget(part)
        self.setFocusProxy(self.search)
        self.search.textChanged.connect(self._list)
        self.search.returnPressed.connect(lambda: self._add(self.rows.current))
        self.rows.chosen.connect(self._add)
        self._set_sense(Sense.ONLY)
        self._list()

    def _set_sense(self, sense: Sense) -> None:
        self._sense = sense
        self._meaning.setText(
            {
                Sense.ONLY: self.tr("Narrow the group to these."),
                Sense.EXCEPT: self.tr("Leave these out."),
                Sense.ALWAYS: self.tr("These are in, wherever they are."),
            }[sense]
        )

    def _list(self) -> None:
        self.found = suggest(self.search.text(), self._counts, self._me.labels)
        self.rows.show_rows([str(number) for number in range(len(self.found))], {"0"})
        self.rows.scrollToTop()

    def _row_of(self, number: str) -> Row:
        node = self.found[int(number)]
        glyph, kind, value = describe_condition(node) or ("filter-variant", "", "")
        count = self._counts[node]
        return Row(value, "", glyph, trailing=wording.dotted(kind, f"{count:,}" if count else ""))

    def _add(self, number: str | None) -> None:
        if number is not None:
            state = self._state
            edited = state.drawing if state.editable else state.new_draft.edited
            state.draw(with_chip(edited, Chip(self._sense, self.found[int(number)])))
            self.dismissed.emit()
