"""The top of the field view: who this is, and the state of microphone, GPS and network."""

from PySide6.QtWidgets import QWidget

from ui import theme
from ui.field.position_reporter import PositionReporter
from ui.link.client_link import ClientLink
from ui.widgets.controls import ElidedLabel, Glyph, column, label, plain_tip, row
from ui.widgets.level_meter import LevelMeter
from ui.widgets.link_status import LinkStatus
from ui.widgets.talk.control import TalkControl
from ui.wording import capital


class Header(QWidget):
    def __init__(self, link: ClientLink, talk: TalkControl, position: PositionReporter) -> None:
        super().__init__()
        self._me, self._position = link.me, position
        self.name = ElidedLabel(kind="title")
        self.status = ElidedLabel(kind="muted")
        self._gps_glyph = Glyph("crosshairs-gps")
        self.gps = label(kind="muted")
        self.link_status = LinkStatus(link, named=False)
        self.meter = LevelMeter(link, talk)
        self.meter.setFixedWidth(112)
        who = column(self.name, self.status, spacing=0)
        states = column(
            row(self._gps_glyph, self.gps, None, spacing=6), self.link_status, spacing=2
        )
        line = row(who, self.meter, states, spacing=10)
        line.setStretch(0, 1)
        line.setContentsMargins(4, 0, 2, 0)
        self.setLayout(line)
        link.client_event.connect(self._refresh)
        position.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        unit, position = self._me.unit, self._position
        self.name.setText(unit.aliases[0] if unit.aliases else unit.name)
        status = capital(unit.status)
        self.status.setText(status or (unit.name if unit.aliases else self._me.system))
        is_good, words = position.summary()
        ink = "muted" if is_good else "warning"
        self._gps_glyph.set("crosshairs-gps" if is_good else "crosshairs-question", ink)
        self.gps.setText(words)
        self.gps.setToolTip(plain_tip(position.status.text) if position.status else "")
        theme.restyle(self.gps, tone=ink)
