"""Choosing whom to talk to (a running call, a label or a person), and what was said lately."""

import asyncio
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QBoxLayout, QLineEdit, QPushButton, QWidget

from mcclient import Call, Kind, Refused, Transmission, events
from mcclient.internal import LabelTarget, UserTarget
from mcclient.protocol.messages.session import Contact
from ui import wording
from ui.field.saved_target import choose_target
from ui.link.client_link import ClientLink
from ui.link.speech_wording import standing
from ui.widgets import controls
from ui.widgets.controls import column, label
from ui.widgets.talk.control import TalkControl

_MOST_PEOPLE = 30
_MOST_HEARD, _MOST_MISSED = 3, 20

_Entry = tuple[str, str, bool, Callable[[], object]]
"""Text, icon, whether it is the present choice, and what a tap does."""


class _List(QWidget):
    def __init__(self, title: str, *between: QWidget) -> None:
        super().__init__()
        self.buttons: list[QPushButton] = []
        self._looks: list[tuple[str, str, bool]] = []
        self._entries: list[_Entry] = []
        self._rows: QBoxLayout = column(spacing=6)
        self.setLayout(column(label(title.upper(), "heading"), *between, self._rows, spacing=6))

    def fill(self, entries: list[_Entry]) -> None:
        """Buttons that have not changed are kept, as one may be under a finger."""
        self._entries = entries
        if (looks := [entry[:3] for entry in entries]) == self._looks:
            return
        self._looks, self.buttons = looks, []
        controls.empty(self._rows)
        for index, (text, icon, is_chosen) in enumerate(looks):
            kind = "primary" if is_chosen else None
            made = controls.button(text, partial(self._tap, index), icon, kind)
            made.setText(f"  {made.text()}")
            made.setStyleSheet("text-align: left")
            made.setMinimumWidth(1)
            controls.enlarge(made)
            self._rows.addWidget(made)
            self.buttons.append(made)

    def _tap(self, index: int) -> None:
        self._entries[index][3]()


class CallsTab(QWidget):
    chosen = Signal()

    def __init__(self, link: ClientLink, talk: TalkControl) -> None:
        super().__init__()
        self._talk = talk
        self._link, self._me = link, link.me
        self._contacts: tuple[Contact, ...] = ()
        self._searching: asyncio.Task[None] | None = None
        self.search = QLineEdit(placeholderText=self.tr("Find a person"), maxLength=100)
        self.search.setAccessibleName(self.tr("Find a person"))
        self.search.textChanged.connect(self._search)
        controls.enlarge(self.search)
        self.note = label(kind="muted", wrap=True)
        self.running = _List(self.tr("Running calls"))
        self.said = _List(self.tr("Missed and recent speech"))
        self.labels = _List(self.tr("Start a call with"))
        self.people = _List(self.tr("People"), self.search, self.note)
        self.setLayout(column(self.running, self.said, self.labels, self.people, None, spacing=14))
        link.client_event.connect(self._take)
        link.target_changed.connect(self._refresh)

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()
        self._search()

    def _take(self, event: events.Event) -> None:
        if isinstance(
            event,
            events.GroupChanged | events.GroupGone | events.Joined | events.TransmissionChanged,
        ):
            self._refresh()

    def _search(self) -> None:
        if self._searching:
            self._searching.cancel()
        self._searching = self._link.run(self._find(self.search.text().strip()))

    async def _find(self, text: str) -> None:
        try:
            found = [each for each in await self._me.find_contacts(text) if each.id != self._me.id]
            note = "" if found else self.tr("Nobody has that name.")
        except Refused as refused:
            found, note = [], refused.text
        self._contacts = tuple(sorted(found, key=lambda each: not each.online)[:_MOST_PEOPLE])
        self.note.setText(note)
        self.note.setVisible(bool(note))
        self._refresh()

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        me, front = self._me, self._talk.call
        chosen = None if front else self._link.talk_key.target
        running: list[_Entry] = [
            (call.name, "phone-in-talk", call is front, partial(self._select, call))
            for call in me.calls.values()
        ]
        running += [
            (self.tr("Join {}").format(group.name), "phone", False, partial(self._join, group.id))
            for group in me.groups.values()
            if Kind.CALL in group.counts and group.id not in me.calls
        ]
        self.running.fill(running)
        self.running.setVisible(bool(running))
        others = [each for each in me.transmissions if not each.is_own]
        missed = [each for each in others if each.is_waiting and each.is_kept][:_MOST_MISSED]
        heard = [each for each in others if each.is_kept and not each.is_waiting][-_MOST_HEARD:]
        self.said.fill([self._said(each) for each in (*missed, *reversed(heard))])
        self.said.setVisible(bool(missed or heard))
        self.labels.fill(
            [
                (each.name, "account-group", chosen == each, partial(self._choose, each))
                for each in map(LabelTarget, self._link.talk_key.labels)
            ]
        )
        self.people.fill(
            [
                (
                    each.name if each.online else self.tr("{} (offline)").format(each.name),
                    "account" if each.online else "account-off-outline",
                    chosen == UserTarget(each.name, each.id),
                    partial(self._choose, UserTarget(each.name, each.id)),
                )
                for each in self._contacts
            ]
        )

    def _said(self, said: Transmission) -> _Entry:
        text = wording.dotted(standing(said), wording.clock(said.time_s), said.talker_name)
        if said.is_playing:
            return text, "stop", True, self._link.player.stop
        return text, "play", False, partial(self._link.play_again, said)

    def _select(self, call: Call) -> None:
        self._me.select_call(call)
        self.chosen.emit()

    def _join(self, group_id: str) -> None:
        async def join() -> None:
            if isinstance(call := await self._me.join(group_id), Call):
                self._select(call)

        self._link.run(join())

    def _choose(self, target: LabelTarget | UserTarget) -> None:
        choose_target(self._link, target)
        self.chosen.emit()
