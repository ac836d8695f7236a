"""The right-hand panel while a new group is being made."""

from collections.abc import Awaitable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QButtonGroup, QFrame, QSizePolicy, QTabWidget, QWidget

from mcclient import CallType, Right
from ui import theme, wording
from ui.console.controls.basic import NameField, Note, caption, icon, inset
from ui.console.controls.layouts import FitScrollArea, FlowLayout
from ui.console.map.controller import MapController
from ui.console.model.commands import Commands
from ui.console.model.describer import CriteriaDescriber
from ui.console.model.draft import CallOptions
from ui.console.model.member_status import MemberCache
from ui.console.model.state import ConsoleState
from ui.console.panels.criteria_box import CriteriaBox
from ui.console.panels.options_form import OptionsForm
from ui.console.panels.people_list import PeopleList
from ui.console.refresh import RefreshScheduler
from ui.console.wording import CALL_GLYPHS, CALL_TONES, call_type_name, unit_count
from ui.link.client_link import ClientLink
from ui.widgets.controls import (
    Glyph,
    button,
    column,
    empty,
    framed,
    icon_button,
    label,
    row,
    scrolling,
)
from ui.widgets.talk.control import TalkControl
from ui.widgets.talk.inputs import TalkInputs

_RIGHTS = {
    CallType.NORMAL: Right.CALL,
    CallType.BROADCAST: Right.BROADCAST_CALL,
    CallType.IMMINENT_PERIL: Right.IMMINENT_PERIL_CALL,
    CallType.EMERGENCY: Right.EMERGENCY_CALL,
}
_MOST_LABELS = 12


class NewGroupPanel(QFrame):
    alert_requested = Signal()

    def __init__(
        self,
        state: ConsoleState,
        members: MemberCache,
        describer: CriteriaDescriber,
        commands: Commands,
        link: ClientLink,
        talk: TalkControl,
        inputs: TalkInputs,
        scheduler: RefreshScheduler,
        map_controller: MapController,
    ) -> None:
        super().__init__()
        self._state, self._members, self._describer = state, members, describer
        self._commands, self._link, self._talk = commands, link, talk
        self._inputs, self._map_controller, self._me = inputs, map_controller, state.me
        self._draft: object = None
        self._labels: list[str] | None = None
        self.note = Note()
        self.name = NameField(map_controller.view)
        self.name.textEdited.connect(lambda text: self._set(name=text.strip()))
        self.clear_button = icon_button("close", self.tr("Discard (Esc)"), state.discard)
        self.criteria = CriteriaBox(state, describer, scheduler)
        self.types = {
            call_type: icon_button(
                CALL_GLYPHS[call_type],
                call_type_name(call_type),
                partial(self._set, call_type=call_type),
            )
            for call_type in CallType
        }
        exclusive = QButtonGroup(self)
        for call_type, each in self.types.items():
            ink = CALL_TONES.get(call_type, "accent")
            each.setIcon(icon(CALL_GLYPHS[call_type], "muted", ink))
            is_peril = call_type is CallType.IMMINENT_PERIL
            each.setText(self.tr("Peril") if is_peril else call_type_name(call_type))
            each.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
            each.setFont(theme.font(11, 500))
            each.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            each.setCheckable(True)
            exclusive.addButton(each)
        self.call_button = button(self.tr("Call"), self.call, "phone", "primary")
        self.message_button = button(self.tr("Message"), self._message, "message-text")
        self.message_button.setToolTip(self.tr("Open a data session, with no call"))
        self.alert_button = button(self.tr("Alert"), self.alert_requested.emit, "alarm-light")
        self.alert_button.setToolTip(self.tr("Raise an emergency alert for everyone inside"))
        buttons = row(self.call_button, self.message_button, self.alert_button, spacing=6)
        buttons.setStretch(0, 1)
        self._ready = framed(
            column(framed(row(*self.types.values(), spacing=2, margin=3), "card"), buttons)
        )
        self.people = PeopleList(state, members, scheduler)
        self.options = OptionsForm(state, scheduler)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.people, "")
        self.tabs.addTab(scrolling(self.options), "")
        self._label_flow = FlowLayout()
        self._guide = scrolling(self._make_guide())
        head = inset(row(self.name, self.clear_button, spacing=2), 8, 8, 8, 0)
        body = inset(column(self.criteria, self._ready, self.note, spacing=10), 14, 0, 14, 4)
        self.tabs.setMinimumHeight(130)
        page = column(head, FitScrollArea(body), self.tabs, self._guide, spacing=4)
        page.setStretch(2, 1)
        page.setStretch(3, 1)
        self.setLayout(page)
        scheduler.refreshed.connect(self._show)

    def call(self) -> None:
        self.note.hide()
        self._link.run(self._busy(self._commands.call()), self.note.say)

    def _message(self) -> None:
        self.note.hide()
        self._link.run(self._busy(self._commands.message()), self.note.say)

    async def _busy(self, work: Awaitable[object]) -> None:
        """A double click must not start two groups."""
        self._map_controller.view.setFocus()
        self._ready.setEnabled(False)
        try:
            await work
        finally:
            self._ready.setEnabled(True)

    def _set(self, **choices: Any) -> None:
        self._state.set_options(replace(self._state.options, **choices))

    def _make_guide(self) -> QWidget:
        steps = column(spacing=14)
        headings = []
        for glyph, title, text in (
            (
                "selection-ellipse",
                self.tr("Drag a circle on the map"),
                self.tr("Everyone inside lights up. Or click units to pick them."),
            ),
            ("microphone", "", self.tr("The call starts with your first word.")),
            (
                "arrow-expand-all",
                self.tr("Reshape it as things change"),
                self.tr("Whoever drives in joins, and whoever drives out leaves."),
            ),
        ):
            heading = label(title, wrap=True)
            heading.setFont(theme.font(13, 600))
            headings.append(heading)
            badge = framed(row(Glyph(glyph, "accent", 22), margin=9), "card")
            theme.restyle(badge, tone="accent")
            line = row(
                column(badge, None),
                column(heading, label(text, "muted", True), None, spacing=2),
                spacing=12,
            )
            line.setStretch(1, 1)
            steps.addLayout(line)
        self.how_to_talk = headings[1]
        self._label_heading = label(self.tr("OR START FROM A LABEL"), "heading")
        steps.addSpacing(4)
        steps.addLayout(column(self._label_heading, framed(self._label_flow)))
        steps.addStretch(1)
        return framed(inset(steps, 14, 14, 14, 14))

    def _show(self) -> None:
        state = self._state
        if state.group:
            return
        options, is_drawn = state.options, state.new_draft.criteria is not None
        is_ready = is_drawn or bool(state.callees)
        if state.new_draft is not self._draft:
            self._draft = state.new_draft
            self.tabs.setCurrentIndex(0)
        if options.name != self.name.text().strip():
            self.name.setText(options.name)
        self.name.setPlaceholderText(
            (is_drawn and self._describer.suggested_name(state.new_draft.edited, self._me.id))
            or self.tr("New group")
        )
        for part in (self._ready, self.tabs, self.clear_button):
            part.setVisible(is_ready)
        self._guide.setVisible(not is_ready)
        for call_type, each in self.types.items():
            each.setChecked(call_type is options.call_type)
            each.setEnabled(self._me.may(_RIGHTS[call_type]))
        count = len(self._members.snapshot.matching)
        self.call_button.setText(self.tr("Call {:,}").format(count) if count else self.tr("Call"))
        theme.restyle(self.call_button, kind=CALL_TONES.get(options.call_type, "primary"))
        self.alert_button.setEnabled(is_drawn and self._me.may(Right.ALERT))
        self.tabs.setTabText(0, unit_count(count))
        is_plain = replace(options, name="", call_type=CallType.NORMAL) == CallOptions()
        self.tabs.setTabText(1, self.tr("Options") if is_plain else self.tr("Options •"))
        if problem := self._members.snapshot.problem:
            self.note.say(wording.capital(problem))
        self._show_talk_key()
        self._show_labels()

    def _show_talk_key(self) -> None:
        latches = self._talk.latches
        text = self.tr("Press {} and talk") if latches else self.tr("Hold {} and talk")
        self.how_to_talk.setText(text.format(next(iter(self._inputs.keys.values())).name))

    def _show_labels(self) -> None:
        names = sorted(self._me.labels, key=str.casefold)[:_MOST_LABELS]
        if names != self._labels:
            self._labels = names
            empty(self._label_flow)
            for name in names:
                chip = button(
                    name,
                    partial(self._map_controller.start_from_label, name),
                    "label-outline",
                    "chip",
                )
                chip.setText(caption(name, 30))
                chip.setIconSize(QSize(14, 14))
                self._label_flow.addWidget(chip)
            self._label_heading.setVisible(bool(names))
