"""Beside the talk button: who heard the last press, or that what is playing was said earlier."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

from mcclient import Transmission, events
from ui import theme, wording
from ui.link.client_link import ClientLink
from ui.link.speech_wording import heard_by, not_heard_by
from ui.widgets.controls import ElidedLabel, column, label, plain_tip

_ALL_HEARD_MS = 15_000
"""A count that is short stays until the next press, or until everyone has caught up."""


class SpeechStatus(QWidget):
    """A large one takes no room while it has nothing to say."""

    def __init__(self, link: ClientLink, large: bool = False) -> None:
        super().__init__()
        self._link, self._large = link, large
        self._own: Transmission | None = None
        self.headline = ElidedLabel()
        self.headline.setFont(theme.font(17 if large else 14, 600))
        self.detail = label(kind="muted", wrap=True) if large else ElidedLabel(kind="muted")
        self.detail.setFont(theme.font(14 if large else 12))
        self.setLayout(column(None, self.headline, self.detail, None, spacing=1))
        self._lapse = QTimer(self, singleShot=True, interval=_ALL_HEARD_MS)
        self._lapse.timeout.connect(self._forget)
        link.client_event.connect(self._take)
        self._refresh()

    def _take(self, event: events.Event) -> None:
        match event:
            case events.BurstChanged(burst) if burst.is_granted and not burst.is_over:
                self._own = None
            case events.BurstChanged(burst) if burst.is_granted and not burst.problem:
                self._own = burst.transmission
            case events.TransmissionChanged(said) if said.is_own and said.late and not self._own:
                self._own = said
            case events.TransmissionChanged():
                pass
            case _:
                return
        own = self._own
        if not own or own.heard_count + len(own.unknown) != own.audience_count:
            self._lapse.stop()
        elif not self._lapse.isActive():
            self._lapse.start()
        self._refresh()

    def _forget(self) -> None:
        self._own = None
        self._refresh()

    def _refresh(self) -> None:
        player, own = self._link.player, self._own
        headline = detail = tone = ""
        if (said := player.playing) and player.is_late:
            headline, tone = self.tr("Late: {}").format(said.talker_name), "warning"
            when = self.tr("Said at {}").format(wording.clock(said.time_s))
            detail = wording.dotted(when, said.group_name)
        elif own and own.audience_count is not None:
            headline = wording.dotted(self.tr("Sent late") if own.late else "", heard_by(own))
            detail = not_heard_by(own)
            tone = "warning" if own.heard_count + len(own.unknown) < own.audience_count else ""
        self.headline.setText(headline)
        self.detail.setText(wording.shortened(detail, 120))
        self.detail.setVisible(bool(detail))
        theme.restyle(self.headline, tone=tone)
        self.setToolTip(plain_tip(detail))
        self.setAccessibleName(wording.dotted(headline, detail))
        if self._large:
            self.setHidden(not headline)
