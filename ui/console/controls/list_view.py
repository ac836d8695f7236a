"""The console's lists. Only the rows in view are ever built, so ten thousand cost little."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Any

from PySide6.QtCore import (
    QAbstractListModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QPoint,
    QRect,
    QSize,
    Qt,
    Signal,
)
from PySide6.QtGui import QContextMenuEvent, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import (
    QHeaderView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
)

from ui import theme
from ui.widgets.controls import plain_tip

Index = QModelIndex | QPersistentModelIndex

_BUTTON_PX = 34
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


@dataclass
class Row:
    """Inks are theme tokens or colours."""

    title: str
    detail: str = ""
    glyph: str = "account"
    fill: str = ""
    """Of the badge, which is otherwise plain."""
    square: bool = False
    """As on the map, a partner's badge is square."""
    detail_ink: str = "muted"
    trailing: str = ""
    trailing_ink: str = "muted"
    marks: tuple[tuple[str, str], ...] = ()
    """Small icons after the title, with their inks."""
    button: tuple[str, str] | None = None
    """An icon at the right that can be clicked, and what it does."""
    dim: bool = False

    @property
    def spoken(self) -> str:
        return ", ".join(filter(None, (self.title, self.detail, self.trailing)))


class _Model(QAbstractListModel):
    def __init__(self, view: "RowList") -> None:
        super().__init__(view)
        self._view = view
        self.keys: Sequence[str] = ()

    def rowCount(self, parent: Index = QModelIndex()) -> int:  # noqa: B008
        return 0 if parent.isValid() else len(self.keys)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.AccessibleTextRole:
            return self._view.row_at(index.row()).spoken
        if role == Qt.ItemDataRole.DisplayRole:
            return self._view.row_at(index.row()).title
        if role == Qt.ItemDataRole.ToolTipRole:
            row = self._view.row_at(index.row())
            on_button = row.button and self._view.over_button
            return plain_tip(row.button[1] if row.button and on_button else row.spoken)
        return None

    def take(self, keys: Sequence[str]) -> None:
        """Grows or shrinks at the end: a reset would lose the scroll position and any click."""
        before, after = len(self.keys), len(keys)
        if after > before:
            self.beginInsertRows(QModelIndex(), before, after - 1)
        elif after < before:
            self.beginRemoveRows(QModelIndex(), after, before - 1)
        self.keys = keys
        if after > before:
            self.endInsertRows()
        elif after < before:
            self.endRemoveRows()


class _Delegate(QStyledItemDelegate):
    def __init__(self, view: "RowList") -> None:
        super().__init__(view)
        self._view = view
        self._title, self._small = theme.font(13, 500), theme.font(12)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        row, state = self._view.row_at(index.row()), option.state
        self._view.painted[index.row()] = row
        box = option.rect.adjusted(6, 1, -6, -1)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        is_selected = state & QStyle.StateFlag.State_Selected
        if is_selected or state & QStyle.StateFlag.State_MouseOver:
            painter.setBrush(theme.colour("accent_soft" if is_selected else "raised"))
            painter.drawRoundedRect(box, 7, 7)
        if state & QStyle.StateFlag.State_HasFocus:
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.setPen(theme.colour("accent", 0.7))
            painter.drawRoundedRect(box.toRectF().adjusted(0.5, 0.5, -0.5, -0.5), 7, 7)
        box.adjust(8, 0, -8, 0)
        box.setLeft(self._badge(painter, row, box) + 10)
        if row.button:
            spot = QRect(box.right() - 19, box.center().y() - 9, 20, 20)
            _stamp(painter, spot, row.button[0], "muted")
            box.setRight(spot.left() - 8)
        self._lines(painter, row, box)
        painter.restore()

    def _badge(self, painter: QPainter, row: Row, box: QRect) -> int:
        side = 26 if box.height() > 34 else 20
        badge = QRect(box.left(), box.center().y() - side // 2 + 1, side, side)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(theme.colour(row.fill or "hover"))
        radius = 5 if row.square else side / 2
        painter.drawRoundedRect(badge, radius, radius)
        ink = "on_colour" if row.fill else "faint" if row.dim else "unit"
        inset = side // 5 - (side < 26)
        _stamp(painter, badge.adjusted(inset, inset, -inset, -inset), row.glyph, ink)
        return badge.right()

    def _lines(self, painter: QPainter, row: Row, box: QRect) -> None:
        line = QRect(box.left(), box.center().y() - (16 if row.detail else 8), box.width(), 18)
        painter.setFont(self._small)
        _write(painter, line.translated(0, 17), row.detail, row.detail_ink)
        if row.trailing:
            width = min(painter.fontMetrics().horizontalAdvance(row.trailing) + 2, box.width() // 2)
            _write(
                painter,
                line.adjusted(line.width() - width, 0, 0, 0),
                row.trailing,
                row.trailing_ink,
            )
            line.adjust(0, 0, -width - 6, 0)
        painter.setFont(self._title)
        line.adjust(0, 0, -18 * len(row.marks), 0)
        left = line.left() + _write(painter, line, row.title, "muted" if row.dim else "text") + 5
        for place, (glyph, ink) in enumerate(row.marks):
            _stamp(painter, QRect(left + 18 * place, line.top() + 2, 14, 14), glyph, ink)


@lru_cache(maxsize=256)
def _picture(glyph: str, colour: str, side: int, ratio: float) -> QPixmap:
    return theme.icon(glyph, colour).pixmap(QSize(side, side), ratio)


def _stamp(painter: QPainter, box: QRect, glyph: str, ink: str) -> None:
    ratio = painter.device().devicePixelRatioF()
    painter.drawPixmap(box, _picture(glyph, theme.colour(ink).name(), box.width(), ratio))


def _write(painter: QPainter, box: QRect, text: str, ink: str) -> int:
    metrics = painter.fontMetrics()
    line = metrics.elidedText(" ".join(text.split()), Qt.TextElideMode.ElideRight, box.width())
    painter.setPen(theme.colour(ink))
    painter.drawText(box, _LEFT, line)
    return metrics.horizontalAdvance(line)


class RowList(QTableView):
    """A table of one column, because Qt's list view measures every row after each change."""

    picked = Signal(object)
    """The user changed the selection to this set of keys."""
    chosen = Signal(str)
    """A click on a row."""
    opened = Signal(str)
    """A double click, or Enter."""
    button_clicked = Signal(str)
    menu_requested = Signal(QPoint, str)

    def __init__(
        self, name: str, row_of: Callable[[str], Row], height: int = 42, many: bool = False
    ) -> None:
        super().__init__()
        self.empty_text = ""
        self.over_button = False
        self.painted: dict[int, Row] = {}
        self._row_of = row_of
        self._is_syncing = False
        self._selected: Collection[str] = frozenset()
        self._model = _Model(self)
        self.setModel(self._model)
        self.setItemDelegate(_Delegate(self))
        self.setAccessibleName(name)
        self.setShowGrid(False)
        self.setMouseTracking(True)
        self.setTabKeyNavigation(False)
        self.setAutoScroll(False)
        self.setMinimumHeight(height)
        self.setStyleSheet("QTableView { selection-background-color: transparent; }")
        self.setVerticalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        modes = self.SelectionMode
        self.setSelectionMode(modes.ExtendedSelection if many else modes.SingleSelection)
        self.horizontalHeader().hide()
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(height)
        self.clicked.connect(lambda index: self.chosen.emit(self.keys[index.row()]))
        self.doubleClicked.connect(lambda index: self.opened.emit(self.keys[index.row()]))
        self.selectionModel().selectionChanged.connect(self._tell_selection)

    @property
    def keys(self) -> Sequence[str]:
        return self._model.keys

    @property
    def current(self) -> str | None:
        index = self.currentIndex()
        return self.keys[index.row()] if index.isValid() else None

    def row_at(self, number: int) -> Row:
        try:
            return self._row_of(self.keys[number])
        except LookupError:
            return Row("")  # It has just gone, and the list is about to be told.

    def reveal(self, key: str) -> None:
        if key in self.keys:
            self.scrollTo(self._model.index(self.keys.index(key)))

    def show_rows(self, keys: Sequence[str], selected: Collection[str] | None = None) -> None:
        selected = self._selected if selected is None else selected
        is_same = keys is self.keys or keys == self.keys
        if not is_same or selected != self._selected:
            current = self.current
            self._is_syncing = True
            self._model.take(keys)
            self._select(selected, current)
            self._is_syncing = False
        if not keys:
            self.viewport().update()
        elif self.isVisible():
            # Painting a row costs far more than building it, and most refreshes change none.
            first, last = self.rowAt(0), self.rowAt(self.viewport().height() - 1)
            for number in range(max(first, 0), len(keys) if last < 0 else last + 1):
                if self.row_at(number) != self.painted.get(number):
                    self.viewport().update(self.visualRect(self._model.index(number)))

    def step(self, rows: int) -> None:
        if self.keys:
            index = self._model.index((self.currentIndex().row() + rows) % len(self.keys))
            self.setCurrentIndex(index)
            self.scrollTo(index)

    def moveCursor(
        self, action: QTableView.CursorAction, modifiers: Qt.KeyboardModifier
    ) -> QModelIndex:
        """To a table, Home and End mean the ends of a row."""
        if action in (self.CursorAction.MoveHome, self.CursorAction.MoveEnd):
            modifiers |= Qt.KeyboardModifier.ControlModifier
        return super().moveCursor(action, modifiers)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not self.keys and self.empty_text:
            with QPainter(self.viewport()) as painter:
                painter.setPen(theme.colour("muted"))
                painter.setFont(theme.font(12))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                box = self.viewport().rect().adjusted(22, 0, -22, 0)
                box.setHeight(min(box.height(), 130))
                painter.drawText(box, flags, self.empty_text)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.over_button = event.position().x() > self.viewport().width() - _BUTTON_PX - 6
        super().mouseMoveEvent(event)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        index = self.indexAt(event.position().toPoint())
        on_button = event.position().x() > self.viewport().width() - _BUTTON_PX - 6
        if event.button() != Qt.MouseButton.LeftButton or not index.isValid():
            return
        if on_button and self.row_at(index.row()).button:
            self.button_clicked.emit(self.keys[index.row()])
        else:
            super().mousePressEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.current:
            self.opened.emit(self.current)
        elif event.key() == Qt.Key.Key_Escape:
            event.ignore()
        else:
            super().keyPressEvent(event)
            self.scrollTo(self.currentIndex())

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        by_key = event.reason() == QContextMenuEvent.Reason.Keyboard
        index = self.currentIndex() if by_key else self.indexAt(event.pos())
        if index.isValid():
            at = self.visualRect(index).center() if by_key else event.pos()
            self.menu_requested.emit(self.viewport().mapToGlobal(at), self.keys[index.row()])

    def _select(self, selected: Collection[str], current: str | None) -> None:
        self._selected = selected
        index, ranges = self._model.index, QItemSelection()
        numbers = [n for n, key in enumerate(self.keys) if key in selected] if selected else []
        for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
            together = list(run)
            ranges.select(index(together[0][1]), index(together[-1][1]))
        flags = QItemSelectionModel.SelectionFlag
        self.selectionModel().select(ranges, flags.ClearAndSelect)
        if numbers and current not in selected:
            self.selectionModel().setCurrentIndex(index(numbers[0]), flags.NoUpdate)
        elif current is not None and current in self.keys:
            self.selectionModel().setCurrentIndex(index(self.keys.index(current)), flags.NoUpdate)

    def _tell_selection(self) -> None:
        if not self._is_syncing:
            spans = self.selectionModel().selection()
            spans_rows = (
                range(spans.at(n).top(), spans.at(n).bottom() + 1) for n in range(spans.count())
            )
            self._selected = frozenset(self.keys[n] for rows in spans_rows for n in rows)
            self.picked.emit(self._selected)
