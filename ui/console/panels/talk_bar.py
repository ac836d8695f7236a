"""The bar along the bottom: the talk button and where it is aimed, replay, and the links."""

from PySide6.QtWidgets import QFrame

from mcclient import Burst, Call, CallType, Refused
from mcclient.internal import DraftTarget, GroupTarget, Target
from ui import theme
from ui.console.controls.basic import Note, caption, inset
from ui.console.model.commands import Commands
from ui.console.model.replay import playable, step_back
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.console.wording import call_type_name, unit_count
from ui.link.client_link import ClientLink
from ui.widgets.controls import (
    ElidedLabel,
    Glyph,
    button,
    column,
    framed,
    icon_button,
    plain_tip,
    row,
)
from ui.widgets.level_meter import LevelMeter
from ui.widgets.link_status import LinkStatus
from ui.widgets.talk.button import TalkButton
from ui.widgets.talk.control import TalkControl
from ui.widgets.talk.inputs import TalkInputs
from ui.widgets.talk.speech_status import SpeechStatus

_SIDE_PX = 250


class TalkBar(QFrame):
    def __init__(
        self,
        state: ConsoleState,
        commands: Commands,
        link: ClientLink,
        talk: TalkControl,
        inputs: TalkInputs,
        scheduler: RefreshScheduler,
        note: Note,
    ) -> None:
        """`note` also gets the refusal of a call that a press tried to start."""
        super().__init__()
        self._state, self._commands, self._player = state, commands, link.player
        self._link, self._me = link, state.me
        self._note = note
        self.setProperty("kind", "panel")
        self.button = TalkButton(talk, inputs)
        self.speech = SpeechStatus(link)
        self.speech.setFixedWidth(_SIDE_PX - 30)
        self.meter = LevelMeter(link, talk)
        self.replay_button = button(self.tr("Replay last"), self.replay, "replay")
        self.replay_button.setToolTip(self.tr("Press again to step further back (Ctrl+R)"))
        self.stop_button = icon_button("stop", self.tr("Stop playing"), link.player.stop)
        self.link_status, self.partners = LinkStatus(link), ElidedLabel(kind="muted")
        self.partners.setAccessibleName(self.tr("Partner systems"))
        self._partner_glyph = Glyph("link-variant")
        self._partner_row = framed(row(self._partner_glyph, self.partners, spacing=6))
        links = framed(column(None, self.link_status, self._partner_row, None, spacing=2))
        tools = framed(row(self.meter, None, self.stop_button, self.replay_button))
        links.setFixedWidth(_SIDE_PX)
        tools.setFixedWidth(_SIDE_PX + 66)
        self.setLayout(inset(row(links, self.button, self.speech, tools, spacing=10), 14, 8, 14, 8))
        talk.hint = self.tr("Drag a circle on the map, or pick a group.")
        link.talk_key.at_console = True
        self._aim()
        state.changed.add(lambda _: self._aim())
        scheduler.refreshed.connect(self._show)

    def replay(self) -> None:
        group = self._state.group
        if earlier := step_back(self._me, group.id if group else None):
            self._link.play_again(earlier)
        else:
            self._player.stop()

    def _aim(self) -> None:
        """At once: the very next key press must go where the screen says."""
        state = self._state
        choice: Target | None = None
        if state.group:
            choice = GroupTarget(state.group)
        elif name := self._draft_name():
            choice = DraftTarget(name, self._call_draft)
        self._link.talk_key.choose(choice)
        self._link.sound.arm(choice is not None and state.call is None)

    def _draft_name(self) -> str:
        """Empty while nothing is drawn or selected."""
        state = self._state
        if state.new_draft.criteria:
            is_area = bool(state.drawing.places)
            whom = self.tr("Everyone in the new area") if is_area else self.tr("The new group")
        elif len(state.callees) == 1:
            whom = self._state.directory.name_of(*state.callees)
        else:
            count = unit_count(len(state.callees))
            whom = self.tr("{} selected").format(count) if state.callees else ""
        if whom and (call_type := state.options.call_type) is not CallType.NORMAL:
            return f"{call_type_name(call_type)}: {whom}"
        return whom

    async def _call_draft(self, burst: Burst) -> Call:
        self._note.hide()
        try:
            return await self._commands.call(burst)
        except Refused as refused:
            self._note.say(refused.text)
            raise

    def _show(self) -> None:
        me, playing = self._me, self._player.playing
        text = caption(playing.talker_name, 12) if playing else self.tr("Replay last")
        self.replay_button.setText(text)
        self.replay_button.setEnabled(self._link.sound.present and bool(playable(me)))
        self.stop_button.setVisible(bool(playing or self._link.sound.playback))
        down = {system: why for system, why in me.partners.items() if why}
        names = ", ".join(sorted(down or me.partners))
        state = self.tr("{} · link down") if down else self.tr("{} · linked")
        self.partners.setText(state.format(names))
        self.partners.setToolTip(
            plain_tip("\n".join(f"{system}: {why}" for system, why in down.items()))
        )
        theme.restyle(self.partners, tone="warning" if down else "")
        glyph, ink = ("link-variant-off", "warning") if down else ("link-variant", "muted")
        self._partner_glyph.set(glyph, ink)
        self._partner_row.setVisible(bool(me.partners) and me.connected)
