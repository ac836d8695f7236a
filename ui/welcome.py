"""The first screen: open a profile, or start the demo."""

from pathlib import Path

from PySide6.QtCore import QFileInfo, QPointF, QRect, QRectF, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from ui import theme
from ui.widgets.controls import (
    button,
    choose_file,
    column,
    dropped_files,
    enlarge,
    framed,
    label,
    row,
)

_UNITS = (
    (-44, -22, "fire"),
    (38, -34, "heart-pulse"),
    (30, 38, "shield"),
    (-26, 42, "fire"),
    (-150, 26, "shield"),
    (-112, -44, "heart-pulse"),
    (124, 36, "fire"),
    (168, -28, "shield"),
)
_RADIUS_PX = 76


class _Picture(QWidget):
    """The idea of the product: a circle on a map, and the units inside it."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(190)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), theme.colour("panel"))
            painter.translate(self.width() // 2, self.height() // 2)
            painter.save()
            painter.rotate(-12)
            for step in range(-40, 41):
                painter.setPen(QPen(theme.colour("raised"), 2 if step % 3 else 6))
                painter.drawLine(step * 46 + 20, -900, step * 46 + 20, 900)
                painter.drawLine(-2000, step * 38 + 12, 2000, step * 38 + 12)
            painter.restore()
            painter.setPen(QPen(theme.colour("accent"), 2))
            painter.setBrush(theme.colour("accent", 0.16))
            painter.drawEllipse(QPointF(), _RADIUS_PX, _RADIUS_PX)
            theme.icon("access-point", "accent").paint(painter, QRect(-18, -18, 36, 36))
            painter.setPen(QPen(theme.colour("panel"), 2))
            for x, y, glyph in _UNITS:
                painter.setBrush(theme.colour("accent" if abs(x) < _RADIUS_PX else "faint"))
                painter.drawEllipse(QRectF(x - 14, y - 14, 28, 28))
                theme.icon(glyph, "panel").paint(painter, QRect(x - 8, y - 8, 16, 16))


class Welcome(QWidget):
    profile_chosen = Signal(Path)
    demo_chosen = Signal()
    closed = Signal()

    def __init__(self, last_profile: str = "") -> None:
        super().__init__()
        self.setWindowTitle(self.tr("Push-to-talk"))
        self.setAcceptDrops(True)
        title = label(self.tr("Talk to everyone inside an area"))
        title.setFont(theme.font(24, 700))
        self.open = button(self.tr("Open a profile…"), self._choose, "folder-open-outline")
        last = Path(last_profile)
        has_last = QFileInfo(last_profile).isFile()
        self.demo = button(
            self.tr("Start the demo"),
            self.demo_chosen.emit,
            "play",
            None if has_last else "primary",
        )
        self.resume = button(
            self.tr("Continue as {}").format(last.stem[:40]),
            lambda: self.profile_chosen.emit(last),
            "login",
            "primary",
        )
        self.status = label(kind="banner", wrap=True)
        enlarge(self.resume, self.open, self.demo)
        for each in (self.resume, self.open, self.demo):
            each.setAutoDefault(True)
        choices = row(spacing=16)
        for each, text in (
            (
                self.open,
                self.tr("The .mcprofile file from your administrator. Or drop it here."),
            ),
            (self.demo, self.tr("Dispatch a simulated city. It needs no set-up and no network.")),
        ):
            choices.addLayout(column(each, label(text, "muted", wrap=True), None), 1)
        about = self.tr("Draw a shape on the map and hold one key. Whoever is inside hears you.")
        body = column(
            column(title, label(about, "muted", wrap=True), spacing=4),
            self.status,
            self.resume,
            choices,
            spacing=18,
            margin=28,
        )
        self.setLayout(column(_Picture(), framed(body), None, spacing=0))
        self.resume.setVisible(has_last)
        self.status.hide()
        (self.resume if has_last else self.demo).setFocus()
        self.setMinimumWidth(560)

    def say(self, text: str, tone: str = "accent") -> None:
        self.status.setText(text)
        theme.restyle(self.status, tone=tone)
        self.status.show()
        self.resize(self.width(), max(self.height(), self.heightForWidth(self.width())))

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if dropped_files(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        self.profile_chosen.emit(dropped_files(event)[0])

    def closeEvent(self, event: QCloseEvent) -> None:
        self.closed.emit()

    def _choose(self) -> None:
        patterns = self.tr("Profiles (*.mcprofile);;All files (*)")
        choose_file(self, self.tr("Open a profile"), self.profile_chosen.emit, patterns)
