"""The field view's messages: those of the call in front, or of any other group."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from mcclient import Call, DataSession, ServiceState, events
from mcclient.internal import MessagingService
from ui.link.client_link import ClientLink
from ui.link.target_name import target_name
from ui.widgets.controls import Choice, button, column, enlarge, icon_button, literal, row
from ui.widgets.messages import MessagesPanel

_MOST_PAST = 5


class MessagesTab(QWidget):
    unread_changed = Signal(int)

    def __init__(self, link: ClientLink) -> None:
        super().__init__()
        self._link, self._me = link, link.me
        self._services: list[MessagingService] = []
        self.panel = MessagesPanel(link, large=True)
        self.groups = Choice(self.tr("Group"))
        self.groups.setPlaceholderText(self.tr("No group"))
        self.groups.activated.connect(lambda index: self._show(self._services[index]))
        self.new = button("", lambda: link.run(self._start()), "message-plus-outline")
        self.new.setMaximumWidth(210)
        self.leave = icon_button("exit-to-app", self.tr("Leave these messages"), self._leave)
        enlarge(self.groups, self.new, self.leave)
        top = row(self.groups, self.leave, self.new, spacing=6)
        top.setStretch(0, 1)
        self.setLayout(column(top, self.panel, spacing=6))
        link.client_event.connect(self._take)
        link.target_changed.connect(self._refresh)
        self.panel.unread_changed.connect(self._refresh)
        self._refresh()

    def turn_to_news(self) -> None:
        """Show a group with unread messages, unless the one on show has some."""
        unread = [each for each in self._services if each.unread]
        if unread and self.panel.service not in unread:
            self._show(unread[0])

    def _take(self, event: events.Event) -> None:
        composer = self.panel.composer
        match event:
            case events.SelectionChanged(Call() as call):
                if composer.isEnabled() and composer.toPlainText():
                    return
                self.panel.set_service(call)
            case events.Joined() | events.Left() | events.GroupChanged():
                pass
            case _:
                return
        self._refresh()

    def _show(self, service: MessagingService | None) -> None:
        self.panel.set_service(service)
        self._refresh()

    async def _start(self) -> None:
        self._show(await self._link.talk_key.start_messages())
        self.panel.composer.setFocus()

    def _leave(self) -> None:
        if service := self.panel.service:
            self._link.run(service.leave())

    def _refresh(self) -> None:
        me, panel = self._me, self.panel
        # An address that was sent, or half written, must outlast the call that it was for.
        left = [s for s in self._services if s.state is ServiceState.LEFT]
        past = [s for s in left if s.messages or panel.has_unsent(s)]
        by_group: dict[str, MessagingService] = {}
        for service in (*me.calls.values(), *me.data_sessions.values(), *past[:_MOST_PAST]):
            by_group.setdefault(service.group_id, service)
        self._services = list(by_group.values())
        shown = by_group.get(panel.service.group_id) if panel.service else None
        if (shown := shown or next(iter(self._services), None)) is not panel.service:
            self._show(shown)
            return
        names = [self._name(service) for service in self._services]
        if names != [self.groups.itemText(index) for index in range(self.groups.count())]:
            self.groups.clear()
            self.groups.addItems(names)
        self.groups.setCurrentIndex(self._services.index(shown) if shown else -1)
        is_open = shown is not None and shown.state is not ServiceState.LEFT
        text = self.tr("Write to {}").format(target_name(self._link.talk_key.new_target))
        self.new.setAccessibleName(text)
        self.new.setText("" if is_open else literal(text))
        self.leave.setVisible(is_open and isinstance(shown, DataSession))
        self.unread_changed.emit(sum(each.unread for each in self._services))

    def _name(self, service: MessagingService) -> str:
        name = service.name
        if service.state is ServiceState.LEFT:
            name = self.tr("{} (closed)").format(name)
        unread = service.unread
        return self.tr("{} · {} new").format(name, unread) if unread else name
