"""The messages of one call or data session, and the box to write in."""

import asyncio
import tempfile
from collections.abc import Awaitable, Callable
from pathlib import Path
from weakref import WeakKeyDictionary

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QFrame, QPlainTextEdit, QWidget

from mcclient import Group, Message, Refused, ServiceState, events
from mcclient.internal import MessagingService
from mcclient.protocol.messages.data import MAX_TEXT_CHARS
from ui import theme
from ui.link.client_link import ClientLink
from ui.widgets import controls
from ui.widgets.controls import button, column, icon_button, label, row
from ui.widgets.message_view import MessageView, Progress

_PAGE = 40
"""Bubbles are widgets, so a long conversation is shown a page at a time."""
_MOST_LINES = 4

_Send = Callable[[Callable[[int, int], None]], Awaitable[object]]


class Composer(QPlainTextEdit):
    """Enter sends, Shift+Enter starts a line, and Esc gives Space back to the talk key."""

    submitted = Signal()

    def __init__(self, large: bool) -> None:
        super().__init__(tabChangesFocus=True, placeholderText=self.tr("Write a message"))
        self._least_px = controls.GLOVE_PX if large else 34
        self.setAccessibleName(self.tr("Write a message"))
        self.setFont(theme.font(16 if large else 13))
        self.setAcceptDrops(False)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.document().setDocumentMargin(10 if large else 3)
        self.textChanged.connect(self._fit)
        self._fit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        is_enter = event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if is_enter and not event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.submitted.emit()
        elif event.key() == Qt.Key.Key_Escape:
            self.clearFocus()
        else:
            super().keyPressEvent(event)

    def event(self, event: QEvent) -> bool:
        is_override = event.type() == QEvent.Type.ShortcutOverride
        ours = (Qt.Key.Key_Escape, Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if is_override and isinstance(event, QKeyEvent) and event.key() in ours:
            event.accept()
            return True
        return super().event(event)

    def _fit(self) -> None:
        lines = min(_MOST_LINES, max(1, round(self.document().size().height())))
        self.setFixedHeight(self._least_px + (lines - 1) * self.fontMetrics().lineSpacing())


class Outgoing(QFrame):
    """A message on its way. If it fails it stays, so that nothing written is lost."""

    done = Signal()

    def __init__(
        self, link: ClientLink, group: Group, title: str, send: _Send, large: bool
    ) -> None:
        super().__init__()
        self._link, self._send, self.group = link, send, group
        self._task: asyncio.Task[None] | None = None
        self.setProperty("kind", "card")
        self.progress = Progress(self.tr("Upload"))
        self.note = label(kind="muted", wrap=True)
        self.retry = icon_button("refresh", self.tr("Send again"), self.start)
        self.cancel = icon_button("close", self.tr("Do not send"), self._give_up)
        if large:
            controls.enlarge(self.retry, self.cancel)
        words = column(controls.ElidedLabel(title), self.progress, self.note, spacing=3)
        line = row(words, self.retry, self.cancel, spacing=2, margin=8)
        line.setStretch(0, 1)
        self.setLayout(line)

    def start(self) -> None:
        self._show(self.tr("Sending…"), failed=False)
        self._task = self._link.run(self._deliver())

    async def _deliver(self) -> None:
        try:
            await self._send(self._report)
        except (Refused, OSError) as error:
            self._show(self.tr("Not sent. {}").format(error), failed=True)
            if not self.isVisible():
                self._link.tell(f"{self.group.name}: {self.note.text()}")
        else:
            self.done.emit()

    def _report(self, done: int, total: int) -> None:
        self.progress.show()
        self.progress.report(done, total)

    def _show(self, text: str, failed: bool) -> None:
        self.progress.hide()
        self.note.setText(text)
        self.retry.setVisible(failed)
        theme.restyle(self, tone="warning" if failed else "")

    def _give_up(self) -> None:
        if self._task:
            self._task.cancel()
        self.done.emit()


class MessagesPanel(QWidget):
    pin_clicked = Signal(float, float, str)
    pin_requested = Signal()
    unread_changed = Signal()

    def __init__(self, link: ClientLink, large: bool = False) -> None:
        super().__init__()
        self._link, self._large = link, large
        self.service: MessagingService | None = None
        self.views: list[MessageView] = []
        self.outgoing: list[Outgoing] = []
        self._drafts: WeakKeyDictionary[Group, str] = WeakKeyDictionary()
        self._from_end_px = 0
        self._pictures = Path(
            link.exits.enter_context(
                tempfile.TemporaryDirectory(prefix="mcclient-", ignore_cleanup_errors=True)
            )
        )
        self.empty = label(kind="muted", wrap=True)
        self.empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.earlier = button(self.tr("Show earlier messages"), self._show_earlier, kind="flat")
        self._bubbles, self._pending = column(spacing=6), column(spacing=6)
        page = column(None, self.empty, self.earlier, self._bubbles, self._pending, spacing=6)
        page.setStretch(1, 100)
        self._scroll = controls.scrolling(controls.framed(page))
        self._scroll.setAccessibleName(self.tr("Messages"))
        self._scroll.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        bar = self._scroll.verticalScrollBar()
        bar.rangeChanged.connect(lambda _, most: bar.setValue(most - self._from_end_px))
        bar.valueChanged.connect(self._note_scroll)
        self.composer = Composer(large)
        self.composer.submitted.connect(self._send_text)
        self.attach = icon_button("paperclip", self.tr("Send a file or picture"), self._choose)
        self.pin = icon_button(
            "map-marker-plus", self.tr("Send a map pin"), self.pin_requested.emit
        )
        self.send = icon_button("send", self.tr("Send"), self._send_text)
        if large:
            controls.enlarge(self.attach, self.pin, self.send, self.earlier)
        writing = row(self.attach, self.pin, self.composer, self.send, spacing=2)
        self.setLayout(column(self._scroll, writing, margin=0 if large else 8))
        self.setAcceptDrops(True)
        link.client_event.connect(self._take)
        self._refresh()

    def set_service(self, service: MessagingService | None) -> None:
        before, self.service = self.service, service
        if (before and before.group) is not (service and service.group):
            if before:
                self._drafts[before.group] = self.composer.toPlainText()
            self.composer.setPlainText(self._drafts.get(service.group, "") if service else "")
            controls.empty(self._bubbles)
            self.views, self._from_end_px = [], 0
            for message in service.messages[-_PAGE:] if service else ():
                self._add(message, len(self.views))
        self._refresh()

    def has_unsent(self, service: MessagingService) -> bool:
        """Whether something was written to its group that the server does not have."""
        group = service.group
        is_shown = self.service is not None and self.service.group is group
        draft = self.composer.toPlainText() if is_shown else self._drafts.get(group)
        return bool(draft) or any(each.group is group for each in self.outgoing)

    def send_pin(self, lat: float, lon: float) -> None:
        """What has been written so far goes with it."""
        if (service := self.service) and (text := self._take_text()) is not None:
            self._post(
                service, text or self.tr("A map pin"), lambda _: service.send_pin(lat, lon, text)
            )

    def send_file(self, path: Path) -> None:
        if service := self.service:
            self._send_file(service, path)

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.WindowActivate):
            self._mark_read()
        return super().event(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if self.send.isEnabled() and controls.dropped_files(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        for path in controls.dropped_files(event):
            self.send_file(path)

    def _take(self, event: events.Event) -> None:
        shown = self.service.group if self.service else None
        match event:
            case events.MessageReceived(group, message):
                if group is shown and not any(view.message is message for view in self.views[-1:]):
                    self._add(message, len(self.views))
                    while len(self.views) > 2 * _PAGE and not self._from_end_px:
                        controls.discard(self.views.pop(0))
                    self._refresh()
                self.unread_changed.emit()
            case events.ReceiptsChanged(group) if group is shown:
                self._show_receipts(self.views)
            case events.Left(service) if service is self.service:
                self._refresh()

    def _add(self, message: Message, place: int) -> None:
        view = MessageView(self._link, message, self._pictures, self._large)
        view.pin_clicked.connect(self.pin_clicked)
        if place:
            self._bubbles.addWidget(view)
        else:
            self._bubbles.insertWidget(0, view)
        self.views.insert(place, view)
        self._show_receipts([view])

    def _show_receipts(self, views: list[MessageView]) -> None:
        for view in views:
            if view.is_own and self.service:
                view.show_receipts(self.service.name_of)

    def _show_earlier(self) -> None:
        if self.service:
            for message in reversed(self.service.messages[: -len(self.views)][-_PAGE:]):
                self._add(message, 0)
        self._refresh()

    def _note_scroll(self, value: int) -> None:
        self._from_end_px = self._scroll.verticalScrollBar().maximum() - value

    def _refresh(self) -> None:
        service = self.service
        is_open = service is not None and service.state is not ServiceState.LEFT
        for each in (self.composer, self.attach, self.pin, self.send):
            each.setEnabled(is_open)
        mine = [each for each in self.outgoing if service and each.group is service.group]
        for outgoing in self.outgoing:
            outgoing.setVisible(outgoing in mine)
        if is_open:
            self.empty.setText(self.tr("No messages yet. Write one, or drop a file here."))
        else:
            self.empty.setText(self.tr("Messages appear here while you are in a group."))
        self.empty.setVisible(not self.views and not mine)
        self.earlier.setVisible(service is not None and len(service.messages) > len(self.views))
        self._mark_read()

    def _mark_read(self) -> None:
        """A message counts as read only when it is on show in the window in front."""
        service = self.service
        if service and self.isVisible() and self.isActiveWindow() and service.unread:
            service.mark_read()
            self.unread_changed.emit()

    def _take_text(self) -> str | None:
        """None if it is too long to send. It then stays in the box, to be shortened."""
        text = self.composer.toPlainText().strip()
        if len(text) > MAX_TEXT_CHARS:
            problem = self.tr("A message holds at most {} characters. Send a file instead.")
            self._link.tell(problem.format(MAX_TEXT_CHARS))
            return None
        self.composer.clear()
        return text

    def _send_text(self) -> None:
        if (service := self.service) and (text := self._take_text()):
            self._post(service, text, lambda _: service.send_text(text))

    def _choose(self) -> None:
        # The file goes to the group that was on show at the click, whatever is by then.
        if service := self.service:
            controls.choose_file(
                self, self.tr("Send a file"), lambda p: self._send_file(service, p)
            )

    def _send_file(self, service: MessagingService, path: Path) -> None:
        self._post(service, path.name, lambda report: service.send_file(path, progress=report))

    def _post(self, service: MessagingService, title: str, send: _Send) -> None:
        outgoing = Outgoing(self._link, service.group, title, send, self._large)
        outgoing.done.connect(lambda: self._posted(outgoing))
        self.outgoing.append(outgoing)
        self._pending.addWidget(outgoing)
        self._from_end_px = 0
        outgoing.start()
        self._refresh()

    def _posted(self, outgoing: Outgoing) -> None:
        if outgoing in self.outgoing:
            self.outgoing.remove(outgoing)
            controls.discard(outgoing)
            self._refresh()
