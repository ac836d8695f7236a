"""The emergency banner. It stays at the top of the window until each one has been dealt with."""

import math
import time
from collections.abc import Callable
from weakref import WeakSet

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QFrame

from mcclient import Alert, Kind
from mcclient.internal import dispatchers_of
from ui import theme, wording
from ui.console.controls.basic import inset
from ui.console.map.controller import MapController
from ui.console.model.commands import Commands
from ui.console.model.emergencies import Emergency
from ui.console.model.state import ConsoleState
from ui.console.refresh import RefreshScheduler
from ui.link.client_link import ClientLink
from ui.widgets.alerting import Alerting
from ui.widgets.controls import ElidedLabel, Glyph, button, column, label, plain_tip, row

_MOST_ROWS = 2
_FLASH_MS = 600
_STYLE = """
EmergencyRow {{ background: {fill}; border-bottom: 1px solid {edge}; }}
QLabel {{ color: {ink}; }}
"""


class EmergencyRow(QFrame):
    def __init__(
        self,
        state: ConsoleState,
        commands: Commands,
        link: ClientLink,
        alerting: Alerting,
        scheduler: RefreshScheduler,
        map_controller: MapController,
    ) -> None:
        super().__init__()
        self._state, self._commands, self._link = state, commands, link
        self._alerting, self._scheduler, self._map_controller = alerting, scheduler, map_controller
        self._me = state.me
        self.emergency: Emergency | None = None
        self._style = ""
        self._glyph = Glyph("alarm-light", size_px=24)
        self.kind, self.words, self.time = label(), ElidedLabel(), label()
        self.kind.setFont(theme.font(13, 800))
        self.words.setFont(theme.font(15, 600))
        self.time.setFont(theme.font(13, 500))
        self.show_button = button(self.tr("Show"), self._show_on_map, "crosshairs-gps")
        self.call_button = button("", self._call, "phone")
        self.acknowledge_button = button(self.tr("Acknowledge"), self._click, "check-bold")
        self.acknowledge_button.setToolTip(self.tr("Tell them that you have it (F4)"))
        self.dismiss_button = button(self.tr("Dismiss"), self._click, "close")
        self.dismiss_button.setToolTip(self.tr("Take it off this console. Nobody is told."))
        self._clicked: tuple[str, float] = "", -math.inf
        line = row(self._glyph, self.kind, self.words, self.time, spacing=12)
        line.setStretch(2, 1)
        buttons = (self.show_button, self.call_button, self.acknowledge_button, self.dismiss_button)
        line.addLayout(row(*buttons, spacing=6))
        self.setLayout(inset(line, 14, 7, 10, 7))

    def put(self, emergency: Emergency, is_lit: bool, more: int) -> None:
        self.emergency = emergency
        alert = emergency.alert
        name = f"{emergency.name} ({emergency.alias})" if emergency.alias else emergency.name
        fix = alert.location if alert else None
        words = wording.dotted(
            f"{name}: “{emergency.info}”" if emergency.info else name,
            self._state.directory.partner_of(emergency.initiator),
            self._map_controller.view.place_of(fix.lat, fix.lon) if fix else None,
        )
        heading, call_text = self._wording(emergency)
        self.kind.setText(heading)
        self.words.setText(words)
        self.words.setToolTip(plain_tip(words))
        self.setAccessibleName(f"{heading} {words}")
        self.time.setText(
            wording.dotted(
                self.tr("{} more waiting").format(more) if more else "",
                self._taken_by(alert),
                wording.stopwatch(self._me.now_s() - emergency.started_s),
            )
        )
        self.call_button.setText(call_text)
        self.call_button.setAccessibleName(call_text)
        self.call_button.setVisible(bool(call_text))
        is_owed = alert is not None and emergency.is_new
        self.acknowledge_button.setVisible(is_owed)
        self.dismiss_button.setVisible(not is_owed)
        # Or "Call the group" would slide under a pointer that has just acknowledged.
        self.dismiss_button.setMinimumWidth(self.acknowledge_button.sizeHint().width())
        self._colour(emergency.is_new and not emergency.is_past, is_lit)

    def acknowledge(self) -> None:
        """Or dismiss, where nobody waits for an acknowledgement."""
        if emergency := self.emergency:
            if emergency.alert and emergency.is_new:
                self._alerting.acknowledge(emergency.alert)
            else:
                self._state.emergencies.dismiss(emergency.group, emergency.kind)
                self._scheduler.request()

    def _wording(self, emergency: Emergency) -> tuple[str, str]:
        """The heading, and what the call button says if there is one."""
        if emergency.is_past:
            return self.tr("MISSED ALERT"), self.tr("Call back")
        if emergency.kind is Kind.ALERT:
            return self.tr("EMERGENCY"), self.tr("Call the group")
        if emergency.is_over:
            return self.tr("MISSED EMERGENCY CALL"), self.tr("Call back")
        return self.tr("EMERGENCY CALL"), self.tr("Answer")

    def _colour(self, is_loud: bool, is_lit: bool) -> None:
        colours, ink = theme.current(), "on_colour" if is_loud else "emergency"
        self._glyph.set("alarm-light" if is_lit or not is_loud else "alarm-light-outline", ink)
        style = _STYLE.format(
            fill=colours.emergency if is_loud else colours.emergency_soft,
            edge=colours.panel if is_loud else colours.emergency,
            ink=getattr(colours, ink),
        )
        if style != self._style:
            self._style = style
            self.setStyleSheet(style)

    def _call(self) -> None:
        """Calling is as good as saying that one has seen it."""
        emergency = self.emergency

        def acknowledge(emergency: Emergency) -> None:
            if emergency.alert and emergency.is_new:
                self._alerting.acknowledge(emergency.alert)

        async def call(emergency: Emergency) -> None:
            was_alerted = emergency.alert is not None
            if emergency.is_over:
                await self._commands.call(users=[emergency.initiator])
            else:
                await self._commands.call_group(emergency.group)
            if not was_alerted:
                acknowledge(emergency)
                self._state.emergencies.dismiss(emergency.group, emergency.kind)
                self._scheduler.request()

        if emergency and not self._is_second_click("call"):
            acknowledge(emergency)
            self._show_on_map()
            self._link.run(call(emergency))

    def _click(self) -> None:
        if not self._is_second_click("acknowledge"):
            self.acknowledge()

    def _is_second_click(self, target: str) -> bool:
        """The second half of a double click must not silence the next emergency unseen."""
        before, now_s = self._clicked, time.monotonic()
        self._clicked = target, now_s
        is_soon = now_s - before[1] < QApplication.doubleClickInterval() / 1000
        return is_soon and before[0] == target

    def _taken_by(self, alert: Alert | None) -> str:
        names = dispatchers_of(alert) if alert else []
        return self.tr("Acknowledged by {}").format(names[0][:24]) if names else ""

    def _show_on_map(self) -> None:
        if (emergency := self.emergency) and emergency.is_over:
            self._map_controller.show_unit(emergency.initiator)
        elif emergency:
            self._map_controller.show_group(emergency.group)


class EmergencyBanner(QFrame):
    def __init__(
        self,
        state: ConsoleState,
        alerting: Alerting,
        scheduler: RefreshScheduler,
        make_row: Callable[[], EmergencyRow],
    ) -> None:
        super().__init__()
        self._state, self._alerting = state, alerting
        self._announced: WeakSet[Emergency] = WeakSet()
        self._is_lit = True
        self.setAccessibleName(self.tr("Emergencies"))
        self.rows = [make_row() for _ in range(_MOST_ROWS)]
        self.setLayout(column(*self.rows, spacing=0))
        self._flash = QTimer(self, interval=_FLASH_MS)
        self._flash.timeout.connect(self._blink)
        scheduler.refreshed.connect(self._show)
        self.hide()

    def acknowledge_first(self) -> None:
        if (first := self.rows[0].emergency) and first.is_new and self.isVisible():
            self.rows[0].acknowledge()

    def _blink(self) -> None:
        self._is_lit = not self._is_lit
        self._show()

    def _show(self) -> None:
        pending = self._state.emergencies.pending()
        for number, line in enumerate(self.rows):
            line.setVisible(number < len(pending))
            if number < len(pending):
                more = len(pending) - _MOST_ROWS if number == _MOST_ROWS - 1 else 0
                line.put(pending[number], self._is_lit, more)
        self.setVisible(bool(pending))
        loud = [each for each in pending if each.is_new and not each.is_past]
        if not loud:
            self._flash.stop()
        elif not self._flash.isActive():
            self._flash.start()
        self._announce(loud)

    def _announce(self, loud: list[Emergency]) -> None:
        """`Alerting` itself notifies of whatever the user is in, and sounds for their alerts."""
        alerting = self._alerting
        alerting.insist(any(each.alert is None for each in loud))
        for each in loud:
            if each not in self._announced and each.service is None:
                alerting.notify_emergency(each.kind, each.name, each.info or each.group.name)
        self._announced.update(loud)
