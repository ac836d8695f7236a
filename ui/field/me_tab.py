"""This user's status, aliases and position source, above the settings."""

import sys
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QGridLayout, QLineEdit, QPushButton

from mcclient import events
from ui import theme
from ui.field.open_microphone_card import OPEN_MICROPHONE
from ui.field.position_reporter import SOURCE, PositionReporter
from ui.link.client_link import ClientLink
from ui.widgets import controls
from ui.widgets.controls import button, label, row
from ui.widgets.settings_panel import SettingsPanel
from ui.widgets.talk.control import TalkControl
from ui.widgets.talk.inputs import TalkInputs

KEEP_MICROPHONE_OPEN = "field.microphone_ready"
_USUAL_PORT = {"win32": "COM3", "darwin": "/dev/cu.usbserial"}.get(sys.platform, "/dev/ttyUSB0")


def _fill(grid: QGridLayout, buttons: list[QPushButton], columns: int) -> QGridLayout:
    grid.setSpacing(6)
    for index, each in enumerate(buttons):
        each.setCheckable(True)
        each.setMinimumWidth(1)
        controls.enlarge(each)
        grid.addWidget(each, *divmod(index, columns))
        grid.setColumnStretch(index % columns, 1)
    return grid


class MeTab(SettingsPanel):
    def __init__(
        self, link: ClientLink, talk: TalkControl, inputs: TalkInputs, position: PositionReporter
    ) -> None:
        super().__init__(link, talk, inputs, large=True)
        self._me, self._position = link.me, position
        self._add_status()
        self._add_aliases()
        if position.is_own:
            self._add_position()
        ready = self.switch(KEEP_MICROPHONE_OPEN, self.tr("Keep it open between calls"))
        why = self.tr("A new call then loses no syllable, but Bluetooth sounds like a telephone.")
        opens = self.switch(OPEN_MICROPHONE, self.tr("Open it in an emergency"))
        what = self.tr("For 10 s after the emergency button, everyone alerted hears you.")
        parts = ready, label(why, "muted", wrap=True), opens, label(what, "muted", wrap=True)
        self.add_section(self.tr("Microphone"), *parts, place=3 + position.is_own)
        link.client_event.connect(self._take_news)
        self._show_presence()

    def _take_news(self, event: events.Event) -> None:
        if isinstance(event, events.PresenceChanged | events.ConnectionChanged):
            self._show_presence()

    def _add_status(self) -> None:
        # Criteria match the English word, whatever the language of the button.
        names = {
            "available": self.tr("Available"),
            "en route": self.tr("En route"),
            "on scene": self.tr("On scene"),
            "returning": self.tr("Returning"),
            "busy": self.tr("Busy"),
            "off duty": self.tr("Off duty"),
        }
        self.statuses = {s: button(name, partial(self._set_status, s)) for s, name in names.items()}
        grid = _fill(QGridLayout(), list(self.statuses.values()), 3)
        self.add_section(self.tr("Status"), grid, place=0)

    def _set_status(self, status: str) -> None:
        is_set = self._me.unit.status.casefold() == status
        self._link.run(self._me.set_status("" if is_set else status))
        self._show_presence()

    def _add_aliases(self) -> None:
        self.aliases: dict[str, QPushButton] = {}
        self._alias_grid = QGridLayout()
        self.new_alias = QLineEdit(maxLength=100)
        self.new_alias.setAccessibleName(self.tr("Another alias"))
        self.new_alias.returnPressed.connect(self._take_typed_alias)
        take = button(self.tr("Take"), self._take_typed_alias)
        self._typing = controls.framed(row(self.new_alias, take, spacing=6))
        self.alias_note = label(kind="muted", wrap=True)
        self.add_section(self.tr("Alias"), self._alias_grid, self._typing, self.alias_note, place=1)

    def _take_typed_alias(self) -> None:
        if (alias := self.new_alias.text().strip()) and alias not in self._me.unit.aliases:
            self._toggle_alias(alias)

    def _toggle_alias(self, alias: str) -> None:
        me = self._me
        change = me.deactivate_alias if alias in me.unit.aliases else me.activate_alias
        self._link.run(change(alias), self._refuse_alias)
        self._show_presence()

    def _refuse_alias(self, why: str) -> None:
        self.alias_note.setText(why)
        theme.restyle(self.alias_note, tone="warning")

    def _show_presence(self) -> None:
        """Buttons show what the server has, not what was tapped."""
        unit = self._me.unit
        for status, each in self.statuses.items():
            each.setChecked(status == unit.status.casefold())
        allowed = self._me.server.allowed_aliases if self._me.server else ()
        offered = {name.casefold(): name for name in (*allowed, *unit.aliases) if "*" not in name}
        if list(offered.values()) != list(self.aliases):
            controls.empty(self._alias_grid)
            self.aliases = {a: button(a, partial(self._toggle_alias, a)) for a in offered.values()}
            _fill(self._alias_grid, list(self.aliases.values()), 2)
            self.new_alias.clear()
        for alias, each in self.aliases.items():
            each.setChecked(alias in unit.aliases)
        patterns = [name for name in allowed if "*" in name]
        self._typing.setVisible(bool(patterns))
        self.new_alias.setPlaceholderText(", ".join(patterns).replace("*", "…"))
        if allowed:
            self.alias_note.setText(self.tr("Others see your alias in place of your name."))
        else:
            self.alias_note.setText(self.tr("Your administrator has given you no aliases."))
        theme.restyle(self.alias_note, tone="")

    def _add_position(self) -> None:
        self.sources = {
            "map": button(self.tr("Tap the map"), partial(self._use, ""), "gesture-tap"),
            "gpsd": button(self.tr("gpsd"), partial(self._use, "gpsd"), "satellite-variant"),
            "serial": button(self.tr("Serial receiver"), self._ask_for_port, "usb-port"),
            "file": button(self.tr("Replay a file…"), self._choose_track, "map-marker-path"),
        }
        self.source = QLineEdit(self._position.source)
        self.source.setAccessibleName(self.tr("Position source"))
        self.source.returnPressed.connect(lambda: self._use(self.source.text()))
        use = button(self.tr("Use"), lambda: self._use(self.source.text()))
        self._source_row = controls.framed(row(self.source, use, spacing=6))
        self.position_note = label(kind="muted", wrap=True)
        grid = _fill(QGridLayout(), list(self.sources.values()), 2)
        self.add_section(self.tr("Position"), grid, self._source_row, self.position_note, place=2)
        self._position.changed.connect(self._show_position)
        self._show_position()

    def _ask_for_port(self) -> None:
        """Nothing is opened unasked: a port may belong to a radio or a siren controller."""
        self.source.setText(f"serial:{_USUAL_PORT}")
        self.source.setFocus()
        self._show_position()

    def _choose_track(self) -> None:
        def chosen(path: Path) -> None:
            self._use(str(path))

        patterns = self.tr("Tracks (*.gpx *.nmea *.log *.txt);;All files (*)")
        controls.choose_file(self, self.tr("Replay a track"), chosen, patterns)
        self._show_position()

    def _use(self, spec: str) -> None:
        spec = spec.strip()
        self.source.setText(spec)
        self.source.clearFocus()
        if spec == self._position.source:
            self._position.restart()
        else:
            self._settings.set(SOURCE, spec)

    def _show_position(self) -> None:
        typed, status = self.source.text(), self._position.status
        scheme = typed.partition(":")[0].lower()
        kind = scheme if scheme in ("gpsd", "serial") else "file" if typed else "map"
        for name, each in self.sources.items():
            each.setChecked(name == kind)
        self._source_row.setVisible(bool(typed or self._position.source))
        if typed != self._position.source:
            text = self.tr("Write gpsd:HOST:PORT, serial:DEVICE@BAUD or a file's path, then Use.")
        else:
            text = status.text if status else self.tr("Open the map, and tap where you are.")
        self.position_note.setText(text)
        is_wrong = typed == self._position.source and status is not None and not status.ok
        theme.restyle(self.position_note, tone="warning" if is_wrong else "")
