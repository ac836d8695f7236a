"""Labels, buttons and a file chooser that keep the house rules: plain text, and no blocking."""

import html
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QDropEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QFrame,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QScroller,
    QSizePolicy,
    QToolButton,
    QWidget,
)

from ui import theme

GLOVE_PX = 52
"""The least height of anything pressed in the field view: 14 mm at 96 dots an inch."""


def label(text: str = "", kind: str | None = None, wrap: bool = False) -> QLabel:
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setWordWrap(wrap)
    if wrap:
        # One long word, such as a path, must not widen the window.
        made.setMinimumWidth(1)
    if kind:
        made.setProperty("kind", kind)
    return made


class ElidedLabel(QLabel):
    """One line of plain text, which ends in "…" when it lacks room."""

    def __init__(self, text: str = "", kind: str | None = None) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("kind", kind)
        self.setText(text)

    def setText(self, text: str) -> None:
        super().setText(" ".join(text.splitlines()))

    def minimumSizeHint(self) -> QSize:
        return QSize(1, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.contentsRect()
        text = self.fontMetrics().elidedText(
            self.text(), Qt.TextElideMode.ElideRight, area.width() + 1
        )
        with QPainter(self) as painter:
            painter.setPen(self.palette().color(self.foregroundRole()))
            painter.drawText(area, self.alignment(), text)


class Glyph(QWidget):
    """An icon that follows the theme."""

    def __init__(self, name: str, ink: str = "muted", size_px: int = 18) -> None:
        super().__init__()
        self.setFixedSize(size_px, size_px)
        self._look = (name, ink)
        self._icon = theme.icon(name, ink)

    def set(self, name: str, ink: str = "muted") -> None:
        if (name, ink) != self._look:
            self._look, self._icon = (name, ink), theme.icon(name, ink)
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self._icon.paint(painter, self.rect())


class Choice(QComboBox):
    """A list that a long name cannot widen, and that scrolling past cannot change."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


def button(
    text: str, act: Callable[[], object], icon: str | None = None, kind: str | None = None
) -> QPushButton:
    made = QPushButton(literal(text))
    made.setAccessibleName(text)
    made.setProperty("kind", kind)
    # A click must not take the keyboard from where the user is working.
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    if icon:
        filled = kind in ("primary", "emergency", "warning", "floor")
        made.setIcon(theme.icon(icon, "on_colour" if filled else "text", "accent"))
        made.setIconSize(QSize(18, 18))
    made.clicked.connect(lambda: act())
    return made


def icon_button(icon: str, text: str, act: Callable[[], object]) -> QToolButton:
    made = QToolButton()
    made.setIcon(theme.icon(icon, "text", "accent"))
    made.setIconSize(QSize(20, 20))
    made.setAccessibleName(text)
    made.setToolTip(plain_tip(text))
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.clicked.connect(lambda: act())
    return made


def enlarge(*widgets: QWidget) -> None:
    """Make targets big enough for a gloved finger."""
    for widget in widgets:
        widget.setMinimumHeight(GLOVE_PX)
        widget.setFont(theme.font(15, 500))
        if isinstance(widget, QToolButton | QPushButton):
            widget.setIconSize(QSize(24, 24))
        if isinstance(widget, QToolButton):
            widget.setMinimumWidth(GLOVE_PX)


def literal(text: str) -> str:
    """For a button or a menu, where "&" would mark a shortcut."""
    return text.replace("&", "&&")


def plain_tip(text: str) -> str:
    """For `setToolTip`, which would take a user's "<b>" or "&lt;" for markup."""
    is_plain = "<" not in text and "&" not in text
    return text if is_plain else f'<p style="white-space: pre-wrap">{html.escape(text)}</p>'


def row(*parts: QWidget | QLayout | None, spacing: int = 8, margin: int = 0) -> QBoxLayout:
    """None stands for stretch."""
    return _box(QBoxLayout.Direction.LeftToRight, parts, spacing, margin)


def column(*parts: QWidget | QLayout | None, spacing: int = 8, margin: int = 0) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, parts, spacing, margin)


def _box(
    direction: QBoxLayout.Direction,
    parts: tuple[QWidget | QLayout | None, ...],
    spacing: int,
    margin: int,
) -> QBoxLayout:
    box = QBoxLayout(direction)
    box.setSpacing(spacing)
    box.setContentsMargins(margin, margin, margin, margin)
    for part in parts:
        if part is None:
            box.addStretch(1)
        elif isinstance(part, QLayout):
            box.addLayout(part)
        else:
            box.addWidget(part)
    return box


def framed(layout: QLayout, kind: str | None = None) -> QFrame:
    frame = QFrame()
    frame.setProperty("kind", kind)
    frame.setLayout(layout)
    return frame


def scrolling(content: QWidget) -> QScrollArea:
    """Scrolls up and down only, by a finger too."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    content.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    area.setWidget(content)
    QScroller.grabGesture(area.viewport(), QScroller.ScrollerGestureType.TouchGesture)
    return area


def discard(widget: QWidget) -> None:
    """Take a widget off the screen now. It may be the one whose click is being handled."""
    widget.hide()
    widget.deleteLater()


def empty(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            discard(widget)


def dropped_files(event: QDropEvent) -> list[Path]:
    return [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]


def choose_file(
    parent: QWidget,
    title: str,
    chosen: Callable[[Path], object],
    patterns: str = "",
    save_as: str | None = None,
) -> QFileDialog:
    """Opens a chooser and returns at once. The window behind it goes on working."""
    dialog = QFileDialog(parent.window(), title, filter=patterns)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if save_as is None:
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    else:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.selectFile(save_as)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    dialog.show()
    return dialog
