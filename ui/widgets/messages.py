"""The messages of one call or data session, and the box to write in."""

import tempfile
from pathlib import Path
from weakref import WeakKeyDictionary

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QFrame, QPlainTextEdit, QWidget

from mcclient import Group, Message, Refused, ServiceState, UnsentMessage, events
from mcclient.internal import MessagingService
from ui import theme
from ui.link.client_link import ClientLink
from ui.widgets import controls
from ui.widgets.controls import button, column, icon_button, label, row
from ui.widgets.message_view import MessageView, Progress
from ui.widgets.outbox_banners import contents_of

_PAGE = 40
"""Bubbles are widgets, so a long conversation is shown a page at a time."""
_MOST_LINES = 4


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

    def __init__(self, message: UnsentMessage, large: bool) -> None:
        super().__init__()
        self.message = message
        self.setProperty("kind", "card")
        self.progress = Progress(self.tr("Upload"))
        self.note = label(kind="muted", wrap=True)
        self.retry = icon_button("refresh", self.tr("Send again"), message.retry)
        self.cancel = icon_button("close", self.tr("Do not send"), message.discard)
        if large:
            controls.enlarge(self.retry, self.cancel)
        title = controls.ElidedLabel(contents_of(message))
        line = row(
            column(title, self.progress, self.note, spacing=3),
            self.retry,
            self.cancel,
            spacing=2,
            margin=8,
        )
        line.setStretch(0, 1)
        self.setLayout(line)

    def refresh(self) -> None:
        message = self.message
        if problem := message.problem:
            self.note.setText(self.tr("Not sent. {}").format(problem.text))
        elif message.is_waiting:
            self.note.setText(self.tr("Waiting to be sent"))
        else:
            self.note.setText(self.tr("Sending…"))
        self.progress.setVisible(message.progress is not None)
        if message.progress:
            self.progress.report(*message.progress)
        self.retry.setVisible(problem is not None)
        theme.restyle(self, tone="warning" if problem else "")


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
        return bool(draft) or any(
            each.group_id == group.id for each in self._link.me.unsent_messages
        )

    def send_pin(self, lat: float, lon: float) -> None:
        """What has been written so far goes with it."""
        self._send_written((lat, lon))

    def send_file(self, path: Path) -> None:
        if service := self.service:
            self._queue(service, path=path)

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
            case events.OutboxChanged() | events.Interrupted() | events.Resumed():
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
        self._show_outgoing()
        if is_open:
            self.empty.setText(self.tr("No messages yet. Write one, or drop a file here."))
        else:
            self.empty.setText(self.tr("Messages appear here while you are in a group."))
        self.empty.setVisible(not self.views and not self.outgoing)
        self.earlier.setVisible(service is not None and len(service.messages) > len(self.views))
        self._mark_read()

    def _show_outgoing(self) -> None:
        group_id = self.service.group_id if self.service else None
        earlier = {each.message: each for each in self.outgoing}
        self.outgoing = []
        for message in self._link.me.unsent_messages:
            if message.group_id == group_id:
                if (outgoing := earlier.pop(message, None)) is None:
                    self._pending.addWidget(outgoing := Outgoing(message, self._large))
                outgoing.refresh()
                self.outgoing.append(outgoing)
        for gone in earlier.values():
            controls.discard(gone)

    def _mark_read(self) -> None:
        """A message counts as read only when it is on show in the window in front."""
        service = self.service
        if service and self.isVisible() and self.isActiveWindow() and service.unread:
            service.mark_read()
            self.unread_changed.emit()

    def _send_text(self) -> None:
        self._send_written(None)

    def _send_written(self, pin: tuple[float, float] | None) -> None:
        """If it is refused, as for its length, it stays in the box."""
        text = self.composer.toPlainText().strip()
        if self.service and (text or pin) and self._queue(self.service, text, pin):
            self.composer.clear()

    def _choose(self) -> None:
        # The file goes to the group that was on show at the click, whatever is by then.
        if service := self.service:
            controls.choose_file(
                self, self.tr("Send a file"), lambda path: self._queue(service, path=path)
            )

    def _queue(
        self,
        service: MessagingService,
        text: str = "",
        pin: tuple[float, float] | None = None,
        path: Path | None = None,
    ) -> bool:
        self._from_end_px = 0
        try:
            service.queue_message(text, pin=pin, path=path)
        except Refused as refused:
            self._link.tell(refused.text)
            return False
        return True
