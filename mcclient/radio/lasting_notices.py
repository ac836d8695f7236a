"""The notices that stay until the user dismisses them. Some come before any window exists."""

from mcclient import events
from mcclient.core import outbox
from mcclient.core.event_bus import Subscribers
from mcclient.radio.interface import RadioClient

_DAMAGED = "damaged"
LASTING_REASONS = (_DAMAGED, outbox.NOTICE)
_MOST = 20


class LastingNotices:
    def __init__(self, me: RadioClient) -> None:
        self.changed = Subscribers[None]()
        self.shown: list[events.Notice] = []
        self._last_damage = ""
        me.subscribe(self._take)

    def dismiss(self, notice: events.Notice) -> None:
        self.shown = [each for each in self.shown if each != notice]
        self.changed.notify(None)

    def _take(self, event: events.Event) -> None:
        if not isinstance(event, events.Notice) or event.reason not in LASTING_REASONS:
            return
        earlier = [each for each in self.shown if each != event]
        if event.reason == _DAMAGED:
            # Each lists all that is wrong with the server, and a reconnection brings it again.
            if event.text == self._last_damage:
                return
            self._last_damage = event.text
            earlier = [each for each in earlier if each.reason != _DAMAGED]
        self.shown = [*earlier, event][-_MOST:]
        self.changed.notify(None)
