"""The bar along the top: the console's commands, and who is signed in."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QFrame, QToolButton

from ui.console.controls.basic import inset
from ui.widgets.controls import row


class TopBar(QFrame):
    """When room is short, buttons give up their words, the last added first."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("kind", "panel")
        self.left, self.middle, self.right = (row(spacing=2) for _ in range(3))
        self.buttons: dict[QAction, QToolButton] = {}
        self._worded: list[QToolButton] = []
        self._line = inset(row(self.left, None, self.middle, None, self.right), 8, 4, 8, 4)
        self.setLayout(self._line)

    def minimumSizeHint(self) -> QSize:
        return QSize(600, super().minimumSizeHint().height())

    def add(self, side: QBoxLayout, action: QAction, worded: bool = True) -> QToolButton:
        made = self.buttons[action] = QToolButton()
        made.setDefaultAction(action)
        made.setAccessibleName(action.text().replace("&&", "&"))
        made.setIconSize(QSize(18, 18))
        made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        if worded:
            made.setStyleSheet("padding: 5px 7px;")
            self._worded.append(made)
        side.addWidget(made)
        self._fit()
        return made

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def _fit(self) -> None:
        styles = Qt.ToolButtonStyle
        for each in self._worded:
            each.setToolButtonStyle(styles.ToolButtonTextBesideIcon)
        for each in [each for each in self._worded if not each.icon().isNull()][::-1]:
            if sum(b.sizeHint().width() + 2 for b in self.buttons.values()) + 48 <= self.width():
                break
            each.setToolButtonStyle(styles.ToolButtonIconOnly)
