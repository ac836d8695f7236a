"""Enrolling a phone with a QR code."""

from urllib.parse import urlsplit

from PySide6.QtGui import QGuiApplication, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ui import theme, wording
from ui.console.dialogs.contacts import ContactDialog
from ui.console.refresh import RefreshScheduler
from ui.link.client_link import ClientLink
from ui.widgets.controls import button, column, framed, label, row

_QR_PX = 260


class QrCode(QWidget):
    """Black on white in either theme, and a whole number of pixels to each module."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(_QR_PX)
        self.setAccessibleName(self.tr("QR code of the enrolment address"))
        self._image = QImage()

    def encode(self, text: str) -> None:
        import segno  # Slow to load, and seldom needed.

        lines = [list(line) for line in segno.make_qr(text).matrix_iter(border=4)]
        pixels = bytes(0 if dark else 255 for line in lines for dark in line)
        side = len(lines)
        self._image = QImage(pixels, side, side, side, QImage.Format.Format_Grayscale8).copy()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._image.isNull():
            return
        ratio, modules = self.devicePixelRatioF(), self._image.width()
        side = max(int(_QR_PX * ratio) // modules, 1) * modules
        picture = self._image.scaled(side, side)
        picture.setDevicePixelRatio(ratio)
        with QPainter(self) as painter:
            left, top = (round((room - side / ratio) / 2) for room in (self.width(), _QR_PX))
            painter.drawImage(left, top, picture)


class PhoneLinkDialog(ContactDialog):
    def __init__(self, link: ClientLink, scheduler: RefreshScheduler) -> None:
        super().__init__(link, self.tr("Add a phone"), self.tr("Whose phone is it?"), self._enrol)
        self.address, self._user, self._expires_s = "", "", 0.0
        self._name = ""
        self.code = QrCode()
        self.advice = label(kind="muted", wrap=True)
        self._loopback = label(
            self.tr(
                "This server can be reached only from this machine. For a phone, set its host and "
                "listen addresses, or start the demo with --lan."
            ),
            wrap=True,
        )
        theme.restyle(self._loopback, tone="warning")
        self.copy_button = button(self.tr("Copy address"), self._copy, "content-copy")
        self.renew_button = button(self.tr("New code"), lambda: self._enrol(self._user), "refresh")
        buttons = row(self.copy_button, self.renew_button)
        self._result = framed(column(self.code, self.advice, self._loopback, buttons))
        self._result.hide()
        self.body.addWidget(self._result)
        scheduler.refreshed.connect(self._show)

    def _enrol(self, user: str) -> None:
        name = self._contacts[user].name if user in self._contacts else self._name

        async def ask() -> None:
            self.address, self._expires_s = await self._me.phone_link(user)
            self._user, self._name = user, name

        self.attempt(self._link, ask(), self._reveal)

    def _reveal(self) -> None:
        self.code.encode(self.address)
        host = urlsplit(self.address).hostname or ""
        self._loopback.setVisible(host in ("localhost", "::1") or host.startswith("127."))
        self.setFocusProxy(None)  # type: ignore[arg-type]
        self.setFocus()
        self._picker.hide()
        self._result.show()
        self._show()

    def _show(self) -> None:
        if self.address:
            left_s = self._expires_s - self._me.now_s()
            text = self.tr("Scan this with the phone of {}. It works once, within {}.")
            expired = self.tr("This code has expired.")
            is_good = left_s > 0
            self.advice.setText(
                text.format(self._name, wording.stopwatch(left_s)) if is_good else expired
            )
            self.code.setVisible(is_good)

    def _copy(self) -> None:
        QGuiApplication.clipboard().setText(self.address)
        self.note.say(self.tr("Copied."), "accent")
