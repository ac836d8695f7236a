"""The calls that the media engine has open, by number."""

from collections.abc import Callable, Collection

from mcclient.protocol.media import MAX_CALL_NO
from mcclient.protocol.refusal import Refused
from server_stub.media.interface import CallEvent
from server_stub.rules.base.notify_limiter import NotifyLimiter
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.timers import Timers
from server_stub.rules.services.call_keys import CallKeys

CallListener = Callable[[CallEvent], None]


class CallRegistry:
    def __init__(self, timers: Timers, outbox: Outbox, port: int) -> None:
        self._timers, self._outbox, self._port = timers, outbox, port
        self._key_limiter = NotifyLimiter()
        self._listeners: dict[int, CallListener] = {}
        self._last_call_no = 0

    def __len__(self) -> int:
        return len(self._listeners)

    def require_room(self) -> None:
        if len(self._listeners) >= MAX_CALL_NO:
            raise Refused("no_resources", "The server has too many calls. End some first.")

    def open(self, listener: CallListener) -> int:
        """Numbers go round, so that a late packet of an ended call finds no new one."""
        self.require_room()
        while True:
            self._last_call_no = self._last_call_no % MAX_CALL_NO + 1
            if self._last_call_no not in self._listeners:
                self._listeners[self._last_call_no] = listener
                return self._last_call_no

    def close(self, call_no: int) -> None:
        del self._listeners[call_no]

    def close_later(self, call_no: int, delay_s: float, listener: CallListener) -> None:
        """Until then, the call's events go to this listener."""
        self._listeners[call_no] = listener
        self._timers.start((self, call_no), delay_s, lambda: self.close(call_no))

    def make_keys(
        self, group_id: str, call_no: int, queueing: bool, holders: Callable[[], Collection[str]]
    ) -> CallKeys:
        shared = self._timers, self._outbox, self._key_limiter, self._port
        return CallKeys(*shared, group_id, call_no, queueing, holders)

    def media_event(self, event: CallEvent) -> None:
        if listener := self._listeners.get(event.call_no):
            listener(event)
