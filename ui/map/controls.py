"""The buttons that float on the map."""

from collections.abc import Callable
from functools import cache, partial
from itertools import product

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtGui import QAction, QIcon, QKeySequence
from PySide6.QtWidgets import QBoxLayout, QFrame, QToolButton, QWidget

from ui import theme
from ui.map.editor.editor import Editor, Tool

_ICON_SIZE = QSize(22, 22)


@cache
def _still_icon(glyph: str, _theme_name: str, ratio: float) -> QIcon:
    """The buttons are painted with every frame of the map, and a live icon is slow to paint."""
    live, still = theme.icon(glyph, "text", "accent"), QIcon()
    for mode, state in product((QIcon.Mode.Normal, QIcon.Mode.Disabled), QIcon.State):
        still.addPixmap(live.pixmap(_ICON_SIZE, ratio, mode, state), mode, state)
    return still


class ButtonBar(QFrame):
    """A floating row or column of icon buttons."""

    def __init__(self, parent: QWidget, vertical: bool = False) -> None:
        super().__init__(parent)
        self.setProperty("kind", "floating")
        self.setCursor(Qt.CursorShape.ArrowCursor)
        self.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)
        directions = QBoxLayout.Direction
        self._row = QBoxLayout(directions.TopToBottom if vertical else directions.LeftToRight, self)
        self._row.setContentsMargins(3, 3, 3, 3)
        self._row.setSpacing(1)
        self._row.setSizeConstraint(QBoxLayout.SizeConstraint.SetFixedSize)
        self.buttons: dict[str, QToolButton] = {}
        self._glyphs: dict[str, str] = {}
        theme.signals.changed.connect(self._draw_icons)

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.DevicePixelRatioChange):
            self._draw_icons()
        return super().event(event)

    def _draw_icons(self) -> None:
        look = theme.current().name, self.devicePixelRatioF()
        for name, glyph in self._glyphs.items():
            self.buttons[name].setIcon(_still_icon(glyph, *look))

    def add(
        self, name: str, glyph: str, text: str, act: Callable[[], object], keys: str = ""
    ) -> QToolButton:
        button = self.buttons[name] = QToolButton(self)
        button.setIcon(_still_icon(glyph, theme.current().name, self.devicePixelRatioF()))
        button.setIconSize(_ICON_SIZE)
        self._glyphs[name] = glyph
        button.setText(text)
        button.setAccessibleName(text)
        button.setToolTip(f"{text} ({keys})" if keys else text)
        # A click must leave the keyboard with the map, and Space with the talk key.
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        button.clicked.connect(lambda: act())
        self._row.addWidget(button)
        return button

    def add_rule(self) -> None:
        rule = QFrame(self)
        rule.setProperty("kind", "rule")
        rule.setFixedSize(1, 18)
        self._row.addSpacing(3)
        self._row.addWidget(rule)
        self._row.addSpacing(3)


class ToolBar(ButtonBar):
    """The editor's tools. Their keys work while the map, or a button on it, has the focus."""

    def __init__(self, editor: Editor, view: QWidget) -> None:
        super().__init__(view)
        self._editor, self._view = editor, view
        for tool, glyph, text, keys in (
            (Tool.SELECT, "cursor-default-outline", self.tr("Select and pan"), "V"),
            (Tool.LASSO, "lasso", self.tr("Lasso units"), "L"),
            (Tool.CIRCLE, "circle-outline", self.tr("Circle"), "C"),
            (Tool.POLYGON, "pentagon-outline", self.tr("Polygon"), "P"),
            (Tool.CORRIDOR, "vector-polyline", self.tr("Corridor"), "O"),
            (Tool.NEAR, "account-circle-outline", self.tr("Around a unit"), "A"),
            (Tool.NEAREST, "radar", self.tr("Nearest units"), "N"),
        ):
            if tool is Tool.CIRCLE:
                self.add_rule()
            self._add(tool.value, glyph, text, partial(editor.set_tool, tool), keys).setCheckable(
                True
            )
        self.add_rule()
        cut = self._add("cut", "content-cut", self.tr("Cut out"), self._toggle_cutting, "X")
        cut.setCheckable(True)
        self._add("delete", "trash-can-outline", self.tr("Delete the shape"), editor.delete, "")
        self.add_rule()
        self._add("undo", "undo", self.tr("Undo"), editor.undo, "Ctrl+Z")
        self._add("redo", "redo", self.tr("Redo"), editor.redo, "Ctrl+Shift+Z", "Ctrl+Y")
        editor.changed.connect(self._show_state)
        self._show_state()

    def _add(
        self, name: str, glyph: str, text: str, act: Callable[[], object], *keys: str
    ) -> QToolButton:
        def act_on_map() -> None:
            act()
            self._view.setFocus()

        action = QAction(text, self._view)
        action.setShortcuts([QKeySequence(each) for each in keys])
        action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        action.triggered.connect(act_on_map)
        self._view.addAction(action)
        return self.add(name, glyph, text, act_on_map, keys[0])

    def _toggle_cutting(self) -> None:
        self._editor.set_cutting(not self._editor.cutting)

    def _show_state(self) -> None:
        editor = self._editor
        for tool in Tool:
            self.buttons[tool.value].setChecked(tool is editor.tool)
        self.buttons["cut"].setChecked(editor.cutting)
        self.buttons["delete"].setEnabled(editor.active is not None)
        self.buttons["undo"].setEnabled(editor.can_undo)
        self.buttons["redo"].setEnabled(editor.can_redo)

    def hint(self) -> str:
        """How to use the selected tool."""
        editor = self._editor
        if editor.sketch and editor.sketch.by_keys:
            return self.tr("Arrow keys move the map, and Enter adds a corner. Twice finishes.")
        if editor.sketch and not editor.sketch.is_freehand:
            return self.tr("Click for more corners. Enter or a double click finishes; Esc cancels.")
        if editor.busy:
            return ""
        if editor.cutting:
            return self.tr("Draw the piece to cut out.")
        return {
            Tool.LASSO: self.tr("Draw a loop round the units to select."),
            Tool.CIRCLE: self.tr("Drag a circle on the map to call everyone inside it."),
            Tool.POLYGON: self.tr("Click each corner, or drag to draw freehand."),
            Tool.CORRIDOR: self.tr("Click along a road, track or river, or drag to trace it."),
            Tool.NEAR: self.tr("Drag outwards from a unit. The circle will follow it."),
            Tool.NEAREST: self.tr("Click a spot to call the units nearest to it."),
        }.get(editor.tool, "")
