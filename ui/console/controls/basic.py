"""Small widgets that several of the console's panels use."""

from collections.abc import Callable
from functools import lru_cache

from PySide6.QtCore import QPoint, QSize, Qt, QTimer
from PySide6.QtGui import QAction, QIcon, QKeyEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QLineEdit,
    QMenu,
    QPushButton,
    QWidget,
)

from ui import theme
from ui.widgets.controls import Glyph, icon_button, label, literal, row
from ui.wording import shortened

_CONFIRM_MS = 4000

icon: Callable[..., QIcon] = lru_cache(maxsize=512)(theme.icon)


def caption(text: str, most: int = 48) -> str:
    """Someone's text for a button or a menu, where "&" and a tab would mean something."""
    return literal(shortened(text, most))


def inset(layout: QBoxLayout, left: int, top: int, right: int, bottom: int) -> QBoxLayout:
    layout.setContentsMargins(left, top, right, bottom)
    return layout


def text_field(name: str, hint: str, most: int = 120) -> QLineEdit:
    made = QLineEdit(maxLength=most, placeholderText=hint)
    made.setAccessibleName(name)
    return made


def rule() -> QFrame:
    line = QFrame()
    line.setProperty("kind", "rule")
    line.setFixedHeight(1)
    return line


def menu_for(parent: QWidget) -> QMenu:
    menu = QMenu(parent)
    menu.aboutToHide.connect(menu.deleteLater)
    return menu


def offer(menu: QMenu, glyph: str, text: str, act: Callable[[], object]) -> QAction:
    action = menu.addAction(icon(glyph, "muted"), text) if glyph else menu.addAction(text)
    action.triggered.connect(lambda: act())
    return action


def drop_down(menu: QMenu, under: QWidget) -> None:
    menu.popup(under.mapToGlobal(QPoint(0, under.height() + 2)))


class Note(QFrame):
    """A refusal or a result, shown where the action was."""

    def __init__(self) -> None:
        super().__init__()
        self._label = label(wrap=True)
        line = row(self._label, icon_button("close", self.tr("Dismiss"), self.hide))
        line.setStretch(0, 1)
        line.setContentsMargins(10, 4, 2, 4)
        self.setLayout(line)
        self.setProperty("kind", "card")
        self.hide()

    @property
    def text(self) -> str:
        return "" if self.isHidden() else self._label.text()

    def say(self, text: str, tone: str = "warning") -> None:
        self._label.setText(text)
        self.setAccessibleName(text)
        theme.restyle(self, tone=tone)
        theme.restyle(self._label, tone=tone)
        self.show()


class Badge(QFrame):
    """An icon and a word or two. It hides while it has no words."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("kind", "card")
        self._glyph, self._label = Glyph("lock", size_px=13), label()
        self._label.setFont(theme.font(11, 600))
        self.setLayout(inset(row(self._glyph, self._label, spacing=4), 7, 2, 8, 2))
        self.hide()

    @property
    def text(self) -> str:
        return self._label.text()

    def put(self, text: str, glyph: str, tone: str = "") -> None:
        self._label.setText(text[:40])
        self._glyph.set(glyph, tone or "text")
        theme.restyle(self, tone=tone)
        theme.restyle(self._label, tone=tone)
        self.setVisible(bool(text))


class NameField(QLineEdit):
    """A title that can be typed over. Enter or Esc gives the keyboard, and so Space, back."""

    def __init__(self, then: QWidget) -> None:
        super().__init__(maxLength=120)
        self._then = then
        self.setAccessibleName(self.tr("Group name"))
        self.setToolTip(self.tr("Click to name the group (F2)"))
        self.setFont(theme.font(17, 600))
        self.setStyleSheet(
            "QLineEdit { padding: 4px; }"
            "QLineEdit:!focus:!hover { background: transparent; border-color: transparent; }"
        )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            while self.isUndoAvailable():
                self.undo()
        if event.key() in (Qt.Key.Key_Escape, Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._then.setFocus()
        else:
            super().keyPressEvent(event)


class GuardedButton(QPushButton):
    """For what cannot be undone: the first click asks, and a second one soon after acts."""

    def __init__(self, text: str, question: str, act: Callable[[], object], glyph: str) -> None:
        super().__init__(text)
        self._text, self._question, self._act = text, question, act
        self._icon = icon(glyph) if glyph else QIcon()
        self.setIcon(self._icon)
        self.setAccessibleName(text)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setIconSize(QSize(18, 18))
        self._asking = QTimer(self, singleShot=True, interval=_CONFIRM_MS)
        self._asking.timeout.connect(self.relax)
        self.clicked.connect(self._press)

    def rename(self, text: str) -> None:
        self._text = text
        if not self._asking.isActive():
            self.setText(text)

    def relax(self) -> None:
        self._asking.stop()
        self.setText(self._text)
        self.setIcon(self._icon)
        theme.restyle(self, kind="")

    def _press(self) -> None:
        if self._asking.isActive():
            self.relax()
            self._act()
        else:
            self._asking.start()
            self.setText(self._question)
            self.setIcon(QIcon())
            theme.restyle(self, kind="warning")
