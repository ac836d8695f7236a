"""Banners for the outbox: what waits to be sent, and what cannot be delivered."""

from PySide6.QtCore import QObject
from PySide6.QtGui import QGuiApplication

from mcclient import UnsentMessage, events
from mcclient.internal import CancelEntry, waiting_decisions
from ui.coordinates import format_position
from ui.link.client_link import ClientLink
from ui.widgets.banners import Banners
from ui.wording import dotted, shortened

_MOST_CHARS = 160
_MOST_DECISIONS = 3


def contents_of(message: UnsentMessage) -> str:
    pin, path = message.pin, message.path
    return dotted(
        message.text, format_position(pin.lat, pin.lon) if pin else "", path.name if path else ""
    )


class OutboxBanners(QObject):
    def __init__(self, link: ClientLink, banners: Banners) -> None:
        super().__init__(banners)
        self._me, self._banners = link.me, banners
        self._waiting = ""
        self._failed: tuple[UnsentMessage, int] | None = None
        link.client_event.connect(self._take)
        self._review()

    def _take(self, event: events.Event) -> None:
        changes = events.ConnectionChanged | events.Interrupted | events.Resumed | events.Joined
        if isinstance(event, events.OutboxChanged | changes):
            self._review()

    def _review(self) -> None:
        messages = self._me.unsent_messages
        self._show_waiting(sum(each.is_waiting for each in messages))
        self._show_failed([each for each in messages if each.problem])

    def _show_waiting(self, messages: int) -> None:
        decisions = waiting_decisions(self._me)
        parts = [
            self.tr("your cancellation of “{}”").format(each.group_name)
            if isinstance(each, CancelEntry)
            else self.tr("your acknowledgement of “{}”").format(each.group_name)
            for each in decisions[:_MOST_DECISIONS]
        ]
        if more := len(decisions) - len(parts):
            parts.append(self.tr("{} more like that").format(more))
        if messages:
            many = self.tr("{} messages").format(messages)
            parts.append(self.tr("1 message") if messages == 1 else many)
        text = self.tr("Waiting to be sent: {}.").format(", ".join(parts)) if parts else ""
        if text != self._waiting:
            self._waiting = text
            self._banners.remove("waiting")
            if text:
                self._banners.put("waiting", text, icon="tray-arrow-up")

    def _show_failed(self, messages: list[UnsentMessage]) -> None:
        """One at a time, so that they cannot crowd out the work."""
        failed = (messages[0], len(messages) - 1) if messages else None
        if failed == self._failed:
            return
        self._failed = failed
        if failed is None:
            self._banners.remove("undelivered")
            return
        message, more = failed
        contents = contents_of(message)
        lines = [
            self.tr("Not sent to {}. {}").format(
                message.group_name, message.problem.text if message.problem else ""
            ),
            f"“{shortened(contents, _MOST_CHARS)}”" if contents else "",
            self.tr("{} more were not sent.").format(more) if more else "",
        ]
        actions = [
            (self.tr("Send again"), message.retry),
            (self.tr("Copy"), lambda: QGuiApplication.clipboard().setText(contents)),
            (self.tr("Discard"), message.discard),
        ]
        text, icon = "\n".join(filter(None, lines)), "message-alert-outline"
        self._banners.put("undelivered", text, icon=icon, actions=actions, closable=False)
