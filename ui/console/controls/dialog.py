"""The console's dialogs are cards over the map, not windows."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLineEdit, QVBoxLayout
from shiboken6 import isValid

from ui.console.controls.basic import Note
from ui.console.controls.list_view import RowList
from ui.link.client_link import ClientLink
from ui.widgets.controls import ElidedLabel, icon_button


class Dialog(QFrame):
    """A card with a title. It holds nothing up, and Esc closes it."""

    dismissed = Signal()

    def __init__(self, title: str, width: int = 320) -> None:
        super().__init__()
        self.setProperty("kind", "floating")
        self.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)
        self.setAccessibleName(title)
        self.setMaximumWidth(width)
        self.title = ElidedLabel(title, "title")
        self.close_button = icon_button("close", self.tr("Close"), self.dismissed.emit)
        self.note = Note()
        self._attempt: asyncio.Task[None] | None = None
        self.head = QHBoxLayout()
        self.head.setSpacing(2)
        self.head.addWidget(self.title, 1)
        self.head.addWidget(self.close_button)
        self.body = QVBoxLayout()
        self.body.setContentsMargins(0, 0, 6, 0)
        self.body.setSpacing(8)
        column = QVBoxLayout(self)
        column.setContentsMargins(14, 8, 8, 14)
        column.setSpacing(6)
        column.addLayout(self.head)
        column.addLayout(self.body, 1)
        column.addWidget(self.note)

    def attempt(
        self,
        link: ClientLink,
        work: Coroutine[Any, Any, object],
        then: Callable[[], object] | None = None,
    ) -> None:
        """As `request`, but not while the last attempt is unanswered: a double click acts once."""
        if self._attempt and not self._attempt.done():
            work.close()
        else:
            self._attempt = self.request(link, work, then)

    def request(
        self,
        link: ClientLink,
        work: Coroutine[Any, Any, object],
        then: Callable[[], object] | None = None,
    ) -> asyncio.Task[None]:
        """A refusal shows on the dialog or, if that has closed meanwhile, in a banner."""

        async def carry_out() -> None:
            await work
            if then and isValid(self):
                then()

        def refused(text: str) -> None:
            (self.note.say if isValid(self) and self.isVisible() else link.tell)(text)

        self.note.hide()
        return link.run(carry_out(), refused)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.dismissed.emit()
        else:
            super().keyPressEvent(event)


class PickerDialog(Dialog):
    """A search box and a list. The keyboard stays in the box, where the arrow keys choose a row."""

    def __init__(self, title: str, search: QLineEdit, rows: RowList, rows_shown: int) -> None:
        super().__init__(title)
        self.search, self.rows = search, rows
        rows.setFixedHeight(rows_shown * rows.verticalHeader().defaultSectionSize() + 15)
        rows.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Down, Qt.Key.Key_Up):
            self.rows.step(1 if event.key() == Qt.Key.Key_Down else -1)
        else:
            super().keyPressEvent(event)
