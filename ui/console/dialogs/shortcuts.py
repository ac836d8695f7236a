"""The list of keys."""

from collections.abc import Iterable

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QGridLayout

from ui.console.controls.dialog import Dialog
from ui.widgets.controls import label
from ui.widgets.talk.inputs import TalkInputs


class ShortcutsDialog(Dialog):
    def __init__(self, inputs: TalkInputs, actions: Iterable[QAction]) -> None:
        super().__init__(self.tr("Keys"), 416)
        native = QKeySequence.SequenceFormat.NativeText
        talk_keys = [key.name for key in inputs.keys.values()]
        entries = [
            *((name, self.tr("Talk")) for name in talk_keys[:1]),
            (self.tr("Enter"), self.tr("Apply an edit")),
            (self.tr("Esc"), self.tr("Back out")),
            ("/", self.tr("Search the map")),
            ("[  ]", self.tr("Smaller, larger")),
        ]
        for action in actions:
            if keys := action.shortcut().toString(native):
                entries.append((keys, action.text()))
        grid = QGridLayout()
        grid.setHorizontalSpacing(8)
        grid.setVerticalSpacing(5)
        half = (len(entries) + 1) // 2
        for number, (keys, text) in enumerate(entries):
            side, line = divmod(number, half)
            grid.addWidget(label(keys, "badge"), line, 2 * side, Qt.AlignmentFlag.AlignRight)
            grid.addWidget(label(text), line, 2 * side + 1)
        self.body.addLayout(grid)
