"""The criteria as a sentence with chips."""

from functools import partial

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QFrame, QPushButton

from mcclient.criteria import Criteria, Label
from ui import wording
from ui.console.controls.basic import caption, icon
from ui.console.controls.layouts import FlowLayout
from ui.console.model.chips import Chip, Sense, chips_of, without_chip
from ui.console.model.describer import CriteriaDescriber
from ui.console.model.editable_criteria import EditableCriteria
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.console.wording import describe_condition
from ui.widgets.controls import button, column, discard, framed, label, plain_tip

_MOST_CHIPS = 12
_MOST_SENTENCE_CHARS = 150


class CriteriaBox(QFrame):
    condition_requested = Signal()

    def __init__(
        self, state: ConsoleState, describer: CriteriaDescriber, scheduler: RefreshScheduler
    ) -> None:
        super().__init__()
        self._state, self._describer = state, describer
        self._worded: tuple[EditableCriteria, Criteria | None, Criteria | None] | None = None
        self._chips: list[Chip] = []
        self.chips: list[QPushButton] = []
        self.sentence = label(wrap=True)
        self.sentence.setAccessibleName(self.tr("Criteria"))
        self.add_button = button(
            self.tr("Condition"), self.condition_requested.emit, "plus", "chip"
        )
        self.add_button.setIconSize(QSize(14, 14))
        self.add_button.setAccessibleName(self.tr("Add a condition"))
        self._flow = FlowLayout()
        self._flow.addWidget(self.add_button)
        self._chip_frame = framed(self._flow)
        self.setLayout(column(self.sentence, self._chip_frame))
        scheduler.refreshed.connect(self._show)

    def _show(self) -> None:
        state, draft = self._state, self._state.draft
        if not self._worded or self._worded[0] is not draft.edited or self._worded[1] != draft.live:
            self._worded = draft.edited, draft.live, draft.criteria
        text = self._words(self._worded[2])
        self.sentence.setToolTip(plain_tip(text) if len(text) > _MOST_SENTENCE_CHARS else "")
        self.sentence.setText(wording.shortened(text, _MOST_SENTENCE_CHARS))
        self.sentence.setVisible(bool(text))
        self._chip_frame.setVisible(
            state.editable and not (state.group is None and self._is_list())
        )
        if (chips := chips_of(draft.edited)[:_MOST_CHIPS]) != self._chips:
            self._lay_out(chips)

    def _is_list(self) -> bool:
        state = self._state
        return state.new_draft.criteria is None and bool(state.callees)

    def _words(self, criteria: Criteria | None) -> str:
        state = self._state
        if isinstance(criteria, Label):
            saved = self._state.directory.labels.get(criteria.name.casefold())
            meaning = self._describer.sentence(saved, state.initiator) if saved else ""
            return wording.dotted(self.tr("Label “{}”").format(criteria.name), meaning)
        if criteria:
            return self._describer.sentence(criteria, state.initiator)
        if state.group is None:
            return self.tr("The selected units, wherever they go") if state.callees else ""
        if state.editable:
            return self.tr("Nothing is drawn. Draw an area, or revert.")
        if state.group.may_modify:
            return self.tr("A list. Select units to add or remove them.")
        return self.tr("Only those who run this group can see its criteria.")

    def _lay_out(self, chips: list[Chip]) -> None:
        for old in self.chips:
            discard(old)
        self._flow.removeWidget(self.add_button)
        self._chips, self.chips = chips, [self._chip(chip) for chip in chips]
        for each in (*self.chips, self.add_button):
            self._flow.addWidget(each)

    def _chip(self, chip: Chip) -> QPushButton:
        simple = describe_condition(chip.node)
        _, kind, value = simple or ("", "", self._describer.sentence(chip.node))
        text = {
            Sense.ONLY: "{}",
            Sense.EXCEPT: self.tr("not {}"),
            Sense.ALWAYS: self.tr("always {}"),
        }[chip.sense].format(value)
        made = button("", partial(self._remove, chip), kind="chip")
        made.setText(caption(text, 34) + " ")
        made.setIcon(icon("close", "muted"))
        made.setIconSize(QSize(13, 13))
        made.setLayoutDirection(Qt.LayoutDirection.RightToLeft)
        name = self.tr("Remove {}").format(wording.dotted(kind, text))
        made.setAccessibleName(name)
        made.setToolTip(plain_tip(name))
        return made

    def _remove(self, chip: Chip) -> None:
        state = self._state
        state.draw(without_chip(state.drawing, chip))
