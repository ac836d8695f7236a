"""The room that the console gives its banners."""

from ui.console.controls.layouts import FitScrollArea
from ui.widgets.banners import Banners
from ui.widgets.controls import column

_MOST_PX = 200
"""With two emergencies, that leaves a usable map and the talk bar in a window of 720."""


class BannerArea(FitScrollArea):
    def __init__(self, banners: Banners) -> None:
        super().__init__(column(banners))
        self._banners = banners
        self.setMaximumHeight(_MOST_PX)
        self.verticalScrollBar().rangeChanged.connect(self._scroll)

    def _scroll(self, top: int, bottom: int) -> None:
        """Passing banners come last, and would be gone before anyone had scrolled to them."""
        self.verticalScrollBar().setValue(bottom if self._banners.has_passing else top)
