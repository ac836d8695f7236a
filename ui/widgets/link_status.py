"""The server's name, and how well it can be reached."""

from PySide6.QtWidgets import QWidget

from mcclient import events
from ui import theme
from ui.link.client_link import ClientLink
from ui.widgets.controls import ElidedLabel, Glyph, row


class LinkStatus(QWidget):
    def __init__(self, link: ClientLink, named: bool = True) -> None:
        super().__init__()
        self._me, self._named = link.me, named
        self._glyph = Glyph("lan-connect")
        self.label = ElidedLabel(kind="muted")
        self.setAccessibleName(self.tr("Connection"))
        self.setLayout(row(self._glyph, self.label, spacing=6))
        link.client_event.connect(self._take)
        self._refresh()

    def _take(self, event: events.Event) -> None:
        if isinstance(event, events.ConnectionChanged | events.VoicePathChanged):
            self._refresh()

    def _refresh(self) -> None:
        me, ink = self._me, "muted"
        if not me.connected:
            glyph, ink, text = "lan-disconnect", "warning", self.tr("Offline")
        elif me.round_trip_ms is None:
            glyph, text = "lan-pending", self.tr("Online")
        else:
            glyph, text = "lan-connect", self.tr("{} ms").format(max(1, round(me.round_trip_ms)))
        if me.connected and me.voice_transport == "websocket":
            text = self.tr("{}, no UDP").format(text)
        self._glyph.set(glyph, ink)
        self.label.setText(f"{me.system} · {text}" if self._named else text)
        self.setToolTip(self.tr("The round trip to {}").format(me.system))
        theme.restyle(self.label, tone=ink)
