"""What was said: to play again, to catch up on, and to see who heard one's own."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent

from mcclient import Transmission
from ui import wording
from ui.console.controls.list_view import Row, RowList
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.console.wording import unit_glyph
from ui.link.client_link import ClientLink
from ui.link.speech_wording import heard_by, not_heard_by, standing


class ReplayList(RowList):
    """The transmissions of the selected group, the latest first."""

    def __init__(self, state: ConsoleState, link: ClientLink, scheduler: RefreshScheduler) -> None:
        super().__init__(self.tr("Recent transmissions"), self._transmission)
        self._state, self._link = state, link
        self._listed: dict[str, Transmission] = {}
        self.chosen.connect(self._toggle)
        self.button_clicked.connect(self._toggle)
        scheduler.refreshed.connect(self._show)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.current:
            self._toggle(self.current)
        else:
            super().keyPressEvent(event)

    def _show(self) -> None:
        state = self._state
        group_id = state.group.id if state.group else None
        listed = [
            each
            for each in reversed(state.me.transmissions)
            if group_id in (None, each.group_id) and (each.is_kept or each.missed)
        ]
        if talkers := state.selection & {each.talker for each in listed}:
            listed = [each for each in listed if each.talker in talkers]
        self._listed = {f"{each.group_id} {each.id}": each for each in listed}
        self.show_rows(list(self._listed))
        self.empty_text = self.tr("What is said is kept here. Select a unit to hear only them.")

    def _transmission(self, key: str) -> Row:
        said = self._listed[key]
        length = self.tr("{:.1f} s").format(said.length_s)
        late = self.tr("sent late") if said.late else ""
        row = Row(
            self.tr("You") if said.is_own else said.talker_name or self.tr("Someone"),
            wording.dotted(wording.clock(said.time_s), length, late, not_heard_by(said)),
            "waveform" if said.is_playing else unit_glyph(self._state.me.units.get(said.talker)),
            fill="accent" if said.is_playing else "",
            detail_ink="warning" if said.missed_by else "muted",
            trailing=heard_by(said) or standing(said),
            trailing_ink="warning" if said.is_waiting else "muted",
        )
        if said.is_playing:
            row.button = "stop", self.tr("Stop")
        elif said.is_kept and self._link.sound.present:
            row.button = "play", self.tr("Play")
        return row

    def _toggle(self, key: str) -> None:
        if self._listed[key].is_playing:
            self._link.player.stop()
        else:
            self._link.play_again(self._listed[key])
