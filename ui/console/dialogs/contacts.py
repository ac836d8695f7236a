"""Dialogs that pick from all of the system's users, signed in or not."""

import asyncio
from collections.abc import Callable

from shiboken6 import isValid

from mcclient.criteria.identifiers import short_name
from mcclient.protocol.messages.session import Contact
from ui.console.controls.basic import text_field
from ui.console.controls.dialog import PickerDialog
from ui.console.controls.list_view import Row, RowList
from ui.console.model.commands import Commands
from ui.console.model.directory import name_order
from ui.console.model.state import ConsoleState
from ui.console.wording import unit_glyph
from ui.link.client_link import ClientLink
from ui.widgets.controls import column, framed, label


class ContactDialog(PickerDialog):
    def __init__(
        self, link: ClientLink, title: str, lead: str, choose: Callable[[str], None]
    ) -> None:
        """`choose` gets the ID of the user who is picked."""
        search = text_field(self.tr("Find a user"), self.tr("Name"))
        super().__init__(title, search, RowList(self.tr("Users"), self._row_of, 30), rows_shown=7)
        self._link, self._me = link, link.me
        self._choose = choose
        self._contacts: dict[str, Contact] = {}
        self._finding: asyncio.Task[None] | None = None
        self._picker = framed(column(label(lead, "muted", wrap=True), self.search, self.rows))
        self.body.addWidget(self._picker)
        self.setFocusProxy(self.search)
        self.search.textChanged.connect(self._search)
        self.search.returnPressed.connect(self._choose_current)
        self.rows.chosen.connect(choose)
        self._search()

    def _choose_current(self) -> None:
        if self.rows.current and self._finding and self._finding.done():
            self._choose(self.rows.current)

    def _search(self) -> None:
        if self._finding:
            self._finding.cancel()
        self._finding = self._link.run(self._find(self.search.text().strip()))

    async def _find(self, text: str) -> None:
        me = self._me
        found = [each for each in await me.find_contacts(text) if each.id != me.id]
        if isValid(self):
            # Whoever is signed in already is on the map, and needs no phone.
            found.sort(key=lambda each: (each.online, name_order(each.name)))
            self._contacts = {each.id: each for each in found}
            self.rows.empty_text = self.tr("No such user. An administrator can add one.")
            self.rows.show_rows(list(self._contacts), {each.id for each in found[:1]})

    def _row_of(self, user: str) -> Row:
        contact = self._contacts[user]
        glyph = unit_glyph(self._me.units.get(user))
        state = self.tr("signed in") if contact.online else ""
        return Row(contact.name or short_name(user), "", glyph, trailing=state)


class InviteDialog(ContactDialog):
    """Reaches people who are not in the unit list, because they have not signed in."""

    def __init__(self, state: ConsoleState, commands: Commands, link: ClientLink) -> None:
        self._group = group = state.group
        title = self.tr("Add someone") if group else self.tr("Call someone")
        lead = self.tr("Whoever is not signed in is invited when they sign in.")
        super().__init__(link, title, lead, self._invite)
        self._commands = commands

    def _invite(self, user: str) -> None:
        commands, group = self._commands, self._group
        work = commands.change_people(group, [user]) if group else commands.call(users=[user])
        self.attempt(self._link, work, self.dismissed.emit)

    def _choose_current(self) -> None:
        """A partner's user is not in our directory, and is named by their ID."""
        if "@" in (typed := self.search.text().strip()) and not self.rows.keys:
            self._invite(typed)
        else:
            super()._choose_current()
