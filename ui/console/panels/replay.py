"""Instant replay of what was just said."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent

from mcclient.internal import AudioControl
from ui import wording
from ui.console.controls.list_view import Row, RowList
from ui.console.model.player import Player
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.console.wording import unit_glyph


class ReplayList(RowList):
    """The transmissions of the selected group, the latest first."""

    def __init__(
        self, state: ConsoleState, player: Player, sound: AudioControl, scheduler: RefreshScheduler
    ) -> None:
        super().__init__(self.tr("Recent transmissions"), self._transmission)
        self._state, self._player = state, player
        self._sound, self._me = sound, state.me
        self.chosen.connect(self._toggle)
        self.button_clicked.connect(self._toggle)
        scheduler.refreshed.connect(self._show)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.current:
            self._toggle(self.current)
        else:
            super().keyPressEvent(event)

    def _show(self) -> None:
        state, sound = self._state, self._sound
        heard = self._player.heard(state.group.id if state.group else None)
        if talkers := state.selection & {each.talker for each in heard}:
            heard = [each for each in heard if each.talker in talkers]
        self.show_rows([str(each.number) for each in heard])
        self.empty_text = (
            self.tr("What others say is kept here. Select a unit to hear only that talker.")
            if sound.present
            else self.tr("Replay needs a sound card.")
        )

    def _transmission(self, number: str) -> Row:
        heard = self._sound.transmissions[int(number)]
        is_playing = self._player.playing == heard.number
        unit = self._me.units.get(heard.talker or "")
        return Row(
            heard.talker_name or self.tr("Someone"),
            wording.dotted(
                wording.clock(heard.started_s), self.tr("{:.1f} s").format(heard.length_s)
            ),
            "waveform" if is_playing else unit_glyph(unit),
            fill="accent" if is_playing else "",
            button=("stop", self.tr("Stop")) if is_playing else ("play", self.tr("Play")),
        )

    def _toggle(self, number: str) -> None:
        if self._player.playing == int(number):
            self._player.stop()
        else:
            self._player.play(int(number))
