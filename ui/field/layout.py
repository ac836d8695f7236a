"""Shares the middle of the field view, so that no number of alerts can push the talk button off."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget

from ui.widgets.controls import scrolling

_GAP_PX = 8
_BAR_PX = 84
_TALK_PX = 190
_LEAST_MAP_PX = 80
_LEAST_TAB_PX = 170


class FieldLayout(QWidget):
    """From the top: news, a tab's contents, and the talk button, whose lower edge never moves."""

    def __init__(self, news: QWidget, contents: QWidget, talk: QWidget) -> None:
        super().__init__()
        self._news, self._contents, self._talk = news, contents, talk
        self._scroll = scrolling(news)
        self._is_for_talking = True
        for part in (self._scroll, contents, talk):
            part.setParent(self)
        news.installEventFilter(self)
        self.setMinimumHeight(_BAR_PX + _LEAST_TAB_PX + 90)

    def set_for_talking(self, on: bool) -> None:
        """Whether the button is as large as can be, and the tab gets what is left."""
        self._is_for_talking = on
        self._share()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._share()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self._share()
        return False

    def _share(self) -> None:
        width, height, news = self.width(), self.height(), self._news
        wanted_px = (
            news.heightForWidth(width) if news.hasHeightForWidth() else news.sizeHint().height()
        )
        most_px = height - _BAR_PX - _GAP_PX - (0 if self._is_for_talking else _LEAST_TAB_PX)
        news_px = max(0, min(wanted_px, most_px))
        policies = Qt.ScrollBarPolicy
        self._scroll.setVerticalScrollBarPolicy(
            policies.ScrollBarAlwaysOn if wanted_px > most_px else policies.ScrollBarAlwaysOff
        )
        top = news_px + (_GAP_PX if news_px else 0)
        rest_px = height - top
        talk_px = max(_TALK_PX, rest_px * 3 // 5) if self._is_for_talking else _BAR_PX
        has_contents = rest_px - talk_px - _GAP_PX >= _LEAST_MAP_PX
        talk_px = talk_px if has_contents else rest_px
        self._scroll.setGeometry(0, 0, width, news_px)
        self._contents.setVisible(has_contents)
        self._contents.setGeometry(0, top, width, max(0, rest_px - talk_px - _GAP_PX))
        self._talk.setGeometry(0, height - talk_px, width, talk_px)
