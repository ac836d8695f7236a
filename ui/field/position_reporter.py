"""Keeps the server told of this user's position, from the source that the settings name."""

import asyncio
import contextlib

from msgspec.structs import replace
from PySide6.QtCore import QObject, QTimer, Signal

from mcclient.position import SourceStatus, open_source
from ui.link.client_link import ClientLink
from ui.wording import sentence

SOURCE = "field.position"
"""What `open_source` takes. Empty means a tap on the map."""


class PositionReporter(QObject):
    changed = Signal()
    """Also twice a second, since a position ages, and someone else may be setting it."""

    def __init__(self, link: ClientLink, own_position: bool) -> None:
        super().__init__(link)
        self._link, self._me = link, link.me
        self.is_own = own_position
        self.status: SourceStatus | None = None
        """None while no receiver or replay is in use."""
        self._following: asyncio.Task[None] | None = None
        ticker = QTimer(self, interval=500)
        ticker.timeout.connect(self.changed)
        ticker.start()
        link.exits.callback(ticker.stop)
        if own_position:
            link.settings.changed.connect(self._take_setting)
            link.exits.callback(link.settings.changed.disconnect, self._take_setting)
            self.restart()

    @property
    def source(self) -> str:
        return self._link.settings.get(SOURCE, "")

    @property
    def is_by_hand(self) -> bool:
        return self.is_own and not self.source

    def summary(self) -> tuple[bool, str]:
        """Whether the position can be relied on, and two or three words for it."""
        fix, server = self._me.fix, self._me.server
        if self.status and not self.status.ok:
            return False, self.tr("No GPS")
        if fix is None:
            return False, self.tr("No position")
        if fix.fixed:
            return True, self.tr("Set by hand")
        if server and self._me.now_s() - fix.time_s > server.stale_after_s:
            return False, self.tr("Old position")
        if fix.accuracy_m is None:
            return True, self.tr("GPS")
        return True, self.tr("GPS ±{} m").format(round(fix.accuracy_m))

    def set_by_hand(self, lat: float, lon: float) -> None:
        self._link.run(self._me.report_location(lat, lon, fixed=True))

    def restart(self) -> None:
        before, self._following = self._following, None
        if before:
            before.cancel()
        self._report(None)
        if self.source:
            self._following = self._link.run(self._follow(self.source, before))

    def _take_setting(self, key: str) -> None:
        if key == SOURCE:
            self.restart()

    async def _follow(self, spec: str, before: asyncio.Task[None] | None) -> None:
        if before:
            await asyncio.wait([before])  # A serial port can be open only once.
        try:
            source = await asyncio.to_thread(open_source, spec, self._report)
        except ValueError as error:
            self._report(SourceStatus(False, str(error)))
            self._link.tell(sentence(str(error)))
            return
        async with contextlib.aclosing(aiter(source)) as fixes:
            async for fix in fixes:
                self._me.report_fix(replace(fix, time_s=self._me.now_s()))
                self.changed.emit()

    def _report(self, status: SourceStatus | None) -> None:
        self.status = status
        self.changed.emit()
