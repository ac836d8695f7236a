"""One message as a bubble: its text, pin or file, and its receipts."""

import asyncio
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import platformdirs
from PySide6.QtCore import QLocale, QSize, Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices, QImage, QImageReader, QPixmap, QResizeEvent, QTextOption
from PySide6.QtWidgets import QFrame, QProgressBar, QPushButton, QSizePolicy, QTextEdit
from shiboken6 import isValid

from mcclient import Message, Refused
from mcclient.formats.received_files import safe_name
from ui import theme
from ui.coordinates import format_position
from ui.link.client_link import ClientLink
from ui.widgets.controls import ElidedLabel, Glyph, button, column, enlarge, label, plain_tip, row
from ui.wording import translate

_PICTURE_TYPES = ("image/png", "image/jpeg", "image/gif", "image/webp", "image/bmp")
_PICTURE_FORMATS = (b"png", b"jpeg", b"gif", b"webp", b"bmp")
_MOST_PICTURE_BYTES = 20 << 20
_PICTURE = QSize(220, 200)
_MOST_NAMES = 20


def download_folder(link: ClientLink) -> Path:
    return Path(link.settings.get("download_folder", "") or platformdirs.user_downloads_path())


def read_picture(path: Path, ratio: float) -> QImage:
    """A small copy, or a null image. Only plain raster formats are decoded."""
    reader = QImageReader(str(path))
    reader.setDecideFormatFromContent(True)
    reader.setAutoTransform(True)
    if bytes(reader.format().data()) not in _PICTURE_FORMATS:
        return QImage()
    size, room = reader.size(), _PICTURE * ratio
    if size.width() > room.width() or size.height() > room.height():
        fitted = size.scaled(room, Qt.AspectRatioMode.KeepAspectRatio)
        reader.setScaledSize(fitted.expandedTo(QSize(1, 1)))
    return reader.read()


class Progress(QProgressBar):
    def __init__(self, name: str) -> None:
        super().__init__(maximum=1000, textVisible=False)
        self.setAccessibleName(name)
        self.setValue(0)

    def report(self, done: int, total: int) -> None:
        if isValid(self):  # A transfer may outlive its bubble.
            self.setValue(1000 * done // max(1, total))


class _Text(QTextEdit):
    """Unlike a label, this can break a word that is wider than the panel."""

    def __init__(self, text: str, large: bool) -> None:
        super().__init__(readOnly=True)
        self.setStyleSheet("background: transparent; border: none; padding: 0")
        self.setFont(theme.font(16 if large else 13))
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAccessibleName(self.tr("Message"))
        self.setWordWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.document().setDocumentMargin(0)
        self.setPlainText(text)
        self.setFixedHeight(self.fontMetrics().height())

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.setFixedHeight(round(self.document().size().height()) + 1)


class MessageView(QFrame):
    pin_clicked = Signal(float, float, str)

    def __init__(self, link: ClientLink, message: Message, pictures: Path, large: bool) -> None:
        super().__init__()
        self._link, self.message, self._large = link, message, large
        self.is_own = message.sender == link.me.id
        self.saved: Path | None = None
        self.setProperty("kind", "card")
        self.setProperty("tone", "accent" if self.is_own else "")
        sender = ElidedLabel(
            self.tr("You") if self.is_own else message.alias or message.sender_name
        )
        sender.setFont(theme.font(14 if large else 12, 600))
        self.receipt = label(kind="muted")
        self._tick = Glyph("check", size_px=15)
        clock = label(time.strftime("%H:%M", time.localtime(message.time_s)), "muted")
        for small in (clock, self.receipt):
            small.setFont(theme.font(13 if large else 11))
        self._body = column(row(sender, None, clock), spacing=4)
        self._body.setContentsMargins(10, 7, 10, 8)
        self.setLayout(self._body)
        if message.unreadable:
            text = self.tr("This message is locked with a key that your profile lacks.")
            self._body.addWidget(label(text, "muted", wrap=True))
        if message.text:
            self._body.addWidget(_Text(message.text, large))
        if pin := message.pin:
            self._add_button(format_position(pin.lat, pin.lon), "map-marker").clicked.connect(
                lambda: self.pin_clicked.emit(pin.lat, pin.lon, message.text)
            )
        if message.file:
            self._add_file(message.file.name, message.file.size)
            is_small = message.file.size <= _MOST_PICTURE_BYTES
            if message.file.media_type in _PICTURE_TYPES and is_small:
                self._fetching = link.run(self._show_picture(pictures), self._fail)
                self.destroyed.connect(lambda _=None, task=self._fetching: task.cancel())
        if self.is_own:
            self._body.addLayout(row(None, self._tick, self.receipt, spacing=3))

    def show_receipts(self, name_of: Callable[[str], str]) -> None:
        read, delivered = self.message.read_by, self.message.delivered_to | self.message.read_by
        if read and len(read) < len(delivered):
            text = self.tr("Read by {} of {}").format(len(read), len(delivered))
        elif read:
            text = self.tr("Read by {}").format(len(read))
        elif delivered:
            text = self.tr("Delivered to {}").format(len(delivered))
        else:
            text = self.tr("Sent")
        self.receipt.setText(text)
        self._tick.set("check-all" if delivered else "check", "accent" if read else "muted")
        readers = sorted(map(name_of, islice(read, _MOST_NAMES)))
        self.receipt.setToolTip(plain_tip(", ".join(readers)))

    def _add_button(self, text: str, icon: str) -> QPushButton:
        made = button(text, lambda: None, icon)
        made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        if self._large:
            enlarge(made)
        self._body.addWidget(made)
        return made

    def _add_file(self, name: str, size: int) -> None:
        self.picture = label()
        self.picture.setAccessibleName(self.tr("Picture: {}").format(name))
        self.progress = Progress(self.tr("Download"))
        self.note = label(kind="muted", wrap=True)
        size_text = QLocale().formattedDataSize(size, 1, QLocale.DataSizeFormat.DataSizeSIFormat)
        title = ElidedLabel(safe_name(name))
        self._body.addWidget(self.picture)
        self._body.addLayout(
            row(Glyph("file-outline"), title, None, label(size_text, "muted"), spacing=4)
        )
        self._body.addWidget(self.progress)
        self._body.addWidget(self.note)
        for unused in (self.picture, self.progress, self.note):
            unused.hide()
        self.save_button = self._add_button(self.tr("Save"), "download")
        self.save_button.clicked.connect(self._save_or_show)

    async def _show_picture(self, folder: Path) -> None:
        self.progress.show()
        path = await self.message.download(folder, progress=self.progress.report)
        ratio = self.devicePixelRatioF()
        try:
            image = await asyncio.to_thread(read_picture, path, ratio)
        finally:
            path.unlink(missing_ok=True)
        self.progress.hide()
        if image.isNull():
            self._fail(self.tr("This picture cannot be shown."))
            return
        image.setDevicePixelRatio(ratio)
        self.picture.setPixmap(QPixmap.fromImage(image))
        self.picture.show()

    def _save_or_show(self) -> None:
        if self.saved:
            # The folder, never the file: opening what a stranger sent could run it.
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.saved.parent)))
        else:
            self._link.run(self._save())

    async def _save(self) -> None:
        """It goes on when the panel turns to another group and this bubble is gone."""
        self.save_button.setEnabled(False)
        self.note.hide()
        self.progress.show()
        try:
            folder = download_folder(self._link)
            self.saved = await self.message.download(folder, progress=self.progress.report)
        except (Refused, OSError) as error:
            if not isValid(self):
                raise
            self._fail(str(error))
            return
        text = translate("MessageView", "Saved as {}").format(self.saved)
        if not isValid(self):
            self._link.tell(text, "accent")
            return
        self._finish(text, "")
        self.save_button.setText(self.tr("Show the folder"))
        self.save_button.setAccessibleName(self.save_button.text())
        self.save_button.setIcon(theme.icon("folder-open-outline"))

    def _fail(self, text: str) -> None:
        self._finish(text, "warning")

    def _finish(self, text: str, tone: str) -> None:
        self.progress.hide()
        self.save_button.setEnabled(True)
        self.note.setText(text)
        theme.restyle(self.note, tone=tone)
        self.note.show()
