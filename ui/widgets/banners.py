"""Banners at the top of a window: what is wrong, what has recovered, and who is calling."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QFrame, QPushButton, QSizePolicy, QWidget

from ui.widgets.controls import Glyph, button, column, discard, enlarge, icon_button, label, row

Actions = Sequence[tuple[str, Callable[[], object]]]

_MOST_PASSING = 2
_PASSING_S = 10.0


class Banner(QFrame):
    def __init__(self, text: str, tone: str, icon: str, actions: Actions, large: bool) -> None:
        super().__init__()
        self.setProperty("kind", "card")
        self.setProperty("tone", tone)
        self.setAccessibleName(text)
        self.label = label(text, wrap=True)
        self.buttons: list[QPushButton] = [button(name, act) for name, act in actions]
        self.line = row(Glyph(icon, tone, 22), self.label, spacing=10)
        self.line.setStretch(1, 1)
        body = column(self.line, spacing=6)
        body.setContentsMargins(12, 6, 6, 6)
        self.setLayout(body)
        self.label.setMinimumHeight(30)
        if large:
            enlarge(*self.buttons)
        if large and len(actions) > 1:
            body.addLayout(row(*self.buttons, spacing=6))
            body.setContentsMargins(8, 6, 8, 8)
        else:
            for each in self.buttons:
                self.line.addWidget(each)


class Banners(QWidget):
    """Takes no room while there is nothing to say."""

    def __init__(self, large: bool = False) -> None:
        super().__init__()
        self.large = large
        self.shown: dict[str, Banner] = {}
        self._stack = column(spacing=4)
        self.setLayout(self._stack)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)

    def put(
        self,
        key: str,
        text: str,
        tone: str = "warning",
        icon: str | None = None,
        actions: Actions = (),
        seconds: float | None = None,
        closable: bool = True,
        gone: Callable[[], object] = lambda: None,
    ) -> Banner:
        """Show a banner in place of any other with the same key.

        `gone` is called when the user dismisses it, or its time is up.
        """

        def close() -> None:
            if self.shown.get(key) is banner:
                self.remove(key)
                gone()

        icon = icon or ("information-outline" if tone == "accent" else "alert-outline")
        banner = Banner(text, tone, icon, actions, self.large)
        # What cannot be dismissed matters most.
        place = self._stack.indexOf(self.shown[key]) if key in self.shown else -1 if closable else 0
        self.remove(key)
        self.shown[key] = banner
        if closable:
            closer = icon_button("close", self.tr("Dismiss"), close)
            banner.line.addWidget(closer)
            if self.large:
                enlarge(closer)
        if seconds is not None:
            timer = QTimer(banner, singleShot=True, interval=round(seconds * 1000))
            timer.timeout.connect(close)
            timer.start()
        self._stack.insertWidget(place, banner)
        self._fit()
        return banner

    def remove(self, key: str) -> None:
        if banner := self.shown.pop(key, None):
            self._stack.removeWidget(banner)
            discard(banner)
            self._fit()

    def tell(self, text: str, tone: str = "warning") -> None:
        """A passing banner. The oldest makes way, so that they never crowd out the work."""
        self.put(f"notice {text}", text, tone, seconds=_PASSING_S)
        for key in [key for key in self.shown if key.startswith("notice ")][:-_MOST_PASSING]:
            self.remove(key)

    @property
    def has_passing(self) -> bool:
        return any(key.startswith("notice ") for key in self.shown)

    def text(self) -> str:
        return "\n".join(banner.label.text() for banner in self.shown.values())

    def _fit(self) -> None:
        gap = 6 if self.shown else 0
        self._stack.setContentsMargins(*((0, 0, 0, gap) if self.large else (gap,) * 4))
