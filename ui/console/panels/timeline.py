"""The server's record of what happened: searchable, exportable, and with its recordings."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, Qt, QTimer, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QComboBox, QFrame, QHeaderView, QLineEdit, QTableView

from mcclient import Refused, TimelineEntry, events
from mcclient.protocol.messages.session import EntryKind
from ui import theme, wording
from ui.console.controls.basic import Note, icon, inset, text_field
from ui.console.controls.list_view import Index
from ui.console.model import timeline_export
from ui.console.model.kept_messages import KeptMessages
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.link.client_link import ClientLink
from ui.widgets.controls import button, choose_file, column, icon_button, label, plain_tip, row

_PAGE = 300
_EXPORT_PAGE = 5000
_SETTLE_MS = 250
_POLL_MS = 2000
_GLYPHS = {
    EntryKind.START: "play-circle-outline",
    EntryKind.END: "stop-circle-outline",
    EntryKind.JOIN: "login",
    EntryKind.LEAVE: "logout",
    EntryKind.EDIT: "pencil-outline",
    EntryKind.BURST: "waveform",
    EntryKind.MESSAGE: "message-text-outline",
    EntryKind.ACKNOWLEDGE: "check",
}
_TIME, _GROUP, _WHO, _WHAT = range(4)


class _Entries(QAbstractTableModel):
    """The latest first."""

    def __init__(self, parent: QFrame) -> None:
        super().__init__(parent)
        self.entries: list[TimelineEntry] = []
        self._titles = (self.tr("Time"), self.tr("Group"), self.tr("Who"), self.tr("What"))

    def rowCount(self, parent: Index = QModelIndex()) -> int:  # noqa: B008
        return len(self.entries)

    def columnCount(self, parent: Index = QModelIndex()) -> int:  # noqa: B008
        return len(self._titles)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        is_title = orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole
        return self._titles[section] if is_title else None

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        entry, place, roles = self.entries[index.row()], index.column(), Qt.ItemDataRole
        if role in (roles.DisplayRole, roles.ToolTipRole):
            what = wording.capital(entry.text)
            text = (wording.clock(entry.time_s), entry.group_name, entry.name, what)[place]
            return " ".join(text.split()) if role == roles.DisplayRole else plain_tip(text[:600])
        if role == roles.DecorationRole and place == _WHAT:
            if entry.recording:
                return icon("play-circle", "accent")
            return icon(_GLYPHS.get(entry.kind, "circle-small"), "muted")
        if role == roles.ForegroundRole and place in (_TIME, _GROUP):
            return theme.colour("muted")
        return None

    def put(self, at: int, entries: Sequence[TimelineEntry]) -> None:
        if entries:
            self.beginInsertRows(QModelIndex(), at, at + len(entries) - 1)
            self.entries[at:at] = reversed(entries)
            self.endInsertRows()

    def clear(self) -> None:
        self.beginResetModel()
        self.entries = []
        self.endResetModel()


class Timeline(QFrame):
    dismissed = Signal()
    message_opened = Signal(str, object)
    """The name of its group, and the `Message`."""

    def __init__(self, state: ConsoleState, link: ClientLink, scheduler: RefreshScheduler) -> None:
        super().__init__()
        self._state, self._player = state, link.player
        self._link, self._me = link, state.me
        self._query: tuple[str | None, str] | None = None
        self._has_earlier = False
        self._messages = KeptMessages(state.me)
        self._loading: asyncio.Task[None] | None = None
        self.setProperty("kind", "panel")
        self.setAccessibleName(self.tr("Timeline"))
        self.note = Note()
        self.scope = QComboBox()
        self.scope.setAccessibleName(self.tr("Whose timeline"))
        self.scope.addItems([self.tr("This group"), self.tr("All groups")])
        self.search = text_field(self.tr("Search the timeline"), self.tr("Search"))
        self.search.setClearButtonEnabled(True)
        self.search.addAction(icon("magnify", "muted"), QLineEdit.ActionPosition.LeadingPosition)
        self.play_button = icon_button("play", self.tr("Play the recording"), self._play)
        self.save_button = icon_button("download", self.tr("Save the recording"), self._save)
        self.open_button = icon_button(
            "message-text-outline", self.tr("Open the message"), self._open
        )
        self.export_button = button(self.tr("Export"), self._export, "export-variant")
        self.model = _Entries(self)
        self.table = self._make_table()
        self._empty = label(kind="muted")
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        head = row(label(self.tr("TIMELINE"), "heading"), self.scope, self.search, spacing=6)
        head.setStretch(2, 1)
        close = icon_button("close", self.tr("Close the timeline"), self.dismissed.emit)
        for part in (
            self.open_button,
            self.play_button,
            self.save_button,
            self.export_button,
            close,
        ):
            head.addWidget(part)
        page = column(head, self.note, self.table, self._empty, spacing=4)
        page.setStretch(2, 1)
        page.setStretch(3, 1)
        self.setLayout(inset(page, 12, 8, 8, 0))
        self._soon = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._poll = QTimer(self, interval=_POLL_MS)
        for timer in (self._soon, self._poll):
            timer.timeout.connect(self._load)
        self.search.textChanged.connect(self._load_soon)
        self.scope.currentIndexChanged.connect(self._load)
        link.client_event.connect(self._handle)
        scheduler.refreshed.connect(self._show)
        self._show()

    def showEvent(self, event: QShowEvent) -> None:
        self._poll.start()
        self._load()

    def hideEvent(self, event: QHideEvent) -> None:
        self._poll.stop()

    def _make_table(self) -> QTableView:
        table = QTableView(showGrid=False, wordWrap=False)
        table.setTabKeyNavigation(False)
        table.setAccessibleName(self.tr("Timeline entries"))
        table.setModel(self.model)
        table.setMinimumHeight(60)
        table.setSelectionBehavior(table.SelectionBehavior.SelectRows)
        table.setSelectionMode(table.SelectionMode.SingleSelection)
        table.verticalHeader().hide()
        table.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        table.verticalHeader().setDefaultSectionSize(26)
        header = table.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setStretchLastSection(True)
        for place, width in ((_TIME, 80), (_GROUP, 150), (_WHO, 120)):
            header.resizeSection(place, width)
        table.activated.connect(self._play)
        table.activated.connect(self._open)
        table.selectionModel().selectionChanged.connect(self._show)
        table.verticalScrollBar().valueChanged.connect(self._scrolled)
        return table

    def _wanted(self) -> tuple[str | None, str]:
        group = self._state.group
        is_one = group is not None and self.scope.currentIndex() == 0
        return group.id if group and is_one else None, self.search.text().strip()

    def _selected(self) -> TimelineEntry | None:
        rows = self.table.selectionModel().selectedRows()
        return self.model.entries[rows[0].row()] if rows else None

    def _recording(self) -> str | None:
        return entry.recording if (entry := self._selected()) else None

    def _handle(self, event: events.Event) -> None:
        self._messages.handle(event)
        if not isinstance(event, events.UnitsChanged | events.VoicePathChanged):
            self._load_soon()

    def _show(self) -> None:
        self.scope.setVisible(self._state.group is not None)
        for each in (self.play_button, self.save_button):
            each.setVisible(self._recording() is not None)
        entry = self._selected()
        self.open_button.setVisible(entry is not None and entry.kind is EntryKind.MESSAGE)
        is_empty = not self.model.entries
        self.table.setVisible(not is_empty)
        self._empty.setVisible(is_empty)
        self.export_button.setEnabled(not is_empty)
        if self._wanted() != self._query:
            self._load_soon()

    def _load_soon(self) -> None:
        if self.isVisible() and not self._soon.isActive():
            self._soon.start()

    def _scrolled(self, position: int) -> None:
        is_at_end = position >= self.table.verticalScrollBar().maximum()
        if self._has_earlier and is_at_end and self.model.entries:
            self._fetch(self.model.entries[-1].number)

    def _load(self) -> None:
        self._fetch(None)

    def _fetch(self, before: int | None) -> None:
        if self._loading and not self._loading.done():
            self._load_soon()
        elif self._me.connected:
            self._loading = self._link.run(self._read(before), self.note.say)

    async def _read(self, before: int | None) -> None:
        group_id, text = query = self._wanted()
        before = before if query == self._query else None
        page = await self._me.timeline(group_id, text=text, before=before, limit=_PAGE)
        model = self.model
        latest = model.entries[0].number if model.entries else 0
        if before is not None:
            model.put(len(model.entries), page)
            self._has_earlier = len(page) == _PAGE
        elif query == self._query and page and page[0].number <= latest:
            model.put(0, [entry for entry in page if entry.number > latest])
        else:
            model.clear()
            model.put(0, page)
            self._query, self._has_earlier = query, len(page) == _PAGE
        self.table.setColumnHidden(_GROUP, group_id is not None)
        if model.entries:
            oldest = wording.clock(model.entries[-1].time_s)
            self.table.setColumnWidth(_TIME, self.fontMetrics().horizontalAdvance(oldest) + 28)
        self._empty.setText(
            self.tr("Nothing fits that search.")
            if text
            else self.tr("Joins, leaves, edits, transmissions and messages are recorded here.")
        )
        self._show()

    def _open(self) -> None:
        if (entry := self._selected()) is None or entry.kind is not EntryKind.MESSAGE:
            return

        async def show(entry: TimelineEntry) -> None:
            message = self._messages.find(entry) or await self._me.fetch_message(entry)
            self.note.hide()
            self.message_opened.emit(entry.group_name, message)

        self._link.run(show(entry), self.note.say)

    def _play(self) -> None:
        async def play(recording: str) -> None:
            from mcclient.formats.ogg import read_ogg  # FFmpeg is slow to load.

            data = await self._me.fetch_recording(recording)
            try:
                self._player.play_recording(read_ogg(data))
            except ValueError as error:
                raise Refused("bad_recording", str(error)) from None

        if recording := self._recording():
            self._link.run(play(recording), self.note.say)

    def _save(self) -> None:
        async def save(recording: str, path: Path) -> None:
            await self._write(path, await self._me.fetch_recording(recording))

        if recording := self._recording():
            choose_file(
                self,
                self.tr("Save the recording"),
                lambda path: self._link.run(save(recording, path), self.note.say),
                self.tr("Ogg Opus (*.opus)"),
                save_as=f"{recording[:8]}.opus",
            )

    def _export(self) -> None:
        query = self._wanted()
        dialog = choose_file(
            self,
            self.tr("Export the timeline"),
            lambda path: self._link.run(self._export_to(path, *query), self.note.say),
            self.tr("Spreadsheet (*.csv);;Web page (*.html)"),
            save_as="timeline.csv",
        )
        dialog.setDefaultSuffix("csv")

    async def _export_to(self, path: Path, group_id: str | None, text: str) -> None:
        """Everything that fits the search, not just what has been scrolled to."""
        entries: list[TimelineEntry] = []
        while page := await self._me.timeline(
            group_id, text=text, before=entries[0].number if entries else None, limit=_EXPORT_PAGE
        ):
            entries[:0] = page
        if path.suffix.lower() in (".html", ".htm"):
            name = entries[-1].group_name if group_id and entries else self._me.system
            data = timeline_export.as_html(entries, self.tr("Timeline of {}").format(name))
        else:
            data = timeline_export.as_csv(entries)
        await self._write(path, data)

    async def _write(self, path: Path, data: bytes) -> None:
        await asyncio.to_thread(path.write_bytes, data)
        self.note.say(self.tr("Saved {}.").format(path.name), "accent")
